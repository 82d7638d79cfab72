"""Requests to FDSN services, through ObsPy's clients: retried, split when too large, and accounted for."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeVar

from obspy import Stream, UTCDateTime

from obspy_dispersion.archive.clients import forget_failures, without_opener
from obspy_dispersion.archive.failures import UnavailableError, classify
from obspy_dispersion.archive.settings import ServiceSettings
from obspy_dispersion.core.errors import silenced

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
SHORTEST_REQUEST = 60.0  # s; a service that finds this too large will not be helped by less (by judgement)
DEEPEST_SPLIT = 8  # a request's time is halved at most so often, into 256 parts (by judgement)


class Request(NamedTuple):
    """A line of a bulk request."""

    network: str
    station: str
    location: str
    channel: str
    start: UTCDateTime
    end: UTCDateTime

    @property
    def id(self) -> str:
        return ".".join(self[:4])

    def line(self) -> tuple[Any, ...]:
        return self._replace(location=self.location or "--")[:]


@dataclass(frozen=True)
class Service:
    """A client, and how its requests are retried."""

    client: Any
    retries: int = ServiceSettings.retries
    backoff: float = ServiceSettings.backoff

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (*without_opener(self.client), self.retries, self.backoff)

    def call(self, request: Callable[[], Result]) -> Result:
        """Rate limits, outages and time-outs are retried. Whatever still fails is an UnavailableError."""
        attempt = 0
        while True:
            try:
                forget_failures(self.client)
                with silenced():  # a routing client warns with whole tracebacks
                    return request()
            except Exception as error:  # ObsPy lets those of urllib, gzip and its readers through
                failure = classify(error, self.client)
            if failure.kind != "outage" or attempt >= self.retries:
                raise failure
            wait = self.backoff * 2**attempt
            logger.info("%s; trying again in %g s", failure.reason, wait)
            time.sleep(wait)
            attempt += 1

    def bulk(
        self, ask: Callable[[list[Any]], Result], requests: Sequence[Request], depth: int = 0
    ) -> tuple[list[Result], dict[str, UnavailableError]]:
        """The answers, and the failure of each id that got none. One station's fault does not cost the others."""
        try:
            return [self.call(lambda: ask([request.line() for request in requests]))], {}
        except UnavailableError as error:
            failure = error
        first = requests[0]
        half = len(requests) // 2
        if half and failure.kind in ("too large", "restricted", "refused"):
            halves = [self.bulk(ask, part, depth) for part in (requests[:half], requests[half:])]
        elif failure.kind == "too large" and first.end - first.start > SHORTEST_REQUEST and depth < DEEPEST_SPLIT:
            middle = first.start + (first.end - first.start) / 2
            halves = [self.bulk(ask, [first._replace(end=middle)], depth + 1)]
            if not any(error.kind == "too large" for error in halves[0][1].values()):
                halves.append(self.bulk(ask, [first._replace(start=middle)], depth + 1))
        else:
            return [], {request.id: failure for request in requests}
        answers = [answer for part, _ in halves for answer in part]
        failures = {name: why for _, part in halves for name, why in part.items()}
        return answers, failures

    def waveforms(self, requests: Sequence[Request]) -> tuple[Stream, dict[str, UnavailableError]]:
        """A service leaves out what it lacks without a word, so the rest of a partial answer is asked for once more."""
        answers, failures = self.bulk(self.client.get_waveforms_bulk, requests) if requests else ([], {})
        stream = Stream([trace for answer in answers for trace in answer])
        remainders = [_remainder(item, stream) for item in requests if item.id not in failures]
        rest = [item for item in remainders if item is not None]
        answers, again = self.bulk(self.client.get_waveforms_bulk, rest) if rest else ([], {})
        stream.extend([trace for answer in answers for trace in answer])
        for item in rest:
            if not any(fnmatchcase(trace.id, item.id) for trace in stream):
                failures[item.id] = again.get(item.id, UnavailableError("none", "the data centre's answer left it out"))
        return _joined(stream), failures


def _unpickled(client: Any, login: tuple[Any, Any] | None, retries: int, backoff: float) -> Service:
    if login is not None:
        client._set_opener(*login)
    return Service(client, retries, backoff)


def _joined(stream: Stream) -> Stream:
    """Joins only what continues or repeats exactly. ObsPy raises if a channel changes its rate or its dtype."""
    alike: dict[tuple[Any, ...], Stream] = defaultdict(Stream)
    for trace in stream:
        alike[trace.id, trace.stats.sampling_rate, trace.data.dtype, trace.stats.calib].append(trace)
    return Stream([trace for part in alike.values() for trace in part.merge(-1)])


def _remainder(request: Request, stream: Stream) -> Request | None:
    """What follows the last sample that came, if anything does."""
    traces = [trace for trace in stream if fnmatchcase(trace.id, request.id)]
    if not traces:
        return request
    last = max(traces, key=lambda trace: trace.stats.endtime).stats
    return (
        request._replace(start=last.endtime + last.delta / 2) if last.endtime + 2 * last.delta < request.end else None
    )

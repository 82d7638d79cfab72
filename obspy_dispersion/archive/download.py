"""Requests to FDSN services, through ObsPy's clients: retried, split to contain a failure, and accounted for."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeVar

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.archive.bulk import Request, by_channel, covered_seconds, gaps, joined
from obspy_dispersion.archive.clients import centre_of, forget_failures, is_router, rerouted, without_opener
from obspy_dispersion.archive.failures import NO_DATA, UnavailableError, classify, note_failure
from obspy_dispersion.archive.settings import ServiceSettings
from obspy_dispersion.core.errors import silenced

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
Question = Callable[[Any, list[Any]], Any]  # puts the lines of a bulk request to a client
SHORTEST_REQUEST = 60.0  # s; a service that finds this too large will not be helped by less (by judgement)
DEEPEST_SPLIT = 8  # a request's time is halved at most so often, into 256 parts (by judgement)
PROBES = 6  # a centre is taken to be down when so many stations of a failed batch also fail alone (by judgement)
PROBES_WHEN_DOWN = 2  # the same, when it has answered nothing since it was last found down (by judgement)
MOST_ROUNDS = 50  # of asking for the rest of a reply that keeps coming short (by judgement)
IDLE_ROUNDS = 2  # so many replies running that hold only what came before mean that there is no more (by judgement)
SMALLEST_RECORD = 128  # bytes; the length of each miniSEED record that ObsPy reads is a multiple of this


class Reply(NamedTuple):
    """The answers that came, and the failure of each id that lacks one for any part of its time."""

    answers: list[Any]
    failures: dict[str, UnavailableError]

    def add(self, other: "Reply") -> None:
        self.answers.extend(other.answers)
        for name, failure in other.failures.items():
            note_failure(self.failures, name, failure)


@dataclass(frozen=True)
class Service:
    """A client, and how its requests are retried."""

    client: Any
    retries: int = ServiceSettings.retries
    backoff: float = ServiceSettings.backoff
    # The services that have answered nothing since they were found down. They are still asked, but not waited for.
    down: set[str] = field(default_factory=set, compare=False, repr=False)
    name: str = ""  # in `down`, which a router shares with the services of its centres

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (*without_opener(self.client), self.retries, self.backoff)

    def call(self, request: Callable[[], Result], patient: bool = True) -> Result:
        """Outages and garbled replies are retried, if `patient`. Whatever still fails is an UnavailableError."""
        retries = self.retries if patient and self.name not in self.down else 0
        attempt = 0
        while True:
            try:
                forget_failures(self.client)
                with silenced():  # ObsPy's readers warn of each bad record
                    result = request()
            except Exception as error:  # ObsPy lets those of urllib, gzip and its readers through
                failure = classify(error, self.client)
            else:
                self.down.discard(self.name)
                return result
            if not failure.is_fault:
                self.down.discard(self.name)
            if failure.kind not in ("outage", "unreadable") or attempt >= retries:
                raise failure
            wait = self.backoff * 2**attempt
            logger.info("%s; trying again in %g s", failure.reason, wait)
            time.sleep(wait)
            attempt += 1

    def ask(self, question: Callable[[Any], Any], patient: bool = True) -> Reply:
        """One question to the client. Behind a router, some centres may answer while others fail."""
        failures: dict[str, UnavailableError] = {}

        def from_centres(routes: dict[str, str], data_type: str, options: dict[str, Any]) -> Any:
            found = Stream() if data_type == "waveform" else Inventory([], source="FDSN routing")
            for address, lines in sorted(routes.items()):
                reply = self._from_centre(address, lines, data_type, options)
                for answer in reply.answers:
                    found += answer
                failures.update({name: why for name, why in reply.failures.items() if not why.settled})
            return found

        client = rerouted(self.client, from_centres) if is_router(self.client) else self.client
        try:
            answer = self.call(lambda: question(client), patient)
        except UnavailableError as error:
            if error.settled and failures:  # a router finds "no data" where its centres failed to list any
                return Reply([], failures)
            raise
        return Reply([answer] if len(answer) else [], failures)

    def _from_centre(self, address: str, lines: str, data_type: str, options: dict[str, Any]) -> Reply:
        """A router's lines for one centre. ObsPy would send them too, but it swallows every error."""
        rows = [line.split() for line in lines.splitlines()]
        requests = [Request._make([*row[:2], row[2].strip("-"), row[3], *map(UTCDateTime, row[4:])]) for row in rows]
        try:
            client = self.call(lambda: centre_of(self.client, address))
        except UnavailableError as error:
            failure = UnavailableError("refused", f"no login at {address}: {error.reason}")
            return Reply([], {request.id: failure for request in requests})
        centre = Service(client, self.retries, self.backoff, self.down, f"{address} {data_type}")
        if data_type == "waveform":
            return centre.bulk(_waveforms, requests)
        known = {name: value for name, value in options.items() if name in client.services["station"]}
        return centre.bulk(lambda client, bulk: client.get_stations_bulk(bulk, **known), requests)

    def bulk(self, question: Question, requests: Sequence[Request], patient: bool = True, depth: int = 0) -> Reply:
        """One station's fault does not cost the others."""
        try:
            return self._once(question, requests, patient)
        except UnavailableError as error:
            failure = error
        parts = _parts(requests)
        first = requests[0]
        if failure.status == 429:  # more requests are no cure for too many
            self.down.add(self.name)
        elif failure.is_fault and len(parts) > 1:
            return self._isolate(question, parts, failure) if patient else self._halves(question, parts, False)
        elif failure.kind in ("too large", "restricted") and len(parts) > 1:
            return self._halves(question, parts, patient, depth)
        elif failure.kind == "too large" and len(requests) > 1:
            return self._halves(question, [[request] for request in requests], patient, depth)
        elif failure.kind == "too large" and first.end - first.start > SHORTEST_REQUEST and depth < DEEPEST_SPLIT:
            middle = first.start + (first.end - first.start) / 2
            reply = self.bulk(question, [first._replace(end=middle)], patient, depth + 1)
            lost = [why for why in reply.failures.values() if not why.settled]
            if not any(why.kind == "too large" for why in lost):
                reply.add(self.bulk(question, [first._replace(start=middle)], patient and not lost, depth + 1))
            return reply
        return Reply([], {request.id: failure for request in requests})

    def _once(self, question: Question, requests: Sequence[Request], patient: bool) -> Reply:
        """The failures go by the ids of `requests`, which a router may have widened or narrowed."""
        reply = self.ask(lambda client: question(client, [request.line() for request in requests]), patient)
        failures = {
            request.id: failure
            for name, failure in reply.failures.items()
            for request in requests
            if all(map(_codes_meet, name.split("."), request[:4]))
        }
        return Reply(reply.answers, failures)

    def _halves(self, question: Question, parts: list[list[Request]], patient: bool, depth: int = 0) -> Reply:
        reply = Reply([], {})
        for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]):
            if half:
                reply.add(self.bulk(question, [request for part in half for request in part], patient, depth))
        return reply

    def _isolate(self, question: Question, parts: list[list[Request]], failure: UnavailableError) -> Reply:
        """Find the parts that are at fault, with no more waiting: the batch as a whole has had its retries.

        A few are first tried alone, from all over the batch, as neighbours tend to fail together.
        """
        reply = Reply([], {})
        rest = dict(enumerate(parts))
        count = PROBES_WHEN_DOWN if self.name in self.down else PROBES
        for index in dict.fromkeys(np.linspace(0, len(parts) - 1, count).round().astype(int).tolist()):
            try:
                reply.add(self._once(question, parts[index], patient=False))
                del rest[index]
            except UnavailableError as error:
                if error.is_fault:
                    continue
            reply.add(self._halves(question, list(rest.values()), patient=False))
            return reply
        if len({part[0][:2] for part in parts}) > 1:  # one station says nothing of its centre
            self.down.add(self.name)
        return Reply([], {request.id: failure for part in parts for request in part})

    def waveforms(self, requests: Sequence[Request]) -> tuple[Stream, dict[str, UnavailableError]]:
        """The traces; an unsettled failure for each id that lost anything to one; a settled one where there is none.

        A service leaves out what it lacks without a word, and a reply may be cut short. So the gaps are asked for
        until the service says that it has no more.
        """
        stream = Stream()
        failures: dict[str, UnavailableError] = {}
        rest = list(requests)
        idle = 0
        doubt: UnavailableError | None = None
        for _ in range(MOST_ROUNDS):
            if not rest:
                break
            reply = self.bulk(_waveforms, rest)
            failures |= {name: failure for name, failure in reply.failures.items() if not failure.settled}
            idle = 0 if _take_new(stream, reply.answers) else idle + 1
            rest = gaps([request for request in requests if request.id not in failures], stream)
            if not reply.answers or idle == IDLE_ROUNDS:
                if any(map(_is_cut, reply.answers)):
                    doubt = UnavailableError("unreadable", "the data centre's replies were cut short")
                break
        else:
            doubt = UnavailableError("outage", f"the data were still not whole after {MOST_ROUNDS} short replies")
        if doubt:
            failures |= {request.id: doubt for request in rest}
        received = by_channel(stream)
        for request in requests:
            if not any(fnmatchcase(seed_id, request.id) for seed_id in received):
                failures.setdefault(request.id, UnavailableError("none", NO_DATA))
        return joined(stream), failures


def _unpickled(client: Any, login: tuple[Any, Any] | None, retries: int, backoff: float) -> Service:
    if login is not None:
        client._set_opener(*login)
    return Service(client, retries, backoff)


def _waveforms(client: Any, lines: list[Any]) -> Stream:
    return client.get_waveforms_bulk(lines)


def _codes_meet(one: str, other: str) -> bool:
    return fnmatchcase(one, other) or fnmatchcase(other, one)


def _parts(requests: Sequence[Request]) -> list[list[Request]]:
    """The requests by station; or by channel, if all are of one station."""
    codes = 2 if len({request[:2] for request in requests}) > 1 else 4
    parts = defaultdict(list)
    for request in requests:
        parts[request[:codes]].append(request)
    return list(parts.values())


def _take_new(stream: Stream, answers: list[Stream]) -> bool:
    """Add the channels of `answers` that fill anything, and say if any did. Whole records may reach into a gap."""
    known = by_channel(stream)
    count = len(stream)
    for seed_id, traces in by_channel(trace for answer in answers for trace in answer).items():
        earlier = known.get(seed_id, [])
        if not earlier or covered_seconds(earlier + traces) - covered_seconds(earlier) > traces[0].stats.delta / 2:
            stream.extend(traces)
    return len(stream) > count


def _is_cut(answer: Stream) -> bool:
    """ObsPy reads the whole records of a body, and drops the stump of the last one."""
    return any(trace.stats.get("mseed", {}).get("filesize", 0) % SMALLEST_RECORD for trace in answer)

"""The lines of a bulk request, and the lines that would fetch what a reply left out."""

from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from obspy import Stream, Trace, UTCDateTime

from obspy_dispersion.archive.spans import recorded, seconds_in, without
from obspy_dispersion.ingest.segments import NS

GRID_SLACK = 0.01  # of a sample; the default of ObsPy's merge for what lies on the same grid
MOST_GAPS = 100  # a channel with more is asked for from its first gap to its last, in one line (by judgement)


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


def by_channel(traces: Iterable[Trace]) -> dict[str, list[Trace]]:
    """Each channel's traces, in order of time."""
    channels = defaultdict(list)
    for trace in sorted(traces, key=lambda trace: trace.stats.starttime):
        if trace.stats.npts:
            channels[trace.id].append(trace)
    return dict(channels)


def gaps(requests: Iterable[Request], traces: Iterable[Trace], slack: float = -GRID_SLACK) -> list[Request]:
    """Requests for whatever did not come. Each sample fills one interval; a gap is over half of one plus `slack`."""
    channels = by_channel(traces)
    found: list[Request] = []
    for request in requests:
        matches = [channel for seed_id, channel in channels.items() if fnmatchcase(seed_id, request.id)]
        parts = [gap for channel in matches for gap in _channel_gaps(request, channel, slack)] if matches else [request]
        found += {(gap.start.ns, gap.end.ns): gap for gap in parts}.values()
    return found


def _channel_gaps(request: Request, traces: list[Trace], slack: float) -> list[Request]:
    holes = without([(request.start.ns, request.end.ns)], recorded(traces, 0.5, 0.5))
    least = (0.5 + slack) * min(trace.stats.delta for trace in traces) * NS
    spans = [(start, end) for start, end in holes if end - start > least]
    if len(spans) > MOST_GAPS:
        spans = [(spans[0][0], spans[-1][1])]
    return [request._replace(start=UTCDateTime(ns=start), end=UTCDateTime(ns=end)) for start, end in spans]


def covered_seconds(traces: Iterable[Trace]) -> float:
    """Summed over the channels. What is there twice counts once."""
    seconds = sum(seconds_in(recorded(channel, 0, 1)) for channel in by_channel(traces).values())
    return round(seconds, 4)  # miniSEED keeps times to 0.1 ms


def joined(traces: Iterable[Trace]) -> Stream:
    """Joins only what continues or repeats exactly. ObsPy raises if a channel changes its rate or its dtype."""
    alike: dict[tuple[Any, ...], Stream] = defaultdict(Stream)
    for trace in traces:
        alike[trace.id, trace.stats.sampling_rate, trace.data.dtype, trace.stats.calib].append(trace)
    return Stream([trace for part in alike.values() for trace in part.merge(-1)])

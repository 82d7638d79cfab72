"""The lines of a bulk request, and the lines that would fetch what a reply left out."""

from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from obspy import Stream, Trace, UTCDateTime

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
    """Requests for whatever did not come. At each end, room for one sample and `slack` more counts as a gap."""
    channels = by_channel(traces)
    found: list[Request] = []
    for request in requests:
        matches = [channel for seed_id, channel in channels.items() if fnmatchcase(seed_id, request.id)]
        parts = [gap for channel in matches for gap in _channel_gaps(request, channel, slack)] if matches else [request]
        found += {(gap.start.ns, gap.end.ns): gap for gap in parts}.values()
    return found


def _channel_gaps(request: Request, traces: list[Trace], slack: float) -> list[Request]:
    spans = []
    delta = traces[0].stats.delta
    reached = None  # the time of the latest sample so far
    for stats in (trace.stats for trace in traces):
        if reached is None:
            if stats.starttime - request.start > (1 + slack) * delta:
                spans.append((request.start, stats.starttime - delta / 2))
        elif stats.starttime - reached > 1.5 * delta:
            spans.append((reached + delta / 2, stats.starttime - delta / 2))
        if reached is None or stats.endtime > reached:
            reached, delta = stats.endtime, stats.delta
    assert reached is not None
    if request.end - reached > (1 + slack) * delta:
        spans.append((reached + delta / 2, request.end))
    if len(spans) > MOST_GAPS:
        spans = [(spans[0][0], spans[-1][1])]
    inside = [(max(start, request.start), min(end, request.end)) for start, end in spans]
    return [request._replace(start=start, end=end) for start, end in inside if start < end]


def covered_seconds(traces: Iterable[Trace]) -> float:
    """Summed over the channels. What is there twice counts once."""
    seconds = 0.0
    for channel in by_channel(traces).values():
        reached = channel[0].stats.starttime
        for trace in channel:
            end = trace.stats.endtime + trace.stats.delta
            seconds += max(end - max(reached, trace.stats.starttime), 0)
            reached = max(reached, end)
    return round(seconds, 4)  # miniSEED keeps times to 0.1 ms


def joined(traces: Iterable[Trace]) -> Stream:
    """Joins only what continues or repeats exactly. ObsPy raises if a channel changes its rate or its dtype."""
    alike: dict[tuple[Any, ...], Stream] = defaultdict(Stream)
    for trace in traces:
        alike[trace.id, trace.stats.sampling_rate, trace.data.dtype, trace.stats.calib].append(trace)
    return Stream([trace for part in alike.values() for trace in part.merge(-1)])

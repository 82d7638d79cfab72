"""The time for which a station is asked, and the part of it that its traces lack. Times are in ns."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime

from obspy_dispersion.archive.bulk import Request
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.numerics.robust import runs

Span = tuple[int, int]
SLACK_SAMPLES = 1.5  # a client may trim a sample from each end, and a clock may step by half of one


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that touch or overlap made one."""
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start <= whole[-1][1]:
            whole[-1] = whole[-1][0], max(whole[-1][1], end)
        elif start < end:
            whole.append((start, end))
    return whole


def seconds_in(spans: Iterable[Span], after: int = -(2**63)) -> float:
    return sum(max(end - max(start, after), 0) for start, end in spans) / NS


def epoch_within(nodes: Sequence[Any], start: UTCDateTime, end: UTCDateTime) -> Span:
    """The part of `start` to `end` in which all of these (a station, its channel) were running."""
    first = max([start, *(node.start_date for node in nodes if node.start_date)])
    last = min([end, *(node.end_date for node in nodes if node.end_date)])
    return first.ns, last.ns


def running_spans(inventory: Inventory, sensors: dict[str, list[list[Request]]]) -> dict[str, list[Span]]:
    """When each station had any of its `sensors` running, within the time of their requests."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for network in inventory:
        for station in network:
            name = f"{network.code or '*'}.{station.code}"
            for request in (request for sensor in sensors.get(name, ()) for request in sensor):
                codes = request.location, request.channel
                chains = [[station, item] for item in station if (item.location_code, item.code) == codes]
                for nodes in chains if station.channels else [[station]]:
                    spans[name].append(epoch_within(nodes, request.start, request.end))
    return {name: merged(spans[name]) for name in sensors}


def lacking(stream: Stream, requests: Sequence[Request], asked: list[Span]) -> list[Span]:
    """The parts of `asked` in which any of a sensor's channels has no samples."""
    holes = []
    for request in requests:
        # A table's request has wildcards, and may bring several sensors. The fullest is the one that counts.
        sensors: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
        for trace in stream:
            if fnmatchcase(trace.id, request.id):
                sensors[trace.id[:-1]][trace.id] += _recorded(trace)
        choices = [
            merged(hole for held in channels.values() for hole in _without(asked, merged(held)))
            for channels in sensors.values()
        ]
        holes += min(choices, key=seconds_in, default=asked)
    return merged(holes)


def _recorded(trace: Trace) -> list[Span]:
    start, delta = trace.stats.starttime.ns, trace.stats.delta * NS
    parts = runs(~np.ma.getmaskarray(trace.data)) if np.ma.is_masked(trace.data) else [slice(0, trace.stats.npts)]
    return [
        (start + round((part.start - SLACK_SAMPLES) * delta), start + round((part.stop + SLACK_SAMPLES) * delta))
        for part in parts
    ]


def _without(spans: list[Span], held: list[Span]) -> list[Span]:
    left = []
    for start, end in spans:
        for first, last in held:
            if first < end and last > start:
                left.append((start, first))
                start = last
        left.append((start, end))
    return merged(left)

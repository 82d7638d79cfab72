"""Spans of time in ns: those that traces hold, and those that they lack."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime

from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.numerics.robust import runs

Span = tuple[int, int]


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


def recorded(traces: Iterable[Trace], before: float, after: float) -> list[Span]:
    """The time that one channel holds, where each sample stands for so many intervals `before` and `after` it."""
    spans = []
    for trace in traces:
        start, delta = trace.stats.starttime.ns, trace.stats.delta * NS
        parts = runs(~np.ma.getmaskarray(trace.data)) if np.ma.is_masked(trace.data) else [slice(0, trace.stats.npts)]
        for part in parts:
            spans.append((start + round((part.start - before) * delta), start + round((part.stop - 1 + after) * delta)))
    return merged(spans)


def without(spans: Iterable[Span], held: Sequence[Span]) -> list[Span]:
    """The parts of `spans` outside `held`, which is in order."""
    left = []
    for start, end in spans:
        for first, last in held:
            if first < end and last > start:
                left.append((start, first))
                start = last
        left.append((start, end))
    return merged(left)

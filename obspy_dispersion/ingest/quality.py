"""Samples that do not record ground motion: clipped ones, and gaps that were filled in."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import runs

CLIPPED_SAMPLES = 5  # so many at exactly the extreme value suggest clipping (by judgement)
COARSE_STEPS = 256  # in a record that spans fewer digitiser steps, values repeat without clipping (by judgement)
# Samples at a clipping level, over those at the next value. A parabolic crest gives up to 1 / (√2 − 1) = 2.4.
CLIPPING_EXCESS = 3
FLAT_SAMPLES = 64  # even one count of noise does not stay constant for so long (by judgement)
FLAT_STRIDE = 16  # samples between the probes for a flat run: a quarter of FLAT_SAMPLES (by judgement)
STRONG_MOTION = 0.01  # of the record's range; a flat run with this much on both sides is a filled gap (by judgement)
# Times the largest second difference nearby. An anti-alias filter lets no ground motion be so sharp (by judgement).
SPIKE_RATIO = 10.0
SPIKE_REACH = 32  # samples on each side that count as nearby (by judgement)
MOST_SPIKES = 20  # removed from one record (by judgement)
EXTREME_STRETCH = 2**14  # samples that are searched as one for an extreme; it changes no result (by judgement)


class Extremes(NamedTuple):
    low: float
    high: float
    repeated: bool  # one of them is reached so often that the record may be clipped


def extremes_of(data: Array) -> Extremes:
    """Only the stretches that hold an extreme are read again to count it."""
    begins = np.arange(0, data.size, EXTREME_STRETCH)
    lows, highs = np.minimum.reduceat(data, begins), np.maximum.reduceat(data, begins)
    low, high = lows.min(), highs.max()
    counts = (
        sum(np.count_nonzero(data[begin : begin + EXTREME_STRETCH] == extreme) for begin in begins[each == extreme])
        for each, extreme in ((lows, low), (highs, high))
    )
    return Extremes(float(low), float(high), bool(max(counts) >= CLIPPED_SAMPLES))


def clipped_samples(data: Array, low: float, high: float) -> Array:
    """Indices of samples at a clipping level. `low` and `high` are the extremes of `data`."""
    clipped = []
    for extreme, side in ((high, 1), (low, -1)):
        at = np.flatnonzero(data == extreme)
        if at.size < CLIPPED_SAMPLES:
            continue
        others = data[data != extreme]
        if others.size and (high - low) >= COARSE_STEPS * _digitiser_step(others):
            next_value = others.max() if side > 0 else others.min()
            if at.size > CLIPPING_EXCESS * np.count_nonzero(others == next_value):
                clipped.append(at)
    return np.sort(np.concatenate(clipped)) if clipped else np.empty(0, int)


def despiked(data: Array) -> Array:
    """A copy in which each one-sample spike is the mean of its neighbours."""
    data = data.astype(float)
    for _ in range(MOST_SPIKES):
        curvature = np.abs(np.diff(data, 2))
        at = int(curvature.argmax())
        before = curvature[max(0, at - SPIKE_REACH) : max(0, at - 1)]
        after = curvature[at + 2 : at + SPIKE_REACH]
        nearby = np.append(before, after)
        if not 0 < SPIKE_RATIO * nearby.max(initial=0) < curvature[at]:
            break
        data[at + 1] = (data[at] + data[at + 2]) / 2
    return data


def _digitiser_step(data: Array) -> float:
    """The least difference between two values, among a few thousand samples."""
    steps = np.diff(np.unique(data[:: max(1, data.size // 4096)]).astype(float))
    return float(steps.min()) if steps.size else np.inf


def flat_samples(data: Array) -> Array:
    """Indices that sample each long run of one value, as `merge(fill_value=0)` or a stuck digitiser leaves."""
    probes = data[::FLAT_STRIDE]
    found = []
    for run in runs(probes[1:] == probes[:-1]):
        first, stop = run.start * FLAT_STRIDE, run.stop * FLAT_STRIDE
        if stop - first >= FLAT_SAMPLES and np.all(data[first:stop] == data[first]):
            found.append(np.arange(first, stop + 1, FLAT_STRIDE))
    return np.concatenate(found) if found else np.empty(0, int)


def filled_samples(data: Array, swing: float) -> Array:
    """The flat samples that interrupt strong motion. A quiet stretch before a transient may truly be flat."""
    flat = flat_samples(data)
    if not flat.size:
        return flat
    found = []
    for run in np.split(flat, np.flatnonzero(np.diff(flat) > FLAT_STRIDE) + 1):
        sides = data[max(0, run[0] - FLAT_SAMPLES) : run[0]], data[run[-1] : run[-1] + FLAT_SAMPLES]
        if all(side.size and np.abs(side - float(data[run[0]])).max() > STRONG_MOTION * swing for side in sides):
            found.append(run)
    return np.concatenate(found) if found else np.empty(0, int)

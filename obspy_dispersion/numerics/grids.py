"""Grids of frequency, and values between their points."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_dispersion.core.arrays import Array

POINTS_PER_OCTAVE = 12  # steps of 6% in frequency (by judgement)


def log_grid(low: float, high: float, per_octave: int = POINTS_PER_OCTAVE) -> Array:
    """Frequencies from `low` to `high` on a grid anchored at 1 Hz, so that all curves share their points."""
    first = np.ceil(per_octave * np.log2(low) - 1e-9)
    last = np.floor(per_octave * np.log2(high) + 1e-9)
    return 2.0 ** (np.arange(first, last + 1) / per_octave) if last >= first else np.array([np.sqrt(low * high)])


def interpolate(frequency: Array, values: Array, at: ArrayLike) -> Array:
    """Linear in log frequency, NaN outside. A frequency that is a point's own, to rounding, takes its value."""
    wanted = np.asarray(at, float)
    if not frequency.size:
        return np.full(wanted.shape, np.nan)
    known = np.log(frequency)
    asked = np.log(np.where(wanted > 0, wanted, np.nan))
    nearest = np.rint(np.interp(np.fmax(asked, known[0]), known, np.arange(known.size))).astype(int)
    between = np.interp(asked, known, values, left=np.nan, right=np.nan)
    return np.where(np.abs(known[nearest] - asked) < 1e-9, values[nearest], np.where(np.isnan(asked), np.nan, between))


def spread_evenly(count: int, most: int) -> Array:
    """At most `most` indices into `count` items, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def nearest(frequency: Array, at: Array) -> Array:
    """For each of `at`, the index of the nearest `frequency` in the logarithm."""
    return np.abs(np.log(at[:, None] / frequency)).argmin(axis=1)

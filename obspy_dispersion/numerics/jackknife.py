"""The delete-one jackknife, over time blocks or over stations."""

from functools import lru_cache

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio, small_sample


def with_replicates(blocks: Array) -> Array:
    """Sums over the first axis: the total first, then the total without each block in turn."""
    total = blocks.sum(axis=0, keepdims=True)
    if len(blocks) <= 1:
        return total
    sums = np.empty((1 + len(blocks), *blocks.shape[1:]), total.dtype)
    sums[:1] = total
    np.subtract(total, blocks, out=sums[1:])
    return sums


def jackknife_error(replicates: Array) -> Array:
    """The standard error from delete-one estimates along the first axis, widened for their number; NaN under three."""
    known = np.isfinite(replicates)
    count = known.sum(axis=0)
    values = np.where(known, replicates, 0)
    mean = ratio(values.sum(axis=0), count, 0)
    squares = np.sum(known * np.abs(values - mean) ** 2, axis=0)
    variance = ratio(squares * (count - 1), count, 0)
    return np.where(count >= 3, _widening(len(replicates))[count] * np.sqrt(variance), np.nan)


@lru_cache(maxsize=16)
def _widening(most: int) -> Array:
    """For each count of replicates up to `most`. Student's t takes longer than all the rest."""
    return small_sample(np.arange(most + 1) - 1)

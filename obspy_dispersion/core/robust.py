"""Statistics that shrug off outliers and missing values."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from obspy_dispersion.core.arrays import Array

MAD_TO_SIGMA = 1.4826  # for a normal distribution


def nanmedian(values: Array, axis: int = 0) -> Array:
    """The median of what is not NaN. NumPy's own warns on empty slices and is slow on many short ones."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(index, 0), axis) for index in ((count - 1) // 2, count // 2))
    return np.squeeze(low / 2 + high / 2, axis)


def _neighbourhoods(values: Array, half_width: int) -> Array:
    padded = np.pad(np.asarray(values, float), half_width, constant_values=np.nan)
    return sliding_window_view(padded, 2 * half_width + 1)


def running_median(values: Array, half_width: int) -> Array:
    return nanmedian(_neighbourhoods(values, half_width), axis=1)


def running_mean(values: Array, half_width: int) -> Array:
    """The mean of the finite values around each point, NaN where there are none."""
    around = _neighbourhoods(values, half_width)
    known = np.isfinite(around)
    return ratio(np.where(known, around, 0).sum(axis=1), known.sum(axis=1))


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = np.nan) -> Array:
    """A quotient that is `otherwise` where the denominator is zero."""
    nonzero = np.asarray(denominator) != 0
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(nonzero, numerator / np.where(nonzero, denominator, 1), otherwise)


def small_sample(freedom: Array | int) -> Array:
    """The factor by which an error estimated from few values must grow for ±1.96 of it to hold 95% (Student's t)."""
    return stdtrit(np.maximum(freedom, 3), 0.975) / 1.96


def runs(mask: Array) -> list[slice]:
    """The stretches over which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]

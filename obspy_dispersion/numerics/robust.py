"""Statistics that tolerate outliers and missing values."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from obspy_dispersion.core.arrays import Array

SMOOTH_WIDTH = 0.3  # in ln f; the finest feature of a dispersion curve spans about an octave (by judgement)
MAD_TO_SIGMA = 1.4826  # 1 / Φ⁻¹(3/4), for a normal distribution


def nanmedian(values: Array, axis: int = 0) -> Array:
    """The median of what is not NaN. NumPy's own warns on empty slices and is slow on many short ones."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(index, 0), axis) for index in ((count - 1) // 2, count // 2))
    return np.squeeze(low / 2 + high / 2, axis)


def _neighbourhoods(values: Array, half_width: int) -> Array:
    """A row for each point, with the values around it; NaN past the ends."""
    padded = np.pad(np.asarray(values, float), half_width, constant_values=np.nan)
    return sliding_window_view(padded, 2 * half_width + 1)


def running_median(values: Array, half_width: int) -> Array:
    """The median of the values around each point that are not NaN."""
    return nanmedian(_neighbourhoods(values, half_width), axis=1)


def running_mean(values: Array, half_width: int) -> Array:
    """The mean of the finite values around each point, NaN where there are none."""
    around = _neighbourhoods(values, half_width)
    known = np.isfinite(around)
    return ratio(np.where(known, around, 0).sum(axis=1), known.sum(axis=1))


def ratio(numerator: Array | float, denominator: Array | float, otherwise: float = np.nan) -> Array:
    """A quotient that is `otherwise` where the denominator is zero."""
    nonzero = np.asarray(denominator) != 0
    with np.errstate(all="ignore"):
        quotient = np.asarray(np.true_divide(numerator, np.asarray(denominator)))
    return quotient if nonzero.all() else np.where(nonzero, quotient, otherwise)


def small_sample(freedom: Array | int) -> Array:
    """The factor by which an error estimated from few values must grow for ±1.96 of it to hold 95% (Student's t)."""
    return stdtrit(np.maximum(freedom, 3), 0.975) / 1.96


def local_fit(x: Array, y: Array, weight: Array, width: float, at: Array | None = None) -> tuple[Array, Array]:
    """The value and slope of a parabola fitted around each of `at`, under a Gaussian of deviation `width`."""
    offset = (x - (x if at is None else at)[:, None]) / width
    near = np.exp(-np.minimum(offset**2 / 2, 200)) * weight
    near = ratio(near, near.sum(axis=1, keepdims=True), 0)
    y = np.where(weight > 0, y, 0)
    mean = near @ y
    powers = np.stack([np.ones_like(offset), offset, offset**2], axis=1)
    weighted = powers * near[:, None]
    # The damping lets the parabola fall back on a line, then on a constant, where the points are few (by judgement).
    normal = weighted @ powers.swapaxes(1, 2) + np.diag([1e-12, 1e-7, 1e-4])
    terms = np.linalg.solve(normal, weighted @ (y - mean[:, None])[..., None])[..., 0]
    return mean + terms[:, 0], terms[:, 1] / width


def roughness(frequency: Array, values: Array, valid: Array) -> Array:
    """The local rms by which a curve wiggles about a smooth one. Layered ground cannot cause that; multipathing
    does."""
    x = np.log(frequency)
    wiggle = np.where(valid, values - local_fit(x, values, valid.astype(float), SMOOTH_WIDTH)[0], 0)
    near = np.exp(-(((x - x[:, None]) / SMOOTH_WIDTH) ** 2) / 2) * valid
    return np.sqrt(ratio(near @ wiggle**2, near.sum(axis=1), 0))


def runs(mask: Array) -> list[slice]:
    """The stretches over which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]])))
    return [slice(int(start), int(stop)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]

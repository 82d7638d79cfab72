"""The adaptive prediction filter and its instantaneous spectrum (Griffiths 1975; Tsuboi and Okubo 1983)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz

from obspy_dispersion.core.arrays import Array


def starting_filter(series: Array, length: int, start: str) -> Array:
    """(1, 0, ...), or the solution of the normal equations for the whole series."""
    if start == "unit":
        return np.eye(1, length)[0]
    autocorrelation = np.array([series[lag:] @ series[: series.size - lag] for lag in range(length + 1)])
    return solve_toeplitz(autocorrelation[:-1] + 1e-6 * autocorrelation[0] * np.eye(1, length)[0], autocorrelation[1:])


def adapt(series: Array, initial: Array, alpha: Array, floor: Array | None) -> Array:
    """The filters g(k), as (sample, series, lag), for several series at once.

    g ← g + μ e(k) X, with X = (x(k−1), ..., x(k−L)) and e(k) = x(k) − gᵀX. With `floor`, μ = α / (XᵀX + floor),
    which cannot diverge. Without, it is the paper's fixed μ = α / (L r_x(0)).
    """
    length = initial.shape[1]
    past = sliding_window_view(np.pad(series, ((0, 0), (length, 0))), length, axis=1)[:, :-1, ::-1]
    past = np.ascontiguousarray(past.swapaxes(0, 1))
    energy = length * np.mean(series**2, axis=1) if floor is None else np.einsum("ksl,ksl->ks", past, past) + floor
    steps = past * (alpha / energy)[..., None]
    filters, current = np.empty(past.shape), initial.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        for sample, (now, before, step) in enumerate(zip(series.T, past, steps, strict=True)):
            current = filters[sample] = current + (now - np.einsum("sl,sl->s", current, before))[:, None] * step
    return filters


def instantaneous_spectrum(filters: Array, cycles: Array, damping: float = 0.0) -> Array:
    """1 / |1 − Σ g_l exp(−2πi f l Δt)|² at `cycles` = f Δt. `damping`, in the same unit, sets a least line width."""
    lags = np.arange(1, filters.shape[-1] + 1)[:, None]
    decay, angle = np.exp(-2 * np.pi * damping * lags), 2 * np.pi * lags * cycles
    real, imaginary = 1 - filters @ (decay * np.cos(angle)), filters @ (decay * np.sin(angle))
    return 1 / np.maximum(real**2 + imaginary**2, 1e-12)

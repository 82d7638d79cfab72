"""Smooth windows in time and in frequency."""

import numpy as np

from obspy_dispersion.core.arrays import Array

END_TAPER = 0.025  # share of a segment at each end, as in ObsPy's remove_response


def ramp(x: Array, zero: Array | float, one: Array | float) -> Array:
    """Half a cosine from 0 at `zero` to 1 at `one`, in either direction, and flat beyond."""
    return np.sin(np.pi / 2 * np.clip((x - zero) / (one - zero), 0, 1)) ** 2


def band_pass(x: Array, a: Array | float, b: Array | float, c: Array | float, d: Array | float) -> Array:
    """Zero outside (a, d), one from b to c."""
    return ramp(x, a, b) * ramp(x, d, c)


def end_taper(size: int, samples: float) -> Array:
    """Ones that fall to zero over `samples` at each end."""
    window = np.ones(size)
    edge = min(max(1, round(samples)), size // 2)
    window[:edge] = ramp(np.arange(edge), 0, max(edge, 1))
    window[size - edge :] = window[:edge][::-1]
    return window


def detrend(data: Array) -> Array:
    """The samples as float64, less their least-squares line. SciPy's solves a system for it, ten times slower."""
    time = np.arange(data.size) - (data.size - 1) / 2
    centred = data - data.mean(dtype=float)
    time_squares = max(data.size * (data.size**2 - 1) / 12, 1)
    slope = np.sum(time * centred) / time_squares
    return centred - time * slope


def named_window(name: str, size: int) -> Array:
    """One of SciPy's windows."""
    if name == "hann" and size > 1:  # the default, to the last bit
        return 0.5 + 0.5 * np.cos(np.linspace(-np.pi, np.pi, size + 1)[:-1])
    from scipy.signal import get_window  # it takes longer to load than most measurements take

    return get_window(name, size)

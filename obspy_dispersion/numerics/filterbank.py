"""Gaussian multiple filtering (Dziewonski and Hales 1972)."""

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array

# Bandwidths from a filter's centre, past which its output belongs to other frequencies (by judgement).
PASSBAND = 1.0
NOISE_QUANTILE = 0.3  # low enough to stay under the signal when that fills half the record (by judgement)
QUANTILE_TO_RMS = 1 / np.sqrt(-np.log(1 - NOISE_QUANTILE))  # the envelope of Gaussian noise is Rayleigh distributed
NOISE_SAMPLES = 500  # a long envelope is thinned to no fewer than these before its quantile is taken (by judgement)
LARGEST_FILTER_EXPONENT = 60  # exp(−60) = 1e-26 is as good as zero, and clear of float32's underflow at 1e-38


def sharpness(cycles: Array) -> Array:
    """α for waves that have travelled so many cycles.

    A longer path spreads the frequencies apart in time, and so bears a narrower filter. For crustal waves of
    10 to 40 s this follows the usual 20 √(distance / 1000 km), but it holds at any scale. The power and the
    limits are by judgement.
    """
    return np.clip(3.5 * cycles ** (2 / 3), 14, 150)


def gaussians(bins: Array, centres: Array, alpha: Array) -> Array:
    """exp(−α ((f − f_n) / f_n)²), a row for each centre."""
    exponent = bins / centres[:, None]  # changed in place: new arrays of this size cost more than the arithmetic
    exponent -= 1
    exponent *= exponent
    exponent *= -alpha[:, None]
    filters = exponent.astype(np.float32)
    return np.exp(filters.clip(-LARGEST_FILTER_EXPONENT, 0, out=filters), out=filters)


def duration(centres: Array, alpha: Array) -> Array:
    """The standard deviation in time of each filter's envelope, in s."""
    return np.sqrt(2 * alpha) / (2 * np.pi * centres)


def bandwidth(alpha: Array) -> Array:
    """The standard deviation of each filter, relative to its centre."""
    return 1 / np.sqrt(2 * alpha)


def analytic_signals(spectrum: Array, filters: Array, size: int) -> Array:
    """f + i q behind each filter, as (filter, sample), scaled so that a sample is the weighted sum of the spectrum.

    The inverse transform of the positive frequencies alone has the Hilbert transform q as its imaginary part.
    """
    padded = np.zeros((*filters.shape[:-1], size), np.complex64)
    np.multiply(filters, spectrum.astype(np.complex64), out=padded[..., : spectrum.size])
    return fft.ifft(padded, norm="forward", overwrite_x=True)


def noise_level(envelopes: Array, usable: Array) -> Array:
    """The rms of each row's envelope away from any signal, from the `usable` samples."""
    if not usable.any():
        return np.full(len(envelopes), np.inf)
    stride = max(1, np.count_nonzero(usable) // NOISE_SAMPLES)
    samples = envelopes.take(np.flatnonzero(usable)[::stride], axis=1)
    rank = int(NOISE_QUANTILE * samples.shape[1])
    return np.partition(samples, rank, axis=1)[:, rank] * QUANTILE_TO_RMS


def in_passband(frequency: Array, centre: Array, alpha: Array) -> Array:
    """Whether a filter's output, of this `frequency`, is its own. Past the edge of the signal's band, or in a hole
    of its spectrum, a filter shows only the leakage of that edge."""
    return np.abs(frequency / centre - 1) < PASSBAND * bandwidth(alpha)

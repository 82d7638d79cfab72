"""Which windows count, and for how much.

A loud window is weighted down by its power in the octave around a band, the band itself left out. Dividing by
the band's own power would favour windows in which the sensors differ, and makes CCA read several per cent low.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import correlate1d, uniform_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import nanmedian, ratio
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES, Plan
from obspy_dispersion.spectra.transform import Windows

LEAST_LEVEL_BINS = 4  # in a third of an octave (by judgement)
# Five times the usual amplitude. Stationary noise stays under 5 times the usual power (by judgement).
TRANSIENT_POWER = 25.0
TRANSIENT_SHARE = 0.15  # of the bands; a narrower burst is only weighted down (by judgement)
LEAKAGE_SHARE = 0.15  # of a bin's power; about twice the 0.07 of a flat spectrum under no taper (by judgement)
# Samples to the shortest period, so that the harmonics of a square wave hardly alias (by judgement).
OVERSAMPLING = 6
LOBE_REACH = 200  # bins on each side over which leakage is summed (by judgement)
# Stationary noise stays under these multiples of its usual power (by judgement):
STEADY_AROUND = 2.0  # in the bands around a band
STEADY_WITHIN = 8.0  # in the band itself


class Levels(NamedTuple):
    """An instrument's power in thirds of an octave."""

    usual: Array  # (band,) the median over its windows
    loudness: Array  # (window, band) 1 in steady noise, more in a burst; NaN in windows that are not kept
    kept: Array  # (window,)
    leaky: Array  # (frequency,) what is there is mostly the taper's leakage from louder frequencies


def band_edges(plan: Plan) -> Array:
    """The edges of thirds of an octave, as indices into the plan's frequencies."""
    bins = plan.bins
    edges = [bins.start]
    while (edge := max(edges[-1] + LEAST_LEVEL_BINS, round(edges[-1] * 2 ** (1 / 3)))) <= bins.stop - LEAST_LEVEL_BINS:
        edges.append(edge)
    return np.array([*edges, bins.stop]) - bins.start


def power_of(spectra: Array) -> Array:
    return np.square(spectra.real) + np.square(spectra.imag)


def _parts(spectra: Array) -> Array:
    """A view with the real and imaginary parts side by side, on which NumPy is several times faster."""
    return spectra.view(spectra.real.dtype)


def measure_levels(windows: Windows, plan: Plan) -> Levels:
    """Each window's power against the usual, which windows hold no transient, and where leakage dominates."""
    edges = band_edges(plan)
    squares = np.square(_parts(windows.spectra))
    power = np.add.reduceat(squares, 2 * edges[:-1], axis=2).mean(axis=0, dtype=float) / np.diff(edges)
    kept = windows.intact & np.any(power > 0, axis=1)
    usual = nanmedian(np.where(kept[:, None], power, np.nan))
    relative = np.nan_to_num(ratio(power, usual, 1.0))
    around = correlate1d(relative, [0.25, 0.25, 0, 0.25, 0.25], axis=1, mode="mirror")
    loudness = np.maximum(np.maximum(around / STEADY_AROUND, relative / STEADY_WITHIN), 1)
    if plan.screen:
        loud = uniform_filter1d(relative, 3, axis=1) > TRANSIENT_POWER
        kept &= np.mean(loud, axis=1) <= TRANSIENT_SHARE
    kept_power = np.einsum("cwf,w->f", squares, kept.astype(np.float32)).astype(float)
    leaky = leaky_bins(kept_power[::2] + kept_power[1::2], plan)
    return Levels(usual, np.where(kept[:, None], loudness, np.nan), kept, leaky)


def leaky_bins(power: Array, plan: Plan) -> Array:
    """The bins with much leakage. It carries the wavenumber of its source, and so draws a smooth, false curve."""
    side_lobes = _side_lobes(plan)
    return np.convolve(power, side_lobes)[LOBE_REACH:-LOBE_REACH] > LEAKAGE_SHARE * power


@cache
def _side_lobes(plan: Plan) -> Array:
    """The share of a frequency's power that the taper puts in each bin around it, less the main lobe."""
    window = plan.window(8 * LOBE_REACH)
    # Halfway between bins the side lobes peak, at twice their mean.
    lobes = np.abs(np.fft.rfft(window, 2 * window.size)[1 : 2 * LOBE_REACH + 2 : 2]) ** 2
    lobes *= np.arange(lobes.size) > 2
    return np.concatenate([lobes[:0:-1], lobes]) / (2 * window.size * np.sum(window**2))


def normalise(windows: Windows, kept: Array, plan: Plan) -> Windows:
    """One-bit or running-mean normalisation of the equalized, band-limited motion.

    Both horizontals are divided by their joint amplitude, so that they can still be rotated after stacking.
    """
    size = fft.next_fast_len(OVERSAMPLING * plan.bins.stop, real=True)
    spectra = np.zeros_like(windows.spectra)
    window = plan.window(size).astype(np.float32)
    resolved = plan.frequency * plan.window_length >= LEAST_WINDOW_CYCLES / 2  # drift would otherwise set every sign
    # Half the longest period (Bensen et al. 2007), but well within the window.
    width = max(1, round(size * min(0.5 / plan.bins.start, 0.05)))
    for index in np.flatnonzero(kept):
        motion = fft.irfft(np.pad(windows.spectra[:, index] * resolved, ((0, 0), (plan.bins.start, 0))), size)
        amplitude = np.sqrt(np.sum(motion.astype(float) ** 2, axis=0))
        if plan.normalization == "running-mean":
            amplitude = uniform_filter1d(amplitude, width, mode="wrap")
        spectra[:, index] = fft.rfft(ratio(motion, amplitude, 0) * window)[:, plan.bins] / size
    return Windows(spectra, float(np.sign(windows.scale)), windows.present, kept)


def window_weights(windows: Sequence[Windows], levels: Sequence[Levels], plan: Plan) -> list[Array]:
    """For each instrument, the amplitude factor of each window and band; zero in windows that are not kept."""
    scales = np.array([item.scale for item in windows])
    if plan.weighting == "common":
        each = np.array([level.loudness for level in levels])
        loudness = ratio(np.nansum(each, axis=0), np.isfinite(each).sum(axis=0))
        usual = nanmedian(np.array([level.usual for level in levels]) * scales[:, None] ** 2)
        weights = [ratio(scale, np.sqrt(loudness * usual)) for scale in scales]
    elif plan.weighting == "none":
        weights = [np.full(level.loudness.shape, scale) for scale, level in zip(scales, levels, strict=True)]
    else:
        weights = [
            ratio(np.sign(scale), np.sqrt(level.loudness * level.usual))
            for scale, level in zip(scales, levels, strict=True)
        ]
    return [np.nan_to_num(weight) * level.kept[:, None] for weight, level in zip(weights, levels, strict=True)]


def apply_weights(spectra: Array, weights: Array, plan: Plan) -> None:
    """Scale (component, window, frequency) in place, both horizontals alike."""
    parts = _parts(spectra)
    parts *= np.repeat(weights.astype(np.float32), 2 * np.diff(band_edges(plan)), axis=1)
    if plan.weighting == "whiten":
        spectra /= np.sqrt(np.maximum(power_of(spectra).mean(axis=0), np.float32(1e-30)))

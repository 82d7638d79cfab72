"""Which windows count, and for how much.

Weights follow a window's power over an octave. A narrower band would normalise away the small differences
between sensors that CCA measures.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.robust import nanmedian, ratio
from obspy_dispersion.spectra.plan import Plan
from obspy_dispersion.spectra.transform import Windows

LEAST_BINS = 4  # in a third of an octave
TRANSIENT_POWER = 25.0  # five times the usual amplitude; stationary noise stays under 5 times the usual power
TRANSIENT_SHARE = 0.15  # of the bands; a narrower burst is only weighted down


class Levels(NamedTuple):
    """An instrument's power in thirds of an octave."""

    usual: Array  # (band,) the median over its windows
    relative: Array  # (window, band) power over an octave against the usual; NaN in windows that are not kept
    kept: Array  # (window,)


def band_edges(plan: Plan) -> Array:
    edges = [plan.bins.start]
    while (edge := max(edges[-1] + LEAST_BINS, round(edges[-1] * 2 ** (1 / 3)))) <= plan.bins.stop - LEAST_BINS:
        edges.append(edge)
    return np.array([*edges, plan.bins.stop]) - plan.bins.start


def power_of(spectra: Array) -> Array:
    return np.square(spectra.real) + np.square(spectra.imag)


def measure_levels(windows: Windows, plan: Plan) -> Levels:
    edges = band_edges(plan)
    power = np.add.reduceat(power_of(windows.spectra), edges[:-1], axis=2).mean(axis=0, dtype=float) / np.diff(edges)
    kept = windows.sound & np.any(power > 0, axis=1)
    usual = nanmedian(np.where(kept[:, None], power, np.nan))
    relative = uniform_filter1d(np.nan_to_num(ratio(power, usual, 1.0)), 3, axis=1, mode="nearest")
    if plan.screen:
        kept &= np.mean(relative > TRANSIENT_POWER, axis=1) <= TRANSIENT_SHARE
    return Levels(usual, np.where(kept[:, None], np.maximum(relative, 1e-12), np.nan), kept)


def band_weights(windows: Sequence[Windows], levels: Sequence[Levels], plan: Plan) -> list[Array]:
    """For each instrument, the amplitude factor of each window and band; zero in windows that are not kept."""
    scales = np.array([item.scale for item in windows])
    if plan.weighting == "common":
        relative = np.array([level.relative for level in levels])
        loudness = ratio(np.nansum(relative, axis=0), np.isfinite(relative).sum(axis=0))
        usual = nanmedian(np.array([level.usual for level in levels]) * scales[:, None] ** 2)
        weights = [ratio(scale, np.sqrt(loudness * usual)) for scale in scales]
    elif plan.weighting == "none":
        weights = [np.full(level.relative.shape, scale) for scale, level in zip(scales, levels, strict=True)]
    else:
        weights = [
            ratio(np.sign(scale), np.sqrt(level.relative * level.usual))
            for scale, level in zip(scales, levels, strict=True)
        ]
    return [np.nan_to_num(weight) * level.kept[:, None] for weight, level in zip(weights, levels, strict=True)]


def apply_weights(spectra: Array, weights: Array, plan: Plan) -> None:
    """Scale (component, window, frequency) in place, both horizontals alike."""
    spectra *= np.repeat(weights.astype(np.float32), np.diff(band_edges(plan)), axis=1)
    if plan.weighting == "whiten":
        spectra /= np.sqrt(np.maximum(power_of(spectra).mean(axis=0), np.float32(1e-30)))

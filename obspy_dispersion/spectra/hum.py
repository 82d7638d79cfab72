"""Tell a machine's hum from a narrow peak of real waves.

A resonance makes the waves louder and leaves their pattern over the sensors as it was. Hum brings a pattern of its
own, whether it comes through the ground, the air or the cables. So a peak is hum unless the pairs' coherence in it
continues that on its two sides.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_propagation, maximum_filter1d, median_filter

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import nanmedian, ratio, runs
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, pair_totals, stacks_of

TAPER_BINS = 2.0  # bins to one independent value: under a Hann taper their squared correlations sum to 35/18
TAPER_VARIANCE = 1 / 3  # in bins squared, of the frequencies that a Hann taper gathers into one bin
TONE_POWER = 3.0  # a narrow peak has so many times the median power around it (by judgement)
TONE_BINS = 21  # the width of that median (by judgement)
SKIRT_POWER = 1.3  # in times that median; the skirts of a hum go with it down to this (by judgement)
FLANK_BINS = 2  # on each side of a peak; further off, the coherence has moved on with the wavenumber (by judgement)
MOST_PATTERN_PAIRS = 45  # all those of ten sensors; more add time and little certainty (by judgement)
PATTERN_TOLERANCE = 0.12  # between two coherences of one wavefield, on the scale of `_separation` (by judgement)
PATTERN_CHANCE = 3.0  # in times its mean; the squared separation of one pair passes this once in 20 by chance
ONE_SOURCE = 0.3  # of the flanks' 1 − |γ|²; a peak whose added power has less is from a single source (by judgement)
FLANK_SHARES = np.linspace(0.4, 1, 61)  # the flanks' coherent share over the peak's, as tried (by judgement)


class Peaks(NamedTuple):
    """Each is given for every bin of the cross-spectra."""

    level: Array  # the typical channel's power, over its median
    hum: Array
    centroid: Array  # Hz; on the side of a peak of waves, a bin's power is mostly from nearer the top


class _Sums(NamedTuple):
    """As (bin, pair), or as (pair,) for a stretch of bins."""

    cross: Array
    first_power: Array
    second_power: Array

    def mean(self, bins: Array) -> "_Sums":
        return _Sums(*(part[bins].mean(axis=0) for part in self))

    @property
    def coherence(self) -> Array:
        return ratio(self.cross, np.sqrt(np.maximum(self.first_power, 0) * np.maximum(self.second_power, 0)), 0)


def narrow_peaks(spectra: CrossSpectra, component: str) -> Peaks:
    """Find the narrow peaks of the spectrum, and which of them are hum."""
    stack = stacks_of(spectra).of(component)
    own = np.arange(stack.size) if stack.shared else np.zeros(stack.size, int)
    power = stack.power[:, :, np.arange(stack.size), own].sum(axis=0, dtype=float)
    level = np.nan_to_num(nanmedian(ratio(power, nanmedian(power, axis=0)), axis=1))
    usual = median_filter(level, TONE_BINS, mode="nearest")
    peaked = maximum_filter1d(level > TONE_POWER * usual, 3)
    if not peaked.any():
        return Peaks(level, peaked, spectra.frequency)
    waves = _peaks_of_waves(spectra, component, level, peaked)
    slope = np.gradient(np.log(np.maximum(level, np.finfo(float).tiny)))
    shift = np.clip(TAPER_VARIANCE * slope, -1, 1) * waves
    hum = binary_propagation(peaked & ~waves, mask=~waves & (peaked | (level > SKIRT_POWER * usual)))
    return Peaks(level, hum, spectra.frequency + shift / spectra.settings["window_length"])


def _peaks_of_waves(spectra: CrossSpectra, component: str, level: Array, peaked: Array) -> Array:
    """The bins of the peaks that have the pattern of the waves beside them."""
    waves = np.zeros(peaked.size, bool)
    shared = np.triu(stacks_of(spectra).shared_windows(component), 1)
    pairs = np.argwhere(shared)
    if not len(pairs):
        return waves
    first, second = pairs[np.unique(np.linspace(0, len(pairs) - 1, MOST_PATTERN_PAIRS).astype(int))].T
    sums = _Sums(*pair_totals(spectra, first, second, component))
    windows = independent_windows(spectra, shared[first, second])
    clear = np.flatnonzero(~peaked)
    for run in runs(peaked):
        inside = np.arange(run.start, run.stop)
        below = clear[clear < run.start][-FLANK_BINS:]
        above = clear[clear >= run.stop][:FLANK_BINS]
        if min(below.size, above.size) < FLANK_BINS:
            continue
        middle = np.average(inside, weights=level[inside])
        toward_above = (middle - below.mean()) / (above.mean() - below.mean())
        peak_bins = level[inside].sum() ** 2 / np.sum(level[inside] ** 2)
        chance = (1 / max(peak_bins / TAPER_BINS, 1) + TAPER_BINS / (2 * FLANK_BINS)) / windows
        waves[run] = _continues(sums.mean(inside), sums.mean(below), sums.mean(above), toward_above, chance)
    return waves


def _continues(peak: _Sums, below: _Sums, above: _Sums, toward_above: float, chance: Array) -> bool:
    """Whether the peak's coherence lies between its flanks'. `chance` is each pair's mean squared separation."""
    expected = below.coherence + toward_above * (above.coherence - below.coherence)
    added = _Sums(*(top - (low + high) / 2 for top, low, high in zip(peak, below, above, strict=True)))
    one_source = np.median(1 - np.abs(added.coherence) ** 2) < ONE_SOURCE * np.median(1 - np.abs(expected) ** 2)
    # Louder waves stand further above the sensors' own noise. One source raises the coherence too, and is not excused.
    shares = np.ones(1) if one_source else FLANK_SHARES
    # A straight line between the flanks misses a turn of the coherence, by about the square of their difference.
    turn = np.mean(np.abs(above.coherence - below.coherence) ** 2)
    allowed = PATTERN_TOLERANCE**2 + PATTERN_CHANCE * chance + turn**2
    misfit = _separation(shares[:, None] * peak.coherence, expected) ** 2 / allowed
    return bool(misfit.mean(axis=1).min() < 1)


def _separation(first: Array, second: Array) -> Array:
    """Of two coherences, from 0 to 1. Its chance size is the same near 1, where a small difference matters, as at 0."""
    return ratio(np.abs(first - second), np.abs(1 - first.conj() * second), 0)


def independent_windows(spectra: CrossSpectra, windows: Array) -> Array:
    """Overlap beyond a half adds nothing independent."""
    return windows * min(1, 2 * (1 - spectra.settings["overlap"]))

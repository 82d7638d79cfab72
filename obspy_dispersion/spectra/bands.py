"""Coherence in narrow bands, with its jackknife replicates: averaged first, normalised last."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.numerics.jackknife import with_replicates
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.spectra.band_sums import PairSummer, band_summer
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of
from obspy_dispersion.spectra.hum import TAPER_BINS, independent_windows, narrow_peaks

HALF_WIDTH = 0.06  # of a triangular band, relative to its centre: one step of the default frequency grid
LARGEST_CENTROID_SHIFT = 0.01  # of its centre, for a band that has lost bins (by judgement)
PAIRS_AT_ONCE = 64  # bounds the memory, and changes no result (by judgement)


class Coherence(NamedTuple):
    values: Array  # (1 + replicate, band, pair): all the data, then without each time block; 0 where there are none
    samples: Array  # (band,) independent spectral values behind a typical pair


def band_weights(bins: Array, centres: Array, half_width: float = HALF_WIDTH, usable: Array | bool = True) -> Array:
    """A row of weights over the `usable` bins for each centre, which is their centroid; zeros if it cannot be."""
    width = np.maximum(half_width * centres, 1.0001 * (bins[1] - bins[0]))
    offset = (bins - centres[:, None]) / width[:, None]
    weights = np.maximum(1 - np.abs(offset), 0) * usable
    # A triangle over a few bins is lopsided; a tilt puts its centroid back.
    tilt = ratio(np.sum(weights * offset, axis=1), np.sum(weights * offset**2, axis=1), 0)
    weights *= 1 - np.clip(tilt, -1, 1)[:, None] * offset
    weights = ratio(weights, weights.sum(axis=1, keepdims=True), 0)
    if usable is True:
        return weights
    centred = np.abs(weights @ bins / centres - 1) < LARGEST_CENTROID_SHIFT
    return weights * centred[:, None]


class Bands:
    """The coherence of one component in a band about each of the `centres`. A pair is computed once, and kept."""

    def __init__(self, spectra: CrossSpectra, component: str, centres: Array, half_width: float = HALF_WIDTH) -> None:
        self._spectra = spectra
        self._component = component
        self.peaks = narrow_peaks(spectra, component)
        weights = band_weights(self.peaks.centroid, centres, half_width, ~self.peaks.hum)
        # One spectrum whitens all channels, so that a slope does not pull a band off its centre.
        self._whitened = csr_array(weights * ratio(1, self.peaks.level, 0))
        bins = ratio(1, np.sum(weights**2, axis=1), 0)
        self._independent_bins = np.where(bins > 0, np.maximum(bins / TAPER_BINS, 1), 0)
        self._filled = stacks_of(spectra).filled_blocks(component)
        self._windows = stacks_of(spectra).shared_windows(component)
        self._known: dict[tuple[int, int], Array] = {}

    def coherence(self, first: Array, second: Array) -> Coherence:
        """γ_ij = C_ij / √(C_ii C_jj) of the pairs of stations (`first`, `second`), each C averaged over the band."""
        pairs = list(zip(first.tolist(), second.tolist(), strict=True))
        missing = sorted({pair for pair in pairs if pair not in self._known})
        batches = [missing[begin : begin + PAIRS_AT_ONCE] for begin in range(0, len(missing), PAIRS_AT_ONCE)]
        sums_of = band_summer(self._spectra, self._component, self._whitened, len(missing))
        in_threads(partial(self._compute, sums_of), batches)
        values = np.array([self._known[pair] for pair in pairs])
        windows = independent_windows(self._spectra, np.median(self._windows[first, second]))
        return Coherence(np.ascontiguousarray(values.transpose(1, 2, 0)), windows * self._independent_bins)

    def _compute(self, sums_of: PairSummer, pairs: list[tuple[int, int]]) -> None:
        first, second = np.transpose(pairs)
        sums = sums_of(first, second)
        cross, *powers = (with_replicates(part[self._filled]) for part in sums[:3])
        values = cross * ratio(1, np.sqrt(np.maximum(powers[0] * powers[1], 0)), 0)
        self._known.update(zip(pairs, values.transpose(2, 0, 1).copy(), strict=True))

"""Coherence in narrow bands, with its jackknife replicates: averaged first, normalised last."""

from functools import partial
from itertools import combinations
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
from obspy_dispersion.spectra.stacks import GROUPS
from obspy_dispersion.spectra.window_stack import PAIRS_AT_ONCE, WindowStack

HALF_WIDTH = 0.06  # of a triangular band, relative to its centre: one step of the default frequency grid
LARGEST_CENTROID_SHIFT = 0.01  # of its centre, for a band that has lost bins (by judgement)
# From kept windows, which are read quickest for many pairs together. It bounds the memory (by judgement).
DENSE_PAIRS_AT_ONCE = 5000
MOST_PAIRS_AHEAD = 5  # in times those asked for; the next estimators will want many of the rest (by judgement)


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
    """The coherence of one component in a band about each of the `centres`. A pair is computed once, and kept.

    If it is `shared` by several estimators, a dense array's pairs may be computed before they are asked for.
    """

    def __init__(
        self,
        spectra: CrossSpectra,
        component: str,
        centres: Array,
        half_width: float = HALF_WIDTH,
        *,
        shared: bool = False,
    ) -> None:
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
        self._dense = isinstance(stacks_of(spectra).of(component), WindowStack)
        self._ahead = shared and self._dense
        self._known: dict[tuple[int, int], Array] = {}

    def coherence(self, first: Array, second: Array) -> Coherence:
        """γ_ij = C_ij / √(C_ii C_jj) of the pairs of stations (`first`, `second`), each C averaged over the band."""
        pairs = list(zip(np.minimum(first, second).tolist(), np.maximum(first, second).tolist(), strict=True))
        self._learn(set(pairs))
        values = np.empty((*self._known[pairs[0]].shape, len(pairs)), complex)
        for begin in range(0, len(pairs), PAIRS_AT_ONCE):
            batch = slice(begin, begin + PAIRS_AT_ONCE)
            values[..., batch] = np.array([self._known[pair] for pair in pairs[batch]]).transpose(1, 2, 0)
        values.imag[..., first > second] *= -1
        windows = independent_windows(self._spectra, np.median(self._windows[first, second]))
        return Coherence(values, windows * self._independent_bins)

    def _learn(self, pairs: set[tuple[int, int]]) -> None:
        stations = len(self._windows)
        every = stations * (stations - 1) // 2
        if self._ahead and len(self._known) < every <= MOST_PAIRS_AHEAD * len(pairs):
            pairs = pairs.union(combinations(range(stations), 2))
        missing = sorted(pairs.difference(self._known))
        if not missing:
            return
        size = DENSE_PAIRS_AT_ONCE // len(GROUPS[self._component]) ** 2 if self._dense else PAIRS_AT_ONCE
        batches = [missing[begin : begin + size] for begin in range(0, len(missing), size)]
        compute = partial(self._compute, band_summer(self._spectra, self._component, self._whitened, len(missing)))
        if self._dense:  # the stack has threads of its own
            for batch in batches:
                compute(batch)
        else:
            in_threads(compute, batches)

    def _compute(self, sums_of: PairSummer, pairs: list[tuple[int, int]]) -> None:
        first, second = np.transpose(pairs)
        sums = sums_of(first, second)
        filled = slice(None) if self._filled.all() else self._filled  # a slice copies nothing

        def normalise(batch: slice) -> None:
            cross, scale, other = (with_replicates(part[filled, :, batch]) for part in sums[:3])
            scale *= other
            cross *= ratio(1, np.sqrt(np.maximum(scale, 0, out=scale), out=scale), 0)
            self._known.update(zip(pairs[batch], cross.transpose(2, 0, 1).copy(), strict=True))

        in_threads(normalise, [slice(begin, begin + PAIRS_AT_ONCE) for begin in range(0, len(pairs), PAIRS_AT_ONCE)])


def band_coherence(
    spectra: CrossSpectra, first: Array, second: Array, component: str, centres: Array, half_width: float = HALF_WIDTH
) -> Coherence:
    """`Bands.coherence`, for bands that nothing else reads."""
    return Bands(spectra, component, centres, half_width).coherence(first, second)

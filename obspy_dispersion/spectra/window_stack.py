"""A stack that keeps each channel's windows, and sums a pair only when it is asked for.

A dense array has far more pairs than its estimators read. Its windows' spectra grow only with the sensors.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.spectra.stack import Stack, rows_by_block
from obspy_dispersion.spectra.weighting import power_of

PAIRS_AT_ONCE = 64  # whose sums at every frequency are held; it bounds the memory, and changes no result (by judgement)
MATRIX_GAIN = 12  # a product of matrices gives about so many sums in the time that one takes alone (by judgement)


class _Span(NamedTuple):
    spectra: list[Array]  # (window, frequency) for each channel
    membership: Array  # (block, window): 1 where the window is in the block
    kept: Array  # (channel, window)


@dataclass(frozen=True, eq=False)
class WindowStack(Stack):
    """Its `cross` is empty, so it is `summed` before it is added or stored. It keeps one power for a channel."""

    spans: list[_Span] = field(default_factory=list)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stack) and self.summed() == (
            other.summed() if isinstance(other, WindowStack) else other
        )

    @staticmethod
    def shapes(blocks: int, frequencies: int, channels: int, shared: bool) -> list[tuple[tuple[int, ...], type]]:
        return [((blocks, frequencies, 0), np.complex64), *Stack.shapes(blocks, frequencies, channels, False)[1:]]

    def accumulate(self, spectra: list[Array], kept: Array, blocks: Array) -> None:
        membership = (blocks == np.arange(len(self.count))[:, None]).astype(np.float32)
        self.spans.append(_Span(spectra, membership, kept))
        self.power[..., 0] += np.stack([membership @ power_of(channel) for channel in spectra], axis=2)
        self.count_windows(kept, rows_by_block(blocks))

    def summed(self) -> Stack:
        """The stack of every pair."""
        return Stack(self._accumulated(shared=False).cross, self.power, self.count).sealed()

    def _accumulated(self, *, shared: bool) -> Stack:
        blocks, frequencies, _ = self.cross.shape
        whole = Stack.zeros(blocks, frequencies, self.size, shared)
        for spectra, membership, kept in self.spans:
            whole.accumulate(spectra, kept, membership.argmax(axis=0))
        return whole

    def band_cross(self, first: Array, second: Array, bands: csr_array | None) -> Array:
        channels, places = np.unique(np.concatenate([first, second]), return_inverse=True)
        if bands is not None and channels.size**2 <= MATRIX_GAIN * first.size:
            wanted = places[: first.size] * channels.size + places[first.size :]
            # The products have single precision, and fresh memory costs as much as they do.
            cross = np.zeros((len(self.count), bands.shape[0], first.size), np.complex64)
            in_threads(lambda block: self._add_bands(cross[block], block, channels, wanted, bands), range(len(cross)))
            return cross
        one_by_one = super().band_cross
        batches = [slice(begin, begin + PAIRS_AT_ONCE) for begin in range(0, first.size, PAIRS_AT_ONCE)]
        return np.concatenate(in_threads(lambda batch: one_by_one(first[batch], second[batch], bands), batches), axis=2)

    def _add_bands(self, cross: Array, block: int, channels: Array, wanted: Array, bands: csr_array) -> None:
        """Add to `cross` (band, pair) the `wanted` places in each band's matrix of all the pairs of `channels`."""
        weights = bands.data.astype(np.float32)
        for spectra, membership, _ in self.spans:
            windows = np.flatnonzero(membership[block])
            if not windows.size:
                continue
            rows = slice(windows[0], windows[-1] + 1) if np.ptp(windows) < windows.size else windows  # a view if it can
            values = np.stack([spectra[channel][rows] for channel in channels]).T.copy()  # frequency comes first
            for band, (begin, end) in enumerate(pairwise(bands.indptr)):
                inside = values[bands.indices[begin:end]]
                weighted = inside.conj() * weights[begin:end, None, None]
                matrix = weighted.reshape(-1, channels.size).T @ inside.reshape(-1, channels.size)
                cross[band] += matrix.take(wanted)

    def pair_cross(self, first: Array, second: Array) -> Array:
        blocks, frequencies, _ = self.cross.shape
        cross = np.zeros((first.size, blocks, frequencies), np.complex64)
        order = np.argsort(first, kind="stable")
        for spectra, membership, _ in self.spans:
            conjugate, product = np.empty_like(spectra[0]), np.empty_like(spectra[0])
            conjugated = -1
            for pair in order:
                if first[pair] != conjugated:
                    conjugated = first[pair]
                    np.conjugate(spectra[conjugated], out=conjugate)
                np.multiply(conjugate, spectra[second[pair]], out=product)
                cross[pair] += (membership @ product.view(np.float32)).view(np.complex64)
        return cross.transpose(1, 2, 0)


@dataclass(frozen=True, eq=False)
class SharedWindowStack(WindowStack):
    """For windows that share one weighting, whose power must be that of the very windows that a pair has in common.

    A short record on many channels has far fewer windows than pairs.
    """

    _banded: dict[bytes, Stack] = field(default_factory=dict)

    def summed(self) -> Stack:
        return self._accumulated(shared=True).sealed()

    def in_bands(self, bands: csr_array) -> Stack:
        """RR and TT ask for the same bands, so the last are kept."""
        key = b"".join(part.tobytes() for part in (bands.data, bands.indices, bands.indptr))
        if (banded := self._banded.get(key)) is None:
            banded = self._summed_in_bands(bands)
            self._banded.clear()
            self._banded[key] = banded
        return banded

    def _summed_in_bands(self, bands: csr_array) -> Stack:
        banded = Stack.zeros(len(self.count), bands.shape[0], self.size, True)
        channels = np.arange(self.size)
        upper = np.ravel_multi_index(np.triu_indices(self.size), (self.size, self.size))
        weights = bands.astype(np.float32)
        # Each as (window, band, channel).
        powers = [np.stack([power_of(item) @ weights.T for item in span.spectra], axis=2) for span in self.spans]

        def fill(block: int) -> None:
            self._add_bands(banded.cross[block], block, channels, upper, bands)
            for (_, membership, kept), power in zip(self.spans, powers, strict=True):
                windows = np.flatnonzero(membership[block])
                banded.power[block] += power[windows].transpose(1, 2, 0) @ kept[:, windows].T.astype(np.float32)

        in_threads(fill, range(len(self.count)))
        return Stack(banded.cross, banded.power, self.count)

    def band_power(self, own: Array, partner: Array, bands: csr_array | None) -> Array:
        power = super().band_power(own, partner, bands)
        for channel, pairs in self._short_of_windows(own, partner):
            power[..., pairs] = 0
            for spectra, membership, kept in self.spans:
                by_window = power_of(spectra[channel]).T
                by_window = by_window if bands is None else bands @ by_window
                power[..., pairs] += by_window @ (membership[..., None] * kept[partner[pairs]].T)
        return power

    def total_power(self, own: Array, partner: Array) -> Array:
        power = super().total_power(own, partner)
        for channel, pairs in self._short_of_windows(own, partner):
            parts = [kept[partner[pairs]] @ power_of(spectra[channel]) for spectra, _, kept in self.spans]
            power[:, pairs] = np.sum(parts, axis=0).T
        return power

    def _short_of_windows(self, own: Array, partner: Array) -> list[tuple[int, Array]]:
        """Each of `own` whose partners lack some of its windows, with the places of those pairs."""
        short = np.any(self.count[:, own, partner] != self.count[:, own, own], axis=0)
        return [(channel, np.flatnonzero(short & (own == channel))) for channel in np.unique(own[short]).tolist()]

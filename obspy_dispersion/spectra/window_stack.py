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
from obspy_dispersion.spectra.stack import Stack
from obspy_dispersion.spectra.weighting import power_of

PAIRS_AT_ONCE = 64  # whose sums at every frequency are held; it bounds the memory, and changes no result (by judgement)
MATRIX_GAIN = 12  # a product of matrices gives about so many sums in the time that one takes alone (by judgement)


class _Span(NamedTuple):
    spectra: list[Array]  # (window, frequency) for each channel
    membership: Array  # (block, window): 1 where the window is in the block


@dataclass(frozen=True, eq=False)
class WindowStack(Stack):
    """Its `cross` is empty, so it is `summed` before it is added or stored. The power is never `shared`."""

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
        self.spans.append(_Span(spectra, membership))
        self.power[..., 0] += np.stack([membership @ power_of(channel) for channel in spectra], axis=2)
        for block in np.unique(blocks):
            weight = kept[:, blocks == block].astype(np.float32)
            self.count[block] += np.rint(weight @ weight.T).astype(np.int64)

    def summed(self) -> Stack:
        """The stack of every pair."""
        blocks, frequencies, _ = self.cross.shape
        whole = Stack.zeros(blocks, frequencies, self.size, False)
        for spectra, membership in self.spans:
            whole.accumulate(spectra, np.ones((self.size, membership.shape[1]), bool), membership.argmax(axis=0))
        return Stack(whole.cross, self.power, self.count).sealed()

    def band_cross(self, first: Array, second: Array, bands: csr_array | None) -> Array:
        channels, places = np.unique(np.concatenate([first, second]), return_inverse=True)
        if bands is not None and channels.size**2 <= MATRIX_GAIN * first.size:
            wanted = places[: first.size] * channels.size + places[first.size :]
            blocks = range(len(self.count))
            return np.stack(in_threads(lambda block: self._by_matrices(block, channels, wanted, bands), blocks))
        one_by_one = super().band_cross
        batches = [slice(begin, begin + PAIRS_AT_ONCE) for begin in range(0, first.size, PAIRS_AT_ONCE)]
        return np.concatenate(in_threads(lambda batch: one_by_one(first[batch], second[batch], bands), batches), axis=2)

    def _by_matrices(self, block: int, channels: Array, wanted: Array, bands: csr_array) -> Array:
        """As (band, pair): the `wanted` places in each band's matrix of all the pairs of `channels`."""
        cross = np.zeros((bands.shape[0], wanted.size), complex)
        weights = bands.data.astype(np.float32)
        for spectra, membership in self.spans:
            windows = np.flatnonzero(membership[block])
            if not windows.size:
                continue
            values = np.stack([spectra[channel][windows] for channel in channels]).T.copy()  # frequency comes first
            for band, (begin, end) in enumerate(pairwise(bands.indptr)):
                inside = values[bands.indices[begin:end]]
                weighted = inside.conj() * weights[begin:end, None, None]
                matrix = weighted.reshape(-1, channels.size).T @ inside.reshape(-1, channels.size)
                cross[band] += matrix.take(wanted)
        return cross

    def pair_cross(self, first: Array, second: Array) -> Array:
        blocks, frequencies, _ = self.cross.shape
        cross = np.zeros((first.size, blocks, frequencies), np.complex64)
        order = np.argsort(first, kind="stable")
        for spectra, membership in self.spans:
            conjugate, product = np.empty_like(spectra[0]), np.empty_like(spectra[0])
            conjugated = -1
            for pair in order:
                if first[pair] != conjugated:
                    conjugated = first[pair]
                    np.conjugate(spectra[conjugated], out=conjugate)
                np.multiply(conjugate, spectra[second[pair]], out=product)
                cross[pair] += (membership @ product.view(np.float32)).view(np.complex64)
        return cross.transpose(1, 2, 0)

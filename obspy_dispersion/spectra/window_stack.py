"""A stack that keeps each channel's windows, and sums a pair only when it is asked for.

A dense array has far more pairs than its estimators read. Its windows' spectra grow only with the sensors.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.spectra.stack import Stack
from obspy_dispersion.spectra.weighting import power_of


class _Span(NamedTuple):
    spectra: list[Array]  # (window, frequency) for each channel
    membership: Array  # (block, window): 1 where the window is in the block


@dataclass(frozen=True, eq=False)
class WindowStack(Stack):
    """Its `cross` is empty, so it can be measured, but neither added nor stored. The power is never `shared`."""

    spans: list[_Span] = field(default_factory=list)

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

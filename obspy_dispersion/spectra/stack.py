"""Sums of cross-spectra over windows, by time block, for every pair of one group of channels."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.threads import cores, in_threads
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.spectra.weighting import power_of

CHUNK_VALUES = 2**17  # products of so many values stay in the processor's cache (by judgement)
GATHERED_VALUES = 2**19  # are fetched at once, as a few frequencies of many channels cost as much (by judgement)


class PairSums(NamedTuple):
    """Sums over the windows that two channels share; the first axis is the time block."""

    cross: Array
    first_power: Array
    second_power: Array
    windows: Array


def pair_index(first: Array | int, second: Array | int, size: int) -> Array:
    """Where a pair lies in the packed upper triangle."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    return low * size - low * (low - 1) // 2 + high - low


def rows_by_block(blocks: Array) -> dict[int, Array]:
    """The windows of each time block, from the block of each window."""
    return {int(block): np.flatnonzero(blocks == block) for block in np.unique(blocks)}


def for_each_piece(
    add: Callable[[int, slice, Array], None], spectra: list[Array], groups: dict[int, Array], width: int
) -> None:
    """Call `add(block, band, values)` on all cores, with `values` (frequency, window, channel) of at most `width`.

    Each core takes one stretch of the frequencies, as threads that first touch the same page both clear it.
    """
    windows, frequencies = spectra[0].shape
    stride = width * max(1, GATHERED_VALUES // (len(spectra) * windows * width))

    def do_stretch(begins: Array) -> None:
        for begin in begins:
            gathered = np.stack([channel[:, begin : begin + stride] for channel in spectra])
            for block, rows in groups.items():
                values = np.ascontiguousarray(gathered[:, rows].T)
                for offset in range(0, len(values), width):
                    add(block, slice(begin + offset, begin + offset + width), values[offset : offset + width])

    in_threads(do_stretch, np.array_split(np.arange(0, frequencies, stride), cores()))


@dataclass(frozen=True, eq=False)
class Stack:
    """The sums of one group of channels. With two components, a sensor's north and east channels are neighbours.

    `power[b, f, i, j]` is the power of i in the windows that it shares with j. Where every window is
    normalised, that hardly depends on j, and the last axis has length one.
    """

    cross: Array  # (block, frequency, packed pair), complex64
    power: Array  # (block, frequency, channel, channel or 1), float32
    count: Array  # (block, channel, channel)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stack) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    @staticmethod
    def shapes(blocks: int, frequencies: int, channels: int, shared: bool) -> list[tuple[tuple[int, ...], type]]:
        """The shape and type of `cross`, `power` and `count`."""
        return [
            ((blocks, frequencies, channels * (channels + 1) // 2), np.complex64),
            ((blocks, frequencies, channels, channels if shared else 1), np.float32),
            ((blocks, channels, channels), np.int64),
        ]

    @classmethod
    def zeros(cls, blocks: int, frequencies: int, channels: int, shared: bool) -> "Stack":
        return cls(*(np.zeros(shape, dtype) for shape, dtype in cls.shapes(blocks, frequencies, channels, shared)))

    @property
    def size(self) -> int:
        """The number of channels."""
        return self.count.shape[1]

    @property
    def shared(self) -> bool:
        """Whether the power is kept for each partner, over the windows shared with it."""
        return self.power.shape[3] > 1

    def sealed(self) -> "Stack":
        """Itself, made read-only."""
        for array in (self.cross, self.power, self.count):
            array.flags.writeable = False
        return self

    def accumulate(self, spectra: list[Array], kept: Array, blocks: Array) -> None:
        """Add windows: an array (window, frequency) for each channel, zero where `kept` (channel, window) is false."""
        upper = np.ravel_multi_index(np.triu_indices(self.size), (self.size, self.size))
        groups = rows_by_block(blocks)
        weight = kept.T.astype(np.float32)
        empty = [not count.any() for count in self.count]
        all_kept = {block: kept[:, rows].all() for block, rows in groups.items()}
        width = max(1, CHUNK_VALUES // (self.size * max(self.size, blocks.size // len(groups))))

        def add(block: int, band: slice, values: Array) -> None:
            product = (values.conj().swapaxes(1, 2) @ values).reshape(len(values), -1)
            if self.shared and not all_kept[block]:
                power = power_of(values).swapaxes(1, 2) @ weight[groups[block]]
            else:
                power = product[:, :: self.size + 1, None].real
            if empty[block]:  # memory that is read before it is first written is mapped twice
                product.take(upper, axis=1, out=self.cross[block, band], mode="clip")
                self.power[block, band] = power
            else:
                self.cross[block, band] += product.take(upper, axis=1, mode="clip")
                self.power[block, band] += power

        for_each_piece(add, spectra, groups, width)
        self.count_windows(kept, groups)

    def count_windows(self, kept: Array, groups: dict[int, Array]) -> None:
        """Add to `count` the windows of each time block that both channels have `kept`."""
        for block, rows in groups.items():
            weight = kept[:, rows].astype(np.float32)
            self.count[block] += np.rint(weight @ weight.T).astype(np.int64)

    def in_bands(self, bands: csr_array) -> "Stack":
        """With the sums over the `bands` (band, frequency) in place of the frequencies, still in single precision."""
        weights = bands.astype(np.float32)

        def summed(block: Array) -> Array:
            parts = np.ascontiguousarray(block).reshape(len(block), -1).view(np.float32)
            return (weights @ parts).view(block.dtype).reshape(-1, *block.shape[1:])

        return Stack(np.stack(in_threads(summed, self.cross)), np.stack(in_threads(summed, self.power)), self.count)

    def add(self, other: "Stack", blocks: Array, channels: Array) -> None:
        """Add `other`, whose blocks and channels are at these places here. `channels` ascends."""
        first, second = np.triu_indices(other.size)
        filled = np.flatnonzero(other.count.sum(axis=0)[first, second])
        stretches = _common_stretches(filled, pair_index(channels[first], channels[second], self.size)[filled])
        partners = channels if self.shared else np.zeros(1, int)
        for source, block in enumerate(blocks):
            for there, here in stretches:
                self.cross[block, :, here] += other.cross[source, :, there]
            self.power[block][:, channels[:, None], partners] += other.power[source]
            self.count[block][channels[:, None], channels] += other.count[source]

    def pair_cross(self, first: Array, second: Array) -> Array:
        """The sums of conj(X_first) X_second, as (block, frequency, pair)."""
        cross = self.cross.take(pair_index(first, second, self.size), axis=2)
        cross.imag[..., first > second] *= -1
        return cross

    def band_cross(self, first: Array, second: Array, bands: csr_array | None) -> Array:
        """`pair_cross` in double precision, for pairs of channels in either order.

        With the weights `bands` (band, frequency), the sums over each band stand in place of the frequencies.
        """
        return _in_bands(self.pair_cross(first, second), bands, complex)

    def band_power(self, own: Array, partner: Array, bands: csr_array | None) -> Array:
        """Of each of `own` in the windows that it shares with its `partner`, in the form of `band_cross`."""
        if self.shared:
            return _in_bands(self._power_by_pair(own, partner), bands, float)
        channels, place = np.unique(own, return_inverse=True)
        power = _in_bands(self.power[:, :, channels, 0], bands, float).take(place, axis=2)
        share = self._shared_part(own, partner)
        if np.any(share != 1):
            power *= share[:, None]
        return power

    def coherence(self, first: Array, second: Array) -> Array:
        """Of pairs of channels over all the time blocks, as (pair, frequency); 0 where they share no window."""
        powers = self.total_power(first, second) * self.total_power(second, first)
        return (self.pair_cross(first, second).sum(axis=0) * ratio(1, np.sqrt(powers), 0)).T

    def total_cross(self, first: Array, second: Array) -> Array:
        """`band_cross` over all the time blocks, as (frequency, pair)."""
        return self.pair_cross(first, second).sum(axis=0, dtype=complex)

    def total_power(self, own: Array, partner: Array) -> Array:
        """`band_power` over all the time blocks, as (frequency, pair)."""
        if self.shared:
            return self._power_by_pair(own, partner).sum(axis=0, dtype=float)
        channels, place = np.unique(own, return_inverse=True)
        whole = self.power[:, :, channels, 0].transpose(2, 0, 1).astype(float, order="C")
        return (self._shared_part(own, partner).T[:, None] @ whole[place])[:, 0].T

    def _power_by_pair(self, own: Array, partner: Array) -> Array:
        return self.power.reshape(*self.power.shape[:2], -1).take(own * self.size + partner, axis=2)

    def _shared_part(self, own: Array, partner: Array) -> Array:
        """(block, pair): of the windows of `own`."""
        return self.count[:, own, partner] / np.maximum(self.count[:, own, own], 1)


def _common_stretches(first: Array, second: Array) -> list[tuple[slice, slice]]:
    """Two lists of indices as slices, over which both count up by one. Slices are added several times as fast."""
    breaks = np.flatnonzero((np.diff(first) != 1) | (np.diff(second) != 1)) + 1
    ends = pairwise([0, *breaks, first.size] if first.size else [])
    return [(slice(first[a], first[b - 1] + 1), slice(second[a], second[b - 1] + 1)) for a, b in ends]


def _in_bands(values: Array, bands: csr_array | None, dtype: type) -> Array:
    """`values` (block, frequency, pair) in double precision, and summed over the `bands` if there are any."""
    if bands is None:
        return values.astype(dtype)
    return np.stack([(bands @ block.astype(dtype, order="C").view(float)).view(dtype) for block in values])

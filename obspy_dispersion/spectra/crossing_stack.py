"""A stack of only the pairs that cross from one block of stations to another."""

from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.spectra.stack import CHUNK_VALUES, Stack, for_each_piece, pair_index, rows_by_block
from obspy_dispersion.spectra.weighting import power_of


@dataclass(frozen=True, eq=False)
class CrossingStack(Stack):
    """The sums within a block of stations stay zero, as an archive has them from that block's own task.

    `count` still covers every pair, so that each station's windows can be accounted for.
    """

    in_second: Array  # (channel,) true in the second block

    @property
    def crosses(self) -> Array:
        """(channel, channel): true for the pairs that are summed."""
        return self.in_second[:, None] != self.in_second

    def as_stack(self) -> Stack:
        """One that adds to the blocks' own, and counts no window twice."""
        return Stack(self.cross, self.power, self.count * self.crosses)

    def accumulate(self, spectra: list[Array], kept: Array, blocks: Array) -> None:
        groups = rows_by_block(blocks)
        self.count_windows(kept, groups)
        first, second = np.flatnonzero(~self.in_second), np.flatnonzero(self.in_second)
        if not (first.size and second.size):
            return
        width = max(1, CHUNK_VALUES // max(first.size * second.size, self.size * blocks.size // len(groups)))
        # Where each product of a band lies among the packed pairs, which put the lower channel first.
        places = pair_index(first[:, None], second, self.size).ravel() + self.cross.shape[2] * np.arange(width)[:, None]
        swapped = first[:, None] > second
        crosses, weight = self.crosses, kept.T.astype(np.float32)
        order = np.concatenate([first, second])
        restored = np.argsort(order)

        def add(block: int, band: slice, values: Array) -> None:
            product = values[..., : first.size].conj().swapaxes(1, 2) @ values[..., first.size :]
            if swapped.any():
                np.conjugate(product, out=product, where=swapped)
            np.add.at(self.cross[block, band].reshape(-1), places[: len(values)].ravel(), product.ravel())
            if self.shared:
                power = power_of(values).swapaxes(1, 2)[:, restored] @ weight[groups[block]]
                self.power[block, band] += power * crosses

        for_each_piece(add, [spectra[channel] for channel in order], groups, width)

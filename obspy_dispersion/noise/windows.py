"""Running sums over windows whose width changes along the spectrum."""

from typing import NamedTuple, Self

import numpy as np

from obspy_dispersion.core.arrays import Array


class SlidingWindows(NamedTuple):
    """Each window holds the samples from `first` up to, but not including, `last`."""

    first: Array
    last: Array

    @classmethod
    def between(cls, axis: Array, low: Array, high: Array) -> Self:
        """The samples of an ascending `axis` that lie from each `low` to each `high`."""
        return cls(axis.searchsorted(low), axis.searchsorted(high))

    @property
    def sizes(self) -> Array:
        return self.last - self.first

    def sum(self, values: Array) -> Array:
        total = np.concatenate(([0], values.cumsum()))
        return total[self.last] - total[self.first]

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.sizes

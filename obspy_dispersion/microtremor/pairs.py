"""The pairs of an array, and their coherence."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.spectra.bands import Coherence
from obspy_dispersion.spectra.source import NoiseField


class Pairs(NamedTuple):
    """`first` and `second` index the field's usable sensors."""

    first: Array
    second: Array
    distance: Array
    azimuth: Array  # radians

    def coherence(self, field: NoiseField, component: str = "ZZ") -> Coherence:
        return field.bands(component).coherence(field.usable[self.first], field.usable[self.second])

    def subset(self, index: Array) -> "Pairs":
        return Pairs(*(values[index] for values in self))


def pairs_of(field: NoiseField, members: Array) -> Pairs:
    """Every pair of `members`, in the order of their upper triangle."""
    first, second = (members[index] for index in np.triu_indices(members.size, 1))
    east, north = (field.xy[second] - field.xy[first]).T
    return Pairs(first, second, np.hypot(east, north), np.arctan2(east, north))


def overlapping(field: NoiseField, pairs: Pairs) -> Array:
    """True for the pairs that recorded together, with at least a tenth of the usual number of windows."""
    windows = field.spectra.windows[field.usable[pairs.first], field.usable[pairs.second]]
    return windows >= max(1, np.median(windows[windows > 0]) / 10) if windows.any() else windows > 0


def hermitian(values: Array, size: int) -> Array:
    """Coherence matrices from the pairs along the last axis."""
    first, second = np.triu_indices(size, 1)
    places = np.full((size, size), 2 * first.size)
    places[first, second], places[second, first] = np.arange(2 * first.size).reshape(2, -1)
    return np.concatenate([values, values.conj(), np.ones_like(values[..., :1])], axis=-1).take(places, axis=-1)


def require_vertical(field: NoiseField, method: str) -> None:
    if field.wave == "love":
        raise UnsuitableError(f"{method} measures Rayleigh waves on verticals. For Love waves use esac")

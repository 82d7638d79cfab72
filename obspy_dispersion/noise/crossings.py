"""Velocity at the zero crossings of the spectrum's real part (Ekström, Abers and Webb 2009)."""

from typing import NamedTuple

import numpy as np
from scipy.special import jn_zeros, jnp_zeros

from obspy_dispersion.core.arrays import Array

TOLERANCE = 1.2  # radians from the expected phase; the next crossing of the same sense is 2π away


class Crossings(NamedTuple):
    frequency: Array
    phase: Array  # the zero of the Bessel function that each one is

    def velocity(self, distance: float) -> Array:
        return 2 * np.pi * self.frequency * distance / self.phase


def find_crossings(frequency: Array, spectrum: Array, expected: Array, horizontal: bool) -> Crossings:
    """The crossings of a spectrum whose late lags are muted, numbered by the `expected` phase ωr/c.

    Noise adds and hides crossings in pairs. Each is therefore matched only with zeros of its own sense, up or down,
    and each zero keeps its nearest. A missing pair then costs two points and does not renumber the rest.
    """
    at = np.flatnonzero((spectrum[:-1] > 0) != (spectrum[1:] > 0))
    found = frequency[at] + np.diff(frequency)[at] * spectrum[at] / (spectrum[at] - spectrum[at + 1])
    phase, rising = np.interp(found, frequency, expected), spectrum[at] <= 0
    count = int(max(expected.max(), 0) / np.pi) + 4
    zeros = jnp_zeros(1, count) if horizontal else jn_zeros(0, count)
    order = np.clip(2 * np.rint(((phase - zeros[0]) / np.pi - rising) / 2).astype(int), 0, count - 2) + rising
    miss = np.abs(phase - zeros[order])
    ranked = np.argsort(miss)[np.sort(miss) < TOLERANCE]
    kept = np.sort(ranked[np.unique(order[ranked], return_index=True)[1]])
    return Crossings(found[kept], zeros[order[kept]])

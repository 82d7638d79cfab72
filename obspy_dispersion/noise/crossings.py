"""Velocity at the zero crossings of the spectrum's real part (Ekström, Abers and Webb 2009)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import jn_zeros, jnp_zeros

from obspy_dispersion.core.arrays import Array

# Radians from the expected phase. The next crossing of the same sense is 2π away (by judgement).
LARGEST_CROSSING_OFFSET = 1.2


class Crossings(NamedTuple):
    frequency: Array  # Ω_i / 2π
    phase: Array  # Z_i, the zero of the Bessel function that each one is

    def velocity(self, distance: float) -> Array:
        """C_i = Ω_i·r / Z_i."""
        return 2 * np.pi * self.frequency * distance / self.phase


def sign_changes(frequency: Array, spectrum: Array) -> tuple[Array, Array]:
    """Where the spectrum crosses zero, by linear interpolation, and whether it rises there."""
    before = np.flatnonzero((spectrum[:-1] > 0) != (spectrum[1:] > 0))
    fall = spectrum[before] - spectrum[before + 1]
    return frequency[before] + np.diff(frequency)[before] * spectrum[before] / fall, spectrum[before] <= 0


def find_crossings(frequency: Array, spectrum: Array, expected: Array, horizontal: bool) -> Crossings:
    """The crossings of a spectrum whose late lags are muted, numbered by the `expected` phase ωr/c.

    Noise adds and hides crossings in pairs. Each is therefore matched only with zeros of its own sense, up or down,
    and each zero keeps its nearest. A missing pair then costs two points and does not renumber the rest.
    """
    found, rising = sign_changes(frequency, spectrum)
    phase = np.interp(found, frequency, expected)

    count = int(max(expected.max(), 0) / np.pi) + 4
    zeros = formula_zeros(count, horizontal)
    # The zeros are about π apart. Counted from 0, the function falls through the even ones and rises through the odd.
    cycle = np.rint(((phase - zeros[0]) / np.pi - rising) / 2).astype(int)
    number = np.minimum(np.maximum(2 * cycle, 0), count - 2) + rising

    offset = np.abs(phase - zeros[number])
    nearest_first = np.argsort(offset)[np.sort(offset) < LARGEST_CROSSING_OFFSET]
    _, first_of_each_zero = np.unique(number[nearest_first], return_index=True)
    kept = np.sort(nearest_first[first_of_each_zero])
    return Crossings(found[kept], zeros[number[kept]])


def formula_zeros(count: int, horizontal: bool) -> Array:
    """At least `count` zeros of Aki's formula. They are slow to find, so they are found in powers of two, and kept."""
    return _zeros(1 << count.bit_length(), horizontal)


@cache
def _zeros(count: int, horizontal: bool) -> Array:
    return jnp_zeros(1, count) if horizontal else jn_zeros(0, count)  # J0 − J2 is twice the derivative of J1

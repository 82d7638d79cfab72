"""The motion along a line from a force on the surface, by wavenumber integration.

A vertical force gives the vertical motion ∫ F_zz J0(kr) k dk. A force across the line gives the motion across it,
∫ [F_yy (J0(kr) − J1(kr)/kr) + F_xx J1(kr)/kr] k dk. All modes, the body waves and the near field are in them.
"""

import numpy as np
from scipy.special import j0, j1

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.wavefield import WAVENUMBER_STEP, Flexibility
from obspy_dispersion.numerics.tapers import ramp

LARGEST_PHASE_STEP = 2.0  # radians, of the typical wave at the farthest offset; at π the sum would alias it
FINEST_STEP = 0.003  # in ln k; it serves 100 wavelengths, by which damping has left nothing
STATIC_REACH = 15.0  # in kr at the nearest offset; the taper then starts past the second zero of J0
INTEGRATED_WAVES = (2.0, 8.0)  # of the slowest wave's k: the least and the most to which the sum goes (by judgement)


class LineTransform:
    """From F to the motion at each `offset`, for waves between the velocities `slowest` and `fastest`.

    The steps are even in k near zero, and even in ln k among the modes. They follow the `typical` wavenumber.
    """

    def __init__(
        self, frequency: Array, offset: Array, wave: str, slowest: Array | float, fastest: Array | float, typical: Array
    ) -> None:
        omega = 2 * np.pi * frequency
        knee = 2 * omega / fastest
        highest = np.clip(STATIC_REACH / offset.min(), *np.outer(INTEGRATED_WAVES, omega / slowest))
        step = np.clip(LARGEST_PHASE_STEP / (np.hypot(typical, knee) * offset.max()), FINEST_STEP, WAVENUMBER_STEP)
        counts = np.arcsinh(highest / knee) / step
        self.inside = np.arange(1, counts.max()) < counts[:, None]
        position = np.minimum(np.arange(1, counts.max()), counts[:, None]) * step[:, None]
        self.wavenumber = knee[:, None] * np.sinh(position)  # (frequency, wavenumber)
        self.rows = np.nonzero(self.inside)[0]
        self.omega = omega[self.rows]
        width = (knee * step)[:, None] * np.cosh(position)
        # kF tends to a constant, the ground's static yield, so the sum must fade out. So must what its steps alias.
        weight = self.wavenumber * width * ramp(self.wavenumber / highest[:, None], 1, 0.5)
        weights = weight[..., None] * ramp(width[..., None] * offset / np.pi, 1.25, 0.75)
        phase = self.wavenumber[..., None] * offset
        if wave == "love":
            near = j1(phase) / phase
            self.tables = {"yy": weights * (j0(phase) - near), "xx": weights * near}
        else:
            self.tables = {"zz": weights * j0(phase)}


def _times(table: Array, vectors: Array) -> Array:
    """Real matrices times complex vectors, with no complex copy of the matrices."""
    return (table @ vectors.view(float).reshape(*vectors.shape, 2)).view(complex)[..., 0]


class ForceMotion:
    """`motion` is (frequency, offset), in m/N times 2π. `weight` (frequency, wavenumber) multiplies F first."""

    def __init__(self, layers: Array, transform: LineTransform, weight: Array | float = 1.0) -> None:
        self._transform = transform
        self._weight = weight
        points = layers, transform.omega, transform.wavenumber[transform.inside]
        self._terms = {term: Flexibility(*points, (term,)) for term in transform.tables}
        self.motion = self.weighted(1.0)

    def weighted(self, factor: Array | float) -> Array:
        """The motion, were F multiplied by a `factor` more."""
        transform = self._transform
        parts = []
        for term, flexibility in self._terms.items():
            values = np.zeros(transform.inside.shape, complex)
            values[transform.inside] = flexibility.values[:, 0]
            parts.append(_times(transform.tables[term].swapaxes(1, 2), values * (self._weight * factor)))
        return np.sum(parts, axis=0)

    def chain(self, weights: Array) -> Array:
        """The derivatives of Σ `weights` · `motion` over the offsets, by the logarithm of each entry of the layers,
        as (frequency, 4, layer)."""
        transform = self._transform
        parts = []
        for term, flexibility in self._terms.items():
            on_term = (_times(transform.tables[term], weights) * self._weight)[transform.inside]
            parts.append(flexibility.chain(on_term[:, None], transform.rows, len(weights)))
        return np.sum(parts, axis=0)

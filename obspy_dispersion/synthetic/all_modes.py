"""Plane waves of all the modes of a layered model, each with its share of the power."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.hv_ratio import HVRatio
from obspy_dispersion.ground.modes import land_layers
from obspy_dispersion.ground.wavefield import NoiseSpectrum, velocity_range, wavenumber_grid
from obspy_dispersion.results.model import VelocityModel

SPECTRA_PER_OCTAVE = 96  # eight to each point of a curve, so that their steps do not show


def _table_near(frequency: Array) -> tuple[Array, Array]:
    """The frequencies at which the ground is computed, and the index of the one that is nearest to each given."""
    steps, nearest = np.unique(np.rint(np.log2(frequency) * SPECTRA_PER_OCTAVE), return_inverse=True)
    return 2 ** (steps / SPECTRA_PER_OCTAVE), nearest


def true_ratio(model: VelocityModel, frequency: Array) -> Array:
    """The ground's H/V, with no smoothing."""
    tabulated, nearest = _table_near(frequency)
    return np.exp(HVRatio(land_layers(model, "rayleigh"), tabulated, np.eye(tabulated.size)).log_ratio)[nearest]


class ModelNoise:
    """The spectrum of one motion, tabulated near each `frequency`."""

    def __init__(self, model: VelocityModel, frequency: Array, motion: str) -> None:
        layers = land_layers(model, "love" if motion == "transverse" else "rayleigh")
        self._tabulated, self._nearest = _table_near(frequency)
        self._frequency = frequency
        slowest, fastest = velocity_range(layers[1])
        grid = wavenumber_grid(2 * np.pi * self._tabulated[0] / fastest, 2 * np.pi * self._tabulated[-1] / slowest)
        self._spectrum = NoiseSpectrum(layers, self._tabulated, grid, motion)

    @property
    def power(self) -> Array:
        """At each frequency, up to a factor that is the same for every motion."""
        return self._spectrum.total[self._nearest]

    def wavenumbers(self, count: int, generator: np.random.Generator) -> Array:
        """`count` draws at each frequency, as (draw, frequency)."""
        drawn = np.empty((count, self._frequency.size))
        for row, power in enumerate(self._spectrum.power):
            columns = np.flatnonzero(self._nearest == row)
            drawn[:, columns] = generator.choice(self._spectrum.wavenumber, (count, columns.size), p=power)
        return drawn * self._frequency / self._tabulated[self._nearest]

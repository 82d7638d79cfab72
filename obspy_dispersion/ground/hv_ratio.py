"""The ratio of horizontal to vertical motion in noise on layered ground."""

from collections.abc import Mapping

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.wavefield import MOTIONS, NoiseSpectrum, velocity_range, wavenumber_grid

# The power of k that weights the modes: noise from afar has lost more of the slower ones. Simulated sites with
# sources beyond a wavelength suit −1, and the SESAME project's simulation, with sources close by, suits 0.
DISTANT_TILT = -0.5
# Of the mean power: what scattering, tilt and the sensor add to each component. It caps H/V near 10, as is seen on
# real ground, where flat layers alone would allow far more (by judgement).
UNPOLARISED_SHARE = 0.015


class HVRatio:
    """√((P_radial + P_transverse) / 2 P_vertical), with each power summed over wavenumber.

    `smoothing` (centre, frequency) is applied to the amplitudes of H and V, as in a measurement. `tilt` is added to the
    usual one.
    """

    def __init__(self, layers: Array, frequency: Array, smoothing: Array, tilt: float = 0.0) -> None:
        slowest, fastest = velocity_range(layers[1])
        wavenumber = wavenumber_grid(2 * np.pi * frequency[0] / fastest, 2 * np.pi * frequency[-1] / slowest)
        weight = wavenumber ** (DISTANT_TILT + tilt)
        self._spectra = {motion: NoiseSpectrum(layers, frequency, wavenumber, motion, weight) for motion in MOTIONS}
        vertical, radial, transverse = (self._spectra[name].total for name in ("vertical", "radial", "transverse"))
        self._radial_share = radial / (radial + transverse)
        # The sources' spectrum is not known. The whole power is taken as flat across the smoothing window.
        self._vertical_share = share = vertical / (vertical + radial + transverse)
        self._powers = np.array([(1 - share) / 2, share]) + UNPOLARISED_SHARE / 3
        self._amplitudes = smoothing * np.sqrt(self._powers)[:, None]  # (H or V, centre, frequency)
        self.log_ratio = np.log(np.divide(*self._amplitudes.sum(axis=2)))

    def by_layers(self) -> Array:
        """The derivatives of `log_ratio` by the logarithm of each entry of the layers, as (centre, 4, layer)."""
        return self._chain({motion: spectrum.total_by_layers() for motion, spectrum in self._spectra.items()})

    def by_tilt(self) -> Array:
        """As (centre, 1)."""
        means = {motion: spectrum.power @ np.log(spectrum.wavenumber) for motion, spectrum in self._spectra.items()}
        return self._chain({motion: mean[:, None, None] for motion, mean in means.items()})[:, 0]

    def _chain(self, slopes: Mapping[str, Array]) -> Array:
        """From the derivatives of the logarithm of each motion's power."""
        radial = self._radial_share[:, None, None]
        log_odds = radial * slopes["radial"] + (1 - radial) * slopes["transverse"] - slopes["vertical"]
        by_log_odds = self._vertical_share * (1 - self._vertical_share) / (np.array([[4], [2]]) * self._powers)
        weights = self._amplitudes / self._amplitudes.sum(axis=2, keepdims=True) * by_log_odds[:, None]
        return np.tensordot(weights.sum(axis=0), log_odds, 1)

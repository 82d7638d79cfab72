"""The ratio of horizontal to vertical motion in noise on layered ground."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.wavefield import MOTIONS, NoiseSpectrum, velocity_range, wavenumber_grid

# The power of k that weights the modes. One wavelength at a resonance is far longer than an array, so its noise comes
# from afar, and the slower modes have lost more on the way. On 12 simulated sites 0 made the peak twice too tall.
DISTANT_TILT = -1.0


class HVRatio:
    """√((P_radial + P_transverse) / 2 P_vertical), with each power summed over wavenumber.

    `smoothing` (centre, frequency) is applied to the amplitudes of H and V, as in a measurement.
    """

    def __init__(self, layers: Array, frequency: Array, smoothing: Array) -> None:
        slowest, fastest = velocity_range(layers[1])
        wavenumber = wavenumber_grid(2 * np.pi * frequency[0] / fastest, 2 * np.pi * frequency[-1] / slowest)
        weight = wavenumber**DISTANT_TILT
        self._spectra = {motion: NoiseSpectrum(layers, frequency, wavenumber, motion, weight) for motion in MOTIONS}
        vertical, radial, transverse = (self._spectra[name].total for name in ("vertical", "radial", "transverse"))
        self._radial_share = radial / (radial + transverse)
        # The source's spectrum is not known. The sum of the motions is taken as flat across the smoothing window.
        whole = vertical + radial + transverse
        self._horizontal = smoothing * np.sqrt((radial + transverse) / 2 / whole)
        self._vertical = smoothing * np.sqrt(vertical / whole)
        self._vertical_share = vertical / whole
        self.log_ratio = np.log(self._horizontal.sum(axis=1) / self._vertical.sum(axis=1))

    def by_layers(self) -> Array:
        """The derivatives of `log_ratio` by the logarithm of each entry of the layers, as (centre, 4, layer)."""
        slopes = {motion: spectrum.total_by_layers() for motion, spectrum in self._spectra.items()}
        radial = self._radial_share[:, None, None]
        unsmoothed = (radial * slopes["radial"] + (1 - radial) * slopes["transverse"] - slopes["vertical"]) / 2
        horizontal, vertical = (part / part.sum(axis=1, keepdims=True) for part in (self._horizontal, self._vertical))
        # As the whole is held, H takes up the vertical's share of a change in the ratio, and V the rest.
        weights = horizontal * self._vertical_share + vertical * (1 - self._vertical_share)
        return np.tensordot(weights, unsmoothed, 1)

"""A model's wavefield, as the survey behind an effective curve would read it."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.wavefield import NoiseSpectrum, wavenumber_grid
from obspy_dispersion.inversion.reading import Reading, summed
from obspy_dispersion.inversion.spread import ShotSurvey
from obspy_dispersion.microtremor.response import response_of
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.fits import ArrayFit, SpreadFit


class Survey:
    """The fits of an effective curve, made ready for many models.

    Only waves between the velocities `slowest` and `fastest` are computed. A search over models may also leave out
    the fits that have under `least_share` of the curve, and the peaks beyond `reach`, in ln k, of the observed ones.
    """

    def __init__(
        self,
        curve: DispersionCurve,
        slowest: Array | float,
        fastest: Array | float,
        least_share: float = 0.0,
        reach: float = np.inf,
    ) -> None:
        frequency = curve.frequency
        shares = np.array([fit.share_at(frequency) for fit in curve.fits])
        shares *= shares >= np.minimum(least_share, shares.max(axis=0))
        shares = ratio(shares, shares.sum(axis=0), 0)
        self._log_omega = np.where(shares.any(axis=0), np.log(2 * np.pi * frequency), np.nan)
        fits = [(fit, share) for fit, share in zip(curve.fits, shares, strict=True) if share.any()]
        self._kinds: list[ArraySurvey | ShotSurvey] = []
        if arrays := [(fit, share) for fit, share in fits if not isinstance(fit, SpreadFit)]:
            self._kinds.append(ArraySurvey(frequency, curve.wave, arrays, (slowest, fastest), reach))
        if shots := [(fit, share) for fit, share in fits if isinstance(fit, SpreadFit)]:
            self._kinds.append(ShotSurvey(frequency, curve.wave, shots, (slowest, fastest), reach))

    def read(self, models: Sequence[Array], tilts: Sequence[Array]) -> list[Reading]:
        """ln c on each model. Its tilt t, at each frequency, weights its power by k^t. Sources that are nearer or
        shallower than usual favour the slower modes, as a positive tilt does, and so does ground that damps less."""
        readings = [kind.read(models, tilts) for kind in self._kinds]
        return [summed([kind[index] for kind in readings], self._log_omega) for index in range(len(models))]


class ArraySurvey:
    """Estimators of noise, each with its share at each frequency. A reading is their part of the mean of −ln k."""

    def __init__(
        self,
        frequency: Array,
        wave: str,
        fits: Sequence[tuple[ArrayFit, Array]],
        velocities: tuple[Array | float, Array | float],
        reach: float,
    ) -> None:
        self._frequency = frequency
        self._motion = "transverse" if wave == "love" else "vertical"
        highest, lowest = (2 * np.pi * frequency / velocity for velocity in velocities)
        self._wavenumber = wavenumber_grid(lowest.min(), highest.max())
        self._inside = (self._wavenumber >= lowest[:, None]) & (self._wavenumber <= highest[:, None])
        self._fits = []
        for fit, share in fits:
            rows = np.flatnonzero(share)
            response = response_of(fit, fit.rows_at(frequency[rows]), self._wavenumber, wave, reach)
            self._fits.append((rows, share[rows], response))

    def read(self, models: Sequence[Array], tilts: Sequence[Array]) -> list[Reading]:
        spectra = []
        for layers, tilt in zip(models, tilts, strict=True):
            weight = self._inside * np.exp(np.outer(tilt, np.log(self._wavenumber)))
            spectra.append(NoiseSpectrum(layers, self._frequency, self._wavenumber, self._motion, weight))
        power = np.array([spectrum.power for spectrum in spectra])
        log_wavenumber = np.zeros(power.shape[:2])
        gradient = np.zeros(power.shape)
        for rows, share, response in self._fits:
            picked, slope = response(power[:, rows])
            log_wavenumber[:, rows] += share * picked
            gradient[:, rows] -= share[:, None] * slope
        log_wavenumber[~power.any(axis=2)] = np.nan
        return list(map(_reading, spectra, log_wavenumber, gradient))


def _reading(spectrum: NoiseSpectrum, log_wavenumber: Array, gradient: Array) -> Reading:
    """`gradient` is that of −ln k by the spectrum's power."""

    def by_tilt() -> Array:
        power, position = spectrum.power, np.log(spectrum.wavenumber)
        return np.sum(gradient * power * (position - (power @ position)[:, None]), axis=1)

    return Reading(-log_wavenumber, lambda: spectrum.chain(gradient), by_tilt)

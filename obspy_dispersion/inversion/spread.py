"""A model's response to a blow, as a line of geophones would read it."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.point_force import FINEST_STEP, ForceMotion, LineTransform
from obspy_dispersion.ground.wavefield import WAVENUMBER_STEP
from obspy_dispersion.inversion.reading import Reading
from obspy_dispersion.numerics.spread import cylindrical_steering
from obspy_dispersion.picking.modelled import columns_around, nearest_peak, nearness_to
from obspy_dispersion.results.fits import SpreadFit

TRIAL_PHASE_STEP = 1.0  # radians across the spread; a peak then has 6 trials to each side, and a parabola fits its top


class SpreadResponse:
    """The peak of one source's image, at the `rows` of its fit."""

    def __init__(self, fit: SpreadFit, rows: Array, lowest: Array, highest: Array, reach: float) -> None:
        observed = 2 * np.pi * fit.frequency[rows] / fit.velocity[rows]
        typical = np.where(np.isnan(observed), highest, observed)
        step = np.clip(TRIAL_PHASE_STEP / (typical.max() * np.ptp(fit.offset)), FINEST_STEP, WAVENUMBER_STEP)
        grid = np.exp(np.arange(np.log(lowest.min()), np.log(highest.max()) + step, step))
        self._trials = grid[columns_around(grid, observed, reach)]
        # An even spread's aliases are as high as the ridge, and no wave lies outside the range.
        possible = (self._trials >= lowest[:, None]) & (self._trials <= highest[:, None])
        self._nearness = nearness_to(self._trials, observed) * possible
        steering = cylindrical_steering(fit.offset, self._trials) * fit.trace_weight[rows, None]
        self._steering = steering.astype(np.complex64)

    def __call__(self, motion: Array) -> tuple[Array, Array]:
        """From `motion` (model, frequency, trace): the ln k that is picked, and its gradient by each trace's phase."""
        unit = np.exp(1j * np.angle(motion)).astype(np.complex64)
        sums = (self._steering @ unit.transpose(1, 2, 0)).transpose(2, 0, 1)
        peak = nearest_peak(np.abs(sums), self._trials, self._nearness)
        turned = peak.gradient * np.exp(-1j * np.angle(np.take_along_axis(sums, peak.columns, -1)))
        steering = self._steering[np.arange(motion.shape[1])[:, None], peak.columns]
        return peak.log_wavenumber, -(np.einsum("mfc,mfct->mft", turned, steering) * unit).imag


class ShotSurvey:
    """The sources of a curve, each with its share at each frequency. A reading is their part of the mean of −ln k."""

    def __init__(
        self,
        frequency: Array,
        wave: str,
        fits: Sequence[tuple[SpreadFit, Array]],
        velocities: tuple[Array | float, Array | float],
        reach: float,
    ) -> None:
        slowest, fastest = velocities
        omega = 2 * np.pi * frequency
        lowest, highest = omega / fastest, omega / slowest
        offset = np.unique(np.concatenate([fit.offset for fit, _ in fits]))
        observed = np.fmax.reduce([omega / fit.velocity[fit.rows_at(frequency)] for fit, _ in fits])
        typical = np.where(np.isnan(observed), highest, np.clip(observed, lowest, highest))
        self._transform = LineTransform(frequency, offset, wave, slowest, fastest, typical)
        # The tilt levels off, as far from the modes it would only blow up the static part. Half, as F is an amplitude.
        self._lever = np.tanh(np.log(self._transform.wavenumber / typical[:, None])) / 2
        self._sources = []
        for fit, share in fits:
            rows = np.flatnonzero(share)
            response = SpreadResponse(fit, fit.rows_at(frequency[rows]), lowest[rows], highest[rows], reach)
            self._sources.append((rows, np.searchsorted(offset, fit.offset), share[rows], response))

    def read(self, models: Sequence[Array], tilts: Sequence[Array]) -> list[Reading]:
        fields = [
            ForceMotion(layers, self._transform, np.exp(tilt[:, None] * self._lever))
            for layers, tilt in zip(models, tilts, strict=True)
        ]
        motion = np.array([field.motion for field in fields])
        log_wavenumber = np.zeros(motion.shape[:2])
        by_phase = np.zeros(motion.shape)
        for rows, traces, share, response in self._sources:
            picked, slope = response(motion[:, rows[:, None], traces])
            log_wavenumber[:, rows] += share * picked
            places = np.eye(motion.shape[2])[traces]  # two traces may have one offset
            by_phase[:, rows] += (share[:, None] * slope) @ places
        return list(map(self._reading, fields, log_wavenumber, by_phase / motion))

    def _reading(self, field: ForceMotion, log_wavenumber: Array, weights: Array) -> Reading:
        """A trace's phase changes by Im(du / u)."""
        return Reading(
            -log_wavenumber,
            lambda: -field.chain(weights).imag,
            lambda: -np.sum(weights * field.weighted(self._lever), axis=1).imag,
        )

"""What each array estimator reads in noise of a known spectrum over wavenumber, on a survey's own layout.

A response is called with the power (model, frequency, wavenumber), whose rows sum to one. It returns the ln k that the
estimator would pick, and the gradient of that by the power.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import j0

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.bessel_fit import SEARCH_NOISE, Design
from obspy_dispersion.microtremor.cca import cca_kr, cca_share
from obspy_dispersion.microtremor.esac import HORIZONTAL_SHARE, VERTICAL_SHARE
from obspy_dispersion.microtremor.fk import diffuse_shift, directional_share
from obspy_dispersion.microtremor.ring_curve import ring_estimator
from obspy_dispersion.microtremor.ring_model import PlainRingModel, RingModel
from obspy_dispersion.microtremor.rings import Ring
from obspy_dispersion.microtremor.spac import spac_kr
from obspy_dispersion.microtremor.spokes import SPOKES_FORMULA, SpokeModel
from obspy_dispersion.numerics.beam import LOADING, steering
from obspy_dispersion.numerics.bessel import RADIAL, TRANSVERSE, VERTICAL
from obspy_dispersion.picking.modelled import columns_around, nearest_peak, nearness_to
from obspy_dispersion.results.fits import ArrayFit, BeamFit, PairFit, RingFit

SUM_STEP = 1e-6  # of the numerical gradient by a ring's sums

Response = Callable[[Array], tuple[Array, Array]]


def response_of(fit: ArrayFit, rows: Array, wavenumber: Array, wave: str, reach: float) -> Response:
    """At the `rows` of the fit's own frequencies. `wavenumber` is evenly spaced in its logarithm.

    A peak is looked for within `reach`, in ln k, of the observed one.
    """
    if isinstance(fit, RingFit):
        return RingResponse(fit, wavenumber)
    observed = 2 * np.pi * fit.frequency[rows] / fit.velocity[rows]
    if isinstance(fit, BeamFit):
        return BeamResponse(fit, rows, wavenumber, observed, reach)
    assert isinstance(fit, PairFit)
    return PairResponse(fit, wavenumber, observed, wave, reach)


def _span(power: Array) -> slice:
    """Of `power` (model, wavenumber): from the first column in which any model has some, to the last."""
    present = power.max(axis=0) > 0
    return slice(present.argmax(), present.size - present[::-1].argmax())


class PairResponse:
    """ESAC: the power that A J0(kr), with the noise's azimuthal orders, explains of ρ(r) = Σ P J0(kr)."""

    def __init__(self, fit: PairFit, wavenumber: Array, observed: Array, wave: str, reach: float) -> None:
        self._wavenumber = wavenumber
        self._observed = observed
        distance, azimuth = fit.distance, fit.azimuth
        motion: Array | int = VERTICAL
        spread = VERTICAL_SHARE[1]
        if wave == "love":
            distance, azimuth = np.tile(distance, 2), np.tile(azimuth, 2)
            motion = np.repeat([TRANSVERSE, RADIAL], fit.distance.size)
            spread = HORIZONTAL_SHARE[1]
        design = Design(distance, azimuth, motion, np.empty((2, 0)), 1.0, spread)
        terms = design.terms(wavenumber)
        mean, precision = design.prior(terms.shape[1])
        precision = precision * (fit.misfit or SEARCH_NOISE) ** 2
        # With the normal matrix as L Lᵀ, the power explained is the square of L⁻¹ times the right-hand side.
        # The wave's share comes last, so that it is the last of those terms over L's last pivot.
        lower = np.linalg.cholesky((terms @ terms.swapaxes(1, 2) + np.diag(precision))[:, ::-1, ::-1])
        right = (terms.reshape(-1, distance.size) @ terms[:, 0].T).reshape(*terms.shape[:2], -1)
        right += (precision * mean)[:, None]
        self._table = np.linalg.solve(lower, right[:, ::-1]).transpose(2, 0, 1).copy()  # (wavenumber, trial, term)
        self._pivot = lower[:, -1, -1]
        self._trials = columns_around(wavenumber, observed, reach)
        self._nearness = nearness_to(wavenumber[self._trials], observed)

    def __call__(self, power: Array) -> tuple[Array, Array]:
        explained = np.empty((*power.shape[:2], self._trials.shape[1], self._table.shape[2]))
        for row, trials in enumerate(self._trials):
            present = _span(power[:, row])
            table = self._table[present, trials[0] : trials[-1] + 1]
            explained[:, row] = (power[:, row, present] @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
        free = explained[..., -1].copy()
        held = explained[..., -1] = np.clip(free, 0, self._pivot[self._trials])  # the share stays from 0 to 1
        height = np.einsum("...t,...t->...", explained, explained) + 2 * held * (free - held)
        peak = nearest_peak(height, self._wavenumber[self._trials], self._nearness)
        weights = 2 * peak.gradient[..., None] * np.take_along_axis(explained, peak.columns[..., None], -2)
        gradient = np.zeros(power.shape)
        for row, trials in enumerate(self._trials):
            present = _span(power[:, row])
            table = self._table[present, trials[peak.columns[:, row]]]
            gradient[:, row, present] = np.einsum("mct,kmct->mk", weights[:, row], table)
        return peak.log_wavenumber, gradient


class RingResponse:
    """SPAC or CCA, with the correction for incoherent noise, which takes part of a blend of modes for noise."""

    def __init__(self, fit: RingFit, wavenumber: Array) -> None:
        members = np.arange(fit.angle.size)
        ring = Ring(members, members.size if fit.centre else None, fit.radius, fit.angle)
        if fit.formula == SPOKES_FORMULA:
            distance = fit.distance[np.triu_indices(members.size + 1, 1)[1] == ring.centre]
            model: RingModel = SpokeModel(ring, distance)
        else:
            distance = fit.distance
            model = (PlainRingModel if fit.form == "paper" else RingModel)(ring, distance)
        kr_of = spac_kr if fit.method == "spac" else partial(cca_kr, formula=fit.formula)
        self._log_kr = ring_estimator(model, kr_of, cca_share, fit.noise_correction)
        self._radius = fit.radius
        self._even = j0(np.outer(wavenumber, distance))
        self._directions = model.directions

    def __call__(self, power: Array) -> tuple[Array, Array]:
        coherence = power @ self._even
        steps = SUM_STEP * np.vstack([0 * self._directions[0], self._directions])
        log_kr = self._log_kr(coherence[..., None, :] + steps)
        gradient = (log_kr[..., 1:] - log_kr[..., :1]) / SUM_STEP @ (self._directions @ self._even.T)
        return log_kr[..., 0] - np.log(self._radius), gradient


class BeamResponse:
    """f-k: the beam toward the observed direction, in waves from there mixed with waves from all sides."""

    def __init__(self, fit: BeamFit, rows: Array, wavenumber: Array, observed: Array, reach: float) -> None:
        self._fit = fit
        self._wavenumber = wavenumber
        azimuth = fit.back_azimuth[rows]
        distance = np.linalg.norm(fit.xy[:, None] - fit.xy, axis=2)
        self._even = j0(np.outer(wavenumber, distance))  # (wavenumber, sensor × sensor)
        self._vectors = steering(fit.xy, wavenumber, azimuth[:, None]).astype(complex)
        self._share = directional_share(fit.xy, observed, azimuth, fit.power[rows])
        self._shift = 0 if fit.form == "paper" else diffuse_shift(fit.xy, observed, azimuth, fit.power[rows], fit.capon)
        self._trials = columns_around(wavenumber, observed, reach)
        self._nearness = nearness_to(wavenumber[self._trials], observed)

    def __call__(self, power: Array) -> tuple[Array, Array]:
        log_wavenumber = np.empty(power.shape[:2])
        gradient = np.zeros(power.shape)
        for row in range(power.shape[1]):
            near = _span(power[:, row])
            log_wavenumber[:, row], gradient[:, row, near] = self._one_frequency(row, near, power[:, row, near])
        return log_wavenumber - self._shift, gradient

    def _one_frequency(self, row: int, near: slice, power: Array) -> tuple[Array, Array]:
        size, share = len(self._fit.xy), self._share[row]
        arriving, even = self._vectors[row, near], self._even[near]
        directed = (arriving.T * power[:, None]).reshape(-1, len(arriving)) @ arriving.conj()
        matrix = share * size * directed.reshape(-1, size, size) + (1 - share) * (power @ even).reshape(-1, size, size)
        if self._fit.capon:
            matrix = np.linalg.inv(matrix + LOADING * np.eye(size))
        trials = self._trials[row]
        vectors = self._vectors[row, trials]
        filtered = vectors @ matrix.swapaxes(1, 2)
        form = np.einsum("kn,mkn->mk", vectors.conj(), filtered).real
        height = 1 / form if self._fit.capon else form
        peak = nearest_peak(height, self._wavenumber[trials], self._nearness[row])
        # Either beam changes by wᴴ dC w, with w its own weights on the sensors.
        weights = vectors[peak.columns]
        if self._fit.capon:
            weights = np.take_along_axis(filtered, peak.columns[..., None], 1)
            weights *= np.take_along_axis(height, peak.columns, 1)[..., None]
        outer = (weights.conj().swapaxes(1, 2) * peak.gradient[:, None]) @ weights
        along = np.einsum("mc,mck->mk", peak.gradient, np.abs(weights.conj() @ arriving.T) ** 2)
        return peak.log_wavenumber, share * size * along + (1 - share) * outer.real.reshape(len(power), -1) @ even.T

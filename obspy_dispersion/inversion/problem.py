"""How well each model of a space fits a target, and how that changes with the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.modes import Mode
from obspy_dispersion.inversion.likelihood import CORRELATION_LENGTH, covariance, inverse_root
from obspy_dispersion.inversion.reading import Reading
from obspy_dispersion.inversion.resonance import PeakPart
from obspy_dispersion.inversion.space import Space
from obspy_dispersion.inversion.survey import Survey
from obspy_dispersion.inversion.target import Target
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.curve import DispersionCurve

NO_ROOT = 30.0  # the residual, in sigmas, of a point at which the model has no such mode (by judgement)
CUT_OFF_COST = 3.0  # in sigmas, of a point past its overtone's cut-off (by judgement)
TILT_SPREAD = 0.6  # of the modes' weights, as a power of k; from the trial that `likelihood` names
LARGEST_TILT = 3.0  # five times that
SEARCHED_WAVES = (0.4, 5.0)  # of the observed velocity; waves beyond hardly change the reading (by judgement)
SEARCHED_PEAKS = 0.6  # in ln k; a model whose peak is farther from the observed one is no fit anyway
LEAST_FIT_SHARE = 0.03  # of a combined curve; a fit with less is left out of the search (by judgement)
INDEPENDENT_STEP = 0.1  # in ln f; an array's bands are 0.12 wide, so closer points repeat the same data
FEWEST_THINNED = 24  # a curve with fewer points is fitted whole (by judgement)
UNKNOWN_STEP = 1e-6  # of the finite differences of the layers and the prior, which are smooth and cheap


class ModalPart:
    knots = 0

    def __init__(self, curve: DispersionCurve) -> None:
        self.curve = curve
        self.whitening = inverse_root(covariance(curve))

    def predict(self, models: Array, tilts: Array, thorough: bool) -> list[Reading]:
        return [self._predict(layers, thorough) for layers in models]

    def _predict(self, layers: Array, thorough: bool) -> Reading:
        curve = self.curve
        mode = Mode(layers, curve.frequency, curve.wave, curve.kind, curve.mode, thorough=thorough)
        error = curve.sigma / curve.velocity
        lacking = np.isnan(mode.velocity)
        # At its cut-off an overtone has the half-space's Vs. Carrying that on gives the search a slope to follow.
        excess = np.log(layers[1, -1] / curve.velocity)
        past_cut_off = NO_ROOT * error if lacking.all() and not curve.mode else np.hypot(excess, CUT_OFF_COST * error)

        def by_layers() -> Array:
            gradients = mode.by_layers()
            gradients[lacking, 1, -1] = (excess / past_cut_off)[lacking]
            return gradients

        residual = np.where(lacking, past_cut_off, np.log(mode.velocity / curve.velocity))
        return Reading(residual, by_layers, lambda: np.empty((len(curve), 0)))


class EffectivePart:
    """The modes' weights are not known. Their tilt is an unknown at knots along the curve, and linear between."""

    def __init__(self, curve: DispersionCurve) -> None:
        self.curve = curve = _thinned(curve)
        self.whitening = inverse_root(covariance(curve))
        slowest, fastest = np.outer(SEARCHED_WAVES, curve.velocity)
        self._survey = Survey(curve, slowest, fastest, LEAST_FIT_SHARE, SEARCHED_PEAKS)
        position = np.log(curve.frequency / curve.frequency[0]) / CORRELATION_LENGTH
        self.knots = int(position[-1]) + 2
        self._basis = np.maximum(1 - np.abs(position[:, None] - np.arange(self.knots)), 0)

    def predict(self, models: Array, tilts: Array, thorough: bool) -> list[Reading]:
        curve = self.curve
        predictions = []
        for reading in self._survey.read(list(models), list(tilts @ self._basis.T)):
            residual = reading.value - np.log(curve.velocity)
            residual = np.where(np.isnan(residual), NO_ROOT * curve.sigma / curve.velocity, residual)
            by_tilt = lambda reading=reading: reading.by_tilt()[:, None] * self._basis  # noqa: E731
            predictions.append(Reading(residual, reading.by_layers, by_tilt))
        return predictions


def _thinned(curve: DispersionCurve) -> DispersionCurve:
    if len(curve) <= FEWEST_THINNED:
        return curve
    kept = [0]
    for index, frequency in enumerate(curve.frequency):
        if np.log(frequency / curve.frequency[kept[-1]]) >= INDEPENDENT_STEP or index == len(curve) - 1:
            kept.append(index)
    columns = {name: getattr(curve, name)[kept] for name in ("frequency", "velocity", "sigma", "flags")}
    return replace(curve, **columns)


class Problem:
    """A point holds the unknowns of `space`, and then the tilts of each effective curve and each H/V curve."""

    def __init__(self, target: Target, space: Space) -> None:
        self.target = target
        self.space = space
        self._parts: list[ModalPart | EffectivePart | PeakPart] = [
            *((EffectivePart if part.effective else ModalPart)(part) for part in target.parts),
            *(PeakPart(curve, len(target.hv)) for curve in target.hv),
        ]
        self.whitening = block_diag(*(part.whitening for part in self._parts))
        self._cuts = space.low.size + np.cumsum([0, *(part.knots for part in self._parts)])
        self.low = self.with_tilts(space.low, -LARGEST_TILT)
        self.high = self.with_tilts(space.high, LARGEST_TILT)

    def with_tilts(self, ground: Array, tilt: float = 0.0) -> Array:
        return np.append(ground, np.full(self._cuts[-1] - self._cuts[0], tilt))

    def ground(self, points: Array) -> Array:
        """The unknowns of the space alone."""
        return points[..., : self._cuts[0]]

    def curve_tilts(self, points: Array) -> Array:
        """Those of the dispersion curves."""
        return points[..., self._cuts[0] : self._cuts[len(self.target.parts)]]

    def prior_residuals(self, points: Array) -> Array:
        tilts = points[..., self._cuts[0] :]
        return np.concatenate([self.space.prior_residuals(self.ground(points)), tilts / TILT_SPREAD], axis=-1)

    def trials(self, points: Sequence[Array] | Array, *, thorough: bool = False) -> list["Trial"]:
        """Several at once share the estimators' work. Unless `thorough`, a mode's root search is coarse."""
        points = np.clip(points, self.low, self.high)
        ground, *tilts, _ = np.split(points, self._cuts, axis=1)
        models = self.space.layers(ground)
        predictions = [part.predict(models, tilt, thorough) for part, tilt in zip(self._parts, tilts, strict=True)]
        return [Trial(self, point, found) for point, *found in zip(points, *predictions, strict=True)]


class Trial:
    """One point, with its `residuals` of unit variance. Their derivatives are computed only if asked for."""

    def __init__(self, problem: Problem, point: Array, predictions: Sequence[Reading]) -> None:
        self._problem = problem
        self._predictions = predictions
        self.point = point
        self.residuals = problem.whitening @ np.concatenate([part.value for part in predictions])

    @cached_property
    def jacobian(self) -> Array:
        problem = self._problem
        layers, by_unknowns = with_derivatives(problem.space.layers, problem.ground(self.point))
        by_layers = np.concatenate([part.by_layers() for part in self._predictions])
        by_ground = np.tensordot(by_layers, ratio(by_unknowns, layers, 0), ([1, 2], [1, 2]))
        by_tilts = block_diag(*(part.by_tilt() for part in self._predictions))
        return problem.whitening @ np.nan_to_num(np.hstack([by_ground, by_tilts]))


def with_derivatives(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """Its value, and on a new first axis its derivative by each unknown."""
    values = function(point + UNKNOWN_STEP * np.eye(point.size + 1, point.size, -1))
    return values[0], (values[1:] - values[0]) / UNKNOWN_STEP

"""A network's phases on common frequencies, and the phase that the other paths predict for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.numerics.rays import Grid
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, nanmedian, ratio
from obspy_dispersion.numerics.slowness_field import FieldPrior
from obspy_dispersion.results.layout import is_placed

FIELD_STEP = np.log(2) / 3  # in ln f between the maps; each is much like the last (by judgement)
LEAST_FIELD_PATHS = 3  # for a map at one frequency; of fewer, a wrong one would not show
FIELD_NODES = (25, 300)  # half as many as the paths, within these. A cycle needs no finer map (by judgement)
PATH_SCATTER = 0.01  # relative; what a map on straight rays leaves unexplained (by judgement)
LEAST_GROUND_SPREAD = 0.025  # relative; real ground varies so much even where a few paths agree (by judgement)
SPREAD_OVER_PATHS = 1.5  # a path averages the ground, so the ground varies more than the paths do (by judgement)
MISS_FREEDOM = 4.0  # of Student's t, as real ground has a few strong anomalies (by judgement)


def miss_cost(sigmas: Array) -> Array:
    """Minus the logarithm of the likelihood of a miss of the map."""
    return (MISS_FREEDOM + 1) / 2 * np.log1p(sigmas**2 / MISS_FREEDOM)


class Expected(NamedTuple):
    """Each (path, frequency), in radians; NaN where the other paths say nothing."""

    phase: Array
    error: Array  # of the measured phase less the expected one


class Paths:
    """Arrays are (path, frequency), and NaN outside a path's far field."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        bands = [pair.frequency[_far_field(pair)] for pair in pairs]
        low, high = min(band[0] for band in bands), max(band[-1] for band in bands)
        self.frequency = np.geomspace(low, high, 2 + int(np.log(high / low) / FIELD_STEP))
        self.omega_r = np.array([pair.omega_r(self.frequency) for pair in pairs])
        columns = np.array([_on_frequencies(pair, self.frequency) for pair in pairs])
        self.phase, self.phase_error, group_slowness = columns.swapaxes(0, 1)
        # Group delays need no branch, so they show how uneven the ground is before any cycle is known.
        log_slowness = np.log(np.maximum(group_slowness, 1e-9))
        self._unevenness = MAD_TO_SIGMA * nanmedian(np.abs(log_slowness - nanmedian(log_slowness)))
        self._prior = _field_prior(pairs)

    def expected(self, cycles: Array, trusted: Array) -> Expected:
        """From the map of the other paths, each on its branch `cycles`, where they are `trusted`."""
        slowness = np.where(trusted, self.phase + 2 * np.pi * cycles[:, None], np.nan) / self.omega_r
        slowness[slowness <= 0] = np.nan
        predicted, error = np.full((2, *slowness.shape), np.nan)
        for column in np.flatnonzero(np.isfinite(slowness).sum(axis=0) >= LEAST_FIELD_PATHS).tolist():
            predicted[:, column], error[:, column] = self._held_out(slowness[:, column], column)
        return Expected(predicted * self.omega_r, error * self.omega_r)

    def miss(self, cycles: Array, expected: Expected) -> Array:
        """Of each path on its branch `cycles`, in radians."""
        return np.abs(self.phase + 2 * np.pi * cycles[:, None] - expected.phase)

    def weight(self, expected: Expected) -> Array:
        """Of each frequency, by how sure the prediction is. A path's weights sum to 1, or to 0 if there is none."""
        weight = np.nan_to_num(expected.error**-2 * np.isfinite(self.phase - expected.phase))
        return ratio(weight, weight.sum(axis=1, keepdims=True), 0)

    def _held_out(self, slowness: Array, column: int) -> tuple[Array, Array]:
        level = float(nanmedian(slowness))
        spread = level * max(SPREAD_OVER_PATHS * self._unevenness[column], LEAST_GROUND_SPREAD)
        # With no positions there is one node, and all that the ground varies is scatter about it.
        scatter = PATH_SCATTER * level if self._prior.rays.shape[1] > 1 else spread
        variance = scatter**2 + (self.phase_error[:, column] / self.omega_r[:, column]) ** 2
        fit = self._prior.fit(slowness, variance, spread)
        error = np.sqrt(fit.held_out_variance + variance)
        misses = np.abs(slowness - fit.held_out) / error
        # Misses may widen the error. They may not narrow it, as these are the paths that were found to agree.
        return fit.held_out, error * np.fmax(MAD_TO_SIGMA * nanmedian(misses), 1)


def _far_field(pair: Pair) -> Array:
    assert pair.fit is not None
    return pair.fit.candidates.valid


def _on_frequencies(pair: Pair, frequency: Array) -> list[Array]:
    """Its phase, the error of that, and its group slowness."""
    far = _far_field(pair)
    own, phase = pair.frequency[far], pair.phase[far]
    columns = phase, pair.phase_error[far], np.gradient(phase, pair.omega_r(own))
    return [np.interp(frequency, own, values, left=np.nan, right=np.nan) for values in columns]


def _field_prior(pairs: Sequence[Pair]) -> FieldPrior:
    sensors = [sensor for pair in pairs for sensor in pair.correlation.stations]
    if not is_placed(sensors):
        return FieldPrior(sparse.csr_array(np.ones((len(pairs), 1))), np.zeros((1, 1)), 1.0)
    geographic = not all(sensor.is_local for sensor in sensors)
    places = [(item.longitude, item.latitude) if geographic else (item.x, item.y) for item in sensors]
    ends = np.reshape(np.array(places, float), (-1, 2, 2))
    grid = Grid.around(ends, geographic, int(np.clip(len(pairs) / 2, *FIELD_NODES)))
    typical_length = float(np.median([pair.distance for pair in pairs]))
    return FieldPrior(grid.path_averages(ends), grid.separations(), typical_length)

"""Choose the field's smoothness and the paths' errors by cross-validation, and find the paths that do not belong."""

from dataclasses import dataclass, replace

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.maps.paths import Paths
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.rays import Grid, ray_lengths
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA
from obspy_dispersion.numerics.slowness_field import (
    MOST_PATHS_JUDGED,
    FieldFit,
    FieldPrior,
    cross_validate,
    scaled_surprise,
)

TRIAL_NODES = 400  # of the coarse grid on which the choices are compared (by judgement)
TRIAL_PATHS = 8000  # at most, for that comparison: twenty to a node (by judgement)
MOST_PATHS_HELD_OUT = 4000  # in the stations that are held out; time grows with it (by judgement)
MOST_STATIONS_HELD_OUT = 200  # the same
CORRELATION_SHARES = (1, 1 / 3, 1 / 10)  # of the longest path. Only the spread's ratio to the length matters much
# The scatter of slowness falls with a path's length to this power: 0 for an error of velocity, 1 for one of time.
LENGTH_POWERS = (0, 0.5, 1)
OUTLYING_PATH = 4.0  # standard deviations; a normal error passes this once in 16,000 paths
LEAST_OUTLYING_MISS = 0.01  # relative; straight rays err by as much, so a smaller miss is no fault (by judgement)
OUTLIER_ROUNDS = 4  # at most, on each grid (by judgement)
SETTLED_SHARE = 0.002  # of the paths; if fewer change sides, another round would not show in the map (by judgement)


@dataclass(frozen=True, eq=False)
class Smoothing:
    """`scatter` is that of a path of the median length. `kept` is False for the outliers."""

    correlation_length: float
    length_power: float
    kept: Array
    spread: float = np.nan
    scatter: float = np.nan


def station_groups(paths: Paths, kept: Array) -> list[Array]:
    """The kept paths of each station, or of an even choice of stations.

    A station's paths share its errors of position, clock and site. Held out one by one, they vouch for one another,
    and the map turns those errors into ground. A station that has most of the paths cannot be held out.
    """
    chosen = np.flatnonzero(kept)
    places = paths.ends[chosen, :, 0] + 1j * paths.ends[chosen, :, 1]  # one number sorts far faster than two
    stations = np.unique(places, return_inverse=True)[1].reshape(-1, 2)
    counts = np.bincount(stations.ravel())
    able = np.flatnonzero(counts <= min(chosen.size / 2, MOST_PATHS_HELD_OUT / 4))
    if not able.size:
        return list(chosen[spread_evenly(chosen.size, MOST_STATIONS_HELD_OUT), None])
    count = min(int(MOST_PATHS_HELD_OUT / counts[able].mean()), MOST_STATIONS_HELD_OUT)
    middles = np.unique(((np.arange(count) + 0.5) * able.size / count).astype(int))
    return [chosen[(stations == station).any(axis=1)] for station in able[middles]]


class _Problem:
    """The paths on one grid."""

    def __init__(self, paths: Paths, grid: Grid) -> None:
        self.paths = paths
        self.rays = grid.path_averages(paths.ends)
        self.separations = grid.separations()
        self.lengths = ray_lengths(paths.ends, paths.geographic)

    def prior(self, smoothing: Smoothing) -> FieldPrior:
        return FieldPrior(self.rays, self.separations, smoothing.correlation_length)

    def _shape(self, smoothing: Smoothing) -> Array:
        return (self.lengths / np.median(self.lengths)) ** -smoothing.length_power

    def variance(self, smoothing: Smoothing) -> Array:
        return self.paths.variance + (smoothing.scatter * self._shape(smoothing)) ** 2

    def validated(self, prior: FieldPrior, smoothing: Smoothing) -> Smoothing:
        """With the spread and scatter that suit the kept paths, sought near its own if it has them."""
        slowness = np.where(smoothing.kept, self.paths.slowness, np.nan)
        start = None if np.isnan(smoothing.spread) else (smoothing.spread, smoothing.scatter)
        rounds = 1 if start else 2
        shape, groups = self._shape(smoothing), station_groups(self.paths, smoothing.kept)
        spread, scatter = cross_validate(prior, slowness, self.paths.variance, rounds, shape, start, groups)
        return replace(smoothing, spread=spread, scatter=scatter)

    def fit(self, prior: FieldPrior, smoothing: Smoothing) -> FieldFit:
        variance = np.where(smoothing.kept, self.variance(smoothing), np.inf)
        return prior.fit(self.paths.slowness, variance, smoothing.spread)

    def misses(self, fit: FieldFit, smoothing: Smoothing, chosen: Array) -> tuple[Array, Array]:
        """By how much the other paths miss the chosen ones, and the variance expected of that."""
        predicted, uncertainty = fit.without_each(chosen)
        return self.paths.slowness[chosen] - predicted, uncertainty + self.variance(smoothing)[chosen]

    def inliers(self, fit: FieldFit, smoothing: Smoothing, *, robust: bool) -> Array:
        """Outliers inflate the scatter. If `robust`, the median miss sets the scale in its place."""
        slowness = self.paths.slowness
        scale = 1.0
        if robust:
            miss, variance = self.misses(fit, smoothing, spread_evenly(slowness.size, MOST_PATHS_JUDGED))
            scale = min(MAD_TO_SIGMA * np.median(np.abs(miss) / np.sqrt(variance)), 1)
        # Holding a path out is costly. Among many paths it changes little, so only the worst fitted need it.
        misfit = np.abs(slowness - self.rays @ fit.nodes) / np.sqrt(self.variance(smoothing))
        count = MOST_PATHS_JUDGED + np.count_nonzero(misfit > OUTLYING_PATH * scale)
        suspects = np.argsort(-misfit)[:count]
        miss, variance = self.misses(fit, smoothing, suspects)
        # Only the path's own error shrinks: where the others know little, a surprise is news of the ground.
        variance -= (1 - scale**2) * self.variance(smoothing)[suspects]
        limit = np.maximum(OUTLYING_PATH * np.sqrt(variance), LEAST_OUTLYING_MISS * slowness[suspects])
        return ~np.isin(np.arange(slowness.size), suspects[np.abs(miss) > limit])

    def settled(self, prior: FieldPrior, smoothing: Smoothing, *, robust: bool) -> tuple[Smoothing, FieldFit]:
        """Fit and reject in turn. A path that only looked wrong beside an outlier comes back in the next round."""
        for remaining in reversed(range(OUTLIER_ROUNDS)):
            smoothing = self.validated(prior, smoothing)
            fit = self.fit(prior, smoothing)
            kept = self.inliers(fit, smoothing, robust=robust)
            if np.mean(kept != smoothing.kept) <= SETTLED_SHARE or not remaining:
                break
            smoothing = replace(smoothing, kept=kept)
        if np.array_equal(kept, smoothing.kept):
            return smoothing, fit
        smoothing = replace(smoothing, kept=kept)
        return smoothing, self.fit(prior, smoothing)

    def likeliest(self, first: Smoothing) -> Smoothing:
        """With the law of scatter that best predicts single paths, then the length that best predicts stations."""
        kept = np.flatnonzero(first.kept)
        chosen = kept[spread_evenly(kept.size, TRIAL_PATHS)]
        thinned = np.isin(np.arange(first.kept.size), chosen)
        judged = chosen[spread_evenly(chosen.size, MOST_PATHS_JUDGED)]
        groups = station_groups(self.paths, thinned)

        def tried(trial: Smoothing) -> tuple[Smoothing, FieldFit]:
            prior = self.prior(trial)
            trial = self.validated(prior, trial)
            return trial, self.fit(prior, trial)

        laws = (tried(replace(first, length_power=power, kept=thinned)) for power in LENGTH_POWERS)
        best = min(laws, key=lambda trial: scaled_surprise(*trial[1].misses(judged)))[0]
        lengths = (tried(replace(best, correlation_length=share * self.lengths.max())) for share in CORRELATION_SHARES)
        best = min(lengths, key=lambda trial: scaled_surprise(*trial[1].group_misses(groups)))[0]
        return replace(best, kept=first.kept)


def _ordinary(slowness: Array) -> Array:
    """False for a path that is further from the median than all the others together, in their sum of squares.

    Among few paths it would set the field's spread, and then pass for ground. It comes back if the others allow it.
    """
    squares = np.log(slowness / np.median(slowness)) ** 2
    return squares <= squares.sum() / 2


def fitted_field(paths: Paths, grid: Grid) -> tuple[Smoothing, FieldFit]:
    """A coarse grid finds the gross outliers and the kind of field. `grid` then settles the rest."""
    coarse = _Problem(paths, Grid.around(paths.ends, paths.geographic, min(TRIAL_NODES, grid.size)))
    first = Smoothing(CORRELATION_SHARES[1] * coarse.lengths.max(), LENGTH_POWERS[1], _ordinary(paths.slowness))
    smoothing = coarse.likeliest(coarse.settled(coarse.prior(first), first, robust=True)[0])
    fine = _Problem(paths, grid)
    return fine.settled(fine.prior(smoothing), smoothing, robust=False)

"""Slowness as a Gaussian field with an exponential covariance and an unknown mean, fitted to averages along rays.

This is least squares with a prior (Tarantola and Valette 1982), solved for the nodes, so that its cost grows only
linearly with the number of paths. What each path would be predicted to be without itself follows from its leverage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.grids import spread_evenly

NODE_JITTER = 1e-6  # of the field's variance, for nodes that coincide, as at a pole (by judgement)
MOST_PATHS_JUDGED = 2000  # held out in cross-validation, which then knows a variance to 3%
PRODUCT_SIZE = 2**21  # numbers in one block of a (path, node) product: 16 MB


class FieldPrior:
    """What is known before the measurements: the rays, and how far the field is correlated.

    `rays` is (path, node) with rows that sum to 1, and `separations` is (node, node), in the length's units.
    """

    def __init__(self, rays: sparse.csr_array, separations: Array, correlation_length: float) -> None:
        self.rays = rays
        inverse = _inverse(np.exp(-separations / correlation_length) + NODE_JITTER * np.eye(len(separations)))
        pull = inverse.sum(axis=1)
        self.precision = inverse - np.outer(pull, pull / pull.sum())  # of a unit field, with its mean left free

    def fit(self, slowness: Array, variance: Array | float, spread: float) -> "FieldFit":
        """The field of standard deviation `spread`, given each path's slowness and positive variance.

        A path with a NaN or an infinite variance takes no part, but is predicted. With no path, all is NaN.
        """
        return _Equations(self, slowness, variance).solve(spread)


class _Equations:
    """The normal equations, which do not depend on the field's spread."""

    def __init__(self, prior: FieldPrior, slowness: Array, variance: Array | float) -> None:
        used = np.isfinite(slowness) & np.isfinite(variance)
        self.prior = prior
        self.weight = np.where(used, 1 / np.where(used, variance, 1), 0)
        self.level = float(np.mean(slowness[used])) if used.any() else np.nan  # taken out against rounding
        self.anomaly = np.where(used, slowness - self.level, 0)
        rays = prior.rays[np.flatnonzero(used)]
        weighted = sparse.csr_array(rays.multiply(self.weight[used, None]))
        self.normal = (rays.T @ weighted).toarray()
        self.right = weighted.T @ self.anomaly[used]

    def solve(self, spread: float) -> "FieldFit":
        if np.isnan(self.level):
            return FieldFit(self, np.full_like(self.normal, np.nan))
        return FieldFit(self, _inverse(self.normal + self.prior.precision / spread**2))


@dataclass(frozen=True, eq=False)
class FieldFit:
    """A fitted field. Each quantity is computed when it is first asked for."""

    equations: _Equations
    covariance: Array  # (node, node)

    @property
    def rays(self) -> sparse.csr_array:
        return self.equations.prior.rays

    @cached_property
    def nodes(self) -> Array:
        """The slowness at each node."""
        return self.equations.level + self.covariance @ self.equations.right

    @property
    def sigma(self) -> Array:
        """The standard deviation of each node's slowness."""
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def resolution(self) -> Array:
        """(node, node): each row holds the weights with which that node averages the true field. They sum to 1."""
        return self.covariance @ self.equations.normal

    @property
    def held_out(self) -> Array:
        """Each path's slowness as the other paths predict it. NaN if there are no others."""
        return self._every_path[0]

    @property
    def held_out_variance(self) -> Array:
        """The variance of that prediction, without the path's own. Infinite if there are no other paths."""
        return self._every_path[1]

    @cached_property
    def _every_path(self) -> tuple[Array, Array]:
        return self.without_each(np.arange(self.equations.weight.size))

    def without_each(self, paths: Array) -> tuple[Array, Array]:
        """`held_out` and `held_out_variance` of these paths only."""
        equations = self.equations
        rays = self.rays[paths]
        step = max(PRODUCT_SIZE // len(self.covariance), 1)
        blocks = (rays[start : start + step] for start in range(0, paths.size, step))
        variance = np.concatenate([np.ravel(block.multiply(block @ self.covariance).sum(axis=1)) for block in blocks])
        freedom = 1 - equations.weight[paths] * variance  # one less the leverage
        freedom = np.where(freedom > 1e-9, freedom, np.nan)
        measured = equations.level + equations.anomaly[paths]
        predicted = measured - (measured - rays @ self.nodes) / freedom
        return predicted, np.where(np.isnan(freedom), np.inf, variance / freedom)

    def misses(self, paths: Array) -> tuple[Array, Array]:
        """By how much the others miss each of these paths, which took part; and the variance expected of that."""
        predicted, variance = self.without_each(paths)
        equations = self.equations
        return equations.level + equations.anomaly[paths] - predicted, variance + 1 / equations.weight[paths]

    def group_misses(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """The same, with each group of paths held out together."""
        equations = self.equations
        misfit = equations.level + equations.anomaly - self.rays @ self.nodes
        residuals, variances = [], []
        for paths in groups:
            rays = self.rays[paths]
            root = np.sqrt(equations.weight[paths])
            leverage = (rays @ (rays @ self.covariance).T) * np.outer(root, root)
            gain = np.linalg.inv((1 + 1e-9) * np.eye(paths.size) - leverage)
            residuals.append(gain @ (root * misfit[paths]) / root)
            variances.append(np.abs(np.diag(gain)) / root**2)
        return np.concatenate(residuals), np.concatenate(variances)


def cross_validate(
    prior: FieldPrior,
    slowness: Array,
    variance: Array | float,
    rounds: int = 2,
    shape: Array | float = 1.0,
    start: tuple[float, float] | None = None,
    groups: Sequence[Array] = (),
) -> tuple[float, float]:
    """The `spread` and the `scatter` under which the paths are likeliest, each as the others predict it.

    `scatter` is what the paths err by beyond their own `variance`, which may be zero: fit with
    ``variance + (scatter * shape)**2``. Both are positive, and NaN with under three paths. Outliers inflate them.
    An earlier answer as `start` narrows the search. If there are `groups` of paths that may share errors, the spread
    is the one that best predicts each from the paths outside it.
    """
    variance = np.broadcast_to(variance, slowness.shape)
    shape = np.broadcast_to(shape, slowness.shape)
    used = np.flatnonzero(np.isfinite(slowness) & np.isfinite(variance))
    if used.size < 3:
        return np.nan, np.nan
    judged = used[spread_evenly(used.size, MOST_PATHS_JUDGED)]
    size = max(float(np.std(slowness[used])), 1e-6 * float(np.mean(np.abs(slowness[used]))))
    spread, scatter = start or (size, size / 3)
    for _ in range(rounds):
        equations = _Equations(prior, slowness, variance + (scatter * shape) ** 2)
        bounds = np.clip([spread / 4, spread * 4] if start else [0, np.inf], size / 30, size * 100)
        spread, fit = _likeliest_spread(equations, judged, groups, bounds)
        residual, expected = fit.misses(judged)
        scale = _variance_scale(residual, expected)
        spread *= np.sqrt(scale)
        uncertainty = scale * (expected - 1 / equations.weight[judged])
        scatter = _likeliest_scatter(residual, uncertainty + variance[judged], shape[judged], size)
    return float(np.clip(spread, size / 30, size * 100)), scatter


def surprise(residual: Array, variance: Array) -> float:
    """The mean of −2 ln(normal density), less its constant."""
    return float(np.mean(np.log(variance) + residual**2 / variance))


def scaled_surprise(residual: Array, variance: Array) -> float:
    """The same, with the variances' common scale left free."""
    return surprise(residual, _variance_scale(residual, variance) * variance)


def _variance_scale(residual: Array, variance: Array) -> float:
    return max(float(np.mean(residual**2 / variance)), 1e-6)


def _likeliest_spread(
    equations: _Equations, judged: Array, groups: Sequence[Array], bounds: Array
) -> tuple[float, FieldFit]:
    """The fit depends only on the ratio of the spread to the paths' errors, so their common scale is left free."""
    best: list[tuple[float, float, FieldFit]] = []

    def trial(log_spread: float) -> float:
        fit = equations.solve(np.exp(log_spread))
        misses = fit.group_misses(groups) if groups else fit.misses(judged)
        score = float(np.nan_to_num(scaled_surprise(*misses), nan=1e9))
        if not best or score < best[0][0]:
            best[:] = [(score, float(np.exp(log_spread)), fit)]
        return score

    scipy.optimize.minimize_scalar(trial, bounds=np.log(bounds), method="bounded", options={"xatol": 0.3})
    return best[0][1:]


def _likeliest_scatter(residual: Array, explained: Array, shape: Array, size: float) -> float:
    # The least is a hundredth of the paths' own range: no grid and no ray theory is better than that (by judgement).
    candidates = size * np.geomspace(0.01, 2, 100)
    return float(min(candidates, key=lambda scatter: surprise(residual, explained + (scatter * shape) ** 2)))


def _inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, in a third of the time of a general inverse."""
    lower, _ = scipy.linalg.lapack.dpotri(scipy.linalg.cholesky(matrix, lower=True, check_finite=False), lower=True)
    full = lower + lower.T
    np.fill_diagonal(full, np.diag(lower))
    return np.ascontiguousarray(full)

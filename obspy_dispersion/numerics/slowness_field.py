"""Slowness as a Gaussian field with an exponential covariance and an unknown mean, fitted to averages along rays.

This is least squares with a prior (Tarantola and Valette 1982), solved for the nodes, so that its cost grows only
linearly with the number of paths. What each path would be predicted to be without itself follows from its leverage.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse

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
        rays = equations.prior.rays[paths]
        step = max(PRODUCT_SIZE // len(self.covariance), 1)
        blocks = (rays[start : start + step] for start in range(0, paths.size, step))
        variance = np.concatenate([np.ravel(block.multiply(block @ self.covariance).sum(axis=1)) for block in blocks])
        freedom = 1 - equations.weight[paths] * variance  # one less the leverage
        freedom = np.where(freedom > 1e-9, freedom, np.nan)
        measured = equations.level + equations.anomaly[paths]
        predicted = measured - (measured - rays @ self.nodes) / freedom
        return predicted, np.where(np.isnan(freedom), np.inf, variance / freedom)


def cross_validate(prior: FieldPrior, slowness: Array, variance: Array | float, rounds: int = 2) -> tuple[float, float]:
    """The `spread` and the `scatter` under which the paths are likeliest, each as the others predict it.

    `scatter` is what the paths err by beyond their own `variance`, which may be zero: fit with
    ``variance + scatter**2``. Both are positive, and NaN with under three paths. Outliers inflate them.
    """
    variance = np.broadcast_to(variance, slowness.shape)
    used = np.flatnonzero(np.isfinite(slowness) & np.isfinite(variance))
    if used.size < 3:
        return np.nan, np.nan
    judged = used[spread_evenly(used.size, MOST_PATHS_JUDGED)]
    size = max(float(np.std(slowness[used])), 1e-6 * float(np.mean(np.abs(slowness[used]))))
    spread, scatter = size, size / 3
    for _ in range(rounds):
        equations = _Equations(prior, slowness, variance + scatter**2)
        spread, residual, uncertainty = _likeliest_spread(equations, judged, size)
        scatter = _likeliest_scatter(residual, uncertainty + variance[judged], size)
    return spread, scatter


def surprise(residual: Array, variance: Array) -> float:
    """The mean of −2 ln(normal density), less its constant."""
    return float(np.mean(np.log(variance) + residual**2 / variance))


def _likeliest_spread(equations: _Equations, judged: Array, size: float) -> tuple[float, Array, Array]:
    """The spread, and the held-out residuals and variances that it gives.

    The fit depends only on the ratio of the spread to the paths' errors, so their common scale is left free.
    """
    trials = []

    def trial(log_spread: float) -> float:
        predicted, uncertainty = equations.solve(np.exp(log_spread)).without_each(judged)
        residual = equations.level + equations.anomaly[judged] - predicted
        total = uncertainty + 1 / equations.weight[judged]
        scale = max(np.mean(residual**2 / total), 1e-6)
        score = surprise(residual, scale * total) if np.isfinite(scale) else 1e9
        trials.append((score, float(np.exp(log_spread) * np.sqrt(scale)), residual, scale * uncertainty))
        return score

    optimize.minimize_scalar(trial, bounds=np.log([size / 30, size * 100]), method="bounded", options={"xatol": 0.2})
    return min(trials, key=lambda entry: entry[0])[1:]


def _likeliest_scatter(residual: Array, explained: Array, size: float) -> float:
    # The least is a hundredth of the paths' own range: no grid and no ray theory is better than that (by judgement).
    candidates = size * np.geomspace(0.01, 2, 100)
    return float(min(candidates, key=lambda scatter: surprise(residual, explained + scatter**2)))


def _inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, in a third of the time of a general inverse."""
    lower, _ = linalg.lapack.dpotri(linalg.cholesky(matrix, lower=True, check_finite=False), lower=True)
    full = lower + lower.T
    np.fill_diagonal(full, np.diag(lower))
    return np.ascontiguousarray(full)

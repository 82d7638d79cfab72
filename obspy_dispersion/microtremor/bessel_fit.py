"""Fit Bessel functions to the coherence of many pairs: a search over wavenumber, then Gauss-Newton steps.

The low azimuthal orders of the noise are fitted too, held to their expected size by a prior. A layout that
resolves them loses their bias; one that does not, such as a line, gets the error that they imply.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.bessel import coherence_terms
from obspy_dispersion.numerics.jackknife import jackknife_error

SEARCH_NOISE = 0.06  # the misfit of coherence that the search expects of real ground (by judgement)
# Of a pair's loss of coherence; assumed where too few pairs show the misfit (by judgement).
COHERENCE_MODEL_ERROR = 0.02
GAUSS_NEWTON_STEPS = 5  # the last one's size is added to the error, in case they are too few (by judgement)
LARGEST_WAVENUMBER_UPDATE = 0.1  # in ln k; a longer step could leave the ridge (by judgement)
DERIVATIVE_STEP = 1e-4  # in ln k; the derivative is then good to about that share
SELF_CHECKING_SENSORS = 5  # with one of these left out, six pairs remain to test a fit; of four sensors, only three
DISTANCE_RANGES = 6  # for the jackknife over distance (by judgement)


@dataclass(frozen=True)
class Design:
    """The rows of a fit, and the prior on the wave's share of the power."""

    distance: Array
    azimuth: Array
    motion: Array | int
    stations: Array  # (2, row): the sensors of each row
    share: float
    share_spread: float

    def terms(self, wavenumber: Array | float) -> Array:
        return coherence_terms(wavenumber, self.distance, self.azimuth, self.motion)

    def prior(self, terms: int) -> tuple[Array, Array]:
        """The mean and the inverse variance of each term's weight."""
        return np.append(self.share, np.zeros(terms - 1)), np.append(self.share_spread**-2, np.ones(terms - 1))


class Fit(NamedTuple):
    """Of one frequency, or with a leading axis of several."""

    wavenumber: Array
    error: Array  # in ln k
    share: Array
    other_share: Array  # of the known wave, if there is one
    model: Array  # the coherence of each row
    variance: Array  # of a row's misfit


def search(data: Array, design: Design, wavenumbers: Array, known: Array | None = None) -> Array:
    """The least penalised misfit at each (frequency, wavenumber), with the wave's share kept from 0 to 1.

    `known` (frequency, term, row) are the terms of a second wave whose wavenumber is known.
    """
    terms = design.terms(wavenumbers)
    size, count, rows = terms.shape
    flat = terms.reshape(-1, rows)
    own = terms @ terms.swapaxes(1, 2)
    mean, precision = design.prior(count)
    if known is not None:
        mean, precision = np.tile(mean, 2), np.tile(precision, 2)
    precision = precision * SEARCH_NOISE**2
    inverse = np.linalg.inv(own + np.diag(precision)) if known is None else None
    cost = np.empty((len(data), size))
    for row, values in enumerate(data):
        right = (flat @ values).reshape(size, count)
        if known is not None:
            mixed = (flat @ known[row].T).reshape(size, count, -1)
            theirs = np.broadcast_to(known[row] @ known[row].T, mixed.shape)
            inverse = np.linalg.inv(np.block([[own, mixed], [mixed.swapaxes(1, 2), theirs]]) + np.diag(precision))
            right = np.hstack([right, np.broadcast_to(known[row] @ values, right.shape)])
        assert inverse is not None
        right += precision * mean
        weights = np.einsum("kij,kj->ki", inverse, right)
        # What it costs to hold the wave's share from 0 to 1.
        excess = weights[:, 0] - np.clip(weights[:, 0], 0, 1)
        cost[row] = (
            values @ values + precision @ mean**2 - np.sum(weights * right, axis=1) + excess**2 / inverse[:, 0, 0]
        )
    return cost


def refine(data: Array, design: Design, wavenumber: float, known: tuple[Array, Array] | None = None) -> Fit:
    """Fit one frequency. `data` is (1 + replicate, row).

    `known` holds a second wave's terms, and the change in its first term for one standard error of its wavenumber.
    """
    values = data[0]
    scatter = np.nan_to_num(np.mean(jackknife_error(data[1:]) ** 2), nan=SEARCH_NOISE**2)
    expected = scatter + (COHERENCE_MODEL_ERROR * np.mean(1 - values)) ** 2 + 1e-14
    variance = expected
    weights = None
    for _ in range(GAUSS_NEWTON_STEPS):
        terms, shifted = design.terms(wavenumber * np.array([1, 1 + DERIVATIVE_STEP]))
        count = len(terms)
        mean, precision = design.prior(count)
        columns = terms
        if known is not None:
            columns = np.vstack([terms, known[0], design.share * known[1]])
            mean, precision = np.r_[mean, mean, 0], np.r_[precision, precision, 1]
        if weights is None:
            weights = _solve(columns, values, mean, precision * SEARCH_NOISE**2)
        # The last unknown is the step in ln k.
        jacobian = np.vstack([columns, weights[:count] @ (shifted - terms) / DERIVATIVE_STEP])
        mean, precision = np.append(mean, 0), np.append(precision, 1)
        solution = _solve(jacobian, values, mean, precision * variance)
        inverse = np.linalg.inv(jacobian @ jacobian.T + np.diag(precision * variance))
        residual = values - solution @ jacobian
        freedom = values.size - np.trace(inverse @ jacobian @ jacobian.T)
        variance = (residual @ residual + expected) / (max(freedom, 0) + 1)
        weights = solution[:-1]
        step = np.clip(solution[-1], -LARGEST_WAVENUMBER_UPDATE, LARGEST_WAVENUMBER_UPDATE)
        wavenumber *= np.exp(step)
    in_time = jackknife_error((data[1:] - values) @ (inverse[-1] @ jacobian))
    in_space = _layout_error(jacobian, values, mean, precision * variance, design)
    formal = np.sqrt(variance * inverse[-1, -1])
    error = np.hypot(in_time, np.fmax(formal, in_space)) + abs(step)
    other = solution[count] if known is not None else 0.0
    return Fit._make(map(np.asarray, (wavenumber, error, solution[0], other, values - residual, variance)))


def _solve(columns: Array, values: Array, mean: Array, precision: Array) -> Array:
    """Least squares with a Gaussian prior, and the first weight no more than 1."""
    inverse = np.linalg.inv(columns @ columns.T + np.diag(precision))
    solution = inverse @ (columns @ values + precision * mean)
    return solution - inverse[0] / inverse[0, 0] * max(solution[0] - 1, 0)


def _layout_error(jacobian: Array, values: Array, mean: Array, precision: Array, design: Design) -> float:
    """The larger of two jackknives: over stations, which sees ground and coupling that differ across the array,
    and over ranges of distance, which sees other modes."""

    # What each row adds to the normal matrix, and in a last column to its right-hand side.
    terms = jacobian[:, None] * np.vstack([jacobian, values])

    def error_without(dropped: Array) -> float:
        sums = (~dropped @ terms.reshape(-1, values.size).T).reshape(-1, *terms.shape[:2])
        normal = sums[..., :-1] + np.diag(precision)
        right = sums[..., -1] + precision * mean
        return float(jackknife_error(np.linalg.solve(normal, right[..., None])[:, -1, 0]))

    sensors = np.unique(design.stations)
    if sensors.size < SELF_CHECKING_SENSORS:
        return 0.0
    ranges = np.digitize(design.distance, np.quantile(design.distance, np.arange(1, DISTANCE_RANGES) / DISTANCE_RANGES))
    # Each pair is dropped with both of its stations, which counts the variance of its misfit twice.
    by_station = error_without((design.stations[:, None] == sensors[:, None]).any(axis=0)) / np.sqrt(2)
    return (
        max(by_station, error_without(ranges == np.arange(DISTANCE_RANGES)[:, None]))
        if sensors.size > DISTANCE_RANGES
        else by_station
    )

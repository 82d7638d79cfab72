"""Fit Bessel functions to the coherence of many pairs: a search over wavenumber, then Gauss-Newton steps.

The low azimuthal orders of the noise are fitted too, held to their expected size by a prior. A layout that
resolves them loses their bias; one that does not, such as a line, gets the error that they imply.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.numerics.bessel import TERM_COUNT, PairTerms
from obspy_dispersion.numerics.jackknife import jackknife_error

SEARCH_NOISE = 0.06  # the misfit of coherence that the search expects of real ground (by judgement)
# Of a pair's loss of coherence; assumed where too few pairs show the misfit (by judgement).
COHERENCE_MODEL_ERROR = 0.02
GAUSS_NEWTON_STEPS = 5  # the last one's size is added to the error, in case they are too few (by judgement)
# Of the formal error and of the variance; the steps end once one moves both by less (by judgement).
LAST_STEP_SHARE = 0.02
LARGEST_WAVENUMBER_UPDATE = 0.1  # in ln k; a longer step could leave the ridge (by judgement)
DERIVATIVE_STEP = 1e-4  # in ln k; the derivative is then good to about that share
SELF_CHECKING_SENSORS = 5  # with one of these left out, six pairs remain to test a fit; of four sensors, only three
DISTANCE_RANGES = 6  # for the jackknife over distance (by judgement)
SEARCHED_AT_ONCE = 32  # wavenumbers; it bounds the memory, and changes no result (by judgement)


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
        return self._pair_terms.at(wavenumber)

    @cached_property
    def _pair_terms(self) -> PairTerms:
        return PairTerms(self.distance, self.azimuth, self.motion)

    @cached_property
    def rows_by_sensor(self) -> Array:
        """As for `_padded`."""
        return self._padded([(self.stations == sensor).any(axis=0) for sensor in np.unique(self.stations)])

    @cached_property
    def rows_by_range(self) -> Array:
        """Of distance, as for `_padded`."""
        ranges = np.digitize(self.distance, np.quantile(self.distance, np.arange(1, DISTANCE_RANGES) / DISTANCE_RANGES))
        return self._padded([ranges == index for index in range(DISTANCE_RANGES)])

    def _padded(self, masks: list[Array]) -> Array:
        """(group, member): the rows of each group, filled up with the index one past the last row."""
        members = np.array(masks)
        rows = np.sort(np.where(members, np.arange(self.distance.size), self.distance.size), axis=1)
        return rows[:, : members.sum(axis=1).max()].copy()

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
    mean, precision = design.prior(TERM_COUNT)
    precision = precision * SEARCH_NOISE**2
    total = np.sum(data**2, axis=1, keepdims=True) + precision @ mean**2
    if known is not None:
        # The known wave's weights are eliminated (a Schur complement), which leaves systems of half the size.
        whitening = np.linalg.inv(np.linalg.cholesky(known @ known.swapaxes(1, 2) + np.diag(precision)))
        basis = (whitening @ known).reshape(-1, data.shape[1])
        projection = whitening @ (known @ data[..., None] + (precision * mean)[:, None])
        total += precision @ mean**2 - np.sum(projection**2, axis=1)

    def explained(begin: int) -> Array:
        terms = design.terms(wavenumbers[begin : begin + SEARCHED_AT_ONCE])
        flat = terms.reshape(-1, data.shape[1])
        normal = terms @ terms.swapaxes(1, 2) + np.diag(precision)
        right = (data @ flat.T).reshape(len(data), -1, TERM_COUNT) + precision * mean
        if known is None:
            inverse = np.linalg.inv(normal)
            return _explained(np.einsum("kij,fkj->fki", inverse, right), right, inverse[:, 0, 0])
        mixed = (basis @ flat.T).reshape(len(data), TERM_COUNT, -1, TERM_COUNT)
        mixed = np.ascontiguousarray(mixed.transpose(0, 2, 3, 1))  # (frequency, wavenumber, own term, known term)
        right -= (mixed @ projection[:, None])[..., 0]
        sides = np.stack([right, np.broadcast_to(np.eye(TERM_COUNT)[0], right.shape)], axis=-1)
        solved = np.linalg.solve(normal - mixed @ mixed.swapaxes(2, 3).copy(), sides)
        return _explained(solved[..., 0], right, solved[..., 0, 1])

    return total - np.hstack(in_threads(explained, range(0, wavenumbers.size, SEARCHED_AT_ONCE)))


def _explained(weights: Array, right: Array, share_variance: Array) -> Array:
    """What the weights take off the misfit, less what it costs to hold the first, the wave's share, from 0 to 1."""
    excess = weights[..., 0] - np.clip(weights[..., 0], 0, 1)
    return np.sum(weights * right, axis=-1) - excess**2 / share_variance


def refine(data: Array, design: Design, wavenumber: float, known: tuple[Array, Array] | None = None) -> Fit:
    """Fit one frequency. `data` is (1 + replicate, row).

    `known` holds a second wave's terms, and the change in its first term for one standard error of its wavenumber.
    """
    values = data[0]
    scatter = np.nan_to_num(np.mean(jackknife_error(data[1:]) ** 2), nan=SEARCH_NOISE**2)
    expected = scatter + (COHERENCE_MODEL_ERROR * np.mean(1 - values)) ** 2 + 1e-14
    variance = expected
    mean, precision = design.prior(TERM_COUNT)
    others = []
    if known is not None:
        others = [known[0], design.share * known[1]]
        mean, precision = np.r_[mean, mean, 0], np.r_[precision, precision, 1]
    # The last unknown is the step in ln k.
    jacobian = np.vstack([np.zeros((TERM_COUNT, values.size)), *others, np.zeros(values.size)])
    mean, precision = np.append(mean, 0), np.append(precision, 1)
    weights = None
    for _ in range(GAUSS_NEWTON_STEPS):
        terms, shifted = design.terms(wavenumber * np.array([1, 1 + DERIVATIVE_STEP]))
        jacobian[:TERM_COUNT] = terms
        if weights is None:
            columns = jacobian[:-1]
            weights, _ = _solve(columns @ columns.T, columns @ values, mean[:-1], precision[:-1] * SEARCH_NOISE**2)
        jacobian[-1] = weights[:TERM_COUNT] @ (shifted - terms) / DERIVATIVE_STEP
        normal = jacobian @ jacobian.T
        solution, inverse = _solve(normal, jacobian @ values, mean, precision * variance)
        residual = values - solution @ jacobian
        freedom = values.size - np.sum(inverse * normal)
        assumed, variance = variance, (residual @ residual + expected) / (max(freedom, 0) + 1)
        weights = solution[:-1]
        step = np.clip(solution[-1], -LARGEST_WAVENUMBER_UPDATE, LARGEST_WAVENUMBER_UPDATE)
        wavenumber *= np.exp(step)
        formal = np.sqrt(variance * inverse[-1, -1])
        if abs(step) < LAST_STEP_SHARE * formal and abs(variance / assumed - 1) < LAST_STEP_SHARE:
            break
    in_time = jackknife_error((data[1:] - values) @ (inverse[-1] @ jacobian))
    in_space = _layout_error(jacobian, values, mean, precision * variance, design)
    error = np.hypot(in_time, np.fmax(formal, in_space)) + abs(step)
    other = solution[TERM_COUNT] if known is not None else 0.0
    return Fit._make(map(np.asarray, (wavenumber, error, solution[0], other, values - residual, variance)))


def _solve(normal: Array, right: Array, mean: Array, precision: Array) -> tuple[Array, Array]:
    """Least squares with a Gaussian prior, and the first weight no more than 1; and the inverse that gave it."""
    inverse = np.linalg.inv(normal + np.diag(precision))
    solution = inverse @ (right + precision * mean)
    return solution - inverse[0] / inverse[0, 0] * max(solution[0] - 1, 0), inverse


def _layout_error(jacobian: Array, values: Array, mean: Array, precision: Array, design: Design) -> float:
    """The larger of two jackknives: over stations, which sees ground and coupling that differ across the array,
    and over ranges of distance, which sees other modes."""
    sensors = len(design.rows_by_sensor)
    if sensors < SELF_CHECKING_SENSORS:
        return 0.0
    rows = np.zeros((values.size + 1, len(jacobian) + 1))  # the last one pads the groups
    rows[:-1, :-1], rows[:-1, -1] = jacobian.T, values
    whole = jacobian @ rows[:-1] + np.column_stack([np.diag(precision), precision * mean])

    def error_without(groups: Array) -> float:
        """Each group's part is taken off the normal equations, whose last column is their right side."""
        dropped = rows.take(groups, axis=0)
        left = whole - dropped[..., :-1].swapaxes(1, 2) @ dropped
        return float(jackknife_error(np.linalg.solve(left[..., :-1], left[..., -1:])[:, -1, 0]))

    # Each pair is dropped with both of its stations, which counts the variance of its misfit twice.
    by_station = error_without(design.rows_by_sensor) / np.sqrt(2)
    return max(by_station, error_without(design.rows_by_range)) if sensors > DISTANCE_RANGES else by_station

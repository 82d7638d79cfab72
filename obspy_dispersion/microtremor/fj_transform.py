"""The frequency–Bessel transform (Wang, Wu and Chen 2019), as a fit that has no side lobes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import j0

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.bessel import even_bessels

COLUMNS_PER_RESOLUTION = 6  # a wave between two columns then loses under 1% of its fit
COLUMNS_PER_UNKNOWN = COLUMNS_PER_RESOLUTION / 2  # real cosines are independent half a resolution apart
LEAST_FREE_ROWS = 0.25  # the share of the rows that is left to measure the noise (by judgement)
MOST_BESSEL_COLUMNS = 900  # the time of a fit grows with their cube (by judgement)
DISTANCE_BINS = 16  # in which the pairs are counted (by judgement)
SPARSEST_BIN = 0.2  # of the fullest; the few longest pairs may not weigh more than this allows (by judgement)
COLUMN_RIDGE = 1e-4  # of a column's own square; it keeps the neighbours apart numerically (by judgement)
# In standard errors of a column. An even spectrum is coherent at no distance, so without a price it would grow freely.
COLUMN_PRICE = 1.0


class BesselSpectrum(NamedTuple):
    wavenumber: Array  # (column,) rad/m, evenly spaced from zero
    power: Array  # (frequency, column): A of the wave that is sought
    noise: Array  # (frequency, column): the standard error of A in one column alone
    terms: Array  # (column, row): the coherence of each column
    fitted: Array  # (frequency, row): with the other wave, on horizontals


def frequency_bessel(coherence: Array, distance: Array, motion: Array | int, highest: float) -> BesselSpectrum:
    """Fit Re γ(r) = Σ A J0(kr) with every A ≥ 0, for k up to `highest`. `coherence` is (frequency, row).

    Horizontals hold J0 ± J2 of both Love and Rayleigh waves, so each has its own columns. `motion` is that of the
    wave sought, as for `coherence_terms`.
    """
    step = 2 * np.pi / distance.max() / COLUMNS_PER_RESOLUTION
    # Columns that could fit every row would leave no measure of the noise, and make ridges of it.
    rows_per_wave = distance.size / (2 if np.any(motion) else 1)
    most = min((1 - LEAST_FREE_ROWS) * rows_per_wave * COLUMNS_PER_UNKNOWN, MOST_BESSEL_COLUMNS)
    wavenumber = step * np.arange(min(np.ceil(highest / step), int(most)))
    phase = np.outer(wavenumber, distance)
    if np.any(motion):
        even, second = even_bessels(phase, 2)
        terms = np.vstack([even + motion * second, even - motion * second])
    else:
        terms = j0(phase)
    weight = _measure(distance)
    weighted = terms * np.sqrt(weight)
    normal = weighted @ weighted.T
    size = np.diag(normal).copy()
    upper = cholesky(normal + np.diag(COLUMN_RIDGE * size))
    right = (coherence * weight) @ terms.T
    # What no function of distance explains is the noise: direction, time, and differences between the sensors.
    unexplained = np.sum(coherence**2 * weight, axis=1) - np.sum(right * cho_solve((upper, False), right.T).T, axis=1)
    freedom = distance.size - len(terms) / COLUMNS_PER_UNKNOWN
    scatter = np.sqrt(np.maximum(unexplained, 0) / freedom)[:, None]
    targets = solve_triangular(upper, (right - COLUMN_PRICE * scatter * np.sqrt(size)).T, trans="T").T
    power = np.array([nnls(upper, target, maxiter=20 * len(terms))[0] for target in targets])
    own = slice(wavenumber.size)
    return BesselSpectrum(wavenumber, power[:, own], scatter / np.sqrt(size[own]), terms[own], power @ terms)


def _measure(distance: Array) -> Array:
    """Each row's part of r dr."""
    counts, edges = np.histogram(distance, DISTANCE_BINS, (0, distance.max()))
    density = np.interp(distance, (edges[1:] + edges[:-1]) / 2, np.maximum(counts, SPARSEST_BIN * counts.max()))
    return distance / density / np.mean(distance / density)

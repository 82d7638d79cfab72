"""The fit's shortcuts, against least squares written out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from obspy_dispersion.microtremor.bessel_fit import SEARCH_NOISE, SEARCHED_AT_ONCE, Design, refine, search
from obspy_dispersion.numerics.bessel import RADIAL, TERM_COUNT, TRANSVERSE


def love_design():
    east, north = np.random.default_rng(0).uniform(0, 50, (2, 8))
    first, second = np.tile(np.triu_indices(8, 1), 2)
    offset = east[second] - east[first], north[second] - north[first]
    motion = np.repeat([TRANSVERSE, RADIAL], first.size // 2)
    return Design(np.hypot(*offset), np.arctan2(*offset), motion, np.array([first, second]), 0.5, 0.3)


@pytest.mark.parametrize("waves", [1, 2])
def test_the_search_is_bounded_least_squares(waves):
    design = love_design()
    rayleigh = replace(design, motion=-design.motion).terms(np.array([0.05, 0.2]))
    data = np.array([[1.3], [0.4]]) * design.terms(np.array([0.07, 0.3]))[:, 0] + 0.3 * rayleigh[:, 0]
    wavenumbers = np.geomspace(0.01, 1, SEARCHED_AT_ONCE + 5)
    found = search(data, design, wavenumbers, rayleigh if waves == 2 else None)
    mean, precision = (np.tile(values, waves) for values in design.prior(TERM_COUNT))
    prior = SEARCH_NOISE * np.diag(np.sqrt(precision))
    free = np.full(mean.size - 1, np.inf)
    for row, column in np.ndindex(found.shape):
        terms = np.vstack([design.terms(wavenumbers[column]), rayleigh[row]][:waves])
        matrix, values = np.vstack([terms.T, prior]), np.append(data[row], prior @ mean)
        best = lsq_linear(matrix, values, (np.append(0, -free), np.append(1, free)), "bvls")
        assert found[row, column] == pytest.approx(2 * best.cost, rel=1e-6)


def test_a_love_wave_is_refined_beside_a_known_rayleigh_wave():
    design = love_design()
    rayleigh = replace(design, motion=-design.motion).terms(0.1)
    data = np.tile(0.6 * design.terms(0.14)[0] + 0.3 * rayleigh[0], (4, 1))
    fit = refine(data, design, 0.143, (rayleigh, np.zeros(design.distance.size)))
    np.testing.assert_allclose([fit.wavenumber, fit.share, fit.other_share], [0.14, 0.6, 0.3], rtol=2e-3)

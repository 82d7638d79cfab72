"""Rays over a grid and the field fitted to them, against closed forms and against kriging done the long way."""

import numpy as np
import pytest
from obspy.geodetics import locations2degrees

from obspy_dispersion.numerics.rays import MEAN_EARTH_RADIUS, Grid, ray_lengths
from obspy_dispersion.numerics.slowness_field import FieldPrior, cross_validate


def pairs_of(places):
    return places[np.transpose(np.triu_indices(len(places), 1))]


def field(count, nodes=200, seed=0):
    rng = np.random.default_rng(seed)
    ends = pairs_of(rng.uniform(0, 1000, (count, 2)))
    grid = Grid.around(ends, False, nodes)
    rays, covariance = grid.path_averages(ends), np.exp(-grid.separations() / 300)
    truth = 1e-3 + 1e-4 * np.linalg.cholesky(covariance) @ rng.normal(size=grid.size)
    slowness = rays @ truth + 1e-5 * rng.normal(size=len(ends))
    return FieldPrior(rays, grid.separations(), 300), covariance, slowness


def test_a_linear_field_averages_to_its_value_at_the_midpoint():
    ends = pairs_of(np.random.default_rng(1).uniform(-30, 50, (70, 2)))
    grid = Grid.around(ends, False, 300)
    assert 150 < grid.size <= 300
    assert grid.path_averages(ends) @ (grid.nodes() @ [2, -3] + 7) == pytest.approx(ends.mean(axis=1) @ [2, -3] + 7)


def test_great_circles_cross_the_date_line_and_bulge_to_the_pole():
    ends = np.array([[[150.0, 60], [-150, 60]], [[170, 50], [-175, 55]]])
    grid = Grid.around(ends, True, 900)
    assert 145 < grid.x[0] <= 150
    assert 210 <= grid.x[-1] < 215
    assert grid.y[-1] >= np.degrees(np.arctan(np.tan(np.radians(60)) / np.cos(np.radians(30))))
    assert (grid.path_averages(ends) @ grid.nodes())[0, 0] == pytest.approx(180)
    arc = np.radians(locations2degrees(60, 150, 60, -150))
    assert ray_lengths(ends, True)[0] == pytest.approx(MEAN_EARTH_RADIUS * arc)


@pytest.mark.parametrize(
    ("places", "geographic"),
    [([[0, 0], [5, 0], [9, 0]], False), ([[0, -80], [120, -80], [180, -85], [-100, -90]], True)],
)
def test_a_line_and_a_pole_have_grids(places, geographic):
    ends = pairs_of(np.array(places, float))
    grid = Grid.around(ends, geographic, 200)
    prior = FieldPrior(grid.path_averages(ends), grid.separations(), grid.separations().max() / 3)
    assert prior.fit(np.full(len(ends), 2.0), 0.01, 0.1).nodes == pytest.approx(2)


def test_held_out_paths_are_those_of_ordinary_kriging():
    prior, covariance, slowness = field(8)
    variance = np.linspace(1e-10, 4e-10, slowness.size)
    variance[3], slowness[5] = np.inf, np.nan
    fit = prior.fit(slowness, variance, 1e-4)
    between = 1e-8 * prior.rays @ covariance @ prior.rays.T
    for path in (0, 3, 5, 20):
        rest = np.setdiff1d(np.arange(slowness.size), [path, 3, 5])
        system = np.pad(between[np.ix_(rest, rest)] + np.diag(variance[rest]), (0, 1), constant_values=1)
        system[-1, -1] = 0
        right = np.r_[between[rest, path], 1]
        weights = np.linalg.solve(system, right)
        assert fit.held_out[path] == pytest.approx(weights[:-1] @ slowness[rest], rel=1e-5)
        assert fit.held_out_variance[path] == pytest.approx(between[path, path] - weights @ right, rel=1e-3, abs=0)
    assert fit.resolution.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("count", [0, 1])
def test_a_path_without_others_is_not_predicted(count):
    prior, _, slowness = field(5)
    slowness[count:] = np.nan
    fit = prior.fit(slowness, 1e-10, 1e-4)
    assert np.isnan(fit.held_out[0])
    assert np.isinf(fit.held_out_variance[0])


@pytest.mark.parametrize("stated", [0, 0.6e-5])
def test_cross_validation_finds_the_spread_and_the_scatter(stated):
    prior, _, slowness = field(40)
    spread, scatter = cross_validate(prior, slowness, stated**2)
    assert spread == pytest.approx(1e-4, rel=0.3)
    assert np.hypot(scatter, stated) == pytest.approx(1e-5, rel=0.1)

"""Shots, an array and H/V on one site: their prediction, and their joint inversion."""

from dataclasses import replace
from functools import cache

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import field_survey, misses

import obspy_dispersion as od
from obspy_dispersion.inversion.agreement import disagreements, peak_misses
from obspy_dispersion.inversion.problem import Problem
from obspy_dispersion.inversion.rock import rock_depth, rock_interval
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.space import make_space
from obspy_dispersion.inversion.target import make_target
from obspy_dispersion.results.fits import SpreadFit

pytestmark = pytest.mark.usefixtures("one_thread")
BASIN = od.VelocityModel([6, 20, 54], [170, 240, 330, 1500], [400, 1500, 1600, 3000])
BAND = np.geomspace(0.2, 10, 120)
OFFSETS = np.arange(6, 54, 2.0)


def planned_shots(frequency, wave="rayleigh", scale=1.0, velocity=np.nan):
    ones = np.ones(len(frequency))
    weights = np.full((ones.size, OFFSETS.size), 1 / OFFSETS.size)
    columns = {"frequency": frequency, "velocity": velocity * ones}
    fit = SpreadFit(**columns, weight=ones, offset=scale * OFFSETS, trace_weight=weights)
    return od.DispersionCurve(**columns, wave=wave, effective=True, fits=(fit,))


def hv_of(model):
    return od.predict(model, od.HVCurve(BAND, np.ones(BAND.size)))


@cache
def shallow():
    return od.forward(BASIN, np.geomspace(4, 30, 16))


@cache
def joint():
    return od.invert([shallow(), hv_of(BASIN)])


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_past_the_near_field_shots_on_stiffening_ground_read_the_fundamental(wave):
    frequency = np.geomspace(18, 34, 8)
    predicted = od.predict(BASIN, planned_shots(frequency, wave))
    assert predicted.velocity == pytest.approx(od.forward(BASIN, frequency, wave=wave).velocity, rel=0.02)


@settings(max_examples=10)
@given(st.floats(-4, 8), st.floats(-1, 3))
def test_a_shots_prediction_scales_with_length_and_velocity(longer, faster):
    longer, faster, frequency = 2**longer, 2**faster, np.array([12.0, 25.0])
    scaled = od.VelocityModel(longer * BASIN.thickness, faster * BASIN.vs, faster * BASIN.vp, BASIN.density)
    found = od.predict(scaled, planned_shots(frequency * faster / longer, scale=longer)).velocity
    assert found == pytest.approx(faster * od.predict(BASIN, planned_shots(frequency)).velocity, rel=1e-3)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_the_jacobian_of_shots_and_hv_is_that_of_their_residuals(wave):
    frequency = np.geomspace(10, 40, 6)
    shots = planned_shots(frequency, wave, velocity=od.forward(BASIN, frequency, wave=wave).velocity)
    target = make_target([shots, hv_of(BASIN)])
    problem = Problem(target, make_space(target, InversionSettings(layers=3)))
    point = problem.with_tilts(np.r_[np.log([*BASIN.vs, *BASIN.thickness[:-1]]), [0.3] * 4, np.log(5)], 0.2)
    steps = 1e-3 * np.eye(point.size)
    above, below = ([trial.residuals for trial in problem.trials(point + sign * steps)] for sign in (1, -1))
    numerical = np.subtract(above, below).T / 2e-3
    error = problem.trials([point])[0].jacobian - numerical
    for rows in (slice(frequency.size), slice(frequency.size, None)):
        assert np.abs(error[rows]).sum() < 0.08 * np.abs(numerical[rows]).sum()


@pytest.mark.parametrize(("depth", "vs"), [(10, 150), (60, 300), (300, 500)])
def test_soil_on_rock_resonates_at_a_quarter_wavelength(depth, vs):
    assert hv_of(od.VelocityModel([depth], [vs, 5 * vs], [4 * vs, 9 * vs])).f0 == pytest.approx(
        vs / 4 / depth, rel=0.08
    )


def test_uniform_ground_has_no_peak():
    flat = hv_of(od.VelocityModel([], [500]))
    assert np.isnan(flat.f0)
    assert flat.ratio == pytest.approx(flat.ratio[0], rel=0.02)


def test_hv_finds_rock_that_the_curve_does_not_reach():
    low, high = joint().rock_depth_interval
    assert joint().depth_range[1] < 50 < low < 80 < high < 160
    assert joint().rock_depth == pytest.approx(80, rel=0.2)
    assert f"Rock (Vs over 800 m/s) at {joint().rock_depth:.0f} m" in repr(joint())
    assert not joint().notes
    alone = od.invert(shallow(), layers=4)
    assert alone.rock_depth == alone.rock_depth_interval[1] == np.inf
    assert "is not reached" in repr(alone)


def test_a_joint_inversion_is_saved_whole(tmp_path):
    joint().write(tmp_path / "site.json")
    assert od.read_inversion(tmp_path / "site.json") == joint()
    assert len(joint().hv) == len(joint().predicted_hv) == 1


def test_rock_is_neither_a_crust_nor_a_guess_below_the_data():
    crusted = od.VelocityModel([2, 38], [900, 200, 1200])
    assert rock_depth(crusted, 60, np.nan) == 40
    assert rock_depth(crusted, 30, np.nan) == np.inf
    assert rock_depth(crusted, 30, 1.3) == 40
    assert rock_depth(crusted, 30, 5.0) == np.inf
    assert rock_depth(od.VelocityModel([5], [900, 1500]), 30, np.nan) == 0
    assert rock_interval([crusted] * 9, 30, np.nan) == (30, np.inf)


def test_hv_that_cannot_be_used_is_named():
    with pytest.raises(od.DispersionError, match="H/V alone"):
        od.invert(hv_of(BASIN))
    with pytest.warns(od.DispersionWarning, match="dix does not use H/V"):
        assert not od.invert([shallow(), hv_of(BASIN)], "dix").hv
    with pytest.warns(od.DispersionWarning, match="no clear peak"):
        od.invert([shallow(), od.HVCurve(BAND, np.ones(BAND.size))], "dix")


def test_a_peak_that_the_model_misses_is_named():
    measured = hv_of(BASIN)
    assert not peak_misses([measured], [replace(measured, f0=1.05 * measured.f0)])
    assert "does not explain" in peak_misses([measured], [replace(measured, f0=1.3 * measured.f0)])[0]


def test_surveys_that_disagree_are_pointed_out():
    other = od.DispersionCurve(shallow().frequency[8:], 1.2 * shallow().velocity[8:])
    with pytest.warns(od.DispersionWarning, match=r"disagree from 11.7 to 30 Hz: curve 1 \(forward\) is 17% slower"):
        od.invert([shallow(), other], "dix")


def test_layouts_that_read_unlike_blends_of_one_ground_do_not_disagree():
    crust = od.VelocityModel([4, 10], [320, 160, 450])
    mode = od.forward(crust, np.geomspace(15, 30, 8))
    array = od.predict(crust, mode.as_effective(od.synthetic.ring(5, 5)))
    both = od.CurveSet([mode, array])
    assert np.median(array.velocity / mode.velocity) > 1.2
    assert not disagreements(both, both)
    assert disagreements(od.CurveSet([mode, replace(array, velocity=mode.velocity)]), both)


def test_field_shot_of_another_program_steps_from_mode_to_mode_as_predicted(data):
    truth = od.VelocityModel([2, 4, 8], [80, 180, 120, 360], [360, 1000, 1400, 1400], [1800] * 4)
    curves = od.measure(obspy.read(data / "simulated_shots/model_3.su"))
    curve = curves[0]
    assert np.nanmax(misses(curve, od.forward(truth, curve.frequency).velocity)) > 0.15
    assert np.nanquantile(np.abs(misses(curve, od.predict(truth, curve).velocity)), 0.9) < 0.03
    # The valley of the true ground reads 4 to 8% high, with the rounding. The one with no soft layer reads 24% high.
    assert od.invert(curves).mean_vs(14) == pytest.approx(truth.mean_vs(14), rel=0.12)


def test_field_hv_of_another_program_peaks_where_it_is_predicted(data):
    measured = od.hv(*field_survey(data / "sesame_m21", "coordinates.csv"))
    truth = od.VelocityModel([25], [200, 1000], [500, 2000], [1900, 2500])
    assert od.predict(truth, measured).f0 == pytest.approx(measured.f0, rel=0.1)

import pickle

import numpy as np
import pytest
from support import array_curves

import obspy_dispersion as od
from obspy_dispersion.results.combine import merge
from obspy_dispersion.results.points import Points


def test_points_are_sorted_and_the_callers_arrays_stay_their_own():
    frequency = np.array([10.0, 5.0])
    curve = od.DispersionCurve(frequency, [200, 400], sigma=[2, 4])
    frequency[0] = 1
    assert curve.frequency.tolist() == [5, 10]
    assert curve.sigma.tolist() == [4, 2]


def test_a_result_stays_read_only_through_pickling():
    curve = pickle.loads(pickle.dumps(array_curves()[1]))
    assert curve == array_curves()[1]
    for values in (curve.velocity, curve.flags, curve.diagnostics.image):
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 1
    with pytest.raises(TypeError, match="read-only"):
        curve.settings["fmin"] = 1
    with pytest.raises(AttributeError):
        curve.method = "other"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [1, 2, 3]), "one value for each"),
        (([0, 2], [1, 2]), "positive"),
        (([1, 2], [-1, 2]), "positive"),
        (([1, 2], ["a", "b"]), "numbers"),
        (([1, 2], [1, 2], None, "energy"), "kind"),
    ],
)
def test_a_bad_curve_is_refused(arguments, cause):
    with pytest.raises(od.DispersionError, match=cause):
        od.DispersionCurve(*arguments)


def test_interpolation_does_not_bridge_flagged_points():
    curve = od.DispersionCurve([1, 4, 8, 16], [400, 200, 190, 180], flags=[0, 0, od.Flag.ALIASED, 0])
    np.testing.assert_allclose(curve.at([0.5, 2, 4, 6, 8, 16]), [np.nan, 300, 200, np.nan, np.nan, 180])


def test_a_point_without_a_velocity_is_flagged():
    assert od.DispersionCurve([1, 2], [np.nan, 200]).flags.tolist() == [od.Flag.NO_MEASUREMENT, 0]


def test_selection():
    curves = array_curves()
    assert [curve.method for curve in curves.select(method="CCA")] == ["cca"]
    assert len(curves.select(station="s0?", wave="Rayleigh", mode=0)) == len(curves)
    assert not curves.select(kind="group")


def test_the_average_ignores_an_outlier_and_its_error_covers_the_scatter():
    generator, held = np.random.default_rng(0), []
    for _ in range(20):
        values = [*generator.normal(300, 6, (8, 10)), np.full(10, 450)]
        mean = od.CurveSet(od.DispersionCurve(np.arange(1, 11), row, sigma=0.5) for row in values).average()
        held.extend(np.abs(mean.velocity - 300) < 1.96 * mean.sigma)
        assert np.all(mean.sigma < 6)
    assert np.mean(held) > 0.88


def test_unlike_curves_are_not_averaged():
    with pytest.raises(od.DispersionError, match="select"):
        od.CurveSet(od.DispersionCurve([1], [300], wave=wave) for wave in ("love", "rayleigh")).average()


def test_estimates_that_disagree_are_flagged():
    merged = merge(
        Points(np.array([[300.0, 300, 300], [303, 360, 500]]), np.full((2, 3), 5.0), np.array([[0, 0, 0], [0, 0, 4]]))
    ).points
    assert merged.flags.tolist() == [0, od.Flag.DISAGREEMENT, 0]
    np.testing.assert_allclose(merged.velocity[[0, 2]], [301.5, 300])


@pytest.mark.parametrize(
    ("velocities", "flag"), [([200, 400], od.Flag.UNCERTAIN), (np.geomspace(150, 600, 60), od.Flag.DISAGREEMENT)]
)
def test_the_average_of_curves_far_apart_is_flagged(velocities, flag):
    mean = od.CurveSet(od.DispersionCurve([5], [velocity], sigma=2) for velocity in velocities).average()
    assert mean.flags[0] & flag


def test_a_name_for_an_index_points_to_select():
    with pytest.raises(od.DispersionError, match="select"):
        od.CurveSet()["spac"]


def test_an_average_does_not_compare_each_pair_of_curves():
    class Settings(dict):
        reads = 0

        def get(self, *arguments):
            Settings.reads += 1
            return super().get(*arguments)

    curves = od.CurveSet(od.DispersionCurve([1, 2], [300, 300]) for _ in range(100))
    for curve in curves:
        object.__setattr__(curve, "settings", Settings())
    assert curves.average().velocity == pytest.approx(300)
    assert Settings.reads < 1000

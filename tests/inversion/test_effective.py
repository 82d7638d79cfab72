"""Curves that blend modes: what they say of themselves, their prediction, and their inversion."""

import json
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import TWO_RINGS, field_survey, misses, reference

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.core.public import options_of
from obspy_dispersion.inversion.problem import Problem
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.site_class import CODES, classify
from obspy_dispersion.inversion.space import make_space
from obspy_dispersion.inversion.target import make_target

pytestmark = pytest.mark.usefixtures("one_thread")
CRUST = od.VelocityModel([4, 9, 20], [330, 170, 300, 560], [620, 1500, 1550, 1700])
SAMPLES = Path(__file__).parents[1] / "samples"


@cache
def survey(wave="rayleigh"):
    horizontals = CRUST if wave == "love" else None
    data = od.synthetic.noise(TWO_RINGS, CRUST, love_velocity=horizontals, seconds=1200, fmin=2, sampling_rate=60)
    return od.measure(*data, wave=wave)


@cache
def inverted():
    return od.invert(survey())


@pytest.mark.parametrize("method", ["combined", "esac", "spac", "cca", "fk"])
def test_each_estimator_reads_what_is_predicted(method):
    curve = survey().select(method=method)[0]
    predicted = od.predict(CRUST, curve)
    assert curve.effective
    assert predicted.effective
    assert curve.valid.sum() >= 5
    assert np.nanmedian(np.abs(misses(curve, predicted.velocity))) < 0.02
    assert np.mean(np.abs(curve.velocity - predicted.velocity)[curve.valid] < 2 * curve.sigma[curve.valid]) > 0.85


def test_under_a_crust_that_is_not_the_fundamental():
    curve = survey()[0]
    assert np.nanmax(misses(curve, od.forward(CRUST, curve.frequency).velocity)) > 0.15
    assert "Rayleigh phase, effective" in repr(curve)
    assert curve.mode == 0
    assert curve.plot().get_ylabel().startswith("Effective")


def test_love_waves():
    curve = survey("love")[0]
    predicted = od.predict(CRUST, curve).velocity
    assert curve.valid.sum() > 30
    assert np.nanmedian(np.abs(misses(curve, predicted))) < 0.03
    # The horizontals' Rayleigh waves are not predicted. Where they are of several modes they cost up to 10% here.
    assert np.all(np.abs(curve.velocity - predicted)[curve.valid] < 2.5 * curve.sigma[curve.valid])


def test_a_half_space_has_one_velocity_on_any_layout():
    rock = od.VelocityModel([], [400])
    curve = od.DispersionCurve([8, 16], [300, 500]).as_effective([(0, 0), (9, 2), (3, 24), (-31, 6), (-4, -17)])
    np.testing.assert_allclose(od.predict(rock, curve).velocity, 0.9194 * 400, rtol=0.01)


@pytest.mark.parametrize(("length", "speed"), [(0.05, 0.5), (300, 8)])
def test_the_prediction_holds_at_any_scale(length, speed):
    curve = od.DispersionCurve([5, 9, 16], [330, 210, 230]).as_effective(TWO_RINGS)
    scaled = od.DispersionCurve(curve.frequency * speed / length, curve.velocity * speed)
    ground = od.VelocityModel(CRUST.thickness * length, CRUST.vs * speed, CRUST.vp * speed, CRUST.density)
    predicted = od.predict(ground, scaled.as_effective(np.multiply(TWO_RINGS, length))).velocity
    np.testing.assert_allclose(predicted / speed, od.predict(CRUST, curve).velocity, rtol=0.005)


def test_a_modal_curve_is_predicted_by_forward():
    curve = od.forward(CRUST, [8, 15, 30], wave="love", kind="group", mode=1)
    assert od.predict(CRUST, curve) == curve


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: od.predict(CRUST, od.DispersionCurve([5], [300], effective=True)), "as_effective"),
        (lambda: od.predict(CRUST, survey()), r"curves\[0\]"),
        (lambda: od.predict(od.VelocityModel([5], [0, 300], [1500, 1700]), survey()[0]), "under water"),
        (lambda: od.DispersionCurve([5], [300]).as_effective(), "positions"),
        (lambda: od.DispersionCurve([5], [300]).as_effective([(139.7, 35.6), (139.7002, 35.6)]), "in m and apart"),
        (lambda: od.DispersionCurve([5], [300], mode=1).as_effective(TWO_RINGS), "mode 0"),
        (lambda: od.invert(survey(), water_table=-1), "water_table"),
        (lambda: od.invert(od.DispersionCurve([5, 6], [300, 280]).as_effective(TWO_RINGS)), "too few"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(od.DispersionError, match=cause):
        call()


def test_a_second_survey_counts_once():
    again = od.measure(*od.synthetic.noise(od.synthetic.ring(9, 8), CRUST, seconds=300, fmin=2, sampling_rate=60))
    assert [curve.method for curve in make_target([survey(), again]).observed] == ["combined", "combined"]
    mean = od.CurveSet([survey()[0], again[0]]).average()
    assert np.isfinite(od.predict(CRUST, mean).velocity[mean.valid]).all()


def test_an_average_with_a_modal_curve_keeps_both_and_claims_no_layout():
    mean = od.CurveSet([survey()[0], od.forward(CRUST, [30, 40, 50])]).average()
    assert mean.valid.sum() > survey()[0].valid.sum()
    with pytest.raises(od.DispersionError, match="as a list"):
        od.predict(CRUST, mean)


def test_a_point_with_no_bound_on_its_error_is_left_out():
    assert make_target(od.DispersionCurve([5, 7, 10, 20], [400, 300, 250, 200], [1, np.inf, 1, 1])).velocity.size == 3


def test_a_relabelled_curve_is_modal():
    assert not replace(survey()[0], mode=1).effective


def test_the_fit_goes_through_json_and_only_the_mark_through_csv():
    survey().write("a.json")
    assert od.predict(CRUST, od.read_curves("a.json")[0]) == od.predict(CRUST, survey()[0])
    survey().write("a.csv")
    table = od.read_curves("a.csv")[0]
    assert table.effective
    with pytest.warns(od.DispersionWarning, match="fitted as the fundamental.*as_effective"):
        result = od.invert(table, layers=2)
    with pytest.raises(od.DispersionError, match="cannot tell"):
        result.fundamental()
    esac = survey()[1]
    marked = od.predict(CRUST, table.as_effective(TWO_RINGS)).velocity
    np.testing.assert_allclose(marked[esac.valid], od.predict(CRUST, esac).velocity[esac.valid], rtol=0.03)


def test_curves_stored_without_their_fits_get_them_back():
    survey().write("a.json")
    document = json.loads(Path("a.json").read_text()) | {"version": 1}
    for record in document["curves"]:
        del record["effective"], record["fits"]
    Path("a.json").write_text(json.dumps(document))
    for old, new in zip(od.read_curves("a.json"), survey(), strict=True):
        assert {type(fit) for fit in old.fits} == {type(fit) for fit in new.fits}
        change = od.predict(CRUST, old).velocity / od.predict(CRUST, new).velocity - 1
        assert np.median(np.abs(change[new.valid])) < 0.005
    assert all(curve.effective and curve.fits for curve in od.read_curves(SAMPLES / "curves_v1.json"))


@pytest.mark.parametrize("name", ["a.target", "a.disp", "a.txt"])
def test_a_format_of_modes_says_so_once(name):
    with pytest.warns(od.DispersionWarning, match="knows only modes") as caught:
        survey().write(name)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        inverted().fundamental().write(name)


def test_the_jacobian_is_that_of_the_residuals():
    target = make_target([survey(), od.forward(CRUST, [6, 10, 20], wave="love")])
    problem = Problem(target, make_space(target, InversionSettings(layers=3)))
    point = problem.with_tilts(np.r_[np.log([*CRUST.vs, *CRUST.thickness[:-1]]), [0.3] * 4, np.log(6)], 0.2)
    steps = 2e-4 * np.eye(point.size)
    above, below = ([trial.residuals for trial in problem.trials(point + sign * steps)] for sign in (1, -1))
    numerical = np.subtract(above, below).T / 4e-4
    assert np.linalg.norm(problem.trials([point])[0].jacobian - numerical) < 0.1 * np.linalg.norm(numerical)


def test_a_crust_needs_no_setting():
    result = inverted()
    assert result.vs30 == pytest.approx(CRUST.vs30, rel=0.04)
    assert result.model.vs_at(2) > 1.3 * result.model.vs_at(9)
    for depth in (10, 30):
        low, high = result.mean_vs_interval(depth)
        assert low < CRUST.mean_vs(depth) < high < 1.25 * low
    assert result.vs30 == pytest.approx(np.median([model.vs30 for model in result.ensemble]), rel=0.003)
    assert result.predicted[0].velocity == pytest.approx(
        od.predict(result.model, survey()[0]).velocity[survey()[0].valid]
    )
    assert "its Rayleigh modes" in result.plot().axes[1].get_legend_handles_labels()[1]


def test_the_exported_points_are_the_fundamental():
    curve = inverted().fundamental()[0]
    assert not curve.effective
    assert 8 <= curve.valid.sum() < survey()[0].valid.sum()
    assert np.any(curve.flags & od.Flag.MIXED_MODES)
    true = od.forward(CRUST, curve.frequency).velocity
    assert np.all(np.abs(curve.velocity - true)[curve.valid] < np.maximum(3 * curve.sigma, 0.03 * true)[curve.valid])


@pytest.mark.parametrize(("method", "options"), [("auto", {}), ("anneal", {"iterations": 20})])
def test_effective_and_modal_curves_together(method, options):
    love = od.forward(CRUST, np.geomspace(4, 30, 8), wave="love")
    result = od.invert([survey(), love], method, layers=3, water_table=4, **options)
    assert [curve.effective for curve in result.predicted] == [True, False]
    assert result.vs30 == pytest.approx(CRUST.vs30, rel=0.04)
    above, below = (result.model.vp[np.searchsorted(result.model.depth, depth) - 1] for depth in (3.99, 4.01))
    assert above < 1100
    assert below >= 1500


def test_a_given_poissons_ratio_holds_at_all_depths():
    model = od.invert(od.forward(CRUST, np.geomspace(3, 30, 10)), layers=2, poisson=0.4).model
    np.testing.assert_allclose(model.vp / model.vs, np.sqrt(6))


def test_the_result_does_not_depend_on_the_cores(monkeypatch):
    curve = od.forward(CRUST, np.geomspace(3, 30, 10))
    monkeypatch.delenv("OMP_NUM_THREADS")
    both = od.invert(curve, layers=3)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert od.invert(curve, layers=3) == both


def test_site_classes():
    near_a_limit = classify(CODES["nehrp"], 355, np.array([340, 350, 360, 361]))
    assert (near_a_limit.name, near_a_limit.probability, near_a_limit.probabilities["C"]) == ("D", 0.75, 0.25)
    assert [classify(CODES["eurocode8"], v, np.array([v])).name for v in (150, 300, 780, 900)] == list("DCBA")
    assert [classify(CODES["nehrp"], v, np.array([v])).name for v in (150, 300, 700, 780, 1600)] == list("EDCBA")
    assert "Eurocode 8 class C (over 95% likely, from Vs30 alone)" in str(inverted())
    assert inverted().site_class("NEHRP").name == "D"


def test_without_the_extra_the_warning_gives_the_cost(monkeypatch):
    curves = survey()
    monkeypatch.setitem(sys.modules, "disba", None)
    with pytest.warns(od.DispersionWarning) as caught:
        result = od.invert(curves)
    assert any("takes the effective velocity for the fundamental" in str(item.message) for item in caught)
    assert any("%" in note for note in result.notes)
    labels = result.plot().axes[1].get_legend_handles_labels()[1]
    assert "central model" in labels
    assert "its Rayleigh modes" not in labels


def test_predict_names_the_missing_extra():
    script = (
        "import sys; sys.modules['numba'] = None; import obspy_dispersion as od;"
        "od.predict(od.VelocityModel([], [300]), od.DispersionCurve([5], [280]).as_effective([(0, 0), (9, 0)]))"
    )
    assert (
        "obspy-dispersion[invert]"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )


def test_the_command_has_every_option(capsys):
    with pytest.raises(SystemExit):
        main(["invert", "--help"])
    offered = capsys.readouterr().out
    assert [name for name in options_of(od.invert) if f"--{name.replace('_', '-')}" not in offered] == ["progress"]
    od.forward(CRUST, np.geomspace(3, 30, 10)).write("a.json")
    flags = "--bounds vs 100 900 --bounds thickness 2 6 5 12 10 30 --water-table inf --mean-vs 10 --fundamental a.disp"
    assert main(["invert", "a.json", *flags.split(), "--output", "b.json"]) == 0
    assert "Mean Vs to 10 m" in capsys.readouterr().out
    result = od.read_inversion("b.json")
    assert result.model.vs.size == 4
    assert np.all((result.model.thickness[:-1] <= [6.001, 12.001, 30.001]) & (result.model.vp[:-1] < 1400))
    assert main(["invert", "a.json", "--settings", "b.json", "--output", "c.json"]) == 0
    assert od.read_inversion("c.json") == result
    assert main(["invert", "a.json", "--bounds", "vs", "100"]) == 1


@cache
def field_inversion(folder):
    return od.invert(od.measure(*field_survey(folder, "coordinates.txt")))


def test_field_layouts_on_one_site_agree(data):
    ring, cross = (field_inversion(data / name) for name in ("wghs_ring", "wghs_cross"))
    print(ring, cross, sep="\n")
    assert ring.vs30_interval[0] < cross.vs30 < ring.vs30_interval[1]
    assert cross.vs30_interval[0] < ring.vs30 < cross.vs30_interval[1]


def test_field_overtone_past_a_gap_is_fitted_and_not_exported(data):
    stream, inventory = field_survey(data / "wghs_ring", "coordinates.txt")
    curve = od.measure(stream.select(station="STN[12][0125678]"), inventory)[0]
    published = reference(data / "wghs_ring/rayleigh_phase.csv")
    overtone = misses(curve, published) > 0.3
    assert overtone.any()
    result = od.invert(curve)
    low, high = field_inversion(data / "wghs_ring").vs30_interval  # from all nine sensors, with no such points
    assert low < result.vs30 < high
    assert result.misfit < 1.5
    assert np.nanmax(np.abs(misses(result.fundamental()[0], published))) < 0.15


def test_field_simulation_of_another_program(data):
    truth = od.VelocityModel([25], [200, 1000], [500, 2000], [1900, 2500])
    curves = od.measure(*field_survey(data / "sesame_m21", "coordinates.csv"))
    for curve in curves:
        assert np.nanmedian(np.abs(misses(curve, od.predict(truth, curve).velocity))) < 0.04
    assert od.invert(curves).vs30 == pytest.approx(truth.vs30, rel=0.05)

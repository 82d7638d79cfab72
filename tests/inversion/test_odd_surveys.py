"""Which of the surveys given to `invert` count, and H/V curves and shots that are not as `hv` and `masw` make them."""

from dataclasses import replace

import numpy as np
import pytest
from obspy import UTCDateTime

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.core.errors import MissingExtraError
from obspy_dispersion.inversion.target import make_target
from obspy_dispersion.results.fits import SpreadFit
from obspy_dispersion.results.sensor import Sensor

pytestmark = pytest.mark.usefixtures("one_thread")
SITE = od.VelocityModel([20], [200, 1000], [450, 2000])
FREQUENCY = np.geomspace(10, 30, 6)
BAND = np.geomspace(0.5, 10, 90)
DAY = UTCDateTime(2024, 1, 1)


def view(method, velocity, **more):
    sensors = tuple(Sensor(f"XX.S{number}..HHZ") for number in range(4))
    return od.DispersionCurve(FREQUENCY, np.full(6, velocity), method=method, stations=sensors, **more)


def counted(surveys):
    return [curve.velocity[0] for curve in make_target(surveys).observed]


def peak(frequency=BAND, f0=2.5, **more):
    return od.HVCurve(frequency, 1 + 4 * np.exp(-(np.log(np.divide(frequency, 2.5)) ** 2) / 0.1), f0=f0, **more)


def shots(**changes):
    columns = {"frequency": FREQUENCY, "velocity": od.forward(SITE, FREQUENCY).velocity}
    spread = {"weight": np.ones(6), "offset": np.arange(10, 46, 3.0), "trace_weight": np.full((6, 12), 1 / 12)}
    return od.DispersionCurve(**columns, effective=True, fits=(SpreadFit(**columns | spread | changes),))


def test_separate_sets_on_the_same_sensors_all_count_and_each_only_once():
    first = od.CurveSet([view("combined", 200), view("esac", 201), view("fk", 202)])
    moved, alone = od.CurveSet([view("combined", 210), view("esac", 211)]), od.CurveSet(view("esac", 220))
    assert counted([first, peak(), moved, alone]) == [200, 210, 220]
    assert counted([first, alone[0]]) == [200, 220]
    assert counted(first) == counted(list(first)) == counted([first, first]) == [200]


def test_a_curve_of_another_day_is_no_view_of_the_first():
    first, same, later = (
        view(method, velocity, starttime=DAY + start, endtime=DAY + start + 600)
        for method, velocity, start in (("combined", 200, 0), ("esac", 201, 0), ("esac", 220, 86400))
    )
    assert counted([first, same, later]) == [200, 220]


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (peak(f0=None), "state its frequency as f0"),
        (peak(BAND[::12]), "too few valid points"),
        (peak(BAND[BAND > 2.4]), "too few valid points"),
        (peak(f0=40), "too few valid points"),
        (peak(flags=np.arange(BAND.size) % 2), "too few valid points"),
        (peak([2.5]), "too few valid points"),
    ],
    ids=["no f0", "coarse", "at the edge", "outside", "broken", "one point"],
)
def test_hv_that_shows_no_shape_is_predicted_but_not_fitted(curve, words):
    assert np.isfinite(od.predict(SITE, curve).ratio).all()
    target = make_target([shots(), curve])
    assert not target.hv
    assert words in target.unused[0]


def test_a_band_on_the_flank_of_a_peak_has_no_f0():
    assert od.predict(SITE, peak(settings={"smoothing": "Parzen"})).f0 == pytest.approx(2.5, rel=0.1)
    flank = od.predict(SITE, peak(BAND[BAND < 2.1], f0=None))
    assert flank.ratio[-1] > 2
    assert np.isnan(flank.f0)


@pytest.mark.parametrize("weights", [np.zeros(12), np.eye(12)[0], np.full(12, np.nan)])
def test_a_point_of_shots_that_rests_on_no_two_traces_is_neither_predicted_nor_fitted(weights):
    curve = shots(trace_weight=np.vstack([weights, np.full((5, 12), 1 / 12)]))
    predicted = od.predict(SITE, curve)
    assert predicted.valid.tolist() == [False] + [True] * 5
    assert predicted.velocity[1:] == pytest.approx(od.predict(SITE, shots()).velocity[1:], rel=1e-3)
    assert make_target(curve).velocity.size == 5


@pytest.mark.parametrize("offset", [np.arange(12.0), np.full(12, 5.0), np.r_[np.nan, 1:12]])
def test_offsets_that_are_no_spread_are_refused(offset):
    with pytest.raises(od.DispersionError, match="positive distances"):
        shots(offset=offset)


def test_annealing_takes_shots_and_hv_from_geopsy():
    od.predict(SITE, peak()).write("site.hv")
    result = od.invert([shots(), od.read_hv("site.hv")], "anneal", layers=1, iterations=10)
    assert result.predicted_hv[0].f0 == pytest.approx(result.hv[0].f0, rel=0.1)
    assert result.model.thickness[0] == pytest.approx(20, rel=0.2)  # twice as deep as the shots reach
    assert result.fundamental()[0].valid.sum() >= 3


def test_without_the_extra_shots_and_hv_still_give_a_report(monkeypatch, capsys):
    shots().write("shots.json")
    replace(peak(), method="hv").write("hv.json")

    def missing():
        raise MissingExtraError("the invert extra is missing")

    monkeypatch.setattr("obspy_dispersion.inversion.invert.disba", missing)
    assert main(["invert", "shots.json", "hv.json", "--report", "site.html", "--output", "site.json"]) == 0
    assert "does not use H/V" in capsys.readouterr().out
    assert (od.read_inversion("site.json").method, od.read_inversion("site.json").hv) == ("dix", ())

import json
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support import array_curves

import obspy_dispersion as od
from obspy_dispersion.cli.demo import SITE, true_velocity
from obspy_dispersion.cli.main import main
from obspy_dispersion.ground.power_law import coefficient
from obspy_dispersion.inversion.power_law import tabulated_coefficient
from obspy_dispersion.inversion.target import make_target
from obspy_dispersion.results.sensor import Sensor

pytestmark = [
    pytest.mark.filterwarnings("ignore:(Vs30 rests|The .* curve's slope)"),
    pytest.mark.usefixtures("one_thread"),
]
SLIDES = od.DispersionCurve([10, 15, 20, 30, 40, 50, 60, 70, 80], [550, 450, 300, 220, 185, 175, 170, 166, 164])
BAND = np.geomspace(2.5, 40, 24)


def test_the_demos_table_is_its_sites_curve():
    np.testing.assert_allclose(od.forward(SITE, BAND).velocity, true_velocity(BAND), rtol=0.01)


def test_a_negative_squared_velocity_is_named():
    with pytest.raises(od.DispersionError, match="negative squared velocity"):
        od.invert(SLIDES, "dix", depths=range(1, 9), damping=1e-9)


def power_law_ground(alpha, beta0=140):
    edges = np.append(0, np.geomspace(0.01, 600, 70))
    vs = beta0 * np.append((edges[:-1] + edges[1:]) / 2, 600) ** alpha
    return od.VelocityModel(np.diff(edges), vs, vs * np.sqrt(3.5), 1900)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_dix_chooses_its_own_layers(wave):
    ground = power_law_ground(0.3)
    inversion = od.invert(od.forward(ground, BAND, wave=wave), "dix")
    assert inversion.vs30 == pytest.approx(ground.vs30, rel=0.06)
    assert inversion.vs30_interval[0] < inversion.vs30 < inversion.vs30_interval[1]


def test_three_periods_give_the_crusts_thickness():
    curve = od.forward(od.VelocityModel([36e3], [3600, 4500]), 1 / np.array([8, 20, 40]))
    assert od.invert(curve, "dix", layers=1).model.thickness[0] == pytest.approx(36e3, rel=0.25)
    assert od.invert(curve, layers=1).model.thickness[0] == pytest.approx(36e3, rel=0.05)


@pytest.mark.parametrize(
    ("alpha", "wave", "kind"), [(0.15, "rayleigh", "phase"), (0.3, "love", "phase"), (0.42, "rayleigh", "group")]
)
def test_a_power_law_is_given_back(alpha, wave, kind):
    found = od.invert(od.forward(power_law_ground(alpha), BAND[8::2], wave=wave, kind=kind), "power-law").diagnostics
    assert found.alpha == pytest.approx(alpha, abs=0.01)
    assert found.beta0 == pytest.approx(140, rel=0.02)
    assert 0 < found.alpha_sigma < 0.03


def test_the_table_is_what_its_script_makes_and_meets_the_closed_forms():
    assert tabulated_coefficient(0.33, "rayleigh", 0.27) == pytest.approx(coefficient(0.33, "rayleigh", 0.27), rel=1e-3)
    assert tabulated_coefficient(0, "rayleigh", 0.25) == pytest.approx(0.9194, abs=1e-4)
    assert tabulated_coefficient(0.5, "love", 0.25) == pytest.approx(1, abs=1e-3)


@pytest.fixture(scope="module")
def inversion():
    return od.invert(od.forward(SITE, BAND))


def test_auto_fits_and_its_interval_holds(inversion):
    assert inversion.misfit < 0.3
    assert inversion.vs30_interval[0] < SITE.vs30 < inversion.vs30_interval[1] < 1.25 * inversion.vs30_interval[0]
    assert len(inversion.ensemble) > 30
    np.testing.assert_allclose(inversion.predicted[0].velocity, od.forward(inversion.model, BAND).velocity)


def test_several_curves_jointly():
    sorts = [{}, {"wave": "love"}, {"kind": "group"}, {"mode": 1}]
    result = od.invert([od.forward(SITE, BAND[2::3], **sort) for sort in sorts], layers=2)
    np.testing.assert_allclose(result.model.vs[:2], SITE.vs[:2], rtol=0.04)
    # The half-space's Vs trades off against a water table, unless the ground is said to be dry.
    dry = od.invert(result.observed, layers=2, water_table=np.inf)
    np.testing.assert_allclose(dry.model.vs, SITE.vs, rtol=0.04)
    assert len(result.predicted) == 4


def test_annealing_finds_a_reversal_and_is_seeded(monkeypatch):
    site = od.VelocityModel([5, 8], [260, 180, 500])
    curve, options = od.forward(site, BAND[::2]), {"layers": 2, "bounds": {"vs": (100, 700)}}
    result = od.invert(curve, "anneal", **options)
    assert result.model.vs[1] < result.model.vs[0]
    assert result.misfit < 0.5
    brief = od.invert(curve, "anneal", layers=2, iterations=20)
    with monkeypatch.context() as patch:
        patch.delenv("OMP_NUM_THREADS")
        assert od.invert(curve, "anneal", layers=2, iterations=20) == brief
    # This ground is dry throughout, which reads low unless it is said: a limit that docs/inversion.md states.
    assert result.vs30 == pytest.approx(site.vs30, rel=0.05)
    known = od.invert(curve, "anneal", poisson=0.25, **options)
    assert known.model.vs == pytest.approx(site.vs, rel=0.06)
    assert known.vs30_interval[0] <= site.vs30 <= known.vs30_interval[1]


def test_only_the_recommended_curves_valid_points_are_used():
    assert make_target(array_curves()).velocity.size == array_curves()[0].valid.sum()


def test_it_says_what_it_cannot_vouch_for():
    with pytest.warns(od.DispersionWarning, match="does not reach"):
        assert "does not reach" in repr(od.invert(od.forward(SITE, BAND[12:]), "dix"))
    zigzag = od.DispersionCurve(BAND[:8], [400, 250] * 4, 4)
    with pytest.warns(od.DispersionWarning, match="No model fits"):
        od.invert(zigzag, layers=1)


@pytest.mark.parametrize(
    ("curve", "options", "cause"),
    [
        (od.DispersionCurve([1, 2, 3], [3, 2, 1], flags=[0, 0, od.Flag.ALIASED]), {}, "too few valid points.*ALIASED"),
        (SLIDES, {"bounds": {"vs": (50, 300)}}, "exclude every model"),
        (SLIDES, {"method": "anneal", "bounds": {"vs": (400, 2000)}}, "exclude every model"),
        (SLIDES, {"bounds": {"thickness": (9, 3)}}, "exclude every model"),
        (od.DispersionCurve(BAND, 300 + BAND, kind="group"), {"method": "dix"}, "phase"),
    ],
)
def test_bad_input(curve, options, cause):
    with pytest.raises(od.DispersionError, match=cause):
        od.invert(curve, **options)


def test_without_disba(monkeypatch):
    monkeypatch.setitem(sys.modules, "disba", None)
    with pytest.warns(od.DispersionWarning, match="approximate"):
        assert od.invert(SLIDES).method == "dix"
    assert od.invert(od.DispersionCurve(BAND, 500 * BAND**-0.4), "power-law").misfit < 0.01
    with pytest.raises(od.DispersionError, match=r"pip install .obspy-dispersion\[invert\]"):
        od.forward(SITE, [5])


def test_an_inversion_round_trips_and_stored_ones_keep_opening(inversion):
    inversion.write("a.json")
    assert od.read_inversion("a.json") == inversion
    assert json.loads(Path("a.json").read_text())["version"] == 2
    stored = od.read_inversion(Path(__file__).parents[1] / "samples/inversion_v1.json")
    assert (stored.method, stored.model.vs.size, round(stored.observed[0].velocity[0])) == ("dix", 2, 550)
    stored = od.read_inversion(Path(__file__).parents[1] / "samples/inversion_v2.json")
    assert (stored.method, stored.observed[0].effective, stored.diagnostics.water_table[0]) == ("auto", True, 2)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_commands_and_the_report(saved_figures):
    name = "XX.<script>=A1..HHZ"
    curve = od.DispersionCurve(
        BAND, true_velocity(BAND), stations=(Sensor(name, x=1, y=2),), rejected={"<b>": "<i>dead"}
    )
    curve.write("a.json")
    assert (
        main(["invert", "a.json", "--method", "dix", "--output", "b.json", "--report", "a.html", "--plot", "a.png"])
        == 0
    )
    page = Page(Path("a.html").read_text())
    assert not page.tags & {"script", "b", "i", "link"}
    assert all(
        word in page.text
        for word in (name, "<i>dead", f"Vs30 is {od.read_inversion('b.json').vs30:.0f}", od.__version__)
    )
    assert len(page.sources) == 2
    assert all(source.startswith("data:") for source in page.sources)
    assert main(["invert", "a.json", "--settings", "b.json", "--output", "c.json"]) == 0
    assert od.read_inversion("c.json") == od.read_inversion("b.json")
    assert main(["convert", "b.json", "b.mod"]) == main(["plot", "b.mod", "--output", "b.png"]) == 0
    drawn = saved_figures["b.png"].axes[0].lines[0].get_xdata()[::2]
    assert drawn == pytest.approx(od.read_model("b.mod").vs)
    assert saved_figures["a.png"].axes[1].get_title("left").startswith("Fit: ")
    assert od.read_model("b.mod").vs30 == pytest.approx(od.read_inversion("b.json").vs30)


def test_sets_of_curves_are_inverted_jointly_and_the_result_says_what_it_fitted():
    frequency = np.geomspace(3, 30, 12)
    sets = [
        od.CurveSet(od.DispersionCurve(frequency, 500 * frequency**-0.4, wave=wave)) for wave in ("rayleigh", "love")
    ]
    assert "Rayleigh phase velocity, mode 0; Love phase" in str(od.invert(sets, "power-law"))


def test_a_crustal_profile_prints_no_vs30():
    with pytest.warns(od.DispersionWarning, match="does not resolve"):
        result = od.invert(od.DispersionCurve([1 / 40, 1 / 20, 1 / 8], [3900, 3500, 3100]), "dix")
    assert "Vs30" not in str(result).splitlines()[0]

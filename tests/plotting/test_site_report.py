"""The client's page and the inversion's figure, from results whose numbers are set here."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.plotting.report import write_report
from obspy_dispersion.plotting.surveys import position_text
from obspy_dispersion.results.sensor import Sensor


def curve(low, high, **more):
    frequency = np.geomspace(low, high, 15)
    return od.DispersionCurve(frequency, 500 * frequency**-0.3, **more)


def peak(height=5.0):
    frequency = np.geomspace(0.1, 10, 80)
    return od.HVCurve(frequency, height * (0.2 + 0.8 * np.exp(-(np.log(frequency / 0.7) ** 2) / 0.1)), f0=0.7)


def ground(depth):
    return od.VelocityModel([30, depth - 30], [200, 400, 1500]) if depth else od.VelocityModel([30], [200, 400])


SHALLOW, DEEP = curve(15, 50), curve(4, 20)
SURVEYS = {"line.json": od.CurveSet(SHALLOW), "ring.json": od.CurveSet(DEEP), "hv.json": peak()}


def inversion(depth=100, others=(90, 120), **changes):
    curves = od.CurveSet([SHALLOW, DEEP])
    ensemble = tuple(map(ground, others))
    result = od.Inversion(ground(depth), ensemble, curves, curves, 0.5, (1.0, 40.0), "auto", {})
    return replace(result, hv=(peak(),), predicted_hv=(peak(10.0),), **changes)


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html.partition("<body>")[2] or html)).split())


def report(result, surveys=SURVEYS, **options):
    write_report("a.html", surveys, result, **options)
    return Path("a.html").read_text("utf-8")


def test_the_findings_come_first_and_only_long_tables_are_folded():
    surveys = SURVEYS | {"dead.json": od.CurveSet(replace(curve(2, 9), flags=od.Flag.JUMP))}
    html = report(inversion(notes=("They disagree.",)), surveys, title="Mill Lane")
    seen = words(re.sub(r"<details>.*?</details>", "", html, flags=re.S))
    order = ["Mill Lane", "Vs30 200 m/s", "site class C", "f0 0.7 Hz", "rock 100 m", "90 m to 120 m", "rests on H/V"]
    order += ["They disagree.", "dead.json has no valid point", "profile", "half-space"]
    order += ["line.json 15 to 50 Hz curve 1", "ring.json 4 to 20 Hz curve 2", "peak at 0.7", "dead.json none not used"]
    places = [seen.index(phrase) for phrase in order]
    assert places == sorted(places)
    assert "Wavelength (m)" in html
    assert "Wavelength (m)" not in seen
    assert html.count('src="data:image/png') == html.count("src=") == 5


@pytest.mark.parametrize(
    ("depth", "others", "finding"), [(0, (0, 0), "Not reached Deeper than 40 m"), (100, (90, 0), "Over 90 m")]
)
def test_rock_that_the_data_may_not_reach_gets_no_plain_depth(depth, others, finding):
    seen = words(report(inversion(depth, others), {"ring.json": od.CurveSet(DEEP)}))
    assert f"Depth to rock {finding}" in seen
    assert "Cautions" not in seen


def test_measure_writes_a_report_even_if_it_cannot_invert():
    od.synthetic.shot(range(5, 29, 2), 200, seconds=0.5).write("shot.mseed", format="MSEED")
    assert main(["measure", "shot.mseed", "--offsets", "5:27:2", "--fmax", "6", "--report", "a.html"]) == 0
    seen = words(Path("a.html").read_text("utf-8"))
    assert "Cautions There is no profile" in seen
    assert "no valid point" in seen
    assert "Vs30" not in seen


@pytest.mark.parametrize(
    ("places", "position"),
    [
        ([(-41.3, 174.8), (0, 0), (None, None)], "41.30000° S, 174.80000° E"),
        ([(10, 179.9999), (10, -179.9997)], "10.00000° N, 179.99990° W (sensors within 22 m)"),
        ([(0, 0), (0.0002, 0.0001)], ""),
        ([(2000, 3000)], ""),
    ],
)
def test_only_a_real_position_is_given(places, position):
    assert position_text(Sensor("A", *place) for place in places) == position


def test_the_figure_marks_the_rock_tells_the_surveys_apart_and_scales_hv():
    profile, fit, ratio = inversion().plot().axes
    assert profile.get_ylim()[0] > 120
    drawn = [list(line.get_ydata()) for line in profile.lines]
    assert [100, 100] in drawn
    assert [90, 120] in drawn
    assert "from H/V alone" in profile.get_legend_handles_labels()[1]
    first, second = (points.lines[0] for points in fit.containers)
    assert first.get_color() != second.get_color()
    assert (first.get_xdata()[0], second.get_xdata()[0]) == (15, 4)
    modelled = ratio.lines[-1]
    assert modelled.get_label().endswith("× 0.50")
    assert modelled.get_ydata() == pytest.approx(peak().ratio, rel=0.01)
    assert len(replace(inversion(), hv=(), predicted_hv=()).plot().axes) == 2


def test_the_command_takes_each_file_as_a_survey_and_text_stays_text(capsys):
    odd = r"<i>$\bad$&amp;"
    sensors = tuple(Sensor(f"XX.{odd}{n}..HHZ", 46 + n / 1e4, 7 + n % 2 / 1e4, description=odd) for n in range(3))
    for folder, survey in (("a", SHALLOW), ("b", replace(DEEP, stations=sensors, notes=(odd,), method=odd))):
        Path(folder).mkdir()
        survey.write(f"{folder}/curve.json")
    replace(peak(), by_station={odd: peak()}, rejected={odd: odd}).write("a/$_&lt;$.json")
    files = ["a/$_&lt;$.json", "a/curve.json", "b/curve.json", "./b/curve.json"]
    assert main(["invert", *files, "--method", "dix", "--report", "a.html", "--title", f"</title>{odd}"]) == 0
    assert "given twice" in capsys.readouterr().err
    html = Path("a.html").read_text("utf-8")
    assert "<i>" not in html
    assert html.count("</title>") == 1
    seen = words(html)
    assert seen.startswith(f"</title>{odd} 46.00010° N, 7.00003° E")
    assert "H/V $_&lt;$.json 0.1 to 10 Hz not used" in seen  # as dix takes no H/V
    assert "b/curve.json 4 to 20 Hz curve 2" in seen


@pytest.mark.parametrize(("more", "cause"), [([], "H/V alone"), (["--title", "A"], "Add --report")])
def test_what_cannot_be_done_is_refused(capsys, more, cause):
    peak().write("site.hv")
    assert main(["invert", "site.hv", *more]) == 1
    assert cause in capsys.readouterr().err

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import TWO_RINGS, array, assert_matches, soil

import obspy_dispersion as od
from obspy_dispersion.cli.demo import SITE, SITE_ON_ROCK
from obspy_dispersion.cli.main import main


@pytest.fixture
def survey():
    Path("waves").mkdir()
    for trace in array()[0]:
        trace.write(f"waves/{trace.stats.station}.mseed", format="MSEED")
    Path("xy.csv").write_text("station,x,y\n" + "".join(f"S{n:02d},{x},{y}\n" for n, (x, y) in enumerate(TWO_RINGS)))
    return ["measure", "waves", "--inventory", "xy.csv"]


def test_the_demo_finds_its_own_truth(capsys):
    assert main(["demo"]) == 0
    assert "truth (m/s)" in capsys.readouterr().out
    curve = od.read_curves("dispersion-demo/curves.json")[0]
    assert_matches(curve, od.predict(SITE, curve).at, (3, 18), error=0.015)
    assert list(curve.rejected) == ["XX.S07..HHZ"]
    assert plt.imread("dispersion-demo/summary.png").std() > 0.05
    shots = od.read_curves("dispersion-demo/site/shots.json")[0]
    assert_matches(shots, od.predict(SITE_ON_ROCK, shots).at, (15, 50), error=0.015)
    findings = dict(re.findall(r"<dt>(.*?)</dt>\s*<dd>([\d.]+)", Path("dispersion-demo/site.html").read_text("utf-8")))
    assert float(findings["Vs30"]) == pytest.approx(SITE_ON_ROCK.vs30, rel=0.04)
    assert float(findings["Depth to rock"]) == pytest.approx(24, rel=0.15)
    assert float(findings["Resonance f0"]) == pytest.approx(1 / (4 * (6 / 160 + 18 / 280)), rel=0.3)


def test_the_demo_without_the_invert_extra_stops_at_the_curves(capsys, monkeypatch):
    monkeypatch.setattr("obspy_dispersion.cli.demo.find_spec", lambda name: None)
    assert main(["demo"]) == 0
    assert "install the invert extra" in capsys.readouterr().out
    written = {path.name for path in Path("dispersion-demo").iterdir()}
    assert written == {"waveforms", "stations.xml", "curves.json", "summary.png"}


def test_measure_writes_its_files_and_settings_repeat_the_run(survey, capsys):
    assert main([*survey, "--fmin", "3", "--window-length", "16", "--output", "a.json", "--plot", "a.pdf"]) == 0
    printed = capsys.readouterr()
    assert "velocity (m/s)" in printed.out
    assert printed.err == ""  # no progress bar away from a terminal
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert main([*survey, "--settings", "a.json", "--output", "b.json", "--quiet"]) == 0
    assert capsys.readouterr().out == ""
    assert od.read_curves("a.json") == od.read_curves("b.json")
    assert main(["plot", "b.json", "--output", "b.png"]) == 0
    assert Path("b.png").exists()


def test_saved_settings_serve_another_method_and_the_format_may_be_named(survey):
    assert main([*survey, "--fmin", "3", "--output", "a.json"]) == 0
    assert main([*survey, "--settings", "a.json", "--method", "esac", "--output", "b.out", "--format", "surf96"]) == 0
    assert_matches(od.read_curves("b.out")[0], soil, (4, 14), error=0.015)


def test_a_table_inside_a_folder_of_metadata_is_not_overwritten(survey, capsys):
    Path("meta").mkdir()
    table = Path("xy.csv").rename("meta/xy.csv").read_text()
    assert main(["measure", "waves", "--inventory", "meta", "--output", "meta/xy.csv"]) == 1
    assert "also an input" in capsys.readouterr().err
    assert Path("meta/xy.csv").read_text() == table


def test_a_calibration_is_saved_used_and_kept_in_the_settings(survey):
    od.synthetic.noise([(0, 0)] * 9, soil, seconds=300)[0].write("huddle.mseed", format="MSEED")
    assert main(["huddle", "huddle.mseed", "--output", "huddle.json"]) == 0
    assert main([*survey, "--method", "cca", "--calibration", "huddle.json", "--output", "a.json"]) == 0
    assert main([*survey, "--settings", "a.json", "--output", "b.json"]) == 0
    assert od.read_curves("b.json")[0].settings["equalization"] == "huddle test"
    assert od.read_curves("a.json") == od.read_curves("b.json")


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--fmax", "90"], "Nyquist"),
        (["--output", "a.xyz"], "suffix"),
        (["--output", "nowhere/a.json"], "folder"),
        (["--output", "xy.csv"], "also an input"),
        (["--starttime", "noon"], "starttime"),
        (["--inventory", "missing.xml"], "no such file"),
    ],
)
def test_a_failure_is_one_message(survey, capsys, extra, cause):
    assert main([*survey, *extra]) == 1
    message = capsys.readouterr().err
    assert cause in message
    assert len(message.splitlines()) == 1

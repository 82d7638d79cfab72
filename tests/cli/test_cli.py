from pathlib import Path

import pytest
from support import TWO_RINGS, array, assert_matches, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture
def survey():
    Path("waves").mkdir()
    for trace in array()[0]:
        trace.write(f"waves/{trace.stats.station}.mseed", format="MSEED")
    Path("xy.csv").write_text("station,x,y\n" + "".join(f"S{n:02d},{x},{y}\n" for n, (x, y) in enumerate(TWO_RINGS)))
    return ["measure", "waves", "--inventory", "xy.csv"]


def test_the_demo_without_the_invert_extra_stops_at_the_curves(capsys, monkeypatch, saved_figures):
    monkeypatch.setattr("obspy_dispersion.cli.demo.find_spec", lambda name: None)
    assert main(["demo"]) == 0
    assert "install the invert extra" in capsys.readouterr().out
    written = {path.name for path in Path("dispersion-demo").iterdir()}
    assert written == {"waveforms", "stations.xml", "curves.json", "summary.png"}
    assert "truth" in [entry.get_text() for entry in saved_figures["summary.png"].axes[0].get_legend().get_texts()]


def test_measure_writes_its_files_and_settings_repeat_the_run(survey, capsys, saved_figures):
    assert main([*survey, "--fmin", "3", "--window-length", "16", "--output", "a.json", "--plot", "a.pdf"]) == 0
    printed = capsys.readouterr()
    assert "velocity (m/s)" in printed.out
    assert printed.err == ""  # no progress bar away from a terminal
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert main([*survey, "--settings", "a.json", "--output", "b.json", "--quiet"]) == 0
    assert capsys.readouterr().out == ""
    assert od.read_curves("a.json") == od.read_curves("b.json")
    assert main(["plot", "b.json", "--output", "b.png"]) == 0
    curve, points = od.read_curves("b.json")[0], saved_figures["b.png"].axes[0].containers[0].lines[0]
    assert points.get_ydata().tolist() == curve.velocity[curve.valid].tolist()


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


def test_the_page_of_measure_takes_a_title(capsys):
    od.synthetic.shot(range(6, 54, 2), 200, seconds=1).write("blow.mseed")
    command = ["measure", "blow.mseed", "--offsets", "6:52:2", "--fmax", "3", "--title", "Mill <Lane>"]
    assert main(command) != 0
    assert "Add --report" in capsys.readouterr().err
    assert main([*command, "--report", "site.html"]) == 0
    assert "<h1>Mill &lt;Lane&gt;</h1>" in Path("site.html").read_text("utf-8")

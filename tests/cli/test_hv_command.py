"""From a file of three components to f0, by commands alone."""

from pathlib import Path

import numpy as np
import pytest
from shaped_noise import START, resonance, shaped

import obspy_dispersion as od
from obspy_dispersion.cli.main import main


@pytest.fixture(autouse=True)
def record(in_scratch_folder):
    shaped(resonance(3), seconds=600).write("noise.mseed")


def test_measure_repeat_convert_and_plot(capsys, saved_figures):
    options = ["--smoothing", "30", "--fmin", "0.5", "--starttime", str(START + 100)]
    assert main(["hv", "noise.mseed", *options, "--output", "hv.json", "--plot", "hv.png"]) == 0
    assert "clear peak: 6 of 6" in capsys.readouterr().out
    curve = od.read_hv("hv.json")
    assert curve.f0 == pytest.approx(3, rel=0.04)
    assert curve.starttime == START + 100
    assert main(["hv", "noise.mseed", "--settings", "hv.json", "--output", "again.json"]) == 0
    assert od.read_hv("again.json") == curve
    assert main(["convert", "hv.json", "site.hv"]) == 0
    np.testing.assert_allclose(od.read_hv("site.hv").ratio, curve.ratio[curve.valid], rtol=1e-5)
    assert main(["plot", "site.hv", "--output", "site.svg"]) == 0
    lines = {line.get_label(): line for line in saved_figures["hv.png"].axes[0].lines}
    assert lines["f0"].get_xdata()[0] == curve.f0
    assert "Frequency (Hz)" in Path("site.svg").read_text()


def test_a_bad_output_is_refused_before_the_work(caplog):
    assert main(["hv", "missing.mseed", "--output", "hv.target"]) == 1
    assert "no format of H/V" in caplog.text


def test_the_figure_shows_the_curve_and_f0():
    ax = od.HVCurve([1, 2, 4], [1, 5, 1.5], flags=[od.Flag.FEW_WINDOWS, 0, 0], f0=2).plot()
    lines = {line.get_label(): line for line in ax.lines}
    np.testing.assert_array_equal(lines["H/V"].get_ydata(), [np.nan, 5, 1.5])
    assert lines["f0"].get_xdata()[0] == 2
    assert list(lines["flagged"].get_xdata()) == [1]

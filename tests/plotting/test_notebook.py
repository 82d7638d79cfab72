from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import obspy_dispersion as od
from obspy_dispersion.results.sensor import Sensor

SAMPLES = Path(__file__).parents[1] / "samples"
ODD = "<script>$x$&amp;</td>"


def shown(result):
    """Parsing fails unless every element is closed."""
    return ElementTree.fromstring(result._repr_html_())


def rows(cell, number=0):
    return [[entry.text or "" for entry in row] for row in cell.findall(".//tbody")[number]]


def test_a_curve_shows_its_valid_band_and_folds_its_points():
    cell = shown(od.DispersionCurve([5, 10, 20], [400, 250, 200], [12, 6, 4], flags=[0, 0, od.Flag.JUMP]))
    assert rows(cell) == [["user", "Rayleigh phase, mode 0", "", "2 of 3", "5 to 10", "400 to 250"]]
    points = cell.find("details")
    assert rows(points) == [["5", "0.2", "80.0", "400.0", "12.0"], ["10", "0.1", "25.0", "250.0", "6.0"]]
    assert rows(points, 1) == [["jump", "1", "20 to 20"]]


def test_long_tables_are_cut_and_empty_ones_show():
    long = od.DispersionCurve(np.arange(1, 1001), np.full(1000, 300))
    cell = shown(od.CurveSet([long] * 50))
    assert len(rows(cell)) == 20
    assert "30 more" in "".join(cell.itertext())
    assert len(rows(shown(long), 1)) == 200
    assert shown(od.CurveSet()).findtext(".//b") == "No curves"
    assert rows(shown(od.DispersionCurve([], [])))[0][3] == "0 of 0"


@pytest.mark.parametrize(
    ("read", "name", "heading"),
    [
        (lambda path: od.read_curves(path)[0], "curves_v1.json", "phase velocity at 4 stations"),
        (od.read_hv, "hv_v1.json", "H/V"),
        (od.read_inversion, "inversion_v1.json", "profile"),
        (od.read_map, "map_v1.json", "Map of Rayleigh-wave phase velocity"),
        (od.read_cross_spectra, "cross_spectra_v1.npz", "Cross-spectra"),
    ],
)
def test_stored_results_show_and_text_stays_text(read, name, heading):
    cell = shown(replace(read(SAMPLES / name), notes=(ODD,)))
    assert heading in cell.findtext(".//b")
    assert ODD in [item.text for item in cell.iter("li")]
    assert "mathjax_ignore" in cell.get("class")


def test_codes_and_reasons_stay_text():
    curve = od.DispersionCurve([5], [300], method=ODD, stations=(Sensor(f"XX.{ODD}..Z"),), rejected={ODD: ODD})
    cell = shown(od.CurveSet(curve))
    assert cell.findtext(".//b").endswith(f"at {ODD}")
    assert rows(cell)[0][1:4:2] == [ODD, ODD]
    assert rows(cell, 1) == [[ODD, ODD]]


@pytest.mark.parametrize(
    ("thickness", "lengths"),
    [([0.4664, 12.34], [["0.00", "0.47"], ["0.47", "12.34"]]), ([6.04, 35000], [["0.0", "6.0"], ["6.0", "35000.0"]])],
)
def test_depths_and_thicknesses_are_rounded_alike(thickness, lengths):
    model = od.VelocityModel(thickness, [100, 200, 400])
    assert [row[:2] for row in rows(shown(model))[:2]] == lengths
    assert [line.split()[:2] for line in repr(model).splitlines()[1:3]] == lengths

"""Maps and tables of paths, in files and through the commands."""

import json
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from checkerboards import checkerboard, survey

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.results.sensor import Sensor

SAMPLES = Path(__file__).parents[1] / "samples"


def test_the_stored_map_opens_and_gives_the_stored_table():
    result = od.read_map(SAMPLES / "map_v1.json")
    assert result.at(0, 180) == pytest.approx(3000, rel=0.03)
    result.write("map.json")
    assert od.read_map("map.json") == result
    assert main(["convert", "map.json", "map.csv"]) == 0
    assert Path("map.csv").read_text() == (SAMPLES / "map_v1.csv").read_text()
    longitude, latitude, velocity = np.loadtxt("map.csv", delimiter=",", skiprows=1)[:, :3].T
    assert result.at(latitude, longitude) == pytest.approx(velocity, rel=1e-5)
    with pytest.raises(od.DispersionError, match="Read the map's JSON"):
        od.read_map("map.csv")


def test_a_newer_map_is_refused():
    Path("map.json").write_text(json.dumps(json.loads((SAMPLES / "map_v1.json").read_text()) | {"version": 2}))
    with pytest.raises(od.DispersionError, match="Upgrade"):
        od.read_map("map.json")


def test_the_stored_table_of_paths_opens():
    curves = od.read_curves(SAMPLES / "paths_v1.csv")
    assert len(curves) == 10
    assert od.velocity_map(curves, 1).at(0, 180) == pytest.approx(3000, rel=0.03)


@pytest.mark.parametrize("first", [Sensor("=A", -33.5, 179.25), Sensor("XX.A..HHZ", x=-3.5, y=0.0)])
def test_our_table_keeps_paths_events_and_gaps(first):
    second = replace(first, id="B", **({"y": 40.0} if first.is_local else {"longitude": -179.0}))
    whole = od.DispersionCurve(
        [1, 2, 4], [400, 300, 200], [4, 3, 2], "group", "love", stations=(first, second), distance=40.0
    )
    gappy = replace(whole, flags=[0, od.Flag.AMBIGUOUS, 0])
    od.CurveSet([whole, gappy]).write("paths.csv", "tomography")
    read = od.read_curves("paths.csv")
    assert read[0] == whole
    assert np.array_equal(read[1].at([1, 1.5, 3, 4]), [400, np.nan, np.nan, 200], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("lat1 lon1 lat2 lon2 T c\n1 2 3 4 10 3.1\n1 2 5 6 10 3.3\n1 2 3 4 5 2.9", Sensor("3N4E", 3, 4)),
        (
            "sta_a;x_a [km];y_a [km];sta_b;x_b [km];y_b [km];f;v\nA;0;0;B;1,5;2;0,1;3100\nA;0;0;B;1,5;2;0,2;2900",
            Sensor("B", x=1500, y=2000),
        ),
    ],
)
def test_plain_tables(text, second):
    Path("paths.txt").write_text(text)
    curve = od.read_curves("paths.txt")[0]
    assert curve.stations[1] == second
    assert curve.at([0.1, 0.2]) == pytest.approx([3100, 2900])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat1,lon1,lat2,lon2,T,c\n101,22,103,24,10,3100", "line 2.*swapped"),
        ("lat1,lon1,lat2,lon2,T,c\n1,2,,4,10,3100", "line 2.*end 2 is missing"),
        ("lat1,lon1,lat2,T,c\n1,2,3,10,3100", "longitude_2"),
    ],
)
def test_faulty_tables(text, message):
    Path("paths.csv").write_text(text)
    with pytest.raises(od.DispersionError, match=message):
        od.read_curves("paths.csv")


def test_the_command(capsys, saved_figures):
    curves = [curve for f in (5, 10) for curve in survey(checkerboard(200 + 500 / f, 300, 0.01), 300, 6, frequency=f)]
    od.CurveSet([*curves, replace(curves[0], wave="love")]).write("pairs.json")
    words = ["map", "pairs.json", "--frequency", "5", "10"]
    assert main(words) == 1
    assert "--wave" in capsys.readouterr().err
    assert main([*words, "--wave", "rayleigh", "--output", "map.json"]) == 1
    assert "own file" in capsys.readouterr().err
    assert main([*words, "--wave", "rayleigh", "--output", "m{}.json", "--at", "0", "-10", "--curve", "here.csv"]) == 0
    assert od.read_curves("here.csv")[0].velocity == pytest.approx([300, 250], rel=0.01)
    assert od.read_map("m10.json").frequency == 10
    assert main(["plot", "m5.json", "--output", "map.png"]) == 0
    ax = saved_figures["map.png"].axes[0]
    assert ax.get_title("left") == "Rayleigh-wave phase velocity at 5 Hz"
    assert np.ma.median(ax.images[0].get_array()) == pytest.approx(300, rel=0.01)


def test_a_map_draws_on_given_axes_in_its_own_coordinates():
    result = od.read_map(SAMPLES / "map_v1.json")
    ax = plt.figure().subplots()
    assert result.plot(ax) is ax
    assert ax.images[0].get_extent() == pytest.approx([*result.x[[0, -1]], *result.y[[0, -1]]])
    assert ax.xaxis.get_major_formatter()(180.5, 0) == "179.5°W"


def test_several_maps_print_the_caution_that_they_share(capsys):
    ground = checkerboard(300, 500)
    od.CurveSet(curve for f in (1, 2) for curve in survey(ground, 1000, 5, frequency=f)).write("few.json")
    assert main(["map", "few.json", "--frequency", "1", "2"]) == 0
    assert capsys.readouterr().out.count("With only 5 stations") == 1

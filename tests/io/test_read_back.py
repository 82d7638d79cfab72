"""Random contents, written as each format's own programs write them, must come back as they were."""

from pathlib import Path

import numpy as np
import obspy
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.ingest.metadata import station_sensor
from obspy_dispersion.io.coordinates import read_coordinate_table
from obspy_dispersion.io.sesame_ascii import read_sesame_ascii
from obspy_dispersion.io.tromino import read_tromino
from obspy_dispersion.io.yao import read_yao_correlation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAMPLES = Path(__file__).parents[1] / "samples"


def decimals(low, high, places=3):
    return st.integers(round(low * 10**places), round(high * 10**places)).map(lambda count: count / 10**places)


ROWS = st.lists(st.tuples(*[decimals(-2000, 2000)] * 3), min_size=12, max_size=14).map(np.array)
ROW_FORMS = st.sampled_from(["{} {} {}", "{:12.3f}{:12.3f}{:12.3f}", "{:+.7E}\t{:+.7E}\t{:+.7E}"])
PLACES = st.tuples(decimals(-89, 89, 5), decimals(-179, 179, 5))
SAVING = st.tuples(st.sampled_from(["\n", "\r\n"]), st.sampled_from(["cp1252", "utf-8-sig", "utf-16"]))


def save(lines, saving=("\n", "utf-8"), name="file"):
    Path(name).write_bytes(saving[0].join([*lines, ""]).encode(saving[1]))
    return name


@given(ROWS, ROW_FORMS, st.permutations("ZNE"), decimals(0.1, 4000), st.sampled_from(".,"), SAVING)
def test_sesame_ascii(rows, form, order, rate, mark, saving):
    lines = [
        "SESAME ASCII data format (saf) v. 1",
        f"SAMP_FREQ = {rate:8.3f}",
        "START_TIME = 2008  1  2  3  4  5.600",
    ]
    lines += [*(f"CH{place}_ID = S {letter}" for place, letter in enumerate(order)), "####----"]
    stream = read_sesame_ascii(save([*lines, *(form.format(*row).replace(".", mark) for row in rows)], saving))
    for trace in stream:
        np.testing.assert_array_equal(trace.data, rows[:, order.index(trace.stats.channel)])
        assert (trace.stats.sampling_rate, trace.stats.starttime) == (rate, obspy.UTCDateTime(2008, 1, 2, 3, 4, 5.6))


@given(ROWS, ROW_FORMS, st.sampled_from(".,"), SAVING)
def test_tromino(rows, form, mark, saving):
    header = (SAMPLES / "record_tromino.dat").read_text("cp1252").rstrip().splitlines()[:-4]
    stream = read_tromino(save([*header, *(form.format(*row).replace(".", mark) for row in rows)], saving))
    np.testing.assert_array_equal([trace.data for trace in stream], rows.T[[2, 0, 1]])


@given(ROWS, ROW_FORMS, PLACES, PLACES, st.sampled_from([0.002, 0.02, 0.25, 1, 2]), SAVING)
def test_yao(rows, form, first, second, delta, saving):
    lines = [f"{longitude % 360} {latitude}" for latitude, longitude in (first, second)]
    lines += [form.format(index * delta, *row[:2]) for index, row in enumerate(rows)]
    (trace,) = read_yao_correlation(save(lines, saving))
    np.testing.assert_array_equal(trace.data[len(rows) - 1 :], rows[:, 0])
    np.testing.assert_array_equal(trace.data[: len(rows) - 1][::-1], rows[1:, 1])
    found = [trace.stats.sac[name] for name in ("evla", "evlo", "stla", "stlo")]
    assert [*found, trace.stats.delta] == pytest.approx([*first, *second, delta], abs=1e-9)


def gpx(stations):
    points = (f'<wpt lat="{lat:f}" lon="{lon:f}"><name>{name}</name></wpt>' for name, (lat, lon) in stations.items())
    return save(["<gpx>", *points, "</gpx>"])


def kml(stations):
    form = "<Placemark><name>{}</name><Point><coordinates>{},{},0</coordinates></Point></Placemark>"
    return save(["<kml>", *(form.format(name, lon, lat) for name, (lat, lon) in stations.items()), "</kml>"])


def xlsx(stations):
    book = openpyxl.Workbook()
    for row in [("station", "lat", "lon"), *((name, *place) for name, place in stations.items())]:
        book.active.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


@pytest.mark.parametrize("write", [gpx, kml, xlsx])
@settings(max_examples=20)
@given(st.dictionaries(st.text("ANES019", min_size=1, max_size=4), PLACES, min_size=1, max_size=4))
def test_stations(write, stations):
    (network,) = read_coordinate_table(write(stations))
    sensors = {station.code: station_sensor(network, station) for station in network}
    assert {name: (sensor.latitude, sensor.longitude) for name, sensor in sensors.items()} == stations


POINTS = st.dictionaries(
    decimals(0.01, 99), st.tuples(decimals(0.1, 20), decimals(0.001, 0.09)), min_size=1, max_size=5
)


@pytest.mark.parametrize("suffix", ["json", "csv", "hv"])
@settings(max_examples=20)
@given(POINTS)
def test_hv(suffix, points):
    curve = od.HVCurve(list(points), *zip(*points.values(), strict=True))
    curve.write(f"a.{suffix}")
    again = od.read_hv(f"a.{suffix}")
    np.testing.assert_allclose([again.frequency, again.ratio], [curve.frequency, curve.ratio], 1e-5)
    np.testing.assert_allclose(again.sigma, curve.sigma, atol=2e-4)


@given(st.dictionaries(st.tuples(PLACES, PLACES), POINTS, min_size=1, max_size=3), st.sampled_from(",;\t "))
def test_paths(paths, delimiter):
    rows = [("lat1", "lon1", "lat2", "lon2", "period", "velocity[km/s]")]
    rows += [(*a, *b, period, speed) for (a, b), points in paths.items() for period, (speed, _) in points.items()]
    curves = od.read_curves(save(delimiter.join(map(str, row)) for row in rows))
    curves.write("ours.csv", "tomography")
    for found in (curves, od.read_curves("ours.csv")):
        for curve, (ends, points) in zip(found, paths.items(), strict=True):
            assert tuple((sensor.latitude, sensor.longitude) for sensor in curve.stations) == ends
            expected = [(period, 1000 * points[period][0]) for period in sorted(points, reverse=True)]
            np.testing.assert_allclose(np.c_[curve.period, curve.velocity][curve.valid], expected)


def test_a_table_of_paths_has_its_own_version():
    Path("later.csv").write_text((SAMPLES / "paths_v1.csv").read_text().replace(",1\n", ",2\n"))
    with pytest.raises(od.DispersionError, match="Upgrade"):
        od.read_curves("later.csv")


def test_a_mode_is_a_whole_number():
    with pytest.raises(od.DispersionError, match="line 2: mode must be a whole number"):
        od.read_curves(save(["frequency,velocity,mode", "5,300,0.9"]))

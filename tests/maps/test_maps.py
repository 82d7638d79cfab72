"""Maps of known ground: their values, their errors, and what they leave out."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from checkerboards import checkerboard, node_positions, share_held, smoothed, survey
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.maps import smoothing
from obspy_dispersion.results.sensor import Sensor

GROUND = checkerboard(300, 500)


@pytest.fixture(scope="module")
def curves():
    return survey(GROUND, 1000, 13)


@pytest.fixture(scope="module")
def result(curves):
    return od.velocity_map(curves, 1)


@pytest.mark.parametrize(("velocity", "width", "origin"), [(150, 30, None), (3500, 8e5, (0, 179.5))])
def test_checkerboards_in_a_field_and_across_the_date_line(velocity, width, origin):
    ground = checkerboard(velocity, width / 3)
    result = od.velocity_map(survey(ground, width, 18, origin=origin, stated=origin is None), 1)
    truth = 1 / ground(*node_positions(result, origin))
    dense = result.coverage >= 5
    assert np.corrcoef(result.velocity[dense], truth[dense])[0, 1] > 0.9
    assert share_held(result, smoothed(result, ground, origin)) > 0.9
    assert np.median(result.sigma[dense]) < 0.025 * velocity  # the squares' own rms
    assert np.median(result.resolution[dense]) < width / 3
    assert np.nanmedian(result.resolution[result.coverage <= 1]) > 1.5 * np.median(result.resolution[dense])
    assert not result.rejected
    if origin:
        assert result.at(0.5, -179.5) == result.at(0.5, 180.5) > 0


def test_errors_that_a_stations_paths_share_do_not_become_ground(monkeypatch):
    curves = survey(checkerboard(300, 1, 0), 1000, 16, delays=0.003, seed=1)
    by_stations = od.velocity_map(curves, 1)
    monkeypatch.setattr(smoothing, "station_groups", lambda paths, kept: list(np.flatnonzero(kept)[:, None]))
    by_paths = od.velocity_map(curves, 1)
    assert np.nanstd(by_stations.velocity) < 0.75 * np.nanstd(by_paths.velocity)


def test_outliers_are_named_and_leave_no_mark(curves, result):
    spoilt = list(curves)
    for index, factor in ((3, 1.2), (40, 0.85), (41, 1000)):
        spoilt[index] = replace(curves[index], velocity=curves[index].velocity * factor)
    found = od.velocity_map(spoilt, 1)
    assert set(found.rejected) == {"-".join(end.id for end in curves[index].stations) for index in (3, 40, 41)}
    assert np.nanmedian(np.abs(found.velocity / result.velocity - 1)) < 0.003


def test_where_no_path_runs_is_masked():
    west = survey(GROUND, 400, 6)
    east = [replace(curve, stations=tuple(replace(end, x=end.x + 1500) for end in curve.stations)) for curve in west]
    result = od.velocity_map(west + east, 1)
    assert np.isnan(result.at(x=[750, 1e5, np.nan], y=0)).all()
    assert np.isfinite(result.at(x=result.paths[..., 0], y=result.paths[..., 1])).all()


def test_repeats_count_once_and_other_curves_not_at_all(curves, result):
    turned = [replace(curve, stations=curve.stations[::-1]) for curve in curves]
    slipped = replace(curves[0], velocity=[500])
    others = [od.CurveSet(curves).average(), replace(slipped, flags=1), od.DispersionCurve([1], [9], wave="love")]
    found = od.velocity_map([*others, *curves, *turned, slipped], 1)
    assert len(found.paths) == len(curves)
    assert np.nanmedian(np.abs(found.velocity / result.velocity - 1)) < 0.002


@settings(max_examples=4)
@given(st.floats(0.1, 10), st.randoms(use_true_random=False))
def test_order_and_the_scale_of_velocity_do_not_matter(factor, random):
    curves = survey(GROUND, 1000, 7)
    scaled = [replace(curve, velocity=curve.velocity * factor, sigma=curve.sigma * factor) for curve in curves]
    random.shuffle(scaled)
    expected = factor * od.velocity_map(curves, 1).velocity
    assert od.velocity_map(scaled, 1).velocity == pytest.approx(expected, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("layout", ["line", "star", "pole", "four"])
def test_odd_layouts_of_uniform_ground(layout):
    sensors = {
        "line": [Sensor(f"S{n}", x=10.0 * n, y=0.0) for n in range(7)],
        "star": [Sensor(f"S{n}", x=n * np.cos(n), y=n * np.sin(n)) for n in range(9)],
        "pole": [Sensor(f"S{n}", -90.0 + 2 * n, 100.0 * n % 360 - 180) for n in range(7)],
        "four": [Sensor(f"S{n}", x=5.0 * (n % 2), y=5.0 * (n // 2)) for n in range(4)],
    }[layout]
    pairs = [(a, b) for n, a in enumerate(sensors[: 1 if layout == "star" else None]) for b in sensors[n + 1 :]]
    result = od.velocity_map([od.DispersionCurve([1, 4], [400, 200], stations=pair) for pair in pairs], 2)
    assert np.nanmax(np.abs(result.velocity - 300)) < 1e-3
    assert np.array_equal(np.isnan(result.velocity), np.isnan(result.sigma + result.resolution))
    ax = result.plot()
    assert np.ma.median(ax.images[0].get_array()) == pytest.approx(300)
    assert len(ax.collections[0].get_offsets()) == len(sensors)


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"wave": "love"}, r"select\(wave='love'\)"),
        ({"kind": "group"}, "--kind group"),
        ({"mode": 1}, r"select\(mode=0\)"),
        ({"stations": (Sensor("A", 1, 2), Sensor("B", 2, 2))}, "same kind of position"),
    ],
)
def test_mixtures_are_refused(curves, change, remedy):
    with pytest.raises(od.DispersionError, match=remedy):
        od.velocity_map([*curves, replace(curves[0], **change)], 1)


def test_refusals_name_the_remedy(curves, result):
    for call, message in (
        (lambda: od.velocity_map(curves, 2), "0 paths are valid at 2 Hz.*from 1 to 1 Hz"),
        (lambda: od.velocity_map(curves, -1), "positive"),
        (lambda: od.velocity_map("paths.csv", 1), "read_curves"),
        (lambda: od.velocity_map([od.DispersionCurve([1], [300])], 1), "two stations with positions"),
        (lambda: result.at(1, 2), "x= and y="),
        (lambda: od.local_curve([result], x=1e5, y=0), "no path constrains"),
        (lambda: od.local_curve([result, result], x=0, y=0), "same frequency"),
        (lambda: od.local_curve([result, replace(result, wave="love")], x=0, y=0), "differ in wave"),
    ):
        with pytest.raises(od.DispersionError, match=message):
            call()


def test_a_map_is_read_only_and_pickles(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert "78 paths" in repr(copy)
    with pytest.raises(ValueError, match="read-only"):
        copy.velocity[0, 0] = 1


def test_the_curve_of_a_place_inverts_to_its_ground():
    pytest.importorskip("disba")
    truth = od.forward(od.VelocityModel([15], [200, 500]), np.geomspace(4, 30, 8))
    maps = [
        od.velocity_map(survey(checkerboard(velocity, 200, 0.02), 300, 7, frequency=frequency), frequency)
        for frequency, velocity in zip(truth.frequency, truth.velocity, strict=True)
    ]
    curve = od.local_curve(maps, x=0, y=0)
    assert curve.velocity == pytest.approx(truth.velocity, rel=0.015)
    assert od.invert(curve, layers=2).vs30 == pytest.approx(30 / (15 / 200 + 15 / 500), rel=0.08)


@pytest.mark.parametrize("method", ["two_station", "ftan"])
def test_what_measure_gives_for_earthquakes_goes_in(method):
    places = [(0.3 * (n % 2), 40 + 1.5 * n) for n in range(6)]
    curves = od.CurveSet()
    for event in (od.synthetic.origin(0, 0), od.synthetic.origin(1, 95)):
        stream, inventory = od.synthetic.earthquake(places, 3800, event)
        curves += od.measure(stream, inventory, event, method=method)
    result = od.velocity_map(curves, 1 / 30)
    assert result.at(0.1, 44) == pytest.approx(3800, rel=0.01)
    assert len(result.paths) >= 10


def test_what_measure_gives_for_noise_goes_in():
    places = [(0, 0), (120e3, 10e3), (40e3, 90e3), (200e3, 150e3), (150e3, -60e3)]
    stream, inventory = od.synthetic.noise(places, lambda f: 3000 + 50 / (f + 0.05), seconds=86400, sampling_rate=0.5)
    result = od.velocity_map(od.measure(stream, inventory), 0.1)
    assert np.nanmedian(result.velocity) == pytest.approx(3333, rel=0.01)


@pytest.mark.parametrize("period", [8, 20])
def test_field_paths_give_the_published_maps(data, period):
    result = od.velocity_map(od.read_curves(data / "yunnan_paths/paths.csv"), 1 / period)
    rows = np.loadtxt(data / "yunnan_paths/maps.csv", delimiter=",", skiprows=1)
    _, latitude, longitude, published = rows[rows[:, 0] == period].T
    ours = result.at(latitude, longitude)
    assert np.corrcoef(ours, published)[0, 1] > 0.85
    assert np.median(np.abs(ours / published - 1)) < 0.01


@pytest.mark.parametrize("factor", [0.001, 0.5, 2])
def test_one_wild_path_among_few_is_left_out(factor):
    first, *others = survey(GROUND, 1000, 6, stated=False)
    found = od.velocity_map([replace(first, velocity=factor * first.velocity), *others], 1)
    assert list(found.rejected) == ["S0-S1"]
    assert 250 < np.nanmin(found.velocity) < np.nanmax(found.velocity) < 350


def test_sets_and_a_pairs_average_are_mapped():
    curves = survey(GROUND, 1000, 6)
    expected = od.velocity_map(curves, 1).velocity
    np.testing.assert_array_equal(od.velocity_map([od.CurveSet(curves[:4]), *curves[4:]], 1).velocity, expected)
    averages = [od.CurveSet([curve, curve]).average() for curve in curves]
    np.testing.assert_allclose(od.velocity_map(averages, 1).velocity, expected, rtol=0.01)
    with pytest.raises(od.DispersionError, match="none of the 15 curves"):  # of an earthquake, they would be two paths
        od.velocity_map([replace(curve, kind="group") for curve in averages], 1)

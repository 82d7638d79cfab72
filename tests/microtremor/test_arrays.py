from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0, jv
from support import TWO_RINGS, array, array_curves, assert_matches, assert_same, codes, misses, soil

import obspy_dispersion as od
from obspy_dispersion.microtremor.cca import cca_kr, cca_share
from obspy_dispersion.microtremor.ring_model import RingModel
from obspy_dispersion.microtremor.rings import find_rings
from obspy_dispersion.numerics.geometry import wrap_degrees
from obspy_dispersion.synthetic import noise, ring


@pytest.mark.parametrize(("size", "speed"), [(0.1, 0.5), (30, 3), (400, 6)])
def test_the_defaults_serve_other_scales(size, speed):
    rate = speed / size

    def truth(frequency):
        return speed * soil(frequency / rate)

    data = noise(
        np.multiply(TWO_RINGS, size), truth, seconds=round(900 / rate), sampling_rate=50 * rate, sensors=[rate / 10] * 9
    )
    assert_matches(od.measure(*data)[0], truth, (4 * rate, 14 * rate), error=0.015)


@pytest.mark.parametrize("estimator", [od.spac, od.cca, od.esac])
def test_error_bars_hold_and_are_not_padded(estimator):
    scores = []
    for seed in range(9):
        field = {"back_azimuth": 41.0 * seed, "spread": 25, "directional_share": 0.35 * (seed % 3)}
        curve = estimator(*noise(ring(12, 5), soil, seconds=600, seed=seed, **field))
        scores.extend((np.abs(curve.velocity - soil(curve.frequency)) / curve.sigma)[curve.valid])
    assert np.mean(np.array(scores) < 1.96) >= 0.9
    assert np.median(scores) > 0.25


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_noise_gives_no_valid_point(seed):
    stream, inventory = noise(ring(12, 5), soil, seconds=600)
    generator = np.random.default_rng(seed)
    for trace in stream:
        trace.data = generator.normal(0, 1e3, trace.stats.npts)
    assert not any(curve.valid.any() for curve in od.measure(stream, inventory))


def test_leakage_past_the_edge_of_the_signal_is_not_a_curve():
    stream, inventory = noise(TWO_RINGS, soil, seconds=600, fmax=8, incoherent=0)
    curve = od.measure(stream, inventory, taper=0.0)[0]
    assert curve.valid[(curve.frequency > 5) & (curve.frequency < 8)].all()
    assert not curve.valid[curve.frequency > 10.5].any()


def test_a_short_record_is_flagged():
    curve = od.esac(*noise(ring(12, 5), soil, seconds=60), window_length=20)
    assert np.all(curve.flags & od.Flag.FEW_WINDOWS)


@pytest.mark.parametrize("estimator", [od.spac, od.cca])
def test_the_false_curve_of_a_later_branch_is_flagged(estimator):
    curve = estimator(*noise(ring(25, 7), soil))
    past = 2 * np.pi * curve.frequency / soil(curve.frequency) * 25 > 3.9
    assert np.all(curve.flags[past] & od.Flag.LATER_BRANCH)
    assert curve.valid.sum() > 10


def test_the_noise_correction_lets_a_tiny_ring_reach_long_wavelengths():
    data = noise(ring(1, 5), soil, seconds=1800, incoherent=1e-3)
    corrected, plain = od.cca(*data), od.cca(*data, noise_correction=False)
    assert_matches(corrected, soil, (4.5, 10), error=0.025)
    assert np.median(corrected.diagnostics.noise_ratio[0, corrected.valid]) == pytest.approx(1e-3, rel=0.1)
    low = (plain.frequency > 3) & (plain.frequency < 4)
    assert np.median(plain.velocity[low] / soil(plain.frequency[low])) < 0.9
    assert np.all(plain.flags[low] & od.Flag.LONG_WAVELENGTH)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_cca_needs_no_centre(count):
    assert_matches(od.cca(*noise(ring(8, count, centre=False), soil)), soil, (5, 8), error=0.025, span=0.8)


def ring_model(count):
    xy = np.array(ring(1, count))
    found = find_rings(xy)[0]
    distance = np.linalg.norm(xy[found.sensors][:, None] - xy[found.sensors], axis=2)[np.triu_indices(count + 1, 1)]
    return RingModel(found, distance), distance


@pytest.mark.parametrize("count", [3, 5])
def test_a_ring_aliases_azimuthal_orders_as_theory_says(count):
    model, distance = ring_model(count)
    orders, even = count * np.arange(-6, 7), j0(1.3 * distance)
    assert model.g00(even) == pytest.approx(np.sum(jv(orders, 1.3) ** 2))
    assert model.g11(even) == pytest.approx(np.sum(jv(orders + 1, 1.3) ** 2))
    assert cca_kr(model, even, 1.0) == pytest.approx(1.3, rel=1e-4)
    assert cca_share(model, even / 1.05) == pytest.approx(1 / 1.05, rel=1e-3)


@pytest.mark.parametrize(("formula", "kr", "excess"), [("cho", 0.4, 0.02), ("cho", 1.0, 0.12), ("yokoi", 1.0, 0.0)])
def test_the_long_wavelength_forms_have_their_known_errors(formula, kr, excess):
    model, distance = ring_model(8)
    assert kr / cca_kr(model, j0(kr * distance), 1.0, formula) - 1 == pytest.approx(excess, abs=0.013)


def test_rings_are_found_when_uneven_nested_and_among_strays():
    angles = np.radians([0, 65, 150, 200, 290])
    uneven = np.c_[np.sin(angles), np.cos(angles)] * [[30], [28], [31], [32], [29]]
    found = find_rings(np.vstack([ring(8, 3), uneven, [[15, 4], [70, -9]]]))
    assert [(item.centre, item.members.tolist()) for item in found if item.centre == 0] == [
        (0, [1, 2, 3]),
        (0, [4, 5, 6, 7, 8]),
    ]


@pytest.mark.parametrize("back_azimuth", [20, 115, 230, 310])
def test_a_plane_wave_gives_its_direction(back_azimuth):
    spectra = od.cross_spectra(*noise(ring(15, 7), soil, seconds=400, back_azimuth=back_azimuth))
    band = {"fmin": 3, "fmax": 12}
    for curve in (od.cca(spectra, **band), od.fk(spectra, **band), od.fk(spectra, beamformer="conventional", **band)):
        assert curve.valid.sum() > 5
        assert np.abs(wrap_degrees(curve.back_azimuth - back_azimuth))[curve.valid].max() < 3
        assert np.nanmedian(np.abs(misses(curve, soil))) < 0.01


def test_a_line_in_one_sided_noise_is_not_confidently_wrong():
    curve = od.esac(*noise([(x, 0) for x in (0, 3, 7, 12, 20, 30)], soil, back_azimuth=90, spread=30))
    assert not np.any(np.abs(misses(curve, soil)) > 3 * curve.sigma / curve.velocity)


def test_love_waves_and_the_rayleigh_share():
    def love(frequency):
        return 0.8 * soil(frequency * 1.2)

    curve = od.measure(
        *noise(TWO_RINGS, soil, love_velocity=love, rayleigh_share=0.3, seconds=600), wave="love", fmax=14
    )[0]
    assert curve.wave == "love"
    assert_matches(curve, love, (3.5, 12), error=0.015)
    curve = od.esac(
        *noise(TWO_RINGS, soil, love_velocity=love, rayleigh_share=0.3, seconds=600),
        wave="love",
        frequencies=[6, 6.5, 7],
    )
    assert curve.diagnostics.rayleigh_share == pytest.approx(0.3, abs=0.05)


def test_dead_reversed_and_mistimed_sensors_are_named():
    stream, inventory = noise(TWO_RINGS + ring(11, 4, centre=False), soil)
    stream[2].data[:] = 17
    stream[4].data = np.random.default_rng(0).normal(0, 1e3, stream[4].stats.npts)
    stream[7].data *= -1
    stream[10].stats.starttime += 0.05
    curve = od.measure(stream, inventory)[0]
    assert codes(curve.rejected) == {"S02", "S04", "S07", "S10"} == {sensor.code for sensor in curve.left_out}
    for code, cause in {"S02": "dead", "S04": "incoherent", "S07": "reversed", "S10": "s ahead"}.items():
        assert cause in curve.rejected[f"XX.{code}..HHZ"]
    assert_matches(curve, soil, (4, 14), error=0.015)
    assert "S04" in {sensor.code for sensor in od.cross_spectra(stream, inventory).stations}


@pytest.mark.parametrize("faulty", [0, 2])
def test_a_reversed_sensor_is_found_among_four(faulty):
    stream, inventory = noise(ring(10, 3), soil, back_azimuth=70, spread=10)
    stream[faulty].data *= -1
    assert codes(od.measure(stream, inventory)[0].rejected) == {f"S0{faulty}"}


@settings(max_examples=4)
@given(st.floats(0, 360), st.integers(0, 99))
def test_order_gain_and_orientation_of_the_map_do_not_matter(turn, seed):
    stream, _ = array()
    generator, rotation = np.random.default_rng(seed), np.exp(1j * np.radians(turn))
    for trace, (x, y) in zip(stream, TWO_RINGS, strict=True):
        place = (x + 1j * y) * rotation / 1000
        trace.stats.coordinates = {"x": 5 + place.real, "y": place.imag, "elevation": 0}
        trace.data = trace.data * 10 ** generator.uniform(-12, 3)
    generator.shuffle(stream.traces)
    assert_same(od.esac(stream), array_curves()[1], 0.002)


def test_settings_repeat_the_run():
    curve = array_curves()[3]
    names = ("fmin", "fmax", "window_length", "overlap", "taper", "block_length", "weighting", "formula")
    again = od.cca(*array(), **{name: curve.settings[name] for name in names})
    assert replace(again, settings={}) == replace(curve, settings={})


def test_a_band_asked_for_does_not_hide_a_later_branch():
    data = noise(ring(10, 4, centre=False), soil)
    assert not od.cca(*data, frequencies=[16]).valid.any()
    narrow = od.cca(*data, fmin=5, fmax=7)
    assert narrow.valid.all()
    assert narrow.diagnostics.order1_share.shape == (1, len(narrow))


def test_a_machines_hum_is_left_out():
    stream, inventory = array()
    for trace, (x, _) in zip(stream, TWO_RINGS, strict=True):
        trace.data = trace.data + 2 * trace.data.std() * np.sin(2 * np.pi * 8.3 * (trace.times() - x / 500))
    assert_matches(od.measure(stream, inventory)[0], soil, (4, 14), error=0.01, span=0.8)


def test_rings_recorded_in_turn_lose_no_sensor():
    stream, inventory = noise(ring(5, 3) + ring(25, 3, centre=False), soil, seconds=1800)
    stream[1:4].trim(None, stream[0].stats.starttime + 850)
    stream[4:].trim(stream[0].stats.starttime + 950)
    curve = od.measure(stream, inventory)[0]
    assert not curve.rejected
    assert_matches(curve, soil, (3, 14), error=0.02, span=0.8)


@pytest.mark.parametrize("back_azimuth", [0, 100, 200, 300])
def test_the_end_of_an_arm_is_not_taken_for_a_bad_clock(back_azimuth):
    layout = [(0, 0), (5, 0), (15, 0), (35, 0), (0, 5), (0, 15), (0, 35)]
    assert not od.esac(*noise(layout, soil, seconds=400, back_azimuth=back_azimuth, spread=20)).rejected


def test_a_velocity_range_is_respected():
    curve = od.esac(*array(), vmin=250, vmax=400)
    assert curve.valid.any()
    assert np.all((curve.velocity[curve.valid] >= 250) & (curve.velocity[curve.valid] <= 400))
    assert np.nanmax(np.abs(misses(curve, soil))) < 0.05


@pytest.mark.parametrize(
    ("method", "positions", "need"),
    [
        ("spac", ring(10, 5, centre=False), "centre"),
        ("fk", [(0, 0), (5, 0), (12, 0)], "line"),
        ("esac", [(0, 0), (5, 0)], "at least 3"),
    ],
)
def test_a_method_that_does_not_suit_says_what_it_needs(method, positions, need):
    with pytest.raises(od.DispersionError, match=need):
        od.measure(*noise(positions, soil, seconds=200), method=method.upper())


def test_love_waves_from_a_vertical_stack_are_refused():
    with pytest.raises(od.DispersionError, match="hold ZZ"):
        od.measure(od.cross_spectra(*array()), wave="love")


def test_one_time_block_says_why_it_gives_no_errors():
    curve = od.esac(*array(), block_length=86400)
    assert not curve.valid.any()
    assert "block_length" in curve.notes[-1]

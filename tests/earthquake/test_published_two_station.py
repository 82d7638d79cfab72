"""Ogawa and Kasahara (1983) through the public interface, against their equations written out here."""

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth
from support import EVENT, crust, misses, places

import obspy_dispersion as od
from obspy_dispersion.synthetic import earthquake

BAND = {"fmin": 1 / 80, "fmax": 1 / 16}


def delay(first, second, frequency, expected):
    """Equations 3 to 5: the phase of the transformed cross-correlogram, on the cycle nearest the `expected` delay."""
    correlogram = np.correlate(first.data - first.data.mean(), second.data - second.data.mean(), "full")
    lag = np.arange(1 - len(second), len(first)) * first.stats.delta
    omega = 2 * np.pi * frequency
    phase = np.angle(np.exp(-1j * np.outer(omega, lag)) @ correlogram)
    return (phase + 2 * np.pi * np.round((omega * expected - phase) / 2 / np.pi)) / omega


@pytest.mark.parametrize("technique", ["correlogram", "phase-comparison"])
def test_equation_1_on_records_with_noise_an_offset_and_a_spike(technique):
    stream, inventory = earthquake(places((0, 0), (555.97e3, 0), distance=9451.57e3), crust, noise_level=0.05)
    stream[0].data += 50_000
    stream[1].data[400] = 3 * stream[1].data.max()
    options = {"technique": technique, "response": False, **BAND}
    curve = od.two_station(stream, inventory, EVENT, form="paper", **options)
    published = 555.97e3 / delay(*stream, curve.frequency, 555.97e3 / crust(curve.frequency))
    assert curve.valid.sum() > 15
    assert curve.velocity[curve.valid] == pytest.approx(published[curve.valid], rel=2e-5)
    ours = od.two_station(stream, inventory, EVENT, **options)
    assert np.nanstd(misses(ours, crust)) < np.nanstd(misses(curve, crust)) / 3


def test_their_delay_of_eight_samples_ripples_until_both_ends_are_zero():
    """Their figures 5 and 6."""
    stream, inventory = earthquake(
        places((0, 0), (10e3, 0), distance=10007.54e3), crust, sampling_rate=1, noise_level=0
    )
    stream[1].data = np.roll(stream[0].data, 8)
    options = {"form": "paper", "guide": 1250, "fmin": 1 / 80, "fmax": 1 / 45}
    whole = od.two_station(stream, inventory, EVENT, **options)
    cut = od.two_station(stream.slice(EVENT.time + 2000, EVENT.time + 3300), inventory, EVENT, **options)
    assert whole.valid.all()
    assert whole.velocity == pytest.approx(1250, rel=1e-3)
    assert np.abs(cut.velocity / 1250 - 1).max() > 0.01


@pytest.mark.parametrize("count", [3, 6])
def test_the_tripartite_slowness_is_that_of_a_plane_wave_through_all_the_stations(count):
    offsets = [(0, 0), (15e3, 2e3), (6e3, 14e3), (9e3, -11e3), (-8e3, 5e3), (20e3, 12e3)][:count]
    positions = places(*offsets, distance=600e3)
    stream, inventory = earthquake(positions, crust, noise_level=0.01)
    stream[2].data = np.roll(stream[2].data, count // 6)  # a fault, which the default form leaves out
    curve = od.tripartite(stream, inventory, EVENT, form="paper", response=False, **BAND)
    distance, azimuth, _ = np.transpose([gps2dist_azimuth(*positions[0], *place) for place in positions])
    east, north = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    delays = [delay(stream[0], trace, curve.frequency, x / 3500) for trace, x in zip(stream, east, strict=True)]
    slowness = np.linalg.lstsq(np.c_[east, north, np.ones(count)], np.array(delays), rcond=None)[0][:2]
    measured = np.isfinite(curve.velocity)
    assert measured.sum() > 20
    assert not curve.rejected
    assert curve.velocity[measured] == pytest.approx(1 / np.hypot(*slowness)[measured], rel=2e-4)
    assert curve.back_azimuth[measured] == pytest.approx(np.degrees(np.arctan2(*-slowness))[measured] % 360, abs=0.02)


def test_measure_passes_the_form_on_and_refuses_a_contradiction():
    data = earthquake(places((0, 0), (100e3, 0), (40e3, 80e3)), crust)
    curves = od.measure(*data, EVENT, form="paper")
    assert np.array_equal(curves[0].velocity, od.tripartite(*data, EVENT, form="paper").velocity, equal_nan=True)
    assert [curve.settings["form"] for curve in curves] == ["paper", "paper"]
    with pytest.raises(od.DispersionError, match="uses the records whole"):
        od.measure(*data, EVENT, form="paper", taper=True)

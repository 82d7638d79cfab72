import numpy as np
import obspy
import pytest
from obspy.core.event import Catalog, Event
from obspy.geodetics import gps2dist_azimuth
from support import EVENT, assert_matches, crust, places

import obspy_dispersion as od
from obspy_dispersion.synthetic import earthquake


@pytest.fixture
def station():
    return earthquake([(25, 40)], crust, love_velocity=4300)


def test_rotation_agrees_with_obspy(station):
    expected = station[0].copy().rotate("NE->RT", back_azimuth=gps2dist_azimuth(0, 0, 25, 40)[2])
    for trace in od.rotate(*station, EVENT):
        np.testing.assert_allclose(trace.data, expected.select(id=trace.id)[0].data, atol=1)


def test_rotation_from_any_orientation_with_different_gaps(station):
    stream, inventory = station
    expected, (z, north, east) = od.rotate(stream, inventory, EVENT), stream
    first, second = (np.cos(angle) * north.data + np.sin(angle) * east.data for angle in np.radians([112, 22]))
    for trace, channel, data, code, azimuth in zip(
        (north, east), inventory[0][0][1:], (first, second), ("HH1", "HH2"), (112, 22), strict=True
    ):
        trace.data, trace.stats.channel, channel.code, channel.azimuth = data, code, code, azimuth
    z.data, inventory[0][0][0].dip, start = -z.data, 90, z.stats.starttime
    stream = obspy.Stream([z, north.slice(None, start + 500), north.slice(start + 600), east.slice(start + 100)])
    rotated = od.rotate(stream, inventory, EVENT)
    assert [trace.stats.channel for trace in rotated] == ["HHZ", "HHR", "HHR", "HHT", "HHT"]
    for trace in rotated:
        np.testing.assert_allclose(
            trace.data, expected.select(id=trace.id)[0].slice(trace.stats.starttime, trace.stats.endtime).data, atol=1
        )


def test_rotated_data_are_kept_and_a_lone_horizontal_is_named(station):
    rotated = od.rotate(*station, EVENT)
    for again, trace in zip(od.rotate(rotated, station[1], EVENT), rotated, strict=True):
        np.testing.assert_array_equal(again.data, trace.data)
    with pytest.warns(od.DispersionWarning, match="HHN left out"):
        assert len(od.rotate(station[0][:2], station[1], EVENT)) == 1


def test_projection():
    _, inventory = earthquake(places((0, 0), (100e3, 0), (50e3, 30e3)), crust)
    offsets = od.project(inventory, EVENT)
    first, second, third = offsets.values()
    assert second.along - first.along == pytest.approx(100e3)
    assert third.across - first.across == pytest.approx(30e3, rel=0.01)
    assert (first.distance, first.back_azimuth) == pytest.approx((5e6, 270))
    turned = od.project(inventory, EVENT, back_azimuth=300)
    assert turned["XX.S01"].along - turned["XX.S00"].along == pytest.approx(100e3 * np.cos(np.radians(30)), rel=0.003)


def test_the_taper_takes_velocities_or_times(station):
    distance = gps2dist_azimuth(0, 0, 25, 40)[0]
    by_velocity = od.taper(*station, EVENT, vmin=2500, vmax=4500)
    assert by_velocity == od.taper(
        station[0], starttime=EVENT.time + distance / 4500, endtime=EVENT.time + distance / 2500
    )
    assert by_velocity[0].stats.starttime - EVENT.time == pytest.approx(distance / 4500, abs=2)


@pytest.mark.parametrize("steps", [["equalize", "rotate", "taper"], ["rotate"]])
def test_the_steps_chain_into_an_estimator(steps):
    stream, inventory = earthquake(places((0, 0), (200e3, 0)), 3400, love_velocity=crust, sensors=[1 / 120, 1 / 20])
    for step in steps:
        arguments = {"equalize": {}, "rotate": {"event": EVENT}, "taper": {"event": EVENT, "wave": "love"}}[step]
        stream = getattr(od, step)(stream, inventory, **arguments)
    curve = od.two_station(stream.select(component="T"), inventory, EVENT)
    assert curve.wave == "love"
    assert_matches(curve, crust, (1 / 70, 1 / 16), error=0.002)


def test_an_event_a_catalogue_of_one_and_no_more(station):
    event = Event(origins=[EVENT])
    assert od.project(station[1], Catalog([event])) == od.project(station[1], event) == od.project(station[1], EVENT)
    with pytest.raises(od.DispersionError, match="2 events"):
        od.measure(*station, Catalog([event, event]))


def test_equalize_keeps_to_its_band_without_a_response():
    time = np.arange(20000) / 100
    wanted = np.sin(2 * np.pi * 5 * time)
    trace = obspy.Trace(wanted + np.sin(2 * np.pi * 30 * time), {"sampling_rate": 100, "channel": "HHZ"})
    with pytest.warns(od.DispersionWarning, match="No responses"):
        filtered, untouched = od.equalize(trace, fmin=2, fmax=10)[0], od.equalize(trace)[0]
        again = od.equalize(filtered)[0]
    np.testing.assert_allclose(filtered.data[2000:-2000], wanted[2000:-2000], atol=1e-3)
    np.testing.assert_array_equal(untouched.data, trace.data)
    np.testing.assert_array_equal(again.data, filtered.data)


def test_a_band_alone_does_not_count_as_a_response_removed():
    stream, inventory = obspy.read(), obspy.read_inventory()
    filtered = od.equalize(stream, inventory, fmin=0.5, fmax=30, response=False)
    found, expected = (od.equalize(data, inventory, fmin=2, fmax=20)[0].data for data in (filtered, stream))
    np.testing.assert_allclose(found[300:-300], expected[300:-300], atol=0.01 * np.abs(expected).max())

from functools import cache

import numpy as np
import obspy
import pytest
from uneven_ground import cycles_off, network

import obspy_dispersion as od


@cache
def uneven():
    stream, truths = network(4, count=11, cycles=10, contrast=0.15)
    return stream, truths, od.measure(stream)


def measured(curves):
    return np.array([curve.valid.sum() >= 8 for curve in curves])


def worst(curves, truths):
    return max(cycles_off(curve, true).max(initial=0) for curve, true in zip(curves, truths, strict=True))


def named(curves):
    return {note for curve in curves for note in curve.notes if "would explain" in note}


def test_neighbours_choose_the_cycle_on_uneven_ground():
    stream, truths, curves = uneven()
    velocity = [true(0.8) for true in truths]
    assert max(velocity) > 1.25 * min(velocity)
    alone = measured([od.aki(trace) for trace in stream])
    assert alone.mean() < 0.8
    assert measured(curves).mean() > 0.9
    assert measured(curves)[alone].all()
    assert worst(curves, truths) < 0.5
    assert not named(curves)


def test_the_order_of_the_traces_does_not_matter():
    stream, _, curves = uneven()
    for curve, again in zip(curves, od.measure(stream[::-1])[::-1], strict=True):
        assert np.array_equal(curve.flags, again.flags)
        assert curve.velocity == pytest.approx(again.velocity, nan_ok=True)


def test_pairs_with_only_a_distance_share_one_velocity():
    stream, truths = network(1, count=8, size=600e3, velocity=3600, cycles=12, contrast=0.01)
    for trace in stream:
        sac = trace.stats.sac
        length = obspy.geodetics.gps2dist_azimuth(sac.evla, sac.evlo, sac.stla, sac.stlo)[0]
        trace.stats.sac = {"b": sac.b, "dist": length / 1000}
    curves = od.measure(stream, data_type="correlation")
    assert measured(curves).mean() > 0.9
    assert worst(curves, truths) < 0.5


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"reversed_": 3}, "Reversed polarity"),
        ({"clock": (3, 1.5)}, "so much ahead"),
        ({"clock": (3, -0.7)}, "so much behind"),
    ],
)
def test_a_faulty_station_is_named_with_its_fault(fault, words):
    stream, truths = network(2, count=9, contrast=0.05, **fault)
    with pytest.warns(od.DispersionWarning, match="S3"):
        curves = od.measure(stream)
    (note,) = named(curves)
    assert words in note
    if "clock" in fault:
        assert float(note.partition("Add ")[2].split()[0]) == pytest.approx(-fault["clock"][1], abs=0.03)
    its_own = np.array(["S3" in [sensor.code for sensor in curve.stations] for curve in curves])
    assert not measured(curves)[its_own].any()
    assert measured(curves)[~its_own].mean() > 0.9
    assert worst(curves, truths) < 0.5


def test_a_pair_that_is_sure_alone_is_not_outvoted_in_silence():
    site = {"count": 9, "cycles": 5, "contrast": 0.01}
    stream, slower = network(2, **site)[0], network(2, **site, velocity=1500)[0]
    index = int(np.argmax([od.aki(trace).valid.sum() for trace in slower]))
    stream[index] = slower[index]
    alone, together = od.aki(stream[index]), od.measure(stream)[index]
    kept = together.valid.any() and np.allclose(together.velocity, alone.velocity, equal_nan=True)
    assert alone.valid.any()
    assert kept or any("does not bear it out" in note for note in together.notes)

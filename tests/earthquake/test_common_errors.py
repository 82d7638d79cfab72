"""What the stations' scatter cannot show, and what a network can show of one station."""

import numpy as np
import pytest
from support import EVENT, assert_matches, crust, misses, places

import obspy_dispersion as od
from obspy_dispersion.dispatch import earthquakes
from obspy_dispersion.earthquake.slowness import follow_slowness
from obspy_dispersion.earthquake.wavefield import Gradient, interference_error
from obspy_dispersion.synthetic import earthquake, origin

GRID = [(x + y / 9, y) for x in (0, 70e3, 150e3) for y in (-60e3, 0, 70e3)]


def scores(curve):
    return (np.abs(misses(curve, crust)) * curve.velocity / curve.sigma)[curve.valid]


def test_the_amplitudes_give_the_rms_error_of_two_beating_waves_whatever_the_gains():
    frequency = np.geomspace(0.01, 0.05, 200)
    k, x = 2 * np.pi * frequency / 4000, np.array([[0], [10e3]])
    field = 1 + 0.1 * np.exp(1j * (0.3 * k * x + 2 * np.pi * frequency * 600))
    weight = np.outer([-1e-4, 1e-4], np.ones(200))
    gradient = Gradient(weight, np.abs(field) * [[1], [3]], np.ones((2, 200), bool))
    error = interference_error(frequency, k, gradient, np.ones(200, bool))
    assert error == pytest.approx(0.1 * 0.3 / np.sqrt(2), rel=0.15)


def test_intervals_hold_with_a_love_overtone_that_arrives_with_the_fundamental():
    def overtone(frequency):  # its wavenumber is less by a constant, so the group velocities are the same
        return 1 / (1 / crust(frequency) - 5.5e-7 / np.maximum(frequency, 0.004))

    positions = places(*GRID, distance=3.6e6)
    (stream, inventory), (other, _) = (
        earthquake(positions, crust, love_velocity=mode, seconds=4000) for mode in (crust, overtone)
    )
    for trace, added in zip(stream, other, strict=True):
        trace.data = trace.data + 0.2 * added.data
    for curve in od.measure(stream, inventory, EVENT, wave="love", fmin=1 / 120, fmax=1 / 70):
        assert curve.valid.all()
        assert np.abs(misses(curve, crust)).max() > 0.02
        assert np.mean(scores(curve) < 2) > 0.9


def test_intervals_hold_when_the_front_is_bent_twice_as_much_as_the_epicentres_circle():
    positions = places((0, 0), (120e3, 150e3), (120e3, -150e3), distance=3e6)
    stream, inventory = earthquake(positions, crust, origin(0, 13.5))
    curve = od.tripartite(stream, inventory, origin(0, 0, EVENT.time - 400), fmin=1 / 60, fmax=1 / 30)
    assert curve.valid.all()
    assert np.abs(misses(curve, crust)).min() > 0.02
    assert scores(curve).max() < 2


def test_a_response_that_is_off_at_long_periods_is_named_and_costs_its_pairs_only_those():
    stream, inventory = earthquake(places(*GRID), crust, fmin=1 / 200)
    s = 1j * np.fft.rfftfreq(stream[0].stats.npts, stream[0].stats.delta) * 130
    stream[0].data = np.fft.irfft(np.fft.rfft(stream[0].data) * s**2 / (s**2 + 0.2 * s + 1), stream[0].stats.npts)
    for curve in od.measure(stream, inventory, EVENT):
        assert not curve.rejected
        assert [note.split()[0] for note in curve.notes] == ["XX.S00..HHZ"]
        assert_matches(curve, crust, (1 / 150, 1 / 16), error=0.002)
    pairs = od.measure(stream, inventory, EVENT, method="two_station")
    faulty = [pair for pair in pairs if pair.stations[0].code == "S00"]
    assert len(faulty) >= 2
    assert [pair for pair in pairs if pair.notes] == faulty
    for pair in faulty:
        assert np.all(pair.flags[pair.period > 90] & od.Flag.INSTRUMENT)
        assert pair.valid[(pair.period > 16) & (pair.period < 35)].all()
        assert scores(pair).max() < 2


def test_every_pair_is_returned_and_the_best_keep_their_figures(monkeypatch, tmp_path):
    monkeypatch.setattr(earthquakes, "MOST_DRAWN_PAIRS", 3)
    data = earthquake(places(*[(40e3 * i, 3e3 * (i % 2)) for i in range(15)]), crust)
    pairs = od.measure(*data, EVENT, method="two_station")
    assert len({tuple(sensor.id for sensor in pair.stations) for pair in pairs}) == 105
    drawn = [pair.valid.sum() for pair in pairs if pair.diagnostics.waveforms.size]
    assert drawn == [max(pair.valid.sum() for pair in pairs)] * 3
    lean = od.CurveSet([next(pair for pair in pairs if not pair.diagnostics.waveforms.size)])
    assert any("not kept" in ax.get_title("left") for ax in lean.plot().axes)
    lean.write(tmp_path / "pair.json")
    assert od.read_curves(tmp_path / "pair.json") == lean


@pytest.mark.parametrize("start_high", [False, True])
def test_a_wide_gap_breaks_the_cycle_on_either_side_of_the_start(start_high):
    frequency = np.geomspace(0.02, 0.08, 25)
    xy = np.random.default_rng(0).uniform(-400e3, 400e3, (12, 2))
    lag = np.outer(xy[:, 0], 2 * np.pi * frequency / 4000)
    low, high = frequency < 0.026, frequency > 0.06
    lag[:, low if start_high else high] += np.random.default_rng(1).normal(0, 0.8, (12, 1))  # a poorer beam
    usable = np.tile(low | high, (12, 1))
    limits = np.outer([1 / 4200, 1 / 3800], np.ones(25))
    solution = follow_slowness(frequency, xy, lag, np.full(lag.shape, 0.01), usable, limits, curved=False, robust=True)
    assert np.array_equal(solution.connected, high if start_high else low)

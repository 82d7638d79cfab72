"""The method of Tsuboi and Okubo (1983) as published, on a record like theirs: two modes at 10,000 km."""

import numpy as np
import pytest
from support import EVENT, assert_matches, crust, group_of, places, soil

import obspy_dispersion as od
from obspy_dispersion.group.ifa import adapt, instantaneous_spectrum

FIGURE_2 = {"form": "paper", "delta": 2, "filter_length": 20, "alpha": 0.2}


def record(modes, distance=1e7, **options):
    return (*od.synthetic.earthquake(places((0, 0), distance=distance), modes, **options), EVENT)


def fundamental(frequency):
    """A path with no Airy phase in the band."""
    return 4300 - 12000 * frequency


def overtone(frequency):
    return 4900 + 2 / (frequency + 0.01)


@pytest.mark.parametrize("start", ["unit", "normal-equations"])
def test_figure_2_both_modes_with_the_papers_options(start):
    data = record([fundamental, overtone], amplitudes=[1, 0.3], fmax=1 / 15)
    curves = [od.ifa(*data, mode=mode, start=start, **FIGURE_2) for mode in (0, 1)]
    assert_matches(curves[0], group_of(fundamental), (1 / 60, 1 / 20), error=0.006, limit=0.02)
    assert_matches(curves[1], group_of(overtone), (1 / 50, 1 / 30), error=0.01, limit=0.02)
    used = curves[0].diagnostics
    assert (used.filter_length, used.alpha[0], used.delta[0]) == (20, 0.2, pytest.approx(2, rel=1e-3))


def test_the_picks_lie_on_the_peaks_of_the_papers_equations_written_out():
    """The paper's own reading, the peak over frequency at each instant, with none of the package's code."""
    data = record(fundamental, fmax=1 / 15, sampling_rate=0.5)
    data[0].trim(EVENT.time + 2200, EVENT.time + 3900)
    trace = od.equalize(*data[:2])[0]
    x, frequency = trace.data, np.linspace(1 / 100, 1 / 12, 1000)
    g, past, mu, peaks = np.eye(1, 20)[0], np.zeros(20), 0.2 / (20 * np.mean(x**2)), []
    phasors = np.exp(2j * np.pi * np.outer(frequency, 2 * np.arange(1, 21)))
    for now in x:
        g = g + mu * (now - g @ past) * past
        past = np.append(now, past[:-1])
        peaks.append(frequency[np.abs(1 - phasors @ g).argmin()])
    arrival = trace.times() + (trace.stats.starttime - EVENT.time) - 20 / 2 * 2
    inside = (arrival > 2700) & (arrival < 3400)
    ours = od.ifa(*data, **FIGURE_2).at(np.array(peaks)[inside])
    assert abs(np.median(1e7 / ours - arrival[inside])) < 5  # s; the shift by L/2 alone is 20 s


@pytest.mark.parametrize("start", ["unit", "normal-equations"])
def test_figures_1_and_2_the_shift_by_half_the_filter_removes_most_of_the_bias(start):
    curve = od.ifa(*record(fundamental, fmax=1 / 15), start=start, fmin=1 / 40, fmax=1 / 20, **FIGURE_2)
    delay = (1e7 / curve.velocity - 1e7 / group_of(fundamental)(curve.frequency))[curve.valid]
    unshifted = delay + 20 / 2 * 2
    assert curve.valid.mean() > 0.8
    assert abs(np.median(delay)) < abs(np.median(unshifted)) / 3


def test_figures_3_and_4_longer_filters_reach_longer_periods():
    data = record(fundamental, fmin=1 / 130, fmax=1 / 15)
    curves = [od.ifa(*data, **FIGURE_2 | {"filter_length": length}) for length in (10, 20, 30)]
    reach = [curve.period[curve.valid].max() for curve in curves]
    assert reach[0] < reach[1] < reach[2]


def test_the_fixed_step_says_when_it_diverges_at_an_airy_phase():
    with pytest.raises(od.DispersionError, match="diverged"):
        od.ifa(*record(crust), **FIGURE_2 | {"alpha": 1.5})


@pytest.mark.parametrize(
    ("phase", "distance", "source", "band", "error"),
    [
        (soil, 200, (5, 40), (8, 30), 0.03),
        (crust, 3e5, (1 / 50, 1 / 5), (1 / 14, 1 / 7), 0.03),
        (crust, 8e6, (1 / 120, 1 / 12), (1 / 60, 1 / 22), 0.01),
    ],
)
def test_whole_records_need_no_options_at_any_scale(phase, distance, source, band, error):
    curve = od.ifa(*record(phase, distance, fmin=source[0], fmax=source[1]), form="paper")
    assert_matches(curve, group_of(phase), band, error=error, span=0.7, limit=0.05)


def test_quiet_hours_around_the_train_change_nothing():
    short, long = (od.ifa(*record(crust, seconds=seconds), form="paper") for seconds in (4200, 14000))
    both = short.period[short.valid & (short.period > 20) & (short.period < 60)]
    np.testing.assert_allclose(long.at(1 / both), short.at(1 / both), rtol=0.003)
    assert long.diagnostics.alpha[0] == pytest.approx(short.diagnostics.alpha[0], rel=0.1)


def test_the_filter_finds_a_sinusoid():
    series = np.cos(2 * np.pi * 0.11 * np.arange(300))[None]
    filters = adapt(series, np.eye(1, 10), np.array([0.3]), None)
    cycles = np.linspace(0.01, 0.49, 481)
    assert cycles[instantaneous_spectrum(filters[-1, 0], cycles).argmax()] == pytest.approx(0.11, abs=1e-3)


def test_the_filter_adapts_by_the_papers_equations_1_to_3():
    x = np.random.default_rng(0).normal(size=40)
    g, past, mu = np.eye(1, 4)[0], np.zeros(4), 0.2 / (4 * np.mean(x**2))
    for now in x:
        g = g + mu * (now - g @ past) * past
        past = np.append(now, past[:-1])
    np.testing.assert_allclose(adapt(x[None], np.eye(1, 4), np.array([0.2]), None)[-1, 0], g)

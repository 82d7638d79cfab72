"""Which ridge of one record is the fundamental, and where. These records are unlike those that the network learned."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EVENT, assert_matches, crust, group_of, misses, places, soil

import obspy_dispersion as od
from obspy_dispersion.synthetic import earthquake

BAND = (1 / 60, 1 / 20)


def trace_of(modes, distance, **options):
    stream, inventory = earthquake(places((0, 0), distance=distance), modes, noise_level=0.005, **options)
    return od.equalize(stream, inventory)[0]


def ftan(trace, distance, **options):
    return od.ftan(trace, distance=distance, origin_time=EVENT.time, **options)


def filtered(trace, response):
    frequency = np.fft.rfftfreq(trace.stats.npts, trace.stats.delta)
    return np.fft.irfft(np.fft.rfft(trace.data) * response(frequency), trace.stats.npts)


def with_faster_arrival(distance, hole, speed):
    """The fundamental ends at a hole, and an arrival that is `speed` times as fast takes up past it."""
    trace, fast = trace_of(crust, distance), trace_of(speed * float(group_of(crust)(hole)), distance)
    fast.data = np.interp(trace.times(), fast.times(), fast.data, right=0)
    below = filtered(trace, lambda f: (1 - np.tanh(30 * (f / hole - 0.9))) / 2)
    trace.data = below + filtered(fast, lambda f: (1 + np.tanh(30 * (f / hole - 1.1))) / 2)
    return trace


@pytest.mark.parametrize("distance", [1e6, 3e6])
@pytest.mark.parametrize("speed", [1.12, 1.3])
def test_a_faster_arrival_past_a_hole_is_not_the_fundamental(distance, speed):
    curve = ftan(with_faster_arrival(distance, 1 / 30, speed), distance)
    assert curve.valid.sum() >= 6
    assert np.abs(misses(curve, group_of(crust)))[curve.valid].max() < 0.04


@pytest.mark.parametrize("strength", [0.3, 0.7])
def test_an_aftershock_of_a_train_that_hardly_disperses_is_not_the_fundamental(strength):
    trace = trace_of(lambda f: 3300 - 500 * f, 2e6, seconds=2500)
    trace.data = trace.data + strength * np.roll(trace.data, round(400 * trace.stats.sampling_rate))
    assert_matches(ftan(trace, 2e6), group_of(lambda f: 3300 - 500 * f), BAND, error=0.005)


def test_the_fundamental_is_joined_across_a_wide_hole():
    trace = trace_of(crust, 6e6)
    trace.data = filtered(trace, lambda f: 1 - np.exp(-((np.log(np.maximum(f, 1e-9) * 35) / 0.33) ** 8)))
    curve = ftan(trace, 6e6)
    assert np.isnan(curve.at(1 / 35))
    np.testing.assert_allclose(curve.at([1 / 70, 1 / 18]), group_of(crust)(np.array([1 / 70, 1 / 18])), rtol=0.01)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(octaves=st.integers(1, 9), gain=st.floats(1e-9, 1e9))
def test_the_choice_knows_no_scale(octaves, gain):
    trace = with_faster_arrival(2e6, 1 / 30, 1.2)
    band = {"vmin": 2000, "vmax": 6000, "fmin": 1 / 100, "fmax": 1 / 12}
    curve = ftan(trace, 2e6, **band)
    trace.data = trace.data * gain
    trace.stats.delta /= 2**octaves
    trace.stats.starttime = EVENT.time + (trace.stats.starttime - EVENT.time) / 2**octaves
    scaled = ftan(trace, 2e6 / 2**octaves, **band | {name: band[name] * 2**octaves for name in ("fmin", "fmax")})
    assert curve.valid.any()
    assert np.count_nonzero(scaled.valid != curve.valid) <= 2


def test_phase_matched_picks_have_smaller_errors_that_still_hold():
    scores, gains = [], []
    for seed, (modes, distance, band) in enumerate([(crust, 3e6, {}), (soil, 150, {"fmin": 5, "fmax": 40})] * 3):
        data = earthquake(places((0, 0), distance=distance), modes, noise_level=0.05, seed=seed, **band)
        plain, matched = od.ftan(*data, EVENT), od.ftan(*data, EVENT, phase_matched=True)
        scores.extend((np.abs(misses(matched, group_of(modes))) * matched.velocity / matched.sigma)[matched.valid])
        gains.extend((matched.sigma / plain.sigma)[matched.valid & plain.valid])
    assert np.mean(np.array(scores) < 1.96) > 0.9
    assert np.median(gains) < 0.9

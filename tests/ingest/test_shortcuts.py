"""What is kept or skipped to save time changes no value."""

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from obspy_dispersion.ingest.evaluation import evaluate
from obspy_dispersion.ingest.quality import CLIPPED_SAMPLES, EXTREME_STRETCH, extremes_of


def turn_poles(stages):
    stages[0].poles[:] = [np.complex128(pole.real + 2j * pole.imag) for pole in stages[0].poles]


def double_gain(stages):
    stages[0].stage_gain *= 2


def change_coefficient(stages):
    stages[-1].coefficients[3] = stages[-1].coefficients[3] + 0.05


@pytest.mark.parametrize("change", [turn_poles, double_gain, change_coefficient])
def test_a_response_that_is_changed_in_place_is_evaluated_anew(change):
    response, frequency = obspy.read_inventory()[1][2][0].response, np.geomspace(0.002, 10, 30)
    evaluate(response, frequency)[:] = 0  # nor can a caller spoil what is kept
    values = [evaluate(response, frequency)]
    for _ in range(2):
        change(response.response_stages)
        values.append(evaluate(response, frequency))
        expected = response.get_evalresp_response_for_frequencies(frequency, hide_sensitivity_mismatch_warning=True)
        np.testing.assert_allclose(values[-1], expected, rtol=1e-9)
        assert values[-2].all()
        assert not np.allclose(values[-1], values[-2], rtol=1e-4)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 3 * EXTREME_STRETCH), st.integers(0, 8), st.sampled_from([-1, 1]), st.sampled_from("ifh"))
def test_extremes_are_counted_across_stretches(size, repeats, side, dtype):
    generator = np.random.default_rng(size)
    data = generator.normal(0, 1000, size).astype(dtype)
    data[generator.integers(size, size=repeats)] = side * 30000
    most = max(np.count_nonzero(data == extreme) for extreme in (data.min(), data.max()))
    assert extremes_of(data) == (data.min(), data.max(), most >= CLIPPED_SAMPLES)

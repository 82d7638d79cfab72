"""Zero crossings are numbered apart from the waveform fit, and so can contradict it."""

import numpy as np
import pytest
from obspy import Stream
from scipy.special import j0
from support import crust, misses
from test_aki import correlation

import obspy_dispersion as od
from obspy_dispersion.noise.aki import fit_pair, pair_curve
from obspy_dispersion.noise.inputs import trace_input
from obspy_dispersion.noise.network import Choice
from obspy_dispersion.noise.settings import AkiSettings

CROSSINGS = {"technique": "zero-crossings"}


@pytest.mark.parametrize("cycles", [-1, 1])
def test_a_fit_on_a_wrong_branch_does_not_renumber_them(cycles):
    pair = fit_pair(trace_input(correlation(600e3), AkiSettings.of(CROSSINGS)))
    branches = pair.branches()
    curve = pair_curve(Choice(pair, branches._replace(cycles=branches.cycles + cycles)))
    assert len(curve) > 50
    assert np.median(np.abs(curve.velocity / crust(curve.frequency) - 1)) < 0.001
    assert np.mean(curve.flags & od.Flag.DISAGREEMENT > 0) > 0.95
    assert not curve.valid.any()


@pytest.mark.parametrize("height", [1.3, 2.0])
def test_a_hidden_pair_costs_only_its_neighbours(height):
    def kernel(x):
        return j0(x) + height * 0.1 * np.exp(-(((x - 60.5) / 2.5) ** 4))  # lifts a trough of J0 over zero

    curve = od.aki(correlation(300e3, kernel=kernel), **CROSSINGS)
    phase = 2 * np.pi * curve.frequency * 300e3 / crust(curve.frequency)
    assert not np.any(np.abs(phase - 60.5) < 2.5)
    assert curve.valid[phase < 50].sum() > 8
    assert np.nanmax(np.abs(misses(curve, crust) * phase)) < 0.7
    assert np.median(np.abs(curve.velocity / crust(curve.frequency) - 1)[phase > 70]) < 0.001


def test_an_undecided_count_is_flagged_and_bounds_or_a_network_decide_it():
    trace = correlation(400e3, band=(1 / 7, 1 / 4))
    alone = od.aki(trace, **CROSSINGS)
    assert np.all(alone.flags & od.Flag.AMBIGUOUS)
    network = Stream([trace, *(correlation(distance) for distance in (90e3, 150e3, 200e3, 310e3))])
    for curve in (
        od.aki(trace, vmin=3050, vmax=3350, **CROSSINGS),
        od.measure(network, **CROSSINGS)[0],
    ):
        assert curve.valid.sum() >= 8
        assert np.nanmax(np.abs(misses(curve, crust))) < 0.005


def test_a_guide_chooses_the_count():
    trace = correlation(400e3, band=(1 / 7, 1 / 4))
    for cycles in (0, 1):

        def branch(frequency, cycles=cycles):
            return 1 / (1 / crust(frequency) + cycles / (frequency * 400e3))

        curve = od.aki(trace, guide=branch, **CROSSINGS)
        assert np.median(np.abs(curve.velocity / branch(curve.frequency) - 1)) < 0.001

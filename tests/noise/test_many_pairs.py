from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from obspy import Stream
from scipy.interpolate import BSpline
from support import crust, soil
from test_aki import correlation

import obspy_dispersion as od
from obspy_dispersion.core import processes
from obspy_dispersion.dispatch import networks
from obspy_dispersion.noise.splines import Splines


def paths():
    return Stream([correlation(distance, seed=seed) for seed, distance in enumerate([150e3, 220e3, 300e3, 410e3])])


class Counting(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *args):
        self.tasks += 1
        return super().submit(*args)


def test_an_executor_is_used_and_changes_nothing():
    stream = paths()
    with Counting(2) as pool:
        assert od.aki(stream[0], executor=pool) == od.aki(stream[0])
        assert pool.tasks == 1
        assert list(od.measure(stream, executor=pool)) == list(od.measure(stream))
        assert pool.tasks > len(stream)
    with pytest.raises(od.DispersionError, match="executor must be"):
        od.aki(stream[0], executor=4)


def test_a_worker_gives_the_curves_of_one_core(monkeypatch):
    alone = od.measure(paths())
    answers, receive = [], processes._receive

    def wait_for_the_worker(team, batch):
        return batch.outcome.result(timeout=120)

    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr(processes, "LEAST_ITEMS_PER_PROCESS", 1)
    monkeypatch.setattr(processes._Team, "_results", wait_for_the_worker)
    monkeypatch.setattr(processes, "_receive", lambda pipe: answers.append(receive(pipe)) or answers[-1])
    shared = od.measure(paths())
    assert list(shared) == list(alone)
    assert [curve.distance for curve in answers[-1]] == [curve.distance for curve in alone]
    assert not shared[0].velocity.flags.writeable


def test_a_bad_trace_costs_only_its_own_curve():
    stream = paths()
    stream[1].data[:] = np.nan
    with pytest.warns(od.DispersionWarning, match="no curve from"):
        curves = od.measure(stream)
    assert [curve.valid.any() for curve in curves] == [True, False, True, True]


def test_a_pair_that_cannot_be_read_from_its_stack_costs_only_its_own_curve(monkeypatch):
    read = networks.field_input

    def all_but_one(field, *pair):
        if pair == (0, 2):
            raise od.DispersionError("this pair")
        return read(field, *pair)

    monkeypatch.setattr(networks, "field_input", all_but_one)
    data = od.synthetic.noise([(0, 0), (9e4, 0), (2e4, 1.3e5)], crust, seconds=86400, sampling_rate=1)
    with pytest.warns(od.DispersionWarning, match="no curve from this pair"):
        curves = od.measure(*data, method="aki")
    assert [curve.notes == ("this pair",) for curve in curves] == [False, True, False]


def test_a_pair_too_short_for_its_sampling_is_told_so():
    data = od.synthetic.noise([(0, 0), (4, 0)], soil, seconds=300, sampling_rate=50)
    with pytest.raises(od.DispersionError, match="4 m within too few samples"):
        od.aki(*data)


def test_the_splines_are_scipys():
    splines = Splines(0.02, 0.3, 5)
    frequency = np.geomspace(0.018, 0.33, 50)
    knots = splines.ends[0] + splines.step * np.arange(-3, splines.spans + 4)
    expected = BSpline.design_matrix(np.log(frequency), knots, 3, extrapolate=True).toarray()
    coefficients = np.sin(np.arange(splines.size))
    assert splines.at(frequency) == pytest.approx(expected, abs=1e-12)
    assert splines.values(coefficients, frequency) == pytest.approx(expected @ coefficients)

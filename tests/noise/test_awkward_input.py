"""Input that is easy to give by mistake, and what a worker must load."""

import subprocess
import sys

import numpy as np
import pytest

import obspy_dispersion as od


@pytest.mark.parametrize("call", [od.aki, od.measure, od.fj, od.green_function])
def test_a_greens_function_is_recognised_without_a_header(call):
    (trace,) = od.cross_spectra(*od.synthetic.noise([(0, 0), (40, 0)], 300, seconds=100)).to_stream()
    del trace.stats.sac, trace.stats.pair
    with pytest.raises(od.DispersionError, match="is a Green's function"):
        call(od.green_function(trace, distance=40))


def test_noise_in_one_time_block_is_not_taken_for_correlations():
    """Correlations have no blocks either, and their errors are not from a jackknife over time."""
    data = od.synthetic.noise(np.random.default_rng(0).uniform(0, 80, (14, 2)), 300, seconds=200, sampling_rate=50)
    assert od.fj(*data).valid.any()
    curve = od.fj(*data, block_length=1e5)
    assert not curve.valid.any() and any("too few for errors" in note for note in curve.notes)


def test_a_worker_loads_none_of_scipys_slow_packages():
    program = "import sys, obspy_dispersion.noise.aki; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout.split()
    assert "obspy_dispersion.noise.network" in loaded
    assert not {"scipy.optimize", "scipy.interpolate", "scipy.integrate", "scipy.signal"} & set(loaded)


def test_fj_on_few_pairs_with_no_names():
    """Their spacing is taken for that of the closest pair, whose wavenumbers are more than the pairs can fit."""
    data = od.synthetic.noise(np.random.default_rng(0).uniform(0, 80, (14, 2)), 300, seconds=200, sampling_rate=50)
    correlations = od.cross_spectra(*data).to_stream()
    for trace in correlations:
        del trace.stats.pair
        trace.stats.station, trace.stats.sac = "", {name: trace.stats.sac[name] for name in ("dist", "b")}
    curve = od.fj(correlations, data_type="correlation")
    assert curve.valid.sum() > 12
    np.testing.assert_allclose(curve.velocity[curve.valid], 300, rtol=0.03)

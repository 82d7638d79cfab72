"""What a pair of `aki` costs, alone and in a network, on one core and on all."""

import os

import numpy as np
from scipy import fft
from timing import seconds

import obspy_dispersion as od
from obspy_dispersion.core.threads import cores

STATIONS = 30

places = np.random.default_rng(0).uniform(0, 400e3, (STATIONS, 2))
noise = od.synthetic.noise(places, lambda f: 3000 + 50 / (f + 0.05), seconds=2 * 86400, sampling_rate=1)
stream = od.cross_spectra(*noise).to_stream(max_lag=1000)
block = np.random.default_rng(0).normal(size=(1000, 2048))
transform = seconds(lambda: fft.rfft(block), 10) / len(block)

print(f"one pair alone: {1000 * np.median([seconds(lambda t=t: od.aki(t)) for t in stream[::40]]):.0f} ms")
results = []
for count in (cores(), 1):
    os.environ["OMP_NUM_THREADS"] = str(count)
    busy = sum(os.times()[:4])  # with the workers'
    each = seconds(lambda: results.append(od.measure(stream)), 1) / len(stream)
    busy = (sum(os.times()[:4]) - busy) / len(stream)
    print(
        f"{len(stream)} pairs, {count} core(s): {1000 * each:.1f} ms a pair, or {each / transform:.0f} FFTs of 2048; "
        f"{1000 * busy:.1f} ms of processor time"
    )
for shared, alone in zip(*results, strict=True):
    assert np.array_equal(shared.flags, alone.flags)
    assert np.allclose(shared.velocity, alone.velocity, rtol=1e-9, equal_nan=True)

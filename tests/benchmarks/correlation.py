"""`cross_spectra` against the bare FFTs, NoisePy and SeisLib, and how it scales.

    bash tests/benchmarks/peers.sh FOLDER && python tests/benchmarks/correlation.py FOLDER/bin/python

Without the argument the peers are left out.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from copy import deepcopy
from functools import partial
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from scipy import fft
from threadpoolctl import threadpool_limits
from timing import seconds

import obspy_dispersion as od

OPTIONS = {"window_length": 1800, "overlap": 0.5}


def network(stations, rate, days=1):
    """A wave that crosses the stations 1 s apart, in noise as strong. The response has its FIR stages."""
    generator, size = np.random.default_rng(0), 86400 * rate
    wave, response = generator.standard_normal(size, np.float32), obspy.read_inventory()[1][2][0].response
    stream, listed = obspy.Stream(), []
    for index in range(stations):
        data = (1000 * (np.roll(wave, index * rate) + generator.standard_normal(size, np.float32))).astype(np.int32)
        for day in range(days):
            header = {"network": "XX", "station": f"S{index:03d}", "channel": "BHZ", "sampling_rate": rate}
            stream += obspy.Trace(data, header | {"starttime": obspy.UTCDateTime(2024, 1, 1 + day)})
        place = 45 + 0.2 * (index // 17), 10 + 0.3 * (index % 17)
        channel = Channel("BHZ", "", *place, 0, 0, dip=-90, response=deepcopy(response))  # as if read from a file
        listed.append(Station(f"S{index:03d}", *place, 0, [channel]))
    return stream, Inventory([Network("XX", listed)])


def megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def bare_ffts(windows, threads):
    for block in windows:
        fft.rfft(block, workers=threads)


def compare(stream, spectra, ours):
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "in.npy"), Path(folder, "out.npz")
        np.save(given, [trace.data for trace in stream])
        script = Path(__file__).with_name("correlation_peers.py")
        subprocess.run([sys.argv[1], script, given, returned], check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
        peers = dict(np.load(returned))
    for name, time in zip(("NoisePy", "SeisLib"), peers["seconds"], strict=True):
        print(
            f"{name}, 1 thread: {time:.1f} s; "
            + ", ".join(f"{time / t:.0f} times ours on {n}" for n, t in ours.items())
        )
    lags = np.array([trace.times()[trace.data.argmax()] - 100 for trace in spectra.to_stream(max_lag=100)])
    theirs = (peers["noisepy"].argmax(axis=1) - 2000) / 20
    ours = np.array([spectra.coherence(0, second) for second in range(1, 11)])
    other = peers["seislib"][:, 1 : ours.shape[1] + 1]
    match = abs(np.vdot(ours, other)) / np.linalg.norm(ours) / np.linalg.norm(other)
    print(
        f"peaks within {np.abs(lags - theirs).max():.2f} s of NoisePy's; spectra correlate with SeisLib's at "
        f"{match:.3f}"
    )
    assert np.abs(lags - theirs).max() <= 0.2
    assert match > 0.98


stream, inventory = network(30, 20)
windows = [np.lib.stride_tricks.sliding_window_view(trace.data, 36000)[::18000].astype(np.float32) for trace in stream]
times = {}
for threads in (2, 1):
    os.environ["OMP_NUM_THREADS"] = str(threads)
    with threadpool_limits(threads):
        floor = seconds(lambda threads=threads: bare_ffts(windows, threads), 5)
        times[threads] = seconds(lambda: od.cross_spectra(stream, inventory, fmax=2, **OPTIONS), 5)
    print(
        f"{threads} thread(s): bare FFTs {floor:.2f} s, "
        f"cross_spectra {times[threads]:.2f} s; ratio {times[threads] / floor:.2f}"
    )
del os.environ["OMP_NUM_THREADS"]
if len(sys.argv) > 1:
    compare(stream, od.cross_spectra(stream, inventory, fmax=2, **OPTIONS), times)

for days in (1, 10):
    run = partial(od.cross_spectra, *network(30, 20, days), fmax=2, **OPTIONS)
    print(f"{days} day(s): {seconds(run, 2):.2f} s, {megabytes(run):.0f} MB beyond the input")

run = partial(od.cross_spectra, *network(300, 1), **OPTIONS)
print(f"300 stations at 1 Hz: {seconds(run, 1):.0f} s, {megabytes(run):.0f} MB")

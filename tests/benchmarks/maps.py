"""Maps: time and memory for 50,000 paths, checkerboards at two scales, and held-out paths beside SeisLib.

    python tests/benchmarks/maps.py [PYTHON_OF_THE_PEERS]

The comparison needs the environment of peers.sh, and the field records for its second half.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from checkerboard_maps import tables
from tabulation import show
from timing import data_folder, peak_megabytes

import obspy_dispersion as od
from obspy_dispersion.maps.paths import paths_at
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.results.velocity_map import grid_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from checkerboards import checkerboard, survey


def timed(curves, frequency):
    started = time.process_time()
    return od.velocity_map(curves, frequency), time.process_time() - started


def beside_seislib(name, curves, frequency, python):
    """Both fit nine tenths of the paths and predict the rest: paths drawn at random, then those of whole stations."""
    paths = paths_at(curves, frequency)
    rng = np.random.default_rng(0)
    stations = np.unique(paths.ends.reshape(-1, 2), axis=0, return_inverse=True)[1].reshape(-1, 2)
    absent = rng.permutation(stations.max() + 1)[: max(stations.max() // 20, 5)]
    splits = {"paths": rng.random(len(stations)) < 0.1, "stations": np.isin(stations, absent).any(axis=1)}
    for split, held in splits.items():
        training = [
            od.DispersionCurve([frequency], [1 / slowness], stations=tuple(Sensor("", y, x) for x, y in ends))
            for ends, slowness in zip(paths.ends[~held].tolist(), paths.slowness[~held], strict=True)
        ]
        result, elapsed = timed(training, frequency)
        grid = grid_of(result)
        slowness = np.nan_to_num(1 / result.velocity, nan=np.mean(paths.slowness[~held]))
        error = np.sqrt(
            np.mean((grid.path_averages(paths.ends[held]) @ slowness.ravel() / paths.slowness[held] - 1) ** 2)
        )
        table = np.c_[paths.ends[..., ::-1].reshape(-1, 4), 1 / paths.slowness]
        task = {"table": table.tolist(), "held": held.tolist(), "cell": np.diff(grid.y).max()}
        command = [python, str(Path(__file__).with_name("maps_peer.py"))]
        run = subprocess.run(command, input=json.dumps(task), capture_output=True, text=True, check=True)
        first, scan, best = json.loads(run.stdout.splitlines()[-1])
        print(f"{name}, {split} held out: ours {error:.2%} in {elapsed:.1f} s; SeisLib {best:.2%} at its best damping,")
        print(f"    in {first:.1f} s for one damping and {scan:.1f} s for the scan", flush=True)


if __name__ == "__main__":
    continent = survey(checkerboard(3300, 2e5), 2.1e6, 317, noise=0.01, origin=(0, 20))
    result, elapsed = timed(continent, 1)
    print(
        f"{len(continent)} paths, {result.velocity.size} nodes: {elapsed:.1f} s, {peak_megabytes():.0f} MB", flush=True
    )
    show(tables())
    if len(sys.argv) > 1:
        beside_seislib("50,000 paths", continent, 1, sys.argv[1])
        yunnan = od.read_curves(data_folder() / "yunnan_paths/paths.csv")
        for period in (8, 20):
            beside_seislib(f"yunnan_paths at {period} s", yunnan, 1 / period, sys.argv[1])

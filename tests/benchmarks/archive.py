"""`correlate_archive` on an SDS tree of 10 stations × 30 days at 20 Hz: memory against days, and two workers against
one. Then the pairs of two blocks of stations, which the argument `blocks` times alone."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import obspy
from obspy.clients.filesystem.sds import Client
from timing import peak_megabytes, seconds

import obspy_dispersion as od
from obspy_dispersion.spectra.crossing_stack import CrossingStack
from obspy_dispersion.spectra.stack import Stack

START, DAY = obspy.UTCDateTime(2024, 1, 1), 86400


def correlate(root, days, **options):
    inventory = obspy.read_inventory(f"{root}/stations.xml")
    return od.correlate_archive(
        Client(root), inventory, START, START + days * DAY, fmax=2, window_length=1800, **options
    )


def build(root):
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from servers import write_sds

    generator = np.random.default_rng(0)
    stream, inventory = od.synthetic.noise(generator.uniform(0, 2e5, (10, 2)), 3000, seconds=10, sampling_rate=20)
    inventory.write(f"{root}/stations.xml", format="STATIONXML")
    for trace in stream:
        trace.data = generator.normal(0, 500, 20 * DAY).astype(np.int32)
        for day in range(30):
            trace.stats.starttime = START + day * DAY
            write_sds(root, [trace])


def blocks():
    """A day's 96 windows at 720 frequencies, of 100 stations against 100 others, in one time block as in a store."""
    os.environ["OMP_NUM_THREADS"] = "1"
    spectra = list(np.random.default_rng(0).standard_normal((200, 96, 2 * 720), np.float32).view(np.complex64))
    total = Stack.zeros(1, 720, 201, False)

    def cost(crossing):
        started = time.process_time()
        stack = Stack.zeros(1, 720, 200, False)
        if crossing:
            stack = CrossingStack(stack.cross, stack.power, stack.count, np.arange(200) >= 100)
        stack.accumulate(spectra, np.ones((200, 96), bool), np.zeros(96, int))
        total.add(stack.as_stack() if crossing else stack, np.zeros(1, int), np.arange(200))
        return time.process_time() - started

    every, crossing = np.min([(cost(False), cost(True)) for _ in range(4)], axis=0)
    print(f"two blocks: crossing pairs {crossing:.2f} s, every pair {every:.2f} s; ratio {crossing / every:.2f}")


def main():
    with tempfile.TemporaryDirectory() as root:
        build(root)
        for days in (3, 12, 30):
            subprocess.run([sys.executable, __file__, root, str(days)], check=True)
        os.environ["OMP_NUM_THREADS"], times = "1", []
        for workers in (1, 2):
            with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
                correlate(root, 4, executor=pool)  # starts the workers
                times.append(seconds(lambda pool=pool: correlate(root, 30, executor=pool), 2))
        print(f"one worker {times[0]:.1f} s, two {times[1]:.1f} s; ratio {times[0] / times[1]:.2f}")
        print(f"{1000 * times[0] / 300:.0f} ms a station-day on one thread")
        correlate(root, 30, store=f"{root}/store")
        again = seconds(lambda: correlate(root, 30, store=f"{root}/store"), 1)
        size = sum(path.stat().st_size for path in Path(root, "store").iterdir())
        print(
            f"store: {size / 30 / 55 / 3600:.1f} bytes a pair, frequency and day; summing it again takes {again:.1f} s"
        )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
        blocks()
    elif sys.argv[1] == "blocks":
        blocks()
    else:
        started = time.perf_counter()
        correlate(sys.argv[1], int(sys.argv[2]))
        print(f"{sys.argv[2]} days: {time.perf_counter() - started:.1f} s, whole process {peak_megabytes():.0f} MB")

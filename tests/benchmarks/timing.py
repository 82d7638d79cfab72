"""What the benchmarks share. They print their figures and assert no time."""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

warnings.filterwarnings("ignore", module="obspy")


def data_folder():
    if "OBSPY_DISPERSION_DATA" not in os.environ:
        sys.exit("set OBSPY_DISPERSION_DATA to the folder of field records")
    return Path(os.environ["OBSPY_DISPERSION_DATA"])


def seconds(function, repeats=3):
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes():
    """This process's largest resident size so far."""
    if (status := Path("/proc/self/status")).exists():  # Linux's getrusage also counts the parent's
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

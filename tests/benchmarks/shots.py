"""`masw` against swprocess on wghs_shots, from the files to the peaks. Run it with the Python of `peers.sh`.

Both get the same frequencies, and swprocess gets as many velocities as our image has wavenumbers.
"""

import time

import numpy as np
import obspy
import swprocess
from timing import data_folder

import obspy_dispersion as od


def processor_seconds(function, repeats=5):
    """The best of a few runs, after one that compiles and loads."""
    result, times = function(), []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times), result


files = [str(data_folder() / f"wghs_shots/{number}.dat") for number in range(11, 16)]


def read():
    return obspy.Stream([trace for name in files for trace in obspy.read(name, "SEG2")])


def theirs(transform, velocities):
    settings = swprocess.Masw.create_settings_dict(
        transform=transform, fmin=5, fmax=100, vmin=80, vmax=1000, nvel=velocities, vspace="log"
    )
    image = swprocess.Masw.run(files, settings)
    return image.frequencies, image.find_peak_power(by="frequency-maximum")


step = np.diff(np.log(od.masw(read()).diagnostics.wavenumber[[0, -1]]))[0]
columns = round(step / (2 / 46 / 5))  # five to a lobe at the alias, for 2 m in a spread of 46 m
frequencies = theirs("phaseshift", 2)[0]
reading = processor_seconds(read)[0]
ours, curve = processor_seconds(lambda: od.masw(read(), frequencies=frequencies))
print(f"{frequencies.size} frequencies by {columns} velocities; reading the files takes {reading:.3f} s")
print(f"masw: {ours:.3f} s")
for transform in ("fdbf", "phaseshift"):
    seconds, (_, peaks) = processor_seconds(lambda transform=transform: theirs(transform, columns), 2)
    difference = np.median(np.abs(curve.velocity / peaks - 1)[curve.valid])
    print(f"swprocess, {transform}: {seconds:.3f} s; ratio {seconds / ours:.1f}; peaks differ by {difference:.1%}")

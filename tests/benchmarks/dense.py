"""Time and memory of `measure` on dense arrays. It prints the rows of the table in docs/benchmarks.md.

    python tests/benchmarks/dense.py [SENSORS...]

Each array is measured in a process of its own, so that the peak of memory is its own.
"""

import subprocess
import sys
import time

import numpy as np
from scipy import fft
from timing import peak_megabytes

import obspy_dispersion as od

SECONDS, RATE, SPACING = 3600, 50, 6


def soil(frequency):
    return 180 + 420 / (1 + (frequency / 4) ** 2)


def survey(count, seconds=SECONDS):
    """Nodes on a jittered square grid. Each frequency is one plane wave: far quicker to make than `synthetic.noise`."""
    generator = np.random.default_rng(0)
    xy = SPACING * np.transpose(divmod(np.arange(count), int(np.ceil(np.sqrt(count)))))
    xy = xy + generator.normal(0, SPACING / 5, xy.shape)
    stream, inventory = od.synthetic.noise(xy, soil, seconds=1, sampling_rate=RATE)
    frequency = fft.rfftfreq(seconds * RATE, 1 / RATE)
    azimuth = generator.uniform(0, 2 * np.pi, frequency.size)
    wavenumber = 2 * np.pi * frequency / soil(frequency) * np.array([np.sin(azimuth), np.cos(azimuth)])
    source = fft.rfft(generator.normal(size=seconds * RATE))
    for trace, place in zip(stream, xy, strict=True):
        phase = (place @ wavenumber).astype(np.float32)
        motion = fft.irfft((source * (np.cos(phase) - 1j * np.sin(phase))).astype(np.complex64))
        trace.data = np.rint(1e4 * (motion + 0.1 * generator.standard_normal(motion.size, np.float32))).astype(np.int32)
    return stream, inventory


def row(count):
    od.measure(*survey(6, 300))  # so that the imports are not timed
    stream, inventory = survey(count)
    wall, processor = time.perf_counter(), time.process_time()
    curve = od.measure(stream, inventory, progress=True)[0]
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    frequency = curve.frequency[curve.valid]
    error = np.median(np.abs(curve.velocity[curve.valid] / soil(frequency) - 1))
    records = sum(trace.data.nbytes for trace in stream) / 2**20
    return (
        f"| {count} | {count * (count - 1) // 2:,} | {wall:.1f} s | {processor:.1f} s | {peak_megabytes():.0f} MB "
        f"| {records:.0f} MB | {frequency[0]:.2g} to {frequency[-1]:.2g} Hz | {error:.2%} |"
    )


if __name__ == "__main__":
    counts = sys.argv[1:] or ["10", "100", "1000"]
    if len(counts) == 1:
        print(row(int(counts[0])))
    else:
        print("| Sensors | Pairs | Time | Processor time | Peak memory | Of which the records | Valid | Median error |")
        print("| --- " * 8 + "|", flush=True)
        for count in counts:
            subprocess.run([sys.executable, __file__, count], check=True)

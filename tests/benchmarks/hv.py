"""H/V against hvsrpy, on the same records, windows and frequencies. Install hvsrpy for this only."""

import time
import warnings

import hvsrpy
import numpy as np
import obspy
from timing import data_folder

import obspy_dispersion as od

WINDOW = 60.0
FREQUENCIES = np.geomspace(0.2, 40, 200)


def processor_seconds(function):
    """The best of several runs, so that hvsrpy's compiling does not count."""
    times = []
    for _ in range(15):
        started = time.process_time()
        result = function()
        times.append(time.process_time() - started)
    return min(times), result


def ours(stream):
    return od.hv(stream, window_length=WINDOW, overlap=0, taper=0.05, frequencies=FREQUENCIES)


def theirs(stream, **changes):
    preparation = hvsrpy.settings.HvsrPreProcessingSettings(window_length_in_seconds=WINDOW, detrend="constant")
    curves = []
    for station in sorted({trace.stats.station for trace in stream}):
        traces = [stream.select(station=station, component=code)[0] for code in "NEZ"]
        record = hvsrpy.SeismicRecording3C(*map(hvsrpy.TimeSeries.from_trace, traces))
        settings = hvsrpy.settings.HvsrTraditionalProcessingSettings(
            window_type_and_width=["tukey", 0.1],
            smoothing={"operator": "konno_and_ohmachi", "bandwidth": 40, "center_frequencies_in_hz": FREQUENCIES},
            method_to_combine_horizontals="squared_average",
            **changes,
        )
        curves.append(hvsrpy.process(hvsrpy.preprocess([record], preparation), settings).mean_curve())
    return np.exp(np.log(curves).mean(axis=0))


warnings.simplefilter("ignore")
for name, files in (("thorndon_hv", "*.miniseed"), ("wghs_cross", "waveforms/*")):
    stream = obspy.read(data_folder() / name / files)
    own, curve = processor_seconds(lambda stream=stream: ours(stream))
    default, _ = processor_seconds(lambda stream=stream: od.hv(stream))
    peer, ratio = processor_seconds(lambda stream=stream: theirs(stream))
    unpadded, _ = processor_seconds(lambda stream=stream: theirs(stream, fft_settings={"n": None}))
    difference = np.median(np.abs(curve.ratio / ratio - 1)[curve.valid])
    print(f"{name}: {own:.3f} s ({default:.3f} s with our defaults); the curves differ by {difference:.1%}")
    print(f"  hvsrpy {hvsrpy.__version__}: {peer / own:.1f} times as long; {unpadded / own:.1f} with no padding")

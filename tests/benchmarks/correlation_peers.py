"""NoisePy's kernels and SeisLib's noisecorr on the records that correlation.py saved. It runs in their environment."""

import sys
import time

import numpy as np
from noisepy.seis import noise_module
from noisepy.seis.io.datatypes import ChannelData, ConfigParameters
from obspy import Stream, Trace
from scipy.fft import next_fast_len
from seislib.an import noisecorr

SEISLIB_PAIRS = 10

traces = [Trace(row, {"sampling_rate": 20}) for row in np.load(sys.argv[1])]
pairs = np.transpose(np.triu_indices(len(traces), 1))
config = ConfigParameters(cc_len=1800, step=900, sampling_rate=20, freqmin=0.02, freqmax=2, maxlag=100, substack=False)
size = next_fast_len(36000)


def noisepy(traces, pairs):
    spectra = []
    for trace in traces:
        _, starts, windows = noise_module.cut_trace_make_stat(config, ChannelData(Stream([trace])))
        spectra.append(noise_module.noise_processing(config, windows)[:, : size // 2].astype(np.complex64))
    sources = [noise_module.smooth_source_spect(config, spectrum) for spectrum in spectra]
    return [
        noise_module.correlate(sources[first], spectra[second], config, size, starts)[0][0] for first, second in pairs
    ]


noisepy(traces[:2], pairs[:1])  # compiles its kernels
started = time.perf_counter()
correlations = noisepy(traces, pairs)
between = time.perf_counter()
spectra = [noisecorr(traces[first], traces[second], 1800, 0.5)[1] for first, second in pairs[:SEISLIB_PAIRS]]
seislib = (time.perf_counter() - between) * len(pairs) / SEISLIB_PAIRS
np.savez(sys.argv[2], noisepy=correlations, seislib=spectra, seconds=[between - started, seislib])

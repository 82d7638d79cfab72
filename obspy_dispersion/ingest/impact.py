"""Whether records hold a blow. A logger writes its last source position on records of noise too."""

import numpy as np
from obspy import Stream, Trace
from scipy import fft

from obspy_dispersion.ingest.delay import stated_delay
from obspy_dispersion.ingest.shot_geometry import split_blows
from obspy_dispersion.ingest.shot_headers import has_shot_header
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.tapers import band_pass, detrend

# Of a trace's energy, in its strongest third. Steady noise has about 0.4 there, and seldom 0.6 (by judgement).
IMPACT_SHARE = 0.7
# s after the trigger. The nearer geophones have had the blow by then, even 300 m off on soft soil (by judgement).
LATEST_IMPACT = 4.0
# s. The nearer geophones have most of a blow's energy in so long; a passing vehicle takes longer (by judgement).
LONGEST_IMPACT = 1.5
IMPACT_CONTEXT = 50.0  # s after that with which it is compared; more only costs time (by judgement)
LEAST_IMPACT_BINS = 16  # in an octave; with fewer, noise gathers in one span by chance (by judgement)
LEAST_OCTAVE_ENERGY = 0.01  # of a trace's, for an octave to count (by judgement)
MOST_IMPACT_PROBES = 12  # records, and traces of each; more cost time and add little (by judgement)


def holds_blows(stream: Stream) -> bool:
    """Whether these are SEG-2, SEG-Y or SU records, most of which hold one transient soon after the trigger."""
    if not all(has_shot_header(trace.stats) for trace in stream):
        return False
    blows = split_blows(stream)
    if len(blows[0]) == 1:  # with blank headers nothing tells one record's traces from repeats
        blows = [[entry for blow in blows for entry in blow]]
    votes = []
    for number in spread_evenly(len(blows), MOST_IMPACT_PROBES):
        blow = blows[number]
        shares = [_impact_share(blow[index].trace) for index in spread_evenly(len(blow), MOST_IMPACT_PROBES)]
        votes.append(np.quantile(shares, 0.7) > IMPACT_SHARE)  # the far traces may be lost in noise
    return bool(np.mean(votes) >= 0.5)


def _impact_share(trace: Trace) -> float:
    """The largest share of the energy in one short span soon after the trigger: of all, or of an octave's."""
    rate = trace.stats.sampling_rate
    if trace.data.dtype.kind not in "iuf" or trace.data.size < LEAST_IMPACT_BINS or not rate > 0:
        return 0.0
    latest = max(1, round((LATEST_IMPACT - stated_delay(trace.stats)) * rate))
    masked = np.ma.masked_invalid(trace.data[: latest + round(IMPACT_CONTEXT * rate)].astype(float))
    samples = detrend(masked.filled(0))
    span = max(1, min(samples.size // 3, round(LONGEST_IMPACT * rate)))
    spectrum = fft.rfft(samples)
    bins = np.arange(spectrum.size)
    lowest = spectrum.size / 2 ** np.arange(1, np.log2(spectrum.size / LEAST_IMPACT_BINS))[:, None]
    octaves = fft.irfft(spectrum * band_pass(bins, 0.7 * lowest, lowest, 1.6 * lowest, 2 * lowest), samples.size)
    energy = np.cumsum(np.vstack([samples, octaves]) ** 2, axis=1)
    energy = np.pad(energy, ((0, 0), (1, 0)))
    # The ends of a record do not meet, which rings in an octave that is nearly empty.
    held = energy[:, -1] > LEAST_OCTAVE_ENERGY * energy[0, -1]
    return float(np.max((energy[held, span:] - energy[held, :-span])[:, :latest] / energy[held, -1:], initial=0))

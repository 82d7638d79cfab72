"""Whether records hold a blow. A logger writes its last source position on records of noise too."""

import numpy as np
from obspy import Stream, Trace

from obspy_dispersion.ingest.delay import stated_delay
from obspy_dispersion.ingest.shot_geometry import split_blows
from obspy_dispersion.ingest.shot_headers import has_shot_header
from obspy_dispersion.numerics.grids import spread_evenly

# Of a trace's energy, in its strongest third. Steady noise has about 0.4 there, and seldom 0.6 (by judgement).
IMPACT_SHARE = 0.7
# s after the trigger. The nearer geophones have had the blow by then, even 300 m off on peat (by judgement).
LATEST_IMPACT = 10.0
# s. The nearer geophones have most of a blow's energy in so long; a passing vehicle takes longer (by judgement).
LONGEST_IMPACT = 1.5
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
    """The largest share of the energy in one short span that starts soon after the trigger."""
    if trace.data.dtype.kind not in "iuf" or trace.data.size < 4 or not trace.stats.sampling_rate > 0:
        return 0.0
    # The difference plays down the swell of ambient noise, which is of lower frequency than a blow.
    steps = np.nan_to_num(np.ma.filled(np.diff(trace.data.astype(float)), 0), posinf=0, neginf=0)
    samples = np.cumsum(steps)
    rate = trace.stats.sampling_rate
    span = max(1, min(steps.size // 3, round(LONGEST_IMPACT * rate)))
    latest = max(1, round((LATEST_IMPACT - stated_delay(trace.stats)) * rate))
    energies = (np.cumsum(np.append(0, values**2)) for values in (steps, samples - samples.mean()))
    return max(float((energy[span:] - energy[:-span])[:latest].max() / (energy[-1] or 1)) for energy in energies)

"""Where a correlation has zero lag: what its header says, held against where its waves are."""

from typing import NamedTuple

import numpy as np
from obspy import Trace, UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import warn
from obspy_dispersion.ingest.origin import sac_reference_time
from obspy_dispersion.ingest.segments import sampling_rate
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.scales import FASTEST, slowest_group_velocity

# These are by judgement, and tried on random paths in the tests.
MIRRORED = 0.85  # the likeness of the two sides that shows a mirror image by itself
HINT_OF_MIRROR = 0.5  # and the one that needs other evidence
MOST_OF_THE_ENERGY = 0.6  # a share, in a window of surface waves
LITTLE_OF_THE_ENERGY = 0.2  # the same
CLEAR_CHIRP = 0.5  # a correlation coefficient of frequency with time (by judgement)
NOISE_POWER_MARGIN = 20.0  # times the median square; Gaussian noise passes that at 3 standard deviations


class LagEvidence(NamedTuple):
    """What the samples say for zero lag at the start, and in the middle."""

    after_start: float  # the share of the energy that surface waves could bring, counted from the first sample
    around_middle: float  # the same, counted both ways from the middle
    likeness: float  # the correlation coefficient of those two sides
    middle: float  # the sample about which they are most alike
    early: float  # the share of the energy in the first half
    chirp: float  # the correlation of frequency with time there: long periods mostly come first in true time

    @property
    def two_sided(self) -> bool:
        unexplained = self.around_middle - self.after_start  # by a correlation that starts at zero lag
        mirrored = self.likeness > (HINT_OF_MIRROR if unexplained > LITTLE_OF_THE_ENERGY else MIRRORED)
        centred = self.around_middle > MOST_OF_THE_ENERGY and self.after_start < LITTLE_OF_THE_ENERGY
        return (mirrored and self.around_middle > LITTLE_OF_THE_ENERGY) or centred

    @property
    def one_sided(self) -> bool:
        forward = self.early > MOST_OF_THE_ENERGY and self.chirp > CLEAR_CHIRP
        return self.after_start > MOST_OF_THE_ENERGY and (self.around_middle < LITTLE_OF_THE_ENERGY or forward)

    @property
    def may_be_two_sided(self) -> bool:
        explained = self.around_middle > MOST_OF_THE_ENERGY
        backward = self.early > MOST_OF_THE_ENERGY and self.chirp < -CLEAR_CHIRP
        return explained and (self.likeness > HINT_OF_MIRROR or self.after_start < MOST_OF_THE_ENERGY or backward)


def likeness_of_sides(causal: Array, acausal: Array) -> float:
    """The correlation coefficient of two sides, each counted from zero lag, whatever their sizes."""
    return float(ratio(causal @ acausal, np.sqrt((causal @ causal) * (acausal @ acausal)), 0))


def lag_evidence(data: Array, rate: float, distance: float, slowest: float | None = None) -> LagEvidence:
    data = data - np.median(data)
    lags = rate * distance / np.array([FASTEST, slowest or slowest_group_velocity(distance) / 2])  # in samples
    sample = np.arange(data.size)
    energy = np.maximum(data**2 - NOISE_POWER_MARGIN * np.quantile(data**2, 0.5), 0)

    def in_window(lag: Array) -> Array:
        return (lag >= lags[0]) & (lag <= lags[1])

    def share(lag: Array) -> float:
        return float(ratio(energy[in_window(lag)].sum(), energy.sum(), 0))

    def likeness(middle: float) -> float:
        later = sample[in_window(sample - middle) & (sample <= 2 * middle)]
        return likeness_of_sides(data[later], data[round(2 * middle) - later])

    centre = (data.size - 1) / 2
    # An even count of samples has one more on one side, or none at zero lag.
    middle = max([centre] if data.size % 2 else [centre, centre - 0.5, centre + 0.5], key=likeness)
    best = likeness(middle)
    early = energy * (sample < centre)
    return LagEvidence(
        after_start=share(sample),
        around_middle=share(np.abs(sample - centre)),
        likeness=best,
        middle=middle if best > MIRRORED else centre,
        early=float(ratio(early.sum(), energy.sum(), 0)),
        chirp=_chirp(data, early),
    )


def _chirp(data: Array, weight: Array) -> float:
    """The weighted correlation coefficient of the instantaneous frequency with time."""
    if np.count_nonzero(weight[1:]) < 3:
        return 0.0
    analytic = fft.ifft(fft.rfft(data), data.size)
    frequency = np.angle(analytic[1:] * analytic[:-1].conj())
    covariance = np.cov(np.arange(frequency.size), frequency, aweights=weight[1:], ddof=0)
    return float(ratio(covariance[0, 1], np.sqrt(covariance[0, 0] * covariance[1, 1]), 0))


def stated_zero_lag(trace: Trace) -> UTCDateTime | None:
    """The SAC reference time; or with no SAC header 1970-01-01, as ObsPy's habit is, if the trace reaches it."""
    if "b" in trace.stats.get("sac", {}):
        return sac_reference_time(trace)
    return UTCDateTime(0) if trace.stats.starttime <= UTCDateTime(0) <= trace.stats.endtime else None


def starts_at_zero_lag(trace: Trace) -> bool:
    """By its header. Some programs write that for a correlation with two sides."""
    stated = stated_zero_lag(trace)
    return stated is not None and abs(stated - trace.stats.starttime) < trace.stats.delta


def zero_lag(trace: Trace, data: Array, distance: float | None, slowest: float | None) -> UTCDateTime:
    """The stated time, unless that is the start or unknown: then the `data` choose between start and middle."""
    stated, start, rate = stated_zero_lag(trace), trace.stats.starttime, sampling_rate(trace)
    if stated is not None and not (starts_at_zero_lag(trace) and distance):
        return stated
    if not distance:
        return start + (data.size - 1) / 2 / rate
    evidence = lag_evidence(data, rate, distance, slowest)
    middle = start + evidence.middle / rate
    remedy = "To state it, count the trace's times from zero lag: set stats.starttime to 1970 less the longest lag"
    if stated is not None:
        if evidence.two_sided:
            warn(
                f"{trace.id}: its header puts zero lag at its start, but its waves put it in the middle, which is used"
            )
            return middle
        if evidence.may_be_two_sided:
            warn(f"{trace.id}: zero lag is taken at its start, as stated, but the middle fits its waves too. {remedy}")
        return stated
    if evidence.two_sided:
        return middle
    if evidence.one_sided:
        warn(f"{trace.id}: nothing states its zero lag. Its waves put that at its start, which is used")
        return start
    warn(f"{trace.id}: neither its header nor its waves show its zero lag, which is taken in the middle. {remedy}")
    return middle

"""The errors and rules that FTAN and IFA share, and the step from their picks to finished points."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.numerics.filterbank import bandwidth, duration
from obspy_dispersion.numerics.robust import local_fit, ratio, roughness, running_mean, runs
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.numerics.tapers import END_TAPER
from obspy_dispersion.picking.continuity import ShortStretches
from obspy_dispersion.picking.finish import Criteria, ErrorTerm, Rule, finish, flags_of, total_error
from obspy_dispersion.picking.modes import LEAST_SNR, Ridge
from obspy_dispersion.picking.ridge import valley_ratio
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points, resample
from obspy_dispersion.trains.train import TRAIN_CORE_SIGMAS

# Closer in, the packet has not parted from the body waves or from zero lag (by judgement).
LEAST_TRAVEL_CYCLES = 2.5
LEAST_CUT_ROWS = 6  # half an octave of peaks at a record's end shows that it cuts a train (by judgement)
WIDEST_PICK_GAP = 0.13  # in ln f; a little over two steps of the grid, which are 0.116 (by judgement)
PICK_SMOOTHING = 0.1  # in ln f; the width of the local fit to the arrival times (by judgement)
# Relative. Group velocity ranges further than phase velocity, so a rougher point is still of use (by judgement).
LARGEST_GROUP_ERROR = 0.07
SHORTEST_GROUP_STRETCH = 3  # points; a quarter of an octave (by judgement)
STRONG_SPECTRAL_LEVEL = 0.1  # of the spectrum's peak; above it, motion is signal whatever the noise (by judgement)


def ridge_errors(
    record: GroupRecord, ridge: Ridge, frequency: Array, time: Array, chirp: Array | None = None
) -> list[ErrorTerm]:
    """What moves an envelope's peak, relative to the travel `time`, whichever method picks it.

    `chirp` is the delay (s) that is left at each frequency, if the dispersion was taken out before the picks.
    """
    image = record.image
    alpha = image.alpha[ridge.rows]
    filter_duration = duration(frequency, alpha)
    slope = _time_slope(frequency, time if chirp is None else chirp)
    envelope_width = np.hypot(filter_duration, slope * bandwidth(alpha))
    noise = ratio(image.noise[ridge.rows], image.amplitude[ridge], 1)
    valley = valley_ratio(image.amplitude[ridge.rows], ridge.columns)
    return [
        # Noise tilts an envelope as sharply as the filter allows; a long, chirped envelope then moves far.
        ErrorTerm("noise under the envelope", envelope_width**2 / (2 * filter_duration) * noise / time),
        ErrorTerm("a neighbouring arrival", envelope_width * valley**2 / 2 / time),
    ]


def averaging_error(frequency: Array, time: Array, alpha: Array | float, resolved: float = np.inf) -> Array:
    """The error (s) of averaging the arrival over a Gaussian band, seen by averaging the picks once more.

    Doubled, because the picks have lost part of their curvature already. A method that tells apart arrivals
    `resolved` cycles from one another averages less where the band spreads over more.
    """
    offset = frequency / frequency[:, None] - 1
    weights = np.exp(-np.reshape(alpha, (-1, 1)) * offset**2) * frequency
    lag = time - time[:, None]
    bend = lag - _time_slope(frequency, time)[:, None] * offset
    shift = np.average(bend, axis=1, weights=weights)
    spread = frequency * np.sqrt(np.average(lag**2, axis=1, weights=weights))  # cycles
    shift = np.abs(shift) / (1 + (spread / resolved) ** 2)
    return 2 * np.maximum(shift, running_mean(shift, 2))


def _time_slope(frequency: Array, time: Array) -> Array:
    """dt / d ln f, in s."""
    return local_fit(np.log(frequency), time, np.ones(time.size), PICK_SMOOTHING)[1]


def ridge_rules(record: GroupRecord, ridge: Ridge, *, weighed: bool = False) -> list[Rule]:
    """What the filter bank shows to be wrong with a ridge's rows. A gap or other flaw in the train is refused.

    A ridge that was `weighed` as the fundamental has been judged already for the modes that merge with it unseen.
    """
    image = record.image
    records = record.records
    rows = ridge.rows
    frequency = record.frequency[rows]
    time = image.times[ridge.columns]
    reach = TRAIN_CORE_SIGMAS * duration(frequency, image.alpha[rows])
    _refuse_flaws(record, time - reach, time + reach)
    start, end = records.times[records.covered[0]][[0, -1]]
    overlapped = image.overlapped(record.frequency, ridge, [] if weighed else record.modes)
    return [
        Rule("the arrival is in the noise", Flag.LOW_SNR, image.amplitude[ridge] < LEAST_SNR * image.noise[rows]),
        Rule("too few cycles of travel", Flag.LONG_WAVELENGTH, time * frequency < LEAST_TRAVEL_CYCLES),
        Rule("the arrival runs off the record", Flag.TRUNCATED, (time - reach < start) | (time + reach > end)),
        Rule("the record ends before the arrival", Flag.TRUNCATED, _arrives_after_end(record, end)[rows]),
        Rule("another arrival runs into this one", Flag.MODE_OVERLAP, overlapped),
        Rule("the sensor does not record this frequency", Flag.INSTRUMENT, ~records.recorded[0, rows]),
    ]


def _refuse_flaws(record: GroupRecord, start: Array, end: Array) -> None:
    """`start` and `end` bound the wave train at each frequency, in s after the origin."""
    records = record.records
    for flaw in records.flaws[0]:
        if np.any((flaw.end >= start) & (flaw.start <= end)):
            raise DispersionError(
                f"{records.sensors[0].id}: {flaw.what} in the wave train, at {records.zero + flaw.start}. "
                "Use another record"
            )


def _arrives_after_end(record: GroupRecord, end: float) -> Array:
    """If a record stops in its strongest motion, shorter periods have not arrived: what shows there came before."""
    image = record.image
    peak_time = image.times[image.amplitude.argmax(axis=1)]
    level = record.spectral_level
    # A record that is cut this early may have no quiet stretch to measure the noise on.
    strong = (image.amplitude.max(axis=1) > LEAST_SNR * image.noise) | (level > STRONG_SPECTRAL_LEVEL * level.max())
    at_end = end - peak_time < duration(record.frequency, image.alpha) + END_TAPER * end
    far_field = peak_time * record.frequency > 2 * LEAST_TRAVEL_CYCLES
    ends_early = end < record.distance / slowest_group_velocity(record.distance)
    cut = strong & at_end & far_field & ends_early
    first = next((run.start for run in runs(cut) if run.stop - run.start >= LEAST_CUT_ROWS), cut.size)
    return np.arange(cut.size) >= first


def finish_picks(
    record: GroupRecord,
    frequency: Array,
    velocity: Array,
    errors: Sequence[ErrorTerm],
    rules: Sequence[Rule],
    error_floor: float,
    doubted: Array | None = None,
) -> Points:
    """`finish`, for picks that have a `frequency` of their own. The points are at the record's frequencies.

    `doubted` marks those at which the ridge may be another arrival than the mode.
    """
    picked = _ordered_picks(frequency, velocity, total_error(errors), flags_of(rules))
    velocity, pick_error, flags = resample(picked, record.frequency)
    known = np.isfinite(velocity)
    inherited = np.where(known, flags, 0)
    rules = [
        Rule("no pick at this frequency", Flag.LOW_SNR, ~known),
        Rule("interpolated across a hole", Flag.SPECTRAL_HOLE, known & _in_gap(record.frequency, picked.frequency)),
    ]
    wiggle = roughness(record.frequency, np.log(velocity), (inherited | flags_of(rules)) == 0)
    if doubted is not None:
        rules.append(Rule("the ridge may be another arrival here", Flag.AMBIGUOUS, doubted & known))
    errors = [
        ErrorTerm("the time of the picks", pick_error),
        ErrorTerm("multipathing, seen as the curve's wiggles", wiggle),
        ErrorTerm("the source's duration", record.delay_error * velocity / record.distance, judged=False),
    ]
    criteria = Criteria(error_floor, LARGEST_GROUP_ERROR, ShortStretches(SHORTEST_GROUP_STRETCH))
    points = finish(record.frequency, velocity, errors, rules, criteria, inherited)
    # This flags every point, so it comes after the search for short stretches of valid ones.
    numbering = Rule("another train could be the fundamental", Flag.AMBIGUOUS, record.numbering.ambiguous & known)
    return points._replace(flags=points.flags | flags_of([numbering]))


def _ordered_picks(frequency: Array, velocity: Array, error: Array, flags: Array) -> DispersionCurve:
    """The picks whose frequencies ascend, as a curve whose `sigma` is the relative `error`.

    Instantaneous frequency stalls or runs back where a filter shows only its neighbours' energy. Such a pick is left
    out, and so is a flagged one that would pass the next valid pick.
    """
    highest_before = np.maximum.accumulate(np.append(0, np.where(flags == 0, frequency, 0)[:-1]))
    ascends = frequency > highest_before
    valid = ascends & (flags == 0)
    later = np.append(np.where(valid, frequency, np.inf)[1:], np.inf)
    lowest_after = np.minimum.accumulate(later[::-1])[::-1]
    kept = valid | (ascends & (frequency < lowest_after))
    return DispersionCurve(frequency[kept], velocity[kept], error[kept], flags=flags[kept])


def _in_gap(frequency: Array, picked: Array) -> Array:
    """Where the `picked` frequencies on either side are far apart. Picks crowd to both sides of a spectral hole."""
    if picked.size < 2:
        return np.zeros(frequency.size, bool)
    after = np.clip(np.searchsorted(picked, frequency), 1, picked.size - 1)
    return np.diff(np.log(picked))[after - 1] > WIDEST_PICK_GAP

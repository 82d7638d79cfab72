"""From a sensor's windows to lognormal statistics of H/V, with its faults found; and the mean of several sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.hv_records import SmoothedWindows, is_oblique, with_one_horizontal
from obspy_dispersion.numerics.robust import ratio, small_sample
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.spectra.plan import BLOCKS, LEAST_WINDOW_CYCLES, Plan
from obspy_dispersion.spectra.source import LEAST_RECORDED_WEIGHT, LEAST_WINDOWS

HV_PER_OCTAVE = 24  # four points across the half-height width of the usual smoothing window
RELIABLE_CYCLES = 200  # SESAME (2004), the second criterion for a reliable curve
MOST_BRIDGED = 0.5  # of a smoothing window's weight; with more on hum, the point is not measured (by judgement)
# A sensor's own noise is a floor that is level, and alike on its channels (all by judgement):
FLOOR_OCTAVES = 0.25  # over at least so wide a band
FLOOR_TOLERANCE = 1.25  # to within this ratio of amplitudes
FLOOR_CONTRAST = 3.0  # and every channel has so many times its amplitude somewhere
FLOOR_MARGIN = 2.0  # times the floor's amplitude; under this, a quarter of the power or more is the sensor's own
MOST_NOISE_SHARE = 0.9  # of a channel's power; above this the floor is too uncertain to take out (by judgement)
GAIN_MISMATCH = 1.7  # two horizontals do not differ by so much across the band, unless one is faulty (by judgement)
USUAL_RATIO = (0.3, 3.5)  # the median of H/V over a wide band lies within these on any ground (by judgement)
LIKELY_RATIO = (0.5, 2.5)  # and within these on most (by judgement)
CLEAR_AMPLITUDE = 2.0  # SESAME (2004): a clear peak is higher
LEAST_PROMINENCE = 1.4  # a peak or a slope of its own rises so many times above the dip beside it (by judgement)
TILT_FREQUENCY = 0.15  # Hz; below this, wind and warmth tilt a sensor by more than the ground moves it (by judgement)
TILT_RATIO = 20.0  # layered ground hardly gives so high an H/V (by judgement)
WIDE_OCTAVES = 4  # a band that no one resonance fills (by judgement)


@dataclass(frozen=True)
class Ratios:
    """ln(H/V) of one sensor or of several. The last axis of each array is that of the frequencies."""

    windows: Array  # (window, frequency)
    blocks: Array  # (block, frequency) the means of successive windows, which are nearly independent
    mean: Array
    spread: Array  # between windows
    systematic: Array  # the error that the blocks do not show
    bias: Array  # what the sensor's own noise has taken from the mean, where that is known
    flags: Array
    seconds: float  # of record behind it
    fault: str = ""  # why none of it can be trusted
    doubt: str = ""  # what the user must be warned of
    tilt: float = 0.0  # Hz, up to which the horizontals hold tilt

    @property
    def error(self) -> Array:
        count = len(self.blocks)
        if count < 3:
            return np.full(self.mean.shape, np.nan)
        random = self.blocks.std(axis=0, ddof=1) / np.sqrt(count) * small_sample(count - 1)
        return np.hypot(random, self.systematic)


def sensor_ratios(record: SmoothedWindows, frequency: Array, on_grid: Array, plan: Plan, weights: csr_array) -> Ratios:
    """`on_grid` indexes the frequencies that are evenly spaced in the logarithm, on which the sensor is judged."""
    resolved = frequency * plan.window_length >= LEAST_WINDOW_CYCLES * (1 - 1e-9)
    share = _noise_share(record.recorded, on_grid)
    on_floor = ratio(1, share, np.inf).mean(axis=0) < FLOOR_MARGIN**2
    unrecorded = (record.unrecorded > 1 - LEAST_RECORDED_WEIGHT) | on_floor
    bias = _noise_bias(record, share)
    tilted = _tilted((record.horizontal - record.vertical).mean(axis=0), frequency, on_grid)
    judged = on_grid[(resolved & ~unrecorded & ~tilted)[on_grid]]
    sound, systematic, doubt = _sound_horizontal(record, judged)
    if sound is not None:
        record = with_one_horizontal(record, sound, plan, weights)
    windows = record.horizontal - record.vertical
    count = len(windows)
    seconds = plan.window_length * (1 + (count - 1) * (1 - plan.overlap))
    few = ~resolved | (frequency * seconds < RELIABLE_CYCLES) | (count < LEAST_WINDOWS)
    fault = _sensor_fault(record, windows.mean(axis=0), judged)
    flags = flag_where(few, Flag.FEW_WINDOWS) | flag_where(unrecorded | tilted | bool(fault), Flag.INSTRUMENT)
    flags |= flag_where(record.bridged > MOST_BRIDGED, Flag.NO_MEASUREMENT)
    return Ratios(
        windows,
        np.array([part.mean(axis=0) for part in np.array_split(windows, min(BLOCKS, count))]),
        windows.mean(axis=0),
        windows.std(axis=0, ddof=1) if count > 1 else np.full(frequency.size, np.nan),
        np.hypot(systematic, bias / 2),
        bias,
        flags,
        seconds,
        fault,
        doubt,
        float(frequency[tilted].max(initial=0)),
    )


def _noise_share(recorded: Array, on_grid: Array) -> Array:
    """The share of each channel's power that is its own noise. Zero unless the record shows the level of that."""
    levels = recorded[:, on_grid]
    width = round(FLOOR_OCTAVES * HV_PER_OCTAVE) + 1
    unknown = np.zeros(recorded.shape)
    if on_grid.size < width:
        return unknown
    bands = sliding_window_view(levels, width, axis=1)
    typical = bands.mean(axis=(0, 2))
    is_level = np.ptp(bands, axis=(0, 2)) < np.log(FLOOR_TOLERANCE)
    floor = typical[is_level].min(initial=np.inf)
    flat = typical < floor + np.log(FLOOR_TOLERANCE)
    ramp = ~flat & (typical < floor + np.log(FLOOR_MARGIN))
    is_lowest = bands.mean(axis=2).min() > floor - np.log(FLOOR_TOLERANCE)
    # The low end of a steady slope is no floor: a power law is twice as long on the ramp as it is flat.
    if not is_lowest or flat.sum() < ramp.sum() or levels.max(axis=1).min() < floor + np.log(FLOOR_CONTRAST):
        return unknown
    return np.exp(2 * (np.median(typical[flat]) - recorded))


def _noise_bias(record: SmoothedWindows, share: Array) -> Array:
    """What ln(H/V) would gain if the channels' own noise were taken out. That noise draws the ratio toward one."""
    signal = np.log(1 - np.minimum(share, MOST_NOISE_SHARE)) / 2
    vertical = np.abs(record.instrument.mixing[0]).argmax()
    return np.delete(signal, vertical, axis=0).mean(axis=0) - signal[vertical]


def _tilted(mean: Array, frequency: Array, on_grid: Array) -> Array:
    """Tilt is on the horizontals alone, and grows with the period. It reaches from the curve's start to its foot."""
    grid = frequency[on_grid]
    excess = mean[on_grid] - max(np.median(mean[on_grid]) - np.log(CLEAR_AMPLITUDE), 0)  # a wrong gain is no tilt
    next_octave = sliding_window_view(np.pad(excess, (0, HV_PER_OCTAVE), "edge"), HV_PER_OCTAVE + 1).min(axis=1)
    unreal = (excess > np.log(TILT_RATIO)) | ((excess > np.log(CLEAR_AMPLITUDE)) & (grid < TILT_FREQUENCY))
    # A curve that first rises has a peak.
    rises = np.log(LEAST_PROMINENCE**2) < excess - np.minimum.accumulate(excess)
    tilted = np.logical_and.accumulate(unreal | (excess - next_octave > np.log(LEAST_PROMINENCE)))
    if not unreal[0] or np.any(tilted & rises & (excess < np.log(TILT_RATIO))):
        return np.zeros(frequency.size, bool)
    return frequency <= grid[tilted].max()


def _within(level: Array | float, limits: tuple[float, float]) -> Array:
    return (np.log(limits[0]) < level) & (level < np.log(limits[1]))


def _sound_horizontal(record: SmoothedWindows, judged: Array) -> tuple[int | None, float, str]:
    """If the two are not alike: the one to use alone, or else the error of their mean's level; and a warning."""
    if judged.size < WIDE_OCTAVES * HV_PER_OCTAVE or is_oblique(record.instrument):
        return None, 0.0, ""
    each = record.axes[:, judged]
    mismatch = abs(float(np.median(each[0] - each[1])))
    if mismatch < np.log(GAIN_MISMATCH):
        return None, 0.0, ""
    instrument = record.instrument
    names = [instrument.channels[np.abs(row).argmax()].id for row in instrument.mixing[1:]]
    found = f"{names[0]} and {names[1]} differ {np.exp(mismatch):.3g} times across the band"
    levels = np.median(each, axis=1)
    if _within(levels, LIKELY_RATIO).all():
        return None, mismatch / 2, f"{found}. This is in sigma; check their gains."
    sound = int(np.abs(levels).argmin())
    return sound, 0.0, f"{found}: {names[1 - sound]} is dead or has a wrong gain, and is not used."


def _sensor_fault(record: SmoothedWindows, mean: Array, judged: Array) -> str:
    if judged.size < WIDE_OCTAVES * HV_PER_OCTAVE:
        return ""
    remedy = "Check the sensor, and give its responses"
    if is_oblique(record.instrument):
        levels = record.recorded[:, judged]
        mismatch = np.ptp(np.median(levels - levels.mean(axis=0), axis=1))
        if mismatch > np.log(GAIN_MISMATCH):
            return (
                f"its oblique channels differ {np.exp(mismatch):.3g} times: one is dead or has a wrong gain. {remedy}"
            )
    level = float(np.median(mean[judged]))
    if _within(level, USUAL_RATIO):
        return ""
    return f"H/V is about {np.exp(level):.3g} across the band: a component is dead or has a wrong gain. {remedy}"


def level_offsets(sensors: Sequence[Ratios]) -> Array:
    """How far each sensor's ln(H/V) typically lies from the median of all."""
    means = np.array([item.mean for item in sensors])
    offsets = means - np.median(means, axis=0)
    return np.array(
        [np.median(row[item.flags == 0]) if 0 in item.flags else 0 for row, item in zip(offsets, sensors, strict=True)]
    )


def mean_ratios(sensors: Sequence[Ratios]) -> Ratios:
    """The geometric mean. Neighbours record the same waves, so their blocks are averaged before the error is taken."""
    flags = np.array([item.flags for item in sensors])
    valid = flags == 0
    enough = 2 * valid.sum(axis=0) >= len(sensors)
    used = np.where(enough, valid, True)
    weights = used / used.sum(axis=0)

    def average(values: Sequence[Array]) -> Array:
        return np.einsum("sf,s...f->...f", weights, np.nan_to_num(values))

    count = min(len(item.blocks) for item in sensors)
    blocks = [np.array([part.mean(axis=0) for part in np.array_split(item.windows, count)]) for item in sensors]
    mean = average([item.mean for item in sensors])
    between = ratio(average([(item.mean - mean) ** 2 for item in sensors]), used.sum(axis=0) - 1, 0)
    own = average([item.systematic for item in sensors]) ** 2
    return Ratios(
        np.concatenate([item.windows for item in sensors]),
        average(blocks),
        mean,
        np.sqrt(average([item.spread**2 for item in sensors])),
        np.sqrt(between + own),
        average([item.bias for item in sensors]),
        np.where(enough, 0, np.bitwise_or.reduce(flags)),
        float(np.median([item.seconds for item in sensors])),
        tilt=float(np.median([item.tilt for item in sensors])),
    )

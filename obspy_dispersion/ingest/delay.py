"""The time from a logger's trigger to its first sample, which SEG-2, SEG-Y and SU state and ObsPy does not apply."""

import math
import re
from typing import Any

from obspy import UTCDateTime
from obspy.core import Stats

from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.terms import DAY

SAME_INSTANT = 2e-6  # s; ObsPy keeps times to a microsecond
PICKING_LEEWAY = 0.25  # of the delay; an origin time picked so near to the pre-trigger's end means that (by judgement)
# The scalars of times that SEG-Y allows. Before revision 1 those bytes were free, and may hold anything.
TIME_SCALARS = (10, 100, 1000, 10_000)
LONGEST_DELAY = 1e6  # s; no logger waits for days after its trigger (by judgement)


def trace_header(stats: Stats) -> Any:
    return (stats.get("segy") or stats.get("su") or {}).get("trace_header")


def segy_scale(scalar: int) -> float:
    """A negative scalar divides, and 0 stands for 1."""
    return -1 / scalar if scalar < 0 else scalar or 1


def _seg2_delay(header: Any) -> float:
    try:
        delay = float(str(header.get("DELAY") or 0).replace(",", "."))
    except ValueError:
        delay = math.nan
    if not abs(delay) < LONGEST_DELAY:
        raise DispersionError(f"the SEG-2 header's DELAY, {header.DELAY!r}, is not a number of seconds")
    return delay


def _seg2_second(stats: Stats) -> float:
    """As ObsPy took it. It starts at midnight if there is no date, or, in some versions, a fraction of a second."""
    clock = [float(part) for part in re.findall(r"\d+", str(stats.seg2.get("ACQUISITION_TIME", "")))]
    if len(clock) < 3:
        return 0.0
    if len(clock) == 3 and len(re.findall(r"[^, ./-]+", str(stats.seg2.get("ACQUISITION_DATE", "")))) >= 3:
        return clock[2]
    from_clock, from_midnight = (
        abs((stats.starttime.timestamp - time + DAY / 2) % DAY - DAY / 2)
        for time in (3600 * clock[0] + 60 * clock[1] + clock[2], 0)
    )
    return clock[2] if from_clock < from_midnight else 0.0


def _stated(stats: Stats) -> tuple[float, float]:
    """The delay in s, negative if recording began before the trigger; and the trigger's second of the minute."""
    if "seg2" in stats:
        return _seg2_delay(stats.seg2), _seg2_second(stats)
    header = trace_header(stats)
    if header is None:
        return 0.0, 0.0
    # SU puts other things where SEG-Y has this scalar.
    scalar = getattr(header, "scalar_to_be_applied_to_times", 0) if "segy" in stats else 0
    milliseconds = getattr(header, "delay_recording_time", 0) * segy_scale(scalar if abs(scalar) in TIME_SCALARS else 0)
    dated = getattr(header, "year_data_recorded", 0) > 0
    return milliseconds / 1000, float(getattr(header, "second_of_minute", 0)) * dated


def _after_trigger(time: UTCDateTime, trigger_second: float, seconds: float) -> float:
    """How far `time` is from so many `seconds` after the trigger. Only the second of the minute is compared."""
    return abs((time.ns % 60_000_000_000 / 1e9 - trigger_second - seconds + 30) % 60 - 30)


def _is_trimmed(stats: Stats) -> bool:
    return any("trim(" in step or "obspy-dispersion:" in step for step in stats.get("processing", ()))


def pending_delay(stats: Stats) -> float:
    """What must be added to `starttime`, in s. Nothing if the user has plainly added it already."""
    delay, trigger_second = _stated(stats)
    if not delay:
        return 0.0
    moved_by_delay = _after_trigger(stats.starttime, trigger_second, delay) < SAME_INSTANT and delay % 60 != 0
    # Cutting off as much as a positive delay moves the start by the same amount.
    return 0.0 if moved_by_delay and not (_is_trimmed(stats) and delay > 0) else delay


def on_true_clock(origin: UTCDateTime, stats: Stats) -> UTCDateTime:
    """An origin time at the end of the pre-trigger was read off ObsPy's clock, and so needs the delay too."""
    delay = pending_delay(stats)
    if not delay:
        return origin
    leeway = PICKING_LEEWAY * abs(delay)
    trigger_second = _stated(stats)[1]
    after_start = not _is_trimmed(stats) and abs(origin + delay - stats.starttime) < leeway
    if after_start or _after_trigger(origin, trigger_second, -delay) < leeway:
        return origin + delay
    if _is_trimmed(stats) or abs(origin - stats.starttime) > leeway:
        warn(
            f"the logger's delay of {delay:g} s is added to the trace's start. If its starttime or the origin time "
            "allows for that already, set the delay in its header to 0"
        )
    return origin


def keep_clock(stats: Stats, original: Stats) -> None:
    """Put a new trace, whose `starttime` is true, back on the clock of its `original`."""
    if delay := pending_delay(original):
        stats.starttime -= delay
    elif "DELAY" in stats.get("seg2", {}):  # after a cut, nothing else would show that it was applied
        stats.seg2.DELAY = "0"
    elif (header := trace_header(stats)) is not None:
        header.delay_recording_time = 0


def stated_delay(stats: Stats) -> float:
    """The header's time from the trigger to the first sample, in s, whether or not it has been applied."""
    return _stated(stats)[0]

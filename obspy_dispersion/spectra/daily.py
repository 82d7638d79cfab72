"""How many windows each station was to give on each day, and how many it gave."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.spectra.plan import Plan

# By station (NET.STA) and date: the windows used, and the windows asked for.
DailyWindows = Mapping[str, Mapping[str, tuple[int, int]]]


def day_of(starts: Array, plan: Plan) -> Array:
    """Each window's day, counted from 1970. It is the day in which the window ends."""
    return (starts + round(plan.window_length * NS) - 1) // (DAY * NS)


def windows_within(plan: Plan, day: int, start: int, end: int) -> int:
    """How many of the day's windows lie wholly between `start` and `end` (ns)."""
    length = round(plan.window_length * NS)
    midnight = day * DAY * NS
    return plan.window_starts(max(start, midnight - length + 1), min(end, midnight + DAY * NS) - length + 1).size


def count_daily(stations: Sequence[str], spans: Sequence[Array], used: Array, plan: Plan) -> DailyWindows:
    """`spans` hold the windows' starts, and `used` is (span, station). All are asked for the time that any ran."""
    days = np.array([day_of(starts[:1], plan)[0] for starts in spans])
    start, end = int(spans[0][0]), int(spans[-1][-1]) + round(plan.window_length * NS)
    daily: dict[str, dict[str, tuple[int, int]]] = {name: {} for name in stations}
    for day in np.unique(days).tolist():
        asked = windows_within(plan, day, start, end)
        for name, count in zip(stations, used[days == day].sum(axis=0).tolist(), strict=True):
            daily[name][str(UTCDateTime(day * DAY).date)] = count, asked
    return daily


def add_daily(terms: Iterable[DailyWindows]) -> DailyWindows:
    total: dict[str, dict[str, tuple[int, int]]] = {}
    for term in terms:
        for name, days in term.items():
            for date, (used, asked) in days.items():
                used_before, asked_before = total.setdefault(name, {}).get(date, (0, 0))
                total[name][date] = used_before + used, asked_before + asked
    return total


def shares_of(daily: DailyWindows) -> dict[str, dict[str, float]]:
    return {
        name: {date: min(used / asked, 1.0) for date, (used, asked) in sorted(days.items()) if asked}
        for name, days in sorted(daily.items())
    }

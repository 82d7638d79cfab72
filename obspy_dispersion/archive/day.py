"""One unit of an archive's work: a day of one block of stations, or of two blocks against each other."""

import math
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.archive.bulk import Request
from obspy_dispersion.archive.clients import is_web_client, secrets_of
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.failures import closure
from obspy_dispersion.archive.reading import Reading, read_stations
from obspy_dispersion.archive.spans import Span, seconds_in
from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.ingest.channels import read_channels
from obspy_dispersion.ingest.quality import flat_samples
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.ingest.survey import check_positions, check_samples, select_instruments
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of, with_stacks
from obspy_dispersion.spectra.crossing_stack import CrossingStack
from obspy_dispersion.spectra.daily import windows_within
from obspy_dispersion.spectra.engine import settle_corrections, stack_windows
from obspy_dispersion.spectra.plan import Plan
from obspy_dispersion.spectra.settings import StackSettings

LEAST_USED_SHARE = 0.75  # of a day's windows; screening that takes more than the rest is reported (by judgement)
# Windows that no data cover are reported if they exceed both of these. A change of epoch is one break.
HARMLESS_BREAKS = 2  # in a day's record (by judgement)
HARMLESS_SHARE = 0.01  # of a day's windows (by judgement)


class Account(NamedTuple):
    """What a day asked for and what it used. All but `samples` is by station."""

    samples: dict[str, int]  # as in `Reading`
    unsettled: dict[str, int]  # as in `Reading`
    failed: list[str]  # the source gave no answer for these
    windows: dict[str, tuple[int, int]]  # used, and asked for
    problems: dict[str, str]
    late: list[str]  # these lack only the day's start, as follows from a loss on the day before


class Outcome(NamedTuple):
    account: Account
    spectra: CrossSpectra | None
    storable: bool = True  # False if the stacking was refused, perhaps only on this machine


@dataclass(frozen=True)
class Task:
    """All that a worker needs."""

    service: Service
    day: UTCDateTime
    sensors: dict[str, list[list[Request]]]  # by station, the best first
    asked: dict[str, list[Span]]  # by station, when it was running
    others: frozenset[str]  # the codes of the second block's stations, if there are two blocks
    inventory: Inventory
    plan: Plan
    components: str
    settings: StackSettings
    responses_known: bool
    earlier: Account | None = None  # the stored day stands unless its unsettled stations now answer otherwise
    least_samples: dict[str, int] | None = None  # the stored day stands if a station now gives fewer than these


def run_task(task: Task) -> Outcome | None:
    """Read a day and stack it. None if the stored day stands."""
    if task.earlier is not None and not _has_changed(task, task.earlier):
        return None
    reading = read_stations(task.service, task.sensors, task.asked)
    if any(_total_of(name, reading.samples) < least for name, least in (task.least_samples or {}).items()):
        return None
    # What lies at or beyond midnight is no sign that the day itself has data.
    has_data = any(
        trace.stats.endtime > task.day + trace.stats.delta
        and trace.stats.starttime < task.day + DAY - trace.stats.delta
        for trace in reading.stream
    )
    rejected: dict[str, str] = {}
    try:
        spectra = _stack(task, reading.stream, rejected) if has_data else None
    except DispersionError as error:
        return Outcome(_account(task, reading, dict.fromkeys(task.sensors, str(error)), None), None, storable=False)
    account = _account(task, reading, rejected, spectra)
    return Outcome(account, spectra and _own_pairs(spectra))


def _has_changed(task: Task, earlier: Account) -> bool:
    """Whether a station that was short now gives more, or one that failed now answers."""
    sensors = {name: task.sensors[name][:count] for name, count in earlier.unsettled.items() if name in task.sensors}
    now = read_stations(task.service, sensors, task.asked)
    has_grown = any(count > earlier.samples.get(name, 0) for name, count in now.samples.items())
    return has_grown or any(name not in now.failures for name in earlier.failed)


def _total_of(station: str, counts: dict[str, int]) -> int:
    """Over the SEED ids of a station. A table's station has a wildcard for its network."""
    return sum(count for name, count in counts.items() if fnmatchcase(station_of(name), station))


def _windows_of(task: Task, spectra: CrossSpectra | None) -> dict[str, tuple[int, int]]:
    """For each station that was running, the windows used and those asked for."""
    used: dict[str, int] = {}
    if spectra is not None:
        counts = np.min([np.diag(stacks_of(spectra).shared_windows(name)) for name in spectra.components], axis=0)
        used = _by_id(spectra, counts)
    day = task.day.ns // (DAY * NS)
    asked = {name: sum(windows_within(task.plan, day, *span) for span in spans) for name, spans in task.asked.items()}
    return {name: (_total_of(name, used), count) for name, count in asked.items() if count}


def _by_id(spectra: CrossSpectra, counts: Array) -> dict[str, int]:
    return dict(zip((sensor.id for sensor in spectra.stations), counts.tolist(), strict=True))


def _shortfalls(task: Task, spectra: CrossSpectra | None, windows: dict[str, tuple[int, int]]) -> dict[str, str]:
    """The losses that the counts of windows show by themselves."""
    screened = {} if spectra is None else _by_id(spectra, stacks_of(spectra).dropped)
    windows_per_break = math.ceil(task.plan.window_length * NS / task.plan.step)
    reasons = {}
    for name, (used, asked) in windows.items():
        uncovered = asked - used - _total_of(name, screened)
        if uncovered > max(HARMLESS_BREAKS * windows_per_break, HARMLESS_SHARE * asked):
            reasons[name] = "windows are lost to gaps, steps of the clock, or time with no response"
        elif used < LEAST_USED_SHARE * asked:
            reasons[name] = "many windows are clipped or disturbed"
    return reasons


def recounted(task: Task, account: Account, spectra: CrossSpectra | None) -> Account:
    """The account of a day from version 1 of the store, which kept no counts and missed some losses."""
    windows = _windows_of(task, spectra)
    return account._replace(windows=windows, problems=_shortfalls(task, spectra, windows) | account.problems)


def _restriction(task: Task, name: str, has_data: bool) -> str | None:
    """Why a data centre may have withheld a station's data. With a login that got some, gaps are only gaps."""
    client = task.service.client
    if not is_web_client(client) or (has_data and secrets_of(client)):
        return None
    closures = (closure(task.inventory, request) for request in task.sensors[name][0])
    return next((closed.reason for closed in closures if closed), None)


def _is_filled(stream: Stream, name: str) -> bool:
    traces = (trace for trace in stream if fnmatchcase(station_of(trace.id), name))
    return any(flat_samples(np.ma.getdata(trace.data)).size for trace in traces)


def _account(task: Task, reading: Reading, rejected: dict[str, str], spectra: CrossSpectra | None) -> Account:
    """Each station that gave less than was asked for gets the first reason that applies."""
    windows = _windows_of(task, spectra)
    shortfalls = _shortfalls(task, spectra, windows)
    length = task.plan.window_length
    unsettled = dict(reading.unsettled)
    problems = {}
    late = []
    for name, (used, asked) in windows.items():
        holes = reading.holes[name]
        lacked = seconds_in(holes, task.day.ns)
        held = seconds_in(task.asked[name], task.day.ns) - lacked
        refusals = [reason for station, reason in rejected.items() if fnmatchcase(station, name)]
        if name in reading.failures:
            problems[name] = reading.failures[name]
        elif held < min(length, lacked):  # at most the spill of the day before
            problems[name] = _restriction(task, name, has_data=False) or "no data"
        elif refusals:
            problems[name] = refusals[0]
            if name not in unsettled and any(item.channel.endswith(("?", "*")) for item in task.sensors[name][0]):
                unsettled[name] = len(task.sensors[name])  # under a wildcard, a channel that is absent leaves no hole
        elif seconds_in(holes, (task.day + length).ns) and used < asked:
            problems[name] = _restriction(task, name, has_data=True) or "part of the data is missing"
        elif used < asked and _is_filled(reading.stream, name):
            problems[name] = "part of the data is constant, as where a gap was filled in"
        elif name in shortfalls:
            problems[name] = shortfalls[name]
        elif holes and used < asked:
            problems[name] = "the data around its first midnight are missing"
            late.append(name)
    return Account(reading.samples, unsettled, sorted(reading.failures), windows, problems, late)


def _stack(task: Task, stream: Stream, rejected: dict[str, str]) -> CrossSpectra | None:
    """The day's cross-spectra. Each station that is left out is added to `rejected`."""
    survey = select_instruments(read_channels(stream, task.inventory, task.settings), task.components)
    check_positions(survey, strict=False)
    check_samples(survey, strict=False)
    survey.reject(
        lambda channel: "its sampling rate is too low for fmax" if channel.rate < 2 * task.plan.fmax else None
    )
    if task.responses_known:
        survey.reject(lambda channel: None if channel.has_response else "no response for that day")
    for name, reason in survey.rejected.items():
        if name not in survey.spare:
            rejected.setdefault(station_of(name), reason)
    if not survey.instruments:
        return None
    settle_corrections(survey, task.settings)
    ids = [instrument.id for instrument in survey.instruments]
    second = {seed_id for seed_id in ids if any(fnmatchcase(seed_id, f"{name}.*") for name in task.others)}
    span = task.day.ns, (task.day + DAY).ns
    return stack_windows(survey, task.plan, task.settings, *span, second_block=second if task.others else None)


def _own_pairs(spectra: CrossSpectra) -> CrossSpectra:
    """Of two blocks, only what concerns the pairs with a station in each. The rest belongs to each block's own task."""
    stacks = replace(stacks_of(spectra), daily={})  # the account has these counts, against what the job asked for
    crossing = {group: stack.as_stack() for group, stack in stacks.groups.items() if isinstance(stack, CrossingStack)}
    if crossing:
        stacks = replace(stacks, groups=crossing, unrecorded=0 * stacks.unrecorded, dropped=0 * stacks.dropped)
    return with_stacks(spectra, stacks)

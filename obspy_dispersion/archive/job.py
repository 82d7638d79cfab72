"""An archive's job: its settings, resolved once, and the tasks that it falls into."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from obspy import Inventory, UTCDateTime
from obspy.core.inventory import Network

from obspy_dispersion.archive.day import Task
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.reading import read_stations
from obspy_dispersion.archive.sensors import (
    COMMON_SENSORS,
    PRIORITY,
    passed_over,
    priority_of,
    ranked_sensors,
    running_spans,
)
from obspy_dispersion.archive.settings import STATION_BLOCK, ArchiveSettings
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.frozen import freeze
from obspy_dispersion.core.settings import only
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.ingest.inventory import active_stations
from obspy_dispersion.ingest.survey import USABLE_NYQUIST
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.calibration import as_calibration, as_setting
from obspy_dispersion.spectra.cross_spectra import settings_difference
from obspy_dispersion.spectra.memory import require_memory
from obspy_dispersion.spectra.plan import BLOCKS, Plan, resolve_plan
from obspy_dispersion.spectra.settings import StackSettings

# In an array's time block, end to end. With fewer, their overlap would tie each block to the next (by judgement).
ARRAY_BLOCK_WINDOWS = 5
PLAN_FIELDS = tuple(field.name for field in fields(Plan))


@dataclass(frozen=True)
class Job:
    service: Service
    inventory: Inventory
    start: UTCDateTime
    end: UTCDateTime
    settings: Mapping[str, Any]

    @property
    def plan(self) -> Plan:
        return Plan(**only(self.settings, PLAN_FIELDS))

    def days(self) -> list[UTCDateTime]:
        first = UTCDateTime(self.start.date)
        return [first + DAY * number for number in range(int(np.ceil((self.end - first) / DAY)))]

    def blocks(self) -> list[tuple[int, int]]:
        """Each block of stations with itself, and with each later one."""
        count = math.ceil(len(self.settings["stations"]) / self.settings["station_block"])
        return list(combinations_with_replacement(range(count), 2))

    def passed_over(self) -> dict[str, str]:
        """The stations of the inventory that have no channel of the job's patterns."""
        chosen = ranked_sensors(self.inventory, self.start, self.end, self.settings["channel"], True)
        return passed_over(self.inventory, self.start, self.end, chosen)

    def _stations_in(self, block: int) -> set[str]:
        size = self.settings["station_block"]
        return set(self.settings["stations"][block * size : (block + 1) * size])

    def tasks(self) -> Iterator[tuple[str, Task]]:
        """A day has the windows that end in it, so it never needs the next day's data, and a later end leaves it as
        it is."""
        settings = self.settings
        plan = self.plan
        calibration = as_calibration(settings["calibration"])
        for day in self.days():
            start = max(self.start, day - plan.window_length)
            end = min(self.end, day + DAY)
            active = self.inventory.select(starttime=start, endtime=end, keep_empty=False)
            stacking = StackSettings(
                starttime=start,
                endtime=end,
                response=settings["response"],
                vertical=settings.get("vertical"),
                calibration=calibration,
                given=only(settings, ["vertical"]),
            )
            for first, second in self.blocks():
                names = self._stations_in(first)
                others = self._stations_in(second)
                inventory = _restricted(active, names | others)
                sensors = ranked_sensors(inventory, start, end, settings["channel"], _reads_z_only(settings))
                task = Task(
                    self.service,
                    day,
                    sensors,
                    running_spans(inventory, sensors),
                    frozenset(others - names),
                    inventory,
                    plan,
                    settings["components"],
                    stacking,
                    settings["responses_known"],
                )
                yield f"{day.date}_{first}_{second}", task


def _reads_z_only(settings: Mapping[str, Any]) -> bool:
    """Whether a channel Z is all that a sensor need give."""
    return settings["components"] == "Z" and "vertical" not in settings


def _restricted(inventory: Inventory, names: set[str]) -> Inventory:
    """The inventory with only these stations, each named "NET.STA". A table with no networks serves any network."""
    loose = names | {f"*.{name.partition('.')[2]}" for name in names}
    networks = [
        Network(item.code, [station for station in item if f"{item.code or '*'}.{station.code}" in loose])
        for item in inventory
    ]
    return Inventory([network for network in networks if network.stations], source="")


def make_job(
    service: Service,
    inventory: Inventory,
    start: UTCDateTime,
    end: UTCDateTime,
    settings: ArchiveSettings,
    stored: Mapping[str, Any] | None,
    storing: bool,
) -> Job:
    """What `settings` leaves open comes from the `stored` settings if there are any, and else from the stations."""
    priority = priority_of(settings.channel or (stored["channel"] if stored else None))
    if stored is not None and priority == COMMON_SENSORS and stored["channel"] == PRIORITY:
        stored = {**stored, "channel": priority}  # a store of version 1 does not say whether they were the default
    love = settings.wave == "love"
    sensors = ranked_sensors(inventory, start, end, priority, not love)
    if len(sensors) < 2:
        raise DispersionError(
            f"the inventory has {len(sensors)} station(s) with a channel of {', '.join(priority)} from {start} to "
            f"{end}, and two are needed. Check the inventory and the times, or set channel"
        )
    calibration = settings.calibration
    responses = any(channel.response for network in inventory for station in network for channel in station)
    given = only(settings.given, (*PLAN_FIELDS, "station_block", "vertical")) | {
        "channel": priority,
        "components": "ZNE" if love else "Z",
        "response": settings.response,
        "responses_known": responses and settings.response and (calibration is None or calibration.equalized),
        "calibration": calibration and as_setting(calibration),
    }
    if stored is not None:
        if differences := settings_difference(stored, freeze(given), list(given)):
            raise DispersionError(
                f"the store was made with other settings: {'; '.join(differences)}. Use those, or a new store"
            )
        # Stations keep their blocks from run to run, and new ones join the last.
        stations = list(dict.fromkeys([*stored["stations"], *sensors]))
        return Job(service, inventory, start, end, {**stored, "stations": stations})
    placed = {station_of(sensor.id): sensor for sensor in active_stations(_restricted(inventory, set(sensors)), None)}
    highest = USABLE_NYQUIST * _lowest_rate(service, inventory, start, end, given) / 2
    if (settings.fmax or 0) > highest / USABLE_NYQUIST:
        raise OptionError(
            f"fmax is above the lowest Nyquist frequency, {highest / USABLE_NYQUIST:g} Hz. Lower it, or set channel"
        )
    if len(placed) < 2:
        raise DispersionError("the inventory gives no positions for these stations")
    size = settings.station_block or STATION_BLOCK
    split = len(sensors) > size
    if split and settings.weighting is None:
        settings = settings.changed(weighting="octave")
    plan = resolve_plan(settings, distance=separations(list(placed.values()))[0], seconds=end - start, highest=highest)
    if split and plan.weighting == "common":
        raise OptionError('weighting="common" needs all stations in one block. Raise station_block, or use "octave"')
    # A stored day of one time block takes a twelfth of the space, and only arrays need more blocks than days.
    block = DAY if storing else plan.block_length
    if plan.weighting == "common":  # an array's survey may fill only a small part of the span asked for
        block = min(plan.block_length, ARRAY_BLOCK_WINDOWS * plan.window_length)
    block = settings.block_length or block
    channels = [len(sensors), 2 * len(sensors)] if love else [len(sensors)]  # the verticals, and the horizontals
    require_memory(plan, BLOCKS, 0, channels, plan.weighting in ("common", "none"))
    resolved = {"block_length": block, "station_block": size, "stations": list(sensors)}
    return Job(service, inventory, start, end, given | plan.settings() | resolved)


def _lowest_rate(
    service: Service, inventory: Inventory, start: UTCDateTime, end: UTCDateTime, given: Mapping[str, Any]
) -> float:
    """From the metadata, or for a table of positions from the first day that has data."""
    sensors = ranked_sensors(inventory, start, end, given["channel"], _reads_z_only(given))
    wanted = {request.id for ranked in sensors.values() for request in ranked[0]}
    channels = [
        (f"{net.code}.{sta.code}.{item.location_code}.{item.code}", item)
        for net in inventory
        for sta in net
        for item in sta
    ]
    if rates := [float(item.sample_rate) for name, item in channels if name in wanted and item.sample_rate]:
        return min(rates)
    found: list[float] = []
    waiting = list(sensors)[:STATION_BLOCK]
    for offset in np.arange(0, end - start, DAY):
        stop = min(end, start + offset + DAY)
        day = only(ranked_sensors(inventory, start + offset, stop, given["channel"], "vertical" not in given), waiting)
        reading = read_stations(service, day, running_spans(inventory, day))
        found += [float(trace.stats.sampling_rate) for trace in reading.stream]
        if found:  # the band binds a store for good, so a station that failed is asked again
            waiting = list(reading.failures)
        if not waiting:
            break
    if found:
        return min(found)
    if reading.failures:
        name, reason = next(iter(reading.failures.items()))
        raise DispersionError(f"no station could be read from {start} to {end}. {name}: {reason}")
    raise DispersionError(
        f"the archive has no data for these stations from {start} to {end}. Check its path, and channel"
    )

"""What a download holds, and the better of two downloads of one request, station by station."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from obspy import Inventory, Stream, Trace
from obspy.core.inventory import Network, Station

from obspy_dispersion.archive.spans import covered_seconds
from obspy_dispersion.results.sensor import station_of


class Download(NamedTuple):
    """What a request gave. Stations go by "NET.STA"."""

    stream: Stream
    inventory: Inventory
    missing: dict[str, str]  # why each station could not be had in full
    unsettled: frozenset[str]  # the stations for which asking again may give more

    def by_station(self) -> dict[str, list[Trace]]:
        traces: dict[str, list[Trace]] = {}
        for trace in self.stream:
            traces.setdefault(station_of(trace.id), []).append(trace)
        return traces


def with_response(inventory: Inventory) -> set[str]:
    """The ids of the channels that have one."""
    return {
        f"{network.code}.{station.code}.{channel.location_code}.{channel.code}"
        for network in inventory
        for station in network
        for channel in station
        if channel.response
    }


def gather(stations: list[tuple[str, Station]], source: str) -> Inventory:
    """An inventory of these stations, each with its network's code. Parts of one epoch of a station are joined."""
    networks: dict[str, Network] = {}
    epochs: dict[tuple[str, str, str], Station] = {}
    for code, station in sorted(stations, key=lambda item: (item[0], item[1].code)):
        known = epochs.setdefault((code, station.code, str(station.start_date)), station)
        if known is station:
            networks.setdefault(code, Network(code)).stations.append(station)
        else:
            known.channels += [channel for channel in station if channel not in known.channels]
    return Inventory(list(networks.values()), source=source)


def best_of(old: Download, new: Download, priority: Sequence[str]) -> Download:
    """A station keeps its old data only where they are better. Its reason and its standing go with its data."""
    old_faults, new_faults = _shortcomings(old, priority), _shortcomings(new, priority)
    kept = {name for name, faults in old_faults.items() if name not in new_faults or faults < new_faults[name]}
    traces: list[Trace] = []
    stations: list[tuple[str, Station]] = []
    missing: dict[str, str] = {}
    unsettled: set[str] = set()
    for part, is_old in ((old, True), (new, False)):
        traces += [trace for trace in part.stream if (station_of(trace.id) in kept) == is_old]
        stations += [
            (network.code, station)
            for network in part.inventory
            for station in network
            if (f"{network.code}.{station.code}" in kept) == is_old
        ]
        missing |= {name: reason for name, reason in part.missing.items() if (name in kept) == is_old}
        unsettled |= {name for name in part.unsettled if (name in kept) == is_old}
    inventory = gather(stations, new.inventory.source)
    return Download(Stream(traces).sort(), inventory, dict(sorted(missing.items())), frozenset(unsettled))


def _shortcomings(download: Download, priority: Sequence[str]) -> dict[str, tuple[Any, ...]]:
    """For each station with data, a key that is less for the better: by sensor, usable time, time and standing."""

    def rank(trace: Trace) -> tuple[int, str, str]:
        code = trace.stats.channel
        place = next((place for place, pattern in enumerate(priority) if fnmatchcase(code, pattern)), len(priority))
        return place, trace.stats.location, code[:-1]

    usable = with_response(download.inventory)
    return {
        name: (
            min(map(rank, traces)),
            -covered_seconds(trace for trace in traces if trace.id in usable),
            -covered_seconds(traces),
            name in download.unsettled,
        )
        for name, traces in download.by_station().items()
    }

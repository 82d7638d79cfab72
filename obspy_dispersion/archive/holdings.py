"""What a download holds, and the better of two downloads of one request, channel by channel."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from string import ascii_uppercase, digits
from typing import Any, NamedTuple

from obspy import Inventory, Stream, Trace
from obspy.core.inventory import Network, Station

from obspy_dispersion.archive.bulk import by_channel, covered_seconds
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


def gather(parts: list[Inventory], source: str) -> Inventory:
    """One inventory, in which each epoch of a station is there once."""
    networks: dict[str, Network] = {}
    epochs: dict[tuple[str, str, str], Station] = {}
    for code, station in ((network.code, station) for part in parts for network in part for station in network):
        known = epochs.setdefault((code, station.code, str(station.start_date)), station)
        if known is station:
            networks.setdefault(code, Network(code)).stations.append(station)
        else:
            known.channels += [channel for channel in station if channel not in known.channels]
    return Inventory(list(networks.values()), source=source)


def best_of(old: Download, new: Download, priority: Sequence[str]) -> Download:
    """Old data stay only where they are better. A station's reason and standing come from its better download."""
    old_faults, new_faults = _shortcomings(old, priority), _shortcomings(new, priority)
    kept = {name for name, faults in old_faults.items() if name not in new_faults or faults < new_faults[name]}
    sensors = {name: (old_faults if name in kept else new_faults)[name][0] for name in old_faults | new_faults}
    channels: dict[str, list[Trace]] = {}
    metadata: dict[str, Inventory] = {}
    described: set[str] = set()
    missing: dict[str, str] = {}
    unsettled: set[str] = set()
    for part, is_old in ((new, False), (old, True)):
        usable = with_response(part.inventory)
        for seed_id, traces in by_channel(part.stream).items():
            if _rank(traces[0], priority) != sensors[station_of(seed_id)]:
                continue
            if seed_id not in channels or covered_seconds(traces) > covered_seconds(channels[seed_id]):
                channels[seed_id] = traces
            if seed_id not in metadata or (seed_id in usable and seed_id not in described):
                metadata[seed_id] = part.inventory.select(*seed_id.split("."))
        described |= usable
        missing |= {name: reason for name, reason in part.missing.items() if (name in kept) == is_old}
        unsettled |= {name for name in part.unsettled if (name in kept) == is_old}
    # Old data that were only provisional had no reason of their own, and still lack what this run lost.
    missing = {name: reason for name, reason in new.missing.items() if name in unsettled} | missing
    stream = Stream([trace for traces in channels.values() for trace in traces])
    inventory = gather([metadata[seed_id] for seed_id in sorted(metadata)], new.inventory.source)
    return Download(stream.sort(), inventory, dict(sorted(missing.items())), frozenset(unsettled))


def _rank(trace: Trace, priority: Sequence[str]) -> tuple[int, str, str]:
    """The same for all channels of a sensor, and less for the one that is preferred."""
    stem = trace.stats.channel[:-1]
    places = [place for place, pattern in enumerate(priority) if _may_match(stem, pattern)]
    return min(places, default=len(priority)), trace.stats.location, stem


def _may_match(stem: str, pattern: str) -> bool:
    return any(fnmatchcase(stem + letter, pattern) for letter in ascii_uppercase + digits)


def _shortcomings(download: Download, priority: Sequence[str]) -> dict[str, tuple[Any, ...]]:
    """For each station with data, a key that is less for the better: by sensor, usable time, time and standing."""
    usable = with_response(download.inventory)
    return {
        name: (
            min(_rank(trace, priority) for trace in traces),
            -covered_seconds(trace for trace in traces if trace.id in usable),
            -covered_seconds(traces),
            name in download.unsettled,
        )
        for name, traces in download.by_station().items()
    }

"""Choose one sensor for each station of an inventory, by a priority of channel codes."""

from collections import defaultdict
from collections.abc import Container, Sequence
from fnmatch import fnmatchcase

from obspy import Inventory, UTCDateTime

from obspy_dispersion.archive.bulk import Request
from obspy_dispersion.archive.spans import Span, epoch_within, merged
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.ingest.codes import component_letter

# Broadband before short-period, and of those the lowest rate that still serves most surface waves.
COMMON_SENSORS = ("BH?", "HH?", "MH?", "LH?", "CH?", "EH?", "SH?", "DH?", "DP?", "EP?")
# Then nodes at other rates, and low-gain seismometers. Accelerometers seldom resolve noise or distant earthquakes.
PRIORITY = (*COMMON_SENSORS, "SP?", "GP?", "GH?", "CP?", "FP?", "FH?", "HP?", "BP?", "EL?", "DL?", "HL?", "BL?")


def priority_of(channel: str | Sequence[str] | None) -> tuple[str, ...]:
    """The option `channel` as patterns, the preferred first."""
    if channel is None:
        return PRIORITY
    patterns = channel.split(",") if isinstance(channel, str) else channel
    if not patterns or not all(isinstance(pattern, str) and pattern.strip() for pattern in patterns):
        raise OptionError(f"channel must be patterns in order of preference, such as 'BH?,HH?'; not {channel!r}")
    return tuple(pattern.strip().upper() for pattern in patterns)


def ranked_sensors(
    inventory: Inventory, start: UTCDateTime, end: UTCDateTime, priority: Sequence[str], verticals_only: bool
) -> dict[str, list[list[Request]]]:
    """For each "NET.STA", its sensors, the best first; each is the requests for its channels.

    A station of a coordinate table lists no channels, and is asked for by the patterns themselves.
    """
    found: dict[str, dict[tuple[int, str, str], set[str]]] = defaultdict(lambda: defaultdict(set))
    detailed = {station.code for network in inventory if network.code for station in network if station.channels}
    for network in inventory:
        for station in network:
            if not station.is_active(starttime=start, endtime=end):
                continue
            if not network.code and not station.channels and station.code in detailed:
                continue  # a table's row, for a station whose channels another entry lists
            listed = [
                (item.location_code, item.code) for item in station if item.is_active(starttime=start, endtime=end)
            ]
            if not station.channels:
                listed = [
                    ("*", pattern[:-1] + "Z" if verticals_only and pattern.endswith("?") else pattern)
                    for pattern in priority
                ]
            for location, code in listed:
                rank = next((rank for rank, pattern in enumerate(priority) if fnmatchcase(code, pattern)), None)
                if rank is not None:
                    found[f"{network.code or '*'}.{station.code}"][rank, location, code[:-1]].add(code)
    ranked: dict[str, list[list[Request]]] = {}
    for name, sensors in sorted(found.items()):
        by_stem: dict[tuple[str, str], set[str]] = {}
        for (_, location, stem), codes in sorted(sensors.items()):
            by_stem.setdefault((location, stem), set()).update(codes)
        network_code, station_code = name.split(".", 1)
        ranked[name] = []
        for (location, _), codes in by_stem.items():
            needed = sorted(_needed(codes, verticals_only))
            ranked[name].append([Request(network_code, station_code, location, code, start, end) for code in needed])
    return ranked


def running_spans(inventory: Inventory, sensors: dict[str, list[list[Request]]]) -> dict[str, list[Span]]:
    """When each station had any of its `sensors` running, within the time of their requests."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for network in inventory:
        for station in network:
            name = f"{network.code or '*'}.{station.code}"
            for request in (request for sensor in sensors.get(name, ()) for request in sensor):
                codes = request.location, request.channel
                chains = [[station, item] for item in station if (item.location_code, item.code) == codes]
                for nodes in chains if station.channels else [[station]]:
                    spans[name].append(epoch_within(nodes, request.start, request.end))
    return {name: merged(spans[name]) for name in sensors}


def passed_over(inventory: Inventory, start: UTCDateTime, end: UTCDateTime, chosen: Container[str]) -> dict[str, str]:
    """The reason for each station that recorded in this span, but has no channel of the patterns."""
    codes: dict[str, set[str]] = defaultdict(set)
    for network in inventory:
        for station in network:
            name = f"{network.code or '*'}.{station.code}"
            if name not in chosen and station.is_active(starttime=start, endtime=end):
                codes[name] |= {item.code for item in station if item.is_active(starttime=start, endtime=end)}
    return {
        name: f"none of its channels ({', '.join(sorted(found))}) was asked for; to use one, name it in channel"
        for name, found in sorted(codes.items())
        if found
    }


def _needed(codes: set[str], verticals_only: bool) -> set[str]:
    """A sensor with no channel Z is needed whole, as its vertical may come from a rotation."""
    verticals = {code for code in codes if component_letter(code) == "Z"}
    return verticals if verticals_only and verticals else codes

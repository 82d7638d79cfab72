"""A stream of shots sorted into blows, with each geophone's place along the line."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, Trace

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError, warn
from obspy_dispersion.ingest.by_order import named_by_order
from obspy_dispersion.ingest.inventory import InventoryIndex
from obspy_dispersion.ingest.metadata import position_problem
from obspy_dispersion.ingest.shot_headers import Place, ShotHeader, has_shot_header, measurement_system, shot_header
from obspy_dispersion.ingest.shot_settings import ShotSettings
from obspy_dispersion.results.layout import is_placed, local_xy
from obspy_dispersion.results.sensor import Sensor

GEOMETRY_REMEDY = "Pass offsets (--offsets), or source (--source) with an inventory; or set stats.distance in m"
TWO_OFFSETS_NOTE = "The headers' offsets differ from their coordinates, which are used. Check the scalar."
ZERO_SOURCE_NOTE = "The headers' source is at zero, which their offsets contradict. The offsets are used."
SOURCE_ON_GEOPHONE_NOTE = "The headers put the source at zero, on a geophone. If it was elsewhere, pass source."
# m. SEG-Y's offset is a whole number, so it may differ from the coordinates' by this without either being wrong.
OFFSET_ROUNDING = 1.0
FARTHEST_SOURCE = 100  # lengths of the spread; a source farther off is a header left at zero (by judgement)


class ShotTrace(NamedTuple):
    """One trace of the stream, and what is stated of it."""

    trace: Trace
    header: ShotHeader
    offset: float | None  # from the option

    @property
    def geophone(self) -> Hashable:
        """What tells it from the other traces of its blow."""
        stats, header = self.trace.stats, self.header
        if stats.station:
            return self.trace.id
        stated = stats.get("distance") if self.offset is None else self.offset
        return header.channel, header.receiver, header.offset, header.component, stats.channel, stated


@dataclass(frozen=True, eq=False)
class Record:
    """The traces of one blow. Each has a sensor, and a position: its offset, negative on one side of the source."""

    name: str
    entries: tuple[ShotTrace, ...]
    sensors: tuple[Sensor, ...]
    position: Array  # m; NaN where it is unknown
    source: str  # its place in words
    azimuth: float | None  # of the line, in degrees
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # notes that are also warned of


def split_blows(stream: Stream, offsets: Sequence[float] | None = None) -> list[list[ShotTrace]]:
    """The traces of each blow, in the order in which the blows first appear."""
    system = measurement_system(stream)
    entries = [
        ShotTrace(trace, shot_header(trace.stats, system), offset)
        for trace, offset in zip(stream, _offset_of_each(stream, offsets), strict=True)
    ]
    blow_of: dict[int, Hashable] = {}
    opened: dict[Hashable, int] = {}
    seen: Counter[Hashable] = Counter()
    for index in sorted(range(len(entries)), key=lambda index: stream[index].stats.starttime.ns):
        entry = entries[index]
        stats, shot = entry.trace.stats, (entry.header.source, entry.header.record)
        # Traces of one blow start together, or nearly. Records with no clock all do, and are told apart by counting.
        if shot not in opened or stats.starttime.ns - opened[shot] > 1e9 * stats.npts * stats.delta / 2:
            opened[shot] = stats.starttime.ns
        repeat = shot, opened[shot], entry.geophone
        blow_of[index] = shot, opened[shot], seen[repeat]
        seen[repeat] += 1
    blows = defaultdict(list)
    for index, entry in enumerate(entries):
        blows[blow_of[index]].append(entry)
    return list(blows.values())


def _offset_of_each(stream: Stream, offsets: Sequence[float] | None) -> list[float | None]:
    if offsets is None:
        return [None] * len(stream)
    sites = [trace.id.rpartition(".")[0] for trace in stream]
    stations = list(dict.fromkeys(sites))
    named = all(trace.stats.station for trace in stream)
    if named and len(stations) == len(offsets):
        return [offsets[stations.index(site)] for site in sites]
    channels = {shot_header(trace.stats).channel for trace in stream} - {0}
    if len(stream) % len(offsets) or len(offsets) < (len(stations) if named else len(channels)):
        raise OptionError(
            f"there are {len(offsets)} offsets for {len(stream)} traces. Give one for each trace of a record, or for "
            "each trace of the stream"
        )
    return [offsets[index % len(offsets)] for index in range(len(stream))]


def read_records(stream: Stream, inventory: Inventory | None, settings: ShotSettings) -> list[Record | DispersionError]:
    """Each blow with its geometry, or the reason why it has none."""
    if settings.offsets and settings.source:
        raise OptionError("give offsets or source, not both")
    if settings.match == "order":
        stream = _named(stream, inventory)
    blows = split_blows(stream, settings.offsets)
    sources: Sequence[tuple[float, ...] | None] = settings.source or [None]
    if len(sources) not in (1, len(blows)):
        raise OptionError(f"source has {len(sources)} positions for {len(blows)} blows. Give one, or one for each")
    if settings.source and len(sources) == 1 and len({blow[0].header.source for blow in blows}) > 1:
        warn("one source was given, but the headers have several. Give a position for each blow if it was moved")
    listed = InventoryIndex(inventory)
    records: list[Record | DispersionError] = []
    for number, blow in enumerate(blows):
        name = f"blow {number + 1}" + (f" (record {blow[0].header.record})" if blow[0].header.record else "")
        try:
            records.append(_record(name, blow, listed, sources[number % len(sources)]))
        except DispersionError as error:
            records.append(DispersionError(f"{name}: {error}"))
    for doubt in dict.fromkeys(doubt for record in records if isinstance(record, Record) for doubt in record.doubts):
        warn(doubt)
    return records


def _named(stream: Stream, inventory: Inventory | None) -> Stream:
    """With the inventory's codes, but still with their own channel codes and their file's unit."""
    named = named_by_order(stream, inventory)
    for trace, original in zip(named, stream, strict=True):
        trace.stats.channel = original.stats.channel
    named.stats = getattr(stream, "stats", {})
    return named


def _record(name: str, blow: list[ShotTrace], listed: InventoryIndex, source: tuple[float, ...] | None) -> Record:
    sensors = [_sensor(entry, number, listed) for number, entry in enumerate(blow, 1)]
    header = blow[0].header
    notes: list[str] = []
    doubts: list[str] = []

    def record(position: Array, place: str, azimuth: float | None = None) -> Record:
        return Record(name, tuple(blow), tuple(sensors), position, place, azimuth, tuple(notes), tuple(doubts))

    def by_distance(distances: Sequence[float | None]) -> Record:
        position = _signed(np.array(distances, float))
        first = position[np.isfinite(position)][0]
        return record(position, f"{abs(first):g} m from the first geophone", _line(sensors)[1])

    if blow[0].offset is not None:
        return by_distance([entry.offset for entry in blow])
    if source is not None:
        position, azimuth = _from_places(sensors, source)
        if not _is_spread(position):
            raise DispersionError(
                "source needs the geophones' positions, and neither the inventory nor the headers give them near it. "
                'Pass an inventory, with match="order" (--match order) if the traces have no station codes; or offsets'
            )
        return record(position, _in_words(source), azimuth)
    stated = np.array([entry.header.offset for entry in blow], float)
    if not header.unit_stated:
        notes.append("The headers state no unit of length, and are taken to be in metres.")
    if header.source is not None:
        in_headers = [_placed("", entry.header.receiver, entry.header.geographic) for entry in blow]
        position, azimuth = _from_places(in_headers, header.source)
        if not _is_spread(position) and any(header.source):
            position, azimuth = _from_places(sensors, header.source)
        if _is_spread(position):
            differ = _is_spread(stated) and np.nanmedian(np.abs(np.abs(stated) - np.abs(position))) > OFFSET_ROUNDING
            at_zero = not any(header.source)
            if differ:
                doubts.append(ZERO_SOURCE_NOTE if at_zero else TWO_OFFSETS_NOTE)
            elif at_zero and np.any(position == 0):
                doubts.append(SOURCE_ON_GEOPHONE_NOTE)
            if not (differ and at_zero):
                return record(position, _in_words(header.source), azimuth)
    if _is_spread(stated):
        return by_distance(stated.tolist())
    distances = [entry.trace.stats.get("distance") for entry in blow]
    notes.clear()
    blank = has_shot_header(blow[0].trace.stats)
    if _is_spread(np.array(distances, float)):
        notes += ["The headers' positions are zero or all alike, so stats.distance is used."] * blank
        return by_distance(distances)
    unusable = "the positions in its headers are zero, missing, in an unknown unit or all alike"
    cause = unusable if blank else "its traces have no offsets"
    raise DispersionError(f"no geometry, as {cause}. {GEOMETRY_REMEDY}")


def _in_words(source: Sequence[float]) -> str:
    return f"at ({source[0]:.10g}, {source[1]:.10g})" if any(source[1:]) else f"at {source[0]:.10g} m"


def _is_spread(position: Array) -> bool:
    """Most of the positions are known and differ, and the source is within reach."""
    known = position[np.isfinite(position)]
    if 2 * known.size <= position.size or np.unique(known).size < max(2, known.size / 6):  # up to six channels a site
        return False
    return bool(np.abs(known).min() < FARTHEST_SOURCE * np.ptp(known))


def _placed(name: str, place: Sequence[float] | Place | None, geographic: bool) -> Sensor:
    if place is None:
        return Sensor(name)
    first, second = (*place, 0.0)[:2]
    return Sensor(name, first, second) if geographic else Sensor(name, x=first, y=second)


def _sensor(entry: ShotTrace, number: int, listed: InventoryIndex) -> Sensor:
    """A trace with no station code is named by its channel's number."""
    stats, header = entry.trace.stats, entry.header
    if not stats.station:
        name = f"{stats.network}.{header.channel or number:02d}.{stats.location}.{stats.channel}"
        return _placed(name, header.receiver, header.geographic)
    metadata = listed.describe(entry.trace, stats.starttime.ns, stats.endtime.ns)
    return (
        _placed(entry.trace.id, header.receiver, header.geographic) if position_problem(metadata) else metadata.sensor
    )


def _line(sensors: Sequence[Sensor]) -> tuple[Array, float | None]:
    """The unit vector along the sensors, toward the east or else the north, and its azimuth."""
    if not is_placed(sensors) or not np.ptp(xy := local_xy(sensors), axis=0).any():
        return np.array([1.0, 0.0]), None
    along = np.linalg.svd(xy - xy.mean(axis=0), full_matrices=False)[2][0]
    along *= np.sign(along[np.abs(along).argmax()])
    return along, float(np.degrees(np.arctan2(*along)) % 360)


def _from_places(sensors: Sequence[Sensor], source: Sequence[float]) -> tuple[Array, float | None]:
    """The sensors' positions from the source, and the line's azimuth."""
    geographic = not any(sensor.is_local for sensor in sensors)
    known = np.array([sensor.is_geographic if geographic else sensor.is_local for sensor in sensors])
    position = np.full(len(sensors), np.nan)
    if not known.any():
        return position, None
    if geographic and (len(source) < 2 or abs(source[0]) > 90):
        raise DispersionError("the geophones' positions are in degrees, so give source as (latitude, longitude)")
    placed = [sensor for sensor, has_place in zip(sensors, known, strict=True) if has_place]
    if geographic:
        placed = [replace(sensor, x=None, y=None) for sensor in placed]
    xy = local_xy([_placed("", source, geographic), *placed])
    along, azimuth = _line(placed)
    away = xy[1:] - xy[0]
    position[known] = np.copysign(np.hypot(*away.T), away @ along)
    return position, azimuth


def _signed(distance: Array) -> Array:
    """Distances that fall and then rise are those of a source inside the spread."""
    nearest = int(np.nanargmin(distance))
    steps = np.diff(distance)
    inside = np.any(steps[:nearest] < 0) and np.any(steps[nearest:] > 0)
    if distance[nearest] < 0 or not inside or np.any(steps[:nearest] > 0) or np.any(steps[nearest:] < 0):
        return distance
    # The nearest geophone is on the side of the farther of its neighbours.
    first_after = nearest + (distance[nearest - 1] > distance[nearest + 1])
    return np.where(np.arange(distance.size) < first_after, -distance, distance)

"""A Stream sorted into channels, each with its samples and its metadata."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from obspy import Inventory, Stream, Trace

from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.settings import ALL_DATA, DataSettings
from obspy_dispersion.ingest.by_order import named_by_order, require_names
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.codes import INSTRUMENT_CODES, seed_instrument
from obspy_dispersion.ingest.inventory import InventoryIndex
from obspy_dispersion.ingest.metadata import Doubt, Metadata
from obspy_dispersion.ingest.orientation import is_named, oriented
from obspy_dispersion.ingest.position import with_header_degrees
from obspy_dispersion.ingest.response import common_correction, input_units
from obspy_dispersion.ingest.segments import Segment, cut, segments_of
from obspy_dispersion.ingest.shot_headers import require_sample_interval
from obspy_dispersion.ingest.units import motion_units

NOT_MOTION_UNITS = ("PA", "HPA", "KPA", "MBAR", "BAR", "C", "K", "DEGC", "RAD", "RAD/S", "T", "PERCENT")
SAME_DESCALING = 1.05  # a ratio; the channels of a logger at one gain differ by a few percent (by judgement)
UNLIKE_GAINS = Doubt(
    "their SEG-2 headers' DESCALING_FACTOR differs, and is not applied, so H/V and CCA would be biased. "
    "Multiply each trace's data by stats.calib, and then set that to 1"
)


class Channels(list[Channel]):
    """The channels that record ground motion. `rejected` says why each other id of the stream is not among them."""

    def __init__(self, channels: Iterable[Channel], rejected: dict[str, str]) -> None:
        super().__init__(channels)
        self.rejected = rejected


def as_stream(data: Stream | Trace) -> Stream:
    if isinstance(data, Trace):
        data = Stream([data])
    if not isinstance(data, Stream):
        raise DispersionError(f"expected an ObsPy Stream, not {type(data).__name__}; read files with obspy.read(path)")
    if not data:
        raise DispersionError("the stream is empty; check the file pattern or the selection that made it")
    require_sample_interval(data)
    return data


def read_channels(data: Stream | Trace, inventory: Inventory | None, settings: DataSettings = ALL_DATA) -> Channels:
    """The channels that record ground motion, cut to `starttime` and `endtime`. No sample is copied."""
    listed_stations = InventoryIndex(inventory)
    stream = named_by_order(as_stream(data), inventory) if settings.match == "order" else as_stream(data)
    require_names(stream)
    traces = defaultdict(list)
    for trace in stream:
        if trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0:
            traces[trace.id].append(trace)
    rejected = {trace.id: "holds text, or has no sampling rate" for trace in stream if trace.id not in traces}
    start, end = (None if time is None else time.ns for time in (settings.starttime, settings.endtime))
    where = " between starttime and endtime" if start is not None or end is not None else ""
    channels = []
    for seed_id, parts in sorted(traces.items()):
        segments = tuple(cut((segment for trace in parts for segment in segments_of(trace)), start, end))
        if not segments:
            rejected[seed_id] = f"has no samples{where}"
            continue
        channel = _channel(seed_id, parts, segments, listed_stations)
        if reason := _not_motion(channel, settings.vertical):
            rejected[seed_id] = reason
        else:
            channels.append(channel)
    if not channels:
        reasons = "".join(f"\n  {name}: {reason}" for name, reason in list(rejected.items())[:6])
        raise DispersionError(
            f"the stream holds no samples of ground motion{where}. Check its channel codes and times{reasons}"
        )
    metadata = with_header_degrees([channel.metadata for channel in channels])
    metadata = _with_gain_doubt(metadata, [trace for channel in channels for trace in traces[channel.id]])
    channels = [replace(channel, metadata=item) for channel, item in zip(channels, metadata, strict=True)]
    return Channels(oriented(channels, settings.vertical), rejected)


def _with_gain_doubt(metadata: list[Metadata], traces: list[Trace]) -> list[Metadata]:
    """ObsPy hands over SEG-2's samples as counts. A channel's response, if it has one, allows for its gain."""
    gains = [abs(trace.stats.calib) for trace in traces if "seg2" in trace.stats]
    if not gains or max(gains) <= SAME_DESCALING * min(gains):
        return metadata
    return [item if item.epochs else replace(item, doubts=(*item.doubts, UNLIKE_GAINS)) for item in metadata]


def _channel(seed_id: str, traces: list[Trace], segments: tuple[Segment, ...], listed: InventoryIndex) -> Channel:
    """The channel of `segments`, described from those of its traces that they were cut from."""
    start = min(segment.start for segment in segments)
    end = max(segment.end for segment in segments)
    used = [trace for trace in traces if trace.stats.endtime.ns >= start and trace.stats.starttime.ns < end] or traces
    earliest = min(used, key=lambda trace: trace.stats.starttime)
    latest = max(used, key=lambda trace: trace.stats.starttime)
    metadata = listed.describe(earliest, start, end)
    margin = (end - start) // 100  # an epoch that only touches the data is no move (by judgement)
    at_start = listed.describe(earliest, start + margin, start + margin + 1)
    at_end = listed.describe(latest, end - margin - 1, end - margin)
    return Channel(seed_id, segments, metadata, common_correction(traces), (at_start, at_end))


def _not_motion(channel: Channel, vertical: str | None) -> str | None:
    """Why it is no seismometer's channel, if it is not: by its units, and failing those by its SEED code."""
    units = [input_units(epoch.response) or "" for epoch in channel.metadata.epochs]
    if other := next((unit for unit in units if unit.upper() in NOT_MOTION_UNITS), None):
        return f"records {other}, not ground motion"
    instrument = seed_instrument(channel.code)
    if instrument is None or instrument in INSTRUMENT_CODES:
        return None
    if instrument != "M" and any(map(motion_units, units)):  # M is a mass position
        return None
    if is_named(channel, vertical, whole_code=True):
        return None
    return f"its SEED instrument code, {instrument}, is not a seismometer's"

"""One blow's samples: the component that holds the wave, on one time base, without the traces that cannot serve."""

from dataclasses import dataclass, replace
from statistics import median_low
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.channels import read_channels
from obspy_dispersion.ingest.codes import component_letter
from obspy_dispersion.ingest.delay import pending_delay, stated_delay
from obspy_dispersion.ingest.instruments import Instrument, mixing_for
from obspy_dispersion.ingest.quality import CLIPPED_SAMPLES, clipped_samples
from obspy_dispersion.ingest.shot_geometry import Record, ShotTrace
from obspy_dispersion.ingest.shot_settings import ShotSettings
from obspy_dispersion.ingest.survey import Survey, select_instruments, settle_responses
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.scales import SLOWEST
from obspy_dispersion.numerics.tapers import detrend
from obspy_dispersion.results.sensor import Sensor

# Of the axis across the line. A geophone within 25° of it has under a fifth of its power from along the line.
LEAST_TRANSVERSE = 0.9
LEAST_BLOW_SAMPLES = 32  # by judgement
BLOW_MARGIN = 3.0  # s kept on each side of a blow, besides the slowest wave's travel time (by judgement)
LONG_RECORD_NOTE = "Only the strongest blow of a long record is used. Cut a record for each blow to stack them all."
AT_SOURCE = 0.002  # of the longest offset; the plate covers a geophone so near (by judgement)


@dataclass(frozen=True, eq=False)
class Blow:
    """`data` is (geophone, sample), and is zero past each trace's own `length`."""

    name: str
    source: str
    wave: str
    sensors: tuple[Sensor, ...]
    position: Array  # m from the source, negative on one side
    data: Array
    length: Array
    delta: float
    delay: float  # s from the trigger to the first sample
    starttime: UTCDateTime
    left_out: dict[Sensor, str]
    notes: tuple[str, ...]


class _Geophone(NamedTuple):
    """Its motion is the sum of some traces of the record, each with a weight and maybe a response to remove."""

    traces: list[int]
    weights: Array
    channels: tuple[Channel, ...] = ()


def read_blow(record: Record, inventory: Inventory | None, settings: ShotSettings) -> Blow:
    flaws = [_flaw(entry) or late for entry, late in zip(record.entries, _mistimed(record), strict=True)]
    wave, geophones, survey = _geophones(record, inventory, settings)
    left_out = {sensor: survey.rejected[sensor.id] for sensor in record.sensors if sensor.id in survey.rejected}
    left_out = {sensor: why for sensor, why in left_out.items() if sensor.id not in survey.spare}
    nearest = AT_SOURCE * np.nanmax(np.abs(record.position))
    usable = []
    for geophone in geophones:
        offset = abs(record.position[geophone.traces[0]])
        reason = next(filter(None, (flaws[index] for index in geophone.traces)), None)
        if not offset > nearest:
            reason = "has no position" if np.isnan(offset) else "is at the source"
        if reason:
            left_out[record.sensors[geophone.traces[0]]] = reason
        else:
            usable.append(geophone)
    if not usable:
        reasons = "".join(f"\n  {sensor.id}: {why}" for sensor, why in list(left_out.items())[:6])
        raise UnsuitableError(f"{record.name}: none of its traces can be used. Left out:{reasons}")
    stats = {index: record.entries[index].trace.stats for geophone in usable for index in geophone.traces}
    starts = {index: item.starttime.ns + round(1e9 * pending_delay(item)) for index, item in stats.items()}
    earliest = min(starts, key=starts.__getitem__)
    late = {index: (start - starts[earliest]) / 1e9 for index, start in starts.items()}
    delta = max(item.delta for item in stats.values())
    length = {index: round((late[index] + item.npts * item.delta) / delta) for index, item in stats.items()}
    data = np.zeros((len(usable), max(length.values())))
    for row, geophone in zip(data, usable, strict=True):
        for part, index in enumerate(geophone.traces):
            channel = geophone.channels[part] if geophone.channels else None
            row += geophone.weights[part] * _on_time_base(record.entries[index], channel, late[index], delta, row.size)
    first = [geophone.traces[0] for geophone in usable]
    kept = _around_blow(data, round((BLOW_MARGIN + np.abs(record.position[first]).max() / SLOWEST) / delta))
    notes = (
        *record.notes,
        *record.doubts,
        *survey.notes,
        *[LONG_RECORD_NOTE] * (kept.stop - kept.start < data.shape[1]),
    )
    lengths = np.array([min(length[index] for index in geophone.traces) for geophone in usable])
    return Blow(
        name=record.name,
        source=record.source,
        wave=wave,
        sensors=tuple(record.sensors[index] for index in first),
        position=record.position[first],
        data=data[:, kept],
        length=np.clip(lengths, kept.start, kept.stop) - kept.start,
        delta=delta,
        delay=stated_delay(stats[earliest]) + kept.start * delta,
        starttime=UTCDateTime(ns=starts[earliest]) + kept.start * delta,
        left_out=left_out,
        notes=notes,
    )


def _around_blow(data: Array, reach: int) -> slice:
    """The samples within `reach` of the time when the traces together are strongest."""
    if data.shape[1] <= 2 * reach:
        return slice(0, data.shape[1])
    peak = int(np.argmax(sum(ratio(row**2, row @ row, 0) for row in data)))
    return slice(max(0, peak - reach), min(peak + reach, data.shape[1]))


def _mistimed(record: Record) -> list[str | None]:
    """A reason for each trace whose delay puts it wholly before or after most of the others."""
    stats = [entry.trace.stats for entry in record.entries]
    starts = [item.starttime.timestamp + pending_delay(item) for item in stats]
    usual, longest = median_low(starts), max(item.npts * item.delta for item in stats)
    return ["its delay puts it outside the record" if abs(start - usual) > longest else None for start in starts]


def _flaw(entry: ShotTrace) -> str | None:
    """Why the samples do not record the ground's motion, if they do not."""
    data = entry.trace.data
    if entry.header.auxiliary:
        return "its header marks it as dead, or as no geophone"
    if data.dtype.kind not in "iuf" or data.size < LEAST_BLOW_SAMPLES or not entry.trace.stats.sampling_rate > 0:
        return "has too few samples"
    low, high = float(data.min()), float(data.max())
    if np.ma.is_masked(data) or not np.isfinite(high - low):
        return "has a gap, or NaN or infinite samples"
    if low == high:
        return "dead: its samples are constant"
    at_extremes = np.count_nonzero((data == low) | (data == high))
    if at_extremes >= CLIPPED_SAMPLES and clipped_samples(np.asarray(data), low, high).size:
        return "clipped"
    return None


def _geophones(
    record: Record, inventory: Inventory | None, settings: ShotSettings
) -> tuple[str, list[_Geophone], Survey]:
    """The wave, the geophones that record it, and what the metadata's checks found."""
    traces = [entry.trace for entry in record.entries]
    letters = [entry.header.component or component_letter(entry.trace.stats.channel) for entry in record.entries]
    if not all(trace.stats.station and trace.stats.channel for trace in traces):
        wave = _wave(set(letters), settings)
        wanted = "T" if wave == "love" else "Z"
        stated = set(letters) & set("ZRT")
        chosen = [index for index, letter in enumerate(letters) if letter == wanted or not stated]
        return wave, [_Geophone([index], np.ones(1)) for index in chosen], Survey([])
    channels = read_channels(Stream(traces), inventory, replace(settings, match="code", starttime=None, endtime=None))
    if len({channel.id.rpartition(".")[0] for channel in channels}) == len(channels):
        axes = [_axis(channel, record.azimuth) for channel in channels]
        wave = _wave({letter for letter, _ in axes}, settings)
        wanted = "T" if wave == "love" else "Z"
        survey = Survey([], dict(channels.rejected))
        for channel, (letter, sign) in zip(channels, axes, strict=True):
            if letter in (wanted, ""):
                survey.instruments.append(Instrument((channel,), wanted, np.full((1, 1), sign)))
            else:
                survey.rejected[channel.id] = f"is not {'transverse' if wave == 'love' else 'vertical'}"
    else:
        vertical = select_instruments(channels, "Z")
        wave = settings.wave or ("rayleigh" if vertical.instruments else "love")
        wanted = "T" if wave == "love" else "Z"
        choices = ("T",) if record.azimuth is None else ("T", "NE")
        survey = vertical if wave == "rayleigh" else select_instruments(channels, *choices)
    if survey.instruments:
        settle_responses(survey, settings.response)
    index_of = {trace.id: index for index, trace in enumerate(traces)}
    geophones = [
        _Geophone(
            [index_of[item.id] for item in each.channels], mixing_for(each, wanted, record.azimuth or 0), each.channels
        )
        for each in survey.instruments
    ]
    if not geophones:  # every channel's reason is then wanted
        survey.spare = frozenset()
    return wave, geophones, survey


def _axis(channel: Channel, line_azimuth: float | None) -> tuple[str, float]:
    """Of a station's only channel: Z, R, T or unknown; and its sign."""
    orientation = channel.metadata.orientation
    if channel.letter in ("R", "T") or orientation is None:
        return channel.letter * (channel.letter in ("R", "T")), 1.0
    azimuth, dip = orientation
    if channel.metadata.angles.is_steep:
        return "Z", -float(np.sign(dip))
    if line_azimuth is None:  # horizontal geophones are set across a line, and seldom along it
        return "T", 1.0
    across = np.sin(np.radians(azimuth - line_azimuth))
    return ("T", float(np.sign(across))) if abs(across) > LEAST_TRANSVERSE else ("R", 1.0)


def _wave(letters: set[str], settings: ShotSettings) -> str:
    """The wave that geophones along these axes record. With no axis stated, they record the one asked for."""
    stated = letters & set("ZRT")
    wave = settings.wave or ("love" if "T" in stated and "Z" not in stated else "rayleigh")
    if stated and ("T" if wave == "love" else "Z") not in stated:
        needed = "transverse geophones, across the line" if wave == "love" else "vertical geophones"
        raise DispersionError(
            f"{wave.capitalize()} waves need {needed}, and the codes or the metadata show none. "
            "Choose the other wave, or correct the channel codes: they end in Z if vertical and T if transverse"
        )
    return wave


def _on_time_base(entry: ShotTrace, channel: Channel | None, late: float, delta: float, size: int) -> Array:
    """The ground's motion at `size` samples `delta` apart, of which the first is `late` s before the trace's."""
    stats = entry.trace.stats
    samples = detrend(np.asarray(entry.trace.data))
    as_recorded = channel is None or (channel.raw and not channel.filters)
    if as_recorded and not late and stats.delta == delta:
        return samples if samples.size == size else np.pad(samples, (0, size - samples.size))
    padded = 2 * size
    frequency = fft.rfftfreq(padded, delta)[1:]
    own_size = round(padded * delta / stats.delta)
    spectrum = fft.rfft(samples, own_size)[1 : frequency.size + 1] * padded / own_size
    if channel is not None and not as_recorded:
        # Only the phase matters, and dividing by the gain would raise the noise below the geophone's corner.
        gain = np.nan_to_num(channel.transfer(frequency, max(0, channel.epoch_at(np.array([channel.start]))[0])).gain)
        spectrum *= ratio(gain.conj(), np.abs(gain), 0)
    return fft.irfft(np.append(0, spectrum * np.exp(-2j * np.pi * frequency * late)), padded)[:size]

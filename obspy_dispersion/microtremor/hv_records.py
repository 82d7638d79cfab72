"""The sensors that can give H/V, and the smoothed spectra of their windows."""

from dataclasses import dataclass, replace

import numpy as np
from obspy import Inventory, Stream
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.channels import Channels, read_channels
from obspy_dispersion.ingest.instruments import TILT_TOLERANCE, Instrument
from obspy_dispersion.ingest.metadata import Angles, Basis
from obspy_dispersion.ingest.orientation import VERTICAL_REMEDY, group_by_instrument
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.ingest.survey import Survey, check_samples, select_instruments, settle_responses
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.spectra.plan import SPAN_VALUES, Plan
from obspy_dispersion.spectra.tones import bridge, find_tones
from obspy_dispersion.spectra.transform import transform
from obspy_dispersion.spectra.weighted import channel_transfers
from obspy_dispersion.spectra.weighting import leaky_bins, measure_levels, power_of


@dataclass(frozen=True)
class SmoothedWindows:
    """One sensor's windows. The last axis of each array is that of the smoothing's centres."""

    instrument: Instrument
    starts: Array  # ns, of the windows kept
    dropped: int
    vertical: Array  # (window, centre) ln of the amplitude
    horizontal: Array  # the same, of the quadratic mean
    axes: Array  # (2, centre) ln of each horizontal's typical amplitude over the vertical's
    recorded: Array  # (channel, centre) ln of each channel's typical amplitude, with its response still in it
    bridged: Array  # the share of a centre's weight that was on hum
    unrecorded: Array  # the share that is outside the response's band, or is leakage
    hum: tuple[float, ...]  # Hz


def three_component_survey(stream: Stream, inventory: Inventory | None, settings: DataSettings) -> Survey:
    """The instruments with three components, checked. They need no position, and no azimuth."""
    channels = read_channels(stream, inventory, settings)
    groups = [_levelled(group) for group in group_by_instrument(channels)]
    survey = select_instruments(Channels([item for group in groups for item in group], channels.rejected), "ZNE")
    if not survey.instruments:
        codes = ", ".join(sorted({channel.code for channel in channels}))
        remedy = "Read a vertical and two horizontals into one stream, under the same network, station and location"
        if max(map(len, groups)) >= 3:
            remedy = f"Their orientation is not known. {VERTICAL_REMEDY}; oblique axes need their azimuths too"
        raise UnsuitableError(f"H/V needs three components of one sensor, and the data have {codes}. {remedy}")
    check_samples(survey, strict=len(survey.instruments) == 1)
    survey.require(1, "H/V")
    settle_responses(survey, settings.response, compared=False)
    survey.require(1, "H/V")
    return survey


def _levelled(group: list[Channel]) -> list[Channel]:
    """The two channels beside a vertical are taken as north and east, unless their angles say they are not square.

    Their quadratic mean is the same at any azimuth, and a fault in one is then not mixed into the other.
    """
    others = [channel for channel in group if not channel.metadata.angles.is_steep]
    if len(group) != 3 or len(others) != 2 or any(channel.metadata.angles.dip for channel in others):
        return group
    first, second = (channel.metadata.angles.azimuth for channel in others)
    if first is not None and second is not None and abs(np.cos(np.radians(first - second))) > TILT_TOLERANCE:
        return group
    turned = [_along(channel, azimuth) for channel, azimuth in zip(others, (90, 0), strict=True)]
    return [*(channel for channel in group if channel not in others), *turned]


def _along(channel: Channel, azimuth: float) -> Channel:
    # Only a stated orientation lets channels named R and T stand for fixed directions.
    metadata = replace(channel.metadata, angles=Angles(azimuth, 0), orientation_basis=Basis.OPTION)
    return replace(channel, metadata=metadata)


def _window_starts(instrument: Instrument, plan: Plan) -> Array:
    """In ns, from the start of the record, less those that begin in a gap."""
    slack = round(NS / instrument.channels[0].rate)
    starts = np.arange(instrument.start, instrument.end + slack - round(plan.window_length * NS), plan.step)
    inside = np.zeros(starts.size, bool)
    for segment in instrument.channels[0].segments:
        inside[np.searchsorted(starts, segment.start - slack) : np.searchsorted(starts, segment.end)] = True
    return starts[inside]


def smooth_windows(instrument: Instrument, plan: Plan, weights: csr_array) -> SmoothedWindows | None:
    """`weights` smooths the plan's bins, as (centre, bin). None if the record has no clean window."""
    starts = _window_starts(instrument, plan)
    pieces = np.array_split(starts, -(-starts.size * plan.frequency.size // SPAN_VALUES)) if starts.size else []
    parts = [part for piece in pieces if piece.size and (part := _smooth_piece(instrument, piece, plan, weights))]
    if not parts:
        return None
    counts = [part.starts.size for part in parts]
    return SmoothedWindows(
        instrument,
        np.concatenate([part.starts for part in parts]),
        sum(part.dropped for part in parts),
        np.concatenate([part.vertical for part in parts]),
        np.concatenate([part.horizontal for part in parts]),
        np.average([part.axes for part in parts], axis=0, weights=counts),
        np.average([part.recorded for part in parts], axis=0, weights=counts),
        np.average([part.bridged for part in parts], axis=0, weights=counts),
        np.average([part.unrecorded for part in parts], axis=0, weights=counts),
        tuple(frequency for part in parts for frequency in part.hum),
    )


def with_one_horizontal(record: SmoothedWindows, axis: int, plan: Plan, weights: csr_array) -> SmoothedWindows:
    """The windows again, screened and smoothed with horizontal 0 or 1 standing for both."""
    instrument = replace(record.instrument, mixing=record.instrument.mixing[[0, 1 + axis, 1 + axis]])
    again = smooth_windows(instrument, plan, weights) or record
    return replace(record, starts=again.starts, vertical=again.vertical, horizontal=again.horizontal)


def _smooth_piece(instrument: Instrument, starts: Array, plan: Plan, weights: csr_array) -> SmoothedWindows | None:
    """Transform, screen, take out hum and smooth as many windows as are held at once."""
    transfers = [channel_transfers(channel, starts, plan, None) for channel in instrument.channels]
    windows = transform(instrument, starts, plan, transfers)
    kept = measure_levels(windows, plan).kept
    if not kept.any():
        return None
    spectra = windows.spectra if kept.all() else windows.spectra[:, kept]
    power = power_of(spectra)
    mean = power.mean(axis=1, dtype=float)
    leaky = np.array([leaky_bins(component, plan) for component in mean])
    tones = find_tones(power, plan, leaky)
    bridge(power, tones)
    horizontal = np.sqrt((power[1] + power[2]) / 2)
    amplitude = np.sqrt(power, out=power)
    usual = amplitude.mean(axis=1)
    levels = _log_smoothed(usual, weights)
    gains = np.array([np.abs(next(iter(transfer.values())).gain) for transfer in transfers])
    usable = np.all([epoch.usable for transfer in transfers for epoch in transfer.values()], axis=0)
    typical = _channel_amplitudes(instrument, spectra, usual, tones) * np.where(np.isfinite(gains), gains, 0)
    tops = [run.start + mean[:, run].max(axis=0).argmax() for run in runs(tones)]
    return SmoothedWindows(
        instrument,
        starts[kept],
        int(np.count_nonzero(windows.present & ~kept)),
        _log_smoothed(amplitude[0], weights),
        _log_smoothed(horizontal, weights),
        levels[1:] - levels[0],
        _log_smoothed(typical * abs(windows.scale), weights),
        weights @ tones,
        weights @ (~usable | (leaky.any(axis=0) & ~tones)),
        tuple(plan.frequency[tops].tolist()),
    )


def _log_smoothed(amplitude: Array, weights: csr_array) -> Array:
    smoothed = (weights @ amplitude.T).T
    return np.log(np.maximum(smoothed, np.finfo(smoothed.dtype).tiny), dtype=float)


def _channel_amplitudes(instrument: Instrument, spectra: Array, usual: Array, tones: Array) -> Array:
    """The mean over windows for each channel, from the `spectra` of Z, N and E and their `usual` amplitude."""
    unmixing = np.linalg.pinv(instrument.mixing)
    if not is_oblique(instrument):
        return usual[np.abs(unmixing).argmax(axis=1)]
    power = power_of(np.tensordot(unmixing, spectra, 1))
    bridge(power, tones)
    return np.sqrt(power).mean(axis=1)


def is_oblique(instrument: Instrument) -> bool:
    """Whether every channel has a part in the vertical, as on a sensor with axes U, V and W."""
    return bool(np.all(np.abs(instrument.mixing[0]) > TILT_TOLERANCE))

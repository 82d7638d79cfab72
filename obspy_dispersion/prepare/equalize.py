"""Give every trace one response: flat in ground velocity, with no phase shift."""

from __future__ import annotations

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.channels import as_stream, read_channels
from obspy_dispersion.ingest.epochs import split_by_epoch
from obspy_dispersion.ingest.idep import EQUALIZED_MARK, IDEP_VELOCITY
from obspy_dispersion.ingest.instruments import Instrument
from obspy_dispersion.ingest.response import EQUALIZED
from obspy_dispersion.ingest.segments import Segment, join
from obspy_dispersion.ingest.survey import NAN_REASON, Survey, check_band, settle_responses
from obspy_dispersion.numerics.tapers import END_TAPER, band_pass, detrend, end_taper
from obspy_dispersion.prepare.traces import new_trace

BAND_TRANSITION = 1.25  # the band's edges fall to zero over this ratio, which reaches Nyquist from 80% of it


@public(DataSettings)
def equalize(
    stream: Stream,
    inventory: Inventory | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
) -> Stream:
    """Divide each trace by its response, on the band that all sensors record.

    The spectrum X of each stretch without a gap becomes::

        Y(f) = X(f) B(f) / H(f)

    where H is the channel's response to ground velocity at the time of the data, and B a zero-phase band-pass common
    to all. There is no water level, which would distort phase. A response that `stats.processing` or SAC's `idep`
    shows as removed is not removed again. H includes the phase of the causal filters in `stats.processing`. If no
    channel has a response, there is a warning, and the samples are only filtered to the band, if one is given.

    Parameters
    ----------
    fmin : float, optional
        Lower end of the flat band, in Hz. By default the lowest frequency that the records are long enough for, and
        at which every sensor is within 60 dB of its peak gain.
    fmax : float, optional
        Upper end of the flat band, in Hz. By default 80% of the lowest Nyquist frequency.
    {shared}

    Returns
    -------
    Stream
        New traces with the sampling and the gaps of the old, in m/s unless they have no response.

    Examples
    --------
    >>> import obspy, obspy_dispersion as od
    >>> equalized = od.equalize(obspy.read(), obspy.read_inventory(), fmin=1, fmax=20)
    >>> bool(1e-7 < abs(equalized[0].data).max() < 1e-5)
    True
    """
    settings = DataSettings.from_arguments(locals())
    channels = read_channels(stream, inventory, settings)
    _require_correctable(channels, settings.response)
    instruments = [Instrument((channel,), channel.letter, np.eye(1)) for channel in channels]
    survey = Survey(instruments, dict(channels.rejected))
    settle_responses(survey, settings.response)
    survey.require(1, "equalize")
    for note in [*survey.notes, *(f"left out {name}: {reason}" for name, reason in survey.rejected.items())]:
        warn(note)
    highest = check_band(channels, settings)
    fmax = settings.fmax or highest
    fmin = settings.fmin or max(_lowest_recorded(channel, fmax) for channel in survey.channels)
    headers = {trace.id: trace.stats for trace in as_stream(stream)}
    result = Stream()
    for channel in sorted(survey.channels, key=lambda channel: list(headers).index(channel.id)):
        unchanged = settings.band == (None, None) and (channel.raw or _is_equalized(channel))
        step: str | None = f"{EQUALIZED}(fmin={fmin:g}::fmax={fmax:g}::{survey.equalization})"
        if channel.raw:  # its history must not say that a response was removed
            step = None if unchanged else f"obspy-dispersion: band(fmin={fmin:g}::fmax={fmax:g})"
        for segment, epoch in _stretches(channel, fmin, fmax):
            data = segment.data.copy() if unchanged else _deconvolve(channel, segment, epoch, fmin, fmax)
            trace = new_trace(headers[channel.id], Segment(segment.start, segment.rate, data), step)
            if not channel.raw and "sac" in trace.stats:
                trace.stats.sac.idep = IDEP_VELOCITY  # a file keeps this, and loses the history
                trace.stats.sac.setdefault("kuser2", EQUALIZED_MARK)
            result += trace
    return result


def _is_equalized(channel: Channel) -> bool:
    """Whether the samples are in m/s already, with no shift of phase."""
    return channel.order == 1 and channel.metres == 1 and not channel.filters


def _require_correctable(channels: list[Channel], remove: bool) -> None:
    """Refuse NaNs and, if responses are to be removed, a mix of channels with and without one."""
    for channel in channels:
        if not channel.is_finite:
            raise DispersionError(f"{channel.id} {NAN_REASON}")
        if remove and not channel.has_response and any(other.has_response for other in channels):
            raise DispersionError(
                f"{channel.id}: no response for the time of the data, and corrected and raw data cannot be mixed. "
                "Add its response, or leave it out of the stream"
            )


def _stretches(channel: Channel, fmin: float, fmax: float) -> list[tuple[Segment, int]]:
    """Its data with no gap and no change of response, each with the index of that response."""
    stretches = []
    for whole in join(channel.segments):
        parts = split_by_epoch(channel, whole, (fmin, fmax))
        if not parts:
            time = UTCDateTime(ns=whole.start)
            raise DispersionError(
                f"{channel.id}: no response for the data from {time}. Add that epoch, or trim the data"
            )
        if lost := whole.data.size - sum(part.data.size for part, _ in parts):
            warn(f"{channel.id}: {lost / whole.rate:.4g} s of its data have no response, and are left out")
        stretches += parts
    return stretches


def _lowest_recorded(channel: Channel, fmax: float) -> float:
    """The lowest frequency that the sensor records, and of which its longest segment holds two cycles."""
    longest = max(channel.segments, key=lambda segment: segment.data.size)
    frequency = np.geomspace(min(2 * longest.rate / longest.data.size, fmax / 2), fmax, 100)
    epochs = {epoch for _, epoch in split_by_epoch(channel, longest, (frequency[0], fmax))}
    usable = np.all(
        [np.ones(frequency.size, bool), *(channel.transfer(frequency, epoch).usable for epoch in epochs)], axis=0
    )
    return float(frequency[np.argmax(usable)])


def _deconvolve(channel: Channel, segment: Segment, epoch: int, fmin: float, fmax: float) -> Array:
    """Y = X B / H, padded to twice the length so that nothing wraps around. A raw channel has no H."""
    size = segment.data.size
    padded = fft.next_fast_len(2 * size, real=True)
    spectrum = fft.rfft(detrend(segment.data) * end_taper(size, END_TAPER * size), padded)
    frequency = fft.rfftfreq(padded, 1 / segment.rate)
    weight = band_pass(frequency, fmin / BAND_TRANSITION, fmin, fmax, fmax * BAND_TRANSITION)
    spectrum *= weight
    if not channel.raw and (inside := weight > 0).any():
        spectrum[inside] /= channel.transfer(frequency[inside], epoch).gain
    return fft.irfft(spectrum, padded)[:size]

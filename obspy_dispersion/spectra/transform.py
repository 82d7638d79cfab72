"""Each window of each channel, transformed once and corrected for its clock and its response."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.instruments import Instrument
from obspy_dispersion.ingest.quality import clipped_samples, extremes_of, flat_samples
from obspy_dispersion.ingest.response import Transfer
from obspy_dispersion.ingest.segments import NS, Segment, cut, join
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.spectra.plan import Plan

# SciPy transforms rows in groups by SIMD, and any left over singly at four times the cost. 256 bits hold 8 float32.
FFT_LANES = 8
BATCH_SAMPLES = 2**18  # windows are transformed in batches that stay in the processor's cache (by judgement)
STEADY_DELAY = 1e-4  # samples; windows whose delays differ by less share one phase ramp, to 0.02 degrees at Nyquist
ROUNDED_SHARE = 1e-12  # of a channel in a component; so little is the rounding of cos 90° (by judgement)
LEAST_WINDOW_LAG = 0.01  # of a window; Hann windows offset by less keep over 99.9% of their coherency


class Windows(NamedTuple):
    """An instrument's spectra. They are kept near unity, clear of float32's limits; `scale` restores the units."""

    spectra: Array  # (component, window, frequency), complex64
    scale: float
    present: Array  # (window,) the record covers it
    intact: Array  # (window,) and it is neither clipped nor filled in


def transform(
    instrument: Instrument, starts: Array, plan: Plan, transfers: list[dict[int, Transfer]], out: Array | None = None
) -> Windows:
    """The spectra of its components. `transfers` holds, for each channel, the response of each of its epochs.

    They are written to `out` if it is given, which must hold zeros.
    """
    shape = starts.size, plan.frequency.size
    spectra = np.zeros((len(instrument.mixing), *shape), np.complex64) if out is None else out
    if len(instrument.channels) == 1:
        only = _transform_channel(instrument.channels[0], starts, plan, transfers[0], spectra[0])
        return only._replace(scale=only.scale * float(instrument.mixing[0, 0]))
    parts = [
        _transform_channel(channel, starts, plan, transfer, np.zeros(shape, np.complex64))
        for channel, transfer in zip(instrument.channels, transfers, strict=True)
    ]
    scale = max(part.scale for part in parts)
    mixing = (instrument.mixing * [part.scale / scale for part in parts]).astype(np.float32)
    for component, weights, shares in zip(spectra, mixing, np.abs(instrument.mixing), strict=True):
        # Most components are one channel each.
        first, *others = np.flatnonzero(shares > ROUNDED_SHARE)
        np.multiply(parts[first].spectra[0], weights[first], out=component)
        for index in others:
            component += weights[index] * parts[index].spectra[0]
    present = np.all([part.present for part in parts], axis=0)
    intact = np.all([part.intact for part in parts], axis=0)
    return Windows(spectra, scale, present, intact)


def _transform_channel(
    channel: Channel, starts: Array, plan: Plan, transfers: dict[int, Transfer], spectra: Array
) -> Windows:
    """`spectra` (window, frequency) holds zeros, and is filled."""
    frequency = plan.frequency
    length = round(plan.window_length * NS)
    present = np.zeros(starts.size, bool)
    intact = np.zeros(starts.size, bool)
    margin = round(NS / channel.rate)
    # A window that straddles a change of response is right under neither.
    at_start = channel.epoch_at(starts + margin)
    at_end = channel.epoch_at(starts + length - margin)
    epochs = np.where(at_start == at_end, at_start, -1)
    lags = _lags(channel, epochs, plan)
    starts = starts + lags
    segments = join(
        cut(channel.segments, int(starts.min()) - margin, int(starts.max()) + length + margin), frequency[-1]
    )
    extremes = [extremes_of(segment.data) for segment in segments]
    peak_to_peak = max((high - low for low, high, _ in extremes), default=0) or 1.0
    gain = max((float(np.median(np.abs(transfer.gain))) for transfer in transfers.values()), default=1.0)
    for segment, (low, high, repeated) in zip(segments, extremes, strict=True):
        size = round(plan.window_length * segment.rate)
        exact = (starts - segment.start) / NS * segment.rate
        first = np.floor(exact + 0.5).astype(np.int64)
        inside = (first >= 0) & (first + size <= segment.data.size)
        if not inside.any():
            continue
        # Phase is referred to the window's middle, which also serves rates that do not fit a window exactly.
        delay = (first - exact + size / 2) / segment.rate - plan.window_length / 2 + lags / NS
        window = (plan.window(size) / (size * peak_to_peak)).astype(np.float32)
        for epoch, transfer in transfers.items():
            for run in runs(inside & (epochs == epoch)):
                _write_spectra(spectra[run], segment, first[run], delay[run], window, gain / transfer.gain, plan)
                present[run] = intact[run] = True
        if plan.screen:
            clipped = clipped_samples(segment.data, low, high) if repeated else np.empty(0, int)
            for bad in (clipped, flat_samples(segment.data)):
                holds_bad = np.searchsorted(bad, first + size) > np.searchsorted(bad, first)
                intact &= ~(inside & holds_bad)
    return Windows(spectra[None], peak_to_peak / gain, present, intact)


def _lags(channel: Channel, epochs: Array, plan: Plan) -> Array:
    """How much later (ns) each window is cut. Dividing by a response undoes its delay only within the window."""
    lags = np.zeros(epochs.size, np.int64)
    for epoch in np.unique(epochs[epochs >= 0]):
        delay = channel.group_delay(plan.frequency[0], plan.frequency[-1], int(epoch))
        if abs(delay) > LEAST_WINDOW_LAG * plan.window_length:
            lags[epochs == epoch] = round(delay * NS)
    return lags


def _write_spectra(
    out: Array, segment: Segment, first: Array, delay: Array, window: Array, factor: Array, plan: Plan
) -> None:
    """Fill `out` with the transforms of the windows that start at samples `first`, times factor · exp(−iω delay)."""
    size = window.size
    frequency = plan.frequency
    every = sliding_window_view(segment.data, size)
    steady = np.ptp(delay) * segment.rate < STEADY_DELAY
    factor = (factor * np.exp(-2j * np.pi * frequency * delay[0])).astype(np.complex64)
    batch = FFT_LANES * max(1, BATCH_SAMPLES // size // FFT_LANES)
    buffer = np.zeros((min(batch, _whole_lanes(first.size)), size), np.float32)
    # The offset goes before the cast: raw counts can sit near 2^23, where float32 has no digits to spare.
    exact = every.dtype if every.dtype.kind != "u" and every.dtype.itemsize >= 4 else float
    level = every[:, :: max(1, size // 61)][first].mean(axis=1, dtype=float, keepdims=True).astype(exact)
    steps = np.unique(np.diff(first))
    step = int(steps[0]) if steps.size == 1 else 0
    bins = plan.bins
    for begin in range(0, first.size, batch):
        rows = slice(begin, begin + batch)
        at = first[rows]
        raw = every[at[0] : at[-1] + 1 : step] if step else every[at]  # evenly spaced windows need no copy
        samples = buffer[: at.size]
        np.subtract(raw, level[rows], out=samples, casting="unsafe")
        samples *= window
        band = fft.rfft(buffer[: _whole_lanes(at.size)])[: at.size, bins]
        np.multiply(band, factor[: band.shape[1]], out=out[rows, : band.shape[1]])
        if not steady:
            angle = (-2 * np.pi * np.outer(delay[rows] - delay[0], frequency)).astype(np.float32)
            out[rows] *= np.cos(angle) + 1j * np.sin(angle)


def _whole_lanes(rows: int) -> int:
    """The rows to transform: spare ones fill the last group, unless it is so short that single rows cost less."""
    return rows if rows % FFT_LANES <= 2 else rows + -rows % FFT_LANES

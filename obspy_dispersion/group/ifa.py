"""Group velocity by instantaneous frequency analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Inventory, Stream, Trace

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.flags import Flag, flag_where
from obspy_dispersion.core.options import check_options
from obspy_dispersion.core.robust import ratio
from obspy_dispersion.group.ifa_image import BAND_SHARPNESS, Spectrogram, paper_image, stable_image
from obspy_dispersion.group.picks import (
    GroupDiagnostics,
    Picks,
    averaging_error,
    group_curve,
    group_evidence,
    missing_mode,
    ridge_flags,
    timing_error,
    to_points,
)
from obspy_dispersion.group.record import GROUP_OPTIONS, GroupRecord, group_record
from obspy_dispersion.picking.modes import GENTLE_SLOPE, JUMP_COST, Ridge
from obspy_dispersion.picking.ridge import climb, local_maxima, refine_peak, track_ridge

IFA_OPTIONS = (*GROUP_OPTIONS, "form", "alpha", "filter_length", "start", "delta")
ERROR_FLOOR = 0.002
RESOLVED = 1.5  # cycles; half the filter
TIMING = 0.12  # cycles; the scatter of picks in noise-free trials
PRESENT = 0.5  # of the mode's envelope; a peak where there is less motion is the filter's memory, a ghost


@dataclass(frozen=True, eq=False, repr=False)
class IfaDiagnostics(GroupDiagnostics):
    filter_length: int
    alpha: Array  # (frequency,)
    delta: Array  # (frequency,) s, the sampling of the filter


def ifa(data: Stream | Trace, inventory: Inventory | None = None, event: Any = None, **options: Any) -> DispersionCurve:
    """Group velocity from the peaks of an adaptive prediction filter's spectrum (Tsuboi and Okubo 1983).

    A peak of 1 / |1 − Σ g_l exp(−2πi f l Δt)|² at sample k arrived at (k − L/2) Δt. The default `form="stable"`
    normalises the step, works an octave at a time in both directions, and chooses Δt, L and α itself.
    `form="paper"` is one pass with a fixed step, at the sampling `delta`, and raises an error if it diverges.
    `filter_length` (L), `alpha` and `start` ("unit" or "normal-equations") serve both. `data` and `mode` are as for
    `ftan`.

    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> data = od.synthetic.earthquake([(0, 80)], lambda f: 4200 - 1e4 * f, event)
    >>> round(float(od.ifa(*data, event).at(0.03)), -2)
    3600.0
    """
    options = check_options("ifa", options, IFA_OPTIONS)
    record = group_record(data, inventory, event, options)
    return ifa_curve(record, spectrogram_of(record), options.get("mode", 0))


def spectrogram_of(record: GroupRecord) -> Spectrogram:
    options = record.records.options
    if options.get("form") == "paper":
        return paper_image(record)
    if "delta" in options:
        raise OptionError('delta is for form="paper"; the stable form chooses a sampling for each band')
    rows = [ridge.rows for ridge in record.modes] or [np.arange(record.frequency.size // 2)]
    return stable_image(record, np.unique(np.concatenate(rows)))


def ifa_curve(record: GroupRecord, spectrogram: Spectrogram, mode: int) -> DispersionCurve:
    ridge, note = record.modes[mode] if mode < len(record.modes) else None, ""
    if ridge is None:
        points, note = missing_mode(record, mode, len(record.modes))
    else:
        points = to_points(record, _picks(record, spectrogram, ridge), ERROR_FLOOR)
    evidence = group_evidence(record, spectrogram.image, ridge, points)
    diagnostics = IfaDiagnostics(
        **evidence, filter_length=spectrogram.length, alpha=spectrogram.alpha, delta=spectrogram.delta
    )
    options = record.records.options
    settings = {
        "form": options.get("form", "stable"),
        "start": options.get("start", "unit"),
        "filter_length": spectrogram.length,
    }
    return group_curve(record, "ifa", mode, points, settings, note, diagnostics)


def _picks(record: GroupRecord, spectrogram: Spectrogram, ridge: Ridge) -> Picks:
    """The adaptive spectrum's own ridge. The filter bank only says where the mode has any motion at all."""
    rows, bank, step = ridge.rows, record.image.amplitude[ridge.rows], record.image.step
    hills, every = np.cumsum(local_maxima(-bank), axis=1), np.arange(rows.size)
    present = (hills == hills[every, ridge.columns, None]) & (bank >= PRESENT * bank[every, ridge.columns, None])
    image, frequency = spectrogram.image[rows], record.frequency[rows]
    score = ratio(image * present, np.max(image * present, axis=1, keepdims=True), 0)
    column = climb(
        image,
        track_ridge(score, GENTLE_SLOPE * np.diff(np.log(frequency)) / step, JUMP_COST * step, np.diff(ridge.columns)),
    )
    time = record.times[0] * np.exp(step * refine_peak(image, column))
    error = timing_error(record, ridge, frequency, time)
    # A packet shorter than the filter has one spectrum throughout, and is then timed as the mean of its band.
    error = np.hypot(error, averaging_error(frequency, record.times[ridge.columns], BAND_SHARPNESS, RESOLVED))
    error = np.hypot(error, TIMING / frequency)
    flags = (
        ridge_flags(record, ridge)
        | flag_where(~present[every, column], Flag.JUMP)
        | flag_where(frequency * spectrogram.length * spectrogram.delta[rows] < 0.5, Flag.LONG_WAVELENGTH)
    )
    return Picks(frequency, time, error, flags)

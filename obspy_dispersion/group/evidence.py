"""The result of FTAN and IFA: a mode's curve, with its notes and its diagnostics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import warn
from obspy_dispersion.core.settings import Options
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points

IMAGE_COLUMNS = 300  # the most that the diagnostics keep; enough for a figure (by judgement)
RIVAL_RIDGE_NOTE = "Either of two trains could be the fundamental. Look at the image, and choose with vmin or vmax."
DOUBTED_RIDGE_NOTE = (
    "Where it is AMBIGUOUS, the ridge may be another arrival than the fundamental, or a blend of two. "
    "Look at the image; vmin or vmax can shut out a rival."
)


@dataclass(frozen=True, eq=False, repr=False)
class GroupDiagnostics(Diagnostics):
    """The evidence that `ftan` and `ifa` share.

    Attributes
    ----------
    frequency : ndarray, shape (frequency,)
        Of the analysis, in Hz. Its band may be wider than the curve's.
    velocity : ndarray, shape (column,)
        The group velocity of each column of `image`, in m/s.
    image : ndarray, shape (frequency, column)
        The amplitude that was picked, with each row scaled to a peak of 1.
    snr : ndarray, shape (frequency,)
        The filter bank's envelope on the mode's ridge, over the noise. NaN where there is no ridge.
    modes_found : int
        How many modes the record shows.
    times : ndarray, shape (sample,)
        In s after the origin.
    waveform : ndarray, shape (sample,)
        The record in the valid band, scaled to a peak of 1.
    """

    frequency: Array
    velocity: Array
    image: Array
    snr: Array
    modes_found: int
    times: Array
    waveform: Array


def missing_mode(record: GroupRecord, mode: int) -> Points:
    """Flagged points with no values. It warns if the caller asked for this mode, and the record has others."""
    if record.modes and mode == record.records.settings.given.get("mode"):
        warn(f"{record.records.sensors[0].id}: {_missing_note(record, mode)}")
    flag = Flag.NO_MODE if record.modes else Flag.LOW_SNR | Flag.NO_MODE
    nothing = np.full(record.frequency.size, np.nan)
    return Points(nothing, nothing, np.full(nothing.size, int(flag)))


def _missing_note(record: GroupRecord, mode: int) -> str:
    found = len(record.modes)
    if not found:
        return "No wave train stands above the noise."
    return f"Mode {mode} is not in this record: {found} mode{'s were' if found > 1 else ' was'} found."


def group_evidence(record: GroupRecord, image: Array, mode: int, points: Points) -> dict[str, Any]:
    """The fields of GroupDiagnostics."""
    snr = np.full(record.frequency.size, np.nan)
    if (ridge := record.ridge(mode)) is not None:
        snr[ridge.rows] = ratio(record.image.amplitude[ridge], record.image.noise[ridge.rows])
    valid = points.flags == 0
    band = record.frequency[valid] if valid.any() else record.frequency
    times, waveforms = record.records.waveforms(band[0], band[-1])
    stride = int(np.ceil(record.times.size / IMAGE_COLUMNS))
    scaled = ratio(image, image.max(axis=1, keepdims=True), 0)
    return {
        "frequency": record.frequency,
        "velocity": record.distance / record.times[::stride],
        "image": scaled[:, ::stride].astype(np.float32),
        "snr": snr,
        "modes_found": len(record.modes),
        "times": times,
        "waveform": waveforms[0],
    }


def group_curve(
    record: GroupRecord, method: str, mode: int, points: Points, settings: Options, diagnostics: Diagnostics
) -> DispersionCurve:
    """`build_curve`, with the record's provenance and the notes on its modes."""
    notes = list(record.records.notes)
    if record.ridge(mode) is None:
        notes.append(_missing_note(record, mode))
    if record.numbering.ambiguous:
        notes.append(RIVAL_RIDGE_NOTE)
    elif np.any(points.flags == Flag.AMBIGUOUS):
        notes.append(DOUBTED_RIDGE_NOTE)
    return build_curve(
        method,
        points,
        replace(record.records.provenance(), notes=tuple(notes), **record.attributes),
        settings={**settings, "mode": mode},
        kind="group",
        mode=mode,
        distance=record.distance,
        diagnostics=diagnostics,
    )

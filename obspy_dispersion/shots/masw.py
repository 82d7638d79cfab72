"""Multichannel analysis of surface waves: from a stream of shots to the curve of all its sources."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from obspy import Inventory, Stream

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError, UnsuitableError, warn
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import public
from obspy_dispersion.ingest.blow import Blow, read_blow
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.shot_geometry import Record, read_records
from obspy_dispersion.ingest.shot_settings import ShotSettings
from obspy_dispersion.ingest.survey import USABLE_NYQUIST
from obspy_dispersion.numerics.grids import POINTS_PER_OCTAVE, log_grid
from obspy_dispersion.numerics.scales import FASTEST, SLOWEST
from obspy_dispersion.results.combine import derived, pool_sources
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.results.points import stack
from obspy_dispersion.shots.gather import LEAST_GEOPHONES, Gather, by_source, stack_blows
from obspy_dispersion.shots.source_curve import source_curve

LEAST_SHOT_CYCLES = 2  # in a record, at the lowest frequency (by judgement)
NO_RIDGE_NOTE = (
    "No ridge of surface waves stands out. Check the geometry and the record's length; if these are records of noise, "
    'use data_type="noise".'
)

Item = TypeVar("Item")
Result = TypeVar("Result")


@public(ShotSettings)
def masw(
    stream: Stream,
    inventory: Inventory | None = None,
    *,
    offsets: ArrayLike | None = None,
    source: ArrayLike | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    match: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Phase velocity from shots on a line of geophones (Park, Miller and Xia 1998; Zywicki and Rix 2005).

    The blows of each source are aligned and stacked. With U the spectrum of the trace at offset r, and w a weight
    that falls with its noise, the image is::

        A(f, k) = | Σ w U/|U| exp(−i arg H0⁽²⁾(kr)) |

    Its ridge gives c = ω/k. The curve is effective: it follows the energy from mode to mode.

    Parameters
    ----------
    stream : Stream
        One record for each blow, from any number of sources and in any order. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        The mean of the sources, with their spread in `sigma`. `measure` also gives each source's own curve.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> stream = od.synthetic.shot(range(6, 54, 2), lambda f: 150 + 1000 / f)
    >>> od.masw(stream, frequencies=[10, 20, 50]).velocity.round(-1).tolist()
    [250.0, 200.0, 170.0]
    """
    settings = ShotSettings.from_arguments(locals())
    return masw_curves(stream, inventory, settings)[0]


def masw_curves(stream: Stream, inventory: Inventory | None, settings: ShotSettings) -> list[DispersionCurve]:
    """The curve of all the sources; then, if there are several, that of each."""
    stream = as_stream(stream)
    if len(stream) < LEAST_GEOPHONES:
        raise UnsuitableError(
            f"masw needs the traces of {LEAST_GEOPHONES} or more geophones, and the stream has {len(stream)}. "
            "Give the whole record; for one trace use ftan"
        )
    failures: list[str] = []

    def blow_of(record: Record | DispersionError) -> Blow:
        if isinstance(record, DispersionError):
            raise record
        return read_blow(record, inventory, settings)

    blows = _each(blow_of, read_records(stream, inventory, settings), failures)
    if len({blow.wave for blow in blows}) > 1:
        raise UnsuitableError('some blows are on vertical geophones and some on transverse. Choose with wave="love"')
    gathers = _each(stack_blows, by_source(blows), failures)
    frequency, wanted = _frequencies(gathers, settings)
    shown = with_progress(gathers, "sources", settings.progress)
    curves = _each(lambda gather: source_curve(gather, frequency, wanted, settings), shown, failures)
    lead = curves[0] if len(curves) == 1 else _combined(curves)
    for failure in failures:
        name, _, reason = failure.partition(": ")
        lead = replace(lead, rejected={**lead.rejected, name: reason})
        warn(f"left out {failure}")
    if not lead.valid.any():
        lead = with_note(lead, NO_RIDGE_NOTE)
    names = [curve.diagnostics.source for curve in curves]
    parts = [_with_settings(curve, of_source=name) for curve, name in zip(curves, names, strict=True)]
    return [_with_settings(lead, sources=names), *(parts if len(parts) > 1 else ())]


def _each(function: Callable[[Item], Result], items: Iterable[Item], failures: list[str]) -> list[Result]:
    """The results of the items that do not fail. If all do, the first error is raised."""
    results, errors = [], []
    for item in items:
        try:
            results.append(function(item))
        except OptionError:
            raise
        except DispersionError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    failures += map(str, errors)
    return results


def _with_settings(curve: DispersionCurve, **settings: Any) -> DispersionCurve:
    return replace(curve, settings={**curve.settings, **settings})


def _frequencies(gathers: Sequence[Gather], settings: ShotSettings) -> tuple[Array, Array]:
    """Those of the analysis, and those wanted. A ridge is followed from its start, whatever part is wanted."""
    nyquist = 1 / (2 * max(gather.delta for gather in gathers))
    for limit in settings.band:
        if limit is not None and limit > nyquist:
            raise DispersionError(
                f"{limit:g} Hz is above the records' Nyquist frequency of {nyquist:g} Hz. "
                f"Lower fmax to {USABLE_NYQUIST * nyquist:g} Hz"
            )
    high = min(USABLE_NYQUIST * nyquist, FASTEST / min(gather.spacing for gather in gathers))
    low = min(
        max(LEAST_SHOT_CYCLES / (gather.data.shape[1] * gather.delta), SLOWEST / gather.offset.max())
        for gather in gathers
    )
    low = min(low, high / 2)
    whole = log_grid(low, high)
    if settings.frequencies:
        wanted = np.array(settings.frequencies)
    else:
        fmin = settings.fmin or min(low, (settings.fmax or high) / 2)
        wanted = log_grid(fmin, settings.fmax or max(high, min(2 * fmin, nyquist)))
    apart = np.abs(np.log2(whole[:, None] / wanted)).min(axis=1) > 0.5 / POINTS_PER_OCTAVE
    # Above the band, an octave is enough to tell an air wave.
    return np.union1d(whole[apart & (whole < 2 * wanted[-1])], wanted), wanted


def _combined(curves: Sequence[DispersionCurve]) -> DispersionCurve:
    frequency = curves[0].frequency
    mean = derived(curves, frequency, pool_sources(stack(curves)), "masw")
    used = {sensor.id for sensor in mean.stations}
    # A geophone that serves another source is still named for the one where it failed.
    rejected = {
        f"{name} for the source {curve.diagnostics.source}" if name in used else name: why
        for curve in curves
        for name, why in curve.rejected.items()
    }
    return replace(
        mean,
        rejected=rejected,
        settings={**mean.settings, "blows": sum(curve.settings["blows"] for curve in curves)},
        notes=tuple(dict.fromkeys(note for curve in curves for note in curve.notes)),
        diagnostics=max(curves, key=lambda curve: curve.valid.sum()).diagnostics,
    )

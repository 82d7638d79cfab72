"""Fetch and measure the events of a catalogue."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from obspy import Stream
from obspy.core.event import Event, Origin

from obspy_dispersion.archive.fetch import fetch
from obspy_dispersion.archive.settings import FetchSettings
from obspy_dispersion.core.checks import canonical
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import options_of, public
from obspy_dispersion.core.settings import check_names, check_values, only
from obspy_dispersion.dispatch.batch import attempt, fill_failures
from obspy_dispersion.dispatch.measure import measure
from obspy_dispersion.dispatch.methods import methods_for
from obspy_dispersion.ingest.origin import excitation_of
from obspy_dispersion.results.combine import average
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.sensor import Source, station_of

logger = logging.getLogger(__name__)


@public()
def measure_events(client: Any, catalog: Iterable[Event | Origin], *, method: str = "auto", **options: Any) -> CurveSet:
    """Fetch and measure each earthquake of a catalogue, and average the curves.

    An event that fails is warned of, and gets a curve with no valid point and the reason in its `notes`.

    Parameters
    ----------
    client : Client, RoutingClient or str
        An ObsPy FDSN client, or a provider's name or URL.
    catalog : Catalog, or iterable of Event or Origin
        The earthquakes, each with a time and an epicentre.
    method : str, default 'auto'
        As for `measure`. Where it gives a curve for each pair or station, an event's curve is their average.
    **options
        Those of `fetch`, which must select the stations, and those of `measure` for an earthquake. Only verticals are
        fetched, unless `wave` is 'love'.
    {shared}

    Returns
    -------
    CurveSet
        The average over the events, then each event's recommended curve, in the catalogue's order.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> catalog = [
    ...     od.synthetic.origin(12.1, -88.6, time="2012-08-27T04:37:19"),
    ...     od.synthetic.origin(10.1, -85.3, time="2012-09-05T14:42:07"),
    ... ]
    >>> area = dict(minlatitude=32, maxlatitude=36, minlongitude=-85, maxlongitude=-80)
    >>> mean, *by_event = od.measure_events("EARTHSCOPE", catalog, cache="cache", **area)  # doctest: +SKIP
    """
    events = [catalog] if isinstance(catalog, Event | Origin) else list(catalog)
    if not events:
        raise DispersionError("the catalogue holds no event")
    estimators = methods_for("earthquake")
    measure_options = [name for estimator in estimators for name in estimator.options("earthquake")]
    fetch_options = set(options_of(fetch)) - {"starttime", "endtime"}  # each event has its own window
    check_names("measure_events", options, (*fetch_options, *measure_options))
    options = check_values(options, [FetchSettings, *(estimator.settings for estimator in estimators)])
    progress = options.pop("progress", False)

    def measure_event(event: Event | Origin) -> list[DispersionCurve]:
        request: dict[str, Any] = {"wave": "rayleigh"} | only(options, fetch_options)
        stream, inventory = fetch(client, event, **request)
        curves = measure(stream, inventory, event, method=method, **only(options, measure_options))
        curve = _event_curve(curves, method)
        used = {station_of(sensor.id) for sensor in curve.stations}
        unavailable = {name: reason for name, reason in stream.missing.items() if name not in used}
        partial = [f"{name} is used, but not whole: {why}" for name, why in stream.missing.items() if name in used]
        return [replace(curve, rejected={**unavailable, **curve.rejected}, notes=(*curve.notes, *partial))]

    results = [attempt(measure_event, event) for event in with_progress(events, "events", progress)]
    sources = [_source_of(event) for event in events]
    names = [f"event {source.time if source else number}" for number, source in enumerate(sources)]
    for number, result in enumerate(results):
        if isinstance(result, DispersionError):
            results[number] = DispersionError(f"{names[number]}: {result}")
    filled = fill_failures(results, [[name] for name in names])
    curves = [replace(curve, event=source) for curve, source in zip(filled, sources, strict=True)]
    averaged = _of_one_kind(curves)
    mean = average(averaged)
    mean = replace(mean, settings={**mean.settings, "reason": f"{len(averaged)} of {len(events)} events"})
    return CurveSet([mean, *curves])


def _event_curve(curves: CurveSet, method: str) -> DispersionCurve:
    """The recommended curve, or the average where `method` gave one for each pair or station."""
    alike = curves.select(kind=curves[0].kind, mode=curves[0].mode)
    return curves[0] if canonical(method) in ("auto", "tripartite") or len(alike) == 1 else alike.average()


def _source_of(event: Event | Origin) -> Source | None:
    """None for an event that cannot be used."""
    excitation = attempt(lambda event: excitation_of(event, Stream()), event)
    return getattr(excitation, "source", None)


def _of_one_kind(curves: list[DispersionCurve]) -> list[DispersionCurve]:
    """An event left with one station gives group velocity, which cannot join the others' phase velocity."""
    phase = [curve for curve in curves if curve.kind == "phase" and curve.valid.any()]
    return phase or [curve for curve in curves if curve.kind == curves[0].kind]

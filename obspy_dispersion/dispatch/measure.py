"""The dispatcher."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.checks import canonical, choose
from obspy_dispersion.core.errors import OptionError, UnsuitableError, warn
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import DataSettings, Options, check_names, check_values, only
from obspy_dispersion.core.threads import side_by_side
from obspy_dispersion.dispatch.arrays import array_curves
from obspy_dispersion.dispatch.earthquakes import earthquake_curves
from obspy_dispersion.dispatch.groups import group_curves
from obspy_dispersion.dispatch.methods import METHODS, Family, Method, members, methods_for
from obspy_dispersion.dispatch.modes import resolved_modes
from obspy_dispersion.dispatch.networks import correlation_curves, network_curves, samples_the_waves
from obspy_dispersion.dispatch.recognise import recognise
from obspy_dispersion.earthquake.settings import TwoStationSettings
from obspy_dispersion.ingest.by_order import named_by_order
from obspy_dispersion.ingest.channels import as_stream, read_channels
from obspy_dispersion.ingest.correlation import CorrelationSettings
from obspy_dispersion.ingest.origin import EventLike
from obspy_dispersion.ingest.survey import select_instruments
from obspy_dispersion.microtremor.fj_input import correlation_rows, noise_rows
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.results.combine import average
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.plan import ARRAY_STATIONS
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.source import NoiseField, noise_field
from obspy_dispersion.trains.train import find_train

logger = logging.getLogger(__name__)

GENERAL_OPTIONS = ("data_type", "match")  # these serve every method
CROSS_CORRELATION = {"earthquake": "two_station", "noise": "aki", "correlation": "aki"}
DESCRIPTIONS = {
    "noise": "ambient noise",
    "earthquake": "an earthquake",
    "correlation": "correlation functions",
    "shot": "shots",
}

Outcome = tuple[list[DispersionCurve], str]  # the curves, and the layout in words


@public(DataSettings)
def measure(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    event: EventLike | None = None,
    *,
    method: str = "auto",
    wave: str | None = None,
    **options: Any,
) -> CurveSet:
    """Dispersion curves from whatever the data are, the recommended curve first.

    The data are an earthquake if `event` is given; else correlations if the headers hold both positions and the lags
    are symmetric; else an earthquake if SAC headers hold an origin; else shots if `offsets` or `source` is given, or if
    SEG-2, SEG-Y or SU records each hold a blow; else noise. The option `data_type` overrides that. Printing
    the result says what was chosen.

    Parameters
    ----------
    stream : Stream or CrossSpectra
        Noise, shots, an earthquake or correlation functions; or the cross-spectra of noise. They are not changed.
    method : str, default 'auto'
        'auto' runs every estimator that suits the data. An estimator's name, such as 'cca', runs that one alone.
        'cross-correlation' means `two_station` for an earthquake, and `aki` for noise.
    **options
        Passed on to the estimators, whose own help lists them. `data_type` and `match` serve all of them.
        Any other goes to those that have it, and one that none has is refused.
    {shared}

    Returns
    -------
    CurveSet
        For an array's noise, the combined curve and then each estimator's; from 20 sensors, also `fj` for each mode
        that it resolves. For a sparse network, the average and then each pair's. For correlations, a curve for each
        trace; or with ``method="fj"``, for each mode. For an earthquake, `tripartite` and the average of the
        `two_station` pairs; or at one station, `ftan` and `ifa` for each mode. For shots, `masw` of all the sources
        and then, if there are several, of each.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curves = od.measure(*od.synthetic.noise(od.synthetic.ring(12, 5), 300))
    >>> [curve.method for curve in curves]
    ['combined', 'esac', 'spac', 'cca', 'fk']
    >>> curves[0].settings["reason"]
    'ambient noise, as no event was given; an array of 6 stations'
    """
    asked = choose("method", method, ("auto", "cross-correlation", *METHODS))
    general = CorrelationSettings.from_arguments({name: options.pop(name, None) for name in GENERAL_OPTIONS})
    data_type, why = _data_type(stream, event, METHODS.get(asked), general.data_type, options)
    if data_type == "shot":
        options["match"] = general.given.get("match")
    elif general.match == "order":
        stream = named_by_order(as_stream(stream), inventory)
    chosen = METHODS.get(CROSS_CORRELATION.get(data_type, "aki") if asked == "cross-correlation" else asked)
    if chosen is not None and data_type not in chosen.data_types:
        needs = " or ".join(DESCRIPTIONS[name] for name in chosen.data_types)
        raise UnsuitableError(
            f"{chosen.name} needs {needs}, and these data were taken for {DESCRIPTIONS[data_type]}, as {why}. "
            "Choose another method, pass the event, or set data_type"
        )
    curves, layout = ROUTES[data_type](stream, inventory, event, chosen, options | {"wave": wave})
    if canonical(options.get("form", "")) == "paper":
        curves = _naming_usual_forms(curves)
    reason = f"{DESCRIPTIONS[data_type]}, as {why}; {layout}"
    logger.info("%s: %s", reason, ", ".join(dict.fromkeys(curve.method for curve in curves)))
    recorded = {"method": asked, "data_type": data_type, "reason": reason} | only(general.given, ["match"])
    if data_type == "earthquake":
        recorded["event_given"] = event is not None
    return CurveSet(replace(curve, settings={**curve.settings, **recorded}) for curve in curves)


def _naming_usual_forms(curves: list[DispersionCurve]) -> list[DispersionCurve]:
    """Only some estimators have a published form. The first curve names the others that ran."""
    ran = [METHODS[name] for name in dict.fromkeys(curve.method for curve in curves) if name in METHODS]
    usual = ", ".join(method.name for method in ran if "form" not in method.options())
    if not usual:
        return curves
    note = f'form="paper" does not apply to {usual}. For a published form alone, choose its method.'
    return [with_note(curves[0], note), *curves[1:]]


def _data_type(
    stream: Stream | CrossSpectra, event: Any, method: Method | None, given: str | None, options: Options
) -> tuple[str, str]:
    found, why = recognise(stream, event, options)
    if given is not None and given != found:
        if isinstance(stream, CrossSpectra):
            raise UnsuitableError(f"cross-spectra are of noise, and cannot be measured as data_type={given!r}")
        return given, "data_type says so"
    if found == "mixed":
        raise UnsuitableError(f"{why}. Measure them apart, or set data_type")
    # These methods can work on a transient with no event, and say so themselves if they need one.
    guessed = given is None and found in ("noise", "shot") and isinstance(stream, Stream)
    if guessed and method is not None and not {"noise", found} & set(method.data_types):
        return method.data_types[0], f"{method.name} was asked for"
    return found, why


def _checked(options: Options, data_type: str, methods: Sequence[Method]) -> Options:
    """The options, each of which must belong to one of the `methods` that may run."""
    allowed = [name for method in methods for name in method.options(data_type)]
    for name in options.keys() - allowed:
        if owners := [method.name for method in methods_for(data_type) if name in method.options(data_type)]:
            raise OptionError(f"this method has no option {name!r}. It is for method={' or '.join(map(repr, owners))}")
    check_names(f"measure, for {DESCRIPTIONS[data_type]},", options, allowed)
    return check_values(options, [method.settings for method in methods])


def _noise(data: Any, inventory: Inventory | None, event: Any, method: Method | None, options: Options) -> Outcome:
    options = _checked(options, "noise", [method] if method else members(Family.ARRAY) + members(Family.PAIR))
    field = noise_field(data, inventory, StackSettings.of(options))
    count = field.usable.size
    if method is not None and method.family is Family.ARRAY:
        return [method.estimate(field, method.settings.of(options))], f"an array of {count} stations"
    if method is not None and method.family is Family.MODAL:
        return method.estimate(noise_rows(field), method.settings.of(options)), f"an array of {count} stations"
    if method is not None or count <= 2:
        method = method or METHODS["aki"]
        return method.estimate(field, method.settings.of(options)), f"{count} stations, pair by pair"
    return _array_or_network(field, AkiSettings.of(options))


def _array_or_network(field: NoiseField, settings: AkiSettings) -> Outcome:
    """A small array that gives no valid point is tried pair by pair too, unless the paper's form was asked for."""
    count = field.usable.size
    array, modes = side_by_side(array_curves, resolved_modes, field) if samples_the_waves(field) else ([], [])
    if not array or (not array[0].valid.any() and count <= ARRAY_STATIONS / 4 and settings.form != "paper"):
        faults: list[str] = []  # told only if the pairs are the answer, as wrong positions mimic them
        pairs = network_curves(field, settings, every_pair=not array, tell=faults.append)
        mean = average(pairs)
        clashes = np.count_nonzero(mean.flags & Flag.DISAGREEMENT)
        if not array and not mean.valid.any():
            note = "No pair has a valid point. These data were taken for noise; for an earthquake, pass its event."
            mean = with_note(mean, note)
        if not array or mean.valid.sum() > clashes:
            for fault in faults:
                warn(fault)
            return [mean, *pairs], f"{count} stations, too sparse to be an array"
        if clashes:
            note = "No one velocity fits these positions, and the pairs disagree. Check the coordinates."
            array[0] = with_note(array[0], note)
            warn(note)
    return array + modes, f"an array of {count} stations"


def _earthquake(data: Any, inventory: Inventory | None, event: Any, method: Method | None, options: Options) -> Outcome:
    stream = as_stream(data)
    stations: dict[str, Stream] = {}
    for trace in stream:
        stations.setdefault(station_of(trace.id), Stream()).append(trace)
    if method is not None:
        family = method.family
    else:
        family = Family.GROUP if len(stations) == 1 and not _is_array(stream, inventory, options) else Family.TRAIN
    options = _checked(options, "earthquake", [method] if method else members(family))
    if family is Family.GROUP:
        curves = group_curves(list(stations.values()), inventory, event, method, {**options, "data_type": "earthquake"})
        return curves, "1 station" if len(stations) == 1 else f"{len(stations)} stations, each on its own"
    settings = TwoStationSettings.of(options)
    least = 3 if method is METHODS["tripartite"] else 2
    purpose = method.name if method else "phase velocity"
    train = find_train(
        stream, inventory, event, settings, least, purpose, tapered=settings.tapered, plain=settings.as_published
    )
    curves = method.estimate(train, method.settings.of(options)) if method else earthquake_curves(train, settings)
    return curves, f"{len({sensor.id for curve in curves for sensor in curve.stations})} stations"


def _is_array(stream: Stream, inventory: Inventory | None, options: Options) -> bool:
    """One station code may name several sites, told apart by their location codes."""
    if len({trace.stats.location for trace in stream}) < 3:
        return False
    settings = DataSettings.from_arguments(only(options, ["vertical"]))
    return len(select_instruments(read_channels(stream, inventory, settings), "Z").instruments) >= 3


def _correlations(
    data: Any, inventory: Inventory | None, event: Any, method: Method | None, options: Options
) -> Outcome:
    stream = as_stream(data)
    method = method or METHODS["aki"]
    options = _checked(options, "correlation", [method])
    if method.family is Family.GROUP:
        parts = [Stream([trace]) for trace in stream]
        curves = group_curves(parts, None, None, method, {**options, "data_type": "correlation"})
    elif method.family is Family.MODAL:
        settings = method.settings.of(options)
        curves = method.estimate(correlation_rows(stream, settings), settings)
    else:
        curves = correlation_curves(stream, AkiSettings.of(options))
    return curves, "1 pair" if len(stream) == 1 else f"{len(stream)} pairs"


def _shots(data: Any, inventory: Inventory | None, event: Any, method: Method | None, options: Options) -> Outcome:
    method = method or METHODS["masw"]
    curves = method.estimate(data, inventory, method.settings.of(_checked(options, "shot", [method])))
    blows, sources = curves[0].settings["blows"], len(curves[0].settings["sources"])
    return curves, f"{blows} blow{'s' * (blows > 1)} from {sources} source{'s' * (sources > 1)}"


ROUTES: dict[str, Callable[[Any, Inventory | None, Any, Method | None, Options], Outcome]] = {
    "noise": _noise,
    "earthquake": _earthquake,
    "correlation": _correlations,
    "shot": _shots,
}

"""The dispatcher."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.combine import average
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.curveset import CurveSet
from obspy_dispersion.core.errors import OptionError, UnsuitableError, warn
from obspy_dispersion.core.flags import Flag
from obspy_dispersion.core.options import CHECKS, Options, check_options, check_switch, choose
from obspy_dispersion.core.sensor import station_of
from obspy_dispersion.dispatch.arrays import ARRAY_METHODS, array_curves
from obspy_dispersion.dispatch.earthquakes import earthquake_curves
from obspy_dispersion.dispatch.groups import group_curves
from obspy_dispersion.dispatch.networks import correlation_curves, network_curves, samples_the_waves
from obspy_dispersion.dispatch.recognise import recognise
from obspy_dispersion.earthquake.tripartite import TRIPARTITE_OPTIONS
from obspy_dispersion.earthquake.two_station import TWO_STATION_OPTIONS
from obspy_dispersion.group.ftan import FTAN_OPTIONS
from obspy_dispersion.group.ifa import IFA_OPTIONS
from obspy_dispersion.noise.aki import AKI_OPTIONS, CORRELATION_OPTIONS
from obspy_dispersion.prepare.by_order import named_by_order
from obspy_dispersion.prepare.channels import as_stream, read_channels
from obspy_dispersion.prepare.survey import select_instruments
from obspy_dispersion.prepare.train import find_train
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.plan import ARRAY_STATIONS
from obspy_dispersion.spectra.source import noise_field

logger = logging.getLogger(__name__)

# Each estimator's options, and the types of data that it takes.
METHODS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **{name: (options, ("noise",)) for name, (_, options) in ARRAY_METHODS.items()},
    "tripartite": (TRIPARTITE_OPTIONS, ("earthquake",)),
    "two_station": (TWO_STATION_OPTIONS, ("earthquake",)),
    "aki": (AKI_OPTIONS, ("noise", "correlation")),
    "ftan": (FTAN_OPTIONS, ("earthquake", "correlation")),
    "ifa": (IFA_OPTIONS, ("earthquake", "correlation")),
}
GROUP_METHODS = ("ftan", "ifa")
CROSS_CORRELATION = {"earthquake": "two_station", "noise": "aki", "correlation": "aki"}
DESCRIPTIONS = {"noise": "ambient noise", "earthquake": "an earthquake", "correlation": "correlation functions"}

Outcome = tuple[list[DispersionCurve], str]


def measure(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    event: Any = None,
    *,
    method: str = "auto",
    wave: str | None = None,
    **options: Any,
) -> CurveSet:
    """Dispersion curves from whatever the data are, the recommended curve first.

    The data are an earthquake if `event` is given; else correlations if the headers hold both positions and the lags
    are symmetric; else an earthquake if SAC headers hold an origin; else noise. `data_type` overrides that.
    `method` may name one estimator. Other options go to the estimators. Printing the result says what was chosen.

    >>> import obspy_dispersion as od
    >>> curves = od.measure(*od.synthetic.noise(od.synthetic.ring(12, 5), 300))
    >>> [curve.method for curve in curves]
    ['combined', 'esac', 'spac', 'cca', 'fk']
    >>> curves[0].settings["reason"]
    'ambient noise, as no event was given; an array of 6 stations'
    """
    asked = method = choose("method", method, ("auto", "cross-correlation", *METHODS))
    match = {"match": CHECKS["match"]("match", given)} if (given := options.pop("match", None)) else {}
    if match.get("match") == "order":
        stream = named_by_order(as_stream(stream), inventory)
    data_type, why = _data_type(stream, event, method, options.pop("data_type", None))
    method = CROSS_CORRELATION[data_type] if method == "cross-correlation" else method
    if method != "auto" and data_type not in METHODS[method][1]:
        needs = " or ".join(DESCRIPTIONS[name] for name in METHODS[method][1])
        raise UnsuitableError(
            f"{method} needs {needs}, and these data were taken for {DESCRIPTIONS[data_type]}, as {why}. "
            "Choose another method, pass the event, or set data_type"
        )
    curves, layout = ROUTES[data_type](stream, inventory, event, method, options | {"wave": wave})
    reason = f"{DESCRIPTIONS[data_type]}, as {why}; {layout}"
    logger.info("%s: %s", reason, ", ".join(dict.fromkeys(curve.method for curve in curves)))
    chosen = {"method": asked, "data_type": data_type, "reason": reason} | match
    return CurveSet(replace(curve, settings={**curve.settings, **chosen}) for curve in curves)


def _data_type(stream: Stream | CrossSpectra, event: Any, method: str, given: str | None) -> tuple[str, str]:
    found, why = recognise(stream, event)
    if given is not None and (given := CHECKS["data_type"]("data_type", given)) != found:
        if isinstance(stream, CrossSpectra):
            raise UnsuitableError(f"cross-spectra are of noise, and cannot be measured as data_type={given!r}")
        return given, "data_type says so"
    if found == "mixed":
        raise UnsuitableError(f"{why}. Measure them apart, or set data_type")
    # These methods can work on a transient with no event, and say so themselves if they need one.
    if (
        given is None
        and found == "noise"
        and isinstance(stream, Stream)
        and method in METHODS
        and "noise" not in METHODS[method][1]
    ):
        return "earthquake", f"{method} was asked for"
    return found, why


def options_of(method: str, data_type: str | None) -> tuple[str, ...]:
    """Given a correlation, `aki` takes none of the options that stack raw noise."""
    return CORRELATION_OPTIONS if (method, data_type) == ("aki", "correlation") else METHODS[method][0]


def _checked(options: Options, data_type: str, methods: Iterable[str]) -> Options:
    allowed = [option for name in methods for option in options_of(name, data_type)]
    suitable = [name for name, (_, types) in METHODS.items() if data_type in types]
    for option in options.keys() - allowed:
        if owners := [name for name in suitable if option in options_of(name, data_type)]:
            raise OptionError(
                f"this method has no option {option!r}. It is for method={' or '.join(map(repr, owners))}"
            )
    return check_options(f"measure, for {DESCRIPTIONS[data_type]},", options, allowed)


def _noise(data: Any, inventory: Inventory | None, event: Any, method: str, options: Options) -> Outcome:
    field = noise_field(
        data, inventory, _checked(options, "noise", (*ARRAY_METHODS, "aki") if method == "auto" else [method])
    )
    count = field.sound.size
    if method in ARRAY_METHODS:
        return [ARRAY_METHODS[method][0](field)], f"an array of {count} stations"
    if method == "aki" or count <= 2:
        return network_curves(field), f"{count} stations, pair by pair"
    array = array_curves(field) if samples_the_waves(field) else []
    if not array or (not array[0].valid.any() and count <= ARRAY_STATIONS / 4):
        pairs = network_curves(field)
        mean = average(pairs)
        clashes = np.count_nonzero(mean.flags & Flag.DISAGREEMENT)
        if not array and not mean.valid.any():
            note = "No pair has a valid point. These data were taken for noise; for an earthquake, pass its event."
            mean = mean._with_note(note)
        if not array or mean.valid.sum() > clashes:
            return [mean, *pairs], f"{count} stations, too sparse to be an array"
        if clashes:
            note = "No one velocity fits these positions, and the pairs disagree. Check the coordinates."
            array[0] = array[0]._with_note(note)
            warn(note)
    return array, f"an array of {count} stations"


def _earthquake(data: Any, inventory: Inventory | None, event: Any, method: str, options: Options) -> Outcome:
    stream = as_stream(data)
    stations: dict[str, Stream] = {}
    for trace in stream:
        stations.setdefault(station_of(trace.id), Stream()).append(trace)
    if method in GROUP_METHODS or (method == "auto" and len(stations) == 1 and not _is_array(stream, inventory)):
        options = _checked(options, "earthquake", GROUP_METHODS if method == "auto" else [method])
        curves = group_curves(list(stations.values()), inventory, event, method, options | {"data_type": "earthquake"})
        return curves, "1 station" if len(stations) == 1 else f"{len(stations)} stations, each on its own"
    options = _checked(options, "earthquake", ("tripartite", "two_station") if method == "auto" else [method])
    check_switch(options, "taper")
    least, purpose = 3 if method == "tripartite" else 2, "phase velocity" if method == "auto" else method
    curves, remark = earthquake_curves(find_train(stream, inventory, event, options, least, purpose), method)
    if remark:
        curves[0] = curves[0]._with_note(remark)
    return curves, f"{len({sensor.id for curve in curves for sensor in curve.stations})} stations"


def _is_array(stream: Stream, inventory: Inventory | None) -> bool:
    """One station code may name several sites, told apart by their location codes."""
    if len({trace.stats.location for trace in stream}) < 3:
        return False
    return len(select_instruments(read_channels(stream, inventory, {}), "Z").instruments) >= 3


def _correlations(data: Any, inventory: Inventory | None, event: Any, method: str, options: Options) -> Outcome:
    parts = [Stream([trace]) for trace in as_stream(data)]
    layout = f"{len(parts)} pair{'s' * (len(parts) > 1)}"
    if method in GROUP_METHODS:
        return group_curves(
            parts, None, None, method, _checked(options, "correlation", [method]) | {"data_type": "correlation"}
        ), layout
    return correlation_curves(as_stream(data), _checked(options, "correlation", ["aki"])), layout


ROUTES: dict[str, Callable[[Any, Inventory | None, Any, str, Options], Outcome]] = {
    "noise": _noise,
    "earthquake": _earthquake,
    "correlation": _correlations,
}

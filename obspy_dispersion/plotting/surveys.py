"""What sort of survey a result comes from, and where it was, in a few words."""

from collections.abc import Iterable, Sequence

import numpy as np

from obspy_dispersion.dispatch.methods import METHODS
from obspy_dispersion.ingest.metadata import has_degrees
from obspy_dispersion.numerics.geometry import geodesic
from obspy_dispersion.plotting.style import length_unit
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.fits import SpreadFit
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.results.layout import centre, is_placed, separations
from obspy_dispersion.results.sensor import Sensor

# Degrees from latitude and longitude 0, which is open sea. Layouts with no position are put there (by judgement).
MADE_UP_DEGREES = 1.0
ORIGINS = {
    "noise": "ambient noise",
    "correlation": "noise correlations",
    "earthquake": "an earthquake",
    "shot": "shots",
}


def length_text(metres: float) -> str:
    unit, name = length_unit(metres)
    return f"{metres / unit:.{1 if metres / unit < 10 else 0}f} {name}"


def survey_text(curve: DispersionCurve | HVCurve) -> str:
    count = len(curve.stations)
    if isinstance(curve, HVCurve):
        return f"H/V at {count} stations" if count > 1 else "H/V"
    if spreads := [fit for fit in curve.fits if isinstance(fit, SpreadFit)]:
        return f"Shots on {count or max(fit.offset.size for fit in spreads)} geophones"
    if count < 2 or not is_placed(curve.stations):
        return "Dispersion curve"
    width = length_text(separations(curve.stations)[0].max())
    return f"Array of {count}, {width} across" if count > 2 else f"Two stations, {width} apart"


def subject_text(curves: Sequence[DispersionCurve]) -> str:
    """What was measured, from what and where, as far as the curves tell."""
    waves = "- and ".join(dict.fromkeys(curve.wave.capitalize() for curve in curves))
    kinds = " and ".join(dict.fromkeys(curve.kind for curve in curves))
    origins = list(dict.fromkeys(filter(None, map(_origin, curves))))
    if len({str(curve.event.time) for curve in curves if curve.event}) > 1:
        origins = [origin.replace("an earthquake", "earthquakes") for origin in origins]
    origin = f" from {' and '.join(origins)}" if origins else ""
    return f"{waves}-wave {kinds} velocity{origin}{_place(curves, origins)}"


def _origin(curve: DispersionCurve) -> str:
    """`measure` records the type of data. An estimator that was called by name may take only one."""
    types = METHODS[curve.method].data_types if curve.method in METHODS else ()
    return ORIGINS.get(str(curve.settings.get("data_type") or (types[0] if len(types) == 1 else "")), "")


def _place(curves: Sequence[DispersionCurve], origins: Sequence[str]) -> str:
    layouts = {frozenset(curve.stations) for curve in curves if curve.stations}
    if ORIGINS["shot"] in origins:  # each source has its own positions for the same geophones
        counts = set(map(len, layouts))
        return f" on {counts.pop()} geophones" if len(origins) == len(counts) == 1 else ""
    if len(layouts) > 1 and all(len(layout) == 2 for layout in layouts):
        return f" between {len(layouts)} pairs of stations"
    sensors = list(dict.fromkeys(sensor for curve in curves for sensor in curve.stations))
    if len(sensors) > 2:
        return f" at {len(sensors)} stations"
    codes = [sensor.code for sensor in sensors]
    return f" {'at' if len(codes) == 1 else 'between'} {' and '.join(codes)}" if codes and all(codes) else ""


def is_on_the_map(sensor: Sensor) -> bool:
    degrees = np.array([sensor.latitude, sensor.longitude], float)
    return has_degrees(sensor) and np.abs(degrees).max() > MADE_UP_DEGREES


def position_text(sensors: Iterable[Sensor]) -> str:
    """The middle of those that have a real latitude and longitude; nothing if none has."""
    known = list(filter(is_on_the_map, sensors))
    if not known:
        return ""
    latitude, longitude = centre(known)
    places = np.array([(sensor.latitude, sensor.longitude) for sensor in known], float)
    reach = geodesic(latitude, longitude, *places.T)[0].max()
    middle = (
        f"{abs(latitude):.5f}° {'S' if latitude < 0 else 'N'}, {abs(longitude):.5f}° {'W' if longitude < 0 else 'E'}"
    )
    return f"{middle} (sensors within {length_text(reach)})" if reach >= 1 else middle

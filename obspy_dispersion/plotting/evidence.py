"""One survey's section of the report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.plotting.hv import plot_hv
from obspy_dispersion.plotting.page import bullets, element, folded, picture, table, text
from obspy_dispersion.plotting.style import new_figure
from obspy_dispersion.plotting.summary import plot_summary
from obspy_dispersion.plotting.surveys import is_on_the_map, position_text, survey_text
from obspy_dispersion.results.curve import DispersionCurve, mode_name
from obspy_dispersion.results.curveset import CurveSet, independent
from obspy_dispersion.results.flags import flag_names
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, RELIABILITY_CRITERIA, HVCurve, peak_text
from obspy_dispersion.results.sensor import Sensor

MOST_CURVES = 40  # curves whose points are tabulated; more would swamp the report (by judgement)
MOST_OPEN_ROWS = 12  # a table of more is folded (by judgement)
LONGEST_SETTING = 300  # characters; a longer value is a list that nobody reads (by judgement)
SENSOR_COLUMNS = {
    "latitude": ("Latitude", ".6f"),
    "longitude": ("Longitude", ".6f"),
    "x": ("x (m)", ".2f"),
    "y": ("y (m)", ".2f"),
    "elevation": ("Elevation (m)", ".1f"),
    "description": ("Sensor", ""),
}


def lead_of(survey: CurveSet | HVCurve) -> DispersionCurve | HVCurve:
    return survey if isinstance(survey, HVCurve) else survey[0]


def evidence_section(name: str, survey: CurveSet | HVCurve) -> str:
    lead = lead_of(survey)
    if isinstance(survey, HVCurve):
        figure = new_figure((10, 3.8), on_screen=False)
        plot_hv(survey, figure.subplots())
        findings, tables = _criteria(survey), _hv_tables(survey)
        notes = list(survey.notes)
    else:
        figure = plot_summary(survey, on_screen=False)
        figure.suptitle("")  # the section has a heading of its own
        shown = independent(survey)
        findings, tables = [], [_points(curve) for curve in shown[:MOST_CURVES]]
        notes = list(dict.fromkeys(note for curve in (lead, *shown[:MOST_CURVES]) for note in curve.notes))
        if len(shown) > MOST_CURVES:
            tables.append(text("p", f"The points of {len(shown) - MOST_CURVES} more curves are not listed.", "aside"))
    parts = [
        text("h2", ": ".join(filter(None, [survey_text(lead), name]))),
        text("p", " ".join(_circumstances(lead)), "aside"),
        bullets([*findings, *notes]),
        long_table("Left out", ("Left out", "Reason"), list(lead.rejected.items())),
        picture(figure, "The measurement and its evidence"),
    ]
    return element("section", [*parts, *tables, _stations(lead.stations), settings_table(lead.settings)], "evidence")


def long_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], numbers: bool = False) -> str:
    """Folded only if it is long."""
    whole = table(header, rows, numbers)
    return folded(f"{title} ({len(rows)})", [whole]) if len(rows) > MOST_OPEN_ROWS else whole


def settings_table(settings: Mapping[str, Any]) -> str:
    rows = [
        (name, "kept in the JSON result" if len(str(value)) > LONGEST_SETTING else value)
        for name, value in settings.items()
    ]
    return folded("Settings that repeat the run", [table(("Setting", "Value"), rows)])


def _circumstances(curve: DispersionCurve | HVCurve) -> list[str]:
    sentences = []
    if curve.starttime and curve.endtime:
        start, end = (f"{time.datetime:%Y-%m-%d %H:%M:%S}" for time in (curve.starttime, curve.endtime))
        sentences.append(f"Records from {start} to {end} UTC.")
    if position := position_text(curve.stations):
        sentences.append(f"At {position}.")
    if isinstance(curve, DispersionCurve) and (event := curve.event) is not None:
        placed = event.latitude is not None and event.longitude is not None
        place = f" at latitude {event.latitude:.3f}, longitude {event.longitude:.3f}" if placed else ""
        sentences.append(f"Event of {event.time}{place}. {event.description}")
    if curve.stations and not curve.rejected:
        sentences.append("No channel was left out.")
    return sentences


def _cell(value: Any, form: str) -> str:
    return "" if value is None or value != value else format(value, form)


def _stations(sensors: Sequence[Sensor]) -> str:
    def stated(sensor: Sensor, name: str) -> Any:
        return None if name in ("latitude", "longitude") and not is_on_the_map(sensor) else getattr(sensor, name)

    known = {name: form for name, form in SENSOR_COLUMNS.items() if any(stated(sensor, name) for sensor in sensors)}
    rows = [
        [sensor.id, *(_cell(stated(sensor, name), form) for name, (_, form) in known.items())] for sensor in sensors
    ]
    return folded(f"Channels used ({len(rows)})", [table(["Channel", *(title for title, _ in known.values())], rows)])


def _flag_table(frequency: Array, flags: Array) -> str:
    rows = []
    for name in flag_names(np.bitwise_or.reduce(flags)):
        at = frequency[[name in flag_names(value) for value in flags]]
        rows.append((name.replace("_", " ").lower(), at.size, f"{at[0]:.3g} to {at[-1]:.3g}"))
    return table(("Points left out as", "Number", "Between (Hz)"), rows)


def _points(curve: DispersionCurve) -> str:
    columns = np.column_stack([curve.frequency, curve.period, curve.wavelength, curve.velocity, curve.sigma])
    rows = [
        (f"{f:.4g}", f"{period:.4g}", f"{length:.1f}", f"{v:.1f}", _cell(s, ".1f") or "unknown")
        for f, period, length, v, s in columns[curve.valid]
    ]
    header = ("Frequency (Hz)", "Period (s)", "Wavelength (m)", "Velocity (m/s)", "Standard error (m/s)")
    pair = f", {'-'.join(sensor.code for sensor in curve.stations)}" if len(curve.stations) == 2 else ""
    title = f"{curve.wave.capitalize()} {curve.kind} velocity, {mode_name(curve)}{pair}"
    tables = [table(header, rows, numbers=True), _flag_table(curve.frequency, curve.flags)]
    return folded(f"{title} ({len(rows)} of {len(curve)} points valid)", tables)


def _criteria(curve: HVCurve) -> list[str]:
    sentences = []
    for title, names in (("a reliable curve", RELIABILITY_CRITERIA), ("a clear peak", CLARITY_CRITERIA)):
        if tested := [name for name in names if name in curve.criteria]:
            failed = [name.replace("_", " ") for name in tested if not curve.criteria[name]]
            which = f" It fails: {', '.join(failed)}." if failed else ""
            held = len(tested) - len(failed)
            sentences.append(f"It meets {held} of SESAME's {len(tested)} criteria for {title}.{which}")
    return sentences


def _hv_tables(curve: HVCurve) -> list[str]:
    peaks = [(code, peak_text(station)) for code, station in curve.by_station.items()]
    columns = np.column_stack([curve.frequency, curve.ratio, curve.sigma])
    rows = [(f"{f:.4g}", f"{ratio:.2f}", _cell(s, ".2f") or "unknown") for f, ratio, s in columns[curve.valid]]
    points = table(("Frequency (Hz)", "H/V", "Standard error"), rows, numbers=True)
    return [
        folded(f"Each station's peak ({len(peaks)})", [table(("Station", "Peak"), peaks)]),
        folded(f"H/V ({len(rows)} of {len(curve)} points valid)", [points, _flag_table(curve.frequency, curve.flags)]),
    ]

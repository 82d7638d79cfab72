"""One survey's section of the report."""

from collections.abc import Mapping
from typing import Any

from obspy_dispersion.plotting.hv import plot_hv
from obspy_dispersion.plotting.page import bullets, element, folded, picture, table, text
from obspy_dispersion.plotting.style import new_figure
from obspy_dispersion.plotting.summary import plot_summary
from obspy_dispersion.plotting.surveys import position_text, survey_text
from obspy_dispersion.plotting.tables import criteria_text, hv_tables, long_table, point_tables, station_table
from obspy_dispersion.results.curve import DispersionCurve, mode_name
from obspy_dispersion.results.curveset import CurveSet, independent
from obspy_dispersion.results.hv_curve import HVCurve

MOST_CURVES = 40  # curves whose points are tabulated; more would swamp the report (by judgement)
LONGEST_SETTING = 300  # characters; a longer value is a list that nobody reads (by judgement)


def lead_of(survey: CurveSet | HVCurve) -> DispersionCurve | HVCurve:
    return survey if isinstance(survey, HVCurve) else survey[0]


def evidence_section(name: str, survey: CurveSet | HVCurve) -> str:
    lead = lead_of(survey)
    if isinstance(survey, HVCurve):
        figure = new_figure((10, 3.8), on_screen=False)
        plot_hv(survey, figure.subplots())
        findings, tables = criteria_text(survey), hv_tables(survey)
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
    return element(
        "section", [*parts, *tables, station_table(lead.stations), settings_table(lead.settings)], "evidence"
    )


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


def _points(curve: DispersionCurve) -> str:
    pair = f", {'-'.join(sensor.code for sensor in curve.stations)}" if len(curve.stations) == 2 else ""
    title = f"{curve.wave.capitalize()} {curve.kind} velocity, {mode_name(curve)}{pair}"
    return folded(f"{title} ({curve.valid.sum()} of {len(curve)} points valid)", point_tables(curve))

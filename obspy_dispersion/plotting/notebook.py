"""Each result as a compact table in a notebook, whose own style sheet it takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from obspy_dispersion.inversion.result import Inversion, findings_of
from obspy_dispersion.plotting.page import bullets, element, folded, table, text
from obspy_dispersion.plotting.surveys import length_text, subject_text
from obspy_dispersion.plotting.tables import criteria_text, hv_tables, layer_table, point_tables, station_table
from obspy_dispersion.results.curve import DispersionCurve, mode_name
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.flags import commonest_flags
from obspy_dispersion.results.hv_curve import HVCurve, peak_text
from obspy_dispersion.results.model import VelocityModel
from obspy_dispersion.results.velocity_map import VelocityMap
from obspy_dispersion.spectra.cross_spectra import CrossSpectra

MOST_CURVES_LISTED = 20  # as many as a CurveSet prints
MOST_ROWS_IN_CELL = 200  # of one table; a notebook stores them all, folded or not (by judgement)
CURVE_TITLES = ("Method", "Wave", "Stations", "Valid points", "Frequency (Hz)", "Velocity (m/s)")


def curve_html(curve: DispersionCurve) -> str:
    points = folded("Points", point_tables(curve, MOST_ROWS_IN_CELL))
    parts = [table(CURVE_TITLES, [_curve_row(curve)]), points, *_remarks(curve.rejected, curve.notes)]
    return _cell(subject_text([curve]), parts)


def curves_html(curves: CurveSet) -> str:
    if not curves:
        return _cell("No curves", [])
    rows = [(index, *_curve_row(curve)) for index, curve in enumerate(curves)]
    rejected = {name: reason for curve in reversed(curves) for name, reason in curve.rejected.items()}
    notes = list(dict.fromkeys(note for curve in curves for note in curve.notes))
    parts = [table(("", *CURVE_TITLES), rows, most=MOST_CURVES_LISTED), *_remarks(rejected, notes)]
    return _cell(subject_text(curves), parts)


def hv_html(curve: HVCurve) -> str:
    valid = curve.frequency[curve.valid]
    row = (curve.method, _stations(curve), f"{valid.size} of {len(curve)}", _span(valid, ".3g"), peak_text(curve))
    parts = [
        table(("Method", "Stations", "Valid points", "Frequency (Hz)", "Peak"), [row]),
        bullets(criteria_text(curve)),
        *hv_tables(curve, MOST_ROWS_IN_CELL),
    ]
    return _cell("H/V spectral ratio", [*parts, *_remarks(curve.rejected, curve.notes)])


def model_html(model: VelocityModel) -> str:
    return _cell("Velocity model", [layer_table(model, MOST_ROWS_IN_CELL)])


def inversion_html(inversion: Inversion) -> str:
    """Its notes are cautions, so they are not folded."""
    parts = [bullets(findings_of(inversion)), layer_table(inversion.model, MOST_ROWS_IN_CELL), bullets(inversion.notes)]
    return _cell("Shear-wave velocity profile", parts)


def map_html(result: VelocityMap) -> str:
    columns = {
        "Paths": len(result.paths),
        "Velocity (m/s)": _span([np.nanmin(result.velocity), np.nanmax(result.velocity)], ".0f"),
        "Median standard error": f"{np.nanmedian(result.sigma / result.velocity):.1%}",
        "Median resolution": length_text(float(np.nanmedian(result.resolution))),
        "Held-out error": f"{result.held_out_error:.1%}",
    }
    title = f"Map of {result.wave.capitalize()}-wave {result.kind} velocity, mode {result.mode}"
    title += f", at {result.frequency:.3g} Hz ({result.period:.3g} s)"
    return _cell(title, [_one_row(columns), *_remarks(result.rejected, result.notes)])


def spectra_html(spectra: CrossSpectra) -> str:
    columns = {
        "Components": " ".join(spectra.components),
        "Start (UTC)": f"{spectra.starttime.datetime:%Y-%m-%d %H:%M:%S}",
        "End (UTC)": f"{spectra.endtime.datetime:%Y-%m-%d %H:%M:%S}",
        "Frequency (Hz)": _span(spectra.frequency, ".3g"),
        "Windows": f"up to {spectra.windows.max()} of {spectra.settings['window_length']:g} s",
    }
    parts = [_one_row(columns), station_table(spectra.stations, MOST_ROWS_IN_CELL)]
    title = f"Cross-spectra of {len(spectra.stations)} stations"
    return _cell(title, [*parts, *_remarks(spectra.rejected, spectra.notes)])


def _cell(title: str, parts: Sequence[str]) -> str:
    """The classes keep MathJax 2 and 3 from setting what lies between a user's dollar signs."""
    html = element("div", [element("p", [text("b", title)]), *parts], "tex2jax_ignore mathjax_ignore")
    return html.encode(errors="replace").decode()  # a file's name may hold bytes that are no text


def _one_row(columns: Mapping[str, Any]) -> str:
    return table(list(columns), [list(columns.values())])


def _remarks(rejected: Mapping[str, str], notes: Sequence[str]) -> list[str]:
    reasons = table(("Left out", "Reason"), list(rejected.items()), most=MOST_ROWS_IN_CELL)
    more = [f"… and {len(notes) - MOST_ROWS_IN_CELL} more"] * (len(notes) > MOST_ROWS_IN_CELL)
    return [
        folded(f"Left out ({len(rejected)})", [reasons]),
        folded(f"Notes ({len(notes)})", [bullets([*notes[:MOST_ROWS_IN_CELL], *more])]),
    ]


def _span(values: Any, form: str) -> str:
    return " to ".join(dict.fromkeys(format(values[end], form) for end in (0, -1))) if len(values) else ""


def _stations(curve: DispersionCurve | HVCurve) -> str:
    codes = [sensor.code for sensor in curve.stations]
    return "–".join(codes) if len(codes) <= 2 else str(len(codes))


def _curve_row(curve: DispersionCurve) -> tuple[str, ...]:
    valid = curve.valid
    method = f"{curve.method}, source {curve.settings['of_source']}" if "of_source" in curve.settings else curve.method
    why = f" ({', '.join(commonest_flags(curve.flags))})" if len(curve) and not valid.any() else ""
    return (
        method,
        f"{curve.wave.capitalize()} {curve.kind}, {mode_name(curve)}",
        _stations(curve),
        f"{valid.sum()} of {len(curve)}{why}",
        _span(curve.frequency[valid], ".3g"),
        _span(curve.velocity[valid], ".0f"),
    )

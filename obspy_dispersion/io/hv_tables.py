"""H/V curves as text: our CSV, users' own tables, and Geopsy's .hv."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.curve_csv import (
    CURVE_COLUMNS,
    csv_bytes,
    frequency_column,
    is_curve_row,
    positive_column,
    require_row_version,
    row_flags,
)
from obspy_dispersion.io.table import Column, Row, Table, parse_table
from obspy_dispersion.io.text import parse_number
from obspy_dispersion.microtremor.hv_ratios import CLEAR_AMPLITUDE
from obspy_dispersion.results.flags import flag_names
from obspy_dispersion.results.hv_curve import HVCurve

HV_CSV_VERSION = 1  # of the file's layout; a later one is refused
HV_HEADER = (
    *("station", "frequency_hz", "hv", "sigma", "spread_ln", "valid", "flags"),
    *("f0_hz", "f0_sigma_hz", "f0_amplitude", "method", "format_version"),
)
PEAK_ROLES = ("f0", "f0_sigma", "amplitude")
HV_TITLES = {
    **{role: CURVE_COLUMNS[role] for role in ("frequency", "period", "valid", "flags", "method", "version")},
    "ratio": ("hv", "hvsr", "hvratio", "hvamplitude", "meanhv", "hvmean", "ratio"),
    "sigma": ("sigma", "error", "err", "stderr", "standarderror", "std", "stddev", "sd", "uncertainty"),
    "spread": ("spreadln",),
    "f0": ("f0",),
    "f0_sigma": ("f0sigma",),
    "amplitude": ("f0amplitude",),
    **{role: (role,) for role in ("station", "average", "min", "max")},
}


def to_hv_csv(curve: HVCurve) -> bytes:
    """The curve itself has no name in the column `station`. Each station's follows it."""
    rows = []
    for name, item in (("", curve), *curve.by_station.items()):
        peak = (item.f0, item.f0_sigma, item.amplitude, item.method, HV_CSV_VERSION)
        for *values, flags in zip(item.frequency, item.ratio, item.sigma, item.spread, item.flags, strict=True):
            rows.append((name, *map(float, values), int(flags == 0), " ".join(flag_names(flags)), *peak))
    return csv_bytes(HV_HEADER, rows)


def to_geopsy_hv(curve: HVCurve) -> bytes:
    """The valid points. Min and Max are one deviation between windows, or else one `sigma`, from the average."""
    if not curve.valid.any():
        raise FormatError("the curve has no valid point, and Geopsy's format has no flags. Save it as JSON or CSV")
    has_spread = np.isfinite(curve.spread[curve.valid]).all()
    factor = np.exp(curve.spread if has_spread else np.nan_to_num(curve.sigma / curve.ratio))
    windows = curve.windows if has_spread else 1
    lines = ["# GEOPSY output version 1.1", f"# Number of windows = {windows}"]
    if np.isfinite(curve.f0):
        scatter = np.nan_to_num(curve.f0_spread if has_spread else curve.f0_sigma)
        lines += [f"# f0 from average\t{curve.f0:.6g}", f"# Number of windows for f0 = {windows}"]
        lines.append(f"# f0 from windows\t{curve.f0:.6g}\t{curve.f0 - scatter:.6g}\t{curve.f0 + scatter:.6g}")
        lines.append(f"# Peak amplitude\t{np.nan_to_num(curve.amplitude):.6g}")
    sensor = curve.stations[0] if len(curve.stations) == 1 else None
    place = (sensor.x, sensor.y, sensor.elevation or 0) if sensor and sensor.is_local else (0, 0, 0)
    lines += ["# Position\t" + " ".join(f"{value:.10g}" for value in place), "# Category\tDefault"]
    lines.append("# Frequency\tAverage\tMin\tMax")
    points = np.column_stack([curve.frequency, curve.ratio, curve.ratio / factor, curve.ratio * factor])
    lines += ["\t".join(f"{value:.6g}" for value in point) for point in points[curve.valid]]
    return "\n".join([*lines, ""]).encode()


def _is_hv_header(columns: Mapping[str, Column]) -> bool:
    has_ratio = "ratio" in columns or {"average", "min", "max"} <= columns.keys()
    return has_ratio and ("frequency" in columns or "period" in columns)


def hv_table(text: str, name: str) -> Table | None:
    """The text's table, if its header is that of H/V."""
    table = parse_table(text, name, HV_TITLES, _is_hv_header, is_curve_row)
    return table if table and table.columns else None


def from_hv_table(table: Table) -> HVCurve:
    if "ratio" not in table.columns:
        return _geopsy_curve(table)
    groups = defaultdict(list)
    for row in table.rows:
        require_row_version(table, row, HV_CSV_VERSION)
        groups[table.text(row, "station")].append(row)
    curves = {name: _listed_curve(table, rows) for name, rows in groups.items()}
    if len(curves) == 1:
        return curves.popitem()[1]
    if "" not in curves:
        raise table.error(None, "holds several stations, and no mean with an empty name. Save each in its own file")
    mean = curves.pop("")
    return replace(mean, by_station=curves)


def _listed_curve(table: Table, rows: list[Row]) -> HVCurve:
    ratio = positive_column(table, rows, "ratio")
    in_percent = "sigma" in table.columns and table.columns["sigma"].unit == "%"
    peak: Any = {role: positive_column(table, rows[:1], role, zero=role == "f0_sigma")[0] for role in PEAK_ROLES}
    return HVCurve(
        frequency_column(table, rows),
        ratio,
        positive_column(table, rows, "sigma", zero=True) * (ratio / 100 if in_percent else 1),
        spread=positive_column(table, rows, "spread", zero=True),
        flags=np.array([row_flags(table, row) for row in rows]),
        method=table.text(rows[0], "method") or "user",
        **peak,
    )


def _stated(table: Table, label: str) -> list[float]:
    """The numbers after a label in Geopsy's comments, then NaNs."""
    line = re.search(rf"{label}\"?[ \t]*[=\t ;,]([^\n]*)", table.preamble.replace("\u00a0", " "), re.I)
    words = re.split(r"[\s=;\"]+" if table.delimiter != "," else r"[\s=,\"]+", line[1]) if line else []
    return [*(value for value in map(parse_number, words) if value is not None), *[np.nan] * 3]


def _geopsy_curve(table: Table) -> HVCurve:
    """Geopsy gives the scatter between windows. Their number turns that into a standard error."""
    ratio, low, high = (positive_column(table, table.rows, role) for role in ("average", "min", "max"))
    spread = np.where(high > low, np.log(high / low) / 2, np.nan)
    windows = int(np.nan_to_num(_stated(table, "Number of windows(?! for)")[0]))
    curve = HVCurve(
        frequency_column(table, table.rows),
        ratio,
        ratio * spread / np.sqrt(max(windows, 1)),
        spread=spread,
        windows=windows,
        method="geopsy",
    )
    f0 = _stated(table, "f0 from average")[0]
    if not f0 > 0:
        return curve
    _, lowest, highest = _stated(table, "f0 from windows")[:3]
    scatter = (highest - lowest) / 2 if highest > lowest else np.nan
    count = np.fmax(_stated(table, "Number of windows for f0")[0], 1)
    peaked = replace(curve, f0=f0, f0_sigma=scatter / np.sqrt(count), f0_spread=scatter)
    if peaked.amplitude <= CLEAR_AMPLITUDE:  # Geopsy names the highest point of any curve
        return replace(
            curve, notes=(f"The file's f0, {f0:.3g} Hz, is no clear peak: it is {peaked.amplitude:.2g} high.",)
        )
    return peaked

"""Curves as a table: ours for spreadsheets, and users' own."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, FormatError
from obspy_dispersion.core.terms import KINDS, SLOWEST_IN_METRES
from obspy_dispersion.ingest.units import FOOT
from obspy_dispersion.io.document import require_version
from obspy_dispersion.io.foreign import from_factor
from obspy_dispersion.io.path_ends import END_COLUMNS, PATHS_VERSION, end_roles, path_ends
from obspy_dispersion.io.table import METRES, Column, Row, Table, parse_table
from obspy_dispersion.io.text import decode, guard, parse_number
from obspy_dispersion.io.workbook import workbook_table
from obspy_dispersion.io.zipped import WORKBOOK_PART, ZIP, main_part
from obspy_dispersion.microtremor.stored import STORED_ARRAY_METHODS
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag, flag_from_names, flag_names
from obspy_dispersion.results.sensor import Sensor

CSV_VERSION = 2  # of the file's layout; a later one is refused. Version 1 has no column `effective`
CURVE_HEADER = (
    *("curve", "method", "wave", "kind", "mode", "frequency_hz", "velocity_m_s", "sigma_m_s", "valid", "flags"),
    *("back_azimuth_deg", "stations", "format_version", "effective", "shot_sources"),
)
CURVE_COLUMNS = {
    "frequency": ("frequency", "freq", "f", "frequencies", "frequenz", "fréquence", "frecuencia", "周波数"),
    "period": ("period", "per", "t", "periods", "periode", "周期"),
    "velocity": (
        *("velocity", "phasevelocity", "groupvelocity", "vel", "phasevel", "groupvel", "v", "c", "u", "vr", "vph"),
        *("vphase", "vg", "vgroup", "speed", "位相速度"),
        *(
            wave + kind + "velocity"
            for wave in ("rayleigh", "rayleighwave", "love", "lovewave")
            for kind in ("", *KINDS)
        ),
    ),
    "slowness": ("slowness", "slow"),
    "sigma": (
        *("sigma", "error", "err", "std", "stddev", "stdev", "sd", "stderr", "standarderror", "standarddeviation"),
        *("uncertainty", "velstd", "velocitystd", "velocityerror", "velocitystandarddeviation", "dv", "dc", "du"),
    ),
    "back_azimuth": ("backazimuth", "baz"),
    **{role: (role,) for role in ("curve", "method", "wave", "kind", "mode", "valid", "flags", "stations")},
    "effective": ("effective",),
    "sources": ("shotsources",),
    "version": ("formatversion",),
    "distance": ("distance", "dist"),
    **END_COLUMNS,
}
SOURCE_SEPARATOR = " | "
HERTZ = dict.fromkeys(("", "hz", "1/s"), 1.0)
SECONDS = dict.fromkeys(("", "s", "sec", "seconds"), 1.0) | {"ms": 1e-3}
SPEEDS = {"": 1.0, "m/s": 1.0, "km/s": 1e3, "ft/s": FOOT}
# 0.07 s/m is 14 m/s, slower than any ground, and 0.07 s/km is 14 km/s, faster than any. So a larger number is in s/km.
LARGEST_SLOWNESS_IN_METRES = 0.07


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text is guarded against a spreadsheet's formulas, and NaN is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        cells = (guard(re.sub(r"[\r\n]+", " ", cell)) if isinstance(cell, str) else cell for cell in row)
        writer.writerow("" if cell != cell else cell for cell in cells)
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def to_csv(curves: Sequence[DispersionCurve]) -> bytes:
    rows = []
    for number, curve in enumerate(curves):
        direction = np.full(len(curve), np.nan) if curve.back_azimuth is None else curve.back_azimuth
        stations = " ".join(sensor.id for sensor in curve.stations)
        sources = _sources_text(curve)
        for index, flags in enumerate(curve.flags):
            values = (float(column[index]) for column in (curve.frequency, curve.velocity, curve.sigma))
            label = (number, curve.method, curve.wave, curve.kind, curve.mode)
            rest = (float(direction[index]), stations if index == 0 else "", CSV_VERSION, int(curve.effective))
            validity = (int(flags == 0), " ".join(flag_names(flags)))
            rows.append((*label, *values, *validity, *rest, sources if index == 0 else ""))
    return csv_bytes(CURVE_HEADER, rows)


def _sources_text(curve: DispersionCurve) -> str:
    """The sources of a curve of several, or the one whose own curve it is: so that no blow counts twice."""
    names = curve.settings.get("sources", ())
    return SOURCE_SEPARATOR.join(map(str, names)) if len(names) > 1 else str(curve.settings.get("of_source", ""))


def _sources_settings(text: str) -> dict[str, Any]:
    names = text.split(SOURCE_SEPARATOR)
    if len(names) > 1:
        return {"sources": names}
    return {"of_source": text} if text else {}


def _is_header(columns: Mapping[str, Column]) -> bool:
    return bool({"frequency", "period"} & columns.keys() and {"velocity", "slowness"} & columns.keys())


def is_curve_row(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(parse_number(cell) is not None for cell in cells)


def _text_table(text: str, name: str) -> Table | None:
    return parse_table(text, name, CURVE_COLUMNS, _is_header, is_curve_row)


def curve_table(content: bytes, name: str) -> Table:
    is_workbook = content.startswith(ZIP) and main_part(io.BytesIO(content)) == WORKBOOK_PART
    table = workbook_table(content, name, _text_table) if is_workbook else _text_table(decode(content, name), name)
    if table is None or not table.rows:
        raise FormatError(
            f"{name}: no dispersion curve found. A table needs the columns frequency (or period) and velocity"
        )
    return table


def from_csv(content: bytes, name: str) -> list[DispersionCurve]:
    return table_curves(curve_table(content, name))


def require_header(table: Table) -> None:
    if not table.columns:
        raise table.error(
            table.rows[0],
            "with no header that names them in known words, the columns could be period or frequency. "
            "Use one such as 'frequency [Hz], velocity [m/s], sigma [m/s]'",
        )


def table_curves(table: Table) -> list[DispersionCurve]:
    require_header(table)
    ends = end_roles(table)
    labels = [role for role in ("curve", "method", "wave", "kind", "mode", *ends) if role in table.columns]
    groups = defaultdict(list)
    for row in table.rows:
        require_row_version(table, row, PATHS_VERSION if ends else CSV_VERSION)
        groups[tuple(table.text(row, role) for role in labels)].append(row)
    curves = [_curve(table, rows, is_path=bool(ends)) for rows in groups.values()]
    return _with_gaps(curves) if ends and "version" in table.columns else curves


def _with_gaps(curves: list[DispersionCurve]) -> list[DispersionCurve]:
    """Our table of paths omits flagged points. Where a path skips the others' frequencies, it gets a flagged point
    back, so that nothing interpolates across the gap."""
    every = np.unique(np.concatenate([curve.frequency for curve in curves]))

    def restored(curve: DispersionCurve) -> DispersionCurve:
        places = np.searchsorted(every, curve.frequency)
        skipped = every[places[:-1][np.diff(places) > 1] + 1]
        if not skipped.size:
            return curve
        velocity, sigma = (np.r_[values, np.full(skipped.size, np.nan)] for values in (curve.velocity, curve.sigma))
        flags = np.pad(curve.flags, (0, skipped.size))
        frequency = np.r_[curve.frequency, skipped]
        return replace(curve, frequency=frequency, velocity=velocity, sigma=sigma, flags=flags, back_azimuth=None)

    return list(map(restored, curves))


def require_row_version(table: Table, row: Row, known: int) -> None:
    if table.text(row, "version"):
        require_version(table.name, _whole(table, row, "version"), known)


def _whole(table: Table, row: Row, role: str) -> int:
    """0 for an empty cell."""
    value = np.nan_to_num(table.number(row, role, required=False))
    if value % 1:
        raise table.error(row, f"{role} must be a whole number, not {value:g}")
    return int(value)


def positive_column(table: Table, rows: list[Row], role: str, *, required: bool = False, zero: bool = False) -> Array:
    """NaN where a cell that is not `required` is empty. With `zero`, that is allowed too."""
    if role not in table.columns:
        return np.full(len(rows), np.nan)
    values = np.array([table.number(row, role, required=required) for row in rows])
    if np.any(bad := values < 0 if zero else values <= 0):
        raise table.error(rows[int(bad.argmax())], f"{role} must be positive")
    return values


def frequency_column(table: Table, rows: list[Row]) -> Array:
    """In Hz, from the frequencies or else the periods."""
    if "frequency" in table.columns:
        return positive_column(table, rows, "frequency", required=True) * table.scale("frequency", HERTZ)
    return 1 / (positive_column(table, rows, "period", required=True) * table.scale("period", SECONDS))


def _curve(table: Table, rows: list[Row], *, is_path: bool) -> DispersionCurve:
    frequency = frequency_column(table, rows)
    sigma = positive_column(table, rows, "sigma", zero=True)
    unit = table.columns.get("sigma", Column(0, "", "")).unit
    if "velocity" in table.columns:
        velocity = positive_column(table, rows, "velocity")
        scale: Array | float = table.scale("velocity", SPEEDS)
        if not table.columns["velocity"].unit and not np.any(velocity >= SLOWEST_IN_METRES):
            scale = SPEEDS["km/s"]
        velocity = velocity * scale
    else:
        slowness = positive_column(table, rows, "slowness")
        unstated = 1e-3 if np.any(slowness > LARGEST_SLOWNESS_IN_METRES) else 1.0
        velocity = 1 / (slowness * table.scale("slowness", {"s/m": 1.0, "s/km": 1e-3, "": unstated}))
        scale = velocity / slowness
        unit = "" if unit == table.columns["slowness"].unit else unit
        if not unit and np.all(sigma >= 1) and np.all(slowness < LARGEST_SLOWNESS_IN_METRES):  # Geopsy's factor
            sigma = from_factor(velocity, sigma) / scale
    if unit == "%":
        scale = velocity / 100
    elif unit:
        scale = table.scale("sigma", SPEEDS)
    sigma = sigma * scale
    title = table.columns.get("velocity", Column(0, "", "")).title.lower()
    wave, kind = (table.text(rows[0], role).lower() for role in ("wave", "kind"))
    direction = np.array(
        [table.number(row, "back_azimuth", required=False) for row in _having(table, rows, "back_azimuth")]
    )
    named = tuple(map(Sensor, _longest(table, rows, "stations").split()))
    has_distance = is_path and "distance" in table.columns and table.columns["distance"].unit in ("m", "km")
    distance = table.quantity(rows[0], "distance", METRES, required=False) if has_distance else np.nan
    try:
        return DispersionCurve(
            frequency,
            velocity,
            sigma,
            kind=kind or ("group" if re.match(r".*group|\W*(u\b|u_|vg)", title) else "phase"),
            wave={"": "love" if "love" in title else "rayleigh", "r": "rayleigh", "l": "love"}.get(wave, wave),
            mode=_whole(table, rows[0], "mode"),
            flags=np.array([row_flags(table, row) for row in _having(table, rows, "flags", "valid")] or 0),
            method=table.text(rows[0], "method") or "user",
            effective=_is_effective(table, rows[0]),
            stations=path_ends(table, rows[0]) if is_path else named,
            distance=distance if distance > 0 else None,
            back_azimuth=direction if np.isfinite(direction).any() else None,
            settings=_sources_settings(_longest(table, rows, "sources")),
        )
    except DispersionError as error:
        raise error if isinstance(error, FormatError) else table.error(rows[0], str(error)) from None


def _having(table: Table, rows: list[Row], *roles: str) -> list[Row]:
    """No rows if the table has none of these columns: a long table is then read in half the time."""
    return rows if any(role in table.columns for role in roles) else []


def _longest(table: Table, rows: list[Row], role: str) -> str:
    return max((table.text(row, role) for row in _having(table, rows, role)), key=len, default="")


def _is_effective(table: Table, row: Row) -> bool:
    if table.text(row, "version") and "effective" not in table.columns:  # ours, from before that column
        return table.text(row, "method") in STORED_ARRAY_METHODS
    return table.text(row, "effective").lower() in ("1", "1.0", "1,0", "true", "yes")


def row_flags(table: Table, row: Row) -> int:
    flags = flag_from_names(re.findall(r"[A-Z_]+", table.text(row, "flags").upper()))
    if not flags and table.text(row, "valid").lower() in ("0", "0.0", "0,0", "false", "no"):
        return int(Flag.EXCLUDED)
    return flags

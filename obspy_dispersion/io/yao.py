"""Huajian Yao's correlation text, as an ObsPy waveform plug-in.

Two rows give the longitude, the latitude and perhaps the elevation of the stations. Each row after them gives a lag,
the causal half and the acausal half.
"""

import re
from pathlib import PurePath
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.files import name_of, parsing
from obspy_dispersion.io.sample_columns import header_text, record_lines, sample_rows, station_code
from obspy_dispersion.io.text import lines_of, parse_number
from obspy_dispersion.io.zipped import original_name

YAO_ROWS_CHECKED = 10  # of lags, to tell the format from any other three columns (by judgement)
LAG_ROUNDING = 0.3  # of a sample: lags at 40 Hz that are written with two decimals are off by 0.2
YAO_PREFIXES = ("CF", "CFS", "CCF", "NCF", "COR", "EGF", "GFCN")


def is_yao_correlation(source: Any) -> bool:
    lines = lines_of(header_text(source).lstrip())[: 2 + YAO_ROWS_CHECKED]
    rows = [[parse_number(word) for word in line.split()[:4]] for line in lines]
    if len(rows) < 2 + YAO_ROWS_CHECKED or any(None in row for row in rows):
        return False
    if not all(map(_is_position, rows[:2])) or any(len(row) != 3 for row in rows[2:]):
        return False
    first_column = np.array([row[0] for row in rows])
    # A time series that starts two samples before zero also passes the first test.
    return _rises_evenly_from_zero(first_column[2:]) and not _rises_evenly_from_zero(first_column - first_column[0])


def _is_position(row: list[Any]) -> bool:
    return len(row) in (2, 3) and None not in row and abs(row[0]) <= 360 and abs(row[1]) <= 90


def _rises_evenly_from_zero(lags: Array) -> bool:
    step = lags[-1] / max(lags.size - 1, 1)
    return bool(step > 0 and np.abs(lags - step * np.arange(lags.size)).max() < LAG_ROUNDING * step)


def read_yao_correlation(source: Any, **_: Any) -> Stream:
    """One trace over both sides of zero lag, which is at 1970. The stations are in `stats.sac`, as SAC keeps them."""
    name = original_name(source) or name_of(source)
    with parsing(source, "Yao's correlation text"):
        lines = record_lines(source)
        start = next((number for number, line in enumerate(lines) if line.strip()), 0)
        ends: list[Any] = [[parse_number(word) for word in line.split()] for line in lines[start : start + 2]]
        if len(ends) < 2 or not all(map(_is_position, ends)):
            raise FormatError(f"{name}: its first two rows must be each station's longitude and latitude, in degrees")
        rows = sample_rows(lines, start + 2, name).astype(float)
        if rows.shape[1] != 3 or not _rises_evenly_from_zero(rows[:, 0]):
            raise FormatError(f"{name}: its rows must be a lag, rising evenly from 0, and the two halves")
        lags, causal, acausal = rows.T
        first, second, component = _codes(original_name(source), ends)
        sac = {"b": -lags[-1], "kevnm": first}
        for prefix, (longitude, *rest) in zip(("ev", "st"), ends, strict=True):
            sac[f"{prefix}lo"] = longitude - 360 if longitude > 180 else longitude
            sac |= dict(zip((f"{prefix}la", f"{prefix}el"), rest, strict=False))
        stats = {"delta": lags[-1] / (lags.size - 1), "starttime": UTCDateTime(-lags[-1]), "sac": sac}
        return Stream([Trace(np.r_[acausal[:0:-1], causal], stats | {"station": second, "channel": component})])


def _codes(name: str | None, ends: list[list[float]]) -> tuple[str, str, str]:
    """The stations and the component, from a name such as A_B.dat or ZZ_A-B_10-50s.dat.

    If it names no pair, each station is named for its position, so that it has one name in all its pairs.
    """
    stem = re.sub(r"(?i)(\.(dat|txt|asc|gz|bz2))+$", "", PurePath(name or "").name)
    component = next((word for word in re.split(r"[-_.]", stem) if re.fullmatch("[ZRTNE]{2}", word)), "ZZ")
    words = re.split(r"[-_]" if re.search(r"[-_]", stem) else r"\.", stem)
    # Of NET.STA, the station.
    parts = ([part for part in word.split(".") if part.upper() not in (component, *YAO_PREFIXES)] for word in words)
    codes = [code for part in parts if part and (code := station_code(part[:2][-1]))]
    if len(codes) < 2:
        codes = [f"{abs(north) * 1e4:.0f}{'NS'[north < 0]}{east % 360 * 1e4:.0f}E" for east, north, *_ in ends]
    return codes[0], codes[1], component

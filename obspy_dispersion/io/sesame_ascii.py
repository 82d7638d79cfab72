"""The SESAME ASCII format (.saf), as an ObsPy waveform plug-in."""

import re
from typing import Any

from obspy import Stream, UTCDateTime

from obspy_dispersion.core.errors import FormatError, warn
from obspy_dispersion.ingest.codes import component_letter
from obspy_dispersion.io.files import name_of, parsing
from obspy_dispersion.io.sample_columns import (
    header_text,
    is_sample_row,
    record_lines,
    sample_rows,
    sampling_rate,
    station_code,
    three_traces,
)
from obspy_dispersion.io.text import parse_number

SAF_MARK = re.compile(r"^\W*SESAME\W+ASCII\W+data\W+format", re.I | re.M)
SAF_ORDER = "ZNE"  # of the columns, unless their ids say otherwise


def is_sesame_ascii(source: Any) -> bool:
    return bool(SAF_MARK.search(header_text(source)[:1000]))


def read_sesame_ascii(source: Any, **_: Any) -> Stream:
    """Traces Z, N and E with the file's samples. `stats.units` is their unit, and `stats.saf` the whole header."""
    name = name_of(source)
    with parsing(source, "a SESAME ASCII file"):
        lines = record_lines(source)
        header, first = _saf_header(lines, name)
        stats = {
            "sampling_rate": sampling_rate(header.get("samp_freq", ""), name, "SAMP_FREQ"),
            "starttime": _saf_start(header.get("start_time", ""), name),
            "station": station_code(header.get("sta_code", "")),
            "units": header.get("units", ""),
            "saf": header,
        }
        rows = sample_rows(lines, first, name)
        if rows.shape[1] != 3:
            raise FormatError(f"{name}: its rows have {rows.shape[1]} numbers, and the format has three")
        if (stated := parse_number(header.get("ndat", ""))) and stated != len(rows):
            warn(f"{name}: NDAT is {stated:.0f}, but the file has {len(rows)} samples. Was it cut short, or edited?")
        if turn := parse_number(header.get("north_rot", "")):
            warn(f"{name}: NORTH_ROT is {turn:g}°, and the samples are not rotated. That does not change H/V")
        return three_traces(rows, _saf_columns(header, name), stats, name)


def _saf_header(lines: list[str], name: str) -> tuple[dict[str, str], int]:
    """The values by their keywords in lower case, and the index of the line where the samples may start."""
    header: dict[str, str] = {}
    first = None
    for index, line in enumerate(lines):
        if is_sample_row(line):
            return header, first or index
        if re.match(r'\s*"?####', line):
            first = index + 1
        elif entry := re.match(r'[\s"]*([A-Za-z][\w ]*?)[\s,;"]*=(.*)', line):
            header[entry[1].lower().replace(" ", "_")] = entry[2].strip(' \t,;"')
            first = None
    raise FormatError(f"{name}: holds no rows of three samples after its header")


def _saf_start(text: str, name: str) -> UTCDateTime:
    """Some loggers have no clock. Their records start at 1970, as in ObsPy's own readers."""
    parts = re.fullmatch(r"(\d{4})\D+(\d+)\D+(\d+)\D+(\d+)\D+(\d+)\D+(\d{1,2}(?:[.,]\d*)?)Z?", text, re.ASCII)
    try:
        if parts:
            return UTCDateTime(*map(int, parts.groups()[:5])) + float(parts[6].replace(",", "."))
    except (ValueError, OverflowError):
        pass
    warn(f"{name}: START_TIME is {text[:40]!r}, and not year, month, day, hour, minute and second. 1970 is assumed")
    return UTCDateTime(0)


def _saf_columns(header: dict[str, str], name: str) -> dict[str, int]:
    """The ids are free text. Columns that they do not name take the remaining components in order."""
    letters = [component_letter(header.get(f"ch{place}_id", "")).replace("V", "Z") for place in range(3)]
    named = {letter: place for place, letter in enumerate(letters) if letter in set(SAF_ORDER)}
    if any(letters.count(letter) > 1 for letter in named):
        raise FormatError(f"{name}: CH0_ID to CH2_ID name one component twice. They should be V, N and E")
    free = [place for place in range(3) if place not in named.values()]
    return named | dict(zip((letter for letter in SAF_ORDER if letter not in named), free, strict=True))

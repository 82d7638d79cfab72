"""The text that Grilla exports from a Tromino, as an ObsPy waveform plug-in."""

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
    words_of,
)

TROMINO_MARKS = (r"Sampling\W+rate\s*:", r"Start\W+recording\s*:", r"NORTH\W+SOUTH|\bNS\W+EW\b|Site\W+ID\s*:")
TROMINO_LABELS = {"N": r"NORTH\W+SOUTH", "E": r"EAST\W+WEST", "Z": r"UP\W+DOWN"}
CLOCK = r"(\d\d?)[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)"


def is_tromino(source: Any) -> bool:
    text = header_text(source)
    return all(re.search(mark, text, re.I) for mark in TROMINO_MARKS)


def read_tromino(source: Any, **_: Any) -> Stream:
    """Traces Z, N and E with the file's samples. `stats.units` is their unit, and `stats.tromino.header` the header."""
    name = name_of(source)
    with parsing(source, "a Tromino text file"):
        lines = record_lines(source)
        first = next((index for index, line in enumerate(lines) if is_sample_row(line)), None)
        if first is None:
            raise FormatError(f"{name}: holds no rows of samples after its header")
        header = "\n".join(lines[:first])
        columns, units, end = _layout(lines[:first], name)
        place = _coordinates(header)
        stats = {
            "sampling_rate": sampling_rate(_entry(header, "Sampling rate"), name, "the sampling rate"),
            "starttime": _start(header, place.get("longitude", 0.0), name),
            "station": station_code(_entry(header, "Site ID")),
            "units": units,
            "tromino": {"header": header},
            **({"coordinates": place} if place else {}),
        }
        return three_traces(sample_rows(lines, end, name), columns, stats, name)


def _entry(header: str, label: str) -> str:
    words = label.replace(" ", r"\W+")
    found = re.search(rf"^\W*{words}[^:\n]*:(.*)", header, re.I | re.M)
    return found[1].strip(' \t,;"') if found else ""


def _layout(lines: list[str], name: str) -> tuple[dict[str, int], str, int]:
    """Each component's column, the unit, and the index of the line after the titles."""
    for index, line in reversed(list(enumerate(lines))):
        letters = [component_letter(word) if len(word) <= 2 else "" for word in words_of(line)]
        if set("ZNE") <= set(letters):
            columns = {letter: letters.index(letter) for letter in "ZNE"}
            below = next((at for at in range(index + 1, len(lines)) if "[" in lines[at]), index)
            units = re.findall(r"\[(.*?)\]", lines[below])
            return columns, "".join(units[columns["Z"] :][:1]), below + 1
    header = "\n".join(lines)
    found = {letter: re.search(label, header, re.I) for letter, label in TROMINO_LABELS.items()}
    places = {letter: match.start() for letter, match in found.items() if match}
    if len(places) < 3:
        raise FormatError(f"{name}: nothing names its columns. Put the titles NS, EW and Z above the samples")
    unit = re.search(r"\[(mm/s|counts?)\]", header)
    columns = {letter: sorted(places.values()).index(at) for letter, at in places.items()}
    return columns, unit[1] if unit else "", len(lines)


def _coordinates(header: str) -> dict[str, float]:
    """Degrees and minutes from the GPS receiver; nothing if it had no fix."""
    place = {}
    for label, sides, limit in (("latitude", "NS", 90), ("longitude", "EW", 180)):
        found = re.fullmatch(rf"(\d+)[^\d.,]+(\d+[.,]?\d*)\W*([{sides}])", _entry(header, label), re.ASCII)
        if not found or (degrees := int(found[1]) + float(found[2].replace(",", ".")) / 60) > limit:
            return {}
        place[label] = degrees if found[3] == sides[0] else -degrees
    if height := re.match(r"-?\d+[.,]?\d*", _entry(header, "Altitude"), re.ASCII):
        place["elevation"] = float(height[0].replace(",", "."))
    return place if place["latitude"] or place["longitude"] else {}


def _seconds(hour: str, minute: str, second: str) -> float:
    return 3600 * int(hour) + 60 * int(minute) + float(second.replace(",", "."))


def _start(header: str, longitude: float, name: str) -> UTCDateTime:
    """The date, day first, is by the instrument's own clock. Where GPS gives UTC, it gives only the time of day."""
    text = _entry(header, "Start recording")
    found = re.match(rf"(\d+)[/.-](\d+)[/.-](\d+)\D+{CLOCK}", text, re.ASCII)
    try:
        day, month, year = found.groups()[:3] if found else ("", "", "")
        if len(day) == 4:
            day, year = year, day
        elif int(month) > 12:
            day, month = month, day
        midnight = UTCDateTime(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        found = None
    if not found:
        warn(f"{name}: the start, {text[:40]!r}, is not day/month/year and a time. 1970 is assumed")
        return UTCDateTime(0)
    local = midnight + _seconds(*found.groups()[3:])
    if not (gps := re.search(rf"\(UTC\W+time[^)\n]*\)\W*{CLOCK}", header, re.I | re.ASCII)):
        return local
    utc = midnight + _seconds(*gps.groups())
    solar = local - longitude / 360 * 86400
    return utc + 86400 * round((solar - utc) / 86400)

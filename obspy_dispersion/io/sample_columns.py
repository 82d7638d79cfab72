"""What the text formats of single stations share: a header, then a row of numbers for each sample.

ObsPy asks these readers about every file that it does not know, so they load neither SciPy nor the estimators.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from obspy import Stream, Trace

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, FormatError, warn
from obspy_dispersion.io.files import MEGABYTE, name_of, read_bytes, read_start
from obspy_dispersion.io.text import decode, lines_of, parse_number

SAMPLES_LIMIT = 1024 * MEGABYTE  # a larger file is refused unread (by judgement)
RECORD_HEADER_BYTES = 2**13  # a format is told from so much of the file's start (by judgement)


def header_text(source: Any) -> str:
    """The start of a path or an open file, which is left where it was. Empty if it is not text."""
    try:
        position = source.tell() if hasattr(source, "tell") else None
        start = read_start(source, RECORD_HEADER_BYTES)
        if position is not None:
            source.seek(position)
        return decode(start, name_of(source))
    except (DispersionError, OSError, TypeError, ValueError):
        return ""


def record_lines(source: Any) -> list[str]:
    text = decode(read_bytes(source, SAMPLES_LIMIT), name_of(source))
    return text.replace("\r\n", "\n").split("\n") if text.count("\r") == text.count("\r\n") else lines_of(text)


def words_of(line: str) -> list[str]:
    """Commas part the words, unless something else does: they are then decimal."""
    line = line.replace('"', " ").strip(" \t,;")
    words = re.split(r"[\s;]+", line)
    return words if len(words) >= 3 and not words[0].endswith(",") else re.split(r"[\s;,]+", line)


def is_sample_row(line: str) -> bool:
    words = words_of(line)
    return len(words) >= 3 and all(parse_number(word) is not None for word in words)


def sample_rows(lines: list[str], first: int, name: str) -> Array:
    """The numbers from line `first` on, as (sample, column): integers if the file has only those."""
    try:
        # Most files are plain, and NumPy reads those ten times as fast.
        plain = any(line.strip() and not line.startswith("#") for line in lines[first : first + 9])
        rows = np.loadtxt(lines[first:], ndmin=2) if plain else np.empty((0, 0))
    except ValueError:
        rows = np.empty((0, 0))
    if not rows.size or not np.isfinite(rows).all():
        rows = _typed_rows(lines, first, name)
    whole = np.abs(rows).max() < 2**31 and np.array_equal(rows, np.rint(rows))
    return rows.astype(np.int32) if whole else rows


def _typed_rows(lines: list[str], first: int, name: str) -> Array:
    """As spreadsheets and other countries write them. A row that cannot be read is named."""
    numbered = [(number, words_of(line)) for number, line in enumerate(lines[first:], first + 1)]
    numbered = [(number, words) for number, words in numbered if words[0] and not words[0].startswith("#")]
    if not numbered:
        raise FormatError(f"{name}: holds no samples after its header")
    width = len(numbered[0][1])
    if len(numbered[-1][1]) < width:
        warn(f"{name}, line {numbered.pop()[0]}: the last row is cut short, and is left out")
    rows = []
    for number, words in numbered:
        values = [parse_number(word) for word in words]
        if len(values) != width or None in values:
            raise FormatError(f"{name}, line {number}: expected {width} numbers, not {lines[number - 1][:60]!r}")
        rows.append(values)
    return np.array(rows, float)


def sampling_rate(text: str, name: str, label: str) -> float:
    rate = parse_number(re.sub(r"(?i)\s*hz$", "", text))
    if rate is None or not 1e-6 < rate < 1e9:
        raise FormatError(f"{name}: {label} must be a positive number, in Hz, not {text[:40]!r}")
    return rate


def station_code(text: str) -> str:
    """Without the dots, spaces and wildcards that mean something else in an id."""
    return re.sub(r"[^\w-]+", "_", text).strip("_")


def three_traces(rows: Array, columns: Mapping[str, int], stats: Mapping[str, Any], name: str) -> Stream:
    """`columns` gives the place of Z, N and E."""
    if rows.shape[1] <= max(columns.values()):
        raise FormatError(f"{name}: its rows have {rows.shape[1]} numbers, too few for three components")
    return Stream([Trace(np.ascontiguousarray(rows[:, columns[code]]), {**stats, "channel": code}) for code in "ZNE"])

"""Choose the format of a file of curves."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.curveset import CurveSet
from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.core.options import choose
from obspy_dispersion.io.curve_csv import from_csv, to_csv
from obspy_dispersion.io.curve_json import from_json, to_json
from obspy_dispersion.io.document import SIZE_LIMIT
from obspy_dispersion.io.files import MEGABYTE, PathName, name_of, parsing, read_bytes, read_start, write_bytes
from obspy_dispersion.io.text import decode
from obspy_dispersion.io.tomography import to_tomography

TABLE_LIMIT = 256 * MEGABYTE


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    write: Callable[[Sequence[DispersionCurve]], bytes]
    read: Callable[[bytes, str], list[DispersionCurve]]
    size_limit: int = TABLE_LIMIT


FORMATS = {
    "json": Format((".json",), to_json, from_json, SIZE_LIMIT),
    "csv": Format((".csv",), to_csv, from_csv),
    "tomography": Format((), to_tomography, from_csv),
}


def format_for(path: PathName, format: str | None) -> str:
    """The format in which `path` would be written."""
    if format is not None:
        return choose("format", format, FORMATS)
    suffixes = {suffix: name for name, entry in FORMATS.items() for suffix in entry.suffixes}
    if Path(path).suffix.lower() not in suffixes:
        raise FormatError(
            f"{path}: the suffix names no format of curves. Use {', '.join(suffixes)}, or give the format"
        )
    return suffixes[Path(path).suffix.lower()]


def write_curves(curves: Sequence[DispersionCurve], path: PathName, format: str | None = None) -> None:
    write_bytes(path, FORMATS[format_for(path, format)].write(curves))


def _recognise(path: PathName) -> str:
    text = decode(read_start(path, 2**14), name_of(path))
    return "json" if text.lstrip().startswith(("{", "[")) else "csv"


def read_curves(path: PathName, format: str | None = None) -> CurveSet:
    """The curves in a file of any supported format, which is recognised from its content.

    >>> import obspy_dispersion as od
    >>> curve = od.DispersionCurve([5, 10], [400, 250])
    >>> curve.write("curve.json")
    >>> od.read_curves("curve.json")[0] == curve
    True
    """
    entry = FORMATS[_recognise(path) if format is None else choose("format", format, FORMATS)]
    with parsing(path, "a file of dispersion curves"):
        return CurveSet(entry.read(read_bytes(path, entry.size_limit), name_of(path)))

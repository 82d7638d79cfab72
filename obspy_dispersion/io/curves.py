"""Choose the format of a file of curves."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from obspy_dispersion.core.checks import choose
from obspy_dispersion.core.errors import silenced
from obspy_dispersion.core.public import public
from obspy_dispersion.io.curve_csv import curve_table, from_csv, require_header, to_csv
from obspy_dispersion.io.curve_json import from_json, to_json
from obspy_dispersion.io.dinver import UNPACKED_LIMIT, from_target, to_target
from obspy_dispersion.io.document import DOCUMENT_LIMIT, check_document_start
from obspy_dispersion.io.files import (
    MEGABYTE,
    RECOGNITION_BYTES,
    PathName,
    chosen_format,
    first_lines,
    name_of,
    parsing,
    read_bytes,
    read_start,
    write_bytes,
)
from obspy_dispersion.io.foreign import warn_if_effective
from obspy_dispersion.io.geopsy import from_geopsy, has_geopsy_labels, is_geopsy, to_geopsy
from obspy_dispersion.io.surf96 import from_surf96, to_surf96
from obspy_dispersion.io.swprepost import DESCRIPTION, from_swprepost, to_swprepost
from obspy_dispersion.io.tomography import to_tomography
from obspy_dispersion.io.zipped import ZIP
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.curveset import CurveSet

GZIP = b"\x1f\x8b"
TABLE_LIMIT = 256 * MEGABYTE  # a larger file is refused unread (by judgement)


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    write: Callable[[Sequence[DispersionCurve]], bytes]
    read: Callable[[bytes, str], list[DispersionCurve]]
    size_limit: int = TABLE_LIMIT


FORMATS = {
    "json": Format((".json",), to_json, from_json, DOCUMENT_LIMIT),
    "csv": Format((".csv",), to_csv, from_csv),
    "target": Format((".target",), to_target, from_target, UNPACKED_LIMIT),
    "target2": Format((), partial(to_target, version=2), from_target, UNPACKED_LIMIT),
    "geopsy": Format((".txt",), to_geopsy, from_geopsy),
    "surf96": Format((".disp", ".surf96", ".dsp"), to_surf96, from_surf96),
    "swprepost": Format((), to_swprepost, from_swprepost),
    "tomography": Format((), to_tomography, from_csv),
}
MODAL_FORMATS = ("target", "target2", "geopsy", "surf96", "swprepost")


def format_for(path: PathName, format: str | None) -> str:
    return chosen_format(path, format, {name: entry.suffixes for name, entry in FORMATS.items()}, "curves")


def write_curves(curves: Sequence[DispersionCurve], path: PathName, format: str | None = None) -> None:
    format = format_for(path, format)
    write_bytes(path, FORMATS[format].write(curves))
    if format in MODAL_FORMATS:
        warn_if_effective(curves, format)


def _recognise(path: PathName) -> str:
    start = read_start(path, RECOGNITION_BYTES)
    if start.startswith(GZIP):
        return "target"
    if start.startswith(ZIP):
        return "csv"
    text = first_lines(start, name_of(path))
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return "json"
    if re.search(r"^[ \t]*SURF96\s", text, re.M | re.I):
        return "surf96"
    if DESCRIPTION.search(text):
        return "swprepost"
    if has_geopsy_labels(text):
        return "geopsy"
    with silenced():  # reading will warn
        table = curve_table(text.encode(), name_of(path))
    if is_geopsy(table):
        return "geopsy"
    require_header(table)
    return "csv"


def _check_start(start: bytes, name: str, format: str) -> None:
    """A workbook and a target are packed, and cannot be judged by their start."""
    read = FORMATS[format].read
    if read is from_json:
        check_document_start(start, name)
    elif read in (from_geopsy, from_surf96):
        read(first_lines(start, name).encode(), name)
    elif read is not from_target and not start.startswith(ZIP):
        require_header(curve_table(first_lines(start, name).encode(), name))


@public()
def read_curves(path: PathName, format: str | None = None) -> CurveSet:
    """Read dispersion curves from a file of any supported format.

    Only JSON keeps all that a curve holds. A table of your own needs a header that names frequency or period, and
    velocity or slowness, such as ``frequency [Hz], velocity [m/s], sigma [m/s]``. It may be text or an
    xlsx workbook, whose format is 'csv' too. With the columns ``latitude_1, longitude_1, latitude_2, longitude_2``,
    or ``x_1, y_1, x_2, y_2``, it is a table of paths, and gives a curve for each.

    Parameters
    ----------
    path : str or path-like
        The file's name.
    format : {'json', 'csv', 'target', 'target2', 'geopsy', 'surf96', 'swprepost', 'tomography'}, optional
        'target' and 'target2' are Dinver's. By default the format is recognised from the content, not the suffix.
    {shared}

    Returns
    -------
    CurveSet
        The file's curves, in Hz and m/s whatever its own units.

    Raises
    ------
    DispersionError
        If the file cannot be opened, is damaged, or holds something else.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curve = od.DispersionCurve([5, 10], [400, 250])
    >>> curve.write("curve.json")
    >>> od.read_curves("curve.json")[0] == curve
    True
    """
    format = format and choose("format", format, FORMATS)
    with parsing(path, "a file of dispersion curves"):
        name = name_of(path)
        format = format or _recognise(path)
        content = read_bytes(path, FORMATS[format].size_limit, partial(_check_start, name=name, format=format))
        return CurveSet(FORMATS[format].read(content, name))

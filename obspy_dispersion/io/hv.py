"""H/V curves as versioned JSON, as a table, and as Geopsy's .hv."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.errors import DispersionError, FormatError, silenced
from obspy_dispersion.core.frozen import contents_of
from obspy_dispersion.core.public import public
from obspy_dispersion.io.curves import TABLE_LIMIT
from obspy_dispersion.io.document import dump, encode, expect, expect_all, load, numbers, restore
from obspy_dispersion.io.files import (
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
from obspy_dispersion.io.hv_tables import from_hv_table, hv_table, to_geopsy_hv, to_hv_csv
from obspy_dispersion.io.text import decode
from obspy_dispersion.results.flags import flag_from_names, flag_names
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.results.sensor import Sensor

HV_VERSION = 1  # of the JSON file's layout; a later one is refused
HV_COLUMNS = ("frequency", "ratio", "sigma", "spread")
HV_TYPES: dict[str, tuple[type, type | None]] = {
    "method": (str, None),
    "windows": (int, None),
    "criteria": (Mapping, bool),
    "stations": (tuple, Sensor),
    "rejected": (Mapping, str),
    "settings": (Mapping, None),
    "notes": (tuple, str),
}


def encode_hv(curve: HVCurve) -> dict[str, Any]:
    contents = contents_of(curve)
    columns = {name: numbers(contents.pop(name)) for name in HV_COLUMNS}
    flags = [flag_names(value) for value in contents.pop("flags")]
    by_station = {name: encode_hv(station) for name, station in contents.pop("by_station").items()}
    return {**columns, "flags": flags, **encode(contents), "by_station": by_station}


def restore_hv(record: Mapping[str, Any]) -> HVCurve:
    apart = (*HV_COLUMNS, "flags", "by_station")
    contents = restore({name: value for name, value in record.items() if name not in apart})
    expect_all(contents, HV_TYPES)
    for name in ("starttime", "endtime"):
        if contents[name] is not None:
            expect(name, contents[name], UTCDateTime)
    columns: Any = {name: np.array(record[name], float) for name in HV_COLUMNS}
    flags = np.array([flag_from_names(names) for names in record["flags"]])
    by_station = {name: restore_hv(station) for name, station in record["by_station"].items()}
    return HVCurve(**columns, flags=flags, by_station=by_station, **contents)


def _to_json(curve: HVCurve) -> bytes:
    return dump("hv", HV_VERSION, {"hv": encode_hv(curve)})


HV_FORMATS = {"json": (".json", _to_json), "csv": (".csv", to_hv_csv), "geopsy": (".hv", to_geopsy_hv)}


def hv_format_for(path: PathName, format: str | None) -> str:
    return chosen_format(path, format, {name: [suffix] for name, (suffix, _) in HV_FORMATS.items()}, "H/V")


def write_hv(curve: HVCurve, path: PathName, format: str | None = None) -> None:
    _, write = HV_FORMATS[hv_format_for(path, format)]
    write_bytes(path, write(curve))


def _is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def is_hv_file(path: PathName) -> bool:
    """Whether the file's start is that of an H/V curve, in any format that `read_hv` takes."""
    start = read_start(path, RECOGNITION_BYTES)
    try:
        with silenced():
            text = first_lines(start, name_of(path))
            if _is_json(text):
                return bool(re.search(r'"format"\s*:\s*"obspy-dispersion hv"', text))
            return hv_table(text, name_of(path)) is not None
    except DispersionError:
        return False


@public()
def read_hv(path: PathName) -> HVCurve:
    """Read an H/V curve: our JSON or CSV, Geopsy's .hv, or your own table with the columns frequency and H/V.

    The format is told from the contents.

    Parameters
    ----------
    {shared}

    Returns
    -------
    HVCurve

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> od.HVCurve([0.5, 1, 2], [1.5, 5, 0.8], f0=1).write("site.hv")
    >>> od.read_hv("site.hv").f0
    1.0
    """
    name = name_of(path)
    with parsing(path, "an H/V curve"):
        content = read_bytes(path, TABLE_LIMIT)
        text = decode(content, name)
        if _is_json(text):
            return restore_hv(load(content, name, "hv", HV_VERSION)["hv"])
        table = hv_table(text, name)
        if table is None or not table.rows:
            raise FormatError(f"{name}: no H/V curve found. A table needs a header with the columns frequency and H/V")
        return from_hv_table(table)

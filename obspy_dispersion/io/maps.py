"""A map as versioned JSON, and as a table of nodes for GMT and QGIS."""

from __future__ import annotations

from typing import Any

import numpy as np

from obspy_dispersion.core.checks import choose, positive, whole
from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.core.frozen import contents_of
from obspy_dispersion.core.public import public
from obspy_dispersion.core.terms import KINDS, WAVES
from obspy_dispersion.io.curve_csv import csv_bytes
from obspy_dispersion.io.document import dump, encode, expect_all, read_document, restore
from obspy_dispersion.io.files import MEGABYTE, PathName, chosen_format, name_of, parsing, read_start, write_bytes
from obspy_dispersion.results.velocity_map import NODE_QUANTITIES, VelocityMap, grid_of

MAP_VERSION = 1  # of the layout of both files; a later one is refused
MAP_LIMIT = 256 * MEGABYTE  # a larger file is refused unread (by judgement)
MAP_SUFFIXES = {"json": (".json",), "csv": (".csv",)}
NODE_HEADER = ("velocity_m_s", "sigma_m_s", "resolution_m", "paths", "period_s", "format_version")
MAP_FIELD_TYPES: dict[str, tuple[type, type | None]] = {
    **dict.fromkeys(("x", "y", "paths", "left_out", *NODE_QUANTITIES), (np.ndarray, None)),
    "geographic": (bool, None),
    "held_out_error": (float, None),
    "rejected": (dict, str),
    "settings": (dict, None),
    "notes": (tuple, str),
}


def map_format(path: PathName, format: str | None = None) -> str:
    return chosen_format(path, format, MAP_SUFFIXES, "map")


def write_map(velocity_map: VelocityMap, path: PathName, format: str | None = None) -> None:
    if map_format(path, format) == "json":
        write_bytes(path, dump("map", MAP_VERSION, {"map": encode(contents_of(velocity_map))}))
    else:
        write_bytes(path, _node_table(velocity_map))


def _node_table(velocity_map: VelocityMap) -> bytes:
    """Numbers only, with x, y and velocity first, as GMT expects."""
    places = grid_of(velocity_map).nodes().tolist()
    values = np.stack([getattr(velocity_map, name).ravel() for name in NODE_QUANTITIES], axis=1)
    rows = [
        (*place, *(float(f"{value:.6g}") for value in node[:-1]), int(node[-1]), velocity_map.period, MAP_VERSION)
        for place, node in zip(places, values, strict=True)
        if np.isfinite(node[0])
    ]
    return csv_bytes((*(("longitude", "latitude") if velocity_map.geographic else ("x_m", "y_m")), *NODE_HEADER), rows)


def is_map_file(path: PathName) -> bool:
    start = read_start(path, 200)
    return b'"obspy-dispersion map"' in start or _is_node_table(start)


def _is_node_table(start: bytes) -> bool:
    return ",".join(NODE_HEADER).encode() in start


@public()
def read_map(path: PathName) -> VelocityMap:
    """Read a map that was saved as JSON.

    Parameters
    ----------
    {shared}

    Returns
    -------
    VelocityMap

    Raises
    ------
    DispersionError
        If the file cannot be opened, is damaged, or holds something else.

    Examples
    --------
    >>> import itertools, pathlib, obspy_dispersion as od
    >>> pairs = itertools.combinations(itertools.product((0, 50, 100), repeat=2), 2)
    >>> rows = [f"{x1},{y1},{x2},{y2},5,300" for (x1, y1), (x2, y2) in pairs]
    >>> _ = pathlib.Path("paths.csv").write_text("\\n".join(["x1,y1,x2,y2,frequency,velocity", *rows]))
    >>> od.velocity_map(od.read_curves("paths.csv"), 5).write("map.json")
    >>> len(od.read_map("map.json").paths)
    36
    """
    with parsing(path, "a map"):
        if _is_node_table(read_start(path, 200)):
            raise FormatError(f"{name_of(path)}: a map's table is for other programs. Read the map's JSON")
        contents = restore(read_document(path, MAP_LIMIT, "map", MAP_VERSION)["map"])
        _check(contents)
        return VelocityMap(**contents)


def _check(contents: dict[str, Any]) -> None:
    expect_all(contents, MAP_FIELD_TYPES)
    positive("frequency", contents["frequency"])
    whole("mode", contents["mode"])
    choose("wave", contents["wave"], WAVES)
    choose("kind", contents["kind"], KINDS)
    x, y = contents["x"], contents["y"]
    if not all(axis.ndim == 1 and axis.size > 1 and np.all(np.diff(axis) > 0) for axis in (x, y)):
        raise ValueError("its axes do not rise")
    if any(contents[name].shape != (y.size, x.size) for name in NODE_QUANTITIES):
        raise ValueError("its values do not match its grid")
    if any(contents[name].shape[1:] != (2, 2) for name in ("paths", "left_out")):
        raise ValueError("a path does not have two ends")
    if not np.isfinite(contents["velocity"]).any():
        raise ValueError("it has no velocity")

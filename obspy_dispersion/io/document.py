"""Versioned JSON, the container of our own formats. It is strict JSON: NaN and infinity are spelled out."""

import json
import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np
from obspy import UTCDateTime

# Each kind of Diagnostics is known by name once the module that defines it is loaded. These two load them all.
import obspy_dispersion.dispatch.methods
import obspy_dispersion.inversion.invert  # noqa: F401
from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.core.frozen import FrozenDict
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.io.files import MEGABYTE, PathName, name_of, read_bytes
from obspy_dispersion.io.text import decode
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.fits import ArrayFit, BeamFit, PairFit, RingFit, SpreadFit
from obspy_dispersion.results.sensor import Sensor, Source

DOCUMENT_LIMIT = 2048 * MEGABYTE  # a larger file is refused unread (by judgement)
DEEPEST_NESTING = 32  # far above what a result needs, and far below Python's limit on recursion (by judgement)
# In ns: the years 1 to 9999, which Python's datetime can hold.
TIMES = range(UTCDateTime(1, 1, 1).ns, UTCDateTime(9999, 12, 31, 23, 59, 59).ns + 1)
RECORDS: dict[str, type] = {"Sensor": Sensor, "Source": Source}
FITS: dict[str, type] = {fit.__name__: fit for fit in (PairFit, RingFit, BeamFit, SpreadFit)}


def numbers(array: Any) -> list[Any]:
    """A flat list, with null for NaN. float32 keeps the short digits that identify it."""
    flat = np.ravel(array)
    if flat.dtype.kind != "f":
        return list(flat.tolist())
    values = (flat.astype(str).astype(float) if flat.dtype == np.float32 else flat).astype(object)
    values[np.isinf(flat)] = flat[np.isinf(flat)].astype(str)
    values[np.isnan(flat)] = None
    return list(values.tolist())


def encode(value: Any) -> Any:
    """The value in JSON's types. Keys that start with $ mark what JSON has no type for."""
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag], axis=-1) if value.dtype.kind == "c" else value
        return {"$array": value.dtype.name, "shape": list(value.shape), "values": numbers(parts)}
    if isinstance(value, UTCDateTime):
        return {"$time": str(value), "ns": value.ns}
    if isinstance(value, Diagnostics | Sensor | Source | ArrayFit):
        contents = {field.name: getattr(value, field.name) for field in fields(value)}  # type: ignore[arg-type]
        return {"$type": type(value).__name__} | encode(contents)
    if isinstance(value, Mapping):
        return {_escaped(str(key)): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise FormatError(f"a {type(value).__name__} cannot be saved; results may hold numbers, text, times and arrays")


def _escaped(key: str) -> str:
    """A user's key that starts with $ gets another, so that it is not taken for one of ours."""
    return "$" + key if key.startswith("$") else key


def restore(value: Any, depth: int = 0) -> Any:
    """The inverse of `encode`. Lists come back as tuples."""
    if depth > DEEPEST_NESTING:
        raise ValueError(f"nested more than {DEEPEST_NESTING} deep")
    if isinstance(value, list):
        return tuple(restore(item, depth + 1) for item in value)
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        dtype = np.dtype(value["$array"])
        if dtype.kind not in "biufc":
            raise ValueError(f"an array of {dtype}")
        flat = np.array(value["values"], np.zeros(0, dtype).real.dtype)
        return flat.view(dtype).reshape(value["shape"])
    if "$time" in value:
        if int(value["ns"]) not in TIMES:
            raise ValueError("a time is outside the calendar")
        return UTCDateTime(ns=int(value["ns"]))
    if "$float" in value:
        return float(value["$float"])
    contents = {key.removeprefix("$"): restore(item, depth + 1) for key, item in value.items() if key != "$type"}
    name = value.get("$type")
    if name in RECORDS:
        return _record(name, contents)
    if name in FITS:
        return FITS[name](**contents)
    kind: Any = Diagnostics.types.get(name) if name else None
    # Diagnostics may change between releases. Those of another release open whole, as a mapping.
    return kind(**contents) if kind and _suits(contents, kind) else FrozenDict(contents)


def _suits(contents: Mapping[str, Any], kind: Any) -> bool:
    """A field that was added since the file was written has a default."""
    required = {field.name for field in fields(kind) if field.default is MISSING and field.default_factory is MISSING}
    return required <= contents.keys() <= {field.name for field in fields(kind)}


def _record(name: str, contents: Mapping[str, Any]) -> Any:
    for key, item in contents.items():
        if key in ("id", "description"):
            expect(key, item, str)
        elif item is not None:
            expect(key, item, UTCDateTime if key == "time" else float)
    return RECORDS[name](**contents)


def expect(name: str, value: Any, kind: type, of: type | None = None) -> None:
    """Refuse a restored value that is not a `kind`, or that holds anything but `of`. An int serves as a float."""
    if not isinstance(float(value) if kind is float and type(value) is int else value, kind):
        raise ValueError(f"{name} cannot be {value!r:.40}")
    if of:
        for item in value.values() if isinstance(value, Mapping) else value:
            expect(f"an item of {name}", item, of)


def expect_all(contents: Mapping[str, Any], kinds: Mapping[str, tuple[type, type | None]]) -> None:
    for name, (kind, of) in kinds.items():
        expect(name, contents[name], kind, of)


def dump(kind: str, version: int, body: Mapping[str, Any]) -> bytes:
    """`body` is encoded already."""
    head = {"format": f"obspy-dispersion {kind}", "version": version, "written_by": VERSION}
    return (json.dumps(head | dict(body), allow_nan=False, separators=(",", ":")) + "\n").encode()


def check_document_start(start: bytes, name: str) -> None:
    """Ours name their format first, or, if a tool has sorted their keys, come to their contents early."""
    text = decode(start, name)
    if not text.lstrip().startswith("{") or not re.search('"(obspy-dispersion |curves"|calibration"|ensemble")', text):
        raise FormatError(f"{name}: damaged, or not a JSON file of obspy-dispersion")


def read_document(path: PathName, limit: int, kind: str, version: int) -> dict[str, Any]:
    name = name_of(path)
    return load(read_bytes(path, limit, lambda start: check_document_start(start, name)), name, kind, version)


def load(content: bytes, name: str, kind: str, version: int) -> dict[str, Any]:
    document = json.loads(decode(content, name))
    found = document.get("format") if isinstance(document, dict) else None
    if found != f"obspy-dispersion {kind}":
        raise FormatError(f"{name}: holds {found or 'JSON of another program'}, not obspy-dispersion {kind}")
    require_version(name, document["version"], version)
    return dict(document)


def require_version(name: str, found: Any, known: int) -> None:
    if type(found) is not int or not 1 <= found <= known:
        raise FormatError(
            f"{name}: format version {found!r}; this release reads up to {known}. Upgrade obspy-dispersion"
        )

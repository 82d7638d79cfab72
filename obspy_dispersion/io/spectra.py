"""Cross-spectra as a NumPy archive: arrays, and a versioned JSON header. Nothing in it is pickled."""

from __future__ import annotations

import datetime
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.core.frozen import contents_of
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import only
from obspy_dispersion.io.document import dump, encode, expect, expect_all, load, restore
from obspy_dispersion.io.files import PathName, atomic, name_of, parsing, read_start
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of
from obspy_dispersion.spectra.memory import every_pair_of, usable_memory
from obspy_dispersion.spectra.stack import Stack
from obspy_dispersion.spectra.stacks import GROUPS, Stacks

SPECTRA_VERSION = 2  # of the file's layout; a later one is refused
# The file's keys. They are fields of CrossSpectra, Stacks and Stack too, and a field that is renamed keeps its key.
DESCRIBED = ("stations", "starttime", "endtime", "settings", "rejected", "notes")
STACKS_DESCRIBED = ("left_out", "position_error", "daily")
STACKS_ARRAYS = ("blocks", "unrecorded", "dropped")
PARTS = ("cross", "power", "count")
SPECTRA_TYPES: dict[str, tuple[type, type | None]] = {
    **dict.fromkeys(("stations", "left_out"), (tuple, Sensor)),
    **dict.fromkeys(("starttime", "endtime"), (UTCDateTime, None)),
    **dict.fromkeys(("notes", "groups"), (tuple, str)),
    "settings": (Mapping, None),
    "rejected": (Mapping, str),
    "position_error": (float, None),
    "daily": (Mapping, Mapping),
}


def write_cross_spectra(spectra: CrossSpectra, path: PathName) -> None:
    stacks = stacks_of(spectra)
    described = only(contents_of(spectra), DESCRIBED) | only(contents_of(stacks), STACKS_DESCRIBED)
    header = encode(described | {"groups": list(stacks.groups)})
    arrays: dict[str, Any] = {"frequency": spectra.frequency} | only(contents_of(stacks), STACKS_ARRAYS)
    groups = {group: every_pair_of(stack) for group, stack in stacks.groups.items()}
    arrays |= {f"{group}_{part}": getattr(stack, part) for group, stack in groups.items() for part in PARTS}
    with atomic(path) as file:
        np.savez(file, header=np.frombuffer(dump("cross-spectra", SPECTRA_VERSION, header), np.uint8), **arrays)


@public()
def read_cross_spectra(path: PathName) -> CrossSpectra:
    """Read saved cross-spectra.

    Parameters
    ----------
    path : str or path-like
        A NumPy archive (.npz) from `CrossSpectra.write` or ``obspy-dispersion correlate``.
    {shared}

    Returns
    -------
    CrossSpectra
        To pass to `measure` or a noise estimator, or to add to others with ``+``.

    Raises
    ------
    DispersionError
        If the file cannot be opened, is damaged, or holds something else.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 3), 300, seconds=300)
    >>> od.cross_spectra(stream, inventory, fmax=10).write("stack.npz")
    >>> len(od.read_cross_spectra("stack.npz").stations)
    4
    """
    name = name_of(path)
    if read_start(path, 2) != b"PK":
        raise FormatError(f"{name}: not a file of cross-spectra, which CrossSpectra.write makes")
    with parsing(path, "a file of cross-spectra"), zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > usable_memory():
            raise FormatError(f"{name}: unpacks to {size / 1e9:.3g} GB, more than this machine's memory holds")

        def array(key: str) -> Any:
            with archive.open(f"{key}.npy") as member:
                values = np.lib.format.read_array(member, allow_pickle=False)
            values.flags.writeable = False
            return values

        header = restore(load(array("header").tobytes(), name, "cross-spectra", SPECTRA_VERSION))
        if header["version"] == 1:
            header = {**header, "daily": {}}
        expect_all(header, SPECTRA_TYPES)
        for days in header["daily"].values():
            for date, (used, asked) in days.items():
                datetime.date.fromisoformat(date)
                expect("a count of windows", (used, asked), tuple, int)
        for key in ("window_length", "overlap"):
            expect(key, header["settings"][key], float)
        stacks = Stacks(
            groups={group: Stack(*(array(f"{group}_{part}") for part in PARTS)) for group in header["groups"]},
            **{key: array(key) for key in STACKS_ARRAYS},
            **only(header, STACKS_DESCRIBED),
        )
        spectra = CrossSpectra(frequency=array("frequency"), **only(header, DESCRIBED), _stacks=stacks)
        frequency = spectra.frequency
        if not (stacks.groups and frequency.size):
            raise ValueError("it is empty")
        if frequency.ndim != 1 or frequency.dtype.kind != "f" or not np.isfinite(frequency).all():
            raise ValueError("its frequencies are not a list of numbers")
        for group, stack in stacks.groups.items():
            shapes = Stack.shapes(
                stacks.blocks.size, spectra.frequency.size, len(group) * len(spectra.stations), stack.shared
            )
            found = [(values.shape, values.dtype) for values in (stack.cross, stack.power, stack.count)]
            if group not in GROUPS.values() or found != shapes:
                raise ValueError("its arrays do not match its stations")
        return spectra

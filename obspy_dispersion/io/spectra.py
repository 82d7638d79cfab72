"""Cross-spectra as a NumPy archive: arrays, and a versioned JSON header. Nothing in it is pickled."""

import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.core.sensor import Sensor
from obspy_dispersion.io.document import dump, encode, expect, expect_all, load, restore
from obspy_dispersion.io.files import PathName, atomic, name_of, parsing, read_start
from obspy_dispersion.spectra.cross_spectra import GROUPS, CrossSpectra
from obspy_dispersion.spectra.memory import usable_memory
from obspy_dispersion.spectra.stack import Stack

FORMAT_VERSION = 1
ARRAYS = ("frequency", "_blocks", "_unrecorded", "_dropped")
DESCRIBED = ("stations", "starttime", "endtime", "settings", "rejected", "notes", "_left_out", "_position_error")
PARTS = ("cross", "power", "count")
KINDS: dict[str, tuple[type, type | None]] = {
    **dict.fromkeys(("stations", "left_out"), (tuple, Sensor)),
    **dict.fromkeys(("starttime", "endtime"), (UTCDateTime, None)),
    **dict.fromkeys(("notes", "groups"), (tuple, str)),
    "settings": (Mapping, None),
    "rejected": (Mapping, str),
    "position_error": (float, None),
}


def write_cross_spectra(spectra: CrossSpectra, path: PathName) -> None:
    header = encode(
        {name.lstrip("_"): getattr(spectra, name) for name in DESCRIBED} | {"groups": list(spectra._stacks)}
    )
    arrays = {name.lstrip("_"): getattr(spectra, name) for name in ARRAYS}
    arrays |= {f"{group}_{part}": getattr(stack, part) for group, stack in spectra._stacks.items() for part in PARTS}
    with atomic(path) as file:
        np.savez(file, header=np.frombuffer(dump("cross-spectra", FORMAT_VERSION, header), np.uint8), **arrays)


def read_cross_spectra(path: PathName) -> CrossSpectra:
    """The cross-spectra that `CrossSpectra.write` saved."""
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

        header = restore(load(array("header").tobytes(), name, "cross-spectra", FORMAT_VERSION))
        expect_all(header, KINDS)
        for key in ("window_length", "overlap"):
            expect(key, header["settings"][key], float)
        spectra = CrossSpectra(
            **{key: header[key.lstrip("_")] for key in DESCRIBED},
            **{key: array(key.lstrip("_")) for key in ARRAYS},
            _stacks={group: Stack(*(array(f"{group}_{part}") for part in PARTS)) for group in header["groups"]},
        )
        frequency = spectra.frequency
        if not (spectra._stacks and frequency.size):
            raise ValueError("it is empty")
        if frequency.ndim != 1 or frequency.dtype.kind != "f" or not np.isfinite(frequency).all():
            raise ValueError("its frequencies are not a list of numbers")
        for group, stack in spectra._stacks.items():
            shapes = Stack.shapes(
                spectra._blocks.size, spectra.frequency.size, len(group) * len(spectra.stations), stack.shared
            )
            found = [(values.shape, values.dtype) for values in (stack.cross, stack.power, stack.count)]
            if group not in GROUPS.values() or found != shapes:
                raise ValueError("its arrays do not match its stations")
        return spectra

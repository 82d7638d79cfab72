"""The folder of `fetch --output`. A manifest tells our own earlier download from the user's files."""

import glob
import shutil
from itertools import count
from pathlib import Path
from typing import NamedTuple

import obspy
from obspy import Catalog, Inventory, Stream

from obspy_dispersion.archive.cache import RECORD_LIMIT
from obspy_dispersion.archive.failures import name_some
from obspy_dispersion.archive.survey_files import (
    EVENT_FILE,
    STATIONS_FILE,
    make_folder,
    move_in,
    stage_survey,
    survey_digests,
    survey_names,
    waveform_name,
)
from obspy_dispersion.core.errors import FileAccessError, FormatError, silenced, warn
from obspy_dispersion.io.document import dump, load
from obspy_dispersion.io.files import parsing, read_bytes, write_bytes

MANIFEST_VERSION = 1
MANIFEST_FILE = ".obspy-dispersion.json"  # hidden, so that `measure` passes over it


class Contents(NamedTuple):
    """The files of a folder, by who wrote them."""

    ours: dict[str, str | None]  # as we wrote them, with their digests
    likely: list[str]  # laid out as by a release that kept no manifest
    foreign: list[str]


def check_output(folder: Path, has_event: bool, event_file: Path | None) -> None:
    """Refuse before a long download what is sure to be refused after it."""
    make_folder(folder)
    writes_event = has_event and not _is_input(folder, event_file)
    _refuse_clashes(folder, _contents(folder), [STATIONS_FILE, *[EVENT_FILE] * writes_event])


def save_output(
    folder: Path, stream: Stream, inventory: Inventory, catalog: Catalog | None, event_file: Path | None = None
) -> int:
    """Put a download in the place of our earlier one, and return how many files that had.

    The stations go first and come last, so a kill never leaves them beside another download's waveforms.
    """
    found = _contents(folder)
    keeps_event = _is_input(folder, event_file)
    stage = stage_survey(folder, stream, inventory, None if keeps_event else catalog)
    try:
        new = survey_digests(stage)
        _refuse_clashes(folder, found, list(new))
        kept = [EVENT_FILE] if keeps_event else []
        old = [name for name in found.ours if name not in kept]
        likely = [name for name in found.likely if name not in kept]
        # Until the end, either download's files count as ours.
        _write_manifest(folder, [*found.ours.items(), *new.items()], likely)
        _set_aside(folder, likely)
        for name in reversed(old):
            (folder / name).unlink()
        move_in(stage, folder)
        _write_manifest(folder, [*new.items(), *(item for item in found.ours.items() if item[0] in kept)], [])
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    if others := [name for name in found.foreign if name not in kept]:
        warn(
            f"{folder} also holds {name_some(others)}, which fetch did not write, or which changed since. "
            "They were left alone, and are no part of this download"
        )
    return len(old)


def _is_input(folder: Path, event_file: Path | None) -> bool:
    target = folder / EVENT_FILE
    return event_file is not None and event_file.exists() and target.exists() and target.samefile(event_file)


def _refuse_clashes(folder: Path, found: Contents, names: list[str]) -> None:
    if clashes := [name for name in names if name in found.foreign]:
        raise FileAccessError(
            f"{folder} holds {name_some(clashes)}, which fetch did not write, or which changed since. "
            "Nothing was replaced. Move them away, or choose another folder"
        )


def _write_manifest(folder: Path, files: list[tuple[str, str | None]], likely: list[str]) -> None:
    write_bytes(folder / MANIFEST_FILE, dump("download", MANIFEST_VERSION, {"files": files, "to_set_aside": likely}))


def _contents(folder: Path) -> Contents:
    manifest = folder / MANIFEST_FILE
    if manifest.exists():
        with parsing(manifest, "the manifest of a download"):
            record = load(read_bytes(manifest, RECORD_LIMIT), str(manifest), "download", MANIFEST_VERSION)
            written = {(name, digest) for name, digest in record["files"] if digest}
            unproven = set(record["to_set_aside"])
    else:
        written, unproven = set(), _released_download(folder)
    digests = survey_digests(folder)
    ours = {name: digest for name, digest in digests.items() if (name, digest) in written}
    others = [name for name in digests if name not in ours]
    return Contents(
        ours, [name for name in others if name in unproven], [name for name in others if name not in unproven]
    )


def _released_download(folder: Path) -> set[str]:
    """The files of a folder that has a waveform file, under our name for it, for each channel of its stations."""
    try:
        with parsing(folder / STATIONS_FILE, "StationXML"), silenced():
            inventory = obspy.read_inventory(glob.escape(str(folder / STATIONS_FILE)), "STATIONXML")
    except FormatError:
        return set()
    names = set(map(waveform_name, inventory.get_contents()["channels"]))
    return names | {STATIONS_FILE, EVENT_FILE} if names and names <= set(survey_names(folder)) else set()


def _set_aside(folder: Path, names: list[str]) -> None:
    """Nothing proves that these are ours and unchanged, so they are kept."""
    if not names:
        return
    aside = next(path for number in count(1) if not (path := folder / f".earlier-{number}").exists())
    make_folder(aside / "waveforms")
    for name in reversed(names):
        shutil.move(folder / name, aside / name)
    warn(f"{folder} held an earlier download with no manifest. Its {len(names)} files were moved to {aside}")

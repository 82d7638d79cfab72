"""A download as plain miniSEED, StationXML and QuakeML, written aside in full before it replaces anything."""

import hashlib
import re
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path

from obspy import Catalog, Inventory, Stream

from obspy_dispersion.archive.bulk import by_channel
from obspy_dispersion.core.errors import FileAccessError
from obspy_dispersion.io.files import atomic

STATIONS_FILE = "stations.xml"
EVENT_FILE = "event.xml"
STAGE_NAME = re.compile(r"\.incoming-[0-9a-f]{16}")
ABANDONED_AFTER = 3600.0  # s; a stage that is older is not that of a job still at work (by judgement)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileAccessError(f"{folder}: cannot be made ({error.strerror}). Choose another folder") from error


def waveform_name(seed_id: str) -> str:
    return "waveforms/" + re.sub(r"[^\w.-]", "_", seed_id).lstrip(".") + ".mseed"  # codes come from the server


def survey_names(folder: Path) -> list[str]:
    """Whatever stands where a download's files go, whoever wrote it. The stations come last."""
    paths = [*sorted(folder.glob("waveforms/[!.]*")), folder / EVENT_FILE, folder / STATIONS_FILE]
    return [path.relative_to(folder).as_posix() for path in paths if path.is_symlink() or path.exists()]


def file_digest(path: Path) -> str | None:
    """None for anything but a plain file."""
    if path.is_symlink() or not path.is_file():
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stage_survey(folder: Path, stream: Stream, inventory: Inventory, catalog: Catalog | None) -> Path:
    """Write the files to a new hidden subfolder, and return it."""
    for old in folder.glob(".incoming-*"):
        with suppress(OSError):
            if STAGE_NAME.fullmatch(old.name) and time.time() - old.stat().st_mtime > ABANDONED_AFTER:
                shutil.rmtree(old)
    stage = folder / f".incoming-{secrets.token_hex(8)}"
    make_folder(stage / "waveforms")
    try:
        for seed_id, traces in by_channel(stream).items():
            with atomic(stage / waveform_name(seed_id)) as file:
                Stream(traces).write(file, format="MSEED")
        # A service repeats the query in the document, and its URL may hold a login.
        with atomic(stage / STATIONS_FILE) as file:
            Inventory(inventory.networks, source=inventory.source).write(file, format="STATIONXML")
        if catalog is not None:
            with atomic(stage / EVENT_FILE) as file:
                catalog.write(file, format="QUAKEML")
    except BaseException:
        shutil.rmtree(stage, ignore_errors=True)
        raise
    return stage


def survey_digests(folder: Path) -> dict[str, str | None]:
    return {name: file_digest(folder / name) for name in survey_names(folder)}


def move_in(stage: Path, folder: Path) -> None:
    make_folder(folder / "waveforms")
    for name in survey_names(stage):
        shutil.move(stage / name, folder / name)  # waveforms/ may be a link to another disk
    shutil.rmtree(stage)

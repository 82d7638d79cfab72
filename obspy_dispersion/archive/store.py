"""The finished days of an archive's job. Each is saved whole, so a job that is killed resumes where it was."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from obspy_dispersion.archive.cache import RECORD_LIMIT
from obspy_dispersion.archive.day import Account
from obspy_dispersion.archive.sensors import COMMON_SENSORS, PRIORITY
from obspy_dispersion.archive.settings import ArchiveSettings
from obspy_dispersion.archive.survey_files import make_folder
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import DispersionError, FileAccessError, warn
from obspy_dispersion.core.settings import check_values
from obspy_dispersion.ingest.metadata import EVER
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.io.document import dump, encode, expect, expect_all, load, restore
from obspy_dispersion.io.files import PathName, parsing, read_bytes, write_bytes
from obspy_dispersion.io.spectra import read_cross_spectra
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.plan import Plan

STORE_VERSION = 2  # of the file's layout; a later one is refused
ACCOUNT_TYPES: dict[str, tuple[type, type | None]] = {
    **dict.fromkeys(("samples", "unsettled"), (Mapping, int)),
    **dict.fromkeys(("failed", "late"), (Sequence, str)),
    "windows": (Mapping, tuple),
    "problems": (Mapping, str),
}


class Entry(NamedTuple):
    """The record of a finished task."""

    request: str  # a digest of what was asked: the stations, their metadata and the times
    files: str | None  # a digest of the archive's files, where the client has any
    account: Account  # of version 1, only the problems, and the samples by station
    stacked: bool  # it gave cross-spectra
    version: int = STORE_VERSION


def _check_settings(settings: Mapping[str, Any]) -> None:
    """They are used as they stand, so they must pass the checks that the options did."""
    plan = {field.name: settings[field.name] for field in fields(Plan)}
    if None in plan.values() or not settings.keys() >= {"calibration", "components", "response", "responses_known"}:
        raise ValueError("a setting is missing")
    check_values(plan | {"station_block": settings["station_block"]}, [ArchiveSettings])
    positive("station_block", settings["station_block"])
    for name in ("stations", "channel"):
        expect(name, settings[name], tuple, str)
    if not 0 < Plan(**plan).step < EVER or max(plan["block_length"], plan["fmax"]) * NS > EVER:
        raise ValueError("a length of time or a frequency is out of range")


class Store:
    """A folder with the job's settings, and for each finished task a record and its cross-spectra."""

    def __init__(self, folder: PathName) -> None:
        self.folder = Path(folder)
        self._settings = self.folder / "settings.json"

    def _load(self, path: Path, kind: str) -> Any:
        with parsing(path, f"a {kind}"):
            return restore(load(read_bytes(path, RECORD_LIMIT), str(path), kind, STORE_VERSION))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system holds the lock for this process, and frees it however the process ends."""
        self._refuse_foreign_folder()
        make_folder(self.folder)
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(self.folder / ".lock", blocking=False))
            except Timeout:
                raise DispersionError(
                    f"{self.folder}: is in use by another job. Wait for that to end, or use another store"
                ) from None
            except (OSError, NotImplementedError) as error:
                if os.access(self.folder, os.W_OK):  # a store that cannot be written needs no lock
                    warn(f"{self.folder}: cannot be locked ({error}). Run only one job on it at a time")
            yield

    def _refuse_foreign_folder(self) -> None:
        names = [item.name for item in self.folder.iterdir()] if self.folder.is_dir() else []
        if self._settings.name not in names and any(name[0] != "." for name in names):
            raise DispersionError(f"{self.folder}: is not empty, and is not a store. Choose a new folder")

    def settings(self) -> Mapping[str, Any] | None:
        """None for a new store."""
        if not self._settings.exists():
            return None
        record = self._load(self._settings, "store")
        with parsing(self._settings, "a store"):
            settings = dict(record["settings"])
            _check_settings(settings)
        if record["version"] == 1 and settings["channel"] == COMMON_SENSORS:
            settings["channel"] = PRIORITY  # the default of version 1 becomes today's
        return settings

    def create(self, settings: Mapping[str, Any]) -> None:
        write_bytes(self._settings, dump("store", STORE_VERSION, {"settings": encode(settings)}))

    def discard(self, names: Iterable[str]) -> None:
        """Undo a first run that found nothing, so that its settings do not bind the next."""
        for name in names:
            for suffix in ("json", "npz"):
                (self.folder / f"{name}.{suffix}").unlink(missing_ok=True)
        self._settings.unlink()

    def entry(self, name: str) -> Entry | None:
        """None for work that is not finished, or whose record is damaged."""
        try:
            record = self._load(self.folder / f"{name}.json", "stored day")
            if record["version"] == 1:
                account = Account(record["samples"], {}, [], {}, record["problems"], [])
            else:
                account = Account(**{field: record[field] for field in Account._fields})
            expect_all(account._asdict(), ACCOUNT_TYPES)
            expect("stacked", record["stacked"], bool)
            for used, asked in account.windows.values():
                if not all(type(count) is int and 0 <= count < EVER for count in (used, asked)):
                    return None
            return Entry(record["question"], record["files"], account, record["stacked"], record["version"])
        except (FileAccessError, KeyError, ValueError):
            return None

    def spectra(self, name: str) -> CrossSpectra:
        return read_cross_spectra(self.folder / f"{name}.npz")

    def save(self, name: str, entry: Entry, spectra: CrossSpectra | None) -> None:
        """The record goes last: until it is written, the day counts as not done."""
        record = self.folder / f"{name}.json"
        record.unlink(missing_ok=True)
        for leftover in self.folder.glob(f".{name}.*.partial"):
            leftover.unlink(missing_ok=True)
        if spectra is not None:
            spectra.write(self.folder / f"{name}.npz")
        body = {"question": entry.request, "files": entry.files, "stacked": entry.stacked} | entry.account._asdict()
        write_bytes(record, dump("stored day", STORE_VERSION, encode(body)))

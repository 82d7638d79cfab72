"""A folder of plain miniSEED, StationXML and QuakeML for one request, with a record of what could not be had."""

import glob
import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import obspy
from obspy import Catalog, Stream

from obspy_dispersion.archive.holdings import Download
from obspy_dispersion.archive.survey_files import (
    EVENT_FILE,
    STAGE_NAME,
    STATIONS_FILE,
    move_in,
    stage_survey,
    survey_digests,
    survey_names,
)
from obspy_dispersion.core.errors import FileAccessError, FormatError
from obspy_dispersion.io.document import dump, expect, load
from obspy_dispersion.io.files import MEGABYTE, PathName, parsing, read_bytes, write_bytes

CACHE_VERSION = 2  # version 1 has no digests, and took some failures for final answers
RECORD_LIMIT = 64 * MEGABYTE  # a larger JSON record of a cache or a store is refused unread (by judgement)


class Cache:
    """One request's subfolder of `root`, named by a digest of the request."""

    def __init__(self, root: PathName, request: Mapping[str, Any]) -> None:
        self.request = json.loads(json.dumps(request, default=str, sort_keys=True))
        self.folder = Path(root) / hashlib.sha256(json.dumps(self.request).encode()).hexdigest()[:16]
        self.record = self.folder / "request.json"

    def load(self) -> tuple[Download | None, bool]:
        """The download, or None if it is absent or damaged; and whether its own word on what is settled holds."""
        try:
            with parsing(self.record, "a cache"):
                entry = load(read_bytes(self.record, RECORD_LIMIT), str(self.record), "cache", CACHE_VERSION)
                expect("missing", entry["missing"], dict, str)
                expect("unsettled", entry.get("unsettled", []), list, str)
                return (self._first_version(entry), False) if entry["version"] == 1 else (self._current(entry), True)
        except (FileAccessError, FormatError):
            return None, True

    def save(self, download: Download, catalog: Catalog | None) -> None:
        """Writing the record is the one step that replaces the entry. After a kill, `load` moves the files in."""
        stage = stage_survey(self.folder, download.stream, download.inventory, catalog)
        entry = {
            "request": self.request,
            "stage": stage.name,
            "files": survey_digests(stage),
            "missing": dict(download.missing),
            "unsettled": sorted(download.unsettled),
        }
        write_bytes(self.record, dump("cache", CACHE_VERSION, entry))
        self._finish(entry)

    def _finish(self, entry: Mapping[str, Any]) -> None:
        stage = self.folder / entry["stage"]
        if STAGE_NAME.fullmatch(entry["stage"]) and stage.is_dir():
            with suppress(FileNotFoundError):  # another job with the same request got there first
                for name in set(survey_names(self.folder)) - set(entry["files"]):
                    if name.endswith(".mseed"):
                        (self.folder / name).unlink()
                move_in(stage, self.folder)

    def _current(self, entry: Mapping[str, Any]) -> Download | None:
        self._finish(entry)
        digests = survey_digests(self.folder)
        names = [name for name in entry["files"] if name != EVENT_FILE]  # the event is there only for the user
        if any(digests.get(name) != entry["files"][name] for name in names):
            return None
        waveforms = [name for name in names if name != STATIONS_FILE]
        return self._read(waveforms, entry["missing"])._replace(unsettled=frozenset(entry["unsettled"]))

    def _first_version(self, entry: Mapping[str, Any]) -> Download | None:
        found = self._read(entry["waveforms"], entry["missing"])
        if sum(trace.stats.npts for trace in found.stream) != entry["samples"]:
            return None
        return found if entry["final"] else found._replace(unsettled=frozenset(found.by_station()))

    def _read(self, waveforms: list[str], missing: Mapping[str, str]) -> Download:
        paths = [glob.escape(str(self.folder / "waveforms" / Path(name).name)) for name in waveforms]
        stream = Stream([trace for path in paths for trace in obspy.read(path, "MSEED")])
        inventory = obspy.read_inventory(glob.escape(str(self.folder / STATIONS_FILE)), "STATIONXML")
        return Download(stream.sort(), inventory, dict(missing), frozenset())

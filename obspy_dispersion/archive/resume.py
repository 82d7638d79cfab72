"""Run a job's tasks, taking from the store each day that still stands."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from obspy import UTCDateTime

from obspy_dispersion.archive.day import Outcome, Task, recounted, run_task
from obspy_dispersion.archive.digests import RequestDigests, files_digest, request_digest_v1
from obspy_dispersion.archive.failures import name_some
from obspy_dispersion.archive.job import Job
from obspy_dispersion.archive.store import Entry, Store
from obspy_dispersion.core.errors import FileAccessError, FormatError, warn
from obspy_dispersion.core.threads import map_on

logger = logging.getLogger(__name__)


class _Pending(NamedTuple):
    name: str
    task: Task
    request: str  # the digests as they are now
    files: str | None
    entry: Entry | None  # the stored day, if it was made from the same


def _run(task: Task | None) -> Outcome | None:
    return None if task is None else run_task(task)


def _look_up(store: Store, digests: RequestDigests, name: str, task: Task) -> _Pending:
    request, files = digests.of(task), files_digest(task)
    entry = store.entry(name)
    if entry and (entry.request, entry.files) != (request_digest_v1(task) if entry.version == 1 else request, files):
        entry = None
    return _Pending(name, task, request, files, entry)


def _work_left(task: Task, entry: Entry | None) -> Task | None:
    """None for a stored day that is settled."""
    if entry is None:
        return task
    if entry.version == 1:  # it may hold a passing failure, or metadata that have since been corrected
        return replace(task, least_samples=entry.account.samples)
    return replace(task, earlier=entry.account) if entry.account.unsettled else None


def _stored_outcome(store: Store, name: str, task: Task, entry: Entry) -> Outcome | None:
    """None if its file is damaged."""
    try:
        spectra = store.spectra(name) if entry.stacked else None
    except (FormatError, FileAccessError):
        logger.warning("%s is damaged in the store, and is computed again", name)
        return None
    if entry.version == 1 and not task.others:
        return Outcome(recounted(task, entry.account, spectra), spectra)
    return Outcome(entry.account, spectra)


def _would_erase(store: Store, name: str, outcome: Outcome) -> bool:
    """An archive that is not mounted gives nothing at all. Its stored days serve again when it is back."""
    earlier = None if outcome.account.samples else store.entry(name)
    return earlier is not None and earlier.stacked


def outcomes(job: Job, store: Store | None, executor: Any) -> Iterator[tuple[UTCDateTime, Outcome]]:
    """In the tasks' order, whoever finishes first, so that the sum is the same to the last bit."""
    pending: deque[_Pending] = deque()
    digests = RequestDigests()
    redone: set[str] = set()
    unchecked: set[str] = set()

    def work() -> Iterator[Task | None]:
        for name, task in job.tasks():
            pending.append(_look_up(store, digests, name, task) if store else _Pending(name, task, "", None, None))
            yield _work_left(task, pending[-1].entry)

    for fresh in map_on(executor, _run, work()):
        name, task, request, files, entry = pending.popleft()
        stored = _stored_outcome(store, name, task, entry) if fresh is None and store and entry else None
        outcome = stored or fresh or run_task(task)
        assert outcome is not None
        if entry and entry.version == 1:
            (unchecked if stored else redone).add(str(task.day.date))
        if stored is None:
            logger.info("computed %s", name)
            if store and outcome.storable and not _would_erase(store, name, outcome):
                store.save(name, Entry(request, files, outcome.account, outcome.spectra is not None), outcome.spectra)
        yield task.day, outcome
    _report_version_1(sorted(redone), sorted(unchecked))


def _report_version_1(redone: list[str], unchecked: list[str]) -> None:
    cause = "version 1 of the store could miss a correction to the metadata, or keep a passing read error"
    if redone:
        warn(f"{cause}, so {name_some(redone)} had to be computed again. This happens once")
    if unchecked:
        warn(
            f"{cause}. The source no longer gives all the data of {name_some(unchecked)}, which are used as stored. "
            "To use only what the source has now, choose a new store"
        )

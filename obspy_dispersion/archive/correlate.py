"""Cross-spectra of a long span, a day at a time."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple

from obspy import Inventory, UTCDateTime

from obspy_dispersion.archive.clients import connect, secrets_of
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.job import Job, make_job
from obspy_dispersion.archive.ledger import Ledger
from obspy_dispersion.archive.resume import outcomes
from obspy_dispersion.archive.sensors import PRIORITY
from obspy_dispersion.archive.settings import ArchiveSettings
from obspy_dispersion.archive.store import Store
from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import public
from obspy_dispersion.ingest.inventory import InventoryIndex
from obspy_dispersion.io.files import PathName
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, RunningSum


@public(ArchiveSettings)
def correlate_archive(
    client: Any,
    inventory: Inventory,
    starttime: UTCDateTime | str,
    endtime: UTCDateTime | str,
    *,
    store: PathName | None = None,
    executor: Any = None,
    share_credentials: bool = False,
    progress: bool = False,
    channel: str | Sequence[str] | None = None,
    station_block: int | None = None,
    retries: int | None = None,
    backoff: float | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    window_length: float | None = None,
    overlap: float | None = None,
    taper: str | float | None = None,
    block_length: float | None = None,
    weighting: str | None = None,
    normalization: str | None = None,
    screen: bool | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    calibration: Calibration | None = None,
) -> CrossSpectra:
    """Stack the cross-spectra of a network over a long span, reading a day at a time.

    The result is that of `cross_spectra`, C_ij = ⟨conj(X_i) X_j⟩, and memory does not grow with the span. A window
    belongs to the day in which it ends. Data that are missing, cut short or unreadable are warned of and listed in
    `notes`, and `coverage` gives each station's share of usable data by day.

    Parameters
    ----------
    client : ObsPy client or str
        Any client that has ``get_waveforms``, such as an SDS, TSIndex or FDSN one; or a provider's name or URL.
    inventory : Inventory
        The stations to correlate, with their positions, and their responses if those are to be removed.
    starttime : UTCDateTime or str
        Start of the span, in UTC.
    endtime : UTCDateTime or str
        End of the span, in UTC.
    store : str or path-like, optional
        A folder in which each finished day is saved. A job then resumes after a kill, and computes only new days and
        those whose data or metadata have changed. Options that are not given are taken from the store, and ones that
        differ are refused. A second job on a store is refused. By default nothing is saved.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the days side by side, with the same result to the last bit. Each worker reads its own data. By default
        this process works on all its cores.
    share_credentials : bool, default False
        Let a client that carries a password go to remote workers.
    wave : {'rayleigh', 'love'}, optional
        'love' reads and correlates all three components. By default only the verticals.
    fmin : float, optional
        Lowest frequency kept, in Hz. By default 1 / `window_length`.
    block_length : float, optional
        The errors come from the scatter between 12 partial stacks. The span is cut into blocks of this length, in s,
        and each block goes to the next of those stacks in turn. By default a day with `store`, and otherwise a twelfth
        of the span, at most a day. With 'common' weighting it is a twelfth of the span, at most 5 windows.
    {shared}

    Returns
    -------
    CrossSpectra
        The stack of the whole span, for `measure` or a noise estimator.

    Examples
    --------
    Ten minutes at two stations stand in for an SDS archive.

    >>> from pathlib import Path
    >>> from obspy.clients.filesystem.sds import Client
    >>> import obspy_dispersion as od
    >>> stream, inventory = od.synthetic.noise([(0, 0), (50, 0)], 300, seconds=600, sampling_rate=20)
    >>> for trace in stream:
    ...     folder = Path("sds/2024/XX", trace.stats.station, "HHZ.D")
    ...     folder.mkdir(parents=True, exist_ok=True)
    ...     trace.write(str(folder / f"{trace.id}.D.2024.001"), format="MSEED")
    >>> spectra = od.correlate_archive(Client("sds"), inventory, "2024-01-01", "2024-01-01T00:10", store="store")
    >>> [sensor.id for sensor in spectra.stations]
    ['XX.S00..HHZ', 'XX.S01..HHZ']
    """
    settings = ArchiveSettings.from_arguments(locals())
    return stack_archive(client, inventory, settings, store, executor, share_credentials).spectra


class ArchiveStack(NamedTuple):
    spectra: CrossSpectra
    complete: bool  # nothing that was asked for had to be skipped


def stack_archive(
    client: Any,
    inventory: Inventory,
    settings: ArchiveSettings,
    store_folder: PathName | None,
    executor: Any,
    share_credentials: bool,
    summary: PathName | None = None,
) -> ArchiveStack:
    """`correlate_archive`, which also tells whether any data were skipped, and can write a `summary` of them."""
    if inventory is None or settings.starttime is None or settings.endtime is None:
        raise DispersionError("correlate_archive needs an inventory, a starttime and an endtime")
    InventoryIndex(inventory)  # refuses what is not an inventory
    service = Service(connect(client), settings.retries, settings.backoff)
    local = executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
    if secrets_of(service.client) and not local and not share_credentials:
        raise DispersionError(
            "this client carries a password, which would be sent to the workers with it. "
            "Pass share_credentials=True if you trust them and the network between"
        )
    store = None if store_folder is None else Store(store_folder)
    ledger = Ledger({}, channels_chosen=False)
    spectra = None
    with store.locked() if store else nullcontext():
        try:
            stored = store.settings() if store else None
            job = make_job(service, inventory, settings.starttime, settings.endtime, settings, stored, bool(store))
            if store is not None and (stored is None or list(stored["stations"]) != job.settings["stations"]):
                store.create(job.settings)
            ledger = Ledger(job.passed_over(), channels_chosen=tuple(job.settings["channel"]) != PRIORITY)
            spectra = _sum_days(job, store, executor, ledger, settings.progress)
            if spectra is None and store is not None and stored is None:
                store.discard(name for name, _ in job.tasks())
        finally:  # or a job that fails would leave the last one's summary, which may say that all is well
            if summary is not None:
                ledger.write(summary, spectra)
    if spectra is None:
        message = "fewer than two stations gave usable data. Check the path, the times and the channels."
        raise DispersionError("\n  ".join([message, *ledger.notes()[:8]]))
    if ledger.notes():
        warn("\n  ".join(["some data could not be used:", *ledger.notes()]))
    return ArchiveStack(ledger.attach_to(spectra), ledger.complete)


def _sum_days(job: Job, store: Store | None, executor: Any, ledger: Ledger, progress: bool) -> CrossSpectra | None:
    """None if fewer than two stations gave data."""
    total = RunningSum()
    count = len(job.days()) * len(job.blocks())
    try:
        for day, outcome in with_progress(outcomes(job, store, executor), "days", progress, count):
            ledger.add(day, outcome.account)
            if outcome.spectra is not None:
                total.add(outcome.spectra)
    except BrokenExecutor as error:
        remedy = (
            "Finished days are in the store; run again to resume" if store else "With store=, a second run would resume"
        )
        raise DispersionError(f"a worker died, perhaps for want of memory, or was stopped. {remedy}") from error
    spectra = total.result()
    return spectra if spectra is not None and len(spectra.stations) >= 2 else None

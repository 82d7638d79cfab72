"""The correlate command."""

import os
import signal
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context, parent_process
from typing import Any

import obspy_dispersion as od
from obspy_dispersion.archive.correlate import stack_archive
from obspy_dispersion.archive.settings import ArchiveSettings
from obspy_dispersion.cli.fetch import with_login
from obspy_dispersion.cli.inputs import EXIT_PARTIAL, check_outputs, read_stations
from obspy_dispersion.cli.options import add_shared
from obspy_dispersion.core.errors import FileAccessError, import_extra
from obspy_dispersion.io.curves import format_for

CORRELATE_EPILOG = """A login is read from the environment variables FDSN_USER and FDSN_PASSWORD.
Exit status: 0 all data were used, 3 some were missing or corrupt, 1 failure, 130 interrupted."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = CORRELATE_EPILOG
    parser.add_argument("archive", metavar="ARCHIVE", help="the root of an SDS tree, or a provider's name or URL")
    add_shared(parser, "inventory", "starttime", "endtime", required=True)
    add_shared(parser, "channel", "vertical", "fmin", "fmax", "window-length", "block-length")
    parser.add_argument("--wave", metavar="W", help="love adds the horizontals")
    parser.add_argument("--weighting", metavar="W", help="common, octave, whiten or none")
    parser.add_argument("--normalization", metavar="N", help="none, one-bit or running-mean")
    parser.add_argument("--store", metavar="FOLDER", help="keep finished days, to resume or extend the job")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    where.add_argument("--workers", type=int, metavar="N", help="run on so many local processes")
    parser.add_argument("--share-credentials", action="store_true", help="let the login go to the cluster's workers")
    parser.add_argument("--output", metavar="FILE", help="save the cross-spectra (.npz), which measure reads")
    parser.add_argument("--curves", metavar="FILE", help="also measure, and save the curves")
    parser.add_argument("--summary", metavar="FILE", help="save each station's usable data by day, as JSON")


def _start_worker() -> None:
    """Ctrl-C reaches the whole process group, and is the command's to handle. A kill reaches the command alone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_command, daemon=True).start()


def _end_with_command() -> None:
    command = parent_process()
    assert command is not None
    command.join()
    os._exit(1)


@contextmanager
def _executor(arguments: Namespace) -> Iterator[Any]:
    if arguments.scheduler:
        with import_extra("distributed", "cluster", "--scheduler").Client(arguments.scheduler, timeout=20) as client:
            yield client
    elif arguments.workers and arguments.workers > 0:
        pool = ProcessPoolExecutor(arguments.workers, get_context("spawn"), _start_worker)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _client(archive: str) -> Any:
    from obspy.clients.filesystem.sds import Client

    if os.path.isdir(archive):
        return Client(archive)
    if os.sep in archive and "://" not in archive:
        raise FileAccessError(f"{archive}: no such folder. Give the root of an SDS tree")
    return with_login(archive)


def run(arguments: Namespace) -> int:
    if not (arguments.output or arguments.store or arguments.curves or arguments.summary):
        raise od.DispersionError("nothing would be saved. Give --output, --store, --curves or --summary")
    check_outputs([arguments.output, arguments.curves, arguments.summary], arguments.inventory)
    if arguments.curves:
        format_for(arguments.curves, None)
    client = _client(arguments.archive)
    inventory = read_stations(arguments.inventory, [arguments.curves])
    progress = not arguments.quiet
    settings = ArchiveSettings.from_arguments(vars(arguments) | {"progress": progress})
    with _executor(arguments) as executor:
        spectra, complete = stack_archive(
            client, inventory, settings, arguments.store, executor, arguments.share_credentials, arguments.summary
        )
        if arguments.output:
            spectra.write(arguments.output)
        print(spectra)
        if arguments.curves:
            curves = od.measure(spectra, wave=arguments.wave, executor=executor, progress=progress)
            curves.write(arguments.curves)
            print(curves)
    return 0 if complete else EXIT_PARTIAL

"""The fetch command."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from urllib.parse import quote

import obspy_dispersion as od
from obspy_dispersion.archive.clients import provider_name
from obspy_dispersion.archive.output import check_output, save_output
from obspy_dispersion.archive.settings import AREA_OPTIONS
from obspy_dispersion.cli.inputs import EXIT_PARTIAL, read_event
from obspy_dispersion.cli.options import add_shared

FETCH_FLAGS = (
    "network",
    "station",
    "location",
    "channel",
    "wave",
    "starttime",
    "endtime",
    "cache",
    "retries",
    *AREA_OPTIONS,
)
FETCH_EPILOG = """A login is read from the environment variables FDSN_USER and FDSN_PASSWORD.
An earlier download in the output folder is replaced whole. Other files there are never deleted or overwritten.
Exit status: 0 all was had, 3 some stations were not, 1 failure."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = FETCH_EPILOG
    parser.add_argument("client", metavar="PROVIDER", help="a name such as EARTHSCOPE, a URL, or eida-routing")
    parser.add_argument("--event", metavar="FILE", help="one earthquake; the surface-wave window follows from it")
    add_shared(parser, "starttime", "endtime")
    for name in ("network", "station", "location"):
        parser.add_argument(f"--{name}", metavar="CODES", help="with commas and wildcards")
    add_shared(parser, "channel")
    parser.add_argument("--wave", metavar="W", help="rayleigh fetches verticals only")
    for name in AREA_OPTIONS:
        parser.add_argument(f"--{name}", type=float, metavar="DEG")
    parser.add_argument("--retries", type=int, metavar="N", help="after an outage or a rate limit (default: 3)")
    parser.add_argument("--cache", metavar="FOLDER", help="keep the download, so that a second run needs no network")
    parser.add_argument("--output", required=True, metavar="FOLDER", help="gets waveforms/, stations.xml and event.xml")


def with_login(provider: str) -> str:
    """A password on the command line would show in the list of processes."""
    address = provider_name(provider)
    if not os.environ.get("FDSN_USER") or "://" not in address:
        return provider
    login = ":".join(quote(os.environ.get(name, ""), safe="") for name in ("FDSN_USER", "FDSN_PASSWORD"))
    return address.replace("://", f"://{login}@", 1)


def run(arguments: Namespace) -> int:
    folder = Path(arguments.output)
    event = read_event(arguments.event)
    event_file = Path(arguments.event) if arguments.event else None
    check_output(folder, event is not None, event_file)
    options = {name: getattr(arguments, name) for name in FETCH_FLAGS}
    stream, inventory = od.fetch(with_login(arguments.client), event, progress=not arguments.quiet, **options)
    replaced = save_output(folder, stream, inventory, event, event_file)
    remark = f", and replaced the earlier download there ({replaced} files)" if replaced else ""
    print(f"Saved {len({trace.id for trace in stream})} channels to {folder}{remark}")
    return EXIT_PARTIAL if stream.missing else 0

"""Parse the command line, run a command, and turn its failure into one message."""

import contextlib
import io
import logging
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from obspy_dispersion.cli import convert, correlate, demo, fetch, huddle, invert, measure, plot
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.version import VERSION

COMMANDS = {
    "demo": demo,
    "measure": measure,
    "invert": invert,
    "fetch": fetch,
    "correlate": correlate,
    "huddle": huddle,
    "convert": convert,
    "plot": plot,
}
FAILED, INTERRUPTED = 1, 130
PROGRAM = "obspy-dispersion"

logger = logging.getLogger("obspy_dispersion")


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog=PROGRAM, description="Surface-wave dispersion curves from seismic records.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        summary = (module.__doc__ or "").splitlines()[0]
        command = commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        loudness = command.add_mutually_exclusive_group()
        loudness.add_argument("--quiet", "-q", action="store_true", help="print only warnings and errors")
        loudness.add_argument("--verbose", "-v", action="store_true", help="say what is being done")
    return parser


def _run(arguments: Namespace) -> int:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO() if arguments.quiet else sys.stdout):
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; a user can do nothing about them
        warnings.filterwarnings("ignore", "Creating legend with loc")  # Matplotlib says this on any busy machine
        warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
        return int(COMMANDS[arguments.command].run(arguments) or 0)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name may be beyond the terminal's encoding
    handler, level = logging.StreamHandler(), logger.level
    handler.setFormatter(logging.Formatter(f"{PROGRAM}: %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if arguments.verbose else logging.WARNING)
    try:
        return _run(arguments)
    except BrokenPipeError:
        pass  # the reader, such as `head`, has had enough
    except (DispersionError, OSError) as error:
        logger.error("error: %s", error)
    except KeyboardInterrupt:
        logger.error("interrupted; files already written are complete")
        return INTERRUPTED
    except Exception as error:
        hint = "" if arguments.verbose else " Run again with --verbose for the details."
        logger.error("unexpected %s: %s.%s", type(error).__name__, error, hint, exc_info=arguments.verbose)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return FAILED

"""Parse the command line, run a command, and turn its failure into one message."""

import contextlib
import io
import logging
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from importlib import import_module

from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.version import VERSION

# Each has a module of its name here, which is loaded only when the command is chosen.
COMMANDS = {
    "demo": "Write a synthetic survey, measure it, and compare the result with the truth.",
    "measure": "Measure dispersion curves from waveform files.",
    "hv": "Measure the H/V ratio and the resonance f0 from three-component noise.",
    "invert": "Invert dispersion curves for a Vs profile and Vs30.",
    "map": "Map phase or group velocity from the curves of many pairs.",
    "fetch": "Download waveforms and responses from an FDSN data centre.",
    "correlate": "Stack the cross-spectra of a network from an SDS archive or a data centre.",
    "huddle": "Calibrate sensors against one another from a record made side by side.",
    "convert": "Convert curves, H/V, a map or a model to another format.",
    "plot": "Draw saved curves, H/V, a map, a model, an inversion or cross-spectra.",
}
EXIT_FAILED = 1  # the usual status of a general error
EXIT_INTERRUPTED = 130  # 128 + SIGINT, as shells report Ctrl-C
PROGRAM = "obspy-dispersion"

logger = logging.getLogger("obspy_dispersion")


def _parser(words: Sequence[str]) -> ArgumentParser:
    """It lists every command, but knows the arguments only of the one that `words` name."""
    chosen = next((word for word in words if word in COMMANDS), None)
    parser = ArgumentParser(prog=PROGRAM, description="Surface-wave dispersion curves from seismic records.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name != chosen:
            continue
        module = import_module(f"obspy_dispersion.cli.{name}")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        verbosity = command.add_mutually_exclusive_group()
        verbosity.add_argument("--quiet", "-q", action="store_true", help="print only warnings and errors")
        verbosity.add_argument("--verbose", "-v", action="store_true", help="say what is being done")
    return parser


def _run(arguments: Namespace) -> int:
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO() if arguments.quiet else sys.stdout):
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; a user can do nothing about them
        warnings.filterwarnings("ignore", "Creating legend with loc")  # Matplotlib says this on any busy machine
        warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
        return int(arguments.run(arguments) or 0)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    arguments = _parser(words).parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a station's name may be beyond the terminal's encoding
    earlier_level = logger.level
    handler = logging.StreamHandler()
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
        return EXIT_INTERRUPTED
    except Exception as error:
        hint = "" if arguments.verbose else " Run again with --verbose for the details."
        logger.error("unexpected %s: %s.%s", type(error).__name__, error, hint, exc_info=arguments.verbose)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(earlier_level)
    return EXIT_FAILED

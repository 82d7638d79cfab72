"""The flags that several commands share, so that each has one spelling and one meaning."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from obspy_dispersion.core.errors import OptionError

SHARED: dict[str, dict[str, Any]] = {
    "fmin": {"type": float, "metavar": "F", "help": "lowest frequency, Hz"},
    "fmax": {"type": float, "metavar": "F", "help": "highest frequency, Hz"},
    "starttime": {"metavar": "T", "help": "use data from this UTC time"},
    "endtime": {"metavar": "T", "help": "use data until this UTC time"},
    "window-length": {"type": float, "metavar": "S", "help": "seconds in a window of noise"},
    "block-length": {"type": float, "metavar": "S", "help": "seconds in each block compared for the errors"},
    "channel": {"metavar": "CODES", "help": "in order of preference (default: BH?,HH?,...)"},
    "vertical": {"metavar": "CODE", "help": "the vertical channel, such as DP2 or 2; it overrides the metadata"},
    "title": {"metavar": "TEXT", "help": "of the page that --report writes, such as the site's name"},
    "no-response": {
        "dest": "response",
        "action": "store_const",
        "const": False,
        "help": "the data are corrected already",
    },
    "inventory": {
        "nargs": "+",
        "action": "extend",
        "metavar": "FILE",
        "help": "StationXML, pole-zero files or a table of positions",
    },
}


def add_shared(parser: ArgumentParser, *names: str, **changes: Any) -> None:
    for name in names:
        parser.add_argument(f"--{name}", **SHARED[name] | changes)


def with_flags(saved: Mapping[str, Any], arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The options of a saved run, with those of the flags `names` that were given over them."""
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    options = {**saved, **given}
    if given.keys() & {"fmin", "fmax"}:  # or the saved frequencies would overrule them
        options.pop("frequencies", None)
    return options


def check_title(arguments: Namespace) -> None:
    if arguments.title and not arguments.report:
        raise OptionError("--title names the page that --report writes. Add --report FILE")

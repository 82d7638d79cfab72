"""What every public function shares: the refusal of an unknown option, and the text of shared parameters."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from textwrap import fill
from typing import Any, ParamSpec, TypeVar

from obspy_dispersion.core.checks import OneOf
from obspy_dispersion.core.settings import Settings, check_names

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

PLACEHOLDER = "{shared}"
DATA_PARAMETERS = {
    "stream": "The records. They are not changed.",
    "inventory": "Positions, orientations and responses. By default what the traces carry: SAC headers, "
    "``stats.coordinates`` and ``stats.response``.",
    "event": "The earthquake: an Event, an Origin or a Catalog of one event. By default the one in the SAC headers.",
    "path": "The file's name.",
}


def public(
    settings: type[Settings] = Settings,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Mark a function as public.

    In its docstring, a line `{shared}` becomes the `Parameters` entries that the docstring does not write itself.
    Their text is that of `settings`, or of DATA_PARAMETERS.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = inspect.signature(function).parameters
        passes_options_on = any(item.kind is item.VAR_KEYWORD for item in parameters.values())
        offered = options_of(function) or tuple(parameters)

        @wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            if not passes_options_on:
                check_names(function.__name__, (name for name in keywords if name not in parameters), offered)
            return function(*arguments, **keywords)

        if function.__doc__:  # python -OO drops docstrings
            checked.__doc__ = _completed(inspect.cleandoc(function.__doc__), list(parameters.values()), settings)
        return checked

    return decorate


def options_of(function: Callable[..., Any]) -> tuple[str, ...]:
    """The names of its keyword-only parameters."""
    return tuple(
        item.name for item in inspect.signature(function).parameters.values() if item.kind is item.KEYWORD_ONLY
    )


def _completed(docstring: str, parameters: list[inspect.Parameter], settings: type[Settings]) -> str:
    """The docstring with an entry for each parameter, in the signature's order."""
    if PLACEHOLDER not in docstring:
        return docstring
    head, heading, rest = docstring.partition("Parameters\n----------\n")
    section, _, tail = rest.partition(PLACEHOLDER)
    written = {entry.split()[0].lstrip("*"): entry for entry in re.findall(r"^\S.*(?:\n .*)*", section, re.M)}
    entries = [written.get(item.name) or _entry(item, settings) for item in parameters]
    return head + heading + "\n".join(entries) + tail


def _entry(parameter: inspect.Parameter, settings: type[Settings]) -> str:
    name = parameter.name
    written = parameter.annotation
    kind = written if isinstance(written, str) else re.sub(r"[\w.]+\.", "", inspect.formatannotation(written))
    kind = kind.removesuffix(" | None").replace(" | ", " or ")
    declared = settings.options().get(name)
    if declared is None:
        meaning, default = DATA_PARAMETERS[name], parameter.default
    else:
        meaning, default = declared.metadata["meaning"], declared.default
        if isinstance(check := declared.metadata["check"], OneOf):
            kind = "{" + ", ".join(map(repr, check.choices)) + "}"
    if default is not parameter.empty:
        kind += ", optional" if default is None else f", default {default!r}"
    return f"{name} : {kind}\n" + fill(meaning, 100, initial_indent="    ", subsequent_indent="    ")

"""One bad record does not stop the rest: it gets a curve with no valid point, and the reason."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from obspy_dispersion.core.errors import DispersionError, OptionError, warn
from obspy_dispersion.results.curve import DispersionCurve

MOST_WARNINGS = 5  # more would bury the result (by judgement)

Item = TypeVar("Item")
Result = TypeVar("Result")


def attempt(function: Callable[[Item], Result], item: Item) -> Result | DispersionError:
    """The result, or the error that these data gave. A wrong option would fail them all, and is raised."""
    try:
        return function(item)
    except OptionError:
        raise
    except DispersionError as error:
        return error.with_traceback(None)  # whose frames would keep the item's arrays for as long as the error


def fill_failures(
    results: Sequence[list[DispersionCurve] | DispersionError], names: Sequence[Sequence[str]]
) -> list[DispersionCurve]:
    """`names` are the ids behind each result. If all failed, the first error is raised."""
    good = [result[0] for result in results if isinstance(result, list)]
    curves = []
    failures = 0
    for result, ids in zip(results, names, strict=True):
        if isinstance(result, list):
            curves += result
        elif not good:
            raise result
        else:
            failures += 1
            if failures <= MOST_WARNINGS:
                warn(f"no curve from {result}")
            curves.append(unmeasured(good[0], dict.fromkeys(ids, str(result))))
    if failures > MOST_WARNINGS:
        warn(f"no curve from {failures - MOST_WARNINGS} more; the notes of each say why")
    return curves


def unmeasured(like: DispersionCurve, rejected: dict[str, str]) -> DispersionCurve:
    return DispersionCurve(
        like.frequency,
        np.full(len(like), np.nan),
        kind=like.kind,
        wave=like.wave,
        mode=like.mode,
        method=like.method,
        rejected=rejected,
        settings=like.settings,
        notes=tuple(dict.fromkeys(rejected.values())),
    )

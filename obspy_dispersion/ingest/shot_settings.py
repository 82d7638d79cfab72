"""The options that give a shot's geometry."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import DataSettings, option


def _finite(value: Any) -> np.ndarray:
    """The value as numbers; empty if it is anything else."""
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if np.isfinite(numbers).all() else np.empty(0)


def as_offsets(option: str, value: Any) -> tuple[float, ...]:
    numbers = _finite(value)
    if not numbers.size or not numbers.ndim:
        raise OptionError(f"{option} must be a list of distances from the source in m, one for each trace")
    return tuple(numbers.ravel().tolist())


def as_sources(option: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """A row for each source: one number along the line, or a pair of coordinates."""
    numbers = np.atleast_2d(_finite(value))
    if numbers.ndim != 2 or numbers.shape[1] not in (1, 2) or not numbers.size:
        raise OptionError(
            f"{option} must be a position: x, (x, y) or (latitude, longitude). For several sources give a list with "
            "one position for each blow, such as [(-5, 0), (51, 0)]"
        )
    return tuple(map(tuple, numbers.tolist()))


@dataclass(frozen=True, kw_only=True)
class ShotSettings(DataSettings):
    offsets: tuple[float, ...] | None = option(
        None,
        as_offsets,
        "Each trace's distance from the source, in m and in the stream's order: for one record, if all are alike, or "
        "for the whole stream. They may be negative on one side. By default from the headers or ``stats.distance``.",
    )
    source: tuple[tuple[float, ...], ...] | None = option(
        None,
        as_sources,
        "The source's position, in the frame of the geophones' positions: x or (x, y) in m, or (latitude, longitude) "
        "if they have no x and y. Or a list of pairs, one for each blow. By default from the headers.",
    )

"""What a survey reads on one model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array


class Reading(NamedTuple):
    """A logarithm at each frequency. Its derivatives are computed only if they are asked for."""

    value: Array
    by_layers: Callable[[], Array]  # (frequency, 4, layer), by their logarithms
    by_tilt: Callable[[], Array]  # (frequency,), or (frequency, knot)


def summed(readings: Sequence[Reading], constant: Array) -> Reading:
    return Reading(
        constant + np.sum([reading.value for reading in readings], axis=0),
        lambda: np.sum([reading.by_layers() for reading in readings], axis=0),
        lambda: np.sum([reading.by_tilt() for reading in readings], axis=0),
    )

"""A pair's sums in one component. Horizontals are rotated after stacking, and take the mean of their two powers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.geometry import heading
from obspy_dispersion.results.layout import pair_separations
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.stacks import GROUPS

OfChannels = Callable[[Array, Array], Array]  # from pairs of a stack's channels, to sums whose last axis is the pairs'


def component_sums(
    stations: Sequence[Sensor], first: Array, second: Array, component: str, cross_of: OfChannels, power_of: OfChannels
) -> tuple[Array, Array, Array]:
    """The cross-spectrum of the pairs of stations (`first`, `second`), and the power of each in the windows shared."""
    if len(GROUPS[component]) == 1:
        return cross_of(first, second), power_of(first, second), power_of(second, first)
    leaving, arriving = _directions(stations, first, second, 90 if component == "TT" else 0)
    cross: Any = sum(
        cross_of(2 * first + a, 2 * second + b) * (leaving[:, a] * arriving[:, b]) for a in (0, 1) for b in (0, 1)
    )

    def mean_power(own: Array, partner: Array) -> Array:
        return (power_of(2 * own, 2 * partner) + power_of(2 * own + 1, 2 * partner + 1)) / 2

    return cross, mean_power(first, second), mean_power(second, first)


def _directions(stations: Sequence[Sensor], first: Array, second: Array, turn: float) -> tuple[Array, Array]:
    """(pair, north and east): of the motion `turn` degrees from the path, at the first station and at the second."""
    involved, places = np.unique(np.concatenate([first, second]), return_inverse=True)
    own, other = places.reshape(2, -1)
    sensors = [stations[index] for index in involved]
    leaving = heading(pair_separations(sensors, own, other)[1] + turn)[:, ::-1]
    backward = heading(pair_separations(sensors, other, own)[1] + turn)[:, ::-1]
    return leaving, np.where((own == other)[:, None], leaving, -backward)

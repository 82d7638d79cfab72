"""The inside of `CrossSpectra`, as the engine fills it and the estimators read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.daily import DailyWindows
from obspy_dispersion.spectra.stack import Stack

# The group of channels that each component comes from.
GROUPS = {"ZZ": "Z", "RR": "NE", "TT": "NE", "NN": "N", "EE": "E"}


@dataclass(frozen=True, eq=False)
class Stacks(Frozen):
    """The stack of each group of channels, and what the engine noted while it filled them."""

    groups: Mapping[str, Stack]  # "Z", "NE", "N" or "E"
    blocks: Array  # the labels of the time blocks that they hold
    unrecorded: Array  # (station, frequency) windows in which the sensor did not record that frequency
    dropped: Array  # (station,) windows lost to screening
    left_out: tuple[Sensor, ...] = ()
    position_error: float = 0.0  # m
    daily: DailyWindows = field(default_factory=dict)

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(component for component, group in GROUPS.items() if group in self.groups)

    def of(self, component: str) -> Stack:
        if GROUPS[component] not in self.groups:
            raise UnsuitableError(
                f"these cross-spectra hold {', '.join(self.components)}, not {component}. "
                'For Love waves, compute them from three components with cross_spectra(..., wave="love")'
            )
        return self.groups[GROUPS[component]]

    def shared_windows(self, component: str) -> Array:
        """(station, station): how many windows each pair has in common."""
        channels = len(GROUPS[component])
        return self.of(component).count.sum(axis=0)[::channels, ::channels]

    def filled_blocks(self, component: str) -> Array:
        """True for each time block that holds any window."""
        return np.asarray(self.of(component).count.any(axis=(1, 2)))

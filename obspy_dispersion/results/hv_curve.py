"""The ratio of horizontal to vertical motion, and its peak."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.results.sensor import Sensor


@dataclass(frozen=True, eq=False, repr=False)
class HVCurve(Frozen):
    """H/V against frequency. `sigma` is one standard error of `ratio`, and `f0_sigma` that of `f0`."""

    frequency: Array
    ratio: Array
    sigma: Array = None  # type: ignore[assignment]
    _: KW_ONLY
    flags: Array = None  # type: ignore[assignment]
    f0: float = np.nan
    f0_sigma: float = np.nan
    amplitude: float = np.nan
    criteria: Mapping[str, bool] = field(default_factory=dict)
    by_station: Mapping[str, "HVCurve"] = field(default_factory=dict)
    method: str = "user"
    stations: tuple[Sensor, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        size = np.size(self.frequency)
        object.__setattr__(self, "sigma", np.full(size, np.nan) if self.sigma is None else self.sigma)
        object.__setattr__(self, "flags", np.zeros(size, int) if self.flags is None else self.flags)
        super().__post_init__()

    @property
    def valid(self) -> Array:
        return self.flags == 0

    def __len__(self) -> int:
        return self.frequency.size

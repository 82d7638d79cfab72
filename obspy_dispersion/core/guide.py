"""The optional guide curve, which only chooses among branches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.curve import DispersionCurve, interpolate
from obspy_dispersion.core.errors import OptionError


def as_guide(option: str, value: Any) -> dict[str, list[float]]:
    """A guide as plain numbers, the form in which settings keep it."""
    try:
        if isinstance(value, DispersionCurve) and value.kind == "phase":
            frequency, velocity = value.frequency[value.valid], value.velocity[value.valid]
        elif isinstance(value, Mapping):
            frequency, velocity = np.array(value["frequency"], float), np.array(value["velocity"], float)
        else:
            frequency = np.geomspace(1e-3, 1e3, 241) if callable(value) else np.array([1e-9, 1e9])
            velocity = np.broadcast_to(value(frequency) if callable(value) else float(value), frequency.shape)
        known = np.isfinite(velocity) & (velocity > 0)
        if known.any():
            return {"frequency": frequency[known].tolist(), "velocity": velocity[known].tolist()}
    except (KeyError, TypeError, ValueError, IndexError):
        pass
    raise OptionError(
        f"{option} must be a phase-velocity DispersionCurve with valid points, a function of frequency, or m/s"
    )


def guide_at(options: Mapping[str, Any], frequency: Array) -> Array | None:
    if "guide" not in options:
        return None
    return interpolate(np.array(options["guide"]["frequency"]), np.array(options["guide"]["velocity"]), frequency)

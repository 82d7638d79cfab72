"""The options of `invert`."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from obspy_dispersion.core.checks import OneOf, ascending, poisson_ratio, positive, whole
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import Settings, option


def _bounds(option: str, value: Any) -> dict[str, Any]:
    checks = {"vs": positive, "thickness": positive, "poisson": poisson_ratio}
    form = f"{option} maps vs, thickness or poisson to (low, high), or to one such pair for each layer"
    if not isinstance(value, Mapping) or not value.keys() <= checks.keys():
        raise OptionError(form)
    bounds = {}
    for name, given in value.items():
        pairs = np.array(given, object)
        if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2:
            raise OptionError(form)
        pairs = np.reshape([checks[name](f"each bound of {name}", item) for item in pairs.flat], pairs.shape)
        if np.any(np.diff(pairs) < 0):
            raise OptionError(f"the bounds exclude every model: a low bound of {name} is above its high one")
        bounds[name] = pairs.tolist()
    return bounds


def _depth(option: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise OptionError(f"{option} must be a depth of 0 m or more, not {value!r}")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class InversionSettings(Settings):
    layers: int | None = option(
        None, whole, "The number of layers above the half-space, from 1 to 30. By default chosen from the curves."
    )
    bounds: Mapping[str, Any] | None = option(
        None,
        _bounds,
        "Maps 'vs' (m/s), 'thickness' (m) or 'poisson' to (low, high), or to one such pair for each layer. By "
        "default wide bounds follow from the curves. For 'auto' and 'anneal'.",
    )
    poisson: float | None = option(
        None,
        poisson_ratio,
        "Poisson's ratio of all layers. By default 'auto' and 'anneal' search for it, and 'power-law' takes 0.3.",
    )
    water_table: float | None = option(
        None,
        _depth,
        "Depth of the water table in m, or inf for dry ground. Below it Vp is at least that of water, and `poisson` "
        "is that of the soil when dry. By default it is searched for, unless Poisson's ratio is given. For 'auto' and "
        "'anneal'.",
    )
    density: float | None = option(
        None, positive, "Density of all layers, in kg/m³. By default it follows Vs. For 'auto' and 'anneal'."
    )
    iterations: int | None = option(
        None,
        whole,
        "Steps in each chain of 'anneal'. By default 120 for each Vs and thickness, or 30 with an effective curve.",
    )
    depths: tuple[float, ...] | None = option(
        None, ascending, "Depths of the interfaces for 'dix', in m. By default three for each doubling of depth."
    )
    damping: float | None = option(
        None,
        positive,
        "For 'dix': what is added to the diagonal of GᵀG, with no unit. By default a smooth prior serves instead.",
    )
    kernel: str | None = option(
        None,
        OneOf(("power-law", "uniform")),
        "For 'dix': the ground that the kernel was derived for. By default the one that suits the curve's slope.",
    )
    reference_depth: float = option(1.0, positive, "The depth z₀ of 'power-law', in m.")
    seed: int = option(0, whole, "Seed of the random starts and of the ensemble.")

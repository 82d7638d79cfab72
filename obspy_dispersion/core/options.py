"""The options of the whole package: one name, one check and one meaning each."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.curve import WAVES
from obspy_dispersion.core.errors import OptionError, warn
from obspy_dispersion.core.guide import as_guide
from obspy_dispersion.core.scales import SLOWEST_IN_METRES


def canonical(name: str) -> str:
    """A name with letter case and the choice of `-` or `_` taken out."""
    return str(name).strip().lower().replace("-", "_")


def choose(option: str, value: Any, choices: Iterable[str]) -> str:
    known = {canonical(choice): choice for choice in choices}
    if canonical(value) not in known:
        raise OptionError(f"{option} must be one of {', '.join(known.values())}; not {value!r}")
    return known[canonical(value)]


def positive(option: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise OptionError(f"{option} must be a positive number, not {value!r}")
    return float(value)


def whole(option: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise OptionError(f"{option} must be a whole number, 0 or more, not {value!r}")
    return int(value)


def _fraction(option: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 0.95:
        raise OptionError(f"{option} is a fraction from 0 to 0.95, not {value!r}")
    return float(value)


def _switch(option: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{option} must be True or False, not {value!r}")
    return bool(value)


def _ascending(option: str, value: Any) -> tuple[float, ...]:
    values = tuple(sorted({positive(f"each of {option}", item) for item in np.ravel(value).tolist()}))
    if not values:
        raise OptionError(f"{option} is empty; give at least one")
    return values


def _time(option: str, value: Any) -> UTCDateTime:
    try:
        return UTCDateTime(value)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"{option} must be a time such as 2024-05-01T12:00:00, not {value!r}") from None


def _codes(option: str, value: Any) -> str:
    codes = [value] if isinstance(value, str) else value
    if not isinstance(codes, list | tuple) or not all(isinstance(code, str) for code in codes):
        raise OptionError(f"{option} must be codes as text, with commas or wildcards; not {value!r}")
    return ",".join(codes)


def _angle(option: str, value: Any) -> float:
    return _degrees(option, value) % 360


def _degrees(option: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise OptionError(f"{option} must be an angle in degrees, not {value!r}")
    return float(value)


def _poisson(option: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < 0.5:
        raise OptionError(f"{option} must be from 0 to under 0.5, not {value!r}")
    return float(value)


def _bounds(option: str, value: Any) -> dict[str, Any]:
    checks = {"vs": positive, "thickness": positive, "poisson": _poisson}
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


def _one_of(*choices: str) -> Callable[[str, Any], str]:
    return lambda option, value: choose(option, value, choices)


def _checked_where_used(option: str, value: Any) -> Any:
    return value


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "fmin": positive,
    "fmax": positive,
    "frequencies": _ascending,
    "vmin": positive,
    "vmax": positive,
    "wave": _one_of(*WAVES),
    "starttime": _time,
    "endtime": _time,
    "response": _switch,
    "match": _one_of("code", "order"),
    "progress": _switch,
    "calibration": _checked_where_used,
    "window_length": positive,
    "overlap": _fraction,
    "taper": _checked_where_used,
    "block_length": positive,
    "screen": _switch,
    "weighting": _one_of("common", "octave", "whiten", "none"),
    "noise_correction": _switch,
    "formula": _one_of("exact", "cho", "yokoi"),
    "beamformer": _one_of("high-resolution", "conventional"),
    "data_type": _one_of("noise", "earthquake", "correlation"),
    "back_azimuth": _angle,
    "guide": as_guide,
    "technique": _one_of("correlogram", "phase-comparison", "waveform", "zero-crossings"),
    "mode": whole,
    "distance": positive,
    "origin_time": _time,
    "side": _one_of("symmetric", "causal", "acausal"),
    "alpha": positive,
    "phase_matched": _switch,
    "form": _one_of("stable", "paper"),
    "filter_length": whole,
    "start": _one_of("unit", "normal-equations"),
    "delta": positive,
    "normalization": _one_of("none", "one-bit", "running-mean"),
    "component": _one_of("ZZ", "RR", "TT", "NN", "EE"),
    "crossing_constraint": _switch,
    "smoothing": positive,
    "seed": whole,
    "layers": whole,
    "iterations": whole,
    "depths": _ascending,
    "damping": positive,
    "kernel": _one_of("power-law", "uniform"),
    "poisson": _poisson,
    "density": positive,
    "reference_depth": positive,
    "bounds": _bounds,
    "executor": _checked_where_used,
    "channel": _checked_where_used,
    "cache": _checked_where_used,
    "station_block": whole,
    "retries": whole,
    "backoff": positive,
    **dict.fromkeys(("network", "station", "location"), _codes),
    **dict.fromkeys(("latitude", "longitude", "minradius", "maxradius"), _degrees),
    **dict.fromkeys(("minlatitude", "maxlatitude", "minlongitude", "maxlongitude"), _degrees),
}

BAND_OPTIONS = ("fmin", "fmax", "frequencies", "vmin", "vmax", "wave", "progress")
RECORD_OPTIONS = ("starttime", "endtime", "response", "calibration", "match")

Options = dict[str, Any]


def check_options(caller: str, given: Mapping[str, Any], allowed: Iterable[str]) -> Options:
    """The options that were given, checked and in their canonical form. None means "choose from the data"."""
    allowed = sorted(set(allowed))
    for name in given:
        if name not in allowed:
            hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, allowed, 1))
            raise OptionError(f"{caller} has no option {name!r}.{hint} It takes: {', '.join(allowed)}")
    options = {name: CHECKS[name](name, value) for name, value in given.items() if value is not None}
    for low, high in (("fmin", "fmax"), ("vmin", "vmax"), ("starttime", "endtime")):
        if (
            low in options
            and high in options
            and not options[low] < options[high]
            and not (low == "fmin" and "frequencies" in options)
        ):
            raise OptionError(f"{low} ({options[low]}) must be less than {high} ({options[high]})")
    speeds = {"vmax": options.get("vmax", np.inf), "guide": max(options.get("guide", {}).get("velocity", [np.inf]))}
    for name in (name for name, speed in speeds.items() if speed < SLOWEST_IN_METRES):
        warn(f"{name} is {speeds[name]:.3g} m/s, slower than any ground. Velocities are in m/s, not km/s")
    return options


def check_switch(options: Options, name: str) -> None:
    """For `taper`, which names a window for noise but is on or off for a transient."""
    _switch(name, options.get(name, True))


def only(options: Mapping[str, Any], names: Iterable[str]) -> Options:
    return {name: options[name] for name in names if name in options}


def out_of_range(options: Options, velocity: Array, vmin: float = 0, vmax: float = np.inf) -> Array:
    """`vmin` and `vmax` serve where the options give none."""
    return (velocity < options.get("vmin", vmin)) | (velocity > options.get("vmax", vmax))


def band_limits(options: Options) -> tuple[float | None, float | None]:
    """The lowest and highest frequency asked for, by `frequencies` or by `fmin` and `fmax`."""
    if "frequencies" in options:
        return options["frequencies"][0], options["frequencies"][-1]
    return options.get("fmin"), options.get("fmax")

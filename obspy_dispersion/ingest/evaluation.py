"""A response's values: those of ObsPy's evalresp, at less cost."""

import threading
from array import array
from collections.abc import Hashable
from copy import copy
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from obspy.core.inventory import InstrumentSensitivity, PolesZerosResponseStage, Response, ResponseStage

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import silenced

# evalresp is slow on long FIR stages, so past so many frequencies a spline through this many is tried (by judgement).
MOST_EVALRESP_FREQUENCIES = 192
SPLINE_TOLERANCE = 1e-4  # relative, and so 0.006 degrees of phase (by judgement)
# Where between two knots the spline is checked. At the golden section, no whole number of lost cycles goes unseen.
CHECKED_SHARE = 0.381966
FEW_FREQUENCIES = 24  # where the spline fails over no more, evaluating all costs less than refining (by judgement)
KEPT_EVALUATIONS = 24  # three to a kind of instrument, and a network has few kinds (by judgement)
_EVALRESP = threading.Lock()  # it keeps global state
_NUMBER = attrgetter("stage_sequence_number")


def first_stage(response: Response) -> ResponseStage:
    """By its number, as evalresp goes, wherever it is listed."""
    return min(response.response_stages, key=_NUMBER)


def evaluate(response: Response, frequency: Array, extra: ArrayLike = ()) -> Array:
    """Data units per input unit, at positive, ascending frequencies, and then at a few `extra` ones."""
    stages = response.response_stages
    if (
        len(stages) == 1
        and isinstance(stage := stages[0], PolesZerosResponseStage)
        and "RADIANS" in stage.pz_transfer_function_type
        and stage.normalization_frequency == stage.stage_gain_frequency  # otherwise evalresp normalises anew
    ):
        # The closed form spares loading evalresp, which takes longer than a whole measurement.
        s = 2j * np.pi * np.append(frequency, extra)[:, None]
        zeros, poles = np.array(stage.zeros, complex), np.array(stage.poles, complex)
        return stage.stage_gain * stage.normalization_factor * np.prod(s - zeros, axis=1) / np.prod(s - poles, axis=1)
    asked = (np.asarray(values, float).tobytes() for values in (frequency, extra))
    return _by_evalresp(_Instrument(_fingerprint(response), response), *asked).copy()


@dataclass(frozen=True)
class _Instrument:
    """A response, equal to any other that holds the same. Each channel of an inventory has its own copy."""

    fingerprint: Hashable
    response: Response = field(compare=False)


def _fingerprint(value: Any) -> Hashable:
    """All that a response or a part of it holds now. A filter's hundreds of coefficients are taken in one step."""
    if isinstance(value, (str, int)):
        return value
    if isinstance(value, (float, complex, np.number)):
        return complex(value)
    if isinstance(value, list | tuple | np.ndarray):
        is_real = all(issubclass(kind, float) for kind in set(map(type, value)))
        return array("d", value).tobytes() if is_real else tuple(map(_fingerprint, value))
    if hasattr(value, "__dict__"):
        return type(value), *[(name, _fingerprint(item)) for name, item in vars(value).items() if item is not None]
    return repr(value)


@lru_cache(maxsize=KEPT_EVALUATIONS)
def _by_evalresp(instrument: _Instrument, frequency_bytes: bytes, extra_bytes: bytes) -> Array:
    response = instrument.response
    frequency, extra = np.frombuffer(frequency_bytes), np.frombuffer(extra_bytes)
    # ObsPy converts some spellings of nm, mm and cm to metres, and which ones depends on its version.
    first = copy(first_stage(response))
    first.input_units = "M/S"
    unconverted = copy(response)
    unconverted.response_stages = [first, *sorted(response.response_stages, key=_NUMBER)[1:]]
    if frequency.size <= 2 * MOST_EVALRESP_FREQUENCIES:
        return _evalresp(unconverted, np.append(frequency, extra))
    return _interpolated(unconverted, frequency, extra)


def _interpolated(response: Response, frequency: Array, extra: Array) -> Array:
    """By a spline of log gain and phase over log frequency, which gains knots wherever it misses evalresp's value.

    No fixed set of knots will do: seconds of filter delay turn the phase by whole cycles between them.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and the workers that fit pairs never need it

    ends = frequency[0], frequency[-1], MOST_EVALRESP_FREQUENCIES // 2
    wanted = np.concatenate([np.geomspace(*ends), np.linspace(*ends)])
    knots = np.unique(np.searchsorted(frequency, wanted).clip(max=frequency.size - 1))
    riders = frequency.size + np.arange(extra.size)  # they go with the first call, as each call has its cost
    frequency = np.append(frequency, extra)
    position = np.log(frequency)
    values = np.zeros(frequency.size, complex)
    exact = np.zeros(frequency.size, bool)
    while True:
        checks = knots[:-1] + np.round(CHECKED_SHARE * np.diff(knots)).astype(int)
        needed = np.unique(np.concatenate([knots, checks, riders]))
        if (new := needed[~exact[needed]]).size:
            values[new] = _evalresp(response, frequency[new])
            exact[new] = True
        log_gain = np.log(np.maximum(np.abs(values[knots]), np.finfo(float).tiny))
        spline = CubicSpline(position[knots], log_gain + 1j * np.unwrap(np.angle(values[knots])))
        with np.errstate(all="ignore"):  # beside a zero of the response, the spline can swing without bound
            close = np.abs(np.exp(spline(position[checks])) / values[checks] - 1) <= SPLINE_TOLERANCE
        missed = np.flatnonzero(~close & (checks > knots[:-1]))
        if not missed.size:
            values[~exact] = np.exp(spline(position[~exact]))
            return values
        short = missed[np.diff(knots)[missed] <= FEW_FREQUENCIES]
        filled = [np.arange(knots[index], knots[index + 1]) for index in short]
        knots = np.unique(np.concatenate([knots, checks[missed], *filled]))


@cache
def obspy_reading(units: str) -> tuple[float, int]:
    """The metres per unit and the order of motion that ObsPy takes these units for. What it does not know is m/s."""
    stage = PolesZerosResponseStage(1, 1, 1, units, "COUNTS", "LAPLACE (RADIANS/SECOND)", 1, [], [])
    flat = Response(instrument_sensitivity=InstrumentSensitivity(1, 1, units, "COUNTS"), response_stages=[stage])
    (gain,) = _evalresp(flat, np.array([1 / (2 * np.pi)]), "VEL")  # at s = i, a derivative is a quarter turn
    return float(1 / abs(gain)), 1 + round(np.angle(gain) / (np.pi / 2))


def _evalresp(response: Response, frequency: Array, output: str = "DEF") -> Array:
    with _EVALRESP, silenced():
        return response.get_evalresp_response_for_frequencies(
            np.ascontiguousarray(frequency, float), output=output, hide_sensitivity_mismatch_warning=True
        )

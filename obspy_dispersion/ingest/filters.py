"""The causal filters that `stats.processing` records, and the phase that they gave the samples.

An entry does not state the sampling rate, on which a digital filter's phase depends. That is traced through the
entries that change it.
"""

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.ingest.lags import likeness_of_sides

OBSPY_STEP = re.compile(r"ObsPy [^:]*: (filter|decimate|resample|interpolate)\((.*)\)", re.S)
# Our steps whose output is free of the phase of earlier filters.
ZERO_PHASE_STEP = re.compile(r"obspy-dispersion: (equalize|green_function)\(")
CORNER_NAMES = {
    **dict.fromkeys(("bandpass", "bandstop", "remez_fir"), ("freqmin", "freqmax")),
    **dict.fromkeys(("lowpass", "highpass", "lowpass_cheby_2"), ("freq",)),
}
HOLD = "interpolate(method='zero')"
REMEZ_DELAY = 24.5  # samples; the middle of ObsPy's 50 taps
FILTER_PHASE_TOLERANCE = 0.02  # radians; 0.3% of a path one wavelength long (by judgement)
LEAST_LIKENESS = 0.5  # a correlation coefficient; sides that are less alike say nothing of a filter (by judgement)
ANALOG_RATIO = 100  # at this multiple of its least rate, a digital filter is as good as analog (by judgement)
DOUBTFUL_PHASE = (
    "stats.processing shows a causal filter but not the rate at which it ran, or interpolate(method='zero'), so its "
    "phase can be undone only in part of the band. Filter with zerophase=True, or after resampling"
)


class Filter(NamedTuple):
    """One pass of a causal filter."""

    kind: str
    corners: tuple[float, ...] = ()  # Hz
    order: int = 4
    family: str = "butter"
    ripples: tuple[float | None, float | None] = (None, None)  # dB, in the pass band and in the stop band
    rate: float | None = None  # Hz; None if it ran before a resampling from a rate that is not recorded
    decimation: float = 1.0  # of the trace's first rate, before it ran
    least_rate: float = 0.0  # Hz; what `rate` is at least, if that resampling did not raise it


class FilterPhase(NamedTuple):
    """What filters did to each frequency."""

    factor: Array  # complex, of modulus 1
    certain: Array


class _UnreadableError(ValueError):
    """An entry that does not give its filter."""


def filters_of(trace: Trace) -> tuple[tuple[Filter, ...], str | None]:
    """The causal filters whose phase is in the samples, and why that phase cannot be known, if it cannot."""
    try:
        return _traced(trace), None
    except _UnreadableError as error:
        return (), (
            f"stats.processing shows a step whose phase cannot be undone: {error}. "
            "Use the raw data, or a filter with zerophase=True; if it shifts no phase, delete that entry"
        )


def _traced(trace: Trace) -> tuple[Filter, ...]:
    settled: list[Filter] = []
    pending: list[Filter] = []  # since the last resampling
    rate = None  # after that resampling
    decimation = 1.0  # since then
    for step in trace.stats.get("processing", ()):
        if ZERO_PHASE_STEP.match(step):
            settled, pending = [], []
        if not (match := OBSPY_STEP.fullmatch(step)):
            continue
        try:
            arguments = _arguments(match[2])
            if found := _filter(match[1], arguments):
                pending.append(found._replace(decimation=decimation))
            if match[1] == "decimate":
                decimation *= float(arguments["factor"])
            elif match[1] != "filter":
                new_rate = float(arguments["sampling_rate"])
                earlier = rate or _rate_on_file(trace)
                settled += [_at_rate(item, earlier, least=new_rate * decimation) for item in pending]
                pending, rate, decimation = [], new_rate, 1.0
        except (KeyError, TypeError, ValueError) as error:
            raise _UnreadableError(step) from error
    return (*settled, *(_at_rate(item, trace.stats.sampling_rate * decimation) for item in pending))


def _rate_on_file(trace: Trace) -> float | None:
    """ObsPy's steps leave a SAC header's `delta` as it was read."""
    delta = float(trace.stats.get("sac", {}).get("delta", 0))
    return 1 / delta if delta > 0 else None


def _at_rate(item: Filter, first_rate: float | None, least: float = 0.0) -> Filter:
    if first_rate:
        return item._replace(rate=first_rate / item.decimation, decimation=1.0)
    return item._replace(least_rate=max([least / item.decimation, *(2 * corner for corner in item.corners)]))


def with_first_rate(filters: Sequence[Filter], rate: float | None) -> tuple[Filter, ...]:
    """The filters, given the rate at which the channel was recorded. One too low for a filter's corner is not it."""
    fitting = rate and all(item.rate or rate / item.decimation >= 2 * min(item.corners, default=0) for item in filters)
    return tuple(_at_rate(item, rate) if fitting and not item.rate else item for item in filters)


def _arguments(text: str) -> dict[str, Any]:
    """Those of an entry's arguments that are literals. Nothing is executed."""
    text = re.sub(r"\b(?:np|numpy)\.(True|False)_", r"\1", text)
    text = re.sub(r"\b(?:(?:np|numpy)\.\w+|array)\(([^(),]*)(?:, dtype=\w+)?\)", r"\1", text)  # NumPy's scalars
    found = {}
    for name, _, value in (part.partition("=") for part in text.split("::")):
        try:
            found[name] = ast.literal_eval(value)
        except (SyntaxError, ValueError):
            continue
    return found


def _filter(function: str, arguments: dict[str, Any]) -> Filter | None:
    """The step's causal filter. `decimate` and `resample` record theirs in an entry of its own."""
    if function == "interpolate" and str(arguments.get("method")).lower() == "zero":
        return Filter(HOLD)
    if function != "filter":
        return None
    kind = arguments["type"].lower()
    options = arguments["options"]
    if options.get("zerophase"):
        return None
    names = CORNER_NAMES[kind]
    options = dict(zip(names, arguments.get("args", ()), strict=False)) | options
    corners = tuple(float(options[name]) for name in names)
    order = options.get("maxorder", 12) if kind == "lowpass_cheby_2" else options.get("corners", 4)
    return Filter(kind, corners, int(order), options.get("ftype", "butter"), (options.get("rp"), options.get("rs")))


def filter_phase(filters: Sequence[Filter], frequency: Array) -> FilterPhase:
    """Where a filter's phase is known only between two bounds, their middle is taken."""
    phase = np.zeros(frequency.size)
    doubt = np.zeros(frequency.size)
    for item in filters:
        if item.kind == HOLD:  # up to one sample late, as the two grids fall
            bounds = 0 * frequency, -2 * np.pi * frequency / (item.rate or item.least_rate)
        elif item.rate:
            phase += _phase(item, item.rate, frequency)
            continue
        else:
            bounds = _phase(item, item.least_rate, frequency), _phase(item, ANALOG_RATIO * item.least_rate, frequency)
        phase += (bounds[0] + bounds[1]) / 2
        doubt += np.abs(bounds[0] - bounds[1]) / 2
    return FilterPhase(np.exp(1j * phase), doubt <= FILTER_PHASE_TOLERANCE)


def is_doubtful(filters: Sequence[Filter]) -> bool:
    return any(item.kind == HOLD or not item.rate for item in filters)


def _phase(item: Filter, rate: float, frequency: Array) -> Array:
    """In radians, without wrapping: the sum over the factors 1 − root / z, which stay clear of the branch cut."""
    if item.kind == "remez_fir":
        return -2 * np.pi * frequency * REMEZ_DELAY / rate
    zeros, poles = _roots(item, rate)
    delay = np.exp(-2j * np.pi * frequency / rate)
    phase = np.zeros(frequency.size)
    for sign, roots in ((1, zeros), (-1, poles)):
        for root in roots:
            phase += sign * np.angle(1 - root * delay)
    return phase


def _roots(item: Filter, rate: float) -> tuple[Array, Array]:
    """The zeros and poles of the filter that ObsPy designs at this rate."""
    from scipy import signal  # slow to load, and raw data do without it

    kind = item.kind
    corners = [2 * corner / rate for corner in item.corners]
    if kind == "bandpass" and corners[1] > 1 - 1e-6:  # ObsPy then drops the upper corner
        kind, corners = "highpass", corners[:1]
    corners = [min(corner, 1 - 1e-9) for corner in corners]
    if kind == "lowpass_cheby_2":
        # The stop band, 96 dB down, starts at the corner. The pass band, 1 dB down, narrows until the order suffices.
        edges = (corners[0] * 0.99**step for step in range(1, 10_000))
        designs = (signal.cheb2ord(edge, corners[0], 1, 96) for edge in edges)
        order, natural = next(design for design in designs if design[0] <= item.order)
        return signal.cheby2(order, 96, natural, output="zpk")[:2]
    band = corners if len(corners) > 1 else corners[0]
    return signal.iirfilter(item.order, band, *item.ripples, btype=kind, ftype=item.family, output="zpk")[:2]


def without_filter_phase(trace: Trace, samples: Array) -> Array:
    """The `samples` of a correlation, as if its filters had been of zero phase.

    A history copied from the records lists filters whose phase cancelled in correlating. Undoing those would spoil
    the symmetry of the two sides, and then the samples are left as they are.
    """
    filters, problem = filters_of(trace)
    if problem:
        raise DispersionError(f"{trace.id}: {problem}")
    if not filters:
        return samples
    padded = fft.next_fast_len(2 * samples.size, real=True)
    factor, certain = filter_phase(filters, fft.rfftfreq(padded, trace.stats.delta))
    undone = fft.irfft(fft.rfft(samples, padded) / factor, padded)[: samples.size]
    half = samples.size // 2
    before, after = (likeness_of_sides(data[-half:], data[:half][::-1]) for data in (samples, undone))
    if before > max(after, LEAST_LIKENESS):
        return samples
    if after <= LEAST_LIKENESS:
        warn(
            f"{trace.id}: the phase of the causal filter in stats.processing is undone. If that history is the "
            "records', whose filters cancel in a correlation, delete it"
        )
    if not certain.all():
        warn(f"{trace.id}: {DOUBTFUL_PHASE}")
    return undone

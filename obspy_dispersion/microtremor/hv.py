"""The ratio of horizontal to vertical motion in ambient noise, and the ground's resonance."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import ascending, positive
from obspy_dispersion.core.errors import DispersionError, OptionError, warn
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import only, option
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ingest.survey import Survey, check_band
from obspy_dispersion.microtremor.hv_peak import CLEAR_AMPLITUDE, Peak, find_peaks
from obspy_dispersion.microtremor.hv_ratios import (
    GAIN_MISMATCH,
    HV_PER_OCTAVE,
    LEAST_RECORD_CYCLES,
    Ratios,
    level_offsets,
    mean_ratios,
    sensor_ratios,
)
from obspy_dispersion.microtremor.hv_records import SmoothedWindows, smooth_windows, three_component_survey
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.numerics.smoothing import konno_ohmachi, lobe_reach
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, HVCurve
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES, WINDOW_LENGTHS, Plan
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.source import LEAST_WINDOWS

HV_BAND = (0.2, 50.0)  # Hz; resonances of sediments from hundreds of metres thick down to one (by judgement)
HV_WINDOWS = 15  # lengths of a window in the record; both of SESAME's counts of cycles then end near one frequency
FEWEST_CYCLES = 5  # in a window; the curve starts here, flagged, so that a peak that is not resolved shows
SMOOTHING_RANGE = (5.0, 200.0)  # wider windows span octaves, and narrower ones fall between the points (by judgement)
FLAT_RANGE = 1.2  # highest over lowest f0 on flat ground, beyond the errors (by judgement)
HUMS_NAMED = 8  # in a note (by judgement)


def _smoothing(name: str, value: Any) -> float:
    low, high = SMOOTHING_RANGE
    if not low <= positive(name, value) <= high:
        raise OptionError(f"{name} is Konno and Ohmachi's constant, from {low:g} to {high:g}; not {value!r}")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class HVSettings(StackSettings):
    fmin: float | None = option(
        None, positive, "Lowest frequency of the curve and of `f0`, in Hz. By default five cycles to a window."
    )
    fmax: float | None = option(
        None, positive, "Highest frequency, in Hz. By default 50 Hz, or 80% of the lowest Nyquist frequency."
    )
    frequencies: tuple[float, ...] | None = option(
        None,
        ascending,
        "The frequencies wanted, in Hz, in place of `fmin` and `fmax`. By default 24 to an octave, on a grid "
        "through 1 Hz.",
    )
    window_length: float | None = option(
        None,
        positive,
        "Length of a window, in s. By default 120 s, or 20 cycles of `fmin` if that is longer, and at most a "
        "fifteenth of the record.",
    )
    smoothing: float = option(40.0, _smoothing, "Konno and Ohmachi's constant. A lower one smooths more.")


@dataclass(frozen=True)
class _Analysis:
    """What all stations share. It runs past the band asked for, where a peak's troughs and a sensor's faults show."""

    plan: Plan
    frequency: Array
    on_grid: Array  # indices of the frequencies that are evenly spaced in the logarithm
    wanted: Array  # indices of the curve's
    settings: dict[str, Any]


@public(HVSettings)
def hv(
    stream: Stream,
    inventory: Inventory | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | None = None,
    smoothing: float | None = None,
    window_length: float | None = None,
    overlap: float | None = None,
    taper: str | float | None = None,
    screen: bool | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    progress: bool | None = None,
) -> HVCurve:
    """The spectral ratio of horizontal to vertical noise (Nakamura 1989), and the resonance `f0` that it shows.

    In each window, with S the smoothing of Konno and Ohmachi (1998)::

        H/V = S[√((|N|² + |E|²) / 2)] / S[|Z|]

    The curve is the geometric mean over windows. Those with transients or clipping are dropped, and a machine's hum is
    taken out. `f0` is the lowest clear peak, and NaN if there is none. No positions or azimuths are needed.

    Parameters
    ----------
    {shared}

    Returns
    -------
    HVCurve
        Of several stations, their geometric mean, with each one's curve in `by_station`.

    Examples
    --------
    White noise, with a resonance at 2 Hz in its horizontals:

    >>> import numpy as np, obspy, obspy_dispersion as od
    >>> tuning = np.fft.rfftfreq(60000, 1 / 50) / 2
    >>> gains = {"Z": 1, "N": 1 / (1 - tuning**2 + 0.2j * tuning) + 1, "E": 1 / (1 - tuning**2 + 0.2j * tuning) + 1}
    >>> noise = np.fft.rfft(np.random.default_rng(0).normal(size=(3, 60000)))
    >>> stream = obspy.Stream()
    >>> for spectrum, (code, gain) in zip(noise, gains.items()):
    ...     stream += obspy.Trace(np.fft.irfft(spectrum * gain), {"channel": "HH" + code, "sampling_rate": 50})
    >>> round(od.hv(stream).f0)
    2
    """
    settings = HVSettings.from_arguments(locals())
    survey = three_component_survey(stream, inventory, settings)
    analysis = _analysis(survey, settings)
    records = _records(survey, analysis, settings)
    sensors = [sensor_ratios(record, analysis.frequency, analysis.on_grid, analysis.plan) for record in records]
    sensors = _compared(sensors)
    curves = [_station_curve(record, ratios, analysis) for record, ratios in zip(records, sensors, strict=True)]
    curve = curves[0] if len(curves) == 1 else _array_curve(curves, sensors, analysis)
    return replace(curve, rejected={**survey.rejected, **curve.rejected}, notes=(*survey.notes, *curve.notes))


def _analysis(survey: Survey, settings: HVSettings) -> _Analysis:
    highest = check_band(survey.channels, settings)
    low, high = settings.band
    seconds = float(np.median([min(channel.seconds for channel in item.channels) for item in survey.instruments]))
    length = settings.window_length or _default_length(seconds, low, highest)
    high = high or min(highest, max(HV_BAND[1], 4 * (low or 0)))
    low = low or FEWEST_CYCLES / length
    top = max(high, min(highest, max(HV_BAND[1], 2 * high)))
    if low > high or top * length < 2 * LEAST_WINDOW_CYCLES:
        raise DispersionError(
            f"windows of {length:g} s, in {seconds:.4g} s of record, resolve nothing from {low:.3g} to {high:.3g} Hz. "
            "Widen the band, or use a longer record and longer windows"
        )
    nyquist = min(channel.rate for channel in survey.channels) / 2
    band = {"fmin": 1 / length, "fmax": min(top * lobe_reach(settings.smoothing), nyquist)}
    windows: dict[str, Any] = {"window_length": float(length)}
    windows |= {"overlap": settings.overlap, "taper": settings.taper, "screen": settings.screen}
    plan = Plan(**windows, **band, block_length=length, weighting="none", normalization="none")
    grid = log_grid(FEWEST_CYCLES / length, top, HV_PER_OCTAVE)
    asked = np.array(settings.frequencies or log_grid(low, high, HV_PER_OCTAVE))
    frequency = np.union1d(grid, asked)
    given = only(settings.given, ("starttime", "endtime", "vertical"))
    recorded = {"method": "hv", "smoothing": settings.smoothing, **windows}
    recorded |= only(settings.given, ("fmin", "fmax", "frequencies")) | {name: str(given[name]) for name in given}
    recorded |= {"response": settings.response, "equalization": survey.equalization, "version": VERSION}
    return _Analysis(plan, frequency, np.searchsorted(frequency, grid), np.searchsorted(frequency, asked), recorded)


def _default_length(seconds: float, fmin: float | None, highest: float) -> float:
    """A round length that is long for the band and short for the record."""
    wanted = 2 * LEAST_WINDOW_CYCLES / min(fmin or np.inf, HV_BAND[0], highest / 10)
    affordable = [length for length in WINDOW_LENGTHS if length <= seconds / HV_WINDOWS * 1.001] or WINDOW_LENGTHS[:1]
    return next((length for length in affordable if length >= wanted), affordable[-1])


def _records(survey: Survey, analysis: _Analysis, settings: HVSettings) -> list[SmoothedWindows]:
    """Stations with no clean window are left out of the survey."""
    plan = analysis.plan
    weights = konno_ohmachi(plan.frequency, analysis.frequency, settings.smoothing).astype(np.float32).T
    instruments = with_progress(survey.instruments, "H/V", settings.progress)
    found = {item.id: smooth_windows(item, plan, weights) for item in instruments}
    reason = (
        f"its components share no clean window of {plan.window_length:g} s. Check that they overlap in time; with a "
        "short record or many gaps, shorten window_length"
    )
    survey.reject(lambda channel: reason if found.get(channel.id, True) is None else None)
    survey.require(1, "H/V")
    empty = ~weights.any(axis=0)
    return [replace(item, unrecorded=np.maximum(item.unrecorded, empty)) for item in found.values() if item]


def _compared(sensors: list[Ratios]) -> list[Ratios]:
    """With a fault for each sensor whose whole curve is far from the others'. Other ground moves only parts of it."""
    sound = [index for index, item in enumerate(sensors) if not item.fault]
    offsets = dict(zip(sound, level_offsets([sensors[index] for index in sound]), strict=True)) if sound[2:] else {}
    compared = list(sensors)
    for index, offset in offsets.items():
        if abs(offset) > np.log(GAIN_MISMATCH):
            fault = f"H/V is {np.exp(offset):.2g} times the other stations' across the band. Check its gains"
            compared[index] = replace(sensors[index], fault=fault, flags=sensors[index].flags | int(Flag.INSTRUMENT))
    return compared


def _curve(ratios: Ratios, analysis: _Analysis) -> HVCurve:
    """The points wanted, and the lowest clear peak among them."""
    frequency, wanted = analysis.frequency, analysis.wanted
    peaks = find_peaks(ratios, frequency, analysis.on_grid, analysis.plan.window_length)
    peaks = [peak for peak in peaks if frequency[wanted[0]] <= peak.frequency <= frequency[wanted[-1]]]
    clear = [peak for peak in peaks if peak.is_clear and peak.is_resolved]
    judged = clear[0] if clear else max(peaks, key=lambda peak: peak.amplitude, default=None)
    ratio = np.exp(ratios.mean[wanted])
    curve = HVCurve(
        frequency[wanted],
        ratio,
        ratio * ratios.error[wanted],
        flags=ratios.flags[wanted],
        spread=ratios.spread[wanted],
        windows=len(ratios.windows),
        criteria=judged.criteria if judged else {},
        method="hv",
        settings=analysis.settings,
        notes=(*_peak_notes(clear, judged), *_length_notes(ratios, analysis)),
    )
    if not clear:
        return curve
    peak = clear[0]
    return replace(curve, f0=peak.frequency, f0_sigma=peak.sigma, f0_spread=peak.spread, amplitude=peak.amplitude)


def _peak_notes(clear: list[Peak], judged: Peak | None) -> list[str]:
    if len(clear) > 1:
        others = ", ".join(f"{peak.frequency:.3g} Hz (amplitude {peak.amplitude:.2g})" for peak in clear[1:])
        return [f"f0 is the lowest clear peak. There is also {others}; fmin and fmax choose another."]
    if clear or judged is None or not judged.is_resolved:
        return []
    failed = [name for name in CLARITY_CRITERIA if not judged.criteria[name]]
    cause = f"fails {', '.join(failed)}" if failed else "does not stand above the curve beside it"
    return [f"No clear peak: the highest, {judged.amplitude:.2g} at {judged.frequency:.3g} Hz, {cause}."]


def _length_notes(ratios: Ratios, analysis: _Analysis) -> list[str]:
    """Whether the record is too short, as a whole or for a peak that the curve rises to."""
    mean, flags = ratios.mean[analysis.wanted], ratios.flags[analysis.wanted]
    short = flags == Flag.FEW_WINDOWS
    if len(ratios.windows) < LEAST_WINDOWS:
        return [
            f"Only {len(ratios.windows)} clean windows, of {LEAST_WINDOWS} needed. Record for longer, or shorten them."
        ]
    top = np.where(short, mean, -np.inf).argmax()
    if not short.any() or mean[top] < max(np.log(CLEAR_AMPLITUDE), mean[flags == 0][:1].max(initial=0)):
        return []
    frequency = analysis.frequency[analysis.wanted[top]]
    return [
        f"H/V rises to {np.exp(mean[top]):.2g} at {frequency:.2g} Hz, where the record or its windows are too short. "
        f"A peak there needs over {np.ceil(LEAST_RECORD_CYCLES / frequency / 60):.0f} min, in windows of over "
        f"{np.ceil(LEAST_WINDOW_CYCLES / frequency):.0f} s."
    ]


def _station_curve(record: SmoothedWindows, ratios: Ratios, analysis: _Analysis) -> HVCurve:
    curve = _curve(ratios, analysis)
    sensor = record.instrument.sensor
    notes = list(filter(None, [ratios.doubt, ratios.fault and f"{sensor.id}: {ratios.fault}."]))
    for note in notes:
        warn(note)
    if record.dropped:
        share = record.dropped / (record.dropped + record.starts.size)
        notes.append(f"Screening dropped {share:.1%} of the windows, for transients or clipping.")
    hum = [f"{top:.3g}" for top in sorted(record.hum) if curve.frequency[0] <= top <= curve.frequency[-1]]
    if tops := list(dict.fromkeys(hum)):
        more = " and more" * (len(tops) > HUMS_NAMED)
        notes.append(f"Narrow peaks at {', '.join(tops[:HUMS_NAMED])} Hz{more} were left out as hum.")
    return replace(
        curve,
        stations=(sensor,),
        starttime=UTCDateTime(ns=int(record.starts[0])),
        endtime=UTCDateTime(ns=int(record.starts[-1])) + analysis.plan.window_length,
        notes=(*notes, *curve.notes),
    )


def _array_curve(curves: list[HVCurve], sensors: list[Ratios], analysis: _Analysis) -> HVCurve:
    """The mean of the stations that have valid points, or of all if none has."""
    used = [index for index, curve in enumerate(curves) if curve.valid.any()] or list(range(len(curves)))
    mean = _curve(mean_ratios([sensors[index] for index in used]), analysis)
    codes = Counter(curve.stations[0].code for curve in curves)
    names = [sensor.code if codes[sensor.code] == 1 else sensor.id for curve in curves for sensor in curve.stations]
    by_station = dict(zip(names, curves, strict=True))
    rejected = {
        curve.stations[0].id: sensors[index].fault or "no valid point, and so not in the mean"
        for index, curve in enumerate(curves)
        if index not in used
    }
    excess, uneven = _lateral_change(by_station)
    if uneven:
        warn(uneven)
    return replace(
        mean,
        f0_sigma=float(np.hypot(mean.f0_sigma, excess * mean.f0)),
        by_station=by_station,
        stations=tuple(curves[index].stations[0] for index in used),
        rejected=rejected,
        starttime=min(curve.starttime for curve in curves if curve.starttime is not None),
        endtime=max(curve.endtime for curve in curves if curve.endtime is not None),
        notes=tuple(filter(None, [*(item.doubt for item in sensors), *mean.notes, uneven])),
    )


def _lateral_change(by_station: dict[str, HVCurve]) -> tuple[float, str]:
    """The scatter of ln f0 between stations beyond their errors, and a note if the ground is not flat."""
    peaked = {name: curve for name, curve in by_station.items() if np.isfinite(curve.f0)}
    if len(peaked) < 2:
        return 0.0, ""
    f0 = np.log([curve.f0 for curve in peaked.values()])
    error = np.array([curve.f0_sigma / curve.f0 for curve in peaked.values()])
    excess = float(np.sqrt(max(f0.var(ddof=1) - np.mean(error**2), 0)))
    low, high = (f0 + error).argmin(), (f0 - error).argmax()
    if f0[high] - f0[low] < max(np.log(FLAT_RANGE), 3 * np.hypot(error[low], error[high])):
        return excess, ""
    names = list(peaked)
    return excess, (
        f"The ground is not flat: f0 runs from {np.exp(f0[low]):.3g} Hz at {names[low]} to {np.exp(f0[high]):.3g} Hz "
        f"at {names[high]}. One layered model does not hold for all stations; see by_station."
    )

"""The ratio of horizontal to vertical motion in ambient noise, and the ground's resonance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy.sparse import csr_array

from obspy_dispersion.core.checks import ascending, positive
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import only, option
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ingest.survey import Survey, check_band
from obspy_dispersion.microtremor.hv_curves import HVAnalysis, array_curve, station_curve
from obspy_dispersion.microtremor.hv_ratios import (
    GAIN_MISMATCH,
    HV_PER_OCTAVE,
    Ratios,
    level_offsets,
    sensor_ratios,
)
from obspy_dispersion.microtremor.hv_records import SmoothedWindows, smooth_windows, three_component_survey
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.numerics.smoothing import lobe_reach, sparse_konno_ohmachi
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.spectra.engine import typical_seconds
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES, WINDOW_LENGTHS, Plan
from obspy_dispersion.spectra.settings import StackSettings

HV_BAND = (0.2, 50.0)  # Hz; resonances of sediments from hundreds of metres thick down to one (by judgement)
HV_WINDOWS = 15  # lengths of a window in the record; both of SESAME's counts of cycles then end near one frequency
FEWEST_CYCLES = 5  # in a window; the curve starts here, flagged, so that a peak that is not resolved shows
SMOOTHING_RANGE = (5.0, 200.0)  # wider windows span octaves, and narrower ones fall between the points (by judgement)


def _smoothing(name: str, value: Any) -> float:
    low, high = SMOOTHING_RANGE
    if not low <= positive(name, value) <= high:
        raise OptionError(f"{name} is Konno and Ohmachi's constant, from {low:g} to {high:g}; not {value!r}")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class HVSettings(StackSettings):
    fmin: float | None = option(
        None, positive, "Lowest frequency of the curve and of `f0`, in Hz. By default 5 divided by `window_length`."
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
    plan = analysis.plan
    weights = sparse_konno_ohmachi(plan.frequency, analysis.frequency, settings.smoothing).astype(np.float32)
    records = _records(survey, plan, weights, settings)
    sensors = [sensor_ratios(record, analysis.frequency, analysis.on_grid, plan, weights) for record in records]
    sensors = _compared(sensors)
    curves = [station_curve(record, ratios, analysis) for record, ratios in zip(records, sensors, strict=True)]
    curve = curves[0] if len(curves) == 1 else array_curve(curves, sensors, analysis)
    return replace(curve, rejected={**survey.rejected, **curve.rejected}, notes=(*survey.notes, *curve.notes))


def _analysis(survey: Survey, settings: HVSettings) -> HVAnalysis:
    highest = check_band(survey.channels, settings)
    low, high = settings.band
    seconds = typical_seconds(survey)
    length = settings.window_length or _default_length(seconds, low, highest)
    high = high or min(highest, max(HV_BAND[1], 4 * (low or 0)))
    low = low or FEWEST_CYCLES / length
    top = max(high, min(highest, max(HV_BAND[1], 2 * high)))
    if low > high or top * length < 2 * LEAST_WINDOW_CYCLES:
        band = f"from {low:.3g} to {high:.3g} Hz" if low < high else f"below {high:.3g} Hz"
        raise DispersionError(
            f"windows of {length:g} s, in {seconds:.4g} s of record, resolve nothing {band}. "
            "Widen the band, or use a longer record and longer windows"
        )
    nyquist = min(channel.rate for channel in survey.channels) / 2
    edge = min(top * lobe_reach(settings.smoothing), nyquist)
    windows: dict[str, Any] = {"window_length": float(length)}
    windows |= {"overlap": settings.overlap, "taper": settings.taper, "screen": settings.screen}
    plan = Plan(**windows, fmin=1 / length, fmax=edge, block_length=length, weighting="none", normalization="none")
    grid = log_grid(FEWEST_CYCLES / length, top, HV_PER_OCTAVE)
    asked = np.array(settings.frequencies or log_grid(low, high, HV_PER_OCTAVE))
    frequency = np.union1d(grid, asked)
    given = only(settings.given, ("starttime", "endtime", "vertical"))
    recorded = {"method": "hv", "smoothing": settings.smoothing, **windows}
    recorded |= only(settings.given, ("fmin", "fmax")) | {name: str(given[name]) for name in given}
    recorded |= {"frequencies": asked} if settings.frequencies else {}
    recorded |= {"response": settings.response, "equalization": survey.equalization, "version": VERSION}
    return HVAnalysis(plan, frequency, np.searchsorted(frequency, grid), np.searchsorted(frequency, asked), recorded)


def _default_length(seconds: float, fmin: float | None, highest: float) -> float:
    """A round length that is long for the band and short for the record."""
    wanted = 2 * LEAST_WINDOW_CYCLES / min(fmin or np.inf, HV_BAND[0], highest / 10)
    affordable = [length for length in WINDOW_LENGTHS if length <= seconds / HV_WINDOWS * 1.001] or WINDOW_LENGTHS[:1]
    return next((length for length in affordable if length >= wanted), affordable[-1])


def _records(survey: Survey, plan: Plan, weights: csr_array, settings: HVSettings) -> list[SmoothedWindows]:
    """Stations with no clean window are left out of the survey."""
    instruments = with_progress(survey.instruments, "H/V", settings.progress)
    found = {item.id: smooth_windows(item, plan, weights) for item in instruments}
    reason = (
        f"its components share no clean window of {plan.window_length:g} s. Check that they overlap in time; with a "
        "short record or many gaps, shorten window_length"
    )
    survey.reject(lambda channel: reason if found.get(channel.id, True) is None else None)
    survey.require(1, "H/V")
    empty = np.diff(weights.indptr) == 0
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

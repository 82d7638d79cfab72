"""From the statistics of H/V to the curve that the user holds: its f0, and what to tell of it."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from obspy import UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import warn
from obspy_dispersion.microtremor.hv_peak import Peak, find_peaks
from obspy_dispersion.microtremor.hv_ratios import (
    CLEAR_AMPLITUDE,
    RELIABLE_CYCLES,
    Ratios,
    mean_ratios,
)
from obspy_dispersion.microtremor.hv_records import SmoothedWindows
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, HVCurve
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES, Plan
from obspy_dispersion.spectra.source import LEAST_WINDOWS

FLAT_RANGE = 1.2  # highest over lowest f0 on flat ground, beyond the errors (by judgement)
HUM_WEIGHT = 0.1  # of a smoothing window; hum that takes less is not worth a note (by judgement)
HUMS_NAMED = 8  # in a note (by judgement)


@dataclass(frozen=True)
class HVAnalysis:
    """What all stations share. It runs past the band asked for, where a peak's troughs and a sensor's faults show."""

    plan: Plan
    frequency: Array
    on_grid: Array  # indices of the frequencies that are evenly spaced in the logarithm
    wanted: Array  # indices of the curve's
    settings: dict[str, Any]


def _curve(ratios: Ratios, analysis: HVAnalysis) -> HVCurve:
    """The points wanted, and the lowest clear peak among them."""
    frequency, wanted = analysis.frequency, analysis.wanted
    peaks = find_peaks(ratios, frequency, analysis.on_grid, analysis.plan.window_length)
    peaks = [peak for peak in peaks if frequency[wanted[0]] <= peak.frequency <= frequency[wanted[-1]]]
    clear = [peak for peak in peaks if peak.is_clear and peak.is_resolved]
    judged = clear[0] if clear else max(peaks, key=lambda peak: peak.amplitude, default=None)
    rival = _rival_below(clear[0], ratios, analysis) if clear else []
    limits = _tilt_notes(ratios, analysis) + _length_notes(ratios, analysis)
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
        notes=(*(rival or _peak_notes(clear, judged)), *limits),
    )
    if not clear or rival:
        return curve
    peak = clear[0]
    return replace(curve, f0=peak.frequency, f0_sigma=peak.sigma, f0_spread=peak.spread, amplitude=peak.amplitude)


def _rival_below(peak: Peak, ratios: Ratios, analysis: HVAnalysis) -> list[str]:
    """A note if H/V is high again below the peak's trough. The peak is then an overtone, or that of a thin cover."""
    frequency, wanted = analysis.frequency, analysis.wanted
    half = np.log(peak.amplitude / 2)
    trough = frequency[(frequency < peak.frequency) & (ratios.mean < half)].max(initial=0)
    below = wanted[(frequency[wanted] < trough) & (ratios.flags[wanted] & Flag.INSTRUMENT == 0)]
    surely = ratios.mean - 2 * np.nan_to_num(ratios.error)
    if not np.any(surely[below] > max(half, np.log(CLEAR_AMPLITUDE))):
        return []
    top = below[surely[below].argmax()]
    return [
        f"The peak at {peak.frequency:.3g} Hz is clear, but may not be the lowest resonance: H/V is also "
        f"{np.exp(ratios.mean[top]):.2g} at {frequency[top]:.2g} Hz. To take it for f0, give fmin={trough:.2g}."
    ]


def _tilt_notes(ratios: Ratios, analysis: HVAnalysis) -> list[str]:
    if ratios.fault or ratios.tilt < analysis.frequency[analysis.wanted[0]]:
        return []
    return [
        f"Below {ratios.tilt:.2g} Hz, H/V keeps rising with the period, as when wind or warmth tilts the sensor. "
        "To see a resonance there, bury the sensor and record for longer."
    ]


def _peak_notes(clear: list[Peak], judged: Peak | None) -> list[str]:
    if len(clear) > 1:
        others = ", ".join(f"{peak.frequency:.3g} Hz (amplitude {peak.amplitude:.2g})" for peak in clear[1:])
        return [f"f0 is the lowest clear peak. There is also {others}; fmin and fmax choose another."]
    if clear or judged is None or not judged.is_resolved:
        return []
    failed = [name for name in CLARITY_CRITERIA if not judged.criteria[name]]
    cause = f"fails {', '.join(failed)}" if failed else "does not stand above the curve beside it"
    return [f"No clear peak: the highest, {judged.amplitude:.2g} at {judged.frequency:.3g} Hz, {cause}."]


def _length_notes(ratios: Ratios, analysis: HVAnalysis) -> list[str]:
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
        f"A peak there needs over {np.ceil(RELIABLE_CYCLES / frequency / 60):.0f} min, in windows of over "
        f"{np.ceil(LEAST_WINDOW_CYCLES / frequency):.0f} s."
    ]


def station_curve(record: SmoothedWindows, ratios: Ratios, analysis: HVAnalysis) -> HVCurve:
    curve = _curve(ratios, analysis)
    sensor = record.instrument.sensor
    notes = list(filter(None, [ratios.doubt, ratios.fault and f"{sensor.id}: {ratios.fault}."]))
    for note in notes:
        warn(note)
    if record.dropped:
        share = record.dropped / (record.dropped + record.starts.size)
        notes.append(f"Screening dropped {share:.1%} of the windows, for transients or clipping.")
    hum = np.sort(record.hum)
    taken = np.interp(hum, curve.frequency, record.bridged[analysis.wanted], left=0, right=0)
    if tops := list(dict.fromkeys(f"{top:.3g}" for top in hum[taken > HUM_WEIGHT])):
        more = " and more" * (len(tops) > HUMS_NAMED)
        notes.append(f"Narrow peaks at {', '.join(tops[:HUMS_NAMED])} Hz{more} were left out as hum.")
    return replace(
        curve,
        stations=(sensor,),
        starttime=UTCDateTime(ns=int(record.starts[0])),
        endtime=UTCDateTime(ns=int(record.starts[-1])) + analysis.plan.window_length,
        notes=(*notes, *curve.notes),
    )


def array_curve(curves: list[HVCurve], sensors: list[Ratios], analysis: HVAnalysis) -> HVCurve:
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
    if len(peaked) < max(2, len(by_station) / 2):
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

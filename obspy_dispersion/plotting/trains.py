"""The evidence behind an earthquake's phase velocity."""

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.numerics.geometry import wrap_degrees
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, View, label_panel, length_unit, plain_name
from obspy_dispersion.results.curve import DispersionCurve


def _not_kept(ax: Axes, what: str) -> None:
    ax.set_axis_off()
    label_panel(ax, f"{what}: not kept; run two_station on this pair")


def plot_record_section(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    if not evidence.times.size:
        _not_kept(ax, "Records")
        return
    unit, name = length_unit(np.ptp(evidence.along))
    along = evidence.along / unit
    height = np.ptp(along) / max(2.5, along.size / 1.6) or 1.0
    for waveform, (start, end), place in zip(evidence.waveforms, evidence.windows, along, strict=True):
        inside = (evidence.times >= start) & (evidence.times <= end)
        ax.plot(evidence.times, place + height * waveform, c=FLAGGED, lw=0.6)
        ax.plot(evidence.times[inside], place + height * waveform[inside], c=COLOURS[0], lw=0.7)
    if along.size <= 6:
        for sensor, place in zip(curve.stations, along, strict=True):
            ax.annotate(plain_name(sensor.code), (0.01, place), xycoords=("axes fraction", "data"), size=7, va="bottom")
    start, end = evidence.windows.min(), evidence.windows.max()
    margin = (end - start) / 2
    ax.set_xlim(max(start - margin, evidence.times[0]), min(end + margin, evidence.times[-1]))
    ax.set(xlabel="Time after the origin (s)" if curve.event else "Time (s)", ylabel=f"Along the path ({name})")
    label_panel(ax, "Records, with their windows in colour")


def plot_power(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    shown = (evidence.frequency >= view.band[0] / 1.1) & (evidence.frequency <= view.band[1] * 1.1)
    for index, (sensor, power) in enumerate(zip(curve.stations, evidence.power, strict=True)):
        style = (
            {"c": COLOURS[index], "label": plain_name(sensor.code)}
            if len(curve.stations) <= len(COLOURS)
            else {"c": COLOURS[0], "alpha": 0.5}
        )
        ax.plot(view.x(evidence.frequency[shown]), power[shown], lw=1, **style)
    view.frame_x(ax)
    ax.set_ylabel("Power (dB)")
    label_panel(ax, "Power spectra of the equalized records")


def plot_direction(ax: Axes, curve: DispersionCurve, view: View) -> None:
    assert curve.back_azimuth is not None
    expected = curve.diagnostics.path_azimuth
    valid = curve.valid
    direction = expected + wrap_degrees(curve.back_azimuth - expected)
    sigma = curve.diagnostics.back_azimuth_sigma
    ax.plot(view.x(curve.frequency[~valid]), direction[~valid], ".", c=FLAGGED)
    ax.errorbar(view.x(curve.frequency[valid]), direction[valid], sigma[valid], fmt="o", ms=3, lw=1, c=COLOURS[0])
    ax.axhline(expected, c="black", lw=1, ls="--", label="great circle" if curve.event else "envelopes")
    reach = 1.3 * np.max(np.abs(direction - expected)[valid] + sigma[valid], initial=3)
    view.frame_x(ax)
    ax.set(ylim=(expected - reach, expected + reach), ylabel="Back azimuth (°)")
    label_panel(ax, "Direction of arrival")


def pair_name(curve: DispersionCurve) -> str:
    return "–".join(sensor.code for sensor in curve.stations)


def plot_correlogram(ax: Axes, curve: DispersionCurve, view: View) -> None:
    if not curve.diagnostics.lags.size:
        _not_kept(ax, "Correlogram")
        return
    ax.plot(curve.diagnostics.lags, curve.diagnostics.correlogram, c=COLOURS[0], lw=1)
    ax.set(xlabel="Lag (s)", ylabel="Correlation")
    label_panel(ax, f"Correlogram, {pair_name(curve)}")


def plot_branches(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    for index, branch in enumerate(evidence.branches[1:]):
        ax.plot(view.x(evidence.frequency), branch / view.unit, c=FLAGGED, lw=1, label=None if index else "rivals")
    ax.plot(view.x(evidence.frequency), evidence.branches[0] / view.unit, c=COLOURS[0], lw=1, label="chosen")
    ax.plot(view.x(curve.frequency[curve.valid]), curve.velocity[curve.valid] / view.unit, "o", ms=3, c=COLOURS[0])
    view.frame(ax, (view.velocities[0] * 0.7, view.velocities[1] * 1.25))
    label_panel(ax, f"Branches, {pair_name(curve)}")

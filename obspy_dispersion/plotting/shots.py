"""The evidence behind a curve from shots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.plotting.images import draw_wavenumber_image
from obspy_dispersion.plotting.style import COLOURS, View, label_panel
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.shots.source_curve import MaswDiagnostics

MOST_SOURCES_SHOWN = 3  # with the curves, so many rows fill a page


def sources_shown(curves: Sequence[DispersionCurve]) -> list[DispersionCurve]:
    """If all the curves are of shots, those of the sources with the most valid points."""
    if not all(isinstance(curve.diagnostics, MaswDiagnostics) for curve in curves):
        return []
    single = [curve for curve in curves if len(curve.settings.get("sources", ())) < 2] or curves
    return sorted(single, key=lambda curve: -curve.valid.sum())[:MOST_SOURCES_SHOWN]


def named_by_source(curves: Sequence[DispersionCurve]) -> list[DispersionCurve]:
    """For a legend, which tells curves apart by their method. Many sources share one entry."""
    many = sum("of_source" in curve.settings for curve in curves) > MOST_SOURCES_SHOWN
    return [
        replace(curve, method="each source" if many else f"source {curve.settings['of_source']}")
        if "of_source" in curve.settings
        else curve
        for curve in curves
    ]


def plot_gather(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    one_side = np.ptp(np.sign(evidence.position)) == 0
    places = np.abs(evidence.position) if one_side else evidence.position
    width = 1.1 * np.ptp(places) / (places.size - 1)
    for waveform, place in zip(evidence.waveforms, places, strict=True):
        wiggle = place + width * waveform
        ax.plot(wiggle, evidence.times, c="0.15", lw=0.4)
        ax.fill_betweenx(evidence.times, place, np.maximum(wiggle, place), color="0.15", lw=0, rasterized=True)
    ax.set(xlabel="Offset (m)", ylabel="Time after the trigger (s)", ylim=(evidence.times[-1], evidence.times[0]))
    label_panel(ax, f"Gather of the source {evidence.source}")


def plot_shot_image(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    draw_wavenumber_image(ax, curve, view, evidence.image, "coherence", margin=1.5)
    ax.plot(view.x(curve.frequency), evidence.picks / view.unit, "o", ms=3, c=COLOURS[4], label="picks")
    label_panel(ax, f"Image of the source {evidence.source}")

"""Correlations against distance, and the evidence behind an Aki fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.io.files import PathName
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.plotting.coverage import plot_coverage
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, View, drawing, label_panel, length_unit
from obspy_dispersion.plotting.trains import pair_name
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.layout import separations
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, pair_correlation

MOST_TRACES = 60  # more would cover one another in a section (by judgement)


def _section(ax: Axes, traces: Sequence[tuple[float, Array, Array]]) -> None:
    """Each of `traces` is a distance, lags and values."""
    distances = [distance for distance, _, _ in traces]
    unit, name = length_unit(max(distances))
    height = (np.ptp(distances) or max(distances)) / unit / np.clip(len(traces), 3, 20)
    for distance, lags, values in traces:
        ax.plot(lags, distance / unit + height * values / (np.abs(values).max() or 1), c="black", lw=0.5)
    ax.set(xlabel="Lag (s)", ylabel=f"Distance ({name})")
    label_panel(ax, "Correlations against distance")


def plot_correlations(spectra: CrossSpectra, component: str, target: Axes | PathName | None) -> Axes:
    distance = separations(spectra.stations)[0]
    pairs = np.argwhere(np.triu(spectra.windows, 1))
    by_distance = pairs[np.argsort(distance[tuple(pairs.T)])]
    pairs = by_distance[spread_evenly(len(pairs), MOST_TRACES)]
    reach = distance.max() / slowest_group_velocity(distance.max())
    traces = [
        (distance[first, second], pair_correlation(spectra, first, second, component, reach)) for first, second in pairs
    ]
    with_coverage = bool(spectra.coverage) and not isinstance(target, Axes)
    with drawing(target, (12, 6) if with_coverage else (7, 6)) as ax:
        if with_coverage:
            figure = ax.figure
            ax.remove()
            ax, beside = figure.subplots(1, 2, width_ratios=(7, 5))
            plot_coverage(beside, spectra.coverage)
        _section(ax, [(length, trace.times() + trace.stats.sac.b, trace.data) for length, trace in traces])
    return ax


def plot_pair_section(ax: Axes, curves: Sequence[DispersionCurve], view: View) -> None:
    ordered = sorted(curves, key=lambda curve: curve.distance or 0)
    shown = [ordered[index] for index in spread_evenly(len(ordered), MOST_TRACES)]
    _section(ax, [(curve.distance or 0, curve.diagnostics.lags, curve.diagnostics.correlation) for curve in shown])


def plot_spectrum(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    scale = np.abs(evidence.spectrum).max() or 1
    ax.plot(evidence.spectrum_frequency, evidence.spectrum / scale, c=FLAGGED, lw=1.8, label="observed")
    ax.plot(evidence.spectrum_frequency, evidence.predicted / scale, c=COLOURS[0], lw=0.9, label="fit")
    ax.plot(evidence.crossing_frequency, 0 * evidence.crossing_frequency, "o", ms=2.5, c=COLOURS[1], label="crossings")
    ax.set(xlabel="Frequency (Hz)", ylabel="Real part")
    label_panel(ax, f"Spectrum, {pair_name(curve)}: {evidence.variance_reduction:.0%} explained")


def plot_kernels(ax: Axes, curve: DispersionCurve, view: View) -> None:
    frequency, resolution = curve.diagnostics.fitted_frequency, curve.diagnostics.resolution
    for row, colour in zip((np.array([0.15, 0.5, 0.85]) * frequency.size).astype(int), COLOURS, strict=False):
        label = f"for {view.x(frequency[row]):.3g} {'s' if view.by_period else 'Hz'}"
        ax.plot(view.x(frequency), resolution[row], c=colour, lw=1.2, label=label)
        ax.axvline(view.x(frequency[row]), c=colour, lw=0.8, ls=":")
    view.frame_x(ax)
    ax.set_ylabel("Weight in the estimate")
    label_panel(ax, f"Resolving kernels, {pair_name(curve)}")

"""An H/V curve with its errors and its peak."""

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.io.files import PathName
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, drawing, label_panel, log_axis
from obspy_dispersion.results.hv_curve import HVCurve, peak_text


def plot_hv(curve: HVCurve, ax: Axes | PathName | None = None) -> Axes:
    with drawing(ax, (7, 4.5)) as axes:
        _draw_hv(curve, axes)
        return axes


def _draw_hv(curve: HVCurve, ax: Axes) -> None:
    frequency = curve.frequency
    ratio = np.where(curve.valid, curve.ratio, np.nan)
    if np.isfinite(ratio * curve.spread).any():
        factor = np.exp(curve.spread)
        ax.fill_between(frequency, ratio / factor, ratio * factor, color="0.9", lw=0, label="spread of windows")
    for number, station in enumerate(curve.by_station.values()):
        label = None if number else f"stations ({len(curve.by_station)})"
        own = np.where(station.valid, station.ratio, np.nan)
        ax.plot(station.frequency, own, c=COLOURS[0], lw=0.7, alpha=0.6, label=label)
    if np.isfinite(ratio * curve.sigma).any():
        band = ratio - curve.sigma, ratio + curve.sigma
        ax.fill_between(frequency, *band, color="black", alpha=0.3, lw=0, label="±1σ", zorder=2.5)
    ax.plot(frequency, ratio, c="black", lw=1.6, label="mean" if curve.by_station else "H/V", zorder=3)
    if np.isfinite(curve.ratio[~curve.valid]).any():
        ax.plot(frequency[~curve.valid], curve.ratio[~curve.valid], "o", ms=2.5, c=FLAGGED, label="flagged")
    if np.isfinite(curve.f0):
        ax.axvline(curve.f0, c=COLOURS[1], lw=1, label="f0")
    if np.isfinite(curve.f0 + curve.f0_sigma):
        ax.axvspan(curve.f0 - curve.f0_sigma, curve.f0 + curve.f0_sigma, color=COLOURS[1], alpha=0.2, lw=0)
    shown = ratio * np.exp(np.nan_to_num(curve.spread)) if curve.valid.any() else curve.ratio
    log_axis(ax, "x", frequency[0] / 1.05, frequency[-1] * 1.05)
    ax.set(ylim=(0, 1.1 * np.nanmax([*shown, 2.5])), xlabel="Frequency (Hz)", ylabel="H/V")
    label_panel(ax, f"H/V: {peak_text(curve)}" if curve.valid.any() else "H/V: no valid point")

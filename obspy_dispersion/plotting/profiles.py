"""Vs against depth, and an inversion's fit."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_dispersion.ground.modes import forward
from obspy_dispersion.inversion.resonance import peak_points
from obspy_dispersion.inversion.result import Inversion, senses_vs30
from obspy_dispersion.io.files import PathName
from obspy_dispersion.plotting.curves import label_of, plot_curves
from obspy_dispersion.plotting.style import (
    COLOURS,
    View,
    drawing,
    label_panel,
    length_unit,
    log_axis,
    new_figure,
    save_figure,
)
from obspy_dispersion.plotting.surveys import length_text, survey_text
from obspy_dispersion.results.model import SITE_DEPTH, VelocityModel

MODES_DRAWN = 4  # beneath an effective curve; higher ones seldom carry its energy (by judgement)
MARKERS = "os^Dv>"  # one for each colour, so that surveys differ in a grey print too
ROCK_COLOUR = "#7a4a1e"


def draw_profile(ax: Axes, model: VelocityModel, bottom: float, **style: Any) -> None:
    unit, name = length_unit(bottom)
    edges = np.append(model.depth, max(bottom, model.depth[-1])) / unit
    ax.plot(np.repeat(model.vs, 2) / unit, np.repeat(edges, 2)[1:-1], **style)
    ax.set(ylim=(bottom / unit, 0), xlabel=f"Vs ({name}/s)", ylabel=f"Depth ({name})")


def plot_model(model: VelocityModel, target: Axes | PathName | None) -> Axes:
    with drawing(target, (4, 5)) as ax:
        draw_profile(ax, model, 1.3 * model.depth[-1] or 30.0)
        ax.grid(alpha=0.25)
    return ax


def shown_depth(inversion: Inversion) -> float:
    """Down to the rock, but not so far into the half-space that the layers are squeezed out of sight."""
    layers = min(1.25 * inversion.depth_range[1], max(3 * inversion.model.depth[-1], 1.5 * SITE_DEPTH))
    return max(layers, 1.25 * _deepest_rock(inversion))


def _deepest_rock(inversion: Inversion) -> float:
    """The deep end of its interval if that is closed, else its depth; 0 if there is none to mark."""
    if not senses_vs30(inversion) or np.isinf(inversion.rock_depth):
        return 0.0
    high = inversion.rock_depth_interval[1]
    return high if np.isfinite(high) else inversion.rock_depth


def plot_inversion(inversion: Inversion, outfile: PathName | None = None, *, on_screen: bool = True) -> Figure:
    figure = new_figure((10, 6.4 if inversion.hv else 5), on_screen=on_screen and outfile is None)
    heights = [1.5, 1] if inversion.hv else [1]
    grid = figure.add_gridspec(len(heights), 2, width_ratios=[1, 1.4], height_ratios=heights)
    _draw_ensemble(figure.add_subplot(grid[:, 0]), inversion)
    _draw_fit(figure.add_subplot(grid[0, 1]), inversion)
    if inversion.hv:
        _draw_hv_fit(figure.add_subplot(grid[1, 1]), inversion)
    if outfile is not None:
        save_figure(figure, outfile)
    return figure


def _draw_ensemble(ax: Axes, inversion: Inversion) -> None:
    bottom = shown_depth(inversion)
    unit = length_unit(bottom)[0]
    depth = np.union1d(np.linspace(0, bottom, 300), np.geomspace(bottom / 1000, bottom, 300))
    vs = np.array([model.vs_at(depth) for model in inversion.ensemble]) / unit
    low, median, high = np.quantile(vs, [0.05, 0.5, 0.95], axis=0)
    ax.fill_betweenx(depth / unit, low, high, color=COLOURS[0], alpha=0.25, lw=0, label="90% of the models")
    ax.plot(median, depth / unit, c=COLOURS[0], lw=1.5, label="their median")
    draw_profile(ax, inversion.model, bottom, c="black", lw=1.5, label="central model")
    _mark_reach(ax, inversion, bottom, unit)
    if _deepest_rock(inversion):
        _mark_rock(ax, inversion, bottom, unit)
    central = inversion.model.vs_at(depth) / unit
    ax.set_xlim(0 if unit == 1 else 0.7 * low.min(), 1.05 * max(high.max(), central.max()))
    if senses_vs30(inversion) and bottom > 4 * SITE_DEPTH:
        _stretch_the_top(ax, bottom / unit)
    least, most = inversion.vs30_interval
    title = f"Vs30 = {inversion.vs30:.0f} m/s (90%: {least:.0f} to {most:.0f})"
    label_panel(ax, title if senses_vs30(inversion) else "Profile")


def _mark_reach(ax: Axes, inversion: Inversion, bottom: float, unit: float) -> None:
    resolved = inversion.depth_range[1]
    sensed = max(resolved, _deepest_rock(inversion)) if inversion.hv else resolved
    if resolved < sensed:
        style: dict[str, Any] = {"fc": "none", "ec": "0.7", "hatch": "//", "lw": 0, "zorder": 0.5}
        ax.axhspan(resolved / unit, sensed / unit, label="from H/V alone", **style)
    if sensed < bottom:
        ax.axhspan(sensed / unit, bottom / unit, color="0.85", alpha=0.7, lw=0, zorder=2.5, label="not resolved")


def _mark_rock(ax: Axes, inversion: Inversion, bottom: float, unit: float) -> None:
    """A line at its depth, and a bar for the interval, which ends in an arrow if rock may be deeper still."""
    depth, (low, high) = inversion.rock_depth, inversion.rock_depth_interval
    closed = np.isfinite(high)
    interval = f"90%: {length_text(low)} to {length_text(high)}" if closed else "or not reached"
    ax.axhline(
        depth / unit, c=ROCK_COLOUR, lw=1.2, ls="-.", zorder=3, label=f"rock at {length_text(depth)}\n({interval})"
    )
    ends = np.array([low, high if closed else 0.98 * bottom]) / unit
    style: dict[str, Any] = {"c": ROCK_COLOUR, "transform": ax.get_yaxis_transform(), "zorder": 3}
    ax.plot([0.04, 0.04], ends, lw=2, **style)
    for end, marker in zip(ends, "__" if closed else "_v", strict=True):
        ax.plot(0.04, end, marker=marker, ms=9, mew=2, **style)


def _stretch_the_top(ax: Axes, bottom: float) -> None:
    """A depth axis that goes as the root of depth, so that the layers of Vs30 can be seen above deep ones."""
    ax.set_yscale("function", functions=(lambda depth: np.sqrt(np.maximum(depth, 0)), np.square))
    ticks = np.outer(10.0 ** np.arange(-3, 4), [1, 3]).ravel()
    ax.set_yticks([0, *ticks[(ticks > bottom / 300) & (ticks <= bottom)]])
    ax.yaxis.set_major_formatter("{x:g}")


def _draw_surveys(ax: Axes, inversion: Inversion, view: View) -> None:
    """They are numbered as in the cautions."""
    curves = inversion.observed
    for index, curve in enumerate(curves):
        label = f"{index + 1}: {survey_text(curve)}"
        if len({(each.wave, each.kind, each.mode) for each in curves}) > 1:
            label += f" ({label_of(curve, curves)})"
        valid = curve.valid
        velocity, sigma = curve.velocity[valid] / view.unit, np.nan_to_num(curve.sigma[valid]) / view.unit
        style: dict[str, Any] = {"fmt": MARKERS[index], "c": COLOURS[index], "ms": 3.5, "lw": 0.9}
        ax.errorbar(view.x(curve.frequency[valid]), velocity, sigma, label=label, **style)
    view.frame(ax)


def _draw_fit(ax: Axes, inversion: Inversion) -> None:
    view = View(list(inversion.observed))
    several = 1 < len(inversion.observed) <= len(COLOURS)
    if several:
        _draw_surveys(ax, inversion, view)
    else:
        plot_curves(inversion.observed, ax, view)
    colour = "black" if several else COLOURS[4]
    for index, curve in enumerate(inversion.predicted):
        label = None if index else "central model"
        ax.plot(view.x(curve.frequency), curve.velocity / view.unit, c=colour, lw=1.3, zorder=10, label=label)
    waves = sorted({curve.wave for curve in inversion.predicted if curve.effective})
    if waves and find_spec("disba"):
        frequency = np.geomspace(*view.band, 150)
        for wave in waves:
            style: dict[str, Any] = {"c": "0.45", "lw": 0.8, "ls": "--" if wave == "love" else "-", "zorder": 1.5}
            for mode in range(MODES_DRAWN):
                velocity = forward(inversion.model, frequency, wave=wave, mode=mode).velocity / view.unit
                ax.plot(view.x(frequency), velocity, label=None if mode else f"its {wave.capitalize()} modes", **style)
    label_panel(ax, f"Fit: {inversion.misfit:.2f} σ rms")


def _draw_hv_fit(ax: Axes, inversion: Inversion) -> None:
    """The fit leaves the height free, so the model's curve is scaled to the points that were fitted."""
    peaks = list(map(peak_points, inversion.hv))
    band = min(peak.frequency[0] for peak in peaks) / 2, max(peak.frequency[-1] for peak in peaks) * 2
    highest = 0.0
    for index, (observed, peak, modelled) in enumerate(zip(inversion.hv, peaks, inversion.predicted_hv, strict=True)):
        colour = COLOURS[-1 - index % len(COLOURS)]
        ax.plot(observed.frequency, np.where(observed.valid, observed.ratio, np.nan), c=colour, lw=1)
        label = f"measured, f0 {observed.f0:.3g} Hz" if index < len(COLOURS) else None
        ax.plot(peak.frequency, peak.ratio, "o", c=colour, ms=3.5, label=label)
        at_points = np.interp(np.log(peak.frequency), np.log(modelled.frequency), np.log(modelled.ratio))
        scale = np.exp(np.mean(np.log(peak.ratio) - at_points))
        label = f"central model × {scale:.2f}" if len(peaks) == 1 else "central model, scaled"
        ax.plot(modelled.frequency, scale * modelled.ratio, c="black", lw=1.3, label=None if index else label)
        highest = max(highest, peak.ratio.max(), scale * np.exp(at_points.max()))
    log_axis(ax, "x", *band)
    ax.set(ylim=(0, 1.15 * highest), xlabel="Frequency (Hz)", ylabel="H/V")
    label_panel(ax, "H/V: the shape at the dots is fitted, with a free scale")

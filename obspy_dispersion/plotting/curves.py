"""Curves with their error bars."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.io.files import PathName
from obspy_dispersion.plotting.legends import write_under
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, View, drawing, label_panel, plain, plain_name
from obspy_dispersion.results.curve import DispersionCurve, mode_name
from obspy_dispersion.results.flags import commonest_flags


def label_of(curve: DispersionCurve, among: Sequence[DispersionCurve]) -> str:
    """What sets the curve apart from the others."""
    words = [(each.method, each.wave.capitalize(), each.kind, mode_name(each)) for each in (curve, *among)]
    differing = [column[0] for column in zip(*words, strict=True) if len(set(column)) > 1]
    return ", ".join(map(plain_name, differing or [curve.method]))


def draw_points(ax: Axes, view: View, curve: DispersionCurve, colour: str, label: str | None, size: float = 4) -> None:
    x = view.x(curve.frequency)
    velocity = curve.velocity / view.unit
    sigma = np.nan_to_num(curve.sigma) / view.unit
    valid = curve.valid
    ax.errorbar(
        x[valid], velocity[valid], sigma[valid], fmt="o", ms=size, lw=size / 4, c=colour, label=label, zorder=size
    )


def draw_mode_picks(ax: Axes, modes: Sequence[DispersionCurve], view: View) -> None:
    """Over an image."""
    for mode, colour in zip(modes, (COLOURS[4], *COLOURS[1:4]), strict=False):
        x, velocity = view.x(mode.frequency), mode.velocity / view.unit
        ax.plot(x[~mode.valid], velocity[~mode.valid], ".", ms=4, c=FLAGGED)
        ax.plot(x[mode.valid], velocity[mode.valid], "o", ms=3, c=colour, label=f"mode {mode.mode}")


def plot_curve(curve: DispersionCurve, target: Axes | PathName | None) -> Axes:
    with drawing(target, (7, 4.5)) as ax:
        return plot_curves([curve], ax)


def plot_curves(curves: Sequence[DispersionCurve], ax: Axes, view: View | None = None) -> Axes:
    """The first curve stands out. Many curves of one sort, such as pairs, are thin lines."""
    earlier = (*ax.get_xlim(), *ax.get_ylim()) if ax.has_data() else None
    view = view or View(list(curves))
    labels = [label_of(curve, curves) for curve in curves]
    tally = Counter(labels)
    colours = dict(zip(dict.fromkeys(labels[1:]), COLOURS * len(labels), strict=False))
    lead = curves[0]
    first_colour = "black" if earlier is None else COLOURS[len(ax.containers) % len(COLOURS)]
    for index, (curve, label) in enumerate(zip(curves, labels, strict=True)):
        if tally[label] == 1 and not curve.valid.any():
            ax.plot([], [], " ", label=f"{label}: none valid" if any(each.valid.any() for each in curves) else None)
        elif tally[label] == 1 and index == 0:
            draw_points(ax, view, curve, first_colour, label, size=4.5)
        elif tally[label] == 1:
            draw_points(ax, view, curve, colours[label], label, size=2.6)
        else:
            name = f"{label} ({tally[label]})" if index == labels.index(label) else None
            velocity = np.where(curve.valid, curve.velocity, np.nan) / view.unit
            ax.plot(view.x(curve.frequency), velocity, c=colours[label], lw=0.8, alpha=0.5, label=name)
    if tally[labels[0]] == 1 and np.isfinite(lead.velocity[~lead.valid]).any():
        flagged = view.x(lead.frequency[~lead.valid]), lead.velocity[~lead.valid] / view.unit
        ax.plot(*flagged, "o", ms=4, c=FLAGGED, label=None if earlier else "flagged", zorder=1)
    view.frame(ax)
    if earlier:
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        ax.set(xlim=(min(left, earlier[0]) if earlier[0] > 0 else left, max(right, earlier[1])))
        ax.set(ylim=(min(bottom, earlier[2]), max(top, earlier[3])))
    waves = " and ".join(sorted({curve.wave.capitalize() for curve in curves}))
    if earlier is None and not any(curve.valid.any() for curve in curves):
        label_panel(ax, "No valid point")
        flags = [f"Flagged {' and '.join(commonest_flags(lead.flags))}."] if len(lead) else []
        write_under(ax, [*flags, *map(plain, lead.notes[-2:])])
    else:
        has_error_bars = 1 in tally.values()
        label_panel(ax, f"{waves} waves, ±1σ" if has_error_bars else f"{waves} waves")
    return ax

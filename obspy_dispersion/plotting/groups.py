"""The period-velocity image with its picks, beside the waveform."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.plotting.curves import draw_mode_picks
from obspy_dispersion.plotting.style import View, label_panel
from obspy_dispersion.results.curve import DispersionCurve


def plot_group_image(ax: Axes, curves: Sequence[DispersionCurve], view: View) -> None:
    """The first curve's image, with the picks of each mode of its record."""
    curve = curves[0]
    others = [other for other in curves if other.stations == curve.stations and other.mode != curve.mode]
    evidence = curve.diagnostics
    low = max(view.velocities[0] / 1.15, evidence.velocity.min())
    high = max(min(view.velocities[1] * 1.15, evidence.velocity.max()), 1.1 * low)
    x, velocity = view.x(evidence.frequency), evidence.velocity / view.unit
    ax.pcolormesh(x, velocity, evidence.image.T, vmin=0, vmax=1, cmap="Blues", shading="gouraud", rasterized=True)
    draw_mode_picks(ax, [curve, *others], view)
    view.frame(ax, (low, high))
    label_panel(ax, f"{curve.method.upper()} image and waveform")
    beside = ax.inset_axes((1.02, 0, 0.16, 1))
    after = evidence.times > 0
    beside.plot(evidence.waveform[after], curve.distance / evidence.times[after] / view.unit, c="black", lw=0.5)
    beside.set(yscale=ax.get_yscale(), ylim=ax.get_ylim(), xlim=np.array([-1.05, 1.05]))
    beside.set_axis_off()

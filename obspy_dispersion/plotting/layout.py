"""A map of the sensors, with those left out."""

import numpy as np
from matplotlib.axes import Axes

from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.geometry import heading, local_xy
from obspy_dispersion.plotting.style import COLOURS, REJECTED, finish, plain

MOST_NAMES = 24  # more would cover one another


def plot_layout(ax: Axes, curve: DispersionCurve) -> None:
    sensors = [*curve.stations, *curve.left_out]
    xy = local_xy(sensors)
    unit, name = (1000, "km") if np.ptp(xy, axis=0).max() > 5000 else (1, "m")
    xy, used = xy / unit, len(curve.stations)
    ax.plot(*xy[:used].T, "^", c=COLOURS[0], ms=7 if used <= MOST_NAMES else 4, label=f"used ({used})")
    if curve.left_out:
        ax.plot(*xy[used:].T, "x", c=REJECTED, ms=7, mew=2, label=f"left out ({len(curve.left_out)})")
    for index, (sensor, place) in enumerate(zip(sensors, xy, strict=True)):
        if len(sensors) <= MOST_NAMES or index >= used:
            colour = REJECTED if index >= used else "0.25"
            ax.annotate(plain(sensor.code), place, (0, 6), textcoords="offset points", ha="center", size=7, c=colour)
    if curve.event is not None and curve.back_azimuth is not None and curve.valid.any():
        toward = heading(curve.back_azimuth[curve.valid]).mean(axis=0) * np.ptp(xy, axis=0).max() / 2
        middle = xy[:used].mean(axis=0)
        ax.annotate("", middle - toward, middle + toward, arrowprops={"arrowstyle": "-|>", "color": COLOURS[1]})
        ax.plot(*np.array([middle + toward, middle - toward]).T, c=COLOURS[1], lw=1, label="path of the waves")
    ax.set(xlabel=f"East ({name})", ylabel=f"North ({name})")
    ax.set_aspect("equal", adjustable="datalim")
    pad = 0.14 * np.ptp(xy, axis=0).max()
    ax.update_datalim([xy.min(axis=0) - pad, xy.max(axis=0) + pad * np.array([1, 1.6])])
    ax.autoscale_view()
    finish(ax, "Stations")

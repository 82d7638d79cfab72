"""A map of the sensors, with those left out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ingest.path import has_epicentre, path_of
from obspy_dispersion.numerics.geometry import heading
from obspy_dispersion.plotting.legends import settle_limits
from obspy_dispersion.plotting.style import COLOURS, REJECTED, label_panel, length_unit, plain_name
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.layout import local_xy
from obspy_dispersion.results.sensor import Sensor

MOST_NAMES = 24  # more would cover one another (by judgement)


def _path_direction(curve: DispersionCurve) -> float | None:
    if has_epicentre(curve.event) and all(sensor.is_geographic for sensor in curve.stations):
        return path_of(curve.stations, curve.event).direction
    return getattr(curve.diagnostics, "path_azimuth", None)


def plot_layout(ax: Axes, curve: DispersionCurve) -> None:
    alike = curve.stations[0].is_local
    sensors = [*curve.stations, *(sensor for sensor in curve.left_out if sensor.is_local == alike)]
    xy = local_xy(sensors)
    unit, name = length_unit(np.ptp(xy, axis=0).max())
    xy = xy / unit
    used = len(curve.stations)
    ax.plot(*xy[:used].T, "^", c=COLOURS[0], ms=7 if used <= MOST_NAMES else 4, label=f"used ({used})")
    if curve.left_out:
        ax.plot(*xy[used:].T, "x", c=REJECTED, ms=7, mew=2, label=f"left out ({len(curve.left_out)})")
    if (direction := _path_direction(curve)) is not None:
        toward = heading(direction) * np.ptp(xy, axis=0).max() / 2
        middle = xy[:used].mean(axis=0)
        ax.annotate("", middle - toward, middle + toward, arrowprops={"arrowstyle": "-|>", "color": COLOURS[1]})
        ax.plot(*np.array([middle + toward, middle - toward]).T, c=COLOURS[1], lw=1, label="path")
    ax.set(xlabel=f"East ({name})", ylabel=f"North ({name})")
    ax.set_aspect("equal", adjustable="datalim")
    pad = 0.14 * np.ptp(xy, axis=0).max()
    ax.update_datalim([xy.min(axis=0) - pad, xy.max(axis=0) + pad * np.array([1, 1.6])])
    ax.autoscale_view()
    _name_stations(ax, sensors, xy, used)
    label_panel(ax, "Stations")


def _name_stations(ax: Axes, sensors: Sequence[Sensor], xy: Array, used: int) -> None:
    """Those left out come first. Of the others, a name that would cover another name or a station is omitted."""
    settle_limits(ax)
    places = ax.transData.transform(xy)
    taken: list[Bbox] = []
    for index in [*range(used, len(sensors)), *range(used if len(sensors) <= MOST_NAMES else 0)]:
        style: dict[str, Any] = {"ha": "center", "size": 7, "c": REJECTED if index >= used else "0.25"}
        name = ax.annotate(plain_name(sensors[index].code), xy[index], (0, 6), textcoords="offset points", **style)
        name.set_in_layout(False)
        box = name.get_window_extent()
        if index < used and (box.count_overlaps(taken) or box.count_contains(places)):
            name.remove()
        else:
            taken.append(box)

"""A map of velocity, with its paths, its error and its resolution."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.io.files import PathName
from obspy_dispersion.numerics.geometry import wrap_degrees
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.rays import MEAN_EARTH_RADIUS
from obspy_dispersion.plotting.style import REJECTED, length_unit, new_figure, save_figure
from obspy_dispersion.results.velocity_map import VelocityMap, between_nodes, grid_of

MAP_PIXELS = 500  # across; finer than the eye resolves in a column of print (by judgement)
MOST_RAYS_DRAWN = 600  # more hide one another, and their count at each node is shown (by judgement)
FRAME_MARGIN = 0.015  # of the longer side, so that no station sits on the frame (by judgement)
PRINT_DPI = 300  # what journals ask of an image


def plot_map(velocity_map: VelocityMap, target: Axes | PathName | None) -> Axes:
    sheet = _Sheet(velocity_map)
    if isinstance(target, Axes):
        sheet.draw_velocity(target)
        return target
    size, boxes = _layout(sheet.tallness)
    figure = new_figure(size, on_screen=target is None)
    figure.set_layout_engine("none")
    main, paths, error, resolution = (figure.add_axes(tuple(box / np.tile(size, 2))) for box in boxes)
    sheet.draw_velocity(main)
    sheet.draw_paths(paths)
    sheet.draw_beside(error, 100 * velocity_map.sigma / velocity_map.velocity, "Standard error (%)")
    scale, unit = length_unit(sheet.width)
    sheet.draw_beside(resolution, velocity_map.resolution / scale, f"Resolution ({unit})")
    if target is not None:
        save_figure(figure, target, PRINT_DPI)
    return main


def _layout(tallness: float) -> tuple[tuple[float, float], Array]:
    """The figure's size, and each panel's left, bottom, width and height, in inches.

    Matplotlib's own layouts cut off labels beside axes of fixed shape.
    """
    if tallness < 0.55:  # the small panels go under the map
        height, small = max(8.7 * tallness, 1.2), max(2.4 * tallness, 0.6)
        row = [(1 + 3.15 * place, 0.2, 2.4, small) for place in range(3)]
        return (10.9, height + small + 1.6), np.array([(1, small + 1.15, 8.7, height), *row])
    height = min(6.5 * tallness, 6.5)
    width, small = max(height / tallness, 2), (height - 0.7) / 3
    small_width = max(small / tallness, 0.8)
    column = [(width + 2.4, 0.65 + (small + 0.35) * place, small_width, small) for place in (2, 1, 0)]
    return (width + small_width + 3.35, height + 1.1), np.array([(1, 0.65, width, height), *column])


class _Sheet:
    """What the panels share. Their data are in the map's own coordinates, so that a user can draw on them."""

    def __init__(self, velocity_map: VelocityMap) -> None:
        self.map = velocity_map
        x, y = velocity_map.x, velocity_map.y
        self.extent = (x[0], x[-1], y[0], y[-1])
        self.aspect = 1 / max(np.cos(np.radians(y.mean())), 0.2) if velocity_map.geographic else 1.0
        self.metres_per_x = np.radians(MEAN_EARTH_RADIUS) / self.aspect if velocity_map.geographic else 1.0
        self.width = np.ptp(x) * self.metres_per_x
        self.tallness = float(np.ptp(y) * self.aspect / np.ptp(x))
        shares = (np.arange(MAP_PIXELS) + 0.5) / MAP_PIXELS
        self.pixels = np.stack(np.meshgrid(x[0] + shares * np.ptp(x), y[0] + shares * np.ptp(y)), axis=-1)
        ends = np.concatenate([velocity_map.paths, velocity_map.left_out]).reshape(-1, 2)
        self.east, self.north = np.unique(ends, axis=0).T  # of the stations

    def draw_velocity(self, ax: Axes) -> None:
        result = self.map
        scale, unit = (1000, "km/s") if np.nanmedian(result.velocity) > 1000 else (1, "m/s")
        self._image(ax, result.velocity / scale, "RdBu", 20, f"{result.kind.capitalize()} velocity ({unit})")
        size = np.clip(2500 / self.east.size, 6, 36)
        ax.scatter(self.east, self.north, size, "k", marker="^", edgecolors="w", linewidths=0.4, zorder=3)
        when = f"{result.period:.3g} s" if result.period >= 1 else f"{result.frequency:.3g} Hz"
        overtone = f", mode {result.mode}" if result.mode else ""
        ax.set_title(f"{result.wave.capitalize()}-wave {result.kind} velocity at {when}{overtone}", loc="left")
        self._frame(ax, ticks=6)
        if not result.geographic:
            unit = length_unit(self.width)[1]
            ax.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
        elif np.ptp(result.y) < 20:  # degrees; over more, no one scale holds
            self._scale_bar(ax)

    def draw_paths(self, ax: Axes) -> None:
        used, left_out = self.map.paths, self.map.left_out
        if len(used) <= MOST_RAYS_DRAWN:
            self._rays(ax, used, color="0.3", linewidth=0.35)
        else:
            self._image(ax, np.where(self.map.coverage > 0, self.map.coverage, np.nan), "Greys", 6, "Paths at a node")
        if len(left_out):
            self._rays(ax, left_out, color=REJECTED, linewidth=np.clip(8 / len(left_out), 0.15, 0.8))
        outliers = f"; {len(left_out)} left out (red)" if len(left_out) else ""
        self._finish_beside(ax, f"{len(used)} paths{outliers}")

    def draw_beside(self, ax: Axes, values: Array, title: str) -> None:
        self._image(ax, values, "viridis_r", 8)
        self._finish_beside(ax, title)

    def _finish_beside(self, ax: Axes, title: str) -> None:
        ax.scatter(self.east, self.north, np.clip(200 / self.east.size, 0.7, 5), "k", linewidths=0, zorder=3)
        ax.set_title(title, loc="left", fontsize=9)
        self._frame(ax, ticks=6)
        ax.tick_params(labelbottom=False, labelleft=False, length=2)

    def _image(self, ax: Axes, values: Array, colours: str, steps: int, label: str = "") -> None:
        """The colours span all but the extreme hundredths of the nodes."""
        low, high = np.nanpercentile(values, [1, 99])
        margin = max(0.001 * high - (high - low), 0)  # uniform ground must not show its rounding errors
        levels = np.asarray(
            ticker.MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(low - margin, high + margin)
        )
        norm = BoundaryNorm(levels, colormaps[colours].N, extend="both")
        pixels = between_nodes(self.map, values, self.pixels)
        image = ax.imshow(pixels, colours, norm, origin="lower", extent=self.extent, interpolation="nearest")
        bar = ax.figure.colorbar(
            image, cax=_beside(ax, 0.16 if steps > 8 else 0.08), ticks=levels[:: 1 + levels.size // 9]
        )
        bar.minorticks_off()
        bar.set_label(label, fontsize=10 if steps > 8 else 8)
        bar.ax.tick_params(labelsize=9 if steps > 8 else 8)

    def _rays(self, ax: Axes, ends: Array, **style: Any) -> None:
        lines = grid_of(self.map).courses(ends[spread_evenly(len(ends), MOST_RAYS_DRAWN)])
        # A ray that leaves one edge of a map of the whole globe comes back at the other.
        lines[:, 1:][self.map.geographic & (np.abs(np.diff(lines[..., 0])) > 180)] = np.nan
        ax.add_collection(LineCollection(list(lines), **style))

    def _frame(self, ax: Axes, ticks: int) -> None:
        west, east, south, north = self.extent
        margin = FRAME_MARGIN * max(east - west, (north - south) * self.aspect)
        limits = {
            "xlim": (west - margin, east + margin),
            "ylim": (south - margin / self.aspect, north + margin / self.aspect),
        }
        ax.set(**limits, aspect=self.aspect)
        scale = length_unit(self.width)[0]
        counts = (ticks / max(self.tallness, 1), ticks * min(self.tallness, 1))
        for axis, hemispheres, count in zip((ax.xaxis, ax.yaxis), ("EW", "NS"), counts, strict=True):
            axis.set_major_locator(ticker.MaxNLocator(max(round(count), 2), steps=[1, 2, 5, 10]))
            if self.map.geographic:
                axis.set_major_formatter(partial(_degrees, hemispheres))
            else:
                axis.set_major_formatter(lambda value, _: f"{round(value / scale, 6) + 0:.10g}")

    def _scale_bar(self, ax: Axes) -> None:
        decade = 10 ** np.floor(np.log10(self.width / 4))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= self.width / 4)
        scale, unit = length_unit(5.001 * length)
        end = length / self.metres_per_x / np.ptp(ax.get_xlim())
        # Under the map's tick labels, where it hides nothing.
        under = ax.transAxes + ScaledTranslation(0, -0.4, ax.figure.dpi_scale_trans)
        ax.plot([0, end], [0, 0], "k", linewidth=2, solid_capstyle="butt", transform=under, clip_on=False)
        ax.text(end, 0, f"  {length / scale:g} {unit}", va="center", transform=under)


def _beside(ax: Axes, inches: float) -> Axes:
    """Axes for a colour bar, as tall as the map turns out to be."""
    from_corner = ax.figure.dpi_scale_trans + ScaledTranslation(1, 0, ax.transAxes)  # type: ignore[arg-type]
    return ax.inset_axes((0.7 * inches, 0, inches, 1), transform=blended_transform_factory(from_corner, ax.transAxes))


def _degrees(hemispheres: str, value: float, _position: int) -> str:
    angle = round(float(wrap_degrees(value)), 7)
    return f"{abs(angle):.10g}°{'' if abs(angle) in (0, 180) else hemispheres[angle < 0]}"

"""A map of velocity at one frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.numerics.rays import Grid
from obspy_dispersion.numerics.robust import ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NODE_QUANTITIES = ("velocity", "sigma", "resolution", "coverage")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VelocityMap(Frozen):
    """Phase or group velocity on a grid, at one frequency. `velocity_map` makes one. It cannot be changed.

    Attributes
    ----------
    frequency, period : float
        In Hz and s.
    wave, kind, mode
        Those of the curves.
    geographic : bool
        Whether positions are degrees, and not local metres.
    x, y : ndarray
        The grid's columns and rows: longitudes and latitudes, or metres east and north. Longitudes rise past 180°
        across the date line.
    velocity, sigma : ndarray, shape (y, x)
        In m/s, and NaN at the nodes that no path constrains. `sigma` is one standard error, and includes the detail
        that the paths cannot resolve.
    resolution : ndarray, shape (y, x)
        The width, in m, over which each node averages the ground. NaN where `velocity` is.
    coverage : ndarray, shape (y, x)
        The number of paths that pass within a cell of each node.
    paths : ndarray, shape (path, 2, 2)
        The two ends of each path that was used, as (`x`, `y`).
    rejected : mapping
        For each outlying path that was left out, by its stations, the reason.
    left_out : ndarray, shape (path, 2, 2)
        The ends of those paths, in the same order.
    held_out_error : float
        The rms by which the other paths miss a path's velocity, as a fraction of it.
    settings : mapping
        What cross-validation chose, and the package's version.
    notes : tuple of str
        What was passed over, and what to bear in mind, in words.
    """

    frequency: float
    wave: str
    kind: str
    mode: int
    geographic: bool
    x: Array
    y: Array
    velocity: Array
    sigma: Array
    resolution: Array
    coverage: Array
    paths: Array
    rejected: Mapping[str, str]
    left_out: Array
    held_out_error: float
    settings: Mapping[str, Any]
    notes: tuple[str, ...]

    @property
    def period(self) -> float:
        return 1 / self.frequency

    def at(
        self,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
    ) -> Any:
        """The velocity, interpolated between the nodes.

        Parameters
        ----------
        latitude, longitude : array_like
            In degrees, on a geographic map.
        x, y : array_like
            In m, on a map in local coordinates.

        Returns
        -------
        float or ndarray
            In m/s. NaN outside the grid and where it is masked.
        """
        return between_nodes(self, self.velocity, as_points(self, latitude, longitude, x, y))[()]

    def plot(self, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw the velocity with the stations, beside the paths, the standard error and the resolution.

        Parameters
        ----------
        ax : Axes or path, optional
            Axes on which to draw the velocity alone, or the name of a file to draw to. By default a new figure.

        Returns
        -------
        Axes
            Those of the velocity.
        """
        from obspy_dispersion.plotting.maps import plot_map

        return plot_map(self, ax)

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the map, whole or not at all.

        Parameters
        ----------
        path : path
            The file's name.
        format : str, optional
            'json' (.json), which keeps everything; or 'csv' (.csv), a row for each node that has a value, for GMT and
            QGIS. By default the suffix chooses.
        """
        from obspy_dispersion.io.maps import write_map

        write_map(self, path, format)

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import map_html

        return map_html(self)

    def __repr__(self) -> str:
        return " | ".join(
            [
                f"map | {self.wave.capitalize()} {self.kind}, mode {self.mode}",
                f"{self.frequency:.3g} Hz, {self.period:.3g} s",
                f"{len(self.paths)} paths, {len(self.rejected)} left out",
                f"{np.nanmin(self.velocity):.0f} - {np.nanmax(self.velocity):.0f} m/s",
                f"held-out error {self.held_out_error:.1%}",
            ]
        )


def grid_of(velocity_map: VelocityMap) -> Grid:
    return Grid(velocity_map.x, velocity_map.y, velocity_map.geographic)


def as_points(velocity_map: VelocityMap, latitude: Any, longitude: Any, x: Any, y: Any) -> Array:
    """(..., 2), from the kind of position that the map has."""
    wanted, other = ((longitude, latitude), (x, y)) if velocity_map.geographic else ((x, y), (longitude, latitude))
    if any(value is None for value in wanted) or any(value is not None for value in other):
        raise OptionError(
            "this map is geographic. Give latitude and longitude, in degrees"
            if velocity_map.geographic
            else "this map is in local coordinates. Give x= and y=, in m"
        )
    try:
        points = np.stack(np.broadcast_arrays(*(np.asarray(value, float) for value in wanted)), axis=-1)
    except (TypeError, ValueError):
        raise OptionError("the two coordinates must be numbers, or arrays of one shape") from None
    if velocity_map.geographic and np.any(np.abs(points[..., 1]) > 90):
        raise OptionError("a latitude is beyond 90°. Give the latitude first, then the longitude")
    return points


def between_nodes(velocity_map: VelocityMap, values: Array, points: Array) -> Array:
    """Bilinear in the nodes that have values. NaN where the masked ones would weigh more than half."""
    grid = grid_of(velocity_map)
    finite = np.isfinite(points[..., 0]) & np.isfinite(points[..., 1])
    points = np.where(finite[..., None], points, 0)
    x, y = grid.own_x(points[..., 0]), points[..., 1]
    inside = finite & (x >= grid.x[0]) & (x <= grid.x[-1]) & (y >= grid.y[0]) & (y <= grid.y[-1])
    nodes, weights = grid.corners(points)
    around = values.ravel()[nodes]
    known = np.sum(weights * np.isfinite(around), axis=-1)
    return np.where(inside & (known >= 0.5), ratio(np.nansum(weights * around, axis=-1), known), np.nan)

"""The dispersion curve of one place, from maps at several frequencies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from obspy_dispersion.core.errors import DispersionError, OptionError, UnsuitableError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.results.velocity_map import VelocityMap, as_points, between_nodes


@public()
def local_curve(
    maps: Iterable[VelocityMap],
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
) -> DispersionCurve:
    """The dispersion curve at a place, with a point from each map. `invert` takes it.

    Parameters
    ----------
    maps : iterable of VelocityMap
        Of one wave, kind and mode, each at another frequency.
    latitude : float, optional
        In degrees, on geographic maps.
    longitude : float, optional
        The same.
    x : float, optional
        Metres east, on maps in local coordinates.
    y : float, optional
        Metres north.

    Returns
    -------
    DispersionCurve
        With the maps' `sigma`. A point is flagged where its map is masked.

    Raises
    ------
    DispersionError
        If the maps are not of one kind, or none has a value there.

    Examples
    --------
    >>> import itertools, pathlib, obspy_dispersion as od
    >>> pairs = list(itertools.combinations(itertools.product((0, 50, 100), repeat=2), 2))
    >>> rows = [f"{x1},{y1},{x2},{y2},{f},{200 + 500 / f}" for (x1, y1), (x2, y2) in pairs for f in (5, 10)]
    >>> _ = pathlib.Path("paths.csv").write_text("\\n".join(["x1,y1,x2,y2,frequency,velocity", *rows]))
    >>> maps = [od.velocity_map(od.read_curves("paths.csv"), frequency) for frequency in (5, 10)]
    >>> od.local_curve(maps, x=40, y=60).velocity.round().tolist()
    [300.0, 250.0]
    """
    maps = list(maps) if isinstance(maps, Iterable) else [maps]
    if not maps or not all(isinstance(item, VelocityMap) for item in maps):
        raise DispersionError("local_curve takes a list of maps, from velocity_map or read_map")
    first = maps[0]
    if len({(item.wave, item.kind, item.mode, item.geographic) for item in maps}) > 1:
        raise UnsuitableError("the maps differ in wave, kind, mode or kind of coordinates. Make a curve of each sort")
    frequency = np.array([item.frequency for item in maps])
    if np.unique(frequency).size < frequency.size:
        raise UnsuitableError("two of the maps have the same frequency. Leave one out")
    point = as_points(first, latitude, longitude, x, y)
    if point.ndim > 1:
        raise OptionError("a curve is of one place. Give one number for each coordinate")
    velocity, sigma, resolution = (
        np.array([between_nodes(item, getattr(item, name), point) for item in maps])
        for name in ("velocity", "sigma", "resolution")
    )
    east, north = point.tolist()
    if np.isnan(velocity).all():
        place = f"latitude {north:g}, longitude {east:g}" if first.geographic else f"x {east:g} m, y {north:g} m"
        raise UnsuitableError(f"no path constrains any of the maps at {place}. Choose a place among the stations")
    widest = float(f"{np.nanmax(resolution):.2g}")
    return DispersionCurve(
        frequency,
        velocity,
        sigma,
        first.kind,
        first.wave,
        first.mode,
        method="map",
        stations=(Sensor("place", north, east) if first.geographic else Sensor("place", x=east, y=north),),
        settings={"method": "map", "version": VERSION},
        notes=(f"The maps average the ground here over up to {widest:.10g} m.",),
    )

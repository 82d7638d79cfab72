"""Distances and directions between sensors."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.numerics.geometry import geodesic, heading
from obspy_dispersion.results.sensor import Sensor

MANY_SENSORS = 50  # from here on, the geodesics of all the pairs take milliseconds, and are kept (by judgement)


def _positions(sensors: Sequence[Sensor]) -> tuple[bool, Array]:
    """Whether the sensors share local coordinates, and their (x, y) or else their (latitude, longitude)."""
    if all(sensor.is_local for sensor in sensors):
        return True, np.array([(sensor.x, sensor.y) for sensor in sensors], float)
    if all(sensor.is_geographic for sensor in sensors):
        return False, np.array([(sensor.latitude, sensor.longitude) for sensor in sensors], float)
    local = next((sensor.id for sensor in sensors if not sensor.is_geographic), "")
    geographic = next((sensor.id for sensor in sensors if not sensor.is_local), "")
    raise DispersionError(
        f"{local} has no latitude and longitude, and {geographic} has no local x, y. "
        "Give every station the same kind of position."
    )


def is_placed(sensors: Sequence[Sensor]) -> bool:
    """There are some, and they all have one kind of position."""
    local = all(sensor.is_local for sensor in sensors)
    return len(sensors) > 0 and (local or all(sensor.is_geographic for sensor in sensors))


def as_positions(positions: Any) -> Array:
    try:
        xy = np.asarray(positions, float)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2 or not xy.size or not np.isfinite(xy).all():
        raise OptionError("positions must be a list of coordinate pairs, one for each station")
    return xy


def separations(sensors: Sequence[Sensor]) -> tuple[Array, Array]:
    """Matrices of the distance (m) and the azimuth (degrees) from each sensor to each other."""
    local, position = _positions(sensors)
    if local or len(sensors) < MANY_SENSORS:
        return _between(local, position[:, None], position)
    distance, azimuth = _many_geodesics(position.tobytes())
    return distance.copy(), azimuth.copy()


def pair_separations(sensors: Sequence[Sensor], first: Array, second: Array) -> tuple[Array, Array]:
    """The distance (m) and the azimuth (degrees) from each of the sensors `first` to its `second`, given by index."""
    local, position = _positions(sensors)
    return _between(local, position[first], position[second])


def _between(local: bool, start: Array, end: Array) -> tuple[Array, Array]:
    """The last axes hold x and y, or latitude and longitude."""
    if local:
        east, north = end[..., 0] - start[..., 0], end[..., 1] - start[..., 1]
        return np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360
    return geodesic(start[..., 0], start[..., 1], end[..., 0], end[..., 1])[:2]


@lru_cache(maxsize=1)
def _many_geodesics(positions: bytes) -> Array:
    """Several steps of one measurement ask for the same ones. A few rows at a time need little memory."""
    position = np.frombuffer(positions).reshape(-1, 2)
    batches = np.array_split(position, len(position) // MANY_SENSORS)
    return np.concatenate(in_threads(lambda rows: _between(False, rows[:, None], position), batches), axis=1)


def local_xy(sensors: Sequence[Sensor]) -> Array:
    """Metres east and north: as given, or on an equidistant projection about the middle of the sensors."""
    local, position = _positions(sensors)
    if local:
        return position
    distance, azimuth, _ = geodesic(*centre(sensors), *position.T)
    return distance[:, None] * heading(azimuth)


def centre(sensors: Sequence[Sensor]) -> tuple[float, float]:
    """Mean latitude and longitude, also across the date line."""
    latitude, longitude = np.array([(sensor.latitude, sensor.longitude) for sensor in sensors], float).T
    return float(latitude.mean()), float(np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True))

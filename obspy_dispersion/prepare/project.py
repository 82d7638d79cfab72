"""Stations' offsets along and across the path of a wave."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.arrays import Array, FrozenDict
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.geometry import centre, geodesic, heading, local_xy, wrap_degrees
from obspy_dispersion.core.options import check_options
from obspy_dispersion.core.sensor import Sensor, Source, station_of
from obspy_dispersion.prepare.channels import read_channels
from obspy_dispersion.prepare.metadata import active_stations, position_problem
from obspy_dispersion.prepare.origin import excitation_of

EARTH_RADIUS = 6371e3


class Offset(NamedTuple):
    along: float
    across: float
    distance: float
    back_azimuth: float


class Path(NamedTuple):
    """`along` grows in the direction of travel and `across` to its right, in m from the middle of the stations."""

    along: Array
    across: Array
    distance: Array  # from the epicentre; NaN without one
    back_azimuth: Array  # at each station
    direction: float  # back azimuth at the middle

    @property
    def xy(self) -> Array:
        """(station, 2): along and across."""
        return np.column_stack([self.along, self.across])

    def turned(self, angle: Array | float) -> tuple[Array, Array]:
        """Offsets (..., station) for waves that arrive `angle` degrees clockwise of this path."""
        sine, cosine = (function(np.radians(angle))[..., None] for function in (np.sin, np.cos))
        return self.along * cosine + self.across * sine, self.across * cosine - self.along * sine

    def subset(self, index: Array) -> "Path":
        return Path(
            self.along[index], self.across[index], self.distance[index], self.back_azimuth[index], self.direction
        )


def has_epicentre(source: Source | None) -> bool:
    return source is not None and source.latitude is not None and source.longitude is not None


def path_of(sensors: Sequence[Sensor], source: Source | None, back_azimuth: float | None = None) -> Path:
    """From an epicentre, the coordinates follow the curved wavefront; from a direction alone they are plane."""
    local = next((sensor for sensor in sensors if not sensor.is_geographic), None)
    if source is None or not has_epicentre(source) or (local and back_azimuth is not None):
        if back_azimuth is None:
            raise DispersionError("the direction of the waves is unknown. Pass the event, or back_azimuth")
        xy = local_xy(sensors)
        along, across = ((xy - xy.mean(axis=0)) @ heading(back_azimuth + turn) for turn in (180, 270))
        return Path(along, across, np.full(len(xy), np.nan), np.full(len(xy), back_azimuth), back_azimuth)
    if local:
        raise DispersionError(
            f"{local.id} has only local x, y, so its place relative to the epicentre is unknown. "
            "Give latitude and longitude, or back_azimuth (or distance, for one record)"
        )
    places = np.array([*((sensor.latitude, sensor.longitude) for sensor in sensors), centre(sensors)], float)
    distance, azimuth, back = geodesic(source.latitude, source.longitude, *places.T)
    across = EARTH_RADIUS * np.sin(distance / EARTH_RADIUS) * np.radians(wrap_degrees(azimuth - azimuth[-1]))
    path = Path(distance[:-1] - distance[-1], across[:-1], distance[:-1], back[:-1], float(back[-1]))
    if back_azimuth is None:
        return path
    turn = float(wrap_degrees(back_azimuth - path.direction))
    return Path(*path.turned(turn), path.distance, (path.back_azimuth + turn) % 360, back_azimuth)


def project(inventory: Inventory | Stream, event: Any = None, **options: Any) -> Mapping[str, Offset]:
    """For each "NET.STA": `along`, `across` and `distance` in m, and `back_azimuth` in degrees.

    `along` is the distance from the epicentre less that of the middle of the stations, and `across` is measured
    along the wavefront, to the right of the direction of travel. The option `back_azimuth` projects on a measured
    direction instead. A Stream whose headers hold positions may stand for the inventory.

    >>> import obspy_dispersion as od
    >>> _, inventory = od.synthetic.noise([(0, 0), (30, 40)], 300, seconds=10)
    >>> round(od.project(inventory, back_azimuth=180)["XX.S01"].along)
    20
    """
    options = check_options("project", options, ["back_azimuth"])
    source = excitation_of(event, inventory if isinstance(inventory, Stream) else Stream()).source
    if isinstance(inventory, Stream):
        channels = read_channels(inventory, None, {})
        for channel in channels:
            if problem := position_problem(channel.metadata):
                raise DispersionError(f"{channel.id}: {problem}")
        sensors = [channel.metadata.sensor for channel in channels]
    else:
        sensors = active_stations(inventory, source.time if source else None)
    stations = {station_of(sensor.id): sensor for sensor in sensors}
    if not stations:
        raise DispersionError("the inventory has no station with a position at the time of the event")
    path = path_of(list(stations.values()), source, options.get("back_azimuth"))
    return FrozenDict(zip(stations, map(Offset._make, np.transpose(path[:4]).tolist()), strict=True))

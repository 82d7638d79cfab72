"""The columns that make a table of curves a table of paths: where each path starts and ends."""

import numpy as np

from obspy_dispersion.io.table import METRES, Row, Table
from obspy_dispersion.results.sensor import Sensor

END_NAMES = {
    "station": ("station", "sta"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
    "x": ("x", "xm", "easting"),
    "y": ("y", "ym", "northing"),
}
# By role, such as "latitude 1". The ends are numbered or lettered.
END_COLUMNS = {
    f"{role} {number}": tuple(name + mark for name in names for mark in (number, letter))
    for number, letter in ("1a", "2b")
    for role, names in END_NAMES.items()
}
PATHS_VERSION = 1  # of the layout of our own table; a later one is refused


def end_roles(table: Table) -> list[str]:
    """The roles that tell one path from another; none in a table of plain curves."""
    roles = [role for role in END_COLUMNS if role in table.columns]
    for names in (("latitude", "longitude"), ("x", "y")):
        needed = [f"{name} {end}" for end in "12" for name in names]
        missing = [role for role in needed if role not in roles]
        if len(missing) == 1:
            raise table.error(None, f"a table of paths also needs the column {missing[0].replace(' ', '_')}")
    return roles if any({f"{name} 1", f"{name} 2"} <= set(roles) for name in END_NAMES) else []


def path_ends(table: Table, row: Row) -> tuple[Sensor, Sensor]:
    return _end(table, row, "1"), _end(table, row, "2")


def _end(table: Table, row: Row, end: str) -> Sensor:
    """A station with no name is named for its position."""
    latitude, longitude = (table.number(row, f"{name} {end}", required=False) for name in ("latitude", "longitude"))
    x, y = (table.quantity(row, f"{name} {end}", METRES, required=False) for name in "xy")
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise table.error(row, f"latitude {latitude:g} and longitude {longitude:g} are not degrees. Are they swapped?")
    geographic, local = not np.isnan(latitude + longitude), not np.isnan(x + y)
    name = table.text(row, f"station {end}")
    if not (name or geographic or local):
        raise table.error(row, f"the position of end {end} is missing")
    name = name or (_position_name(latitude, longitude) if geographic else f"x{x:.10g}y{y:.10g}")
    return Sensor(name, *((latitude, longitude) if geographic else (None, None)), *((x, y) if local else (None, None)))


def _position_name(latitude: float, longitude: float) -> str:
    return f"{abs(latitude):.8g}{'S' if latitude < 0 else 'N'}{abs(longitude):.8g}{'W' if longitude < 0 else 'E'}"

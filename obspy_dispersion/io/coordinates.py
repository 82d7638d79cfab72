"""Station positions in tables, workbooks, GPX and KML, as a plug-in of `obspy.read_inventory`."""

import io
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory
from obspy.core.inventory import Network

from obspy_dispersion.core.errors import DispersionError, FormatError, import_extra, silenced, warn
from obspy_dispersion.ingest.metadata import make_station
from obspy_dispersion.io.angles import SIDES, is_marked_angle, join_position, parse_angle
from obspy_dispersion.io.degrees import degrees, hemisphere_column
from obspy_dispersion.io.files import MEGABYTE, RECOGNITION_BYTES, first_lines, name_of, parsing, read_bytes, read_start
from obspy_dispersion.io.inventory import PrintableInventory
from obspy_dispersion.io.local_grid import check_metres
from obspy_dispersion.io.table import METRES, Column, Row, RowError, Table, parse_table
from obspy_dispersion.io.text import decode, guessed_code_page, parse_number
from obspy_dispersion.io.waypoints import is_waypoints, waypoint_table
from obspy_dispersion.io.workbook import workbook_table
from obspy_dispersion.io.zipped import WORKBOOK_PART, ZIP, document_being_unpacked, main_part, open_zipped, stands_for

STATION_TABLE_LIMIT = 16 * MEGABYTE  # a larger file is refused unread (by judgement)
MOST_REPEATS = 10  # with no header, more names that recur at other places are a record's samples (by judgement)
STATION_COLUMNS = {
    "station": (
        *("station", "stationcode", "sta", "stn", "stationname", "stationid", "netsta", "code", "name", "sensor"),
        *("sensorid", "receiver", "geophone", "site", "point", "pointid", "pointname", "waypoint", "ident", "label"),
        *("id", "estacion", "estación", "観測点", "観測点名", "測点"),
    ),
    "network": ("network", "networkcode", "net"),
    "x": ("x", "easting", "east", "e", "xcoord", "xcoordinate", "utmx", "utme", "utmeasting", "localx", "xlocal"),
    "y": ("y", "northing", "north", "n", "ycoord", "ycoordinate", "utmy", "utmn", "utmnorthing", "localy", "ylocal"),
    "latitude": (
        *("latitude", "lat", "stla", "latitud", "breite", "緯度", "latd", "latdeg", "gpslatitude"),
        *(
            name + side
            for name in ("latitude", "lat", "latitudedeg", "latdeg")
            for side in ("n", "s", "north", "south")
        ),
    ),
    "longitude": (
        *("longitude", "lon", "long", "lng", "stlo", "longitud", "länge", "経度", "lond", "londeg", "longdeg"),
        "gpslongitude",
        *(
            name + side
            for name in ("longitude", "lon", "long", "longitudedeg", "londeg", "longdeg")
            for side in ("e", "w", "east", "west")
        ),
    ),
    "elevation": ("elevation", "elev", "ele", "stel", "altitude", "alt", "height", "z", "標高"),
    "crs": ("crs", "epsg", "srid"),
    "position": ("position", "coordinates", "latlon", "latlong"),  # both angles in one cell
}
# The starts of text formats that ObsPy reads itself: XML, SEED, RESP and FDSN station text; and pole-zero files.
FOREIGN = re.compile(
    r"\s*<|\d{6}[VAS][ *]|.*^(B0\d\dF\d\d|[ \t]*POLES\s+\d)|\s*#\s*network\s*\|.*starttime", re.I | re.S | re.M
)


def _is_header(columns: Mapping[str, Column]) -> bool:
    return {"x", "y"} <= columns.keys() or {"latitude", "longitude"} <= columns.keys()


def _has_position(columns: Mapping[str, Column]) -> bool:
    return {"station", "position"} <= columns.keys()


def _is_data(cells: list[str]) -> bool:
    """A name that is no decimal number, then two numbers or angles, and perhaps an elevation."""
    cells = join_position(cells)
    if len(cells) not in (3, 4):
        return False
    named = re.fullmatch(r"[^\s,;]+", cells[0]) and not re.fullmatch(r"[+-]?\d*\.\d*(e[+-]?\d+)?", cells[0])
    numbers = cells[3:] if all(map(is_marked_angle, cells[1:3])) else cells[1:]
    return bool(named) and all(parse_number(cell) is not None for cell in numbers)


def _text_table(text: str, name: str) -> Table | None:
    if table := parse_table(text, name, STATION_COLUMNS, _is_header, _is_data):
        return table
    # Tried last, as a title such as 'Station coordinates' reads like this header.
    table = parse_table(text, name, STATION_COLUMNS, _has_position, lambda cells: False)
    return table if table and table.rows and _two_angles(table.text(table.rows[0], "position")) else None


def _likely_table(text: str, name: str) -> Table | None:
    """None also for a text in which only a few lines look like stations, or for columns of samples."""
    table = None if FOREIGN.match(text) else _text_table(text, name)
    if table is None or table.columns:
        return table
    fitting = sum(_is_data(row.cells) for row in table.rows)
    titles = sum(line[:1] not in "#" for line in table.preamble.splitlines())
    mostly = 2 * fitting > len(table.rows) + titles - 3  # with a few lines to spare for a short table
    repeats = len({tuple(row.cells) for row in table.rows}) - len({row.cells[0] for row in table.rows})
    return table if mostly and repeats <= MOST_REPEATS else None


def _no_stations(name: str) -> FormatError:
    return FormatError(f"{name}: no stations found. Give columns station, x, y or station, latitude, longitude")


def _table(content: bytes, name: str) -> Table:
    part = main_part(io.BytesIO(content)) if content.startswith(ZIP) else None
    if part == WORKBOOK_PART:
        table = workbook_table(content, name, _likely_table)
    elif part:
        with open_zipped(content, name) as archive:
            table = waypoint_table(archive.read(part), name)
    elif is_waypoints(first_lines(content, name)):
        table = waypoint_table(content, name)
    else:
        table = _text_table(decode(content, name), name)
    if table is None or not table.rows:
        raise _no_stations(name)
    return table


def _check_start(start: bytes, name: str) -> None:
    if start.startswith(ZIP):
        return
    text = first_lines(start, name)
    if not is_waypoints(text) and _likely_table(text, name) is None:
        raise _no_stations(name)


def is_coordinate_table(source: Any) -> bool:
    if document_being_unpacked() not in (None, source):
        return True
    try:
        start = read_start(source, RECOGNITION_BYTES)
        with silenced(), parsing(source, "a table of stations"):  # reading will warn, with the file's name
            if start.startswith(ZIP):
                rest = read_start(source, STATION_TABLE_LIMIT)
                return bool(_table(start + rest if hasattr(source, "read") else rest, ""))
            text = decode(start, "")
            return is_waypoints(text) or _likely_table(text, "") is not None
    except RowError:
        return True  # a table with a fault, which reading will name
    except (DispersionError, TypeError):
        return False


def read_coordinate_table(source: Any, crs: str | None = None, **_: Any) -> Inventory:
    """Stations from GPX, KML or KMZ, or from a table in a text or a workbook.

    A table with no header is in Geopsy's form: name, x, y and optionally z, in metres.
    `crs`, or an EPSG code in the file, says that x and y are projected coordinates.
    """
    if document := document_being_unpacked():
        with parsing(document, "a table of stations"):
            if not stands_for(source, document):
                return PrintableInventory([], source="obspy-dispersion")
        source = document
    name = name_of(source)
    with parsing(source, "a table of stations"):
        content = read_bytes(source, STATION_TABLE_LIMIT, lambda start: _check_start(start, name))
        table = _table(content, name)
        if not table.columns:
            table = _unheaded(table)
        elif "station" not in table.columns:
            raise table.error(None, "no column names the stations. Add one headed 'station'")
        elif not _is_header(table.columns):
            table = _split_positions(table)
        stated = re.search(r"EPSG\W{0,3}(\d{4,6})", table.preamble, re.I)
        inventory = _inventory(table, _positions(table, crs or (stated and stated[1]) or None))
    non_ascii = [node.code for network in inventory for node in (network, *network) if not node.code.isascii()]
    states_encoding = content.startswith((ZIP, b"<?xml"))
    if non_ascii and not states_encoding and (code_page := guessed_code_page(content)):
        warn(
            f"{name} is not UTF-8, so its encoding was guessed ({code_page}), and codes such as {non_ascii[0]!r} "
            "may be misread. Save it as UTF-8"
        )
    return inventory


def _unheaded(table: Table) -> Table:
    """Geopsy's form, unless the numbers are marked as angles."""
    table = replace(table, rows=[row._replace(cells=join_position(row.cells)) for row in table.rows])
    first = table.rows[0].cells
    for row in table.rows:
        if len(row.cells) > 4 or len(row.cells) != len(first):
            raise table.error(row, "expected a name, x, y and optionally z, as on the first row. Add a header")
    axes = _angle_order(table, first[1]) if is_marked_angle(first[1]) else ("x", "y")
    columns = {role: Column(index, "", role) for index, role in enumerate(("station", *axes, "elevation"))}
    return replace(table, columns=columns)


def _angle_order(table: Table, first: str) -> tuple[str, str]:
    angle = parse_angle(first)
    if angle and (angle.role == "longitude" or (not angle.role and angle.size > 90)):
        return "longitude", "latitude"
    if angle and not angle.role:
        warn(f"{table.name}: the first angle is taken for the latitude. Head the columns 'latitude' and 'longitude'")
    return "latitude", "longitude"


def _two_angles(cell: str) -> list[str] | None:
    words = join_position(re.sub(r"[,;/](?!\d)", " ", cell).split(), 0)
    return words if len(words) == 2 and all(map(is_marked_angle, words)) else None


def _split_positions(table: Table) -> Table:
    """With two more columns, for the angles in a cell such as 'S33 24.000 W70 36.000'."""
    width = max(len(row.cells) for row in (table.header, *table.rows))
    rows = []
    for row in table.rows:
        if not (angles := _two_angles(table.text(row, "position"))):
            raise table.error(row, "the position must be two angles, such as S33 24.000 W70 36.000")
        rows.append(row._replace(cells=[*map(row.cell, range(width)), *angles]))
    order = _angle_order(table, rows[0].cell(width))
    columns = {role: Column(place, "", role) for place, role in enumerate(order, width)}
    return replace(table, columns=table.columns | columns, rows=rows)


def _positions(table: Table, crs: str | None) -> dict[str, list[float]]:
    def metres(role: str, required: bool = True) -> list[float]:
        return [table.quantity(row, role, METRES, required=required) for row in table.rows]

    positions = {"elevation": np.nan_to_num(metres("elevation", required=False)).tolist()}
    if SIDES.keys() <= table.columns.keys():
        positions |= degrees(table, {role: table.columns[role] for role in SIDES})
    if not {"x", "y"} <= table.columns.keys():
        return positions
    east, north = table.columns["x"], table.columns["y"]
    marked = not east.unit and all(is_marked_angle(table.text(table.rows[0], role)) for role in "xy")
    if marked or east.unit in ("deg", "degree", "degrees"):
        return degrees(table, {"latitude": north, "longitude": east}) | positions
    x, y = metres("x"), metres("y")
    systems = [crs or table.text(row, "crs") for row in table.rows]
    if any(systems):
        longitude, latitude = _unproject(table, systems, x, y)
        return {"longitude": longitude, "latitude": latitude} | positions
    if "latitude" not in positions:
        x, y = _with_directions(table, x, y)
        if not east.unit:
            check_metres(table, np.array([x, y]), np.array(positions["elevation"]))
    return positions | {"x": x, "y": y}


def _with_directions(table: Table, x: list[float], y: list[float]) -> tuple[list[float], list[float]]:
    """Offsets may have columns E/W and N/S. N/S alone is the hemisphere of a UTM zone, and changes no sign."""
    across, along = hemisphere_column(table, "longitude"), hemisphere_column(table, "latitude")
    if not any(across):
        return x, y
    x = [-abs(value) if side == "W" else value for value, side in zip(x, across, strict=True)]
    y = [-abs(value) if side == "S" else value for value, side in zip(y, along, strict=True)]
    return x, y


def _unproject(table: Table, systems: list[str], x: list[float], y: list[float]) -> tuple[list[float], list[float]]:
    pyproj = import_extra("pyproj", "crs", f"{table.name} states a coordinate system, and converting it")
    converters, places = {}, []
    for row, system, east, north in zip(table.rows, map(str, systems), x, y, strict=True):
        try:
            if system not in converters:
                stated = pyproj.CRS(int(system) if system.isdigit() else system)
                first = stated.axis_info[0]
                if (first.abbrev, first.direction, table.columns["x"].title[:1].upper()) == ("X", "north", "X"):
                    warn(
                        f"{table.name}: x is read as east, though X points north in {stated.name}. "
                        "Head the columns easting and northing to say which is which"
                    )
                unit = first.unit_conversion_factor if table.columns["x"].unit else 1.0
                converters[system] = pyproj.Transformer.from_crs(stated, 4326, always_xy=True), unit
            converter, unit = converters[system]
            places.append(converter.transform(east / unit, north / unit, errcheck=True))
        except pyproj.exceptions.ProjError as error:
            raise table.error(row, f"cannot convert from the coordinate system {system!r}: {error}") from error
    return [place[0] for place in places], [place[1] for place in places]


def _codes(table: Table, row: Row) -> tuple[str, str]:
    network, code = (unicodedata.normalize("NFKC", table.text(row, role)) for role in ("network", "station"))
    if not code:
        raise table.error(row, "the station has no name")
    match = re.fullmatch(r"([^\W_]{1,8})\.([^.]+)(?:\..*\..*)?", code) or re.fullmatch(r"([^\W_]{1,2})_(.+)", code)
    return (match[1], match[2]) if match and network.upper() in ("", match[1].upper()) else (network, code)


def _inventory(table: Table, positions: dict[str, list[float]]) -> Inventory:
    networks: dict[str, Network] = {}
    seen: dict[tuple[str, str], tuple[Row, dict[str, float]]] = {}
    for index, row in enumerate(table.rows):
        network, code = _codes(table, row)
        place = {role: values[index] for role, values in positions.items()}
        if "latitude" in place:
            if abs(place["latitude"]) > 90 or abs(place["longitude"]) > 360:
                raise table.error(
                    row,
                    f"{code} has latitude {place['latitude']:g} and longitude {place['longitude']:g}, which are not "
                    "degrees. If they are metres, head the columns x and y; if swapped, swap them",
                )
            place["longitude"] -= 360 * round(place["longitude"] / 360)
        first, earlier = seen.setdefault((network.upper(), code.upper()), (row, place))
        if earlier != place:
            raise table.error(row, f"{code} is listed twice, here and at another place on line {first.line}")
        if first is row:
            networks.setdefault(network, Network(network)).stations.append(make_station(code, **place))
    return PrintableInventory(list(networks.values()), source="obspy-dispersion")

"""The waypoints of GPX and the placemarks of KML, as a station table."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.markup import LINE, parse_xml
from obspy_dispersion.io.table import Column, Row, RowError, Table

WAYPOINT_ROLES = ("station", "latitude", "longitude", "elevation")


def is_waypoints(text: str) -> bool:
    """By the first element, so that only the file's start is needed."""
    if not text.lstrip().startswith("<"):
        return False
    root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.S))
    return root is not None and root[1] in ("gpx", "kml")


def waypoint_table(content: bytes, name: str) -> Table:
    root = parse_xml(content, name)
    rows = list(_waypoints(root) if root.tag == "gpx" else _placemarks(root, name))
    if not rows:
        raise FormatError(f"{name}: holds no waypoints. Tracks and outlines are not stations; mark each sensor")
    columns = {role: Column(place, "", role) for place, role in enumerate(WAYPOINT_ROLES)}
    return Table(name, columns, rows, "", "\t")


def _row(node: Element, latitude: str, longitude: str, elevation: str) -> Row:
    cells = (node.findtext("name", ""), latitude, longitude, elevation)
    return Row(int(node.attrib[LINE]), [cell.strip() for cell in cells])


def _waypoints(root: Element) -> Iterator[Row]:
    for node in root.findall("wpt") or root.findall("rte/rtept"):
        yield _row(node, node.get("lat", ""), node.get("lon", ""), node.findtext("ele", ""))


def _placemarks(root: Element, name: str) -> Iterator[Row]:
    for node in root.iter("Placemark"):
        for point in node.iter("Point"):
            parts = point.findtext("coordinates", "").strip().rstrip(",").split(",")
            if len(parts) > 3:
                raise RowError(
                    f"{name}, line {point.attrib[LINE]}: a point has {len(parts)} coordinates, and not longitude, "
                    "latitude and altitude. Are there decimal commas?"
                )
            longitude, latitude, altitude, *_ = (*parts, "", "")
            above_ground = point.findtext("altitudeMode", "").strip().startswith("relative")
            yield _row(node, latitude, longitude, "" if above_ground else altitude)

"""Digests of all that a day's result depends on, by which the store knows that the day must be done again."""

import glob
import hashlib
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import chain
from typing import Any

import numpy as np

from obspy_dispersion.archive.day import Task
from obspy_dispersion.archive.sensors import COMMON_SENSORS, PRIORITY
from obspy_dispersion.archive.spans import epoch_within

# What a response holds that bears on no number. All else in it counts, so that no correction is missed.
DESCRIPTIVE_FIELDS = frozenset(
    {"name", "description", "extra", "resource_id", "resource_id2"}
    | {"input_units_description", "output_units_description"}
)
PLACE_FIELDS = ("code", "latitude", "longitude", "elevation")
CHANNEL_FIELDS = (*PLACE_FIELDS, "location_code", "depth", "azimuth", "dip", "sample_rate")


def _digest(items: Any) -> str:
    return hashlib.sha256(repr(items).encode()).hexdigest()[:32]


def _checksum(items: Any) -> str:
    return f"{zlib.crc32(repr(items).encode()):08x}"


def _contents(value: Any) -> Any:
    """Plain values, so that an object gives the same digest whether it was built in code or read from a file."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | float | complex | np.number):
        return complex(value)
    if isinstance(value, list | tuple | np.ndarray):
        return [_contents(item) for item in value]
    if not isinstance(value, Mapping) and not hasattr(value, "__dict__"):
        return str(value)
    fields = {key.lstrip("_"): item for key, item in (value if isinstance(value, Mapping) else vars(value)).items()}
    kept = [key for key in sorted(fields) if key not in DESCRIPTIVE_FIELDS and fields[key] is not None]
    return [(key, _contents(fields[key])) for key in kept]


def _extra(node: Any) -> list[tuple[str, str]]:
    """The attributes that are not StationXML's own, which hold a local x and y."""
    return sorted((key, str(value["value"])) for key, value in getattr(node, "extra", {}).items())


class RequestDigests:
    """Of tasks' channels, times and metadata. A response, which may hold thousands of numbers, is read once."""

    def __init__(self) -> None:
        self._responses: dict[int, tuple[Any, str]] = {}

    def of(self, task: Task) -> str:
        requests = sorted((name, [sensor[0].id for sensor in ranked]) for name, ranked in task.sensors.items())
        span = task.settings.starttime, task.settings.endtime

        def describe(nodes: Any, fields: tuple[str, ...]) -> list[Any]:
            """Only the part of an epoch in this day counts, and the epochs' order, which settles an overlap."""
            starts = sorted({node.start_date.ns for node in nodes if node.start_date})
            return [
                (
                    _contents([getattr(node, name) for name in fields]),
                    _extra(node),
                    epoch_within([node], *span),
                    starts.index(node.start_date.ns) if node.start_date else -1,
                )
                for node in nodes
            ]

        stations = [station for network in task.inventory for station in network]
        by_code: dict[str, list[Any]] = {}
        for station in stations:
            by_code.setdefault(station.code, []).append(station)
        metadata = []
        for _, epochs in sorted(by_code.items()):
            channels = [item for station in epochs for item in station]
            instruments = [(_sensor_name(item.sensor), self._response(item.response)) for item in channels]
            metadata.append((describe(epochs, PLACE_FIELDS), describe(channels, CHANNEL_FIELDS), instruments))
        return _digest(([time.ns for time in span if time], requests, metadata))

    def _response(self, response: Any) -> str:
        if id(response) not in self._responses:
            self._responses[id(response)] = response, _digest(_contents(response))  # held, so its id is not reused
        return self._responses[id(response)][1]


def _sensor_name(sensor: Any) -> str:
    return (sensor and (sensor.description or sensor.model or sensor.type)) or ""


def files_digest(task: Task) -> str | None:
    """The sizes and times of an SDS archive's files for this day and the one before, found without reading them."""
    client = task.service.client
    if not hasattr(client, "sds_root") or not hasattr(client, "FMTSTR"):
        return None
    found = set()
    sensors = [sensor for ranked in task.sensors.values() for sensor in ranked]
    for request in chain.from_iterable(sensors):
        for time in (request.start, task.day):
            name = client.FMTSTR.format(**request._asdict(), year=time.year, doy=time.julday, sds_type=client.sds_type)
            for path in glob.glob(os.path.join(glob.escape(str(client.sds_root)), name)):
                with suppress(OSError):
                    status = os.stat(path)
                    found.add((os.path.basename(path), status.st_size, status.st_mtime_ns))
    return _checksum(sorted(found))


def request_digest_v1(task: Task) -> str:
    """As version 1 of the store has it. It misses A0, units, sensitivities and epochs."""
    stations = [station for network in task.inventory for station in network]
    places = [_place(station) for station in stations]
    channels = [
        (item.code, item.azimuth, item.dip, _response_terms(item.response)) for station in stations for item in station
    ]
    added = PRIORITY[len(COMMON_SENSORS) :]
    requests = []
    for name, ranked in task.sensors.items():
        known = [sensor for sensor in ranked if not any(fnmatchcase(sensor[0].channel, code) for code in added)]
        requests.append((name, str(known or ranked)))
    return _checksum((sorted(requests), places, channels))


def _place(station: Any) -> tuple[float, float, dict[str, Any]]:
    """Latitude, longitude, and the extra attributes, which hold a local x and y."""
    extra = {key: value["value"] for key, value in getattr(station, "extra", {}).items()}
    return float(station.latitude), float(station.longitude), extra


def _response_terms(response: Any) -> list[Any]:
    """The poles, zeros and gains of all its stages."""
    stages = response.response_stages if response else ()
    roots = [complex(root) for stage in stages for name in ("poles", "zeros") for root in getattr(stage, name, ())]
    return [*roots, *(float(stage.stage_gain or 0) for stage in stages)]

"""A table of paths for tomography: a row for each valid point of each pair."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.curve_csv import csv_bytes
from obspy_dispersion.io.path_ends import PATHS_VERSION
from obspy_dispersion.results.curve import DispersionCurve

POSITION = {"latitude": "latitude", "longitude": "longitude", "x": "x_m", "y": "y_m"}
PATH_HEADER = (
    *(f"{title}_{end}" for end in (1, 2) for title in ("station", *POSITION.values())),
    *("distance_m", "curve", "wave", "kind", "mode", "period_s", "velocity_m_s", "sigma_m_s", "format_version"),
)


def to_tomography(curves: Sequence[DispersionCurve]) -> bytes:
    pairs = [
        (number, curve) for number, curve in enumerate(curves) if len(curve.stations) == 2 and curve.method != "average"
    ]
    if not pairs:
        raise FormatError("a tomography table needs curves between two stations, and none of these is")
    rows = []
    for number, curve in pairs:
        ends = [
            value for sensor in curve.stations for value in (sensor.id, *(getattr(sensor, name) for name in POSITION))
        ]
        for index in np.flatnonzero(curve.valid)[::-1]:
            point = (float(values[index]) for values in (curve.period, curve.velocity, curve.sigma))
            rows.append((*ends, curve.distance, number, curve.wave, curve.kind, curve.mode, *point, PATHS_VERSION))
    return csv_bytes(PATH_HEADER, rows)

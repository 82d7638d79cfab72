"""The tables that the report and a notebook share. `most` is the number of rows after which one is cut."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.plotting.page import folded, table
from obspy_dispersion.plotting.surveys import is_on_the_map
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import flag_names
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, RELIABILITY_CRITERIA, HVCurve, peak_text
from obspy_dispersion.results.model import VelocityModel, layer_rows
from obspy_dispersion.results.sensor import Sensor

MOST_OPEN_ROWS = 12  # a table of more is folded (by judgement)
SENSOR_COLUMNS = {
    "latitude": ("Latitude", ".6f"),
    "longitude": ("Longitude", ".6f"),
    "x": ("x (m)", ".2f"),
    "y": ("y (m)", ".2f"),
    "elevation": ("Elevation (m)", ".1f"),
    "description": ("Sensor", ""),
}


def long_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], numbers: bool = False, most: int | None = None
) -> str:
    """Folded only if it is long."""
    whole = table(header, rows, numbers, most)
    return folded(f"{title} ({len(rows)})", [whole]) if len(rows) > MOST_OPEN_ROWS else whole


def layer_table(model: VelocityModel, most: int | None = None) -> str:
    header = ("Depth (m)", "Thickness (m)", "Vs (m/s)", "Vp (m/s)", "Density (kg/m³)")
    return long_table("Layers", header, layer_rows(model), numbers=True, most=most)


def _cell(value: Any, form: str) -> str:
    return "" if value is None or value != value else format(value, form)


def station_table(sensors: Sequence[Sensor], most: int | None = None) -> str:
    def stated(sensor: Sensor, name: str) -> Any:
        return None if name in ("latitude", "longitude") and not is_on_the_map(sensor) else getattr(sensor, name)

    known = {name: form for name, form in SENSOR_COLUMNS.items() if any(stated(sensor, name) for sensor in sensors)}
    rows = [
        [sensor.id, *(_cell(stated(sensor, name), form) for name, (_, form) in known.items())] for sensor in sensors
    ]
    return folded(
        f"Channels used ({len(rows)})", [table(["Channel", *(title for title, _ in known.values())], rows, most=most)]
    )


def _flag_table(frequency: Array, flags: Array) -> str:
    rows = []
    for name in flag_names(np.bitwise_or.reduce(flags)):
        at = frequency[[name in flag_names(value) for value in flags]]
        rows.append((name.replace("_", " ").lower(), at.size, f"{at[0]:.3g} to {at[-1]:.3g}"))
    return table(("Points left out as", "Number", "Between (Hz)"), rows)


def point_tables(curve: DispersionCurve, most: int | None = None) -> list[str]:
    """The valid points, and why the others are not."""
    columns = np.column_stack([curve.frequency, curve.period, curve.wavelength, curve.velocity, curve.sigma])
    rows = [
        (f"{f:.4g}", f"{period:.4g}", f"{length:.1f}", f"{v:.1f}", _cell(s, ".1f") or "unknown")
        for f, period, length, v, s in columns[curve.valid]
    ]
    header = ("Frequency (Hz)", "Period (s)", "Wavelength (m)", "Velocity (m/s)", "Standard error (m/s)")
    return [table(header, rows, numbers=True, most=most), _flag_table(curve.frequency, curve.flags)]


def criteria_text(curve: HVCurve) -> list[str]:
    sentences = []
    for title, names in (("a reliable curve", RELIABILITY_CRITERIA), ("a clear peak", CLARITY_CRITERIA)):
        if tested := [name for name in names if name in curve.criteria]:
            failed = [name.replace("_", " ") for name in tested if not curve.criteria[name]]
            which = f" It fails: {', '.join(failed)}." if failed else ""
            held = len(tested) - len(failed)
            sentences.append(f"It meets {held} of SESAME's {len(tested)} criteria for {title}.{which}")
    return sentences


def hv_tables(curve: HVCurve, most: int | None = None) -> list[str]:
    peaks = [(code, peak_text(station)) for code, station in curve.by_station.items()]
    columns = np.column_stack([curve.frequency, curve.ratio, curve.sigma])
    rows = [(f"{f:.4g}", f"{ratio:.2f}", _cell(s, ".2f") or "unknown") for f, ratio, s in columns[curve.valid]]
    points = table(("Frequency (Hz)", "H/V", "Standard error"), rows, numbers=True, most=most)
    return [
        folded(f"Each station's peak ({len(peaks)})", [table(("Station", "Peak"), peaks, most=most)]),
        folded(f"H/V ({len(rows)} of {len(curve)} points valid)", [points, _flag_table(curve.frequency, curve.flags)]),
    ]

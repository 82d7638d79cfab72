"""What SEG-2, SEG-Y and SU headers say of a shot's geometry. ObsPy reads them, and applies no unit and no scalar."""

from typing import Any, NamedTuple

import numpy as np
from obspy import Stream
from obspy.core import Stats

from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.ingest.delay import segy_scale, trace_header
from obspy_dispersion.ingest.units import FOOT, LENGTH_UNITS

SEG2_UNITS = LENGTH_UNITS | {"none": 1.0, "metric": 1.0, "f": FOOT}
LARGEST_SEG2_NUMBER = 1e10  # over the Earth's girth in centimetres
SEGY_METRES, SEGY_FEET = 1, 2  # the binary header's measurement system
# SEG-Y's codes of coordinate units: seconds of arc, degrees, and DDDMMSS.
ARC_SECONDS, DECIMAL_DEGREES, PACKED_DEGREES = 2, 3, 4
# SEG-Y's trace identification codes. Cross-line is transverse, and in-line is radial.
SEGY_COMPONENTS = {12: "Z", 13: "T", 14: "R", 15: "Z", 16: "T", 17: "R"}
# Dead, dummy, time break, uphole, sweep, timing, water break and gun signatures; a vibrator's own, and velocities.
SEGY_AUXILIARY = (*range(2, 11), *range(18, 23))
SEGY_OFFSET = "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group"

Place = tuple[float, float]  # (x, y) in m; or (latitude, longitude)


class ShotHeader(NamedTuple):
    """One trace's header, in metres. What it does not state is None, 0 or empty."""

    source: Place | None = None
    receiver: Place | None = None
    geographic: bool = False
    offset: float | None = None
    record: int = 0
    channel: int = 0
    component: str = ""
    auxiliary: bool = False
    unit_stated: bool = True


def has_shot_header(stats: Stats) -> bool:
    return "seg2" in stats or trace_header(stats) is not None


def require_sample_interval(stream: Stream) -> None:
    """ObsPy takes it from each trace's header alone, and leaves 1 s where that has none."""
    for trace in stream:
        header = trace_header(trace.stats) if trace.stats.delta == 1 else None
        if getattr(header, "sample_interval_in_ms_for_this_trace", None) == 0:
            raise DispersionError(
                "a SEG-Y or SU trace header has no sample interval, so ObsPy took it for 1 s. Set stats.delta. A SEG-Y "
                "file may state it in stream.stats.binary_file_header.sample_interval_in_microseconds"
            )


def measurement_system(stream: Stream) -> int:
    """That of a SEG-Y file, or 0. ObsPy keeps it on the Stream, and loses it when streams are added."""
    binary = getattr(stream, "stats", {}).get("binary_file_header", {})
    return int(binary.get("measurement_system", 0))


def keep_measurement_system(stream: Stream) -> Stream:
    """Copy it to the traces of a stream that was just read, so that they can be joined with others."""
    for trace in stream:
        if "segy" in trace.stats:
            trace.stats.segy.measurement_system = measurement_system(stream)
    return stream


def shot_header(stats: Stats, system: int = 0) -> ShotHeader:
    """`system` is the measurement system of the trace's stream."""
    if "seg2" in stats:
        return _from_seg2(stats.seg2)
    if (header := trace_header(stats)) is None:
        return ShotHeader()
    if "segy" not in stats:  # SU has no place for a unit, and its programs work in metres
        return _from_segy(header, SEGY_METRES)
    return _from_segy(header, stats.segy.get("measurement_system") or system)


def _from_seg2(header: Any) -> ShotHeader:
    word = str(header.get("UNITS") or "none").strip(" .").lower()
    unit = SEG2_UNITS.get(word)

    def place(key: str) -> Place | None:
        numbers = _numbers(header.get(key, ""))
        if not numbers or unit is None:
            return None
        return unit * numbers[0], unit * (numbers[1] if numbers[1:] else 0.0)

    def count(key: str) -> int:
        return int(next(iter(_numbers(header.get(key, ""))), 0))

    return ShotHeader(
        source=place("SOURCE_LOCATION"),
        receiver=place("RECEIVER_LOCATION"),
        record=count("SHOT_SEQUENCE_NUMBER"),
        channel=count("CHANNEL_NUMBER"),
        auxiliary=str(header.get("TRACE_TYPE", "")).upper() in ("DEAD", "TEST_DATA", "UPHOLE"),
        unit_stated=word != "none",
    )


def _numbers(text: Any) -> list[float]:
    """Empty unless all of the text is numbers. A comma is a decimal mark if the text has no point."""
    text = str(text)
    try:
        numbers = [float(word) for word in text.replace(",", " " if "." in text else ".").split()]
    except ValueError:
        return []
    return numbers if all(abs(number) < LARGEST_SEG2_NUMBER for number in numbers) else []


def _from_segy(header: Any, system: int) -> ShotHeader:
    def value(name: str) -> int:
        return int(getattr(header, name, 0) or 0)

    scale = segy_scale(value("scalar_to_be_applied_to_all_coordinates"))
    unit = FOOT if system == SEGY_FEET else 1.0
    kind = value("coordinate_units")
    geographic = kind in (ARC_SECONDS, DECIMAL_DEGREES, PACKED_DEGREES)

    def place(name: str) -> Place:
        x, y = (scale * value(f"{name}_coordinate_{axis}") for axis in "xy")
        if not geographic:
            return unit * x, unit * y
        if abs(latitude := _degrees(y, kind)) > 90:
            raise DispersionError(
                f"a SEG-Y header gives a latitude of {latitude:g}°, so its coordinate_units or its scalar is wrong. "
                "Correct them in stats"
            )
        return latitude, _degrees(x, kind)

    code = value("trace_identification_code")
    return ShotHeader(
        source=place("source"),
        receiver=place("group"),
        geographic=geographic,
        offset=unit * value(SEGY_OFFSET),
        record=value("original_field_record_number"),
        channel=value("trace_number_within_the_original_field_record"),
        component=SEGY_COMPONENTS.get(code, ""),
        auxiliary=code in SEGY_AUXILIARY,
        unit_stated=system in (SEGY_METRES, SEGY_FEET) or geographic,
    )


def _degrees(value: float, kind: int) -> float:
    if kind != PACKED_DEGREES:
        return value / 3600 if kind == ARC_SECONDS else value
    degrees, rest = divmod(abs(value), 10000)
    minutes, seconds = divmod(rest, 100)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, value))

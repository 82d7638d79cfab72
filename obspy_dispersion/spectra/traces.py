"""A pair's coherence as a correlation Trace with SAC headers."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from obspy import Trace, UTCDateTime
from obspy.geodetics import kilometers2degrees
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.ingest.correlation import MARK
from obspy_dispersion.numerics.tapers import band_pass
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import Sensor

SAMPLES_PER_PERIOD = 2.5  # of the highest frequency, which then lies at 80% of Nyquist
# The band's ends are tapered over this ratio, or the correlation would ring (by judgement).
CORRELATION_EDGE_RATIO = 1.1
REFERENCE_TIME = {"nzyear": 1970, "nzjday": 1, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 0}


def correlation_trace(
    frequency: Array,
    coherence: Array,
    pair: tuple[Sensor, Sensor],
    component: str,
    windows: int,
    settings: Mapping[str, Any],
    max_lag: float | None,
) -> Trace:
    """The inverse transform of the coherence, on lags symmetric about zero."""
    length = settings["window_length"]
    bins = np.rint(frequency * length).astype(int)
    half = fft.next_fast_len(int(np.ceil(SAMPLES_PER_PERIOD * bins[-1] / 2)), real=True)
    edges = bins[0] - 1, bins[0] * CORRELATION_EDGE_RATIO + 1, bins[-1] / CORRELATION_EDGE_RATIO, bins[-1] + 1
    values = fft.irfft(np.pad(coherence * band_pass(bins, *edges), (bins[0], 0)), 2 * half)
    delta = length / (2 * half)
    reach = half - 1 if max_lag is None else min(half - 1, round(max_lag / delta))
    data = np.roll(values, reach)[: 2 * reach + 1].astype(np.float32)
    days = windows * length * (1 - settings["overlap"]) / DAY
    header = REFERENCE_TIME | {"b": -reach * delta, "o": 0.0} | _pair_header(pair, days, windows)
    network, *_, location, _ = pair[1].id.split(".")
    stats = {
        "network": network,
        "station": pair[1].code,
        "location": location,
        "channel": component,
        "delta": delta,
        "starttime": UTCDateTime(0) - reach * delta,
        "sac": header,
        "pair": [asdict(sensor) for sensor in pair],
    }
    return Trace(data, stats)


def _pair_header(pair: tuple[Sensor, Sensor], days: float, windows: int) -> dict[str, Any]:
    """The SAC fields of the path, with the first station as the source, and of how much was stacked."""
    distance, azimuth = separations(pair)
    first, second = pair
    header: dict[str, Any] = {
        "dist": distance[0, 1] / 1000,
        "gcarc": kilometers2degrees(distance[0, 1] / 1000),
        "az": azimuth[0, 1],
        "baz": azimuth[1, 0],
        "lcalda": False,
        "kevnm": first.code,
        "kuser0": MARK,
        "user0": days,  # where AFTAN looks for them
        "user1": windows,
    }
    if first.is_geographic and second.is_geographic:
        header |= {"evla": first.latitude, "evlo": first.longitude, "stla": second.latitude, "stlo": second.longitude}
        for name, sensor in (("evel", first), ("stel", second)):
            if sensor.elevation is not None:
                header[name] = sensor.elevation
    return header

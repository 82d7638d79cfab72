"""Correlation functions, as this package, AFTAN and Herrmann's programs write them.

The first station is in `evla` and `evlo`, the second in `stla` and `stlo`, and zero lag is the SAC reference time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import OneOf, positive
from obspy_dispersion.core.errors import DispersionError, UnsuitableError, warn
from obspy_dispersion.core.settings import DataSettings, option
from obspy_dispersion.ingest.filters import without_filter_phase
from obspy_dispersion.ingest.lags import MIRRORED, lag_evidence, starts_at_zero_lag, stated_zero_lag, zero_lag
from obspy_dispersion.ingest.metadata import geographic
from obspy_dispersion.ingest.pair_component import component_and_wave
from obspy_dispersion.ingest.segments import Segment, sampling_rate, shifted
from obspy_dispersion.numerics.geometry import geodesic
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import Sensor

MARK = "od-corr"  # in kuser0: tells our correlations of local arrays, which have no latitudes to write
GREEN_MARK = "od-green"  # tells a Green's function from a one-sided correlation, also once it is saved
# Of the length, or two samples: by so much the two sides of an unmarked correlation may differ (by judgement).
SYMMETRY = 0.01
# m. Under this, float32 degrees are too coarse, and the header's own distance is preferred (by judgement).
SHORT_PATH = 5000.0
POSITION_ROUNDING = 3.0  # m; float32 degrees of two stations can be off by half of this each
SAME_DISTANCE = 0.01  # relative; a sphere and the ellipsoid differ by up to half of this
LEAST_CORRELATION_SAMPLES = 16  # by judgement

DATA_TYPE = OneOf(("noise", "earthquake", "correlation", "shot"))


@dataclass(frozen=True, kw_only=True)
class CorrelationSettings(DataSettings):
    data_type: str | None = option(
        None,
        DATA_TYPE,
        "What the data are. By default the event and the headers tell; a one-sided correlation needs this.",
    )
    distance: float | None = option(None, positive, "Length of the path, in m. By default from positions or headers.")
    side: str = option(
        "symmetric",
        OneOf(("symmetric", "causal", "acausal")),
        "Which lags of a correlation to use: the mean of both sides, the positive ones or the negative ones.",
    )


@dataclass(frozen=True, eq=False)
class Correlation:
    """`data` runs over the lags −n·delta to n·delta. A one-sided correlation is mirrored."""

    id: str
    data: Array
    delta: float
    zero_lag: UTCDateTime  # on the clock of the trace that it came from
    stations: tuple[Sensor, ...]
    distance: float | None
    component: str
    wave: str
    one_sided: bool

    @property
    def attributes(self) -> dict[str, Any]:
        """Those of a curve measured on it."""
        return {"stations": self.stations, "event": None, "starttime": None, "endtime": None}

    def side(self, name: str) -> Array:
        """Over all lags, with the part asked for at the positive ones."""
        if name == "symmetric":
            return (self.data + self.data[::-1]) / 2
        return self.data if name == "causal" else self.data[::-1]

    def require_distance(self) -> float:
        if not self.distance:
            raise DispersionError(
                f"{self.id}: no distance between its stations. Set evla, evlo, stla and stlo, or dist, in stats.sac; "
                "or pass distance (m)"
            )
        return self.distance


def is_correlation(trace: Trace) -> bool:
    """Whether the trace bears our mark, or has two positions and lags of equal length on both sides of zero.

    Where the header starts at zero lag, the two sides must be mirror images.
    """
    sac = trace.stats.get("sac", {})
    if sac.get("kuser0") == MARK:
        return True
    if not all(name in sac for name in ("evla", "evlo", "stla", "stlo")):
        return False
    if starts_at_zero_lag(trace):
        distance = _separation(_stations(trace))[0]
        data = np.ma.filled(trace.data.astype(float), 0)
        if not distance or data.size < LEAST_CORRELATION_SAMPLES or not np.isfinite(data).all():
            return False
        evidence = lag_evidence(data, sampling_rate(trace), distance)
        return evidence.two_sided and evidence.likeness > MIRRORED
    length = trace.stats.endtime - trace.stats.starttime
    stated = stated_zero_lag(trace)
    before = length / 2 if stated is None else stated - trace.stats.starttime
    return bool(before > 0 and abs(length - 2 * before) <= max(SYMMETRY * length, 2 * trace.stats.delta))


def refuse_green(trace: Trace) -> None:
    marked = trace.stats.get("sac", {}).get("kuser0") == GREEN_MARK
    if marked or any("green_function(" in step for step in trace.stats.get("processing", ())):
        raise UnsuitableError(
            f"{trace.id} is a Green's function, a quarter cycle from its correlation. Give the correlation itself"
        )


def may_be_correlation(stream: Stream) -> bool:
    """A lone trace with a source's position, a distance, or no station code."""
    stats = stream[0].stats
    return len(stream) == 1 and bool({"evla", "dist"} & stats.get("sac", {}).keys() or not stats.station)


def _stations(trace: Trace) -> tuple[Sensor, ...]:
    """The two stations: from `stats.pair`, or else from the SAC header and the codes."""
    stats = trace.stats
    sac = trace.stats.get("sac", {})
    if "pair" in stats:
        return tuple(Sensor(**sensor) for sensor in stats.pair)
    names = stats.station.split("-")
    if len(names) != 2:
        names = [sac.get("kevnm", "").strip() or "first", stats.station]
    ids = [f".{names[0]}..{stats.channel}", f"{stats.network}.{names[1]}.{stats.location}.{stats.channel}"]
    return tuple(
        geographic(name, sac[f"{key}la"], sac[f"{key}lo"], sac.get(f"{key}el"))
        if f"{key}la" in sac and f"{key}lo" in sac
        else Sensor(name)
        for name, key in zip(ids, ("ev", "st"), strict=True)
    )


def _separation(stations: tuple[Sensor, ...]) -> tuple[float, float]:
    """The distance in m, and the path's azimuth at the second station. Both are 0 if they have no positions."""
    if not all(item.is_local or (item.is_geographic and abs(item.latitude or 0) <= 90) for item in stations):
        return 0.0, 0.0
    first, second = stations
    if not (first.is_local or second.is_local):  # on plain numbers, which is several times faster than on a matrix
        length, _, back_azimuth = geodesic(first.latitude, first.longitude, second.latitude, second.longitude)
        return float(length), float(back_azimuth)
    distance, azimuth = separations(stations)
    return float(distance[0, 1]), float(azimuth[1, 0])


def _distance(trace: Trace, between: float, checked: bool) -> float | None:
    """In m: that `between` the stations' positions, or the header's `dist` where those are missing or too coarse.

    If `checked`, a warning says when the two disagree.
    """
    stated = float(trace.stats.get("sac", {}).get("dist", 0)) * 1000
    if not (stated > 0 and between) or "pair" in trace.stats:
        return between or (stated if stated > 0 else None)
    leeway = POSITION_ROUNDING + SAME_DISTANCE * between
    if abs(stated / 1000 - between) < min(leeway, abs(stated - between)):  # some programs write metres
        stated /= 1000
    distance = stated if between < SHORT_PATH else between
    if checked and abs(stated - between) > leeway:
        warn(
            f"{trace.id}: its header's dist is {stated:.6g} m, but its positions are {between:.6g} m apart. "
            f"{distance:.6g} m is used; pass distance to choose"
        )
    return distance


def read_correlation(trace: Trace, settings: CorrelationSettings) -> Correlation:
    """The trace on lags symmetric about zero, with its stations, distance and wave."""
    samples = np.ma.filled(trace.data.astype(float), np.nan)
    if not np.isfinite(samples).all():
        raise DispersionError(f"{trace.id}: the correlation has NaNs or gaps. Compute it again without them")
    if samples.size < LEAST_CORRELATION_SAMPLES:
        raise DispersionError(f"{trace.id}: {samples.size} samples are too few for a correlation")
    samples = without_filter_phase(trace, samples)
    stations = _stations(trace)
    between, azimuth = _separation(stations)
    stated = _distance(trace, between, checked=settings.distance is None)
    distance = settings.distance or stated
    if stated and distance and not 0.1 < distance / stated < 10:
        warn(f"{trace.id}: distance is {distance:g} m, and its headers say {stated:.0f} m. It is in metres, not km")
    sac = trace.stats.get("sac", {})
    ours = sac.get("kuser0") in (MARK, GREEN_MARK)  # whose header needs no check
    zero = zero_lag(trace, samples, None if ours else distance, settings.vmin)
    data, one_sided = _on_symmetric_lags(trace, samples, zero, settings.side)
    component, wave = component_and_wave(trace, settings.wave, azimuth if between else sac.get("baz", sac.get("az")))
    return Correlation(trace.id, data, 1 / sampling_rate(trace), zero, stations, distance, component, wave, one_sided)


def _on_symmetric_lags(trace: Trace, data: Array, zero_time: UTCDateTime, side: str) -> tuple[Array, bool]:
    """The samples with zero lag on the middle one, and whether one side had to be mirrored from the other."""
    rate = sampling_rate(trace)
    place = (zero_time - trace.stats.starttime) * rate
    zero = round(place)
    after = data.size - 1 - zero
    half = max(zero, after)
    negligible = half / 10  # samples; a side so short counts as missing (by judgement)
    if not -negligible <= zero <= data.size - 1:
        raise DispersionError(
            f"{trace.id}: zero lag, at {zero_time}, is not within the trace. It is the SAC reference time; set "
            "that, or for a trace with no SAC header count its times from UTCDateTime(0)"
        )
    aligned = shifted(Segment(0, rate, data), place - zero).data
    data = np.pad(aligned, (half - zero, half - after))
    one_sided = min(zero, after) < negligible
    if one_sided:
        missing = "acausal" if zero < half else "causal"
        if side == missing:
            raise UnsuitableError(f"{trace.id} is one-sided, and has no {missing} part. Leave out the option side")
        half_with_data = data[half:] if zero < half else data[half::-1]
        data = np.concatenate([half_with_data[:0:-1], half_with_data])
    return data, one_sided

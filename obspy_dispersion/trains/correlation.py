"""A correlation function as the record of a source at its first station."""

from dataclasses import replace

import numpy as np
from obspy import Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.correlation import Correlation
from obspy_dispersion.ingest.instruments import Instrument
from obspy_dispersion.ingest.metadata import Angles, Metadata
from obspy_dispersion.ingest.response import Correction
from obspy_dispersion.ingest.segments import segments_of
from obspy_dispersion.ingest.survey import Equalization, Survey
from obspy_dispersion.results.sensor import Sensor, Source
from obspy_dispersion.trains.image import SLOWEST_SIGNAL
from obspy_dispersion.trains.records import Records, make_records


def correlation_records(correlation: Correlation, data: Array, settings: DataSettings) -> Records:
    """`data`, over the correlation's lags, as the record of a source at its first station."""
    distance = correlation.require_distance()
    start = UTCDateTime(0) - data.size // 2 * correlation.delta
    if not np.ptp(data):
        raise DispersionError(f"{correlation.id}: the correlation is constant, so its stations shared no usable data")
    longest = -start.timestamp
    if longest < distance / max(SLOWEST_SIGNAL, settings.vmin or 0):
        raise DispersionError(
            f"{correlation.id}: its lags end at {longest:.4g} s, before surface waves cross {distance / 1000:.4g} km. "
            "Keep longer lags; from raw noise, that takes a longer record or window_length"
        )
    # Made directly: there are no metadata to read or check, and a network has many thousand pairs.
    samples = segments_of(Trace(data, {"starttime": start, "delta": correlation.delta}))
    channel = Channel(correlation.id, tuple(samples), Metadata(Sensor(correlation.id), Angles(), ()), Correction())
    instrument = Instrument((channel,), "Z", np.eye(1)).as_recorded()
    survey = Survey([instrument], equalization=Equalization.AS_GIVEN.value)
    records = make_records(survey, "rayleigh", Source(UTCDateTime(0)), np.array([distance]), np.zeros(1), settings)
    return replace(records, wave=correlation.wave, flaws=((),))

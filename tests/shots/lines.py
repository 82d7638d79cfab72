"""Shots with a known velocity, and the headers that loggers give them."""

import numpy as np
import obspy
from obspy.core import AttribDict
from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYTraceHeader

import obspy_dispersion as od

PLACES = np.arange(24) * 2.0
OFFSETS = PLACES + 6


def soil(frequency):
    return 150 + 250 / (1 + (frequency / 12) ** 2)


def blow(offsets=OFFSETS, velocity=soil, seed=0, **options):
    start = obspy.UTCDateTime(2024, 1, 1) + 10 * seed
    return od.synthetic.shot(offsets, velocity, **{"seconds": 1.2, "seed": seed, "starttime": start} | options)


def unnamed(stream):
    times = ("starttime", "sampling_rate")
    return obspy.Stream([obspy.Trace(trace.data, {name: trace.stats[name] for name in times}) for trace in stream])


def as_seg2(stream, source, places=PLACES, **strings):
    stream = unnamed(stream)
    for number, (trace, place) in enumerate(zip(stream, places, strict=True), 1):
        own = {"CHANNEL_NUMBER": str(number), "RECEIVER_LOCATION": f"{place:.4f}", "SOURCE_LOCATION": f"{source:.4f}"}
        trace.stats.seg2 = AttribDict({"UNITS": "METERS"} | own | strings)
    return stream


def write_segy(stream, path, system=1, **columns):
    stream = unnamed(stream)
    stream.stats = AttribDict(binary_file_header=SEGYBinaryFileHeader(), textual_file_header=b"")
    stream.stats.binary_file_header.measurement_system = system
    for index, trace in enumerate(stream):
        trace.stats.segy = AttribDict(trace_header=SEGYTraceHeader())
        for name, values in columns.items():
            setattr(trace.stats.segy.trace_header, name, round(np.broadcast_to(values, len(stream))[index]))
    stream.write(path, format="SEGY", data_encoding=5)


def assert_true(curve, truth=soil, least=20, error=0.01):
    miss = np.abs(curve.velocity - truth(curve.frequency))[curve.valid]
    assert miss.size >= least
    assert np.median(miss / curve.velocity[curve.valid]) < error
    assert np.all(miss < np.maximum(4 * curve.sigma, 0.03 * curve.velocity)[curve.valid])

"""Read a day's stations from an archive or a data centre, and keep account of what did not come."""

import copy
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from obspy import Stream, UTCDateTime

from obspy_dispersion.archive.bulk import Request, by_channel
from obspy_dispersion.archive.clients import describe_failure, is_web_client
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.failures import UnavailableError
from obspy_dispersion.archive.spans import Span, merged, recorded, seconds_in, without
from obspy_dispersion.core.errors import silenced

# libmseed reports through process-wide callbacks, so two threads must not read at once.
_READING = threading.Lock()
# A sensor with less of its time may hold only the spill of the day before, so the next is tried (by judgement).
LEAST_SENSOR_SHARE = 0.1
SLACK_SAMPLES = 1.5  # a client may trim a sample from each end, and a clock may step by half of one


class Reading(NamedTuple):
    """What the source gave."""

    stream: Stream  # one sensor of each station
    samples: dict[str, int]  # by SEED id, of every sensor that was tried
    holes: dict[str, list[Span]]  # by station, the time that its sensor lacks
    failures: dict[str, str]  # by station, why the source gave no answer
    unsettled: dict[str, int]  # by station, how many of its sensors, the best first, may yet gain data


def read_stations(service: Service, sensors: dict[str, list[list[Request]]], asked: dict[str, list[Span]]) -> Reading:
    """Each station's first sensor that has data in the time `asked` of it."""
    reading = Reading(Stream(), {}, {}, {}, {})
    chosen: dict[str, Stream] = {}
    waiting = [name for name in sensors if asked[name]]
    rank = 0
    while waiting:
        found, failed = _read(service, [request for name in waiting for request in sensors[name][rank]])
        for trace in found:
            reading.samples[trace.id] = reading.samples.get(trace.id, 0) + int(np.ma.count(trace.data))
        for name in waiting:
            requests = sensors[name][rank]
            traces = Stream([trace for trace in found if fnmatchcase(trace.id, f"{name}.*")])
            holes = _lacking(traces, requests, asked[name])
            reasons = [failed[request.id] for request in requests if request.id in failed]
            if reasons:
                reading.failures.setdefault(name, reasons[0])
            if holes or reasons:
                reading.unsettled[name] = rank + 1
            if name not in chosen or seconds_in(holes) < seconds_in(reading.holes[name]):
                chosen[name], reading.holes[name] = traces, holes
        rank += 1
        waiting = [
            name
            for name in waiting
            if rank < len(sensors[name])
            and seconds_in(reading.holes[name]) > (1 - LEAST_SENSOR_SHARE) * seconds_in(asked[name])
        ]
    reading.stream.extend([trace for traces in chosen.values() for trace in traces])
    return reading


def _lacking(stream: Stream, requests: Sequence[Request], asked: list[Span]) -> list[Span]:
    """The parts of `asked` in which any of a sensor's channels has no samples."""
    channels = by_channel(stream)
    holes = []
    for request in requests:
        # A table's request has wildcards, and may bring several sensors. The fullest is the one that counts.
        sensors: dict[str, list[Span]] = defaultdict(list)
        for seed_id, traces in channels.items():
            if fnmatchcase(seed_id, request.id):
                sensors[seed_id[:-1]] += without(asked, recorded(traces, SLACK_SAMPLES, 1 + SLACK_SAMPLES))
        holes += min(map(merged, sensors.values()), key=seconds_in, default=asked)
    return merged(holes)


def _read(service: Service, requests: Sequence[Request]) -> tuple[Stream, dict[str, str]]:
    """The traces, and the reason for each id whose answer is not settled."""
    with _READING, silenced():  # libmseed warns once for each bad record
        if is_web_client(service.client):
            stream, failures = service.waveforms(requests)
        else:
            results = {request.id: _read_local(service.client, request) for request in requests}
            stream = Stream([trace for part, _ in results.values() for trace in part])
            failures = {name: failure for name, (_, failure) in results.items() if failure}
    return stream, {name: failure.reason for name, failure in failures.items() if not failure.settled}


def _read_local(client: Any, request: Request) -> tuple[Stream, UnavailableError | None]:
    """The traces from an archive on disk, and the failure if they cannot be read."""

    def read(reader: Any, start: UTCDateTime, end: UTCDateTime) -> Stream:
        # ObsPy's merge raises if a channel changes its rate or its dtype.
        unmerged = {"merge": None} if "merge" in signature(reader.get_waveforms).parameters else {}
        return reader.get_waveforms(*request[:4], start, end, **unmerged) if start < end else Stream()

    try:
        return read(client, request.start, request.end), None
    except Exception as error:  # a corrupt file raises whatever its reader does
        failure = UnavailableError("unreadable", f"cannot be read ({describe_failure(error, client)})")
    # An SDS client also opens the files on both sides of a request, so one bad file would cost three days.
    narrow = copy.copy(client)
    narrow.fileborder_seconds = narrow.fileborder_samples = 0
    midnight = UTCDateTime((request.end - 1e-3).date)
    for start in (request.start, max(midnight, request.start)):  # with the file of the day before, or else without
        with suppress(Exception):
            return read(narrow, start, request.end - 1e-6), None
    return Stream(), failure

"""A small data centre whose every sample is known, and ways to spoil its replies."""

import os
import shutil
import warnings
from contextlib import contextmanager
from itertools import count
from unittest import mock

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, InstrumentSensitivity, Network, Response, Station
from servers import Centre

import obspy_dispersion as od

START = UTCDateTime(2024, 1, 1)
SAMPLES = 600
SPAN = {"network": "*", "starttime": START, "endtime": START + SAMPLES - 1, "backoff": 1e-6, "retries": 1}
PAGE = b"<!DOCTYPE html><html><body>" + b"<p>Down for maintenance</p>" * 40 + b"</body></html>"


def small_centre(stations=3, channels=("HHZ",), network="XX"):
    random = np.random.default_rng(0)
    stream, listed = Stream(), []
    for number in range(stations):
        listed.append(Station(f"S{number:02d}", 0, number / 10, 0))
        for code in channels:
            response = Response(instrument_sensitivity=InstrumentSensitivity(1e9, 1, "M/S", "COUNTS"))
            listed[-1].channels.append(Channel(code, "", 0, number / 10, 0, 0, response=response))
            header = {"network": network, "station": listed[-1].code, "channel": code, "starttime": START}
            stream += Trace(random.integers(-9999, 9999, SAMPLES, dtype=np.int32), header)
    return Centre(Inventory([Network(network, listed)], source="test"), stream)


def fetch(client, event=None, **options):
    with warnings.catch_warnings(action="ignore", category=od.DispersionWarning):
        return od.fetch(client.client() if isinstance(client, Centre) else client, event, **SPAN | options)


def samples(stream):
    """By station, each trace's id, start and samples."""
    found = {}
    for trace in stream.copy().sort():
        name = f"{trace.stats.network}.{trace.stats.station}"
        found.setdefault(name, []).append((trace.id, trace.stats.starttime.ns, trace.data.tolist()))
    return found


def responses(inventory):
    return [f"{station.code}.{item.code}" for net in inventory for station in net for item in station if item.response]


def assert_whole(result, *centres):
    assert result[0].missing == {}
    assert samples(result[0]) == samples(sum((centre.waveforms for centre in centres), Stream()))
    assert sorted(responses(result[1])) == sorted(name for centre in centres for name in responses(centre.inventory))


def shortened(lines, where, word="S01"):
    """The lines that hold `word` lose their start, middle or end, or all."""
    kept = []
    for line in lines:
        *codes, start, end = line.split()
        start, length = UTCDateTime(start), UTCDateTime(end) - UTCDateTime(start)
        shares = {"start": [(0.3, 1)], "middle": [(0, 0.4), (0.6, 1)], "end": [(0, 0.7)], "all": []}[where]
        for first, last in shares if word in line else [(0, 1)]:
            kept.append(" ".join([*codes, str(start + first * length), str(start + last * length)]))
    return kept


def script(centre, service, *faults, then=None):
    """The service's next bulk requests meet these faults in turn. A function makes one from the request's lines."""
    queue = list(faults)

    def fault(asked, lines):
        chosen = (queue.pop(0) if queue else then) if asked == service and lines else None
        return chosen(lines) if callable(chosen) else chosen

    centre.fault = fault


@contextmanager
def stopped(folder, step, kill=True):
    """Stop before that change to any file. A kill, unlike an interrupt, leaves `folder` with no tidying up."""
    steps = count()
    frozen = f"{folder}.frozen"

    def guarded(change):
        def run(*arguments, **options):
            if next(steps) == step:
                if kill:
                    shutil.copytree(folder, frozen)
                raise KeyboardInterrupt
            return change(*arguments, **options)

        return run

    changes = {name: guarded(getattr(os, name)) for name in ("replace", "rename", "unlink")}
    try:
        with mock.patch.multiple(os, **changes):
            yield
    except KeyboardInterrupt:
        pass
    if os.path.exists(frozen):
        shutil.rmtree(folder)
        os.rename(frozen, folder)

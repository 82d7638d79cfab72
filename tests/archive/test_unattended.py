"""A job that nobody watches: losses are reported, and failures are not kept."""

import errno
import io
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import obspy
import psutil
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from obspy.clients.filesystem.sds import Client as Sds
from servers import sds_path
from support import crust

import obspy_dispersion as od
from obspy_dispersion.archive.store import Store
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic.recording import START

DAY = 86400
END = START + 3 * DAY
DATES = ["2024-01-01", "2024-01-02", "2024-01-03"]
SAMPLES = Path(__file__).parents[1] / "samples"
SPAN = ["--starttime", str(START), "--endtime", str(END)]
COMMAND = ["correlate", "sds", "--inventory", "network.xml", *SPAN, "--summary", "summary.json", "--quiet"]


@pytest.fixture(scope="module")
def network():
    return od.synthetic.noise([(0, 0), (9e4, 0), (0, 7e4)], crust, seconds=3 * DAY, sampling_rate=0.25, fmin=1 / 60)


def day_files(trace):
    """Each record goes whole into the file of the day in which it starts, so that days spill past midnight."""
    files, part = {}, trace.copy()
    for first in range(0, trace.stats.npts, 110):
        part.data, part.stats.starttime = trace.data[first : first + 110], START + first * trace.stats.delta
        part.write(files.setdefault(sds_path("sds", trace, part.stats.starttime), io.BytesIO()), "MSEED", reclen=512)
    return files


PACKED = {}  # most tests write the same traces, and ObsPy takes a millisecond for each record


def write_archive(stream, inventory):
    for trace in stream:
        key = trace.id, trace.data.tobytes()
        if key not in PACKED:
            PACKED[key] = day_files(trace)
        for path, records in PACKED[key].items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(records.getvalue())
    inventory.write("network.xml", "STATIONXML")


class Memory:
    """A client of a Stream. `fault(station, start)` may raise, or return the share of the time that it gives."""

    def __init__(self, stream, fault=lambda station, start: 1):
        self.stream, self.fault = stream, fault

    def get_waveforms(self, network, station, location, channel, start, end):
        share = self.fault(station, start)
        found = self.stream.select(network, station, location, channel)
        return found.slice(start, start + share * (end - start)) if share else obspy.Stream()


def summary():
    return json.loads(Path("summary.json").read_text())


def problems():
    days = summary()["stations"].items()
    return {(name, date): day["problem"] for name, by_date in days for date, day in by_date.items() if day["problem"]}


def test_a_whole_archive_is_complete(network):
    write_archive(*network)
    assert main(COMMAND) == 0
    assert summary()["complete"]
    assert [day["share"] for days in summary()["stations"].values() for day in days.values()] == [1] * 9


@pytest.mark.parametrize(("kept", "problem"), [(None, "no data"), (0, "no data"), (0.6, "part"), (0.99, "part")])
def test_a_day_file_that_is_missing_empty_or_cut_short(network, kept, problem):
    write_archive(*network)
    path = sds_path("sds", network[0][1], START + DAY)
    path.unlink() if kept is None else os.truncate(path, int(kept * path.stat().st_size))
    assert main([*COMMAND, "--output", "stack.npz"]) == 3
    assert list(problems()) == [("XX.S01", DATES[1])]
    assert problems()["XX.S01", DATES[1]].startswith(problem)
    spectra = od.read_cross_spectra("stack.npz")
    assert spectra.coverage["XX.S01"][DATES[1]] == pytest.approx(kept or 0, abs=0.02)
    assert spectra.coverage["XX.S00"] == dict.fromkeys(DATES, 1)
    assert sum(day["windows_used"] for day in summary()["stations"]["XX.S01"].values()) == spectra.windows[1, 1]


def test_the_summary_keeps_its_layout_and_is_written_when_the_job_fails(network):
    write_archive(*network)
    sds_path("sds", network[0][1], START + DAY).unlink()
    main(COMMAND)
    assert summary() | {"written_by": ""} == json.loads((SAMPLES / "coverage_v1.json").read_text()) | {"written_by": ""}
    for path in Path("sds").rglob("XX.S0[12]*"):
        path.unlink()
    assert main(COMMAND) == 1
    assert (summary()["complete"], len(problems())) == (False, 6)


def test_a_day_of_zeros_is_a_loss_and_time_outside_the_epochs_is_not(network):
    stream, inventory = network[0].copy(), network[1].copy()
    stream[0].data[DAY // 4 + 3000 : DAY // 2 - 3000] = 0
    inventory[0][2][0].end_date = START + 1.5 * DAY
    stream[2].trim(None, START + 1.5 * DAY)
    write_archive(stream, inventory)
    assert main(COMMAND) == 3
    assert list(problems()) == [("XX.S00", DATES[1])]
    assert {date: day["share"] for date, day in summary()["stations"]["XX.S02"].items()} == dict.fromkeys(DATES[:2], 1)


def renamed(network, code):
    stream, inventory = network[0].copy(), network[1].copy()
    stream[2].stats.channel = inventory[0][2][0].code = code
    return stream, inventory


def test_a_node_is_used_and_another_channel_is_named(network):
    stream, inventory = renamed(network, "GPZ")
    assert len(od.correlate_archive(Memory(stream), inventory, START, END).stations) == 3
    write_archive(*renamed(network, "HNZ"))
    assert main([*COMMAND, "--output", "stack.npz"]) == 3
    assert "HNZ" in od.read_cross_spectra("stack.npz").rejected["XX.S02"] == summary()["left_out"]["XX.S02"]
    assert main([*COMMAND, "--channel", "HH?"]) == 0
    assert list(summary()["left_out"]) == ["XX.S02"]


def test_the_spill_of_the_best_sensor_does_not_hide_the_next(network):
    stream, inventory = renamed(network, "BHZ")
    stream[2].trim(None, START + DAY + 300)
    stream += network[0][2]
    inventory[0][2].channels += network[1][0][2].channels
    spectra = od.correlate_archive(Memory(stream), inventory, START, END)
    assert spectra.coverage["XX.S02"] == dict.fromkeys(DATES, 1)


def test_a_stream_has_its_coverage_too_and_the_figure_shows_it(network):
    stream = network[0].copy()
    stream[1].trim(None, START + 1.25 * DAY)
    spectra = od.cross_spectra(stream, network[1])
    assert list(spectra.coverage["XX.S01"].values()) == pytest.approx([1, 0.25, 0], abs=0.01)
    assert (spectra + spectra).coverage == spectra.coverage
    image = next(image for ax in spectra.plot().figure.axes for image in ax.images)
    np.testing.assert_allclose(image.get_array(), [[100] * 3, [100, 25, 0], [100] * 3], atol=1)


@pytest.mark.parametrize(("version", "coverage"), [(1, {}), (2, {"2024-01-01": 1})])
def test_cross_spectra_of_each_version(version, coverage):
    assert od.read_cross_spectra(SAMPLES / f"cross_spectra_v{version}.npz").coverage.get("XX.S00", {}) == coverage


def stage(channel):
    return channel.response.response_stages[0]


CORRECTIONS = {
    "A0": lambda channel: setattr(stage(channel), "normalization_factor", -1.0),
    "hertz": lambda channel: setattr(stage(channel), "pz_transfer_function_type", "LAPLACE (HERTZ)"),
    "units": lambda channel: setattr(stage(channel), "input_units", "M/S**2"),
    "sensitivity": lambda channel: setattr(channel.response.instrument_sensitivity, "value", -1e9),
    "epoch": lambda channel: setattr(channel, "end_date", START + 0.5 * DAY),
    "dip": lambda channel: setattr(channel, "dip", 90),
}


@pytest.mark.filterwarnings("ignore::obspy_dispersion.DispersionWarning")
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_a_correction_to_the_metadata_reaches_the_store(network, caplog, correction):
    job = Memory(network[0]), (inventory := network[1].copy()), START, START + DAY
    od.correlate_archive(*job, store="old")
    CORRECTIONS[correction](inventory[0][1][0])
    caplog.set_level(logging.INFO, "obspy_dispersion")
    redone = od.correlate_archive(*job, store="old")
    assert "computed" in caplog.text
    assert redone == od.correlate_archive(*job, store="new")


def test_what_bears_on_no_number_costs_no_day(network, caplog):
    job = Memory(network[0]), (inventory := network[1].copy()), START, START + DAY
    od.correlate_archive(*job, store="store")
    inventory[0][1][0].end_date = START + 9 * DAY
    stage(inventory[0][1][0]).description = "checked"
    caplog.set_level(logging.INFO, "obspy_dispersion")
    od.correlate_archive(*job, store="store")
    assert "computed" not in caplog.text


def test_a_read_error_that_passes_is_asked_about_again(network, monkeypatch):
    write_archive(*network)
    job = Sds("sds"), network[1], START, END
    read = obspy.clients.filesystem.sds.read

    def stale(path, **options):
        if path.endswith("S01..HHZ.D.2024.002"):
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path, **options)

    with monkeypatch.context() as patch, pytest.warns(od.DispersionWarning, match="S01 on 2024-01-02: .*Stale"):
        patch.setattr(obspy.clients.filesystem.sds, "read", stale)
        od.correlate_archive(*job, store="store")
    assert od.correlate_archive(*job, store="store") == od.correlate_archive(*job, store="new")


def test_a_day_that_this_machine_refuses_is_not_stored(network, monkeypatch):
    def refuse(*_):
        raise od.DispersionError("too little memory")

    job = Memory(network[0]), network[1], START
    od.correlate_archive(*job, START + DAY, store="store", window_length=1200)
    with monkeypatch.context() as patch, pytest.warns(od.DispersionWarning, match="too little memory"):
        patch.setattr("obspy_dispersion.spectra.memory.require_memory", refuse)
        od.correlate_archive(*job, END, store="store")
    assert od.correlate_archive(*job, END, store="store").coverage["XX.S00"] == dict.fromkeys(DATES, 1)


class Killed(BaseException):
    pass


FAULTS = st.lists(st.sampled_from([1, 1, 1, 0, 0.3, 0.97, OSError, ValueError, Killed]), max_size=16)


@settings(max_examples=30, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(runs=st.lists(st.tuples(FAULTS, st.integers(0, 20)), min_size=1, max_size=3), block=st.sampled_from([2, 3]))
def test_random_failures_are_reported_and_one_more_run_mends_them(network, runs, block):
    """Each run has a fault for each of its first reads, and the number of the write at which it is killed."""
    job = network[1], START, START + 2 * DAY
    options = {"station_block": block, "window_length": 1200, "weighting": "octave"}
    clean = od.correlate_archive(Memory(network[0]), *job, store=tempfile.mkdtemp(dir="."), **options)
    store = tempfile.mkdtemp(dir=".")
    for faults, last_write in runs:
        reads, writes, rename = iter(faults), iter(range(last_write)), os.replace

        def fault(station, start, reads=reads):
            if isinstance(answer := next(reads, 1), type):
                raise answer
            return answer

        def rename_unless_killed(*paths, writes=writes, rename=rename):
            if next(writes, None) is None:
                raise Killed
            rename(*paths)

        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            patch.setattr(os, "replace", rename_unless_killed)
            try:
                spectra = od.correlate_archive(Memory(network[0], fault), *job, store=store, **options)
            except (Killed, od.DispersionError):
                continue
        short = [name for name, days in spectra.coverage.items() if days != clean.coverage[name]]
        assert spectra == clean or (warned and (short or any("read" in note for note in spectra.notes)))
        assert all(name in str(warned[0].message) for name in short)
    assert od.correlate_archive(Memory(network[0]), *job, store=store, **options) == clean


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_kill_ends_the_workers_and_frees_the_store(network, stop):
    write_archive(*network)
    path = sds_path("sds", network[0][1], START + 2 * DAY)
    content = path.read_bytes()
    path.unlink()
    os.mkfifo(path)  # the worker that opens it waits, so the job cannot end by itself
    words = [*COMMAND, "--store", "store"]
    with subprocess.Popen([sys.executable, "-m", "obspy_dispersion", *words, "--workers", "1"]) as job:
        try:
            wait_for(lambda: list(Path("store").glob("2*.json")))
            workers = psutil.Process(job.pid).children(recursive=True)
            with pytest.raises(od.DispersionError, match="in use by another job"):
                od.correlate_archive(Sds("sds"), network[1], START, END, store="store")
        finally:
            job.send_signal(stop)
    assert workers
    wait_for(lambda: not any(map(is_alive, workers)))
    path.unlink()
    path.write_bytes(content)
    assert main(words) == 0


def test_a_forked_worker_that_outlives_its_job_holds_no_lock():
    script = """
import os, sys
from obspy_dispersion.archive.store import Store
with Store("store").locked():
    if os.fork() == 0:
        print(flush=True)
        sys.stdin.read()
    os._exit(0)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        job.wait()
        with Store("store").locked(), pytest.raises(od.DispersionError, match="in use"), Store("store").locked():
            pass

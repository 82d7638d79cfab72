"""Losses that leave no plain hole, and a correlation that reads from a data centre."""

import json
import shutil
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from obspy.clients.filesystem.sds import Client as Sds
from servers import Centre, sds_path, write_sds
from small_centre import PAGE, script, shortened

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic.recording import START

DAY = 86400
MIDNIGHT = START + DAY
SPAN = MIDNIGHT - 3000, MIDNIGHT + 3000
OPTIONS = {"window_length": 100, "retries": 1, "backoff": 1e-6}


def record(**options):
    """Three stations, at 1 Hz, for 3000 s on each side of a midnight."""
    places = [(0, 0), (9e3, 0), (0, 7e3)]
    stream, inventory = od.synthetic.noise(places, 3000, seconds=6000, sampling_rate=1, **options)
    for trace in stream:
        trace.stats.starttime = SPAN[0]
    return stream, inventory


def correlate(client, inventory, **options):
    with warnings.catch_warnings(action="ignore", category=od.DispersionWarning):
        return od.correlate_archive(client, inventory, *SPAN, **OPTIONS | options)


def losses(spectra):
    return [note for note in spectra.notes if note.startswith(("Skipped", "Used"))]


def fill_a_gap(stream, station):
    stream[1].data[4000:4200] = 0


def drop_single_samples(stream, station):
    stream[1].data = np.ma.masked_where(np.isin(np.arange(6000), [3510, 4010, 4510, 5010]), stream[1].data)
    stream.traces = stream.split().traces


def start_an_epoch(stream, station):
    station.channels.append(station[0].copy())
    station[0].end_date = station[1].start_date = SPAN[1] - 410


def lose_the_response(stream, station):
    start_an_epoch(stream, station)
    station[1].response = None


def add_a_transient(stream, station):
    stream[1].data[4000:4100] *= 100


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (fill_a_gap, "filled in"),
        (drop_single_samples, "gaps"),
        (lose_the_response, "no response"),
        (start_an_epoch, None),
        (add_a_transient, None),
    ],
)
def test_a_small_loss_is_reported_and_ordinary_screening_is_not(spoil, words):
    stream, inventory = record()
    spoil(stream, inventory[0][1])
    with Centre(inventory, stream) as centre:
        spectra = correlate(centre.client(), inventory)
    assert 0.75 < spectra.coverage["XX.S01"]["2024-01-02"] < 1
    found = [note.startswith("Used XX.S01 on 2024-01-02") and words in note for note in losses(spectra)]
    assert found == ([True] if words else [])
    assert not any("narrow" in note for note in spectra.notes)


def test_a_corrupt_file_does_not_cost_the_day_before_its_first_samples():
    stream, inventory = record()
    write_sds("sds", stream)
    spilt = stream[1].slice(None, MIDNIGHT + 20)
    spilt.write(str(sds_path("sds", spilt, START)), "MSEED")
    stream[1].slice(MIDNIGHT + 21).write(str(sds_path("sds", spilt, MIDNIGHT)), "MSEED")
    sds_path("sds", spilt, MIDNIGHT + DAY).write_bytes(np.random.default_rng(0).bytes(8192))
    for channel in (item for station in inventory[0] for item in station):
        channel.end_date = SPAN[1]
    client = Sds("sds", fileborder_seconds=DAY)
    assert losses(correlate(client, inventory)) == []


def test_an_archive_that_is_not_mounted_erases_no_stored_day(caplog):
    stream, inventory = record()
    write_sds("sds", stream)
    whole = correlate(Sds("sds"), inventory, store="store")
    Path("sds/2024").rename("away")
    with pytest.raises(od.DispersionError, match="no data"):
        correlate(Sds("sds"), inventory, store="store")
    Path("away").rename("sds/2024")
    caplog.set_level("INFO", "obspy_dispersion")
    assert correlate(Sds("sds"), inventory, store="store") == whole
    assert "computed" not in caplog.text


def test_a_job_that_fails_early_leaves_no_summary_of_success():
    stream, inventory = record()
    write_sds("sds", stream)
    inventory.write("network.xml", "STATIONXML")
    words = ["correlate", "sds", "--inventory", "network.xml", "--summary", "summary.json", "--store", "store", "-q"]
    words += ["--starttime", str(SPAN[0]), "--endtime", str(SPAN[1]), "--window-length"]
    for length, status in (("100", 0), ("200", 1)):
        assert main([*words, length]) == status
        assert json.loads(Path("summary.json").read_text())["complete"] == (status == 0)


def test_a_short_day_of_version_1_is_reported_when_its_source_is_gone():
    shutil.copytree(Path(__file__).parents[1] / "samples/store_v1", "store")
    day = Path("store/2024-01-01_0_0.npz")
    stream, inventory = od.synthetic.noise([(0, 0), (10, 0)], 300, seconds=900)
    stream[1].trim(None, START + 800)
    od.cross_spectra(stream, inventory, window_length=4, fmin=4, fmax=6).write(day)
    with Centre(inventory, obspy.Stream()) as centre, pytest.warns(od.DispersionWarning):
        spectra = od.correlate_archive(centre.client(), inventory, START, START + 900, store="store")
    assert [note[:31] for note in losses(spectra)] == ["Used XX.S01 on 2024-01-01 (88% "]


def test_a_closed_channel_is_called_restricted_until_a_login_opens_it():
    stream, inventory = record()
    inventory[0][1][0].restricted_status = "closed"
    with Centre(inventory, stream[:1] + stream[2:]) as centre:
        assert "restricted" in correlate(centre.client(), inventory, store="store").rejected["XX.S01"]
        centre.waveforms = stream
        assert losses(correlate(centre.client(user="ann", password="s3cret"), inventory, store="store")) == []


@pytest.fixture
def table():
    Path("xy.csv").write_text("station,x,y\nS00,0,0\nS01,9000,0\nS02,0,7000\n")
    return obspy.read_inventory("xy.csv")


def test_a_component_that_comes_late_reaches_the_store_of_a_table(table):
    stream, inventory = record(love_velocity=3300)
    with Centre(inventory, obspy.Stream([trace for trace in stream if trace.id != "XX.S01..HHE"])) as centre:
        options = {"wave": "love", "channel": "HH?", "store": "store"}
        assert losses(correlate(centre.client(), table, **options))
        centre.waveforms = stream
        assert losses(correlate(centre.client(), table, **options)) == []


def test_a_centre_that_is_down_is_not_said_to_have_no_data(table):
    with Centre(record()[1], None) as centre:
        script(centre, "dataselect", then=503)
        with pytest.raises(od.DispersionError, match="HTTP 503"):
            correlate(centre.client(), table, channel="HHZ")


@pytest.fixture(scope="module")
def centre():
    stream, inventory = record()
    with Centre(inventory, stream) as server:
        yield server, correlate(server.client(), inventory, block_length=DAY, weighting="octave")


SHORT = [lambda lines, where=where: shortened(lines, where) for where in ("start", "middle", "end", "all")]
FAULTS = st.sampled_from([None, 204, 400, 403, 408, 413, 429, 500, 503, b"", PAGE, "cut", "stump", *SHORT])


@settings(max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(runs=st.lists(st.lists(FAULTS, max_size=10), min_size=1, max_size=2))
def test_a_centres_random_failures_are_reported_and_heal(centre, runs):
    server, clean = centre
    options = {"store": tempfile.mkdtemp(dir="."), "block_length": DAY, "weighting": "octave"}
    for faults in runs:
        script(server, "dataselect", *faults)
        with suppress(od.DispersionError):
            spectra = correlate(server.client(), server.inventory, **options)
            short = [name for name, days in spectra.coverage.items() if days != clean.coverage[name]]
            assert spectra == clean or losses(spectra)
            assert all(name in str(losses(spectra)) for name in short)
    script(server, None)
    assert correlate(server.client(), server.inventory, **options) == clean

import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import obspy
import pytest
from distributed import Client as Dask
from distributed import KilledWorker, LocalCluster
from obspy.clients.filesystem.sds import Client as Sds
from obspy.clients.filesystem.tsindex import Client as TsIndex
from servers import Centre, dataselect, sds_path, write_sds
from support import array, assert_matches, crust, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic.recording import START

DAY = 86400
END = START + 12 * DAY  # of most jobs: long enough to be stopped midway


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """10 stations × 30 days, and their cross-spectra up to END from memory."""
    root = tmp_path_factory.mktemp("sds")
    positions = np.random.default_rng(0).uniform(0, 250e3, (10, 2))
    stream, inventory = od.synthetic.noise(
        positions, crust, seconds=30 * DAY, sampling_rate=0.25, fmin=1 / 60, incoherent=0.3
    )
    write_sds(root / "data", stream)
    inventory.write(str(root / "stations.xml"), format="STATIONXML")
    return root, stream, inventory, od.cross_spectra(stream.slice(None, END - 1, nearest_sample=False), inventory)


def assert_same_stack(spectra, expected):
    assert [sensor.id for sensor in spectra.stations] == [sensor.id for sensor in expected.stations]
    np.testing.assert_array_equal(spectra.windows, expected.windows)
    for first, second in np.argwhere(np.triu(expected.windows, 1)).tolist():
        np.testing.assert_allclose(spectra.coherence(first, second), expected.coherence(first, second), atol=2e-5)


def correlate(archive, end=END, client=None, **options):
    return od.correlate_archive(client or Sds(str(archive[0] / "data")), archive[2], START, end, **options)


def command(archive, *extra):
    root = archive[0]
    return [
        "correlate",
        str(root / "data"),
        "--inventory",
        str(root / "stations.xml"),
        "--starttime",
        str(START),
        "--endtime",
        str(END),
        *extra,
    ]


def computed(caplog):
    days = [record.args[0][:10] for record in caplog.records if record.msg == "computed %s"]
    caplog.clear()
    return days


def test_sds_gives_what_memory_does_and_no_window_is_lost_at_midnight(archive):
    spectra = correlate(archive, START + 30 * DAY)
    assert_same_stack(spectra, od.cross_spectra(*archive[1:3]))
    assert spectra.windows[0, 1] == 2 * 30 * DAY / spectra.settings["window_length"] - 1
    assert_matches(od.measure(spectra)[0], crust, (1 / 30, 1 / 11), error=0.003)


def test_fdsn_and_tsindex(archive, tmp_path):
    with dataselect(sorted((archive[0] / "data").rglob("XX.*")), tmp_path) as url, Centre(archive[2], url) as centre:
        assert_same_stack(correlate(archive, client=centre.client()), archive[3])
    expected = correlate(archive, START + 2 * DAY)
    assert_same_stack(correlate(archive, START + 2 * DAY, TsIndex(str(tmp_path / "index.sqlite"))), expected)


def test_blocks_of_stations(archive):
    assert_same_stack(correlate(archive, START + 3 * DAY, station_block=4), correlate(archive, START + 3 * DAY))


@pytest.mark.parametrize("weighting", ["octave", "none"])
def test_blocks_of_three_components_that_a_later_station_interleaves(weighting):
    positions = np.random.default_rng(1).uniform(0, 250e3, (5, 2))
    stream, inventory = od.synthetic.noise(positions, crust, love_velocity=4000, seconds=DAY, sampling_rate=0.25)
    stream[7].trim(starttime=START + 9000)
    write_sds("sds", stream)
    options = {"wave": "love", "weighting": weighting, "window_length": 1200, "fmax": 0.1, "block_length": DAY}
    job = START, START + DAY
    with pytest.warns(od.DispersionWarning, match="S02"):
        od.correlate_archive(
            Sds("sds"), inventory.select(station="S0[!1]"), *job, store="s", station_block=3, **options
        )
    with pytest.warns(od.DispersionWarning, match="S02"):
        spectra = od.correlate_archive(Sds("sds"), inventory, *job, store="s", **options)
    expected = od.cross_spectra(stream, inventory, **options)
    assert_same_stack(spectra, expected)
    for first, second in np.transpose(np.triu_indices(5, 1)).tolist():
        found, wanted = (item.coherence(first, second, "TT") for item in (spectra, expected))
        np.testing.assert_allclose(found, wanted, atol=2e-5)


def test_threads_and_processes_give_the_same_bits(archive):
    expected = correlate(archive, START + 4 * DAY)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for executor in (threads, processes):
            assert correlate(archive, START + 4 * DAY, executor=executor) == expected
        assert od.measure(expected, executor=processes) == od.measure(expected)


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **options) as local,
        Dask(local) as client,
    ):
        yield client


def test_dask_also_after_the_loss_of_a_worker(archive, cluster):
    assert_same_stack(correlate(archive, executor=cluster), archive[3])
    victim, killed = next(iter(cluster.run(os.getpid).values())), []

    def kill_midway():
        wait_for(lambda: len(list(Path("store").glob("*.npz"))) >= 2)
        os.kill(victim, signal.SIGKILL)
        killed.append(len(list(Path("store").glob("*.npz"))))

    killer = threading.Thread(target=kill_midway)
    killer.start()
    spectra = correlate(archive, executor=cluster, store="store")
    killer.join()
    assert killed[0] < 12
    assert_same_stack(spectra, archive[3])


@pytest.mark.parametrize("error", [CancelledError(), KilledWorker("day", SimpleNamespace(address="127.0.0.1"), 3)])
def test_what_dask_raises_when_it_gives_up_is_explained(archive, monkeypatch, error):
    def give_up(task):
        raise error

    monkeypatch.setattr("obspy_dispersion.archive.resume.run_task", give_up)
    with ThreadPoolExecutor(1) as threads, pytest.raises(od.DispersionError, match="a worker died"):
        correlate(archive, START + DAY, executor=threads)


def test_the_command_on_a_scheduler(archive, cluster):
    assert (
        main(
            command(
                archive, "--scheduler", cluster.scheduler.address, "--output", "a.npz", "--curves", "a.json", "--quiet"
            )
        )
        == 0
    )
    assert_same_stack(od.read_cross_spectra("a.npz"), archive[3])
    assert len(od.read_curves("a.json")) == 46
    assert main(["measure", "a.npz", "--quiet"]) == 0


def test_a_password_goes_to_remote_workers_only_if_asked(archive, cluster):
    with Centre(archive[2], None) as centre:
        centre.fault = lambda service, lines: 204
        client = centre.client(user="ann", password="s3cret")
        with pytest.raises(od.DispersionError, match="share_credentials"):
            correlate(archive, client=client, executor=cluster)
        assert not centre.requests
        with pytest.raises(od.DispersionError, match="fewer than two"):
            correlate(archive, START + DAY, client, executor=cluster, share_credentials=True, store="store")
        assert centre.requests
    assert not any(b"s3cret" in path.read_bytes() for path in Path("store").iterdir())


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_job_that_is_killed_resumes_to_the_same_result(archive, caplog, stop, status):
    def default_interrupt():  # a shell that runs the tests in the background has told its children to ignore Ctrl-C
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = [sys.executable, "-m", "obspy_dispersion", *command(archive, "--store", "store")]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, preexec_fn=default_interrupt) as job:
        wait_for(lambda: len(list(Path("store").glob("2*.json"))) >= 3)
        job.send_signal(stop)
        assert "Traceback" not in job.communicate()[1]
    assert job.returncode == status
    caplog.set_level(logging.INFO, "obspy_dispersion")
    assert_same_stack(correlate(archive, store="store"), archive[3])
    assert 0 < len(computed(caplog)) <= 9


class Plain:
    """A client with nothing but get_waveforms."""

    def __init__(self, root):
        self.get_waveforms = Sds(root).get_waveforms


@pytest.mark.filterwarnings("ignore:some data")
@pytest.mark.parametrize("make_client", [Sds, Plain])
def test_a_nightly_job_computes_only_new_days_and_those_that_grew(archive, caplog, make_client):
    caplog.set_level(logging.INFO, "obspy_dispersion")
    stream = archive[1].slice(None, START + 5 * DAY - 1)
    write_sds("data", stream[1:].slice(None, START + 3 * DAY - 1) + stream[:1].slice(None, START + 2.5 * DAY))
    correlate(archive, START + 3 * DAY, make_client("data"), store="store")
    assert len(computed(caplog)) == 3
    correlate(archive, START + 3 * DAY, make_client("data"), store="store")
    assert computed(caplog) == []
    write_sds("data", stream[1:].slice(START + 3 * DAY) + stream[:1].slice(START + 2 * DAY))
    spectra = correlate(archive, START + 5 * DAY, make_client("data"), store="store")
    assert computed(caplog) == ["2024-01-03", "2024-01-04", "2024-01-05"]
    assert_same_stack(spectra, od.cross_spectra(stream, archive[2]))


def test_a_store_with_other_settings_is_refused_and_a_damaged_day_is_redone(archive):
    expected = correlate(archive, START + 2 * DAY, store="store", window_length=1200)
    with pytest.raises(od.DispersionError, match=r"window_length is 1200\.0 against 600\.0"):
        correlate(archive, START + 2 * DAY, store="store", window_length=600)
    Path("store/2024-01-02_0_0.npz").write_bytes(b"PK")
    assert correlate(archive, START + 2 * DAY, store="store") == expected


def test_a_first_run_that_finds_nothing_leaves_its_store_free(archive):
    with pytest.raises(od.DispersionError, match="fewer than two"):
        od.correlate_archive(Sds(str(archive[0] / "data")), archive[2], START - 9 * DAY, START - 8 * DAY, store="store")
    assert len(correlate(archive, START + DAY, store="store", fmax=0.05).stations) == 10


def test_an_arrays_short_survey_inside_a_whole_day():
    stream, inventory = array()
    write_sds("sds", stream)
    with pytest.warns(od.DispersionWarning, match=r"(?s)Used XX\.S00 on 2024-01-01 \(.*%.*narrow starttime"):
        spectra = od.correlate_archive(Sds("sds"), inventory, START, START + DAY)
    curve = od.measure(spectra)[0]
    assert curve.method == "combined"
    assert_matches(curve, soil, (4, 14), error=0.015)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_job_keeps_opening_when_its_data_are_gone(archive, caplog, recwarn, version):
    caplog.set_level(logging.INFO, "obspy_dispersion")
    shutil.copytree(Path(__file__).parents[1] / f"samples/store_v{version}", "store")
    _, inventory = od.synthetic.noise([(0, 0), (10, 0)], 300, seconds=10)
    spectra = od.correlate_archive(Plain("."), inventory, START, START + 900, store="store")
    assert (computed(caplog), spectra.windows[0, 1]) == ([], 449)
    assert spectra.coverage == {name: {"2024-01-01": 1.0} for name in ("XX.S00", "XX.S01")}
    assert any("used as stored" in str(item.message) for item in recwarn) == (version == 1)


def test_a_day_of_version_1_is_redone_once_where_its_data_are_there(caplog):
    caplog.set_level(logging.INFO, "obspy_dispersion")
    shutil.copytree(Path(__file__).parents[1] / "samples/store_v1", "store")
    stream, inventory = od.synthetic.noise([(0, 0), (10, 0)], 300, seconds=900, seed=5)
    write_sds("sds", stream)
    job = Plain("sds"), inventory, START, START + 900
    with pytest.warns(od.DispersionWarning, match="2024-01-01 had to be computed again"):
        spectra = od.correlate_archive(*job, store="store")
    assert computed(caplog) == ["2024-01-01"]
    assert_same_stack(spectra, od.cross_spectra(stream, inventory, window_length=4, fmin=4, fmax=6))
    assert od.correlate_archive(*job, store="store") == spectra
    assert computed(caplog) == []


def test_missing_days_and_corrupt_files_are_reported_and_skipped(archive):
    stream = archive[1].slice(None, START + 5 * DAY - 1)
    write_sds("data", stream)
    sds_path("data", stream[1], START + DAY).unlink()
    sds_path("data", stream[2], START + 2 * DAY).write_bytes(np.random.default_rng(0).bytes(8192))
    with pytest.warns(
        od.DispersionWarning, match=r"(?s)XX\.S01 on 2024-01-02: no data.*XX\.S02 on 2024-01-03: cannot be read"
    ):
        spectra = correlate(archive, START + 5 * DAY, Sds("data"))
    lost = spectra.windows[0, 0] - spectra.windows[0, :4]
    assert lost.tolist() == [0, *[2 * DAY / spectra.settings["window_length"] + 1] * 2, 0]
    assert main(["correlate", "data", *command(archive, "--output", "a.npz")[2:], "--quiet"]) == 3


def test_responses_follow_their_epochs(archive):
    stream, inventory = archive[1].slice(None, START + 4 * DAY - 1).copy(), archive[2].copy()
    later = inventory[0][0][0].copy()
    later.start_date = inventory[0][0][0].end_date = START + 2 * DAY
    later.response.response_stages[0].stage_gain *= -1
    inventory[0][0].channels.append(later)
    stream[0].data[2 * DAY // 4 :] *= -1
    write_sds("data", stream)
    spectra = od.correlate_archive(Sds("data"), inventory, START, START + 4 * DAY)
    assert np.abs(spectra.coherence(0, 1) - correlate(archive, START + 4 * DAY).coherence(0, 1)).max() < 0.03


def test_a_table_of_positions_serves_as_the_inventory(archive):
    rows = [f"{sensor.code},{sensor.x},{sensor.y}\n" for sensor in archive[3].stations[:3]]
    Path("xy.csv").write_text("station,x,y\n" + "".join(rows))
    spectra = od.correlate_archive(Sds(str(archive[0] / "data")), obspy.read_inventory("xy.csv"), START, START + DAY)
    assert [sensor.id for sensor in spectra.stations] == [f"XX.S0{number}..HHZ" for number in range(3)]
    assert not any(note.startswith(("Skipped", "Used")) for note in spectra.notes)

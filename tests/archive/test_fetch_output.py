"""`fetch --output` replaces our own earlier download whole, and nothing else."""

import shutil
from pathlib import Path

import obspy
import pytest
from obspy import Catalog
from obspy.core.event import Event
from small_centre import SPAN, START, script, small_centre, stopped

from obspy_dispersion.archive.output import MANIFEST_FILE
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic import origin

ONLY_S01 = {"stations.xml", "waveforms/XX.S01..HHZ.mseed"}


@pytest.fixture
def centre():
    with small_centre() as server:
        yield server


@pytest.fixture
def run(centre):
    Catalog([Event(origins=[origin(10, 10, START)])]).write("quake.xml", format="QUAKEML")
    span = ["--starttime", str(START), "--endtime", str(SPAN["endtime"]), "--retries", "0", "--output", "got"]
    return lambda stations, *more: main(["fetch", centre.url, "--station", stations, *span, *more])


def files(folder="got"):
    paths = [path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file()]
    return {path.as_posix(): Path(folder, path).read_bytes() for path in paths if not str(path).startswith(".")}


def test_an_earlier_download_is_replaced_whole_but_not_by_a_failure(centre, run, capsys):
    assert run("S*", "--event", "quake.xml") == 0
    before = files()
    script(centre, "dataselect", then=503)
    assert (run("S01"), files()) == (1, before)
    assert "replaced" not in capsys.readouterr().out
    script(centre, None)
    assert (run("S01"), set(files())) == (0, ONLY_S01)
    assert "replaced" in capsys.readouterr().out


def test_the_sample_of_version_1_is_known_for_ours(run):
    shutil.copytree(Path(__file__).parents[1] / "samples/download_v1", "got")
    assert (run("S01"), set(files()), list(Path("got").glob(".earlier*"))) == (0, ONLY_S01, [])


@pytest.mark.parametrize("name", ["waveforms/mine.mseed", "waveforms/XX.S00..HHZ.mseed", "event.xml"])
@pytest.mark.filterwarnings("default")
def test_a_users_file_is_left_and_named(run, capsys, name):
    run("S*")
    Path("got", name).write_text("mine")
    assert (run("S01"), set(files()), files()[name]) == (0, {name, *ONLY_S01}, b"mine")
    assert name in capsys.readouterr().err


@pytest.mark.parametrize("name", sorted(ONLY_S01))
def test_a_users_file_in_the_way_stops_everything(run, capsys, name):
    run("S*")
    Path("got", name).write_text("mine")
    before = files()
    assert (run("S01"), files()) == (1, before)
    assert name in capsys.readouterr().err


def test_the_event_that_is_read_from_the_folder_stays(run):
    Path("got").mkdir()
    shutil.copy("quake.xml", "got/event.xml")
    assert run("S01", "--event", "got/event.xml") == run("S01") == 0
    assert files()["event.xml"] == Path("quake.xml").read_bytes()


def test_a_download_with_no_manifest_is_set_aside(run):
    run("S*", "--event", "quake.xml")
    Path("got", MANIFEST_FILE).unlink()
    before = files()
    assert (run("S01"), set(files()), files("got/.earlier-1")) == (0, ONLY_S01, before)


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("step", range(9))
def test_a_kill_leaves_no_mixture_and_the_next_run_finishes(run, step, released):
    run("S00")
    if released:
        Path("got", MANIFEST_FILE).unlink()
    with stopped("got", step):
        run("S01")
    if "stations.xml" in files():
        channels = obspy.read_inventory("got/stations.xml").get_contents()["channels"]
        assert channels == [trace.id for trace in obspy.read("got/waveforms/*")]
    assert (run("S02"), set(files())) == (0, {"stations.xml", "waveforms/XX.S02..HHZ.mseed"})

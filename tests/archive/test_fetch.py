import logging
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy import Catalog, UTCDateTime
from obspy.clients.fdsn.routing.eidaws_routing_client import EIDAWSRoutingClient
from obspy.core.event import Event
from servers import Centre, dataselect
from support import EVENT, assert_matches, assert_same, crust, field_survey, places

import obspy_dispersion as od
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.failures import DROPS_REPLY
from obspy_dispersion.cli.main import main
from obspy_dispersion.ingest.origin import excitation_of
from obspy_dispersion.synthetic import earthquake, origin

PLACES = places((0, 0), (90e3, 10e3), (170e3, -20e3), (40e3, 80e3), (130e3, 90e3))
LATER = origin(10, 5, EVENT.time + 86400)
QUICK = {"network": "XX", "backoff": 0.01}


def serve(stream, folder):
    for index, trace in enumerate(stream):
        trace.write(str(folder / f"{index}.mseed"), format="MSEED", reclen=512)
    return dataselect(sorted(folder.glob("*.mseed")), folder)


@pytest.fixture(scope="module")
def holdings(tmp_path_factory):
    stream, inventory = earthquake(PLACES, crust, seconds=4000, sampling_rate=10)
    stream += earthquake(PLACES, crust, LATER, seconds=4000, sampling_rate=10, seed=1)[0]
    spare = inventory[0][0][0].copy()  # preferred, but with no data
    spare.code = "BHZ"
    inventory[0][0].channels.append(spare)
    with serve(stream, tmp_path_factory.mktemp("centre")) as url:
        yield inventory, url


@pytest.fixture
def centre(holdings):
    with Centre(*holdings) as server:
        yield server


def stations(stream):
    return sorted({trace.stats.station for trace in stream})


def test_an_event_is_fetched_ready_for_measure(centre):
    stream, inventory = od.fetch(centre.client(), EVENT, **QUICK)
    assert (
        [trace.id for trace in stream]
        == sorted(inventory.get_contents()["channels"])
        == [f"XX.S0{n}..HHZ" for n in range(5)]
    )
    assert stream.missing == {}
    curve = od.measure(stream, inventory, EVENT)[0]
    assert curve.settings["equalization"] == "responses removed"
    assert_matches(curve, crust, (1 / 80, 1 / 16), error=0.002)
    assert sum(service == "dataselect" for service, _ in centre.requests) <= 4


def test_selection_by_code_area_and_time_and_by_url(centre):
    span = {"starttime": EVENT.time + 100, "endtime": EVENT.time + 300}
    stream, _ = od.fetch(centre.url, station=["S01", "S03"], **span)
    assert stations(stream) == ["S01", "S03"]
    assert stream[0].stats.endtime - stream[0].stats.starttime == pytest.approx(200, abs=2)
    assert stations(od.fetch(centre.client(), EVENT, maxradius=45.5)[0]) == ["S00", "S03"]


@pytest.fixture
def router(centre, monkeypatch):
    def route(url, data=None, **_):
        service = "station" if b"service=station" in data else "dataselect"
        lines = [line for line in data.decode().splitlines() if line and "=" not in line]
        return type("Answer", (), {"content": "\n".join([f"{centre.url}/fdsnws/{service}/1/query", *lines]).encode()})

    client = EIDAWSRoutingClient(centre.url)
    monkeypatch.setattr(client, "_download", route)
    monkeypatch.setattr(
        "obspy.clients.fdsn.client.Client._discover_services",
        lambda self: setattr(self, "services", centre.client().services),
    )
    return client


def test_a_routing_client(router):
    stream, inventory = od.fetch(router, EVENT, channel="HH?", **QUICK)
    assert_matches(od.measure(stream, inventory, EVENT)[0], crust, (1 / 80, 1 / 16), error=0.002)


@pytest.mark.parametrize("fault", [429, 500, 503, 504, "hang", "cut"])
def test_passing_faults_are_retried(centre, fault):
    centre.fault = lambda service, lines: fault if [name for name, _ in centre.requests].count(service) <= 1 else None
    stream, _ = od.fetch(centre.client(timeout=1), EVENT, **QUICK)
    assert (len(stream), stream.missing) == (5, {})


def test_retries_are_bounded_and_back_off(centre, monkeypatch):
    waits = []
    monkeypatch.setattr("obspy_dispersion.archive.download.time.sleep", waits.append)
    centre.fault = lambda service, lines: 503 if service == "dataselect" else None
    with pytest.raises(od.DispersionError, match=r"XX\.S00: .*HTTP 503"):
        od.fetch(centre.client(), EVENT, network="XX")
    assert waits == [1, 2, 4]


def test_a_request_too_large_is_split_by_station_and_by_time(centre):
    whole, _ = od.fetch(centre.client(), EVENT, **QUICK)

    def limited(service, lines):
        seconds = sum(UTCDateTime(line.split()[5]) - UTCDateTime(line.split()[4]) for line in lines)
        return 413 if service == "dataselect" and seconds > 1500 else None

    centre.fault = limited
    stream, _ = od.fetch(centre.client(), EVENT, **QUICK)
    for ours, expected in zip(stream.merge(), whole, strict=True):
        np.testing.assert_array_equal(ours.data, expected.data)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(403, "restricted"), (401, "restricted"), (404, "HTTP 404" if DROPS_REPLY else "no data"), (204, "no data")],
)
def test_what_cannot_be_had_is_reported_by_station(centre, fault, cause):
    def withhold(service, lines):
        rest = [line for line in lines if "S02" not in line]
        if service == "station" or rest == lines:
            return None
        first = sum(asked == "dataselect" for asked, _ in centre.requests) == 1
        return rest if first and fault in (204, 404) else fault

    centre.fault = withhold
    with pytest.warns(od.DispersionWarning, match=f"XX.S02: .*{cause}"):
        stream, _ = od.fetch(centre.client(), EVENT, **QUICK)
    assert (stations(stream), list(stream.missing)) == (["S00", "S01", "S03", "S04"], ["XX.S02"])


def test_the_cache_holds_plain_files_needs_no_network_and_no_credentials(centre, caplog):
    caplog.set_level(logging.DEBUG)
    address = centre.url.replace("://", "://ann:s3cret@")
    first = od.fetch(address, EVENT, cache="cache", **QUICK)
    centre.requests.clear()
    for client in (address, centre.client()):
        stream, inventory = od.fetch(client, EVENT, cache="cache", **QUICK)
        assert od.measure(stream, inventory, EVENT) == od.measure(*first, EVENT)
    assert not centre.requests
    assert len(obspy.read("cache/*/waveforms/*.mseed")) == 5
    assert len(obspy.read_events("cache/*/event.xml")) == 1
    assert not any(b"s3cret" in path.read_bytes() for path in Path("cache").rglob("*.*"))
    centre.fault = lambda service, lines: 500
    with pytest.raises(od.DispersionError) as failure:
        od.fetch(address, LATER, **QUICK)
    assert "s3cret" not in str(failure.value) + caplog.text


def test_an_outage_or_a_damaged_file_is_not_cached_for_good(centre):
    centre.fault = lambda service, lines: (
        503 if service == "dataselect" and any("S00 -- HHZ" in line for line in lines) else None
    )
    with pytest.warns(od.DispersionWarning, match="S00"):
        od.fetch(centre.client(), EVENT, cache="cache", **QUICK)
    centre.fault = lambda service, lines: None
    assert len(od.fetch(centre.client(), EVENT, cache="cache", **QUICK)[0]) == 5
    next(Path("cache").rglob("*.mseed")).write_bytes(b"junk")
    assert len(od.fetch(centre.client(), EVENT, cache="cache", **QUICK)[0]) == 5


def test_what_a_router_lacks_is_not_cached_for_good(centre, router):
    centre.fault = lambda service, lines: [line for line in lines if "S01" not in line]
    with pytest.warns(od.DispersionWarning, match="S01"):
        od.fetch(router, EVENT, channel="HH?", cache="cache", **QUICK)
    centre.fault = lambda service, lines: None
    assert len(od.fetch(router, EVENT, channel="HH?", cache="cache", **QUICK)[0]) == 5


def test_failures_do_not_use_up_a_login(centre):
    centre.login, client = True, centre.client(user="me", password="secret")
    centre.fault = lambda service, lines: 503 if service == "dataselect" else None
    with pytest.raises(od.DispersionError, match="HTTP 503"):
        od.fetch(client, EVENT, retries=7, network="XX", backoff=1e-4)
    centre.fault = lambda service, lines: None
    assert len(od.fetch(client, EVENT, **QUICK)[0]) == 5


def test_a_client_reaches_a_worker_with_its_login_when_a_proxy_variable_is_set(centre, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    centre.login = True
    service = pickle.loads(pickle.dumps(Service(centre.client(user="me", password="secret"))))
    assert len(od.fetch(service.client, EVENT, **QUICK)[0]) == 5


def test_a_channel_that_changes_its_encoding(centre, monkeypatch):
    client, trace = centre.client(), earthquake(PLACES[:1], crust, seconds=400, sampling_rate=1)[0][0]
    first, second = trace.slice(None, EVENT.time + 199), trace.slice(EVENT.time + 200)
    second.data = second.data.astype(np.float32)
    monkeypatch.setattr(client, "get_waveforms_bulk", lambda lines: obspy.Stream([first, second]))
    stream, _ = od.fetch(client, station="S00", channel="HHZ", starttime=EVENT.time, endtime=EVENT.time + 399)
    assert sum(map(len, stream)) == 400


def test_one_bad_event_does_not_stop_the_rest(centre):
    catalog = Catalog([Event(origins=[item]) for item in (EVENT, origin(0, 0, EVENT.time + 5e5), LATER)])
    with pytest.warns(od.DispersionWarning, match="no waveforms"):
        curves = od.measure_events(centre.client(), catalog, fmin=1 / 80, **QUICK)
    assert [(curve.method, curve.valid.any()) for curve in curves] == [
        ("average", True),
        ("tripartite", True),
        ("tripartite", False),
        ("tripartite", True),
    ]
    assert curves[2].event.time == EVENT.time + 5e5
    assert_matches(curves[0], crust, (1 / 80, 1 / 16), error=0.002)


def test_an_events_curve_notes_a_station_that_is_not_whole(centre):
    def fault(service, lines):
        if service == "dataselect" and len(centre.requests) == 2:
            end = (EVENT.time + 2800).isoformat()
            return [f"{line.rsplit(None, 1)[0]} {end}" if "S01" in line else line for line in lines]
        return 503 if service == "dataselect" and any("S01" in line for line in lines) else None

    centre.fault = fault
    with pytest.warns(od.DispersionWarning, match="S01"):
        curve = od.measure_events(centre.client(), [EVENT], fmin=1 / 80, **QUICK)[1]
    assert any("XX.S01" in note and "503" in note for note in curve.notes)


def test_the_command(centre, capsys):
    Catalog([Event(origins=[EVENT])]).write("event.xml", format="QUAKEML")
    command = ["fetch", centre.url, "--event", "event.xml", "--network", "XX", "--output", "got", "--retries", "0"]
    assert main(command) == 0
    assert main(["measure", "got/waveforms", "--inventory", "got/stations.xml", "--event", "got/event.xml"]) == 0
    centre.fault = lambda service, lines: 403 if any("S02" in line for line in lines) else None
    assert main(command) == 3
    centre.fault = lambda service, lines: 503
    assert main(command) == 1
    assert "Traceback" not in capsys.readouterr().err


def test_the_guides_script_matches_the_files_on_el_salvador(data, tmp_path):
    stream, inventory = field_survey(data / "el_salvador_2012", "responses/*.pz")
    source = excitation_of(None, stream).source
    catalog = Catalog([Event(origins=[origin(source.latitude, source.longitude, source.time)])])
    script = re.search(r"```py\n(.*?)```", (Path(__file__).parents[2] / "docs/archives.md").read_text(), re.S)[1]
    assert len(script.strip().splitlines()) < 10
    with serve(stream.select(component="Z"), tmp_path) as url, Centre(inventory, url, catalog) as centre:
        names = {}
        exec(
            script.replace('Client("EARTHSCOPE")', f'Client("{centre.url}", _discover_services=False)').replace(
                'Client("USGS")', "client"
            ),
            names,
        )
    assert_same(names["curves"][0], od.measure(stream, inventory, fmin=1 / 100)[0], 0.003)


@pytest.mark.parametrize("version", [1, 2])
def test_a_cache_of_each_version_still_opens(centre, monkeypatch, recwarn, version):
    monkeypatch.setattr("obspy_dispersion.archive.fetch.provider_name", lambda client: "http://127.0.0.1")
    cache = shutil.copytree(Path(__file__).parents[1] / f"samples/cache_v{version}", "cache")
    centre.fault = lambda service, lines: 503
    stream, inventory = od.fetch(centre.url, starttime=EVENT.time, endtime=EVENT.time + 20, cache=cache, **QUICK)
    # What version 1 calls "no data" may be a closed channel.
    assert bool(centre.requests) == any("earlier release" in str(item.message) for item in recwarn) == (version == 1)
    assert [trace.id for trace in stream] == inventory.get_contents()["channels"] == ["XX.S00..HHZ"]
    assert stream[0].data.tolist() == list(range(20))
    assert stream.missing == {"XX.S01": "no data"}


def test_the_method_of_events_may_be_in_capitals(centre):
    assert od.measure_events(centre.client(), [EVENT], method="AUTO", fmin=1 / 80, **QUICK)[1].method == "tripartite"

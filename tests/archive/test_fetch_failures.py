"""No loss goes unreported, no failure is cached as final, and one failure does not spread."""

import json
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from obspy import UTCDateTime, read
from obspy.clients.fdsn.routing.eidaws_routing_client import EIDAWSRoutingClient
from obspy.clients.fdsn.routing.federator_routing_client import FederatorRoutingClient
from small_centre import (
    PAGE,
    SAMPLES,
    SPAN,
    START,
    assert_whole,
    fetch,
    responses,
    samples,
    script,
    shortened,
    small_centre,
    stopped,
)

import obspy_dispersion as od
from obspy_dispersion.archive.bulk import Request
from obspy_dispersion.archive.download import Service
from obspy_dispersion.synthetic import origin

FAILURES = [503, 408, 400, 403, "cut", pytest.param(b"", id="empty"), pytest.param(PAGE, id="page"), (404, PAGE)]
FAILURES += [(404, b"404 page not found"), (404, b'{"message": "no route"}')]


def short(where, word="S01"):
    return partial(shortened, where=where, word=word)


def refusing(word, status):
    return lambda lines: status if any(word in line for line in lines) else None


@pytest.fixture
def centre():
    with small_centre() as server:
        yield server


def assert_heals(centre, client=None, **options):
    """One more run gives all, and the one after it asks for nothing."""
    script(centre, None)
    assert_whole(fetch(client or centre, cache="cache", **options), centre)
    centre.requests.clear()
    assert_whole(fetch(client or centre, cache="cache", **options), centre)
    assert not centre.requests


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("service", ["dataselect", "station"])
def test_a_short_reply_whose_rest_fails_is_reported_and_not_final(centre, service, failure):
    script(centre, service, short("end" if service == "dataselect" else "all"), then=failure)
    event = origin(10, 10, START)
    assert list(fetch(centre, event, cache="cache")[0].missing) == ["XX.S01"]
    assert_heals(centre, event=event)


@pytest.mark.parametrize("fault", [*map(short, ("start", "middle", "end", "all")), short("all", "HHN"), "stump"])
def test_replies_that_keep_coming_short_are_made_whole(fault):
    with small_centre(channels=("HHZ", "HHN", "HHE")) as centre:
        script(centre, "dataselect", fault, short("end", "HH"), short("start", "HH"))
        assert_whole(fetch(centre), centre)


@pytest.mark.parametrize("failure", [408, b"", PAGE, "stump"], ids=["408", "empty", "page", "stump"])
def test_a_spoilt_listing_is_retried_and_is_never_taken_for_no_stations(centre, failure):
    centre.fault = lambda service, lines: failure
    with pytest.raises(od.DispersionError, match="Try again later"):
        fetch(centre, cache="cache")
    centre.requests.clear()
    centre.fault = lambda service, lines: failure if len(centre.requests) == 1 else None
    assert_whole(fetch(centre, cache="cache"), centre)


def test_real_gaps_and_absent_stations_are_settled(centre):
    centre.waveforms = centre.waveforms[:2].cutout(START + 100, START + 110)
    for _ in range(2):
        centre.requests.clear()
        stream, _ = fetch(centre, cache="cache")
        assert (samples(stream), list(stream.missing)) == (samples(centre.waveforms), ["XX.S02"])
    assert not centre.requests


@pytest.mark.parametrize("halves", [(204, 503), (503, 204), (None, 503), (503, None)])
def test_no_data_for_half_the_time_hides_no_failure_of_the_other(centre, halves):
    script(centre, "dataselect", 413, *halves)
    request = Request("XX", "S00", "", "HHZ", START, START + SAMPLES - 1)
    _, failures = Service(centre.client(), retries=0).waveforms([request])
    assert not failures[request.id].settled


def test_a_rerun_keeps_the_better_of_each_channel():
    with small_centre(2, ("HHZ", "HHN")) as centre:
        script(centre, "dataselect", then=refusing("HHN", 403))
        assert len(fetch(centre, cache="cache")[0]) == 2
        script(centre, "dataselect", short("end", "HHZ"), then=503)
        stream, _ = fetch(centre, cache="cache")
        assert samples(stream) == samples(centre.waveforms)
        script(centre, "station", then=503)
        assert len(responses(fetch(centre, cache="cache")[1])) == 4
        assert_heals(centre)


@pytest.mark.parametrize("status", [401, 403, 204])
@pytest.mark.parametrize("spare", [False, True])
def test_logging_in_opens_what_was_restricted(status, spare):
    with small_centre(channels=("BHZ", "HHZ")[: 1 + spare]) as centre:
        centre.inventory[0][1][0].restricted_status = "closed" if status == 204 else None
        script(centre, "dataselect", then=short("all", "S01 -- B") if status == 204 else refusing("S01 -- B", status))
        stream, _ = fetch(centre, cache="cache")
        assert (len(stream), list(stream.missing)) == (2 + spare, ["XX.S01"])
        assert "restricted" in stream.missing["XX.S01"]
        script(centre, None)
        stream, _ = fetch(centre.client(user="ann", password="s3cret"), cache="cache")
        assert (samples(stream), stream.missing) == (samples(centre.waveforms.select(channel="BHZ")), {})


def test_a_station_that_is_passed_over_or_unknown_is_named(centre):
    centre.inventory[0][2][0].code = centre.waveforms[2].stats.channel = "HNZ"
    assert "HNZ" in fetch(centre)[0].missing["XX.S02"]
    assert fetch(centre, channel="HH?")[0].missing == {}
    assert list(fetch(centre, network="XX", station="S00,S77,Q*")[0].missing) == ["XX.S77"]


@pytest.mark.parametrize("failure", [500, 503, pytest.param(PAGE, id="page")])
def test_a_broken_station_does_not_cost_its_batch(failure):
    with small_centre(20) as centre:
        script(centre, "dataselect", then=refusing("S00", failure))
        stream, _ = fetch(centre)
        assert (samples(stream), list(stream.missing)) == (samples(centre.waveforms[1:]), ["XX.S00"])
        assert len(centre.requests) < 20


def test_a_centre_that_is_down_is_waited_for_once(monkeypatch):
    waits = []
    monkeypatch.setattr("obspy_dispersion.archive.download.time.sleep", waits.append)
    with small_centre(100) as centre:
        script(centre, "dataselect", then=500)
        with pytest.raises(od.DispersionError, match="HTTP 500"):
            fetch(centre, retries=3, backoff=1)
        assert (waits, len(centre.requests) < 25) == ([1, 2, 4], True)


@pytest.fixture(params=[EIDAWSRoutingClient, FederatorRoutingClient])
def router(request, centre):
    return request.param(f"{centre.url}/fdsnws/routing/1")


def test_a_413_behind_a_router_is_split(centre, router):
    def limited(lines):
        return 413 if sum(UTCDateTime(line.split()[5]) - UTCDateTime(line.split()[4]) for line in lines) > 400 else None

    script(centre, "dataselect", then=limited)
    assert_whole(fetch(router), centre)


@pytest.mark.parametrize(("service", "status"), [("dataselect", 403), ("dataselect", 503), ("station", 503)])
def test_one_of_a_routers_centres_fails(centre, router, service, status):
    with small_centre(1, network="YY") as other:
        centre.routes["YY"] = other.url
        script(other, service, then=status)
        stream, _ = fetch(router, cache="cache")
        assert samples(stream) == samples(centre.waveforms)
        assert [(name[:3], f"HTTP {status}" in why) for name, why in stream.missing.items()] == [("YY.", True)]
        script(other, None)
        assert_whole(fetch(router, cache="cache"), centre, other)


def test_a_routers_login_reaches_its_centre(centre):
    centre.login, address = True, f"{centre.url}/fdsnws/routing/1"
    with pytest.raises(od.DispersionError, match="restricted"):
        fetch(EIDAWSRoutingClient(address))
    credentials = {centre.url: {"user": "ann", "password": "s3cret"}}
    assert_whole(fetch(EIDAWSRoutingClient(address, credentials=credentials)), centre)


def test_recent_data_that_cannot_be_brought_up_to_date_are_reported(centre, monkeypatch):
    monkeypatch.setattr("obspy_dispersion.archive.retrieve.LATENCY", 1e10)
    fetch(centre, cache="cache")
    script(centre, "dataselect", then=refusing("S01", 500))
    stream, _ = fetch(centre, cache="cache")
    assert (samples(stream), list(stream.missing)) == (samples(centre.waveforms), ["XX.S01"])
    centre.fault = lambda service, lines: 503
    assert sorted(fetch(centre, cache="cache")[0].missing) == ["XX.S00", "XX.S01", "XX.S02"]


def test_a_web_page_from_a_router_is_a_failure(centre, router):
    script(centre, "routing", then=PAGE)
    with pytest.raises(od.DispersionError, match="Try again later"):
        fetch(router)


def as_version_1():
    (record,) = Path("cache").glob("*/request.json")
    entry = json.loads(record.read_text())
    paths = sorted(record.parent.glob("waveforms/*"))
    count = sum(len(trace) for path in paths for trace in read(path))
    old = {"version": 1, "waveforms": [path.name for path in paths], "samples": count, "missing": {}, "final": True}
    record.write_text(json.dumps({name: entry[name] for name in ("format", "request")} | old))


def test_a_whole_cache_of_version_1_needs_no_network(centre):
    fetch(centre, cache="cache")
    as_version_1()
    centre.requests.clear()
    assert_whole(fetch(centre, cache="cache"), centre)
    assert not centre.requests


def test_a_short_cache_of_version_1_is_redone_or_else_reported(centre):
    script(centre, "dataselect", short("end"), then=503)
    fetch(centre, cache="cache")
    as_version_1()
    centre.fault = lambda service, lines: 503
    with pytest.warns(od.DispersionWarning) as warned:
        stream, _ = od.fetch(centre.client(), cache="cache", **SPAN)
    for item, words in zip(warned, ("asking again", "used as it is", "has gaps"), strict=True):
        assert words in str(item.message)
    assert (len(stream), list(stream.missing)) == (3, ["XX.S01"])
    assert_heals(centre)


@pytest.mark.parametrize("step", range(10))
def test_a_kill_while_the_cache_is_rewritten_loses_nothing(centre, step):
    script(centre, "dataselect", then=refusing("S01", 500))
    fetch(centre, cache="cache")
    script(centre, None)
    with stopped("cache", step):
        fetch(centre, cache="cache")
    centre.fault = lambda service, lines: 503
    stream, _ = fetch(centre, cache="cache")
    assert samples(stream) == {
        key: item for key, item in samples(centre.waveforms).items() if key not in stream.missing
    }
    assert set(stream.missing) <= {"XX.S01"}


SHORT_REPLIES = st.tuples(st.sampled_from(["start", "middle", "end", "all"]), st.sampled_from(["S00", "HHN", "HH"]))
FAULTS = st.sampled_from([None, 400, 401, 403, 408, 413, 429, 500, 502, 503, b"", PAGE, "cut", "stump"]) | SHORT_REPLIES
RUNS = st.tuples(st.lists(FAULTS, max_size=10), st.none() | st.integers(0, 14), st.booleans())


@pytest.fixture(scope="module")
def gappy():
    with small_centre(2, ("HHZ", "HHN")) as server:
        server.waveforms += server.waveforms[1:2].copy().cutout(START + 200, START + 230)
        del server.waveforms[1]
        yield server


@seed(15)
@settings(max_examples=40, deadline=None, database=None)
@given(st.lists(RUNS, min_size=1, max_size=3))
def test_random_failures_are_reported_and_heal(gappy, runs):
    def fault(service, lines):
        chosen = queue.pop(0) if queue else None
        if not isinstance(chosen, tuple):
            return chosen
        # A reply with nothing in it would be a lie that no client can see through.
        kept = shortened(lines, *chosen)
        return kept if any(holds_data(line) for line in kept) else None

    def holds_data(line):
        *codes, start, end = line.split()
        held = gappy.waveforms.select(id=".".join(codes).replace("--", ""))
        return any(len(trace.slice(UTCDateTime(start), UTCDateTime(end), nearest_sample=False)) for trace in held)

    clean, most = samples(gappy.waveforms), {}
    gappy.fault = fault
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        for faults, step, kill in runs:
            queue = list(faults)
            with suppress(od.DispersionError), stopped(cache, step, kill):
                stream, inventory = fetch(gappy, cache=cache)
                for name in clean.keys() - stream.missing.keys():
                    assert samples(stream)[name] == clean[name]
                    assert len(responses(inventory.select(station=name[3:]))) == 2
                now = {trace.id: sum(map(len, stream.select(id=trace.id))) for trace in stream}
                assert all(now.get(seed_id, 0) >= count for seed_id, count in most.items())
                most = now
        queue = []
        assert_whole(fetch(gappy, cache=cache), gappy)

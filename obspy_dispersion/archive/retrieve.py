"""The steps of a download: list the stations, choose the window, get the waveforms and then their responses."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.archive.bulk import Request, by_channel, covered_seconds, gaps
from obspy_dispersion.archive.clients import is_router, provider_name, secrets_of
from obspy_dispersion.archive.download import IDLE_ROUNDS, Service
from obspy_dispersion.archive.failures import UnavailableError, closure, note_failure
from obspy_dispersion.archive.holdings import Download, gather, with_response
from obspy_dispersion.archive.sensors import passed_over, priority_of, ranked_sensors
from obspy_dispersion.archive.settings import SELECTION_OPTIONS, FetchSettings
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.settings import only
from obspy_dispersion.ingest.path import has_epicentre
from obspy_dispersion.numerics.geometry import geodesic
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.results.sensor import Source, station_of

STATIONS_AT_ONCE = 20  # in one bulk request (by judgement)
WINDOW_OVER_TRAVEL_TIME = 1.25  # the window runs past the slowest waves, for the noise to be measured on (by judgement)
WINDOW_PADDING = 0.05  # the share of the window that is added at each end (by judgement)
LATENCY = 3600.0  # s; data younger than this may still be on their way to the data centre (by judgement)
LEAST_SPAN_COVERAGE = 0.9  # a channel that covers less of a time span is reported as missing (by judgement)
LEAST_EVENT_COVERAGE = 0.55  # the same for an event's window (by judgement)
FIRST_VERSION_SLACK = 1.0  # samples; the first version of the cache did not ask again for so few at the end


def retrieve(service: Service, source: Source | None, settings: FetchSettings) -> Download:
    """All that the data centre has of the stations and the time that are asked for."""
    listed, failures = _stations(service, source, settings)
    start, end = _window(listed, source, settings)
    # Recent data may yet arrive, and an event's window may grow with the stations that could not be listed.
    provisional = end > UTCDateTime() - LATENCY or (source is not None and bool(failures))
    sensors = ranked_sensors(listed, start, end, priority_of(settings.channel), settings.wave == "rayleigh")
    names = list(sensors)
    batches = [names[first : first + STATIONS_AT_ONCE] for first in range(0, len(names), STATIONS_AT_ONCE)]
    stream = Stream()
    unwanted = passed_over(listed, start, end, sensors) if settings.channel is None else {}
    for name, reason in (unwanted | _unlisted(settings, [*sensors, *unwanted])).items():
        note_failure(failures, name, UnavailableError("none", reason))
    for batch in with_progress(batches, "downloading", settings.progress):
        stream += _best_sensors(service, listed, {name: sensors[name] for name in batch}, failures)
    if not stream:
        reasons = {name: failure.reason for name, failure in list(failures.items())[:12]}
        raise DispersionError(
            f"{provider_name(service.client)} gave no waveforms from {start} to {end}." + list_reasons(reasons)
        )
    channels = by_channel(stream)
    inventory = _responses(service, listed, _requests(stream, start, end), failures)
    least_coverage = LEAST_SPAN_COVERAGE if source is None else LEAST_EVENT_COVERAGE
    # A router leaves out a centre that it cannot reach itself, and that looks like no data.
    in_doubt = [name for name in failures if name not in unwanted] if is_router(service.client) else []
    for seed_id, traces in sorted(channels.items()):
        share = covered_seconds(traces) / (end - start)
        if share < least_coverage:
            reason = f"{seed_id} covers only {share:.0%} of the time asked for"
            note_failure(failures, station_of(seed_id), UnavailableError("none", reason))
    unsettled = {name for name, failure in failures.items() if not failure.settled}
    unsettled.update(in_doubt, names if provisional else ())
    missing = {name: failures[name].reason for name in sorted(failures)}
    return Download(stream.sort(), inventory, missing, frozenset(unsettled))


def audited(found: Download, source: Source | None, settings: FetchSettings) -> Download:
    """A download from a cache of version 1, where anything that it lacks may be a failure taken for an answer."""
    start, end = _window(found.inventory, source, settings)
    short = {
        station_of(gap.id): f"{gap.id} has gaps, which an earlier release may have cached after a failure"
        for gap in gaps(_requests(found.stream, start, end), found.stream, FIRST_VERSION_SLACK)
    }
    missing = short | _unlisted(settings, [*found.by_station(), *found.missing]) | found.missing
    return found._replace(missing=dict(sorted(missing.items())), unsettled=found.unsettled.union(missing))


def _requests(stream: Stream, start: UTCDateTime, end: UTCDateTime) -> list[Request]:
    return [Request._make([*seed_id.split("."), start, end]) for seed_id in sorted({trace.id for trace in stream})]


def _unlisted(settings: FetchSettings, names: Sequence[str]) -> dict[str, str]:
    """The reason for each station that is named outright, and is not among these."""

    def outright(codes: str | None) -> list[str]:
        named = [code.strip().upper() for code in (codes or "").split(",")]
        return [code for code in named if code and not code.startswith("-") and not set(code) & set("*?[")]

    network = settings.network if outright(settings.network) == [settings.network] else "*"
    listed = {name.partition(".")[2].upper() for name in names}
    reason = "the data centre does not list it for these codes, this area and this time"
    return {f"{network}.{code}": reason for code in outright(settings.station) if code not in listed}


def list_reasons(missing: dict[str, str]) -> str:
    return "".join(f"\n  {name}: {reason}" for name, reason in missing.items())


def _stations(
    service: Service, source: Source | None, settings: FetchSettings
) -> tuple[Inventory, dict[str, UnavailableError]]:
    """The channels that match the selection, with no responses; and what a router's centres failed to list."""
    query = only(settings.given, SELECTION_OPTIONS)
    if {"minradius", "maxradius"} & query.keys() and source is not None and "latitude" not in query:
        query |= {"latitude": source.latitude, "longitude": source.longitude}
    start = settings.starttime or (source.time if source else None)
    assert start is not None
    query |= {
        "channel": "*" if settings.channel is None else ",".join(priority_of(settings.channel)),
        "starttime": start,
        "endtime": settings.endtime or start + 1,
    }
    if not hasattr(service.client, "get_stations"):
        raise DispersionError(
            "fetch needs a client with a station service. For an archive on disk, use correlate_archive"
        )
    try:
        reply = service.ask(lambda client: client.get_stations(level="channel", **query))
        if not reply.answers:
            raise next(iter(reply.failures.values()), UnavailableError("none", "the data centre lists none"))
    except UnavailableError as error:
        remedy = "Check the codes, the area and the time" if error.settled else "Try again later, or ask for less"
        raise DispersionError(f"{provider_name(service.client)} gave no stations: {error.reason}. {remedy}") from None
    failures = {
        ".".join(name.split(".")[:2]): UnavailableError(failure.kind, f"not listed: {failure.reason}")
        for name, failure in reply.failures.items()
    }
    return reply.answers[0], failures


def _window(inventory: Inventory, source: Source | None, settings: FetchSettings) -> tuple[UTCDateTime, UTCDateTime]:
    """From the origin until well after the slowest surface waves have reached the furthest station."""
    if source is None or source.time is None or not has_epicentre(source):
        return settings.starttime, settings.endtime
    priority = priority_of(settings.channel)
    places = [
        (float(station.latitude), float(station.longitude))
        for network in inventory
        for station in network
        if not station.channels or any(fnmatchcase(item.code, pattern) for item in station for pattern in priority)
    ]
    distance = max((float(geodesic(source.latitude, source.longitude, *place)[0]) for place in places), default=1.0)
    length = WINDOW_OVER_TRAVEL_TIME * distance / slowest_group_velocity(distance)
    padding = WINDOW_PADDING * length
    start = settings.starttime or source.time - padding
    end = settings.endtime or source.time + length + padding
    return start, end


def _best_sensors(
    service: Service, listed: Inventory, sensors: dict[str, list[list[Request]]], failures: dict[str, UnavailableError]
) -> Stream:
    """A station whose first sensor has no data falls back on its next. If that was no final answer, it says so."""
    stream = Stream()
    while sensors:
        requests = [request for ranked in sensors.values() for request in ranked[0]]
        found, failed = service.waveforms(requests)
        stream += found
        # To one who is logged in and got some of a closed channel, its gaps are only gaps.
        lacking = {gap.id for gap in gaps(requests, found)} if not secrets_of(service.client) else set(failed)
        for request in requests:
            if request.id in lacking and (closed := closure(listed, request)):
                note_failure(failed, request.id, closed)
        received = {trace.id for trace in found}
        remaining = {}
        for name, (first, *others) in sensors.items():
            lost = [request.id for request in first if request.id in failed]
            has_data = any(fnmatchcase(seed_id, request.id) for request in first for seed_id in received)
            if has_data and name in failures and failures[name].settled:
                del failures[name]
            if not lost:
                continue
            failure = min((failed[seed_id] for seed_id in lost), key=lambda failure: failure.settled)
            falls_back = bool(others) and not has_data and failure.kind not in ("outage", "unreadable")
            if has_data or (falls_back and not failure.settled):
                failure = UnavailableError(failure.kind, f"{', '.join(lost)}: {failure.reason}")
            note_failure(failures, name, failure)
            if falls_back:
                remaining[name] = others
        sensors = remaining
    return stream


def _responses(
    service: Service, listed: Inventory, requests: Sequence[Request], failures: dict[str, UnavailableError]
) -> Inventory:
    """Responses are large, so they are asked for only for the channels that gave data."""
    answers: dict[str, Inventory] = {}
    failed: dict[str, UnavailableError] = {}
    rest = list(requests)
    idle = 0
    # What a reply leaves out is asked for again, until the service says that it has no more.
    while rest and idle < IDLE_ROUNDS:
        reply = service.bulk(lambda client, bulk: client.get_stations_bulk(bulk, level="response"), rest)
        complete = Inventory([network for answer in reply.answers for network in answer], source=listed.source)
        came = with_response(complete) & {request.id for request in rest}
        answers |= dict.fromkeys(came, complete)
        failed |= {name: failure for name, failure in reply.failures.items() if not failure.settled}
        rest = [item for item in rest if item.id not in came and item.id not in failed] if reply.answers else []
        idle = 0 if came else idle + 1
    parts = []
    for request in requests:
        span = {"starttime": request.start, "endtime": request.end}
        part = answers.get(request.id, listed).select(*request[:4], **span)
        if request.id in failed or not with_response(part):
            reason = failed.get(request.id, UnavailableError("none", "the data centre has none"))
            note_failure(
                failures, station_of(request.id), UnavailableError(reason.kind, f"no response: {reason.reason}")
            )
            part = listed.select(*request[:4], **span)
        parts.append(part)
    return gather(parts, listed.source)

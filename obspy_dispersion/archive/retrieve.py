"""The steps of a download: list the stations, choose the window, get the waveforms and then their responses."""

from collections.abc import Sequence

from obspy import Inventory, Stream, UTCDateTime
from obspy.core.inventory import Network, Station

from obspy_dispersion.archive.cache import Download
from obspy_dispersion.archive.clients import is_router, provider_name
from obspy_dispersion.archive.download import Request, Service
from obspy_dispersion.archive.failures import UnavailableError
from obspy_dispersion.archive.sensors import priority_of, ranked_sensors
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


def retrieve(service: Service, source: Source | None, settings: FetchSettings) -> Download:
    """All that the data centre has of the stations and the time that are asked for."""
    listed = _stations(service, source, settings)
    start, end = _window(listed, source, settings)
    sensors = ranked_sensors(listed, start, end, priority_of(settings.channel), settings.wave == "rayleigh")
    names = list(sensors)
    batches = [names[first : first + STATIONS_AT_ONCE] for first in range(0, len(names), STATIONS_AT_ONCE)]
    stream = Stream()
    failures: dict[str, UnavailableError] = {}
    for batch in with_progress(batches, "downloading", settings.progress):
        stream += _best_sensors(service, {name: sensors[name] for name in batch}, failures)
    if not stream:
        reasons = {name: failure.reason for name, failure in list(failures.items())[:12]}
        raise DispersionError(
            f"{provider_name(service.client)} gave no waveforms from {start} to {end}." + list_reasons(reasons)
        )
    ids = sorted({trace.id for trace in stream})
    requests = [Request._make([*seed_id.split("."), start, end]) for seed_id in ids]
    inventory = _responses(service, listed, requests, failures)
    missing = {name: failure.reason for name, failure in failures.items()}
    least_coverage = LEAST_SPAN_COVERAGE if source is None else LEAST_EVENT_COVERAGE
    for seed_id in ids:
        seconds = sum(trace.stats.npts * trace.stats.delta for trace in stream if trace.id == seed_id)
        share = seconds / (end - start)
        if share < least_coverage:
            missing.setdefault(station_of(seed_id), f"{seed_id} covers only {share:.0%} of the time asked for")
    # A routing client hides its data centres' errors, so an outage looks like no data.
    temporary = ("outage", "none") if is_router(service.client) else ("outage",)
    final = end < UTCDateTime() - LATENCY and not any(failure.kind in temporary for failure in failures.values())
    return Download(stream.sort(), inventory, dict(sorted(missing.items())), final)


def list_reasons(missing: dict[str, str]) -> str:
    return "".join(f"\n  {name}: {reason}" for name, reason in missing.items())


def _stations(service: Service, source: Source | None, settings: FetchSettings) -> Inventory:
    """The channels that match the selection, with no responses."""
    query = only(settings.given, SELECTION_OPTIONS)
    if {"minradius", "maxradius"} & query.keys() and source is not None and "latitude" not in query:
        query |= {"latitude": source.latitude, "longitude": source.longitude}
    start = settings.starttime or (source.time if source else None)
    assert start is not None
    query |= {
        "channel": ",".join(priority_of(settings.channel)),
        "starttime": start,
        "endtime": settings.endtime or start + 1,
    }
    if not hasattr(service.client, "get_stations"):
        raise DispersionError(
            "fetch needs a client with a station service. For an archive on disk, use correlate_archive"
        )
    try:
        return service.call(lambda: service.client.get_stations(level="channel", **query))
    except UnavailableError as error:
        remedy = (
            "Check the codes, the area and the time" if error.kind == "none" else "Try again later, or ask for less"
        )
        raise DispersionError(f"{provider_name(service.client)} gave no stations: {error.reason}. {remedy}") from None


def _window(inventory: Inventory, source: Source | None, settings: FetchSettings) -> tuple[UTCDateTime, UTCDateTime]:
    """From the origin until well after the slowest surface waves have reached the furthest station."""
    if source is None or source.time is None or not has_epicentre(source):
        return settings.starttime, settings.endtime
    places = [(float(station.latitude), float(station.longitude)) for network in inventory for station in network]
    distance = max((float(geodesic(source.latitude, source.longitude, *place)[0]) for place in places), default=1.0)
    length = WINDOW_OVER_TRAVEL_TIME * distance / slowest_group_velocity(distance)
    padding = WINDOW_PADDING * length
    start = settings.starttime or source.time - padding
    end = settings.endtime or source.time + length + padding
    return start, end


def _best_sensors(
    service: Service, sensors: dict[str, list[list[Request]]], failures: dict[str, UnavailableError]
) -> Stream:
    """A station whose first sensor has no data falls back on its next."""
    stream = Stream()
    while sensors:
        found, failed = service.waveforms([request for ranked in sensors.values() for request in ranked[0]])
        stream += found
        received = {trace.id for trace in found}
        remaining = {}
        for name, (first, *others) in sensors.items():
            lost = [request.id for request in first if request.id in failed]
            has_data = any(request.id in received for request in first)
            if has_data:
                failures.pop(name, None)
            if not lost:
                continue
            failure = failed[lost[0]]
            if has_data:
                failures[name] = UnavailableError(failure.kind, f"{', '.join(lost)}: {failure.reason}")
                continue
            if name not in failures or failures[name].kind == "none":
                failures[name] = failure
            if others and failure.kind != "outage":
                remaining[name] = others
        sensors = remaining
    return stream


def _responses(
    service: Service, listed: Inventory, requests: Sequence[Request], failures: dict[str, UnavailableError]
) -> Inventory:
    """Responses are large, so they are asked for only for the channels that gave data."""
    answers, failed = service.bulk(lambda bulk: service.client.get_stations_bulk(bulk, level="response"), requests)
    complete = Inventory([network for answer in answers for network in answer], source=listed.source)
    networks: dict[str, Network] = {}
    for request in requests:
        codes = dict(zip(("network", "station", "location", "channel"), request[:4], strict=True))
        part = complete.select(**codes, starttime=request.start, endtime=request.end)
        if not any(channel.response for network in part for station in network for channel in station):
            reason = failed.get(request.id, UnavailableError("none", "the data centre has none"))
            failures.setdefault(
                f"{request.network}.{request.station}", UnavailableError(reason.kind, f"no response: {reason.reason}")
            )
            part = listed.select(**codes, starttime=request.start, endtime=request.end)
        for network in part:
            stations = networks.setdefault(network.code, Network(network.code)).stations
            for station in network:
                _add_station(stations, station)
    return Inventory(list(networks.values()), source=listed.source)


def _add_station(stations: list[Station], station: Station) -> None:
    """Append it; or, if that epoch of it is there already, add its channels to that."""
    for known in stations:
        if (known.code, known.start_date) == (station.code, station.start_date):
            known.channels += [channel for channel in station if channel not in known.channels]
            return
    stations.append(station)

"""From a data centre to a Stream and an Inventory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from obspy import Catalog, Inventory, Stream, UTCDateTime
from obspy.core.event import Event

from obspy_dispersion.archive.cache import Cache
from obspy_dispersion.archive.clients import connect, provider_name
from obspy_dispersion.archive.download import Service
from obspy_dispersion.archive.holdings import Download, best_of
from obspy_dispersion.archive.retrieve import audited, list_reasons, retrieve
from obspy_dispersion.archive.sensors import priority_of
from obspy_dispersion.archive.settings import AREA_OPTIONS, SELECTION_OPTIONS, FetchSettings
from obspy_dispersion.core.errors import DispersionError, OptionError, warn
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import only
from obspy_dispersion.ingest.origin import EventLike, excitation_of
from obspy_dispersion.ingest.path import has_epicentre
from obspy_dispersion.io.files import PathName
from obspy_dispersion.results.sensor import Source


@public(FetchSettings)
def fetch(
    client: Any,
    event: EventLike | None = None,
    *,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    network: str | Sequence[str] | None = None,
    station: str | Sequence[str] | None = None,
    location: str | Sequence[str] | None = None,
    channel: str | Sequence[str] | None = None,
    wave: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    minradius: float | None = None,
    maxradius: float | None = None,
    minlatitude: float | None = None,
    maxlatitude: float | None = None,
    minlongitude: float | None = None,
    maxlongitude: float | None = None,
    cache: PathName | None = None,
    retries: int | None = None,
    backoff: float | None = None,
    progress: bool | None = None,
) -> tuple[Stream, Inventory]:
    """Download waveforms and responses for an event or a time span, ready for `measure`.

    Give `network`, `station` or an area. Each station gives one sensor. A request that is too large is split, by
    station and then by time. What could not be had is warned of. A cache keeps what came, and asks again next time
    unless all that it lacks is what the data centre said it does not have.

    Parameters
    ----------
    client : Client, RoutingClient or str
        An ObsPy FDSN client, or a provider's name or URL.
    event : Event, Origin or Catalog, optional
        One earthquake, with a time and an epicentre. Without it, give both `starttime` and `endtime`.
    starttime : UTCDateTime or str, optional
        Start of the records, in UTC. By default a little before the event's origin time.
    endtime : UTCDateTime or str, optional
        End of the records, in UTC. By default well after the slowest surface waves reach the furthest station.
    wave : {'rayleigh', 'love'}, optional
        'rayleigh' fetches verticals only. By default all components are fetched.
    {shared}

    Returns
    -------
    stream : Stream
        Raw counts. ``stream.missing`` maps each station that could not be had in full to the reason.
    inventory : Inventory
        The channels that gave data, with their responses.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(12.1, -88.6, time="2012-08-27T04:37:19")
    >>> area = dict(minlatitude=32, maxlatitude=36, minlongitude=-85, maxlongitude=-80)
    >>> stream, inventory = od.fetch("EARTHSCOPE", event, wave="rayleigh", cache="cache", **area)  # doctest: +SKIP
    >>> curves = od.measure(stream, inventory, event)  # doctest: +SKIP
    """
    settings = FetchSettings.from_arguments(locals())
    source = excitation_of(event, Stream()).source
    has_span = {"starttime", "endtime"} <= settings.given.keys()
    has_event = source and source.time and has_epicentre(source)
    if not (has_span or has_event):
        raise OptionError("fetch needs an event with a time and an epicentre, or both starttime and endtime")
    if not only(settings.given, ("network", "station", *AREA_OPTIONS)):
        raise OptionError("fetch would take every station of the data centre. Give network, station or an area")
    request = only(settings.given, (*SELECTION_OPTIONS, "channel", "starttime", "endtime"))
    request["provider"] = provider_name(client)
    request["verticals"] = settings.wave == "rayleigh"
    request["event"] = source and (source.time, source.latitude, source.longitude)
    if settings.cache is None:
        found = _download(client, source, settings)
    else:
        found = _through_cache(Cache(settings.cache, request), client, event, source, settings)
    found.stream.missing = found.missing
    if found.missing:
        warn(f"{len(found.missing)} station(s) could not be had in full:" + list_reasons(found.missing))
    return found.stream, found.inventory


def _download(client: Any, source: Source | None, settings: FetchSettings) -> Download:
    return retrieve(Service(connect(client), settings.retries, settings.backoff), source, settings)


def _through_cache(cache: Cache, client: Any, event: Any, source: Source | None, settings: FetchSettings) -> Download:
    old, trusted = cache.load()
    if old and not trusted:
        old = audited(old, source, settings)
        if old.unsettled:
            warn(f"{cache.folder} is from an earlier release, which could take a failure for final; asking again")
    if old and not old.unsettled:
        return old
    try:
        found = _download(client, source, settings)
    except DispersionError as error:
        if old is None:
            raise
        warn(f"{cache.folder} is used as it is, as asking again failed: {error}")
        stale = dict.fromkeys(sorted(old.unsettled), "the cache may lack data, and asking again failed")
        return old._replace(missing=stale | old.missing)
    if old:
        found = best_of(old, found, priority_of(settings.channel))
    cache.save(found, as_catalog(event))
    return found


def as_catalog(event: Any) -> Catalog | None:
    if event is None or isinstance(event, Catalog):
        return event
    return Catalog([event if isinstance(event, Event) else Event(origins=[event])])

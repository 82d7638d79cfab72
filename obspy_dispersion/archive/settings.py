"""The options of `fetch` and `correlate_archive`."""

from collections.abc import Sequence
from dataclasses import dataclass

from obspy_dispersion.core.checks import angle, checked_where_used, positive, seed_codes, whole
from obspy_dispersion.core.settings import DataSettings, option
from obspy_dispersion.io.files import PathName
from obspy_dispersion.spectra.settings import StackSettings

AREA_OPTIONS = (
    "latitude",
    "longitude",
    "minradius",
    "maxradius",
    "minlatitude",
    "maxlatitude",
    "minlongitude",
    "maxlongitude",
)
SELECTION_OPTIONS = ("network", "station", "location", *AREA_OPTIONS)
STATION_BLOCK = 100  # stations; two such blocks of a day at 20 Hz are 350 million samples, and take about 2 GB


@dataclass(frozen=True, kw_only=True)
class ServiceSettings(DataSettings):
    channel: str | Sequence[str] | None = option(
        None,
        checked_where_used,
        "Patterns of channel codes in order of preference, such as 'BH?,HH?'. Each station gives its first sensor "
        "that has data. By default broadband sensors come before short-period ones, and low rates before high.",
    )
    retries: int = option(3, whole, "How often a request is repeated after an outage or a rate limit.")
    backoff: float = option(1.0, positive, "The wait before the first retry, in s. It doubles each time.")


@dataclass(frozen=True, kw_only=True)
class FetchSettings(ServiceSettings):
    network: str | None = option(None, seed_codes, "Network codes, with commas or wildcards. By default any.")
    station: str | None = option(None, seed_codes, "Station codes, with commas or wildcards. By default any.")
    location: str | None = option(None, seed_codes, "Location codes, with commas or wildcards. By default any.")
    latitude: float | None = option(
        None, angle, "Latitude from which `minradius` and `maxradius` are measured. By default the epicentre's."
    )
    longitude: float | None = option(
        None, angle, "Longitude from which `minradius` and `maxradius` are measured. By default the epicentre's."
    )
    minradius: float | None = option(None, angle, "Least distance from the centre, in degrees. By default none.")
    maxradius: float | None = option(None, angle, "Greatest distance from the centre, in degrees. By default none.")
    minlatitude: float | None = option(None, angle, "Southern edge of the area, in degrees. By default none.")
    maxlatitude: float | None = option(None, angle, "Northern edge of the area, in degrees. By default none.")
    minlongitude: float | None = option(None, angle, "Western edge of the area, in degrees. By default none.")
    maxlongitude: float | None = option(None, angle, "Eastern edge of the area, in degrees. By default none.")
    cache: PathName | None = option(
        None,
        checked_where_used,
        "A folder that keeps the download, so that a second run needs no network. By default none.",
    )


@dataclass(frozen=True, kw_only=True)
class ArchiveSettings(StackSettings, ServiceSettings):
    station_block: int = option(
        STATION_BLOCK,
        whole,
        "A large network is correlated in blocks of at most this many stations, with two blocks in memory at once.",
    )

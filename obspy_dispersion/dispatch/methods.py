"""The one table of methods. The dispatcher, the command and the summary figure all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from obspy_dispersion.core.public import options_of
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.dispatch.earthquakes import path_curves, tripartite_curves
from obspy_dispersion.dispatch.networks import network_curves
from obspy_dispersion.earthquake.settings import EarthquakeSettings, TwoStationSettings
from obspy_dispersion.earthquake.tripartite import tripartite
from obspy_dispersion.earthquake.two_station import two_station
from obspy_dispersion.group.ftan import FtanSettings, ftan, ftan_curves
from obspy_dispersion.group.ifa import ifa, ifa_curves
from obspy_dispersion.group.ifa_settings import IfaSettings
from obspy_dispersion.ingest.shot_settings import ShotSettings
from obspy_dispersion.microtremor.cca import CcaSettings, cca, cca_curve
from obspy_dispersion.microtremor.esac import esac, esac_curve
from obspy_dispersion.microtremor.fj import FjSettings, fj, fj_curves
from obspy_dispersion.microtremor.fk import FkSettings, fk, fk_curve
from obspy_dispersion.microtremor.ring_curve import RingSettings
from obspy_dispersion.microtremor.spac import spac, spac_curve
from obspy_dispersion.noise.aki import aki
from obspy_dispersion.noise.settings import UNUSED_OPTIONS, AkiSettings
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.shots.masw import masw, masw_curves
from obspy_dispersion.spectra.settings import StackSettings


class Family(Enum):
    """What an estimator is given. Each family's data are prepared once, for all its members."""

    ARRAY = auto()  # estimate(NoiseField, settings) gives a curve
    MODAL = auto()  # estimate(PairRows, settings) gives a curve for each mode
    PAIR = auto()  # estimate(NoiseField, settings) gives a curve for each pair
    TRAIN = auto()  # estimate(Train, settings) gives one curve or several
    GROUP = auto()  # estimate(GroupRecord, settings, modes) gives a curve for each mode
    SHOT = auto()  # estimate(Stream, Inventory, settings) gives the curve of all the sources, then that of each


DATA_TYPES = {
    Family.ARRAY: ("noise",),
    Family.MODAL: ("noise", "correlation"),
    Family.PAIR: ("noise", "correlation"),
    Family.TRAIN: ("earthquake",),
    Family.GROUP: ("earthquake", "correlation"),
    Family.SHOT: ("shot",),
}


@dataclass(frozen=True)
class Method:
    function: Callable[..., DispersionCurve]  # the public one, which gives the method its name and its options
    family: Family
    estimate: Callable[..., Any]
    settings: type[DataSettings]
    panels: tuple[str, ...]  # its evidence in the summary figure, by the names of `plotting.summary.PANELS`
    spare_panels: tuple[str, ...] = ()  # drawn only if the other methods leave room

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def data_types(self) -> tuple[str, ...]:
        return DATA_TYPES[self.family]

    def options(self, data_type: str | None = None) -> tuple[str, ...]:
        unused = UNUSED_OPTIONS.get(data_type or "", ()) if self.family in (Family.PAIR, Family.MODAL) else ()
        return tuple(name for name in options_of(self.function) if name not in unused)


_TABLE = (
    Method(fj, Family.MODAL, fj_curves, FjSettings, ("mode image",)),
    Method(esac, Family.ARRAY, esac_curve, StackSettings, ("wavenumber image", "pair coherence")),
    Method(spac, Family.ARRAY, spac_curve, RingSettings, ("ring coefficients",)),
    Method(cca, Family.ARRAY, cca_curve, CcaSettings, ("ring coefficients",), ("back azimuth",)),
    Method(fk, Family.ARRAY, fk_curve, FkSettings, ("wavenumber image", "back azimuth")),
    Method(tripartite, Family.TRAIN, tripartite_curves, EarthquakeSettings, ("records", "power", "direction")),
    Method(two_station, Family.TRAIN, path_curves, TwoStationSettings, ("records", "power", "correlogram", "branches")),
    Method(aki, Family.PAIR, network_curves, AkiSettings, ("spectrum", "branches", "kernels", "correlations")),
    Method(ftan, Family.GROUP, ftan_curves, FtanSettings, ("group image",)),
    Method(ifa, Family.GROUP, ifa_curves, IfaSettings, ("group image",)),
    Method(masw, Family.SHOT, masw_curves, ShotSettings, ("gather", "shot image")),
)
METHODS = {method.name: method for method in _TABLE}


def members(family: Family) -> list[Method]:
    return [method for method in METHODS.values() if method.family is family]


def methods_for(data_type: str) -> list[Method]:
    return [method for method in METHODS.values() if data_type in method.data_types]

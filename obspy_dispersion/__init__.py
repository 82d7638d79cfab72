"""Surface-wave dispersion curves from an ObsPy Stream and Inventory.

`measure` is the place to start. Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from obspy_dispersion.core.version import VERSION

# The module of each public name. It is loaded when the name is first used, as SciPy is slow to import.
_MODULES = {
    "Calibration": "spectra.calibration",
    "CrossSpectra": "spectra.cross_spectra",
    "CurveSet": "results.curveset",
    "DispersionCurve": "results.curve",
    "DispersionError": "core.errors",
    "DispersionWarning": "core.errors",
    "Flag": "results.flags",
    "HVCurve": "results.hv_curve",
    "Inversion": "inversion.result",
    "VelocityMap": "results.velocity_map",
    "VelocityModel": "results.model",
    "aki": "noise.aki",
    "cca": "microtremor.cca",
    "correlate_archive": "archive.correlate",
    "cross_spectra": "spectra.engine",
    "equalize": "prepare.equalize",
    "esac": "microtremor.esac",
    "fetch": "archive.fetch",
    "fj": "microtremor.fj",
    "fk": "microtremor.fk",
    "forward": "ground.modes",
    "predict": "inversion.predict",
    "ftan": "group.ftan",
    "green_function": "noise.green",
    "huddle_calibration": "spectra.huddle",
    "hv": "microtremor.hv",
    "ifa": "group.ifa",
    "invert": "inversion.invert",
    "local_curve": "maps.local_curve",
    "masw": "shots.masw",
    "measure": "dispatch.measure",
    "measure_events": "archive.events",
    "project": "prepare.project",
    "read_calibration": "io.calibration",
    "read_cross_spectra": "io.spectra",
    "read_curves": "io.curves",
    "read_hv": "io.hv",
    "read_inversion": "io.inversion",
    "read_map": "io.maps",
    "read_model": "io.models",
    "rotate": "prepare.rotate",
    "spac": "microtremor.spac",
    "synthetic": "synthetic",
    "taper": "trains.window",
    "tripartite": "earthquake.tripartite",
    "two_station": "earthquake.two_station",
    "velocity_map": "maps.tomography",
}
__all__ = list(_MODULES)
__version__ = VERSION

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from obspy_dispersion import synthetic as synthetic
    from obspy_dispersion.archive.correlate import correlate_archive as correlate_archive
    from obspy_dispersion.archive.events import measure_events as measure_events
    from obspy_dispersion.archive.fetch import fetch as fetch
    from obspy_dispersion.core.errors import DispersionError as DispersionError
    from obspy_dispersion.core.errors import DispersionWarning as DispersionWarning
    from obspy_dispersion.dispatch.measure import measure as measure
    from obspy_dispersion.earthquake.tripartite import tripartite as tripartite
    from obspy_dispersion.earthquake.two_station import two_station as two_station
    from obspy_dispersion.ground.modes import forward as forward
    from obspy_dispersion.group.ftan import ftan as ftan
    from obspy_dispersion.group.ifa import ifa as ifa
    from obspy_dispersion.inversion.invert import invert as invert
    from obspy_dispersion.inversion.predict import predict as predict
    from obspy_dispersion.inversion.result import Inversion as Inversion
    from obspy_dispersion.io.calibration import read_calibration as read_calibration
    from obspy_dispersion.io.curves import read_curves as read_curves
    from obspy_dispersion.io.hv import read_hv as read_hv
    from obspy_dispersion.io.inversion import read_inversion as read_inversion
    from obspy_dispersion.io.maps import read_map as read_map
    from obspy_dispersion.io.models import read_model as read_model
    from obspy_dispersion.io.spectra import read_cross_spectra as read_cross_spectra
    from obspy_dispersion.maps.local_curve import local_curve as local_curve
    from obspy_dispersion.maps.tomography import velocity_map as velocity_map
    from obspy_dispersion.microtremor.cca import cca as cca
    from obspy_dispersion.microtremor.esac import esac as esac
    from obspy_dispersion.microtremor.fj import fj as fj
    from obspy_dispersion.microtremor.fk import fk as fk
    from obspy_dispersion.microtremor.hv import hv as hv
    from obspy_dispersion.microtremor.spac import spac as spac
    from obspy_dispersion.noise.aki import aki as aki
    from obspy_dispersion.noise.green import green_function as green_function
    from obspy_dispersion.prepare.equalize import equalize as equalize
    from obspy_dispersion.prepare.project import project as project
    from obspy_dispersion.prepare.rotate import rotate as rotate
    from obspy_dispersion.results.curve import DispersionCurve as DispersionCurve
    from obspy_dispersion.results.curveset import CurveSet as CurveSet
    from obspy_dispersion.results.flags import Flag as Flag
    from obspy_dispersion.results.hv_curve import HVCurve as HVCurve
    from obspy_dispersion.results.model import VelocityModel as VelocityModel
    from obspy_dispersion.results.velocity_map import VelocityMap as VelocityMap
    from obspy_dispersion.shots.masw import masw as masw
    from obspy_dispersion.spectra.calibration import Calibration as Calibration
    from obspy_dispersion.spectra.cross_spectra import CrossSpectra as CrossSpectra
    from obspy_dispersion.spectra.engine import cross_spectra as cross_spectra
    from obspy_dispersion.spectra.huddle import huddle_calibration as huddle_calibration
    from obspy_dispersion.trains.window import taper as taper
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"{__name__}.{_MODULES[name]}")
        globals()[name] = module if name == _MODULES[name] else getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

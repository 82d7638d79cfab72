"""Surface-wave dispersion curves from an ObsPy Stream and Inventory.

Only the names in `__all__` are public.
"""

from obspy_dispersion import synthetic
from obspy_dispersion.archive.correlate import correlate_archive
from obspy_dispersion.archive.events import measure_events
from obspy_dispersion.archive.fetch import fetch
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.curveset import CurveSet
from obspy_dispersion.core.errors import DispersionError, DispersionWarning
from obspy_dispersion.core.flags import Flag
from obspy_dispersion.core.model import VelocityModel
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.dispatch.measure import measure
from obspy_dispersion.earthquake.tripartite import tripartite
from obspy_dispersion.earthquake.two_station import two_station
from obspy_dispersion.group.ftan import ftan
from obspy_dispersion.group.ifa import ifa
from obspy_dispersion.inversion.forward import forward
from obspy_dispersion.inversion.invert import invert
from obspy_dispersion.inversion.result import Inversion
from obspy_dispersion.io.calibration import read_calibration
from obspy_dispersion.io.curves import read_curves
from obspy_dispersion.io.inversion import read_inversion
from obspy_dispersion.io.models import read_model
from obspy_dispersion.io.spectra import read_cross_spectra
from obspy_dispersion.microtremor.cca import cca
from obspy_dispersion.microtremor.esac import esac
from obspy_dispersion.microtremor.fk import fk
from obspy_dispersion.microtremor.spac import spac
from obspy_dispersion.noise.aki import aki
from obspy_dispersion.noise.green import green_function
from obspy_dispersion.prepare.equalize import equalize
from obspy_dispersion.prepare.project import project
from obspy_dispersion.prepare.rotate import rotate
from obspy_dispersion.prepare.taper import taper
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.engine import cross_spectra
from obspy_dispersion.spectra.huddle import huddle_calibration

__version__ = VERSION

__all__ = [
    "Calibration",
    "CrossSpectra",
    "CurveSet",
    "DispersionCurve",
    "DispersionError",
    "DispersionWarning",
    "Flag",
    "Inversion",
    "VelocityModel",
    "aki",
    "cca",
    "correlate_archive",
    "cross_spectra",
    "equalize",
    "esac",
    "fetch",
    "fk",
    "forward",
    "ftan",
    "green_function",
    "huddle_calibration",
    "ifa",
    "invert",
    "measure",
    "measure_events",
    "project",
    "read_calibration",
    "read_cross_spectra",
    "read_curves",
    "read_inversion",
    "read_model",
    "rotate",
    "spac",
    "synthetic",
    "taper",
    "tripartite",
    "two_station",
]

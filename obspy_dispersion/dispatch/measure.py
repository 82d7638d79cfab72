"""The dispatcher."""

import logging
from dataclasses import replace
from typing import Any

from obspy import Inventory, Stream

from obspy_dispersion.core.curveset import CurveSet
from obspy_dispersion.core.options import check_options, choose
from obspy_dispersion.dispatch.arrays import ARRAY_METHODS, array_curves
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.source import noise_field

logger = logging.getLogger(__name__)


def measure(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    event: Any = None,
    *,
    method: str = "auto",
    wave: str | None = None,
    **options: Any,
) -> CurveSet:
    """Dispersion curves from whatever the data are, the recommended curve first."""
    method = choose("method", method, ("auto", *ARRAY_METHODS))
    allowed = [name for key, (_, names) in ARRAY_METHODS.items() if method in ("auto", key) for name in names]
    field = noise_field(stream, inventory, check_options("measure", options | {"wave": wave}, allowed))
    curves = array_curves(field) if method == "auto" else [ARRAY_METHODS[method][0](field)]
    reason = f"noise on an array of {field.sound.size} stations"
    logger.info("%s", reason)
    return CurveSet(replace(curve, settings={**curve.settings, "method": method, "reason": reason}) for curve in curves)

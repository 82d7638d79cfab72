"""The modes that `measure` adds for a dense array."""

import logging

from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.microtremor.fj import FjSettings, fj_curves
from obspy_dispersion.microtremor.fj_input import noise_rows
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.spectra.source import NoiseField

logger = logging.getLogger(__name__)

DENSE_SENSORS = 20  # fewer seldom part two modes, and would only repeat the effective curve (by judgement)


def resolved_modes(field: NoiseField) -> list[DispersionCurve]:
    """The curves of `fj` that have a valid point."""
    if field.usable.size < DENSE_SENSORS or field.on_line:
        return []
    try:
        curves = fj_curves(noise_rows(field), FjSettings.of(field.settings.given))
    except UnsuitableError as error:
        logger.info("fj was not run: %s", error)
        return []
    return [curve for curve in curves if curve.valid.any()]

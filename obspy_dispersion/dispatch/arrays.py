"""Run the array estimators that a layout allows, and combine them."""

import logging
from collections.abc import Callable
from dataclasses import replace

from obspy_dispersion.core.combine import derived, merge, stack
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.work import with_progress
from obspy_dispersion.microtremor.cca import CCA_OPTIONS, cca_curve
from obspy_dispersion.microtremor.esac import esac_curve
from obspy_dispersion.microtremor.fk import FK_OPTIONS, fk_curve
from obspy_dispersion.microtremor.spac import SPAC_OPTIONS, spac_curve
from obspy_dispersion.microtremor.validity import continuous
from obspy_dispersion.spectra.source import NOISE_OPTIONS, NoiseField

logger = logging.getLogger(__name__)

ARRAY_METHODS: dict[str, tuple[Callable[[NoiseField], DispersionCurve], tuple[str, ...]]] = {
    "esac": (esac_curve, NOISE_OPTIONS),
    "spac": (spac_curve, SPAC_OPTIONS),
    "cca": (cca_curve, CCA_OPTIONS),
    "fk": (fk_curve, FK_OPTIONS),
}


def array_curves(field: NoiseField) -> list[DispersionCurve]:
    """The combined curve, then each estimator's."""
    field.require(3, "an array")
    curves, refusals = [], []
    for method, (estimate, _) in with_progress(
        ARRAY_METHODS.items(), "estimators", field.options.get("progress", False)
    ):
        try:
            curves.append(estimate(field))
        except UnsuitableError as error:
            refusals.append(error)
            logger.info("%s was not run: %s", method, error)
    if not curves:
        raise refusals[0]
    frequency, skipped = curves[0].frequency, [f"Not run: {error}." for error in refusals]
    points = continuous(frequency, merge(stack(curves)), shortest=0)
    combined = derived(curves, frequency, points, "combined")
    direction = next((curve.back_azimuth for curve in curves if curve.method == "fk"), None)
    settings = {name: value for curve in curves for name, value in curve.settings.items()}
    if not combined.valid.any() and field.sound.size < 5:
        skipped.append("So few sensors can tell velocity from direction only as an even triangle or ring. Add sensors.")
    combined = replace(
        combined,
        stations=curves[0].stations,
        rejected=curves[0].rejected,
        left_out=curves[0].left_out,
        back_azimuth=direction,
        settings=settings,
        notes=(*curves[0].notes, *skipped),
    )
    return [combined, *curves]

"""Which points of an effective curve are the fundamental mode."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obspy_dispersion.ground.modes import forward
from obspy_dispersion.inversion.predict import predicted_velocity
from obspy_dispersion.inversion.target import MODEL_ERROR, UNKNOWN_ERROR
from obspy_dispersion.results.curve import DispersionCurve, fits_of, with_note
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.model import VelocityModel

BLEND_SIGMAS = 1.0  # the most by which the other modes may move a point in the central model (by judgement)
AGREEING_SIGMAS = 2.0  # a point lies within so many of its errors of the fundamental ... (by judgement)
AGREEING_SHARE = 0.8  # ... in this share of the ensemble (by judgement)


def fundamental_points(
    curve: DispersionCurve, model: VelocityModel, ensemble: Sequence[VelocityModel]
) -> DispersionCurve:
    """The curve as a modal one, with the points flagged that are not its mode."""
    if not curve.effective:
        return curve
    own = np.where(np.isnan(curve.sigma), UNKNOWN_ERROR * curve.velocity, curve.sigma)
    sigma = np.maximum(own, MODEL_ERROR * curve.velocity)  # the ensemble scatters by so much, however exact the point
    central, *members = (forward(each, curve.frequency, wave=curve.wave).velocity for each in (model, *ensemble))
    blend = predicted_velocity(model, curve) if fits_of(curve) else central
    unmoved = np.abs(blend - central) <= BLEND_SIGMAS * sigma
    agreeing = np.mean(np.abs(curve.velocity - members) <= AGREEING_SIGMAS * sigma, axis=0) >= AGREEING_SHARE
    flags = curve.flags | flag_where(curve.valid & ~(unmoved & agreeing), Flag.MIXED_MODES)
    modal = replace(curve, flags=flags, effective=False, fits=())
    return with_note(modal, "These are the points of an effective curve that an inversion found to be the fundamental.")

"""What a survey would measure on a model."""

from __future__ import annotations

from dataclasses import replace
from typing import overload

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ground.modes import forward, land_layers
from obspy_dispersion.ground.wavefield import velocity_range
from obspy_dispersion.inversion.resonance import ModelledRatio
from obspy_dispersion.inversion.survey import Survey
from obspy_dispersion.picking.ridge import local_maxima, refine_peak
from obspy_dispersion.results.curve import NO_LAYOUT, DispersionCurve, fits_of
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.results.model import VelocityModel

PREDICTED_STEP = 0.03  # in ln f; a quarter of the usual smoothing window, and under the width of a peak with Q = 25
LEAST_CLEAR_PEAK = 2.0  # SESAME's least amplitude of a clear peak


@overload
def predict(model: VelocityModel, observed: DispersionCurve) -> DispersionCurve: ...
@overload
def predict(model: VelocityModel, observed: HVCurve) -> HVCurve: ...
@public()
def predict(model: VelocityModel, observed: DispersionCurve | HVCurve) -> DispersionCurve | HVCurve:
    """The curve that the survey behind `observed` would measure on a model.

    For a modal curve that is `forward`. A small array cannot part the modes, and measures an effective velocity
    (Tokimatsu, Tamura and Kojima 1992). Let F(ω, k) be the surface's displacement per unit traction on the model,
    damped with Q = 25. Sources spread over the surface give a power per unit ln k, and a coherence, of::

        P = k² (Im² F_zz + Im² F_zx)    for Rayleigh waves, or k² Im² F_yy for Love waves
        ρ(r) = Σ P J0(kr) / Σ P

    The phase that damping gives to the static part of F is taken out first, as that part does not travel. The
    coherence goes through each fit that made the curve, on the survey's own layout, and the results are
    averaged as the observed ones were. Of two peaks of like height, the one nearer to the observed velocity is taken.

    For shots, the motion ∫ F_zz J0(kr) k dk at each source's offsets goes through the same phase-shift image, so the
    near field and the steps from mode to mode are modelled too. For an `HVCurve`, each power is summed over
    wavenumber. The peak's frequency is good to about 5%, but its height depends on the sources and the damping.

    It needs the `invert` extra. The first call compiles a kernel, which is then cached.

    Parameters
    ----------
    model : VelocityModel
        For an effective curve its top must be solid.
    observed : DispersionCurve or HVCurve
        Any curve. An effective one must know its layout; see `DispersionCurve.as_effective`. For a survey that is
        only planned, give NaN as its velocities.

    Returns
    -------
    DispersionCurve or HVCurve
        At the frequencies of `observed`. It means most where those are valid, as the layout's limits are not flagged.

    Examples
    --------
    Under a stiff crust, an array reads faster than the fundamental mode.

    >>> import obspy_dispersion as od
    >>> crust = od.VelocityModel([4, 10], [320, 160, 450])
    >>> survey = od.DispersionCurve([20], [230]).as_effective(od.synthetic.ring(5, 5))
    >>> [round(float(curve.at(20)), -1) for curve in (od.predict(crust, survey), od.forward(crust, [20]))]
    [230.0, 180.0]
    """
    if isinstance(observed, HVCurve):
        return _predicted_hv(model, observed)
    if not isinstance(observed, DispersionCurve):
        raise DispersionError(
            f"predict takes one HVCurve or DispersionCurve, such as curves[0], not {type(observed).__name__}. "
            "For a mode at given frequencies use forward"
        )
    if not observed.effective:
        return forward(model, observed.frequency, wave=observed.wave, kind=observed.kind, mode=observed.mode)
    velocity = predicted_velocity(model, observed)
    return DispersionCurve(
        observed.frequency,
        velocity,
        wave=observed.wave,
        flags=flag_where(np.isnan(velocity), Flag.NO_MEASUREMENT),
        method="predicted",
        effective=True,
        fits=observed.fits,
        stations=observed.stations,
        settings={"version": VERSION},
    )


def predicted_velocity(model: VelocityModel, observed: DispersionCurve) -> Array:
    if not observed.effective:
        return predict(model, observed).velocity
    layers = land_layers(model, observed.wave)
    if not len(observed):
        return np.empty(0)
    fits = fits_of(observed)
    if not fits:
        raise DispersionError(f"this effective curve cannot be predicted, as {NO_LAYOUT}")
    survey = Survey(replace(observed, fits=fits), *velocity_range(layers[1]))
    return np.exp(survey.read([layers], [np.zeros(len(observed))])[0].value)


def _predicted_hv(model: VelocityModel, observed: HVCurve) -> HVCurve:
    """Its f0 is the clear peak that is nearest to the observed one, or else the highest."""
    frequency = observed.frequency
    layers = land_layers(model, "rayleigh")
    log_ratio = ModelledRatio(observed, frequency, PREDICTED_STEP)(layers).log_ratio
    f0 = amplitude = np.nan
    # A curve that is highest at an end of the band has its peak outside.
    peaks = 1 + np.flatnonzero((local_maxima(log_ratio) & (log_ratio > np.log(LEAST_CLEAR_PEAK)))[1:-1])
    if peaks.size:
        apart = np.abs(np.log(frequency[peaks] / observed.f0))
        peak = peaks[np.argmax(log_ratio[peaks]) if np.isnan(observed.f0) else np.argmin(apart)]
        place = refine_peak(log_ratio[None], np.array([peak]))[0]
        f0, amplitude = np.exp([np.interp(place, np.arange(frequency.size), np.log(frequency)), log_ratio[peak]])
    return HVCurve(
        frequency,
        np.exp(log_ratio),
        f0=float(f0),
        amplitude=float(amplitude),
        method="predicted",
        stations=observed.stations,
        settings={"version": VERSION},
    )

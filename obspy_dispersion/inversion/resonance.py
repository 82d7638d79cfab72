"""An H/V curve in an inversion: the shape of its peak, with a free height and a wide error."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.hv_ratio import UNPOLARISED_SHARE, HVRatio
from obspy_dispersion.inversion.likelihood import inverse_root
from obspy_dispersion.inversion.peak_points import PEAK_STEP, peak_points
from obspy_dispersion.inversion.reading import Reading
from obspy_dispersion.numerics.smoothing import konno_ohmachi, lobe_reach
from obspy_dispersion.results.hv_curve import HVCurve

USUAL_SMOOTHING = 40.0  # Geopsy's constant, for a curve that does not give its own
# The errors of the model of H/V, in ln ratio unless said. Together they are 1.6 times those on 12 simulated basins, as
# real sources and damping vary more.
PEAK_TILT_SCALE = 2.0  # of an array's, as the sources are farther and damping counts more (by judgement)
SCALE_ERROR = 0.3  # of the whole curve, from the mix of horizontal and vertical forces
HEIGHT_ERROR = 0.15  # of the peak's height, as a power of the curve; from the damping and the sources' distance
SHIFT_ERROR = 0.05  # of its place, in ln f
SHAPE_ERROR = 0.1  # of what is left ...
SHAPE_LENGTH = 0.3  # ... which is correlated over so much of ln f
LEAST_RATIO_ERROR = 0.03  # of each point on its own


class ModelledRatio:
    """H/V at the `centres`, smoothed as `observed` was. The model is computed at steps of `step` in ln f."""

    def __init__(self, observed: HVCurve, centres: Array, step: float) -> None:
        stated = observed.settings.get("smoothing")
        constant = stated if isinstance(stated, int | float) and stated > 0 else USUAL_SMOOTHING
        reach = np.log(lobe_reach(constant))
        constant *= min(reach / step, 1)  # a window that is narrower than a step would miss the samples
        margin = step * np.ceil(min(reach, 1) / step - 0.01)
        self._frequency = np.exp(np.arange(np.log(centres[0]) - margin, np.log(centres[-1]) + margin + step / 2, step))
        # A measurement's samples are even in f, and these are even in ln f.
        self._smoothing = konno_ohmachi(self._frequency, centres, constant) * self._frequency

    def __call__(self, layers: Array, tilt: float = 0.0) -> HVRatio:
        return HVRatio(layers, self._frequency, self._smoothing, tilt)


def peak_covariance(peak: HVCurve) -> Array:
    """Of ln ratio."""
    position, height = np.log(peak.frequency), np.log(peak.ratio)
    slope = np.gradient(height, position)
    shift = np.hypot(SHIFT_ERROR, np.nan_to_num(peak.f0_sigma / peak.f0))
    unpolarised = UNPOLARISED_SHARE * (2 * peak.ratio**2 + 1) * (1 - peak.ratio**-2) / 6  # what doubling it would do
    return (
        SCALE_ERROR**2
        + np.outer(unpolarised, unpolarised)
        + HEIGHT_ERROR**2 * np.outer(height, height)
        + shift**2 * np.outer(slope, slope)
        + SHAPE_ERROR**2 * np.exp(-np.abs(position[:, None] - position) / SHAPE_LENGTH)
        + np.diag(LEAST_RATIO_ERROR**2 + np.nan_to_num(peak.sigma / peak.ratio) ** 2)
    )


class PeakPart:
    """One of `count` H/V curves of a site. They share the model's errors, so together they count as one."""

    knots = 1

    def __init__(self, curve: HVCurve, count: int) -> None:
        peak = peak_points(curve)
        self.whitening = inverse_root(count * peak_covariance(peak))
        self._observed = np.log(peak.ratio)
        self._modelled = ModelledRatio(peak, peak.frequency, PEAK_STEP)

    def predict(self, models: Array, tilts: Array, thorough: bool) -> list[Reading]:
        return [self._reading(layers, tilt) for layers, (tilt,) in zip(models, tilts, strict=True)]

    def _reading(self, layers: Array, tilt: float) -> Reading:
        ratio = self._modelled(layers, PEAK_TILT_SCALE * tilt)
        return Reading(ratio.log_ratio - self._observed, ratio.by_layers, lambda: PEAK_TILT_SCALE * ratio.by_tilt())

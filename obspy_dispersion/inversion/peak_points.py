"""The part of an H/V curve that an inversion fits."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.results.hv_curve import HVCurve

PEAK_BAND = (0.4, 1.7)  # of f0: both flanks. The trough near 2 f0 turns into a peak on ground that damps more
PEAK_STEP = 0.1  # in ln f; the usual smoothing window is 0.12 wide, so closer points repeat the same data
LEAST_PEAK_POINTS = 5  # valid ones within a factor of two of f0; fewer show no shape (by judgement)
LEAST_FLANK = 1.2  # the factor in frequency that they must reach to each side of f0 (by judgement)


def peak_points(curve: HVCurve) -> HVCurve:
    """Its valid part around f0, on steps that are nearly independent."""
    peak = _around_peak(curve)
    frequency, ratio, sigma = (values[peak.valid] for values in (peak.frequency, peak.ratio, peak.sigma))
    return HVCurve(frequency, ratio, sigma, f0=curve.f0, f0_sigma=curve.f0_sigma, settings=curve.settings)


def _around_peak(curve: HVCurve) -> HVCurve:
    first, last = np.round(np.log(PEAK_BAND) / PEAK_STEP)
    frequency = curve.f0 * np.exp(PEAK_STEP * np.arange(first, last + 1))

    def resampled(values: Array) -> Array:
        values = np.where(curve.valid, values, np.nan)
        return np.interp(np.log(frequency), np.log(curve.frequency), values, left=np.nan, right=np.nan)

    return HVCurve(frequency, resampled(curve.ratio), resampled(curve.sigma), f0=curve.f0)


def why_unused(curve: HVCurve) -> str:
    """Empty if the curve can be fitted. A curve of the user's own may have an f0 outside its valid points."""
    if np.isnan(curve.f0):
        remedy = "" if curve.method == "hv" else " If it shows one, state its frequency as f0."
        return f"An H/V curve has no clear peak, and is not used.{remedy}"
    if _spans_peak(curve) and _spans_peak(_around_peak(curve)):
        return ""
    return (
        f"The H/V peak at {curve.f0:.3g} Hz is not used: too few valid points show its shape. It needs an unbroken "
        f"curve to each side, best from {PEAK_BAND[0] * curve.f0:.2g} to {PEAK_BAND[1] * curve.f0:.2g} Hz, "
        "with three or more points to an octave."
    )


def _spans_peak(curve: HVCurve) -> bool:
    near = curve.frequency[curve.valid & (np.abs(np.log2(curve.frequency / curve.f0)) <= 1)]
    return near.size >= LEAST_PEAK_POINTS and LEAST_FLANK * near[0] < curve.f0 < near[-1] / LEAST_FLANK

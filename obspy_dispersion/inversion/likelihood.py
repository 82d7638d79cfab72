"""The errors of a curve's points: correlated along the curve, and with long tails.

The shares and the length are the likeliest for the combined curves of 56 simulated sites, held against their true
ground. The shares are of a point's variance.
"""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.inversion.target import MODEL_ERROR
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.fits import PairFit

CORRELATION_LENGTH = 0.7  # in ln f; from that trial
CORRELATED_SHARE = 0.4  # from that trial
LINE_SHARE = 0.5  # what a line adds, common to all its points; from that trial
TAIL_FREEDOM = 4.0  # of Student's t; the usual choice for a robust fit
LEAST_SCATTER = 0.002  # relative; it keeps the covariance regular for exact points (by judgement)


def covariance(part: DispersionCurve) -> Array:
    """Of ln c. The model's error, which `part.sigma` includes, is all correlated."""
    own = np.sqrt(np.maximum((part.sigma / part.velocity) ** 2 - MODEL_ERROR**2, 0))
    smooth = np.sqrt(MODEL_ERROR**2 + CORRELATED_SHARE * own**2)
    apart = np.abs(np.log(part.frequency[:, None] / part.frequency))
    return (
        np.outer(smooth, smooth) * np.exp(-apart / CORRELATION_LENGTH)
        + np.diag((1 - CORRELATED_SHARE) * own**2 + LEAST_SCATTER**2)
        + LINE_SHARE * _alignment(part) * np.outer(own, own)
    )


def _alignment(part: DispersionCurve) -> float:
    """1 for a line, which cannot tell the direction of the noise from its velocity; 0 for pairs in all directions."""
    pair_fits = [fit for fit in part.fits if isinstance(fit, PairFit)]
    return max((float(abs(np.exp(2j * fit.azimuth).mean())) ** 2 for fit in pair_fits), default=0.0)


def inverse_root(matrix: Array) -> Array:
    """The symmetric root of the inverse of a covariance. It whitens, and an outlier stays in its place."""
    variances, directions = np.linalg.eigh(matrix)
    return directions / np.sqrt(variances) @ directions.T


def student_cost(residuals: Array) -> float:
    """−2 ln likelihood, for residuals of unit variance."""
    return float((TAIL_FREEDOM + 1) * np.sum(np.log1p(residuals**2 / (TAIL_FREEDOM - 2))))


def student_weights(residuals: Array) -> Array:
    """The weights with which least squares has the gradient of `student_cost`."""
    return (TAIL_FREEDOM + 1) / (TAIL_FREEDOM - 2 + residuals**2)

"""Smooth functions of frequency, and the penalties on their curvature."""

import math

import numpy as np

from obspy_dispersion.core.arrays import Array

# In ln f. A band's first point can lie this far short of its first bin; beyond, a spline is held flat (by judgement).
LONGEST_EXTRAPOLATION = 0.15
# The four uniform cubic B-splines that are not zero on a span (columns), by powers of the place within it (rows).
CUBIC_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Splines:
    """Cubic B-splines, evenly spaced in ln f, from `low` to `high` Hz."""

    def __init__(self, low: float, high: float, per_octave: float) -> None:
        self.ends = math.log(low), math.log(high)
        self.spans = max(1, round(per_octave * math.log2(high / low)))
        self.step = (self.ends[1] - self.ends[0]) / self.spans
        self.size = self.spans + 3

    def curvature(self) -> Array:
        """Menke's H for a spline of ln c, which takes d² ln c / d (ln f)².

        It is scaled so that a curvature of 1 that changes once in a factor e of frequency costs about 1.
        """
        identity = np.eye(self.size)
        return (identity[2:] - 2 * identity[1:-1] + identity[:-2]) / self.step**1.5

    def curvature_in_omega(self) -> Array:
        """His own H, which takes d²c/dω², to first order in the slope. It suits a curve straight in frequency."""
        identity = np.eye(self.size)
        slope = (identity[2:] - identity[:-2]) / (2 * self.step**0.5)
        from_middle = self.step * (np.arange(self.spans + 1) - self.spans / 2)
        return (self.curvature() - slope) * np.exp(-1.5 * from_middle)[:, None]

    def at(self, frequency: Array) -> Array:
        """The design matrix, from coefficients to values at these frequencies.

        It is dense: with so few columns, SciPy's sparse one takes longer to make than all the arithmetic on it.
        """
        columns, weights = self._terms(frequency)
        design = np.zeros((frequency.size, self.size))
        design[np.arange(frequency.size)[:, None], columns] = weights
        return design

    def values(self, coefficients: Array, frequency: Array) -> Array:
        columns, weights = self._terms(frequency)
        return np.einsum("ij,ij->i", coefficients[columns], weights)

    def _terms(self, frequency: Array) -> tuple[Array, Array]:
        """Which four splines are not zero at each frequency, and their values."""
        low, high = self.ends
        log_frequency = np.log(frequency).clip(low - LONGEST_EXTRAPOLATION, high + LONGEST_EXTRAPOLATION)
        place = (log_frequency - low) / self.step
        span = np.floor(place).clip(0.0, self.spans - 1.0)
        weights = np.vander(place - span, 4, increasing=True) @ CUBIC_BASIS
        return span.astype(int)[:, None] + np.arange(4), weights

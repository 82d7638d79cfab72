"""The real part of the coherence of surface-wave noise, for even and for uneven illumination."""

import numpy as np
from scipy.special import j0, j1

from obspy_dispersion.core.arrays import Array

VERTICAL, RADIAL, TRANSVERSE = 0, -1, 1  # the factor of J2 in the coherence of each motion
# The expected size of the cosine and the sine term of each even order of the noise's azimuthal power.
# Odd orders reach only the imaginary part. One plane wave has 0.7 in every order; a sector falls off (by judgement).
ORDER_SIZES = {2: 0.35, 4: 0.25, 6: 0.2}
TERM_COUNT = 1 + 2 * len(ORDER_SIZES)  # even noise, and the cosine and the sine of each order


def even_bessels(x: Array, highest: int) -> list[Array]:
    """J0, J2, ... by upward recurrence, twenty times faster than `jv`. Where that is unstable, they are negligible."""
    x = np.maximum(x, 1e-5)
    least = x.min(initial=np.inf)
    values = [j0(x), j1(x)]
    for order in range(1, highest):
        higher = 2 * order / x
        higher *= values[-1]
        higher -= values[-2]
        stable = 0.05 * (order - 1) ** 1.5  # by judgement
        values.append(higher if least > stable else np.where(x > stable, higher, 0))
    return values[::2]


def coherence_terms(
    wavenumber: Array | float, distance: Array, azimuth: Array, motion: Array | int = VERTICAL
) -> Array:
    """Terms (..., term, pair) whose weighted sum is Re γ. Azimuths are in radians.

    The first is even noise: J0(kr), less J2 for motion along the pair in a wave polarised along its path
    (RADIAL), or plus J2 (TRANSVERSE). The others are the orders of ORDER_SIZES, each at its expected size.
    """
    return PairTerms(distance, azimuth, motion).at(wavenumber)


class PairTerms:
    """`coherence_terms` of the same pairs at many wavenumbers. What depends only on the layout is done once."""

    def __init__(self, distance: Array, azimuth: Array, motion: Array | int) -> None:
        # Both horizontals of a pair, and many pairs of a grid, share their Bessel functions.
        self._distance, self._of_pair = np.unique(distance, return_inverse=True)
        self._motion = motion if np.any(motion) else None
        self._angular = [
            2 * size * np.array([np.cos(order * azimuth), np.sin(order * azimuth)])
            for order, size in ORDER_SIZES.items()
        ]

    def at(self, wavenumber: Array | float) -> Array:
        x = np.multiply.outer(wavenumber, self._distance)
        motion = self._motion
        highest = max(ORDER_SIZES) + 2 * (motion is not None)
        bessel = [values.take(self._of_pair, axis=-1) for values in even_bessels(x, highest)]
        terms = np.empty((*x.shape[:-1], TERM_COUNT, self._of_pair.size))
        terms[..., 0, :] = bessel[0] if motion is None else bessel[0] + motion * bessel[1]
        for index, angular in enumerate(self._angular, start=1):
            radial = bessel[index]
            if motion is not None:
                radial = radial + motion / 2 * (bessel[index - 1] + bessel[index + 1])
            np.multiply(radial[..., None, :], angular, out=terms[..., 2 * index - 1 : 2 * index + 1, :])
        return terms

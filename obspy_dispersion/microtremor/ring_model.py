"""Sums of coherence over a ring's pairs, and what they would be in noise from all sides.

Each coefficient is a weighted sum of Re γ over the ring's pairs. Its theory is the same sum of J0(k r_ij), so
uneven spacing, uneven radii and the aliasing of azimuthal orders are exact in even noise.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import j0, j1

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.rings import Ring

KR = np.geomspace(1e-3, 4.2, 2500)  # the table of theory; it ends past J0's first minimum, at 3.83
# Azimuthal orders are fitted as far as the spacing keeps their condition number under this (by judgement).
LARGEST_CONDITION = 2.5


class PairSum(NamedTuple):
    """Σ_ij W_ij Re γ_ij, with γ_ii = 1; or, with `odd` weights, Σ_ij W_ij γ_ij."""

    pairs: Array  # the weight of each pair
    trace: float  # the sum of the W_ii
    odd: Array | None = None  # the weight of each pair's Im γ

    @classmethod
    def of(cls, matrix: Array) -> "PairSum":
        return cls((matrix + matrix.T).real[np.triu_indices(len(matrix), 1)], float(np.trace(matrix).real))

    def __call__(self, coherence: Array, share: Array | float = 1.0) -> Array:
        """With the incoherent part of the power, 1 − share, taken out."""
        total = coherence.real @ self.pairs
        if self.odd is not None:
            total = total + coherence.imag @ self.odd
        return total / share + self.trace


class Theory(NamedTuple):
    g00: Array
    g11: Array
    centre_to_ring: Array
    high_orders: Array


def harmonics(angle: Array, highest: int) -> Array:
    """exp(imθ) as (sensor, order), for the orders m = 0, 1, ..., highest, −highest, ..., −1."""
    return np.exp(1j * np.outer(angle, np.r_[0 : highest + 1, -highest:0]))


def azimuthal_weights(angle: Array) -> Array:
    """The weights w_mj of Z_m = Σ_j w_mj Z_j, as (order, sensor), for m = 0 and 1.

    On an even ring of N sensors they are exp(−imθ_j) / N. Least squares gives them for an uneven one.
    """
    orders = range(2, min((angle.size - 1) // 2, 3) + 1)
    resolved = [order for order in orders if np.linalg.cond(harmonics(angle, order)) < LARGEST_CONDITION]
    return np.linalg.pinv(harmonics(angle, max(resolved, default=1)))[:2]


def kr_on_first_branch(observed: Array, theory: Array) -> Array:
    """Where `theory`, tabulated on KR, first rises to each observed value."""
    falling = np.flatnonzero(np.diff(theory) <= 0)
    falling = falling[KR[falling] > 1]
    branch = slice(falling[0] + 1 if falling.size else None)
    return np.interp(observed, theory[branch], KR[branch])


class RingModel:
    """The sums of one ring. `distance` is that of each pair of its sensors, among which the centre comes last."""

    def __init__(self, ring: Ring, distance: Array) -> None:
        count = ring.members.size
        padding = (0, int(ring.centre is not None))  # the centre has no weight in the ring's orders
        self.weights0, self.weights1 = np.pad(azimuthal_weights(ring.angle), ((0, 0), padding))
        self.g00 = PairSum.of(np.outer(self.weights0.conj(), self.weights0))
        self.g11 = PairSum.of(np.outer(self.weights1.conj(), self.weights1))
        self.centre_to_ring: PairSum | None = None
        if ring.centre is not None:
            self.centre_to_ring = PairSum.of(np.outer(np.eye(count + 1)[-1], self.weights0))
        self.high_orders: PairSum | None = None  # the power that the lowest orders leave over
        if count >= 4:
            low = harmonics(ring.angle, min((count - 2) // 2, 2))
            self.high_orders = PairSum.of(np.pad(np.eye(count) - low @ np.linalg.pinv(low), padding))
        self.tabulate(distance / ring.radius)

    def tabulate(self, distance: Array) -> None:
        """Its sums in noise from all sides, on KR; NaN for one that it lacks. `distance` is in radii."""
        even = j0(np.outer(KR, distance))
        sums = self.g00, self.g11, self.centre_to_ring, self.high_orders
        self.theory = Theory(*(each(even) if each else np.full(KR.size, np.nan) for each in sums))

    @cached_property
    def directions(self) -> Array:
        """Orthonormal rows over the pairs. An estimate sees the coherence only along these, through the ring's sums."""
        sums = [each.pairs for each in (self.g00, self.g11, self.centre_to_ring or self.high_orders) if each]
        return np.linalg.svd(sums, full_matrices=False)[2]

    @property
    def measures_noise(self) -> bool:
        """A bare triangle has no sum in which the waves cancel."""
        return self.centre_to_ring is not None or self.high_orders is not None


class PlainRingModel(RingModel):
    """The sums as Yokoi's slides have them: equal weights on the complex γ_ij, and the theory of an unbroken circle.

    Only a centre sensor measures the noise.
    """

    def __init__(self, ring: Ring, distance: Array) -> None:
        count = ring.members.size
        weights = np.exp(-1j * np.outer([0, 1], ring.angle)) / count
        self.weights0, self.weights1 = np.pad(weights, ((0, 0), (0, int(ring.centre is not None))))
        first_order = np.outer(self.weights1.conj(), self.weights1)
        self.g00 = PairSum.of(np.outer(self.weights0, self.weights0))
        self.g11 = PairSum.of(first_order)._replace(odd=-2 * first_order.imag[np.triu_indices(len(first_order), 1)])
        self.centre_to_ring = self.high_orders = None
        if ring.centre is not None:
            self.centre_to_ring = PairSum.of(np.outer(np.eye(count + 1)[-1], self.weights0))
        self.theory = Theory(j0(KR) ** 2, j1(KR) ** 2, j0(KR), np.full(KR.size, np.nan))

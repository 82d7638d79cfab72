"""The 2πn ambiguity of a measured phase, resolved from the group delay or from a guide.

The slope of the phase gives the group velocity U whatever n is, and the phase velocity c is a little above U.
"""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.robust import SMOOTH_WIDTH, local_fit, ratio
from obspy_dispersion.core.scales import CRUSTAL, FASTEST, SLOWEST

# ln(c/U): its usual value, and its spread below and above that. Velocity that falls with depth is rare,
# so c is hardly ever under U. On soft ground c/U passes 2 at the Airy phase.
IN_ROCK = (0.10, 0.05, 0.07)
IN_SOIL = (0.12, 0.08, 0.35)
FASTEST_IN_ROCK = 5300.0  # m/s; a fundamental mode under 300 s is slower
GUIDE_SPREAD = 0.05
DECISIVE = 3.0  # difference in cost, which is odds of 20 to 1
IMPLAUSIBLE = 4.5  # the cost of three spreads
RIVALS = 2  # on each side


class Branches(NamedTuple):
    """Candidates in order of merit."""

    velocity: Array  # (branch, frequency)
    cost: Array  # minus the logarithm of each one's likelihood

    @property
    def decided(self) -> bool:
        return bool(self.cost[0] < IMPLAUSIBLE and self.cost[1] - self.cost[0] >= DECISIVE)


def ratio_cost(velocity: Array, group: Array) -> Array:
    """How unlikely each phase velocity is beside its group velocity."""
    usual, below, above = IN_ROCK if np.median(group) > CRUSTAL else IN_SOIL
    excess = np.log(velocity / group) - usual
    return (excess / np.where(excess < 0, below, above)) ** 2 / 2


def rank_branches(
    frequency: Array,
    phase: Array,
    distance: Array | float,
    valid: Array,
    limits: tuple[float | None, float | None] = (None, None),
    guide: Array | None = None,
    guide_spread: float = GUIDE_SPREAD,
) -> Branches:
    """Rank c = ω·distance / (phase + 2πn) on the `valid` points. `phase` is unwrapped and grows with frequency."""
    omega_r = 2 * np.pi * frequency * distance
    slope = (
        local_fit(frequency / frequency[valid].mean(), phase, valid * 1.0, SMOOTH_WIDTH)[1]
        * frequency
        / frequency[valid].mean()
    )
    group = np.clip(ratio(omega_r, np.maximum(slope, 0), FASTEST), SLOWEST, FASTEST)
    first = int(valid.argmax())
    # From the slowest that the group delay allows, down to the branch with no whole cycle to spare.
    cycles = np.arange(np.ceil(-phase[valid].max() / 2 / np.pi), (2 * abs(slope[first]) - phase[first]) / 2 / np.pi + 4)
    total = phase + 2 * np.pi * cycles[:, None]
    velocity = ratio(omega_r, np.where(total > 0, total, 0))
    trial = np.nan_to_num(velocity[:, valid], nan=10 * FASTEST)
    # Branches lie furthest apart at the longest periods, so those count most.
    weight = frequency[valid] ** -2.0
    cost = np.average(np.minimum(ratio_cost(trial, group[valid]), 50), axis=1, weights=weight)
    fastest = limits[1] or (FASTEST_IN_ROCK if np.median(group[valid]) > CRUSTAL else FASTEST)
    cost += 30 * np.average((trial < (limits[0] or SLOWEST)) | (trial > fastest), axis=1, weights=weight)
    if guide is not None and (known := np.isfinite(guide[valid])).any():
        miss = np.log(trial[:, known] / guide[valid][known]) / guide_spread
        # A guide outranks the group delay, which only breaks its ties.
        cost = np.average(np.minimum(miss**2 / 2, 50), axis=1, weights=weight[known]) + np.minimum(cost, 30) / 10
    order = np.argsort(cost, kind="stable")[: 1 + 2 * RIVALS]
    return Branches(velocity[order], cost[order])

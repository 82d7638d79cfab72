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
MOST_CYCLES = 2000
RIVALS = 2  # on each side


class Branches(NamedTuple):
    """Candidates in order of merit."""

    velocity: Array  # (branch, frequency)
    cost: Array  # minus the logarithm of each one's likelihood

    @property
    def decided(self) -> bool:
        return bool(self.cost[0] < IMPLAUSIBLE and self.cost[1] - self.cost[0] >= DECISIVE)


def ratio_cost(velocity: Array, group: Array, doubt: Array | float = 0.0) -> Array:
    """How unlikely each phase velocity is beside its group velocity, whose relative error is `doubt`."""
    usual, below, above = IN_ROCK if np.median(group) > CRUSTAL else IN_SOIL
    excess = np.log(velocity / group) - usual
    return excess**2 / (np.where(excess < 0, below, above) ** 2 + doubt**2) / 2


def rank_branches(
    frequency: Array,
    phase: Array,
    error: Array,
    distance: Array | float,
    valid: Array,
    limits: tuple[float | None, float | None] = (None, None),
    guide: Array | None = None,
) -> Branches:
    """Rank c = ω·distance / (phase + 2πn) on the `valid` points. `phase` is unwrapped, and has this `error`."""
    omega_r, x = 2 * np.pi * frequency * distance, np.log(frequency)
    # Fitted as a delay, the phase of a wave that does not disperse is a constant.
    offset = 2 * np.pi * np.round(np.polyfit(frequency[valid], phase[valid], min(1, valid.sum() - 1))[-1] / 2 / np.pi)
    delay, change = local_fit(x, (phase - offset) / frequency, valid / np.maximum(error, 1e-3) ** 2, SMOOTH_WIDTH)
    slope = np.maximum((delay + change) * frequency, 1e-9)  # d phase / d ln f
    group, doubt = np.clip(omega_r / slope, SLOWEST, FASTEST), np.minimum(2 * error / SMOOTH_WIDTH / slope, 0.5)
    first = int(valid.argmax())
    # From the branch with no whole cycle to spare, to one far slower than the group delay allows.
    least = np.ceil(-phase[valid].max() / 2 / np.pi)
    cycles = least + np.arange(np.clip((2 * slope[first] - phase[first]) / 2 / np.pi - least, 0, MOST_CYCLES) + 4)
    total = phase + 2 * np.pi * cycles[:, None]
    velocity = ratio(omega_r, np.where(total > 0, total, 0))
    trial = np.nan_to_num(velocity[:, valid], nan=10 * FASTEST)
    # Branches lie furthest apart at the longest periods, so those count most, if they are well measured.
    weight = 1 / (frequency[valid] * (1 + (doubt[valid] / 0.1) ** 2))
    cost = np.average(np.minimum(ratio_cost(trial, group[valid], doubt[valid]), 50), axis=1, weights=weight)
    fastest = limits[1] or (FASTEST_IN_ROCK if np.median(group[valid]) > CRUSTAL else FASTEST)
    margin = 1 + 2 * error[valid] / np.maximum(total[:, valid], 1)
    cost += 30 * np.average(
        (trial * margin < (limits[0] or SLOWEST)) | (trial / margin > fastest), axis=1, weights=weight
    )
    if guide is not None and (known := np.isfinite(guide[valid])).any():
        miss = np.log(trial[:, known] / guide[valid][known]) / GUIDE_SPREAD
        # A guide outranks the group delay, which only breaks its ties. A rough guide still picks the nearest branch.
        misfit = np.average(np.minimum(miss**2 / 2, 200), axis=1, weights=weight[known])
        cost = misfit / max(1, misfit.min()) + np.minimum(cost, 30) / 10
    order = np.argsort(cost, kind="stable")[: 1 + 2 * RIVALS]
    return Branches(velocity[order], cost[order])

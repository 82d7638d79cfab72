"""The 2πn ambiguity of a measured phase, resolved from the group delay or from a guide.

The slope of the phase gives the group velocity U whatever n is, and the phase velocity c is a little above U.
Noise pairs take their costs from `noise.cycles` instead, which weighs the whole curve by `ground_prior`.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import SMOOTH_WIDTH, local_fit, runs
from obspy_dispersion.numerics.scales import CRUSTAL, FASTEST, SLOWEST

# ln(c/U) in rock: its usual value, and its spread below and above that. A c/U near 1.12 chose the right branch for
# 50 of 55 Swedish noise pairs. Velocity that falls with depth is rare, so c is hardly ever under U (by judgement).
IN_ROCK = (0.10, 0.05, 0.07)
IN_SOIL = (0.12, 0.08, 0.35)  # likewise on soft ground, where c/U passes 2 at the Airy phase (by judgement)
RATIO_LIMIT_SPREADS = 4  # no ground has a c/U further than this from the usual one (by judgement)
FASTEST_IN_ROCK = 5300.0  # m/s; a fundamental mode under 300 s is slower (by judgement)
GUIDE_SPREAD = 0.05  # the relative error assumed of a guide (by judgement)
DECISIVE_COST_MARGIN = 3.0  # between the best two branches; odds of exp(3), or 20 to 1
IMPLAUSIBLE_COST = 4.5  # that of a miss by three spreads, 3²/2
OUT_OF_RANGE_COST = 30  # of a branch that lies wholly outside the velocities allowed (by judgement)
WRONG_LIMITS_COST = 12.0  # of the user's vmin or vmax being wrong (by judgement)
# Radians of unexpected phase between neighbouring points, past which a cycle may have slipped: about half of π
# (by judgement).
LARGEST_PHASE_JUMP = 1.5
WIDEST_PHASE_GAP = 3  # points across which the phase is carried (by judgement)
MOST_BRIDGED_CYCLES = 3.0  # across a wider gap; the expected phase is good to a tenth of that (by judgement)
STEP_PHASE_TOLERANCE = 0.1  # radians by which one step may pass the limits of c/U (by judgement)
STRETCH_PHASE_TOLERANCE = 1.0  # radians by which a stretch of such steps may, with no cycle slipped (by judgement)
MOST_CYCLES = 2000  # values of n that are tried; bounds the work (by judgement)
RIVAL_BRANCHES = 4  # kept besides the best; usually two on each side (by judgement)


class Branches(NamedTuple):
    """Candidates in order of merit."""

    velocity: Array  # (branch, frequency)
    cycles: Array  # n
    cost: Array  # minus the logarithm of each one's likelihood

    @property
    def decided(self) -> bool:
        """The best branch is plausible, and clearly better than the next."""
        return bool(self.cost[0] < IMPLAUSIBLE_COST and self.cost[1] - self.cost[0] >= DECISIVE_COST_MARGIN)


def unwrap_valid(phase: Array, valid: Array, cycles: Array) -> tuple[Array, Array]:
    """The phase, unwrapped along the valid points, and their longest stretch in which no cycle can have slipped.

    `phase` is what is left after an expected phase, of so many `cycles`, was taken out.
    """
    index = np.flatnonzero(valid)
    if index.size < 2:
        return np.unwrap(phase), np.zeros(valid.size, bool)
    followed = np.unwrap(phase[index])
    small_jump = np.abs(np.diff(followed)) < LARGEST_PHASE_JUMP
    short_gap = (np.diff(index) <= WIDEST_PHASE_GAP + 1) | (np.diff(cycles[index]) < MOST_BRIDGED_CYCLES)
    best = max(runs(small_jump & short_gap), key=lambda run: run.stop - run.start, default=slice(0, -1))
    nearby = np.interp(np.arange(valid.size), index, followed)
    connected = np.zeros(valid.size, bool)
    connected[index[best.start : best.stop + 1]] = True
    return phase + 2 * np.pi * np.round((nearby - phase) / 2 / np.pi), connected


def ratio_cost(velocity: Array, group: Array, group_error: Array | float = 0.0) -> Array:
    """How unlikely each phase velocity is beside its group velocity, which has a relative `group_error`."""
    usual, below, above = IN_ROCK if np.median(group) > CRUSTAL else IN_SOIL
    excess = np.log(velocity / group) - usual
    return excess**2 / (np.where(excess < 0, below, above) ** 2 + group_error**2) / 2


def steepness_limits(frequency: Array, phase: Array, distance: float) -> tuple[float, float, float]:
    """The least, usual and greatest d ln φ / d ln f, which is c/U, that ground of this velocity has."""
    velocity = 2 * np.pi * frequency * distance / phase
    # CRUSTAL is a group velocity, and the phase velocity is higher.
    usual, below, above = IN_ROCK if np.median(velocity) > 1.2 * CRUSTAL else IN_SOIL
    least = usual - RATIO_LIMIT_SPREADS * below
    greatest = usual + RATIO_LIMIT_SPREADS * above
    return float(np.exp(least)), float(np.exp(usual)), float(np.exp(greatest))


def mend_slips(frequency: Array, phase: Array, distance: float) -> tuple[Array, Array]:
    """The phase with whole cycles restored where it stalls or leaps, and the points that lie in such stretches.

    An arrival that is not the wave, such as a precursor at the microseism's peak, can carry the phase a cycle away.
    """
    least, usual, greatest = steepness_limits(frequency, phase, distance)
    phase = phase.copy()
    mended = np.zeros(phase.size, bool)
    expected = np.diff(np.log(frequency)) * (phase[1:] + phase[:-1]) / 2
    steps = np.diff(phase)
    stalls = steps < least * expected - STEP_PHASE_TOLERANCE
    leaps = steps > greatest * expected + STEP_PHASE_TOLERANCE
    suspect = stalls | leaps
    for run in runs(maximum_filter1d(suspect, 3)) if suspect.any() else ():
        reach = np.log(frequency[run.stop] / frequency[run.start])
        low, middle, high = phase[run.start] * np.exp(reach * np.array([least, usual, greatest]))
        if not low - STRETCH_PHASE_TOLERANCE < phase[run.stop] < high + STRETCH_PHASE_TOLERANCE:
            phase[run.stop :] -= 2 * np.pi * np.round((phase[run.stop] - middle) / 2 / np.pi)
            phase[run] = np.interp(frequency[run], frequency[[run.start, run.stop]], phase[[run.start, run.stop]])
            mended[run.start + 1 : run.stop] = True
    return phase, mended


class Candidates(NamedTuple):
    """Every branch c = ωr / (phase + 2πn) that a path may be on, with what its own phase says of each.

    They are costly to find and cheap to rank, so a network can rank them against one guide after another.
    """

    frequency: Array
    omega_r: Array
    phase: Array
    valid: Array
    weight: Array  # of each valid point; they sum to 1
    cycles: Array  # n
    cost: Array  # of each n: minus the logarithm of its likelihood, from its own phase and the velocities allowed

    def ranked(self, guide: Array | None = None, guide_spread: Array | float = GUIDE_SPREAD) -> Branches:
        """The best few, by their own cost or by a `guide` velocity that has a relative spread."""
        cost = self.cost
        if guide is not None and (known := self.valid & np.isfinite(guide)).any():
            trial = _trial_velocity(self.omega_r[known], self.phase[known] + 2 * np.pi * self.cycles[:, None])
            spread = guide_spread[known] if isinstance(guide_spread, np.ndarray) else guide_spread
            miss = np.log(trial / guide[known]) / spread
            weight = self.weight[known[self.valid]] / self.frequency[known] ** 2
            misfit = np.minimum(miss**2 / 2, 200) @ weight / weight.sum()
            # A guide outranks these costs, which only break its ties. A rough one still picks the nearest branch.
            cost = misfit / max(1, misfit.min()) + np.minimum(cost, 30) / 5
        order = cost.argsort(kind="stable")[: 1 + RIVAL_BRANCHES]
        total = self.phase + 2 * np.pi * self.cycles[order, None]
        return Branches(self.omega_r / np.where(total > 0, total, np.nan), self.cycles[order], cost[order])


def candidate_branches(
    frequency: Array,
    phase: Array,
    error: Array,
    distance: Array | float,
    valid: Array,
    limits: tuple[float | None, float | None] = (None, None),
) -> Candidates:
    """The branches of a `phase` that is unwrapped and has this `error`, judged on the `valid` points."""
    omega_r = 2 * np.pi * frequency * distance
    slope = _phase_slope(frequency[valid], phase[valid], error[valid])
    group = (omega_r[valid] / slope).clip(SLOWEST, FASTEST)
    group_error = np.minimum(2 * error[valid] / SMOOTH_WIDTH / slope, 0.5)

    cycles = _candidate_cycles(phase[valid], slope)
    total = phase[valid] + 2 * np.pi * cycles[:, None]
    trial = _trial_velocity(omega_r[valid], total)

    # Branches lie furthest apart at the longest periods, so those count most, if they are well measured.
    weight = 1 / (frequency[valid] * (1 + (group_error / 0.1) ** 2))
    weight /= weight.sum()
    fastest = limits[1] or (FASTEST_IN_ROCK if np.median(group) > CRUSTAL else FASTEST)
    outside = _outside(trial, total, error[valid], limits[0] or SLOWEST, fastest)
    point_cost = np.minimum(ratio_cost(trial, group, group_error), 50) + OUT_OF_RANGE_COST * outside
    return Candidates(frequency, omega_r, phase, valid, weight, cycles, np.sum(point_cost * weight, axis=1))


def bounded_cost(candidates: Candidates, error: Array, limits: tuple[float | None, float | None]) -> Array:
    """Costs that are minus the logarithms of probabilities, once the velocity is known to lie within `limits`."""
    valid = candidates.valid
    total = candidates.phase[valid] + 2 * np.pi * candidates.cycles[:, None]
    trial = _trial_velocity(candidates.omega_r[valid], total)
    # The costs know what is too fast for any ground, and allow that such points may not be the wave.
    outside = _outside(trial, total, error[valid], limits[0] or SLOWEST, limits[1] or np.inf)
    penalty = OUT_OF_RANGE_COST * outside @ candidates.weight
    # If every likely branch is outside, the limits may be what is wrong, and the probabilities no longer sum to 1.
    return candidates.cost + penalty + np.logaddexp.reduce(-candidates.cost - np.minimum(penalty, WRONG_LIMITS_COST))


def rank_branches(
    frequency: Array,
    phase: Array,
    error: Array,
    distance: Array | float,
    valid: Array,
    limits: tuple[float | None, float | None] = (None, None),
    guide: Array | None = None,
) -> Branches:
    """The best of `candidate_branches`, for a path that is ranked only once."""
    return candidate_branches(frequency, phase, error, distance, valid, limits).ranked(guide)


def _outside(velocity: Array, phase: Array, error: Array, slowest: float, fastest: float) -> Array:
    """Where the velocity passes a limit by more than twice the `error` of its `phase` allows."""
    margin = 1 + 2 * error / np.maximum(phase, 1)
    return (velocity * margin < slowest) | (velocity / margin > fastest)


def _trial_velocity(omega_r: Array, phase: Array) -> Array:
    """ωr / phase; or, where a branch leaves no positive phase, a velocity that no ground has."""
    return np.divide(omega_r, phase, out=np.full(phase.shape, 10.0 * FASTEST), where=phase > 0)


def _phase_slope(frequency: Array, phase: Array, error: Array) -> Array:
    """d phase / d ln f, smoothed. It is ω times the group delay, whatever n is."""
    intercept = straight_line(frequency, phase)[0]
    offset = 2 * np.pi * np.rint(intercept / 2 / np.pi)
    weight = 1 / np.maximum(error, 1e-3) ** 2
    # Fitted as a delay, the phase of a wave that does not disperse is a constant.
    delay, change = local_fit(np.log(frequency), (phase - offset) / frequency, weight, SMOOTH_WIDTH)
    return np.maximum((delay + change) * frequency, 1e-9)


def straight_line(x: Array, y: Array) -> tuple[float, float]:
    """The intercept and slope by least squares, without the overhead of `polyfit`. One point gives a level line."""
    middle = x.sum() / x.size
    offset = x - middle
    slope = offset @ y / (offset @ offset) if x.size > 1 else 0.0
    return y.sum() / y.size - slope * middle, slope


def _candidate_cycles(phase: Array, slope: Array) -> Array:
    """Each n, from the branch with no whole cycle to spare to one far slower than the group delay allows."""
    least = np.ceil(-phase.max() / 2 / np.pi)
    most = (2 * slope[0] - phase[0]) / 2 / np.pi
    return least + np.arange(min(max(most - least, 0), MOST_CYCLES) + 4)

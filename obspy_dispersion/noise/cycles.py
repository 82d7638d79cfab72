"""The probability of each count of whole cycles in a pair's measured phase, at each frequency.

Each rival is a branch, with at most one cycle slipped somewhere along it, or with a low end that is not the wave. It is
weighed by how likely layered ground is to give its curve, and by how easily the phase could slip there. So a weak end
of the band cannot decide the branch for the rest, and a gap does not pass the branch on unless the curve is clearly
whole across it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.picking.branches import MOST_CYCLES, RIVAL_BRANCHES, candidate_branches
from obspy_dispersion.picking.ground_prior import GroundPrior, ground_prior

# ln of the chance of a slip in one step of frequency: a constant, then the factors of ln of the phase's error, of its
# bend and of its miss of the envelope's delay. By regression on seeds 0 to 899 of tests/benchmarks/lone_pairs.py.
SLIP_REGRESSION = (7.9, 0.3, 1.7, 1.6)
LEAST_BEND = 0.01  # cycles in a step; the floor of the bend and of the miss in that regression
BEND_POINTS = 9  # over which the delay is averaged, to measure the bend; 3/4 of an octave (by judgement)
# Cycles. Of 324 narrower gaps on seeds 1000 to 4999 of that benchmark none hid a slip, and about one wider in five did.
WIDEST_SAFE_GAP = 1.5
GAP_JOINING_POINTS = 5  # gaps fewer points apart are one (by judgement)
GAP_SLIP_CHANCE = 0.5  # in a wider gap, counting those after which the branch was wrong too (by judgement)
SLIP_STEPS = 4  # of frequency, over which a cycle slips; about a filter's width
SURE_SLIP = 0.1  # the chance of a slip in those steps at which their phase says nothing (by judgement)
LEAST_RIVAL_PHASE = 0.5  # radians; a branch with less at any node is none (by judgement)
IMPOSSIBLE_COST = 100.0  # of such a rival; finite, so that costs can be added and compared
LEAST_PHASE_OVER_GROUP = 0.75  # c/U; no slower branch is tried (by judgement)
CLEAR_PHASE_ERROR = 0.15  # radians; a point with this error counts half (by judgement)
# The errors of the phase allow for noise alone, and not for the bias of a window at the band's end (by judgement).
NODE_ERROR_FACTOR = 2.0
FAR_FIELD_CYCLES = 0.7  # of travel, after which the wave has parted from zero lag (by judgement)
# Radians at one cycle of travel, and falling as its square. What arrives near zero lag, such as an overtone or a
# source across the path, mixes with the wave until they part (by judgement).
UNPARTED_PHASE_ERROR = 0.4
STRAY_PHASE_SPREAD = 0.5  # radians at each node, of a ridge that is not the wave (by judgement)
# Noise is new in each cycle of the spectrum, and carries a ridge on through one in twenty (by judgement).
STRAY_COST_PER_CYCLE = 3.0
# Log likelihoods are divided by this, so that the stated probabilities hold on those seeds.
EVIDENCE_TEMPERATURE = 1.25


class CycleCount(NamedTuple):
    """What a pair's own phase says of its whole cycles. Branches are counted from `phase` at the `anchor`."""

    phase: Array  # (frequency,) as measured
    anchor: int  # the frequency that is safely joined to most of the signal
    cycles: Array  # (branch,)
    cost: Array  # (branch,) minus the logarithm of its probability
    slips: Array  # (branch, sense, stretch) the probability, on that branch, that a stretch gained or lost a cycle
    stretch: Array  # (step,) that to which each step between frequencies belongs
    share: Array  # (step,) of its stretch's probability

    def added(self, phase: Array) -> Array:
        """The whole cycles by which `phase` exceeds the measured one, at each frequency."""
        return np.rint((phase - self.phase) / (2 * np.pi))

    def doubt(self, phase: Array) -> Array:
        """The probability that `phase` is on a wrong cycle at each frequency, if it is right at the anchor."""
        added = self.added(phase)
        branch = np.abs(self.cycles - added[self.anchor]).argmin()
        so_far = np.zeros((2, phase.size))
        so_far[:, 1:] = np.cumsum(self.slips[branch][:, self.stretch] * self.share, axis=1)
        fewer, more = np.abs(so_far - so_far[:, self.anchor, None])
        mended = added - added[self.anchor]
        return np.where(mended == 0, fewer + more, 1 - fewer * (mended == -1) - more * (mended == 1))


def count_cycles(
    frequency: Array,
    phase: Array,
    error: Array,
    arrival: Array,
    band: Array,
    distance: float,
    wave: str,
    gap_chance: Array | float = 0.0,
) -> CycleCount:
    """From a `phase` that is unwrapped in the `band` and has this `error`, and from the envelope's `arrival` in s.

    `gap_chance` is added to the chance of a slip in each step between frequencies.
    """
    prior = ground_prior(wave)
    chance = np.zeros(frequency.size - 1)
    inside = np.flatnonzero(band)
    chance[inside[:-1]] = _slip_chance(frequency[inside], phase[inside], error[inside], arrival[inside])
    chance += gap_chance
    nodes = _at_nodes(prior, frequency, phase, error, arrival, inside, chance)

    # A stretch lies between two nodes, and the last holds all that is past them.
    count = nodes.place.size
    stretch = np.maximum(nodes.place.searchsorted(np.arange(chance.size), side="right") - 1, 0)
    stretch_chance = np.bincount(stretch, chance, count) + 1e-12
    anchor = _anchor_node(chance, nodes.place, band * clarity(error))
    link = int(stretch_chance[: max(1, min(anchor, count - 2))].argmax())  # the weakest below the anchor

    cycles = _branches(nodes.phase, nodes.group_phase, anchor)
    weights = _rival_weights(prior, nodes, distance, cycles, anchor, link)
    # A band that starts near zero lag spends the prior's nodes there. For that share, c/U of the parted wave stands in.
    parted = band & (frequency * arrival >= FAR_FIELD_CYCLES)
    if parted.sum() > 2 and (spent := np.mean(nodes.group_phase < 2 * np.pi * FAR_FIELD_CYCLES)):
        by_ratio = candidate_branches(frequency, phase, error, distance, parted)
        blend = (1 - spent) * weights - spent * np.interp(cycles, by_ratio.cycles, by_ratio.cost)[:, None]
        weights = np.where(weights > -IMPOSSIBLE_COST, blend, weights)

    cost, slips = _branch_costs_and_slips(weights, stretch_chance, link)
    return CycleCount(phase, int(nodes.place[anchor]), cycles, cost, slips, stretch, chance / stretch_chance[stretch])


class _Nodes(NamedTuple):
    """The measurement at the prior's nodes, which start at the band's lowest frequency."""

    place: Array  # the index of the nearest frequency
    frequency: Array
    phase: Array
    error: Array
    group_phase: Array  # ωr/U


def _at_nodes(
    prior: GroundPrior, frequency: Array, phase: Array, error: Array, arrival: Array, inside: Array, chance: Array
) -> _Nodes:
    """`inside` indexes the band, and `chance` is that of a slip in each step."""
    log_frequency = np.log(frequency[inside])
    places = log_frequency[0] + prior.nodes
    places = places[: max(2, places.searchsorted(log_frequency[-1] + 1e-6))]
    index = inside[np.abs(log_frequency - places[:, None]).argmin(axis=1)]
    node_frequency = np.exp(places)
    node_phase = np.interp(places, log_frequency, phase[inside] / frequency[inside]) * node_frequency
    group_phase = 2 * np.pi * node_frequency * arrival[index]

    measured_error = np.hypot(NODE_ERROR_FACTOR * error, _error_within_slips(chance))[index]
    unparted_error = np.minimum(UNPARTED_PHASE_ERROR * (2 * np.pi / group_phase) ** 2, np.pi)
    return _Nodes(index, node_frequency, node_phase, np.hypot(measured_error, unparted_error), group_phase)


def _rival_weights(prior: GroundPrior, nodes: _Nodes, distance: float, cycles: Array, anchor: int, link: int) -> Array:
    """Log likelihoods as (branch, pattern). The patterns are those of `_slip_patterns`, and last a stray low end."""
    rivals = nodes.phase + 2 * np.pi * (cycles[:, None, None] + _slip_patterns(nodes.place.size, anchor))
    possible = rivals.min(axis=2) >= LEAST_RIVAL_PHASE
    fits = prior.log_likelihood(nodes.frequency, distance, rivals[possible], nodes.error, nodes.group_phase)
    weights = np.full((cycles.size, possible.shape[1] + 1), -np.inf)
    weights[:, :-1][possible] = fits
    if anchor and nodes.place.size > 2:
        weights[:, -1] = _with_stray_low_end(prior, nodes, distance, rivals[:, 0], link)
    return np.where(np.isfinite(weights), (weights - fits.max()) / EVIDENCE_TEMPERATURE, -IMPOSSIBLE_COST)


def _branch_costs_and_slips(weights: Array, stretch_chance: Array, link: int) -> tuple[Array, Array]:
    """`CycleCount.cost` and `slips`, from the rivals' log likelihoods and how easily each stretch could slip."""
    odds = np.expm1(stretch_chance) / 2  # of each sense
    weights = weights + np.log(np.concatenate([[1], odds[:-1], odds[:-1], [2 * odds[: link + 1].sum()]]))
    of_branch = np.logaddexp.reduce(weights, axis=1)
    shares = np.exp(weights - of_branch[:, None])
    slips = np.full((len(weights), 2, odds.size), odds[-1] / (1 + 2 * odds[-1]))
    slips[..., :-1] = shares[:, 1:-1].reshape(len(weights), 2, -1)
    slips[..., link] += shares[:, -1:] / 2
    return np.logaddexp.reduce(of_branch) - of_branch, slips


def _with_stray_low_end(prior: GroundPrior, nodes: _Nodes, distance: float, phases: Array, link: int) -> Array:
    """The log likelihood of each of `phases` (branch, node), if up to the node `link` it is noise or another wave."""
    above = slice(link + 1, None)
    fits = np.full(len(phases), -np.inf)
    if (possible := phases[:, above].min(axis=1) >= LEAST_RIVAL_PHASE).any():
        fits[possible] = prior.above(link + 1).log_likelihood(
            nodes.frequency[above], distance, phases[possible, above], nodes.error[above], nodes.group_phase[above]
        )
    fits -= STRAY_COST_PER_CYCLE * max((phases[0, link] - phases[0, 0]) / (2 * np.pi) - 1, 0)
    # A typical draw from a Gaussian has the density 1 / (σ √(2πe)).
    return fits - np.log(np.sqrt(2 * np.pi * np.e) * np.hypot(nodes.error[: link + 1], STRAY_PHASE_SPREAD)).sum()


def clarity(error: Array) -> Array:
    """How much a point with this error of phase counts, from 0 to 1."""
    return 1 / (1 + (error / CLEAR_PHASE_ERROR) ** 2)


def gap_slip_chance(phase: Array, band: Array, unmatched: Array) -> Array:
    """In each step, from the gaps in the `band`: runs that a fit left `unmatched`, in which a whole cycle can hide."""
    chance = np.zeros(phase.size - 1)
    first, last = np.flatnonzero(band)[[0, -1]]
    # A few points that match by chance do not end a gap.
    joined = minimum_filter1d(maximum_filter1d(band & unmatched, GAP_JOINING_POINTS), GAP_JOINING_POINTS)
    for gap in runs(joined):
        if first < gap.start and gap.stop <= last:
            cycles = (phase[gap.stop] - phase[gap.start - 1]) / (2 * np.pi)
            if cycles > WIDEST_SAFE_GAP:
                chance[gap.start - 1 : gap.stop] = GAP_SLIP_CHANCE / (gap.stop - gap.start + 1)
    return chance


def _slip_chance(frequency: Array, phase: Array, error: Array, arrival: Array) -> Array:
    """In each step. A phase slips where it is weak, where its slope changes fast, and where it leaves the envelope."""
    step = np.diff(frequency)
    delay = np.diff(phase) / (2 * np.pi * step)
    bend = uniform_filter1d(np.abs(delay - uniform_filter1d(delay, BEND_POINTS, mode="nearest")) * step, 3)
    miss = np.abs(delay - (arrival[1:] + arrival[:-1]) / 2) * step
    constant, *factors = SLIP_REGRESSION
    signs = np.log([np.maximum(error[1:], error[:-1]), bend + LEAST_BEND, miss + LEAST_BEND])
    return 1 / (1 + np.exp(-constant - factors @ signs))


def _error_within_slips(chance: Array) -> Array:
    """At each frequency. A slip is spread over several steps, within which the phase may be anything."""
    nearby = np.convolve(chance, np.ones(SLIP_STEPS))[SLIP_STEPS // 2 - 1 :][: chance.size + 1]
    return np.pi * np.minimum(nearby / SURE_SLIP, 1)


def _anchor_node(chance: Array, nodes: Array, signal: Array) -> int:
    """Which of the `nodes` reaches most `signal` with no slip on the way."""
    so_far = np.append(0, chance.cumsum())
    return int(np.argmax(np.exp(-np.abs(so_far - so_far[nodes, None])) @ signal))


def _branches(phase: Array, group_phase: Array, anchor: int) -> Array:
    """Each n, from one that leaves a positive phase only with a slip, to those with c well under U at the anchor."""
    least = np.ceil((LEAST_RIVAL_PHASE - phase.min()) / (2 * np.pi))
    most = (group_phase[anchor] / LEAST_PHASE_OVER_GROUP - phase[anchor]) / (2 * np.pi)
    return least - 1 + np.arange(np.clip(most - least, 0, MOST_CYCLES) + 1 + RIVAL_BRANCHES)


def _slip_patterns(count: int, anchor: int) -> Array:
    """(pattern, node): no slip; a cycle fewer on the far side of each stretch from the anchor; and a cycle more."""
    above = np.arange(count) > np.arange(count - 1)[:, None]
    beyond = (above != above[:, anchor, None]).astype(float)
    return np.concatenate([np.zeros((1, count)), -beyond, beyond])

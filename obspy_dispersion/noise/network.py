"""Choose the pairs' branches together: the map of the other paths predicts each pair's cycle.

The pairs that are sure alone, which are short or reach long periods, make the first map. It decides their neighbours,
and those carry it on to longer paths and higher frequencies.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.paths import LEAST_FIELD_PATHS, Expected, Paths, miss_cost
from obspy_dispersion.noise.station_faults import faulty_stations, touching
from obspy_dispersion.picking.branches import DECISIVE_COST_MARGIN, IMPLAUSIBLE_COST, RIVAL_BRANCHES, Branches
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.line import is_line

MOST_MAP_ROUNDS = 8  # of drawing the map and choosing by it; most networks settle in four
LEAST_LENGTH_RATIO = 1.4  # between the quartiles of the paths' lengths, for their wrong branches to part (by judgement)
FIRST_PATHS = 5  # that start the map, if fewer are sure alone (by judgement)
MAP_MARGIN = 4.5  # odds of 90 to 1, for a path to help draw the map, as a wrong one would mislead its neighbours
CYCLES_WEIGHED = 6  # on each side of the pair's own choice (by judgement)
OUTLYING_MISS = 3.5  # in standard errors; a path so far from the map does not help to draw it (by judgement)
OUTVOTED_NOTE = (
    "Alone, this pair's branch is clear, and the map of the other paths does not bear it out. "
    "aki on this pair alone gives its own choice."
)


class MapCost(NamedTuple):
    """What the map of the other paths says of each branch, apart from what the pair's own phase says."""

    cycles: Array  # from the pair's phase
    cost: Array


class Choice(NamedTuple):
    """A pair, its branches in order of merit, and what the network has against it."""

    pair: Pair
    branches: Branches | None  # None if the pair has no fit
    flags: Array | int = 0  # at the pair's frequencies
    notes: tuple[str, ...] = ()
    map_cost: MapCost | None = None


class _Weighed(NamedTuple):
    """The branches of all the paths, each (path, branch)."""

    cycles: Array
    cost: Array

    @property
    def best(self) -> Array:
        return self.cycles[np.arange(len(self.cost)), self.cost.argmin(axis=1)]

    @property
    def margin(self) -> Array:
        """Of the best branch over the next; 0 if the best is implausible."""
        first, second = np.sort(self.cost, axis=1)[:, :2].T
        return np.where(first < IMPLAUSIBLE_COST, second - first, 0)

    @property
    def decided(self) -> Array:
        return self.margin >= DECISIVE_COST_MARGIN


class _Settled(NamedTuple):
    weighed: _Weighed
    expected: Expected


def choose_branches(pairs: Sequence[Pair], tell: Callable[[str], None]) -> list[Choice]:
    """Each pair's branches, ranked among the pairs of the same wave. `tell` is called with each station's fault."""
    if is_line(sensor for pair in pairs for sensor in pair.correlation.stations):
        pairs = [replace(pair, on_line=True) for pair in pairs]
    choices: dict[int, Choice] = {}
    for wave in sorted({pair.correlation.wave for pair in pairs}):
        alike = [index for index, pair in enumerate(pairs) if pair.fit is not None and pair.correlation.wave == wave]
        choices.update(zip(alike, _together([pairs[index] for index in alike], tell), strict=True))
    return [choices.get(index, Choice(pair, None)) for index, pair in enumerate(pairs)]


def _together(pairs: Sequence[Pair], tell: Callable[[str], None]) -> list[Choice]:
    if len(pairs) <= LEAST_FIELD_PATHS or pairs[0].settings.guide is not None:
        return [Choice(pair, pair.branches()) for pair in pairs]
    paths = Paths(pairs)
    alone = _Weighed(*np.swapaxes([_own_costs(pair) for pair in pairs], 0, 1))
    everyone = np.ones(len(pairs), bool)
    settled = _settle(paths, alone, everyone)
    first = _first_paths(paths, alone, everyone)
    faults = faulty_stations(pairs, paths, first, settled.expected, lambda sound: _settle(paths, alone, sound).expected)
    spoilt = {note: touching(pairs, station) for station, note in faults.items()}
    if spoilt:
        settled = _settle(paths, alone, ~np.any(list(spoilt.values()), axis=0))
    for note in spoilt:
        tell(note)
    weighed, expected = settled
    miss = paths.miss(weighed.best, expected)
    slipped = (miss > np.pi) & (miss > OUTLYING_MISS * expected.error)
    outvoted = alone.decided & (~weighed.decided | (weighed.best != alone.best) | slipped.any(axis=1))
    choices = []
    for index, pair in enumerate(pairs):
        notes = [note for note, on_station in spoilt.items() if on_station[index]]
        off_cycle = np.interp(pair.frequency, paths.frequency, slipped[index]) > 0
        flags = flag_where(off_cycle, Flag.AMBIGUOUS) | flag_where(bool(notes), Flag.DISAGREEMENT)
        if outvoted[index] and not notes:
            notes.append(OUTVOTED_NOTE)
        cycles, cost, possible = weighed.cycles[index], weighed.cost[index], np.isfinite(alone.cost[index])
        map_cost = MapCost(cycles[possible], cost[possible] - alone.cost[index, possible])
        choices.append(Choice(pair, _branches(pair, cycles, cost), flags, tuple(notes), map_cost))
    return choices


def _own_costs(pair: Pair) -> tuple[Array, Array]:
    """The cycles about the pair's own choice, and what its own phase says of each."""
    assert pair.fit is not None
    own = pair.fit.candidates
    cycles = own.cycles[own.cost.argmin()] + np.arange(-CYCLES_WEIGHED, CYCLES_WEIGHED + 1)
    return cycles, np.interp(cycles, own.cycles, own.cost, left=np.inf, right=np.inf)


def _branches(pair: Pair, cycles: Array, cost: Array) -> Branches:
    order = cost.argsort(kind="stable")[: min(1 + RIVAL_BRANCHES, np.isfinite(cost).sum())]
    phase = pair.phase + 2 * np.pi * cycles[order, None]
    return Branches(pair.omega_r(pair.frequency) / np.where(phase > 0, phase, np.nan), cycles[order], cost[order])


def _settle(paths: Paths, alone: _Weighed, sound: Array) -> _Settled:
    """Draw the map and choose by it, until no choice changes. Only `sound` paths are drawn from."""
    weighed = alone
    measured = np.isfinite(paths.phase) & sound[:, None]
    first = _first_paths(paths, alone, sound)
    trusted = measured & first[:, None]
    for _ in range(MOST_MAP_ROUNDS):
        cycles, before = weighed.best, trusted.any(axis=1)
        expected = paths.expected(cycles, trusted)
        weighed = _with_map(paths, alone, expected)
        sure = (weighed.margin >= MAP_MARGIN) | (first & (weighed.best == alone.best) & (weighed.margin > 0))
        outlying = paths.miss(weighed.best, expected) > OUTLYING_MISS * expected.error
        trusted = measured & sure[:, None] & ~outlying
        members = trusted.any(axis=1)
        if np.array_equal(members, before) and np.array_equal(weighed.best[members], cycles[members]):
            break
    return _Settled(weighed, expected)


def _first_paths(paths: Paths, alone: _Weighed, sound: Array) -> Array:
    """Those that are sure alone, and the surest few if paths differ in length. Equal ones agree on any branch."""
    first = alone.decided & sound
    short, long = np.quantile(paths.omega_r[:, 0], [0.25, 0.75])
    if long > LEAST_LENGTH_RATIO * short and sound.sum() > FIRST_PATHS:
        first[np.argsort(-alone.margin * sound, kind="stable")[:FIRST_PATHS]] = True
    return first


def _with_map(paths: Paths, alone: _Weighed, expected: Expected) -> _Weighed:
    """The pairs' own costs, and that of each branch's miss of the map."""
    phase = paths.phase[:, None] + 2 * np.pi * alone.cycles[..., None]
    misses = (phase - expected.phase[:, None]) / expected.error[:, None]  # (path, branch, frequency)
    # A path misses the map alike at all frequencies, so they count as one, and the surest count most.
    weight = paths.weight(expected)[:, None]
    miss = np.nansum(misses * weight, axis=-1)
    cost = alone.cost + miss_cost(miss)
    # The best branch is plausible if it lies on the map, or if the pair is sure of it.
    best = np.arange(len(cost)), cost.argmin(axis=1)
    on_its_own = ~weight.any(axis=(1, 2)) | (alone.decided & (alone.cycles[best] == alone.best))
    implausibility = np.where(on_its_own, alone.cost[best], miss[best] ** 2 / 2)
    return _Weighed(alone.cycles, cost - (cost[best] - implausibility)[:, None])

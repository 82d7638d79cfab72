"""Choose the pairs' branches together: the map of the other paths predicts each pair's cycle.

The pairs that are sure alone, which are short or reach long periods, make the first map. It decides their neighbours,
and those carry it on to longer paths and higher frequencies.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import warn
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.paths import FIELD_STEP, LEAST_FIELD_PATHS, Expected, Paths
from obspy_dispersion.noise.station_faults import faulty_stations, touching
from obspy_dispersion.numerics.robust import nanmedian
from obspy_dispersion.picking.branches import DECISIVE_COST_MARGIN, IMPLAUSIBLE_COST, RIVAL_BRANCHES, Branches
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.line import is_line

MOST_MAP_ROUNDS = 8  # of drawing the map and choosing by it; most networks settle in four
LEAST_LENGTH_RATIO = 1.4  # between the quartiles of the paths' lengths, for their wrong branches to part (by judgement)
CYCLES_WEIGHED = 6  # on each side of the pair's own choice (by judgement)
MISS_PERSISTENCE = 0.7  # in ln f: how far a path's miss of the map stays alike (by judgement)
MISS_FREEDOM = 4.0  # of Student's t; the usual choice for a robust fit
OUTLYING_MISS = 3.5  # in standard errors; a path so far from the map does not help to draw it (by judgement)
OUTVOTED_NOTE = (
    "Alone, this pair's branch is clear, and the map of the other paths does not bear it out. "
    "aki on this pair alone gives its own choice."
)


class Choice(NamedTuple):
    """A pair, its branches in order of merit, and what the network has against it."""

    pair: Pair
    branches: Branches | None  # None if the pair has no fit
    flags: Array | int = 0  # at the pair's frequencies
    notes: tuple[str, ...] = ()


class _Weighed(NamedTuple):
    """The branches of all the paths, each (path, branch)."""

    cycles: Array
    cost: Array

    @property
    def best(self) -> Array:
        return self.cycles[np.arange(len(self.cost)), self.cost.argmin(axis=1)]

    @property
    def decided(self) -> Array:
        first, second = np.sort(self.cost, axis=1)[:, :2].T
        return (first < IMPLAUSIBLE_COST) & (second >= first + DECISIVE_COST_MARGIN)


class _Settled(NamedTuple):
    weighed: _Weighed
    expected: Expected
    trusted: Array  # (path, frequency): what the map was drawn from


def choose_branches(pairs: Sequence[Pair]) -> list[Choice]:
    """Each pair's branches, ranked among the pairs of the same wave."""
    if is_line(sensor for pair in pairs for sensor in pair.correlation.stations):
        pairs = [replace(pair, on_line=True) for pair in pairs]
    choices: dict[int, Choice] = {}
    for wave in sorted({pair.correlation.wave for pair in pairs}):
        alike = [index for index, pair in enumerate(pairs) if pair.fit is not None and pair.correlation.wave == wave]
        choices.update(zip(alike, _together([pairs[index] for index in alike]), strict=True))
    return [choices.get(index, Choice(pair, None)) for index, pair in enumerate(pairs)]


def _together(pairs: Sequence[Pair]) -> list[Choice]:
    if len(pairs) <= LEAST_FIELD_PATHS or pairs[0].settings.guide is not None:
        return [Choice(pair, pair.branches()) for pair in pairs]
    paths = Paths(pairs)
    alone = _Weighed(*np.swapaxes([_own_costs(pair) for pair in pairs], 0, 1))
    settled = _settle(paths, alone, np.ones(len(pairs), bool))
    faults = faulty_stations(pairs, paths, settled.weighed.best, settled.trusted, settled.expected)
    spoilt = {note: touching(pairs, station) for station, note in faults.items()}
    if spoilt:
        settled = _settle(paths, alone, ~np.any(list(spoilt.values()), axis=0))
    for note in spoilt:
        warn(note)
    weighed, expected, _ = settled
    outvoted = alone.decided & ~(weighed.decided & (weighed.best == alone.best))
    miss = np.abs(paths.phase + 2 * np.pi * weighed.best[:, None] - expected.phase)
    slipped = (miss > np.pi) & (miss > OUTLYING_MISS * expected.error)
    choices = []
    for index, pair in enumerate(pairs):
        notes = [note for note, on_station in spoilt.items() if on_station[index]]
        off_cycle = np.interp(pair.frequency, paths.frequency, slipped[index]) > 0
        flags = flag_where(off_cycle, Flag.AMBIGUOUS) | flag_where(bool(notes), Flag.DISAGREEMENT)
        if outvoted[index] and not notes:
            notes.append(OUTVOTED_NOTE)
        choices.append(Choice(pair, _branches(pair, weighed.cycles[index], weighed.cost[index]), flags, tuple(notes)))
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
    trusted = np.isfinite(paths.phase) & (sound & _first_paths(paths, alone))[:, None]
    for _ in range(MOST_MAP_ROUNDS):
        cycles = weighed.best
        expected = paths.expected(cycles, trusted)
        weighed = _with_map(paths, alone, expected)
        outlying = (
            np.abs(paths.phase + 2 * np.pi * weighed.best[:, None] - expected.phase) > OUTLYING_MISS * expected.error
        )
        before, trusted = trusted, np.isfinite(paths.phase) & (sound & weighed.decided)[:, None] & ~outlying
        members = trusted.any(axis=1)
        if np.array_equal(members, before.any(axis=1)) and np.array_equal(weighed.best[members], cycles[members]):
            break
    return _Settled(weighed, expected, trusted)


def _first_paths(paths: Paths, alone: _Weighed) -> Array:
    """Those that are sure alone; or else all, if they differ in length. Equal ones would agree on a wrong branch."""
    short, long = np.quantile(paths.omega_r[:, 0], [0.25, 0.75])
    unlike = len(paths.phase) >= 2 * LEAST_FIELD_PATHS and long > LEAST_LENGTH_RATIO * short
    return alone.decided | (unlike and alone.decided.sum() <= LEAST_FIELD_PATHS)


def _with_map(paths: Paths, alone: _Weighed, expected: Expected) -> _Weighed:
    """The pairs' own costs, and that of each branch's miss of the map."""
    phase = paths.phase[:, None] + 2 * np.pi * alone.cycles[..., None]
    miss = (phase - expected.phase[:, None]) / expected.error[:, None]  # (path, branch, frequency)
    # A miss carries on from one frequency to the next, so past the lowest only its change is news.
    likeness = np.exp(-FIELD_STEP / MISS_PERSISTENCE)
    before = np.concatenate([np.full_like(miss[..., :1], np.nan), miss[..., :-1]], axis=-1)
    news = np.where(np.isnan(before), miss, (miss - likeness * before) / np.sqrt(1 - likeness**2))
    cost = alone.cost + np.nansum((MISS_FREEDOM + 1) / 2 * np.log1p(news**2 / MISS_FREEDOM), axis=-1)
    # The best branch is plausible if it lies on the map, or if the pair is sure of it.
    best = np.arange(len(cost)), cost.argmin(axis=1)
    off_map = nanmedian(miss[best] ** 2 / 2, axis=1)
    confirmed = np.isnan(off_map) | (alone.decided & (alone.cycles[best] == alone.best))
    implausibility = np.where(confirmed, alone.cost[best], off_map)
    return _Weighed(alone.cycles, cost - (cost[best] - implausibility)[:, None])

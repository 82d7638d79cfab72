"""Choose the pairs' branches together: neighbouring paths have much the same velocity."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.numerics.grids import interpolate, log_grid
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, nanmedian, running_mean
from obspy_dispersion.picking.branches import Branches
from obspy_dispersion.results.line import is_line

LEAST_REFERENCE_PAIRS = 3  # the fewest whose median withstands one wrong branch
LEAST_REFERENCE_SPREAD = 0.025  # relative; real paths differ by so much even where a few happen to agree (by judgement)
REFERENCE_ROUNDS = 3  # of ranking against the median curve, and taking the median anew (by judgement)
LEAST_LENGTH_RATIO = 1.4  # between the quartiles of the paths' lengths, for their wrong branches to part (by judgement)


class Choice(NamedTuple):
    """A pair, and its branches in order of merit."""

    pair: Pair
    branches: Branches | None  # None if the pair has no fit


def choose_branches(pairs: Sequence[Pair]) -> list[Choice]:
    """Each pair's branches, ranked among the pairs of the same wave."""
    if is_line(sensor for pair in pairs for sensor in pair.correlation.stations):
        pairs = [replace(pair, on_line=True) for pair in pairs]
    ranked: dict[int, Branches] = {}
    for wave in {pair.correlation.wave for pair in pairs}:
        alike = [index for index, pair in enumerate(pairs) if pair.fit is not None and pair.correlation.wave == wave]
        ranked.update(zip(alike, _rank_against_median([pairs[index] for index in alike]), strict=True))
    return [Choice(pair, ranked.get(index)) for index, pair in enumerate(pairs)]


def _rank_against_median(pairs: Sequence[Pair]) -> list[Branches]:
    """Each pair's branches, ranked against the median curve of the pairs whose branch is decided."""
    ranked = [pair.branches() for pair in pairs]
    if len(pairs) < LEAST_REFERENCE_PAIRS:
        return ranked
    grid = log_grid(min(pair.frequency[0] for pair in pairs), max(pair.frequency[-1] for pair in pairs))
    in_median: dict[int, float] = {}  # the branch of each pair that is in it
    for _ in range(REFERENCE_ROUNDS):
        members = {index: ranked[index].cycles[0] for index in _reference_pairs(pairs, ranked)}
        if not members or members == in_median:
            break
        in_median = members
        curves = np.log([_best_velocity(pairs[index], ranked[index], grid) for index in members])
        median, spread = _median_and_spread(curves)
        ranked = []
        for pair in pairs:
            reference = np.exp(interpolate(grid, median, pair.frequency))
            ranked.append(pair.branches(reference, np.interp(pair.frequency, grid, spread)))
    return ranked


def _reference_pairs(pairs: Sequence[Pair], ranked: Sequence[Branches]) -> list[int]:
    """The indices of the pairs that make the median curve."""
    decided = [index for index, branches in enumerate(ranked) if branches.decided]
    if len(decided) >= LEAST_REFERENCE_PAIRS:
        return decided
    # Paths of different lengths can still agree on one curve only. Equal ones would agree on a wrong branch too.
    short, long = np.quantile([pair.distance for pair in pairs], [0.25, 0.75])
    if len(pairs) >= 2 * LEAST_REFERENCE_PAIRS and long > LEAST_LENGTH_RATIO * short:
        return list(range(len(pairs)))
    return []


def _best_velocity(pair: Pair, branches: Branches, grid: Array) -> Array:
    """That of the best branch, on `grid`. It is NaN outside the pair's band."""
    return interpolate(pair.frequency, np.where(pair.band, branches.velocity[0], np.nan), grid)


def _median_and_spread(curves: Array) -> tuple[Array, Array]:
    """Of ln c as (pair, frequency). The median is NaN where too few of the pairs reach."""
    enough = np.isfinite(curves).sum(axis=0) >= max(LEAST_REFERENCE_PAIRS, len(curves) / 10)
    median = np.where(enough, nanmedian(curves), np.nan)
    deviation = running_mean(nanmedian(np.abs(curves - median)), 3)
    return median, np.fmax(LEAST_REFERENCE_SPREAD, 2 * MAD_TO_SIGMA * deviation)

"""The mode number of each ridge in an image of phase velocity, and where that number is in doubt."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import running_median
from obspy_dispersion.picking.finish import Rule
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points

LEAST_SHARED_POINTS = 3  # at which two ridges must lie side by side to be put in order (by judgement)
# In ln c. A mode slows with frequency. Under a stiff layer it gains a little at most, and then leaves its energy to
# the overtones, whose steps an array cannot see (by judgement).
LARGEST_MODAL_RISE = 0.015
# Neighbouring modes come closer than this somewhere in a band that shows both; 1.75 is a first overtone at its
# cut-off under soft soil (by judgement).
WIDEST_MODE_RATIO = 1.75


class MeasuredRidge(NamedTuple):
    points: Points  # the valid ones are sure as velocities, whatever their mode
    leading: Array  # (frequency,) it is the image's highest peak
    blended: Array  # (frequency,) its peak is too broad for one mode


class Numbered(NamedTuple):
    points: Points
    doubts: list[Rule]  # on its number


def _excess(lower: Points, upper: Points) -> Array:
    """In ln c, at the points that are valid in both; empty if those are too few."""
    both = (lower.flags == 0) & (upper.flags == 0)
    return np.log(upper.velocity[both] / lower.velocity[both]) if both.sum() >= LEAST_SHARED_POINTS else np.empty(0)


def _has_climbed(points: Points) -> Array:
    """True from where the ridge first gains speed with frequency. From there it may be any mode."""
    index = np.flatnonzero(points.flags == 0)
    log_velocity = running_median(np.log(points.velocity[index]), 1)
    rise = log_velocity - np.minimum.accumulate(log_velocity)
    risen = np.zeros(points.flags.size, bool)
    risen[index] = rise > LARGEST_MODAL_RISE + points.sigma[index] / points.velocity[index]
    return np.logical_or.accumulate(risen)


def _is_alias(points: Points) -> bool:
    """A regular grid repeats a beam at k − G, whose velocity climbs all along. A mode's falls somewhere."""
    velocity = points.velocity[points.flags == 0]
    return bool(np.median(np.diff(velocity)) > 0 and _has_climbed(points).any())


def _leads(ridge: MeasuredRidge) -> bool:
    return bool(np.sum(ridge.leading & (ridge.points.flags == 0)) >= LEAST_SHARED_POINTS)


def _from_slowest(ridges: Sequence[MeasuredRidge]) -> list[MeasuredRidge]:
    """The first ridge that leads the image somewhere, and those that lie beside it."""
    strongest = next(filter(_leads, ridges), None)
    if strongest is None:
        return []
    placed = [(0.0, strongest)]
    for ridge in ridges:
        excess = _excess(strongest.points, ridge.points)
        if ridge is not strongest and excess.size and not _is_alias(ridge.points):
            placed.append((float(np.median(excess)), ridge))
    return [ridge for _, ridge in sorted(placed, key=lambda item: item[0])]


def number_ridges(ridges: Sequence[MeasuredRidge]) -> list[Numbered]:
    """The fundamental, then each overtone. `ridges` come strongest first."""
    ordered = _from_slowest(ridges)
    numbered: list[Numbered] = []
    # A slow ridge that never leads may be a faint fundamental, or no mode at all.
    count_in_doubt = bool(ordered) and not _leads(ordered[0])
    for points, _, blended in ordered:
        climbed = _has_climbed(points)
        doubts = [Rule("the ridge has gained speed, as it does from mode to mode", Flag.AMBIGUOUS, climbed)]
        if numbered:
            below = numbered[-1].points
            count_in_doubt |= bool(_excess(below, points).min(initial=np.inf) > np.log(WIDEST_MODE_RATIO))
            parted = np.logical_or.accumulate(np.isfinite(below.velocity))
            doubts += [
                Rule("the mode below has not yet parted from it", Flag.MODE_OVERLAP, ~parted),
                Rule("the peak is too broad for one mode", Flag.MODE_OVERLAP, blended),
                Rule("it comes out of a blend as either mode", Flag.AMBIGUOUS, np.logical_or.accumulate(blended)),
            ]
        doubts.append(Rule("a mode may be missing below this ridge", Flag.AMBIGUOUS, count_in_doubt))
        numbered.append(Numbered(points, doubts))
        count_in_doubt |= bool(climbed.any())
    return numbered

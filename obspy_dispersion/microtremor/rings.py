"""Find the rings in a layout: uneven, nested, with or without a centre, among stray sensors."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio

CENTRED_SPREAD = 1.25  # largest over smallest radius; the fit uses each sensor's own (by judgement)
FREE_SPREAD = 1.1  # without a centre sensor, a looser limit would find circles in any layout (by judgement)
LOPSIDED = 0.45  # largest mean of exp(iθ) or exp(2iθ); a square less a corner has 0.33, and passes
DISTINCT_RADII = 1.2  # rings closer in radius than this measure the same wavelengths (by judgement)
MOST_TRIPLES = 2000  # all those of 22 sensors; of more, a quarter as many are drawn at random (by judgement)
MOST_RING_MEMBERS = 40  # a ring's pairs grow with the square of this, and its precision hardly at all (by judgement)
RING_ROUNDING = 1e-9  # more than running sums lose; rings that differ by less are compared one by one (by judgement)


class Ring(NamedTuple):
    members: Array
    centre: int | None
    radius: float
    angle: Array  # of each member, radians clockwise from north

    @property
    def sensors(self) -> Array:
        """The members, then the centre."""
        return self.members if self.centre is None else np.append(self.members, self.centre)

    @property
    def lopsidedness(self) -> float:
        return max(abs(np.exp(1j * order * self.angle).mean()) for order in (1, 2))


class _Candidates:
    """Every group of sensors at about one distance from one of the `points`, and all around it.

    There is one for each point and each innermost member, so they are scored from running sums, as (point, innermost).
    """

    def __init__(self, xy: Array, points: Array, *, centred: bool) -> None:
        self._xy, self._points, self._centred = xy, points, centred
        offset = (xy[:, 1] - points[:, 1:]) + 1j * (xy[:, 0] - points[:, :1])
        distance = np.hypot(offset.imag, offset.real)
        self._order = np.argsort(distance, axis=1)
        offset, distance = (np.take_along_axis(values, self._order, 1) for values in (offset, distance))
        spread = CENTRED_SPREAD if centred else FREE_SPREAD
        stops = np.array([np.searchsorted(row, row * spread, "right") for row in distance], int).reshape(distance.shape)
        self.size = stops - np.arange(len(xy))

        def mean(values: Array) -> Array:
            running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
            return (np.take_along_axis(running, stops, 1) - running[:, :-1]) / self.size

        direction = ratio(offset, distance, 1)
        lopsidedness = np.maximum(np.abs(mean(direction)), np.abs(mean(direction**2)))
        self.plausible = (self.size >= 3) & (lopsidedness <= LOPSIDED)
        self._radius = mean(distance)
        self._merit = self.size * (1 - lopsidedness)

    def distinct(self, least: int, taken: Sequence[Ring]) -> list[Ring]:
        """As `distinct_rings`, of those with at `least` so many members. Only the best ones are built."""
        left = np.flatnonzero(self.plausible & (self.size >= least))
        chosen: list[Ring] = []
        newest = taken
        while True:
            for ring in newest:
                apart = np.abs(np.log(self._radius.flat[left] / ring.radius))
                left = left[apart > np.log(DISTINCT_RADII) - RING_ROUNDING]
            if not left.size:
                return chosen
            merit = self._merit.flat[left]
            best = merit >= merit.max() - RING_ROUNDING
            newest = distinct_rings([self._ring(index) for index in left[best]], [*taken, *chosen])
            chosen += newest
            left = left[~best]

    def _ring(self, index: int) -> Ring:
        point, start = divmod(int(index), len(self._xy))
        members = np.sort(self._order[point, start : start + self.size[point, start]])
        east, north = (self._xy[members] - self._points[point]).T
        radius = float(np.hypot(east, north).mean())
        return Ring(members, point if self._centred else None, radius, np.arctan2(east, north))


def _thinned(ring: Ring) -> Ring:
    """With no more than MOST_RING_MEMBERS, taken at even steps around it."""
    if ring.members.size <= MOST_RING_MEMBERS:
        return ring
    places = np.arange(MOST_RING_MEMBERS) * ring.members.size // MOST_RING_MEMBERS
    kept = np.sort(np.argsort(ring.angle)[places])
    return ring._replace(members=ring.members[kept], angle=ring.angle[kept])


def _circumcentres(xy: Array) -> Array:
    """The centres of the circles through three sensors, less those of triangles that are nearly lines."""
    if len(xy) ** 3 / 6 <= MOST_TRIPLES:
        triples = np.array(list(combinations(range(len(xy)), 3)))
    else:
        triples = np.random.default_rng(0).integers(len(xy), size=(MOST_TRIPLES // 4, 3))
    sides = xy[triples[:, 1:]] - xy[triples[:, :1]]
    squares = np.sum(sides**2, axis=2)
    open_enough = np.abs(np.linalg.det(sides)) > 0.2 * squares.max(axis=1)
    return xy[triples[open_enough, 0]] + np.linalg.solve(sides[open_enough], squares[open_enough, :, None] / 2)[..., 0]


def _rank(ring: Ring) -> tuple[bool, float]:
    """Rings with a centre come first, then those with many sensors, evenly spread."""
    return ring.centre is None, -ring.members.size * (1 - ring.lopsidedness)


def find_rings(xy: Array) -> list[Ring]:
    """The best ring of each size around a centre sensor, smallest first."""
    return _finished(_Candidates(xy, xy, centred=True).distinct(3, []))


def find_centreless_rings(xy: Array, centred: Sequence[Ring]) -> list[Ring]:
    """The best ring of each size that the `centred` ones lack, smallest first."""
    free = _Candidates(xy, _circumcentres(xy), centred=False)
    # Any three sensors lie on a circle, and many fours nearly do: these count only if nothing better exists.
    largest = int(free.size[free.plausible].max(initial=3))
    return _finished(free.distinct(5 if centred else min(largest, 5), centred))


def _finished(rings: list[Ring]) -> list[Ring]:
    return sorted(map(_thinned, rings), key=lambda ring: ring.radius)


def distinct_rings(rings: Sequence[Ring], taken: Sequence[Ring] = ()) -> list[Ring]:
    """The best ring of each size that is not `taken` already, smallest first."""
    chosen: list[Ring] = []
    for ring in sorted(rings, key=_rank):
        if all(abs(np.log(ring.radius / other.radius)) > np.log(DISTINCT_RADII) for other in (*taken, *chosen)):
            chosen.append(ring)
    return sorted(chosen, key=lambda ring: ring.radius)

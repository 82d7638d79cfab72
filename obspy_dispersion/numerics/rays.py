"""A regular grid of nodes, and the averages that straight rays or great circles take over it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import sparse

from obspy_dispersion.core.arrays import Array

MEAN_EARTH_RADIUS = 6371008.8  # m: (2a + b) / 3 of WGS84
SAMPLES_PER_CELL = 3  # along a ray; the midpoint rule then errs far less than the grid does (by judgement)
RAYS_AT_ONCE = 2000  # keeps the samples of a batch within tens of MB (by judgement)
COURSE_SHARES = np.linspace(0, 1, 17)  # of a ray: enough points to outline a great circle
ROUND_STEPS = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes between which a field is bilinear. They are numbered row by row, from the south-west.

    `x` and `y` are longitudes and latitudes if `geographic`, and else metres. Longitudes rise past 180° where the
    grid crosses the date line. A path's `ends` are (path, 2, 2): two points, each (longitude, latitude) or (x, y).
    """

    x: Array
    y: Array
    geographic: bool

    @classmethod
    def around(cls, ends: Array, geographic: bool, most_nodes: int) -> Self:
        """The finest grid of round steps and nearly square cells that holds the rays in `most_nodes` (9 or more)."""
        x, y = _along(np.asarray(ends, float), COURSE_SHARES, geographic).reshape(-1, 2).T
        narrowing = 1.0
        if geographic:
            x = _without_jump(x)
            narrowing = max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.05)
        width, height = np.ptp(x) * narrowing, np.ptp(y)
        step = max(np.sqrt(width * height / most_nodes), max(width, height) / most_nodes) or 1.0
        while True:
            columns, rows = _axis(x, step / narrowing), _axis(y, step)
            if columns.size * rows.size <= max(most_nodes, 9):
                return cls(columns, np.unique(rows.clip(-90, 90)) if geographic else rows, geographic)
            step *= 1.03

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def size(self) -> int:
        return self.y.size * self.x.size

    @property
    def cell(self) -> float:
        """A cell's height, in m."""
        return float(np.diff(self.y).max() * (np.radians(MEAN_EARTH_RADIUS) if self.geographic else 1))

    def nodes(self) -> Array:
        """(node, 2)."""
        return np.stack(np.meshgrid(self.x, self.y), axis=-1).reshape(-1, 2)

    def areas(self) -> Array:
        """Of the cell around each node, in m²."""
        areas = np.outer(np.gradient(self.y), np.gradient(self.x))
        if self.geographic:  # a node at a pole still stands for half a row
            latitude = np.minimum(np.abs(self.y), 90 - np.gradient(self.y) / 4)
            areas *= np.radians(MEAN_EARTH_RADIUS) ** 2 * np.cos(np.radians(latitude))[:, None]
        return areas.ravel()

    def separations(self) -> Array:
        """(node, node) metres. On the globe they are chords, with which any covariance of space stays valid."""
        points = MEAN_EARTH_RADIUS * _unit_vectors(self.nodes()) if self.geographic else self.nodes()
        return scipy.spatial.distance.cdist(points, points)

    def own_x(self, x: Array) -> Array:
        """Longitudes in the turn that the grid uses."""
        middle = (self.x[0] + self.x[-1]) / 2
        return x - 360 * np.round((x - middle) / 360) if self.geographic else x

    def corners(self, points: Array) -> tuple[Array, Array]:
        """The four nodes around each point, and their weights: (..., 4) each. A point outside takes the edge's."""
        column, east = _cell(self.x, self.own_x(points[..., 0]))
        row, north = _cell(self.y, points[..., 1])
        nodes = (row * self.x.size + column)[..., None] + np.array([0, 1, self.x.size, self.x.size + 1])
        weights = [(1 - east) * (1 - north), east * (1 - north), (1 - east) * north, east * north]
        return nodes, np.stack(weights, axis=-1)

    def courses(self, ends: Array) -> Array:
        """(path, point, 2): points along each ray, to draw it by."""
        points = _along(ends, COURSE_SHARES, self.geographic)
        points[..., 0] = self.own_x(points[..., 0])
        return points

    def path_averages(self, ends: Array) -> sparse.csr_array:
        """(path, node): the weights that average a field along each ray. Each row sums to 1."""
        ends = np.asarray(ends, float)
        lengths = ray_lengths(ends, self.geographic)
        order = np.argsort(lengths)  # so that short rays are not sampled as often as long ones
        batches = []
        for start in range(0, len(ends), RAYS_AT_ONCE):
            chosen = order[start : start + RAYS_AT_ONCE]
            count = int(SAMPLES_PER_CELL * (lengths[chosen[-1]] / self.cell + 1))
            nodes, weights = self.corners(_along(ends[chosen], (np.arange(count) + 0.5) / count, self.geographic))
            rows = np.repeat(np.arange(chosen.size), 4 * count)
            batches.append(sparse.csr_array((weights.ravel() / count, (rows, nodes.ravel())), (chosen.size, self.size)))
        return sparse.csr_array(sparse.vstack(batches, format="csr"))[np.argsort(order)]


def ray_lengths(ends: Array, geographic: bool) -> Array:
    """In metres, on a sphere or in the plane."""
    if not geographic:
        return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=-1)
    return MEAN_EARTH_RADIUS * _arcs(_unit_vectors(ends))


def _unit_vectors(points: Array) -> Array:
    longitude, latitude = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def _arcs(vectors: Array) -> Array:
    first, second = vectors[:, 0], vectors[:, 1]
    return 2 * np.arctan2(np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1))


def _along(ends: Array, shares: Array, geographic: bool) -> Array:
    """(path, share, 2): the points at these shares of each ray's length."""
    shares = np.stack([1 - shares, shares], axis=-1)
    if not geographic:
        return shares @ ends
    vectors = _unit_vectors(ends)
    arcs = np.maximum(_arcs(vectors), 1e-12)
    x, y, z = np.moveaxis(np.sin(arcs[:, None, None] * shares) @ vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def _without_jump(longitudes: Array) -> Array:
    """The longitudes, cut at their widest gap rather than at the date line."""
    ordered = np.sort(longitudes)
    west = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 360))]
    return np.where(longitudes < west, longitudes + 360, longitudes)


def _axis(values: Array, least_step: float) -> Array:
    """Two or more multiples of a round step, which span the values."""
    decade = 10 ** np.floor(np.log10(least_step))
    step = decade * ROUND_STEPS[np.searchsorted(ROUND_STEPS, min(least_step / decade, 10))]
    first, last = np.floor(values.min() / step + 1e-6), np.ceil(values.max() / step - 1e-6)
    return np.round(step * np.arange(first, max(last, first + 1) + 1), 12)


def _cell(axis: Array, values: Array) -> tuple[Array, Array]:
    """The index of the node before each value, and the share of the way to the next."""
    place = np.interp(values, axis, np.arange(axis.size))
    before = np.minimum(place.astype(int), axis.size - 2)
    return before, place - before

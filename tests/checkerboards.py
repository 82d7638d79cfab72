"""Paths over a known ground, averaged here by plain sampling: for the tests and the benchmark of maps."""

import numpy as np

import obspy_dispersion as od
from obspy_dispersion.results.sensor import Sensor

DEGREE = 111_195.0  # m


def checkerboard(velocity, square, contrast=0.05):
    """Slowness at (x, y), with smooth squares of this side."""
    return lambda x, y: (1 + contrast * np.sin(np.pi * x / square) * np.sin(np.pi * y / square)) / velocity


def survey(slowness, width, stations, *, seed=0, noise=0.005, stated=True, delays=0.0, origin=None, frequency=1.0):
    """Curves between all pairs of stations scattered over a square, which is centred on (0, 0).

    `noise` is each path's relative error. `delays` are each station's, in units of the time to cross the square.
    With an `origin` (latitude, longitude) near the equator, the positions are degrees from there.
    """
    rng = np.random.default_rng(seed)
    places = rng.uniform(-width / 2, width / 2, (stations, 2))
    first, second = np.triu_indices(stations, 1)
    step = places[second] - places[first]
    mean = sum(slowness(*(places[first] + share * step).T) for share in (np.arange(100) + 0.5) / 100) / 100
    late = delays * width * rng.normal(size=stations)
    relative = noise * rng.normal(size=mean.size) + (late[first] + late[second]) / np.hypot(*step.T)
    velocity = 1 / (mean * np.exp(relative))
    sensors = [Sensor(f"S{number}", x=x, y=y) for number, (x, y) in enumerate(places.tolist())]
    if origin:
        sensors = [
            Sensor(item.id, origin[0] + item.y / DEGREE, (origin[1] + item.x / DEGREE + 180) % 360 - 180)
            for item in sensors
        ]
    return [
        od.DispersionCurve([frequency], [value], noise * value if stated else None, stations=(sensors[i], sensors[j]))
        for i, j, value in zip(first, second, velocity, strict=True)
    ]


def node_positions(result, origin=None):
    """x and y in m, as `survey` counts them."""
    x, y = np.meshgrid(result.x, result.y)
    return (((x - origin[1] + 180) % 360 - 180) * DEGREE, (y - origin[0]) * DEGREE) if origin else (x, y)


def smoothed(result, slowness, origin=None):
    """The true velocity under a Gaussian whose full width at half height is each node's stated resolution."""
    x, y = node_positions(result, origin)
    offsets, weights = np.polynomial.hermite_e.hermegauss(15)
    deviation = result.resolution / np.sqrt(8 * np.log(2))
    total = sum(
        east_weight * north_weight * slowness(x + east * deviation, y + north * deviation)
        for east, east_weight in zip(offsets, weights, strict=True)
        for north, north_weight in zip(offsets, weights, strict=True)
    )
    return weights.sum() ** 2 / total


def share_held(result, velocity):
    """Of the nodes that have values, the share whose 95% interval holds this velocity."""
    return np.mean((np.abs(result.velocity - velocity) < 1.96 * result.sigma)[np.isfinite(result.velocity)])

"""Whether the intervals of `tripartite`, the pairs and their average hold in wavefields that are not one plane wave.

    python earthquake_errors.py [FIRST_SEED [COUNT]]

Each seed draws a ground, a wave, a distance, a layout, and what spoils the wavefield: an overtone, waves that came by
other paths, a bent front, noise, the stations' gains, and one wrong response. The ground under the stations is uniform.
"""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator, UnivariateSpline
from tabulation import main, percent

import obspy_dispersion as od
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.ingest.metadata import make_station
from obspy_dispersion.numerics.geometry import geodesic
from obspy_dispersion.synthetic.recording import Recorder, complex_normal, source_spectrum

EVENT = od.synthetic.origin(0, 0)
METRES_PER_DEGREE = 111319.5
MANTLE = [(80e3, 4500), (100e3, 4350), (190e3, 4700), (250e3, 5350), (400e3, 6300), (0, 7600)]
KINDS = {
    "tripartite": "`tripartite`",
    "network's pair": "A network's pairs",
    "average": "Their average",
    "lone pair": "A lone pair",
}
UNSEEN_FAULT = "2 or 3 stations, one with a wrong response"


class Ground(NamedTuple):
    layers: list  # (thickness, Vs)
    band: tuple
    distances: tuple
    apertures: tuple
    quality: float


GROUNDS = {
    "continent": Ground([(18e3, 3400), (20e3, 3800), *MANTLE], (1 / 200, 1 / 16), (1.5e6, 11e6), (30e3, 700e3), 150),
    "thin crust": Ground([(4e3, 3000), (10e3, 3800), *MANTLE], (1 / 200, 1 / 16), (1.5e6, 11e6), (30e3, 700e3), 120),
    "soil": Ground([(3, 160), (6, 220), (12, 300), (30, 420), (0, 650)], (5, 30), (100, 300), (8, 40), 40),
}


@cache
def mode(name, wave, number):
    """The phase velocity as a function of frequency, and the lowest frequency at which the mode exists."""
    ground = GROUNDS[name]
    thickness, vs = np.transpose(ground.layers)
    frequency = np.geomspace(ground.band[0] / 2.1, 1.3 * ground.band[1], 70)
    model = od.VelocityModel(thickness, vs, vp=1.8 * vs)
    curve = od.forward(model, frequency, wave=wave, mode=number)
    x, y = np.log(curve.frequency[curve.valid]), np.log(curve.velocity[curve.valid])
    spline = UnivariateSpline(x, y, s=0)
    return lambda f: np.exp(spline(np.clip(np.log(f), x[0], x[-1]))), np.exp(x[0])


def log_uniform(generator, low, high):
    return np.exp(generator.uniform(np.log(low), np.log(high)))


def layout(generator, count, aperture):
    """Offsets along and across the path."""
    if count == 2:
        angle = generator.uniform(-0.25, 0.25)
        return np.outer([np.cos(angle), np.sin(angle)], [-0.5, 0.5]) * aperture
    if count == 3:
        angle = generator.uniform(0, 7) + np.array([0, 2.1, 4.2]) + generator.normal(0, 0.25, 3)
        return np.array([np.cos(angle), np.sin(angle)]) * aperture / 1.7
    return generator.uniform(-0.5, 0.5, (2, count)) * aperture


def event(seed):
    """Records, their inventory, and the truth about them."""
    generator = np.random.default_rng(seed)
    name = generator.choice(list(GROUNDS), p=[0.5, 0.35, 0.15])
    ground, wave, count = GROUNDS[name], ("rayleigh", "love")[seed % 2], (2, 3, 5, 8, 14)[seed // 2 % 5]
    low, high = ground.band
    distance, aperture = log_uniform(generator, *ground.distances), log_uniform(generator, *ground.apertures)
    east, south = layout(generator, count, aperture)
    latitude, longitude = -south / METRES_PER_DEGREE, (distance + east) / METRES_PER_DEGREE
    radius, azimuth, back_azimuth = geodesic(0, 0, latitude, longitude)
    along = (radius - distance)[:, None]
    across = (6371e3 * np.sin(radius / 6371e3) * np.radians(azimuth - 90))[:, None]
    velocity = mode(name, wave, 0)[0]
    recorder = Recorder(2.2 * radius.max() / velocity(high) + 6 / low, 2.0 ** np.ceil(np.log2(4 * high)), EVENT.time)
    f = recorder.frequencies(high)

    def arrival(speed, travelled, turn, curvature):
        """A cylindrical wave from `turn` radians off the path, whose front is bent beyond the epicentre's circle."""
        x, y = along * np.cos(turn) + across * np.sin(turn), across * np.cos(turn) - along * np.sin(turn)
        stretch = np.hypot(1 + curvature * x, curvature * y)
        path = travelled + (stretch - 1) / curvature
        k = 2 * np.pi * f / speed(f)
        # Only the loss across the stations is kept: the spectrum at their middle is drawn apart.
        return np.exp(-1j * k * path - k * x / 2 / ground.quality) / np.sqrt(stretch * radius[:, None] / distance)

    def smooth_random(spread):
        knots = np.linspace(np.log(low / 2), np.log(1.3 * high), 4)
        return np.exp(PchipInterpolator(knots, generator.normal(0, spread, 4))(np.log(f.clip(low / 2))))

    def phase():
        return np.exp(2j * np.pi * generator.random())

    chances = {"overtone": 0.7, "multipath": 0.6, "bent": 0.6, "fault": 0.35}
    spoilt = {what: bool(generator.random() < chance) for what, chance in chances.items()}
    turn, curvature = generator.normal(0, [0.05, 1 / distance]) * (1 if spoilt["bent"] else 1e-4)
    curvature = np.clip(curvature, -0.5 / aperture, 0.5 / aperture)
    motion = arrival(velocity, distance, turn, curvature)
    if spoilt["overtone"]:
        speed, cutoff = mode(name, wave, 1)
        strength = log_uniform(generator, 0.05, 0.6) * smooth_random(0.3) * np.clip(3 * (f / cutoff - 1), 0, 1)
        motion += strength * phase() * arrival(speed, distance, turn, curvature)
    for _ in range(3 * spoilt["multipath"]):
        strength = generator.uniform(0.05, 0.35) * (f / high) ** generator.uniform(0.3, 1)
        detour = distance * (1 + log_uniform(generator, 0.005, 0.12))
        motion += strength * phase() * arrival(velocity, detour, turn + generator.normal(0, 0.25), curvature)
    motion *= source_spectrum(f, low, high) * smooth_random(0.4) * generator.lognormal(0, 0.05, (count, 1))
    fault = np.ones(f.size, complex)
    if spoilt["fault"]:  # a corner at one end of the band, of which the metadata say nothing
        if generator.random() < 0.7:
            s = 1j * f / (low * log_uniform(generator, 0.5, 2.5))
            fault = s**2 / (s**2 + generator.uniform(0.3, 1.4) * s + 1)
        else:
            fault = 1 / (1 + 1j * f / (high * log_uniform(generator, 0.7, 2)))
    motion[0] *= fault
    right = np.radians(back_azimuth + 270)[:, None]
    channels = {"Z": motion} if wave == "rayleigh" else {"N": motion * np.cos(right), "E": motion * np.sin(right)}
    noise = log_uniform(generator, 0.003, 0.15) * np.hypot(1, 2 * low / f.clip(low / 2))
    channels = {key: value + noise * complex_normal(generator, value.shape) for key, value in channels.items()}
    stations = [make_station(f"S{i:02d}", latitude=latitude[i], longitude=longitude[i]) for i in range(count)]
    truth = {"ground": name, "wave": wave, "count": count, "velocity": velocity, "band": ground.band, **spoilt}
    return *recorder.record(stations, channels, [low / 2] * count), truth


def curves_of(stream, inventory, wave):
    """Each curve, with the name of its kind."""
    pairs = od.measure(stream, inventory, EVENT, wave=wave, method="two_station")
    if len(inventory[0]) == 2:
        return [("lone pair", pairs[0])]
    summary = od.measure(stream, inventory, EVENT, wave=wave)
    named = [(curve.method, curve) for curve in summary if curve.method != "two_station"]
    return named + [("network's pair", curve) for curve in pairs]


def report(results):
    """`results` holds (truth, curves) for each event. The events count alike, however many pairs they have."""
    rows, faults = defaultdict(list), defaultdict(list)
    for truth, curves in results:
        low, high = truth["band"]
        for kind, curve in curves:
            inside = (curve.frequency >= low) & (curve.frequency <= high)
            f, valid = curve.frequency[inside], curve.valid[inside]
            true = truth["velocity"](f)
            weight = np.full(f.size, 1 / sum(other == kind for other, _ in curves))
            points = np.array([weight, valid, abs(curve.velocity[inside] / true - 1), curve.sigma[inside] / true])
            unseen = truth["fault"] and truth["count"] <= 3  # no network can show the fault
            row = (UNSEEN_FAULT, "both") if unseen else (kind, truth["wave"])
            rows[*row, "whole"].append(points)
            rows[*row, "long"].append(points[:, f < low * (high / low) ** 0.4])
        if truth["count"] >= 5 and curves:
            told = " ".join([*curves[0][1].rejected, *curves[0][1].notes])
            if truth["fault"]:
                faults[truth["count"], "faulty"].append("S00" in told)
            faults[truth["count"], "sound"] += [f"S{i:02d}" in told for i in range(truth["fault"], truth["count"])]
    heading = [
        "Curve",
        "Wave",
        "Valid",
        "In the 95% interval",
        "The same, long",
        "Misleading",
        "Median error",
        "Median σ",
    ]
    table = [heading]
    for kind, wave in [*product(KINDS, ("rayleigh", "love")), (UNSEEN_FAULT, "both")]:
        if (kind, wave, "whole") in rows:
            share, held, *rest = summary(rows[kind, wave, "whole"])
            long = summary(rows[kind, wave, "long"])[1]
            table.append([KINDS.get(kind, kind), wave.title(), share, held, long, *rest])
    named = [["Stations", "The wrong response is named", "Sound stations named"]]
    for count in sorted({count for count, _ in faults}):
        named.append([count, *(f"{sum(faults[count, k])} of {len(faults[count, k])}" for k in ("faulty", "sound"))])
    return {"curves": table, "named": named}


def summary(points):
    """The shares that are valid, inside the interval and misleading, and the median error and sigma."""
    weight, valid, miss, sigma = np.hstack(points)
    share = percent(np.average(valid, weights=weight), 0)
    if not valid.any():
        return share, "", "", "", ""
    weight, miss, sigma = (values[valid > 0] for values in (weight, miss, sigma))
    held = np.average(miss < 1.96 * sigma, weights=weight)
    misleading = np.average((miss > 0.02) & (miss > 3 * sigma), weights=weight)
    middle = [np.quantile(values, 0.5, weights=weight, method="inverted_cdf") for values in (miss, sigma)]
    return share, percent(held, 0), *map(percent, (misleading, *middle))


def trial(seed):
    stream, inventory, truth = event(seed)
    try:
        return truth, curves_of(stream, inventory, truth["wave"])
    except UnsuitableError:  # no pair lies along the path
        return truth, [("tripartite", od.tripartite(stream, inventory, EVENT, wave=truth["wave"]))]


def tables(first=5000, count=300):
    return report([trial(seed) for seed in range(first, first + count)])


if __name__ == "__main__":
    main(tables)

"""Random trials of rovers, narrow peaks and lines.

Usage: surveys.py FIRST_SEED COUNT for all three, or surveys.py rover|peaks|lines [COUNT] for one, from seed 0.
"""

import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
from obspy import Stream
from tabulation import POINT_HEADING, main, misses, point_cells, show

import obspy_dispersion as od
from obspy_dispersion.synthetic import noise, ring


def soil(frequency):
    return 170 + 480 / (1 + (frequency / 4.5) ** 2)


def direction(random):
    return {"back_azimuth": random.uniform(0, 360), "spread": random.uniform(10, 40)}


def rover(random, seed):
    """One or two radii of two to six places, ten minutes at each."""
    count = random.choice([2, 3, 3, 4, 5, 6])
    radii = random.uniform(2, 15) * np.array([1, 3])[: random.integers(1, 3) if count < 5 else 1]
    angles = random.uniform(0, 6) + np.arange(count) * (2 * np.pi / count if count > 2 else np.pi / 2)
    places = [(0, 0)] + [(radius * np.sin(angle), radius * np.cos(angle)) for radius in radii for angle in angles]
    kind = ("even noise", "one-sided noise", "noise that turns")[seed % 3]
    field = {} if seed % 3 == 0 else direction(random) | {"directional_share": random.uniform(0.3, 0.8)}
    field["incoherent"] = 10 ** random.uniform(-2.5, -1.2)
    stream = Stream()
    start = od.synthetic.noise([(0, 0)], soil, seconds=10)[0][0].stats.starttime
    for index in range(1, len(places)):
        field |= direction(random) if seed % 3 == 2 else {}
        when = {"starttime": start + 700 * index, "seed": 100 * seed + index}
        session, _ = noise([places[0], places[index]], soil, seconds=600, **field, **when)
        session[1].stats.station = f"S{index:02d}"
        stream += session
    yield kind, od.measure(stream, noise(places, soil, seconds=10)[1])[0], (0, np.inf)


def peaks(random, seed):
    """A peak of waves, or a hum, on a ring, a triangle or two rings."""
    places = [ring(10, 3), ring(8, 3, centre=False), ring(6, 3) + ring(18, 5, centre=False)][seed % 3]
    field = direction(random) | {"directional_share": random.uniform(0, 0.7)}
    stream, inventory = noise(
        places, soil, seconds=600, seed=seed, incoherent=10 ** random.uniform(-2.5, -1.3), **field
    )
    centre = random.uniform(4, 9)
    size = stream[0].stats.npts
    frequency = np.fft.rfftfreq(size, stream[0].stats.delta)
    bump = 10 ** random.uniform(0.5, 1.5) * np.exp(-(((frequency - centre) / random.uniform(0.03, 0.25)) ** 2))
    band = (0.92 * centre, 1.08 * centre)
    waves = stream.copy()
    for trace in waves:
        trace.data = np.fft.irfft(np.fft.rfft(trace.data) * (1 + bump), size)
    yield "peak of waves", od.measure(waves, inventory, fmax=15)[0], band
    kind = ("hum in the cables", "hum through the air", "a machine nearby", "a machine that wanders")[seed % 4]
    distance = np.linalg.norm(np.array(places) - random.normal(0, 15, 2), axis=1) + 1
    speed = {0: np.inf, 1: 340}.get(seed % 4, soil(centre) * random.uniform(1.3, 3))
    source = np.fft.rfft(np.sin(2 * np.pi * centre * stream[0].times()))
    if seed % 4 == 3:
        source = bump * np.fft.rfft(random.normal(size=size))
    source *= 10 ** random.uniform(-0.5, 0.5) * stream[0].data.std() / np.fft.irfft(source).std()
    for trace, far in zip(stream, distance, strict=True):
        spreading = np.sqrt(distance.mean() / far) if seed % 4 else 1
        trace.data = trace.data + spreading * np.fft.irfft(source * np.exp(-2j * np.pi * frequency * far / speed), size)
    yield kind, od.measure(stream, inventory, fmax=15)[0], band


def lines(random, seed):
    """Three to seven sensors, by each route."""
    count = random.choice([3, 3, 4, 4, 5, 7])
    places = [(x, 0) for x in np.cumsum(random.uniform(0.5, 1.5, count)) * 10 ** random.uniform(0.7, 2.2)]
    kind = ("even", "along", "from both ends", "oblique")[seed % 4]
    field = {"back_azimuth": 90, "spread": random.uniform(0, 30), "directional_share": random.uniform(0.6, 1)}
    field["back_azimuth"] += random.uniform(20, 70) * (kind == "oblique")
    stream, inventory = noise(places, soil, seed=seed, **({} if kind == "even" else field))
    if kind == "from both ends":
        opposed, _ = noise(places, soil, seed=seed + 1000, **field | {"back_azimuth": 270})
        for trace, other in zip(stream, opposed, strict=True):
            trace.data = trace.data + other.data
    curve = od.measure(stream, inventory)[0]
    yield f"{kind}: `{curve.method}`", curve, (0, np.inf)
    if count <= 4:
        for pair in od.measure(stream, inventory, method="aki"):
            yield f"{kind}: each pair", pair, (0, np.inf)


def table(survey, first, count):
    rows, points = defaultdict(list), Counter()
    for seed in range(first, first + count):
        for kind, curve, (low, high) in survey(np.random.default_rng(seed), seed):
            inside = (curve.frequency >= low) & (curve.frequency <= high)
            rows[kind].append(misses(curve, soil(curve.frequency))[inside[curve.valid]])
            points[kind] += inside.sum()
    body = [
        [kind.capitalize(), points[kind], *point_cells(found), f"{np.median(np.vstack(found)[:, 1]):.2f}"]
        for kind, found in sorted(rows.items())
    ]
    return [[survey.__name__.title(), "Points", *POINT_HEADING, "Median miss, in σ"], *body]


def tables(first, count):
    """Rovers cost the most, so half as many are drawn."""
    counts = {rover: count // 2, peaks: count, lines: count}
    return {survey.__name__: table(survey, first, count) for survey, count in counts.items()}


def one_kind(name, count=24):
    show({name: table({"rover": rover, "peaks": peaks, "lines": lines}[name], 0, int(count))})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1].isdigit():
        main(tables)
    else:
        one_kind(*sys.argv[1:])

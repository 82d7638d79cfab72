"""Whether f0 and its error hold on random sites with a known H/V.

Usage: hv_sites.py [FIRST_SEED [COUNT]].
"""

import sys
from pathlib import Path

import numpy as np
from tabulation import main, percent

import obspy_dispersion as od

sys.path.insert(0, str(Path(__file__).parents[1]))
from shaped_noise import add_hum, resonance, shaped

KINDS = {
    "one peak": "One peak",
    "two peaks": "Two peaks",
    "hum": "Steady hum",
    "wandering hum": "Wandering hum",
    "wrong gain": "One gain 2 to 100 times wrong",
    "short record": "Records of 60 to 400 s",
    "band ends above f0": "The sensor's band ends at or above f0",
    "no peak, hum": "No peak, with steady hum",
    "no peak, wandering hum": "No peak, with wandering hum",
}


def site(kind, seed):
    """The stream, and the true f0."""
    rng = np.random.default_rng([seed, len(kind)])

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    f0 = between(0.2, 6 if kind == "two peaks" else 20)
    first = resonance(f0, rng.uniform(3, 9), between(0.04, 0.25))
    second = resonance(f0 * rng.uniform(3.5, 6), rng.uniform(3, 9) if kind == "two peaks" else 1)
    trough = rng.uniform(0, 0.5)

    def ratio(f):
        return first(f) * second(f) * (1 - trough * np.exp(-((np.log(f / f0 / 2) / 0.35) ** 2)))

    fine = f0 * np.geomspace(0.7, 1.4, 2000)
    truth = fine[ratio(fine).argmax()]
    rate = 100.0 if f0 > 2 else 25.0
    seconds = between(60, 400) if kind == "short record" else between(max(600, 360 / f0), 3600)
    slope = rng.uniform(-1, 1)
    options = {"level": lambda f: np.maximum(f, 0.05) ** slope}
    if kind == "band ends above f0":
        edge = f0 * between(1, 2.5)
        options = {"level": lambda f: 1 / (1 + (edge / f) ** 6), "floor": 0.1}
    flat = kind.startswith("no peak")
    stream = shaped(np.ones_like if flat else ratio, seconds=round(seconds), rate=rate, seed=seed, **options)
    if "hum" in kind:
        at = min(f0 * between(0.4, 2.5) if rng.random() < 0.6 else between(0.3, 40), 0.38 * rate)
        loudness = between(1, 300) * at**slope * np.sqrt(at / rate / 10)
        add_hum(stream, at, loudness, rng.choice(["Z", "N", "NE", "ZNE"]), 0.015 * ("wandering" in kind))
    if kind == "wrong gain":
        stream[rng.integers(3)].data *= between(2, 100) ** rng.choice([-1, 1])
    return stream, np.nan if flat else truth


def tables(first=1000, count=100):
    table = [["Sites", "With an f0", "Median error", "Within 1.96 σ", "Misleading"]]
    for kind, title in KINDS.items():
        rows = []
        for seed in range(first, first + count):
            stream, truth = site(kind, seed)
            curve = od.hv(stream)
            rows.append((curve.f0, curve.f0_sigma, truth))
        f0, sigma, truth = np.array([row for row in rows if np.isfinite(row[0])]).reshape(-1, 3).T
        miss, score = np.abs(f0 / truth - 1), np.abs(f0 - truth) / sigma
        held = percent(np.mean(score < 1.96), 0) if np.isfinite(miss).any() else ""
        misleading = np.sum(~(miss < 0.05) & ~(score < 3))
        table.append([title, f"{f0.size} of {count}", percent(np.median(miss)), held, misleading])
    return {"sites": table}


if __name__ == "__main__":
    main(tables)

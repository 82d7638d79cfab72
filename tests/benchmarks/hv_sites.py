"""Whether f0 and its error hold on random sites with a known H/V. An argument gives the first seed."""

import sys
import warnings
from pathlib import Path

import numpy as np

import obspy_dispersion as od

sys.path.insert(0, str(Path(__file__).parents[1]))
from shaped_noise import add_hum, resonance, shaped

SITES = 100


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


def main(first):
    warnings.simplefilter("ignore", od.DispersionWarning)
    kinds = ["one peak", "two peaks", "hum", "wandering hum", "wrong gain", "short record", "band ends above f0"]
    for kind in [*kinds, "no peak, hum", "no peak, wandering hum"]:
        rows = []
        for seed in range(first, first + SITES):
            stream, truth = site(kind, seed)
            curve = od.hv(stream)
            rows.append((seed, curve.f0, curve.f0_sigma, truth))
        seeds, f0, sigma, truth = np.array([row for row in rows if np.isfinite(row[1])]).reshape(-1, 4).T
        miss, score = np.abs(f0 / truth - 1), np.abs(f0 - truth) / sigma
        wrong = seeds[~(miss < 0.05) & ~(score < 3)].astype(int)
        print(f"{kind:24} f0 at {f0.size:3} of {SITES}, misleading at {wrong.size} {wrong[:8]}", end="")
        held = np.isfinite(miss).any()
        print(f"; error {np.median(miss):.1%}, within 1.96 sigma {np.mean(score < 1.96):.0%}" if held else "")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)

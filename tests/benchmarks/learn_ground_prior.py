"""Learn `picking/ground_prior.json` from the fundamental modes of random columns of the Earth. It needs disba.

No field record enters it. It takes a few minutes, and overwrites the package's file.
"""

import json
from pathlib import Path

import numpy as np
from disba import DispersionError, PhaseDispersion
from scipy.special import logsumexp

import obspy_dispersion

COLUMNS = 3000
WINDOWS = 90_000
COMPONENTS = 36
FREEDOM = 5  # of Student's t
USUAL_FALL = 0.2  # of ln c in an octave and a half; windows with less are thinned
LEVEL_SHARE = 0.05  # of level windows that are kept
ODD_SHARE = 0.04
FREQUENCY_SCATTER = 0.2  # in ln f
FREQUENCY = 2.0 ** np.arange(-8, 9.1, 0.25)
NODES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 13])  # steps of FREQUENCY above a window's first


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def cover(rng):
    """Bottoms (m) and Vs (m/s) of sediments that stiffen with depth, smoothly or in steps, and at times soften."""
    depth = log_uniform(rng, 3, 12e3)
    count = rng.integers(1, 4) if depth < 300 and rng.random() < 0.5 else int(np.log2(depth) * 0.7) + 2
    bottoms = np.sort(np.append(np.exp(rng.uniform(0, np.log(depth), count - 1)), depth))
    middles = bottoms - np.diff(bottoms, prepend=0) / 2
    at_10_m = 280 * np.exp(rng.normal(0, 0.55))
    at_base = np.clip(220 * (depth / 10) ** 0.36 * np.exp(rng.normal(0, 0.4)), at_10_m, 3200)
    power = np.log(at_base / at_10_m) / np.log(depth / 10) if depth > 100 else rng.uniform(0, 0.45)
    scatter = rng.normal(0, rng.uniform(0.02, 0.2), count)
    return bottoms, np.clip(at_10_m * (middles / 10) ** power * np.exp(scatter), 60, 3300)


def blocky_cover(rng):
    """The same for a few thick layers on rock. Their sharp contrasts give the steepest curves."""
    depth = log_uniform(rng, 5, 6e3)
    count = rng.integers(1, 5)
    bottoms = depth * np.append(np.sort(rng.uniform(0.03, 0.9, count - 1)), 1)
    top = 170 * (depth / 10) ** 0.25 * np.exp(rng.normal(0, 0.5))
    return bottoms, np.clip(top * np.exp(np.cumsum(np.append(0, rng.normal(0.35, 0.35, count - 1)))), 60, 3200)


def column(rng):
    """Thickness, Vp, Vs and density in disba's units: cover, weathered rock, crust and mantle."""
    moho = np.clip(rng.normal(38e3, 11e3), 15e3, 75e3) if rng.random() < 0.9 else rng.uniform(6e3, 15e3)
    rock = np.array([10, 40, 150, 500, 1500, 4000]) * log_uniform(rng, 0.5, 1.4)
    upper = rng.normal(3400, 170)
    weathering = rng.uniform(0, 0.75) * np.exp(-((rock / log_uniform(rng, 20, 4000)) ** 0.6))
    crust = rock[-1] + (moho - rock[-1]) * np.array([rng.uniform(0.15, 0.45), rng.uniform(0.55, 0.8), 1])
    lid = moho + rng.uniform(20e3, 140e3)
    bottoms = np.r_[rock, crust, lid, 250e3, 410e3, 660e3, 700e3]
    deep = rng.normal(
        [upper + 70, upper / 2 + 1950, 3850, 4480, 4380, 4680, 5300, 6200], [80, 150, 150, 150, 150, 70, 50, 1]
    )
    vs = np.r_[upper * (1 - weathering), deep]
    if rng.random() < 0.85:
        soft_bottoms, soft = cover(rng) if rng.random() < 0.55 else blocky_cover(rng)
        below = bottoms > 1.1 * soft_bottoms[-1]
        bottoms, vs = np.r_[soft_bottoms, bottoms[below]], np.r_[soft, np.maximum(vs[below], soft[-1])]
    vp = vs * rng.uniform(1.68, 1.82) * (1 + rng.uniform(0, 0.3) * (vs < 2000))
    vp = np.where(bottoms > log_uniform(rng, 1, 100), np.maximum(vp, 1500 + 0.9 * vs), vp)
    density = 1.7 + 0.33 * vs / 1000
    return np.maximum(np.diff(bottoms, prepend=0), 0.05) / 1000, vp / 1000, vs / 1000, density


def curves(rng, wave):
    """ln c at FREQUENCY, for each column."""
    found = []
    while len(found) < COLUMNS:
        layers = column(rng)
        try:
            velocity = PhaseDispersion(*layers, dc=float(layers[2].min() / 100))(
                1 / FREQUENCY[::-1], wave=wave
            ).velocity
        except (DispersionError, ZeroDivisionError):
            continue
        if velocity.size == FREQUENCY.size:
            found.append(np.log(1000 * velocity[::-1]))
    return np.array(found)


def smooth_steps(rng, log_velocity):
    """One smooth step from each curve's last velocity to a faster one: a boundary whose depth varies along the path."""
    slow = np.exp(log_velocity[:, -1:])
    rise = np.exp(rng.uniform(0.05, 1, slow.shape) * np.log(np.clip(4500 / slow, 1.1, 5))) - 1
    octaves = NODES / 4 - rng.uniform(-2, 2.5, slow.shape)
    return np.log(slow * (1 + rise / (1 + 2 ** (rng.uniform(1, 3.5, slow.shape) * octaves))))


def windows(rng, log_velocity):
    """Rows of ln f at a window's first node, then ln c at each node."""
    first = rng.integers(0, FREQUENCY.size - NODES[-1], WINDOWS)
    one, other = (log_velocity[rng.integers(0, COLUMNS, (WINDOWS, 1)), first[:, None] + NODES] for _ in range(2))
    # Many paths cross two kinds of ground, and their slownesses add.
    share = rng.uniform(0, 0.5, (WINDOWS, 1)) * (rng.random((WINDOWS, 1)) < 0.35)
    share *= np.abs(one - other).max(axis=1, keepdims=True) < 1
    path = -np.log((1 - share) * np.exp(-one) + share * np.exp(-other))
    path = np.where(rng.random((WINDOWS, 1)) < 0.15, smooth_steps(rng, path), path)
    # Ground that these columns leave out is allowed for by the same shapes at other scales.
    odd = rng.random(WINDOWS) < ODD_SHARE
    log_frequency = np.log(FREQUENCY[first]) + rng.normal(0, np.where(odd, 1.0, FREQUENCY_SCATTER))
    path += (rng.normal(0, 0.02, WINDOWS) - odd * rng.exponential(0.3, WINDOWS))[:, None]
    # A thick uniform layer makes a curve level, and real ground has fewer of those than these columns.
    kept = rng.random(WINDOWS) < np.clip((path[:, 0] - path[:, 5]) / USUAL_FALL, LEVEL_SHARE, 1)
    return np.c_[log_frequency, path + rng.normal(0, 0.001, path.shape)][kept]


def mixture(rng, rows, rounds=70):
    """Weights, means and scale matrices of Student's t components, by expectation and maximisation."""
    size = rows.shape[1]
    shapes = np.c_[rows[:, 0] / 2, rows[:, 1], 6 * np.diff(rows[:, 1:])]
    seeds = shapes[rng.choice(len(rows), COMPONENTS, replace=False)]
    share = np.eye(COMPONENTS)[np.argmin([np.sum((shapes - seed) ** 2, axis=1) for seed in seeds], axis=0)].T
    pull = np.ones_like(share)
    for _ in range(rounds):
        weights, means, scales, log_density = share.mean(axis=1), [], [], []
        for index in range(COMPONENTS):
            weight = share[index] * pull[index]
            means.append(weight @ rows / weight.sum())
            offset = rows - means[-1]
            scales.append(offset.T * weight @ offset / weight.sum() + 1e-7 * np.eye(size))
            root = np.linalg.cholesky(scales[-1])
            white = offset @ np.linalg.inv(root).T
            distance = np.einsum("ij,ij->i", white, white)
            pull[index] = (FREEDOM + size) / (FREEDOM + distance)
            tail = (FREEDOM + size) / 2 * np.log1p(distance / FREEDOM)
            log_density.append(np.log(weights[index]) - np.log(root.diagonal()).sum() - tail)
        share = np.exp(log_density - logsumexp(log_density, axis=0))
    roots = [root[np.tril_indices(size)] for root in np.linalg.cholesky(scales)]
    return {"weights": weights.round(6), "means": np.round(means, 5), "roots": np.round(roots, 6)}


if __name__ == "__main__":
    prior = {"octaves": NODES / 4, "freedom": FREEDOM}
    for wave in ("rayleigh", "love"):
        rng = np.random.default_rng(0)
        prior[wave] = mixture(rng, windows(rng, curves(rng, wave)))
    text = json.dumps(prior, default=np.ndarray.tolist, separators=(",", ":"))
    (Path(obspy_dispersion.__file__).parent / "picking/ground_prior.json").write_text(text + "\n")

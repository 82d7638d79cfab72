"""How often `aki` finds a lone pair's branch, on random ground from 10 m to 1000 km. It needs disba.

Usage: lone_pairs.py [FIRST_SEED [COUNT]]. The ground is drawn otherwise than that from which the prior was learned.
"""

from collections import defaultdict

import numpy as np
from disba import DispersionError, PhaseDispersion
from obspy import Trace, UTCDateTime
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, j0, jv
from tabulation import main, percent

import obspy_dispersion as od

DISTANCES = {"soil": (10, 300), "basin": (1e3, 40e3), "crust": (40e3, 1000e3)}
SPECTRA = ("plain", "gap", "weak low end")
SAMPLES = 8192
TITLES = {
    "all": "All",
    "soil": "Soil, 10 to 300 m",
    "basin": "Basins, 1 to 40 km",
    "crust": "Crust, 40 to 1000 km",
    "plain": "A plain spectrum",
    "gap": "A gap in it",
    "weak low end": "A weak low end",
}


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def ground(rng, kind):
    """Thickness and Vs, in km and km/s. A quarter have a slow layer under a faster one."""
    if kind == "soil":
        count = rng.integers(2, 6)
        thickness = log_uniform(rng, 0.002, 0.025, count)
        vs = np.minimum(log_uniform(rng, 0.1, 0.4) * np.cumprod(np.r_[1, log_uniform(rng, 1.1, 2.3, count - 1)]), 2.5)
    elif kind == "basin":
        thickness = np.r_[log_uniform(rng, 0.05, 1.0) * np.array([0.3, 0.7, 1.5]), 4, 25, 1]
        vs = np.r_[np.sort(rng.uniform(log_uniform(rng, 0.3, 2.0), 2.8, 3)), rng.uniform(2.9, 3.4), 3.7, 4.5]
    else:
        thickness = np.r_[log_uniform(rng, 0.1, 5), rng.uniform(7, 20, 3), 80, 120, 1]
        vs = rng.uniform([1.5, 3.1, 3.4, 3.7, 4.3, 4.2, 4.7], [3.1, 3.6, 3.8, 4.1, 4.7, 4.6, 4.9])
    if rng.random() < 0.25 and vs.size > 2:
        layer = rng.integers(1, min(vs.size - 1, 4))
        vs[layer] = vs[layer - 1] * rng.uniform(0.85 if kind == "crust" else 0.7, 0.97)
    return thickness, vs


def true_curve(rng, kind, wave):
    """c(f), and the frequencies and velocities from which it is interpolated."""
    frequency = np.geomspace(*{"soil": (0.5, 150), "basin": (0.02, 10), "crust": (0.003, 1)}[kind], 70)
    while True:
        thickness, vs = ground(rng, kind)
        vp = np.maximum(vs * rng.uniform(1.7, 2.0 if kind != "crust" else 1.8), 1.5 * (rng.random() < 0.5))
        try:
            model = PhaseDispersion(thickness, vp, vs, 1.74 * vp**0.25, dc=float(vs.min() / 300))
            velocity = 1000 * model(1 / frequency[::-1], wave=wave).velocity[::-1]
        except DispersionError:
            continue
        if velocity.size == frequency.size:
            spline = PchipInterpolator(np.log(frequency), velocity)
            return lambda f, spline=spline: spline(np.log(np.clip(f, frequency[0], frequency[-1])))


def random_pair(seed):
    """A correlation, its true curve, the band that has signal, and the kinds of its ground and spectrum."""
    rng = np.random.default_rng(seed)
    kind, spectrum = list(DISTANCES)[seed % 3], SPECTRA[seed // 3 % 3]
    wave = "love" if rng.random() < 0.25 else "rayleigh"
    truth, distance = true_curve(rng, kind, wave), log_uniform(rng, *DISTANCES[kind])
    lowest, highest = {"soil": (2, 60), "basin": (0.1, 4), "crust": (1 / 80, 0.4)}[kind]
    grid = np.geomspace(lowest, highest, 200)
    cycles = grid * distance / truth(grid)
    low = min(np.interp(log_uniform(rng, 0.5, 12), cycles, grid), highest / 2.5)
    high = min(low * log_uniform(rng, 2.5, 12), highest, max(np.interp(70, cycles, grid), 2.5 * low))
    delta = 1 / (5 * high)
    frequency = np.fft.rfftfreq(SAMPLES, delta)[1:]
    x = np.log(frequency)
    level = passed = expit(12 * (x - np.log(low))) * expit(20 * (np.log(high) - x))
    if spectrum == "gap":
        middle = np.log(low) + rng.uniform(0.25, 0.75) * np.log(high / low)
        level = passed * (1 - np.exp(-(((x - middle) / rng.uniform(0.06, 0.3)) ** 4)))
    elif spectrum == "weak low end":
        level = expit(rng.uniform(2, 5) * (x - np.log(low) - 0.5)) * expit(20 * (np.log(high) - x))
    # Uneven illumination shifts the phase, and ground beside the path makes it wiggle.
    wiggles = [np.sin(rng.uniform(1, 8) * x + rng.uniform(0, 7)) for _ in range(4)]
    phase = 2 * np.pi * frequency * distance / truth(frequency)
    phase = phase * (1 + rng.uniform(0, 0.003) * sum(wiggles[:3])) + rng.normal(0, 0.15) * wiggles[3] * expit(phase - 6)
    values = level * (j0(phase) if wave == "rayleigh" else j0(phase) - jv(2, phase))
    # The noise is so strong, beside the wave in the middle of the band, within the lags of the wave.
    middle = np.interp(np.sqrt(low * high), frequency, phase)
    bins_in_a_cycle = 2 * np.pi * np.sqrt(low * high) / middle / frequency[0]
    size = log_uniform(rng, 0.02, 0.35) * np.sqrt(bins_in_a_cycle / middle / np.pi) * (1 + (wave == "love"))
    values = values + size * (0.3 + 0.7 * passed) * ([1, 1j] @ rng.normal(size=(2, frequency.size)))
    if rng.random() < 0.3:  # a source off the line, in a narrow band, arrives early
        where = rng.uniform(np.log(low), np.log(high))
        bump = rng.uniform(0.5, 2) * np.exp(-(((x - where) / 0.12) ** 2)) * passed / np.sqrt(np.maximum(phase, 1))
        values = values + bump * np.exp(1j * phase * rng.uniform(0.3, 0.95))
    data = np.fft.fftshift(np.fft.irfft(np.append(0, values)))[1:]
    lag = -(data.size // 2) * delta
    trace = Trace(data, {"delta": delta, "starttime": UTCDateTime(lag), "channel": "TT" if wave == "love" else "ZZ"})
    trace.stats.sac = {"b": lag, "dist": distance / 1000, "kuser0": "od-corr"}
    return trace, truth, frequency[level > 0.5], kind, spectrum


def score(curve, truth, signal):
    """Whether it has valid points; whether three or more are a cycle off; whether others are not; and its span."""
    frequency = curve.frequency
    miss = np.abs(curve.velocity - truth(frequency))
    slipped = frequency * curve.distance * np.abs(1 / curve.velocity - 1 / truth(frequency)) > 0.5
    off, right = curve.valid & slipped & (miss > 3 * curve.sigma), curve.valid & ~slipped
    covered = np.interp(signal, frequency, right.astype(float), left=0, right=0) >= 0.5
    span = np.average(covered, weights=1 / signal) if signal.size else 0
    return curve.valid.any(), off.sum() >= 3, off.sum() >= 3 and right.sum() >= 3, span


def belief(curve, truth):
    """The stated probability of the best branch, and whether most of the curve is on the true one."""
    cycles_off = curve.frequency * curve.distance * np.abs(1 / curve.velocity - 1 / truth(curve.frequency))
    return np.exp(-curve.diagnostics.branch_costs[0]), np.nanmedian(cycles_off) < 0.5


def belief_table(beliefs):
    stated, right = np.transpose(beliefs)
    bins = np.digitize(stated, [0.5, 0.8, 0.95, 0.99])
    table = [["Stated probability of the best branch", "Pairs", "Share in which it is right"]]
    for rows in (bins == index for index in np.unique(bins)):
        table.append([percent(stated[rows].mean()), rows.sum(), percent(right[rows].mean())])
    return table


def score_table(scores):
    table = [["Pairs", "Count", "Decided", "A cycle off", "Off in only a part of the band", "Span"]]
    for name in filter(scores.get, TITLES):
        decided, off, partly, span = np.mean(scores[name], axis=0)
        cells = percent(decided, 0), percent(off), percent(partly), percent(span, 0)
        table.append([TITLES[name], len(scores[name]), *cells])
    return table


def tables(first=10_000, count=1800):
    scores, beliefs = defaultdict(list), []
    for seed in range(first, first + count):
        trace, truth, signal, *kinds = random_pair(seed)
        try:
            curve = od.aki(trace)
            result = score(curve, truth, signal)
            if curve.diagnostics is not None:
                beliefs.append(belief(curve, truth))
        except od.DispersionError:
            result = False, False, False, 0
        for name in ("all", *kinds):
            scores[name].append(result)
    return {"pairs": score_table(scores), "beliefs": belief_table(beliefs)}


if __name__ == "__main__":
    main(tables)

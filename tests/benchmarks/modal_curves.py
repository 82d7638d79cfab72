"""Vs30 of random blocky sites, from noisy curves of the fundamental mode.

Usage: modal_curves.py [FIRST_SEED [COUNT]].
"""

import time

import numpy as np
from tabulation import INTERVAL_HEADING, interval_cells, main, mean_vs_over

import obspy_dispersion as od

SHARP_CONTRAST = od.VelocityModel([12], [200, 500], [374, 935], [1900, 1900])  # dry: Poisson's ratio is 0.3


def noisy_curve(model, generator):
    exact = od.forward(model, np.geomspace(model.vs30 / 110, 50, 40))
    return od.DispersionCurve(exact.frequency, exact.velocity * generator.normal(1, 0.02, 40), 0.02 * exact.velocity)


def random_site(seed, wet):
    """2 to 5 layers, the half-space included; every third site with more than two has a reversal.

    A wet site is saturated from its surface or from its first interface.
    """
    generator = np.random.default_rng(seed)
    count = generator.integers(2, 6)
    vs = generator.uniform(120, 300) * np.cumprod([1, *generator.uniform(1.2, 1.8, count - 1)])
    if seed % 3 == 0 and count > 2:
        vs[[0, 1]] = vs[[1, 0]] * [0.9, 1]
    poisson = generator.uniform(0.25, 0.4, count)
    vp = vs * np.sqrt((1 - poisson) / (0.5 - poisson))
    if wet:
        vp[seed % 2 :] = np.maximum(vp[seed % 2 :], 1500)
    model = od.VelocityModel(generator.uniform(3, 16, count - 1), vs, vp, generator.uniform(1800, 2100))
    return model, noisy_curve(model, generator)


def tables(first=0, count=30):
    seeds = range(first, first + count)
    wet, dry = ([random_site(seed, wet) for seed in seeds] for wet in (True, False))
    sharp = [(SHARP_CONTRAST, noisy_curve(SHARP_CONTRAST, np.random.default_rng(seed))) for seed in seeds[:3]]
    trials = {
        "Wet": (wet, {}),
        "Dry": (dry, {}),
        "Dry, with `water_table=inf`": (dry, {"water_table": np.inf}),
        "Dry, 12 m of 200 m/s on 500 m/s": (sharp, {}),
    }
    vs30, costs = [["Ground", *INTERVAL_HEADING]], [["Ground", "Median time", "Longest"]]
    for title, (sites, options) in trials.items():
        rows, times = [], []
        for model, curve in sites:
            started = time.perf_counter()
            inversion = od.invert(curve, **options)
            times.append(time.perf_counter() - started)
            rows.append(mean_vs_over(model, inversion, 30))
        vs30.append([title, *interval_cells(rows)])
        costs.append([title, f"{np.median(times):.1f} s", f"{max(times):.1f} s"])
    return {"vs30": vs30, "time": costs}


if __name__ == "__main__":
    main(tables)

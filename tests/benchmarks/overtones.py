"""The modes of 64 nodes on random sites, and what overtones add to the profile.

Usage: overtones.py FIRST_SEED COUNT. The simulator is in the parent of the folder of field records.
"""

import sys
import warnings

import numpy as np
from timing import data_folder

import obspy_dispersion as od

sys.path.append(str(data_folder().parent))
import ground
import sites

warnings.simplefilter("ignore", od.DispersionWarning)
SEEDS = range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2]))
DEPTHS = (10, 30, 60)

points, profiles = {}, {}
for seed in SEEDS:
    site = sites.site(seed)
    noise = ground.noise(site, sites.nodes(8, 14, seed), band=(1, 30), sources=sites.SOURCES[seed % 3], seed=seed)
    curves = od.measure(*noise)
    for curve in curves.select(method="fj"):
        true = site.mode(curve.mode)(curve.frequency)
        misses = np.abs(np.c_[curve.velocity / true - 1, (curve.velocity - true) / curve.sigma])
        points.setdefault(curve.mode, []).append(misses[curve.valid])
    if curves.select(mode=1):
        for name, result in {"alone": od.invert(curves[0]), "with overtones": od.invert(curves)}.items():
            for depth in DEPTHS:
                found = np.array([result.mean_vs(depth), *result.mean_vs_interval(depth)])
                profiles.setdefault((depth, name), []).append(found / site.mean_vs(depth) - 1)
for mode, rows in points.items():
    relative, sigmas = np.vstack(rows).T
    print(
        f"Mode {mode}: {relative.size} points at {len(rows)} sites; median {np.nanmedian(relative):.1%}; "
        f"{np.mean(sigmas < 1.96):.0%} within 1.96 sigma; "
        f"{np.mean(~(relative <= 0.05) & ~(sigmas <= 3)):.1%} over both 5% and 3 sigma"
    )
for (depth, name), rows in sorted(profiles.items()):
    found, low, high = np.array(rows).T
    print(
        f"Mean Vs to {depth} m, {name}: median error {np.median(np.abs(found)):.1%}; the interval is "
        f"±{np.median(high - low) / 2:.1%}, and holds at {np.sum((low <= 0) & (high >= 0))} of {found.size}"
    )

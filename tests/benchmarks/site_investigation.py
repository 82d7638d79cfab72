"""Shots with a ring, and a small array with H/V, on random sites from a simulator that is written apart.

Usage: site_investigation.py FIRST_SEED COUNT. The simulator is in the parent of the folder of field records.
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


def report(title, rows):
    """Each row is a value and its interval, over the truth."""
    found, low, high = np.array(rows).T - 1
    print(
        f"{title}: median error {np.median(np.abs(found)):.1%}; median {np.median(found):+.1%}; "
        f"found at {np.isfinite(found).sum()}, and the interval holds at {np.sum((low <= 0) & (high >= 0))}, "
        f"of {found.size}"
    )


rows = {}
for seed in SEEDS:
    site = sites.site(seed)
    shots = od.measure(ground.shot(site, np.arange(8, 56, 2.0), seed=seed), data_type="shot")
    ring = od.measure(*ground.noise(site, [(0, 0), *sites.ring(25, 7)], band=(1, 30), seed=seed))
    for name, result in {"ring": od.invert(ring), "ring and shots": od.invert([shots, ring])}.items():
        for depth in (5, 30):
            found = np.array([result.mean_vs(depth), *result.mean_vs_interval(depth)])
            rows.setdefault(f"Mean Vs to {depth} m, {name}", []).append(found / site.mean_vs(depth))
    basin, places = sites.basin(seed), [(0, 0), *sites.ring(4, 3), *sites.ring(12, 3, 1.35)]
    noise = ground.noise(basin, places, band=(0.4, 20), components="ZNE", incoherent=0.03, seed=seed)
    array = od.measure(*noise)
    for name, result in {"array": od.invert(array), "array and H/V": od.invert([array, od.hv(*noise)])}.items():
        found = np.array([result.rock_depth, *result.rock_depth_interval])
        rows.setdefault(f"Depth to rock, {name}", []).append(found / sum(basin.thickness))
for title, values in rows.items():
    report(title, values)

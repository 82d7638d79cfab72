"""Shots with a ring, and a small array with H/V, on random sites from a simulator that is written apart.

Usage: site_investigation.py FIRST_SEED COUNT. The simulator is in the parent of the folder of field records.
"""

import sys
from collections import defaultdict
from itertools import product

import numpy as np
from tabulation import INTERVAL_HEADING, interval_cells, main, mean_vs_over
from timing import data_folder

import obspy_dispersion as od

sys.path.append(str(data_folder().parent))
import ground
import sites


def tables(first, count):
    profiles, rock = defaultdict(list), defaultdict(list)
    for seed in range(first, first + count):
        site = sites.site(seed)
        shots = od.measure(ground.shot(site, np.arange(8, 56, 2.0), seed=seed), data_type="shot")
        ring = od.measure(*ground.noise(site, [(0, 0), *sites.ring(25, 7)], band=(1, 30), seed=seed))
        results = {"the ring alone": od.invert(ring), "with the shot": od.invert([shots, ring])}
        for depth, name in product((5, 30), results):
            profiles[f"To {depth} m, {name}"].append(mean_vs_over(site, results[name], depth))
        basin, places = sites.basin(seed), [(0, 0), *sites.ring(4, 3), *sites.ring(12, 3, 1.35)]
        noise = ground.noise(basin, places, band=(0.4, 20), components="ZNE", incoherent=0.03, seed=seed)
        array = od.measure(*noise)
        results = {"The array alone": od.invert(array), "With H/V": od.invert([array, od.hv(*noise)])}
        for name, result in results.items():
            rock[name].append(np.array([result.rock_depth, *result.rock_depth_interval]) / sum(basin.thickness))
    depths = [[name, sum(np.isfinite(row[0]) for row in rows), *interval_cells(rows)] for name, rows in rock.items()]
    return {
        "shots": [["Mean Vs", *INTERVAL_HEADING], *([name, *interval_cells(rows)] for name, rows in profiles.items())],
        "rock": [["Depth to rock", "Reached at", *INTERVAL_HEADING], *depths],
    }


if __name__ == "__main__":
    main(tables)

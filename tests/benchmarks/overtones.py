"""The modes of 64 nodes on random sites, and what overtones add to the profile.

Usage: overtones.py FIRST_SEED COUNT. The simulator is in the parent of the folder of field records.
"""

import sys
from collections import defaultdict
from itertools import product

from tabulation import INTERVAL_HEADING, POINT_HEADING, interval_cells, main, mean_vs_over, misses, point_cells
from timing import data_folder

import obspy_dispersion as od

sys.path.append(str(data_folder().parent))
import ground
import sites

DEPTHS = (10, 30, 60)


def tables(first, count):
    points, profiles = defaultdict(list), defaultdict(list)
    for seed in range(first, first + count):
        site = sites.site(seed)
        noise = ground.noise(site, sites.nodes(8, 14, seed), band=(1, 30), sources=sites.SOURCES[seed % 3], seed=seed)
        curves = od.measure(*noise)
        for curve in curves.select(method="fj"):
            points[curve.mode].append(misses(curve, site.mode(curve.mode)(curve.frequency)))
        if curves.select(mode=1):
            results = {"the effective curve alone": od.invert(curves[0]), "with the modes": od.invert(curves)}
            for depth, name in product(DEPTHS, results):
                profiles[f"To {depth} m, {name}"].append(mean_vs_over(site, results[name], depth))
    modes = [[mode, len(rows), *point_cells(rows)] for mode, rows in sorted(points.items())]
    depths = [[title, *interval_cells(rows)] for title, rows in profiles.items()]
    return {
        "modes": [["Mode of `fj`", "Sites", *POINT_HEADING], *modes],
        "profiles": [["Mean Vs", *INTERVAL_HEADING], *depths],
    }


if __name__ == "__main__":
    main(tables)

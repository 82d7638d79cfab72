"""Whether a map's intervals hold on checkerboards at two scales. Usage: checkerboard_maps.py [FIRST_SEED [COUNT]]."""

import sys
from pathlib import Path

import numpy as np
from tabulation import main, percent

import obspy_dispersion as od

sys.path.insert(0, str(Path(__file__).parents[1]))
from checkerboards import checkerboard, node_positions, share_held, smoothed, survey


def tables(first=0, count=3):
    table = [["Network", "Squares across", "Holds the smoothed truth", "Holds the sharp truth"]]
    for name, velocity, width, origin in (("200 m", 250, 200, None), ("1000 km", 3300, 1e6, (0, 179))):
        for squares in (3, 8):
            ground = checkerboard(velocity, width / squares)
            rows = []
            for seed in range(first, first + count):
                result = od.velocity_map(survey(ground, width, 35, seed=seed, noise=0.01, origin=origin), 1)
                truth = 1 / ground(*node_positions(result, origin))
                rows.append([share_held(result, values) for values in (smoothed(result, ground, origin), truth)])
            table.append([name, squares, *map(percent, np.min(rows, axis=0))])
    return {"held": table}


if __name__ == "__main__":
    main(tables)

"""How often a valid zero crossing has the wrong number, on the random pairs of lone_pairs.py. It needs disba.

Usage: zero_crossings.py [FIRST_SEED [COUNT]].
"""

import sys
import warnings

import numpy as np
from lone_pairs import random_pair

import obspy_dispersion as od

if __name__ == "__main__":
    warnings.simplefilter("ignore", od.DispersionWarning)
    first, count = [*map(int, sys.argv[1:]), *(20_000, 450)[len(sys.argv) - 1 :]]
    tallies = []
    for seed in range(first, first + count):
        trace, truth, *_ = random_pair(seed)
        try:
            curve = od.aki(trace, technique="zero-crossings")
        except od.DispersionError:
            continue
        cycles_off = curve.frequency * curve.distance * np.abs(1 / curve.velocity - 1 / truth(curve.frequency))
        tallies.append((curve.valid.sum(), np.sum(curve.valid & (cycles_off > 0.25))))
    for name, counts in zip(("valid", "over a quarter cycle off"), np.transpose(tallies), strict=True):
        print(f"{counts.sum()} crossings {name}, on {np.count_nonzero(counts)} of {count} pairs")

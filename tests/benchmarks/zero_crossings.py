"""How often a valid zero crossing has the wrong number, on the random pairs of lone_pairs.py. It needs disba.

Usage: zero_crossings.py [FIRST_SEED [COUNT]].
"""

import numpy as np
from lone_pairs import random_pair
from tabulation import main

import obspy_dispersion as od


def tables(first=20_000, count=450):
    tallies = []
    for seed in range(first, first + count):
        trace, truth, *_ = random_pair(seed)
        try:
            curve = od.aki(trace, technique="zero-crossings")
        except od.DispersionError:
            continue
        cycles_off = curve.frequency * curve.distance * np.abs(1 / curve.velocity - 1 / truth(curve.frequency))
        tallies.append((curve.valid.sum(), np.sum(curve.valid & (cycles_off > 0.25))))
    rows = [
        [name, counts.sum(), f"{np.count_nonzero(counts)} of {count}"]
        for name, counts in zip(("Valid", "Valid, and over a quarter cycle off"), np.transpose(tallies), strict=True)
    ]
    return {"crossings": [["Zero crossings", "Count", "Pairs"], *rows]}


if __name__ == "__main__":
    main(tables)

"""Branches chosen together on random networks of 300 m to 1000 km, with and without a faulty station.

Usage: networks.py FIRST_SEED COUNT.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from tabulation import main

import obspy_dispersion as od

sys.path.append(str(Path(__file__).parents[1]))
from uneven_ground import cycles_off, network

FAULTS = ("none", "none", "polarity", "clock")
TITLES = {"none": "None", "polarity": "Reversed", "clock": "A clock error"}


def trial(seed):
    """The fault, and the counts of one network."""
    rng = np.random.default_rng([seed, 1])
    size, velocity = [(300, 350), (4e3, 900), (40e3, 2200), (300e3, 3200), (1000e3, 3700)][seed % 5]
    site = {"count": rng.integers(7, 17), "size": size, "velocity": velocity, "cycles": rng.uniform(4, 20)}
    site |= {"contrast": rng.uniform(0.02, 0.2 if size < 1e5 else 0.07), "noise": rng.uniform(0.03, 0.12)}
    fault = FAULTS[seed % 4]
    period = size / velocity / site["cycles"]
    fault_of = {"polarity": {"reversed_": 3}, "clock": {"clock": (3, period * rng.uniform(0.2, 2))}}
    stream, truths = network(seed, **site, **fault_of.get(fault, {}))
    curves = od.measure(stream)
    named = {note.partition(":")[0].strip(".") for curve in curves for note in curve.notes if "would explain" in note}
    wrong = sum(np.sum(cycles_off(curve, true) > 0.3) >= 3 for curve, true in zip(curves, truths, strict=True))
    return fault, {
        "Networks": 1,
        "Pairs": len(curves),
        "With valid points": sum(curve.valid.any() for curve in curves),
        "Wrong pairs": wrong,
        "The faulty station is named": int(fault != "none" and "S3" in named),
        "Sound stations named": len(named - {"S3"} if fault != "none" else named),
    }


def tables(first, count):
    tallies = defaultdict(Counter)
    for fault, counts in map(trial, range(first, first + count)):
        tallies[fault].update(counts)
    rows = [[TITLES[fault], *tally.values()] for fault, tally in tallies.items()]
    return {"faults": [["Fault at one station", *counts], *rows]}


if __name__ == "__main__":
    main(tables)

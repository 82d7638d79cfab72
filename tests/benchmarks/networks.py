"""Branches chosen together on random networks of 300 m to 1000 km, with and without a faulty station.

Usage: networks.py FIRST_SEED COUNT.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import obspy_dispersion as od

sys.path.append(str(Path(__file__).parents[1]))
from uneven_ground import cycles_off, network

warnings.simplefilter("ignore", od.DispersionWarning)
FAULTS = ("none", "none", "polarity", "clock")

tallies = {fault: Counter() for fault in FAULTS}
for seed in range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2])):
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
    found = {"networks": 1, "pairs": len(curves), "with valid points": sum(curve.valid.any() for curve in curves)}
    found |= {"off by 0.3 cycle or more": wrong, "faulty station named": fault != "none" and "S3" in named}
    found["sound stations named"] = len(named - {"S3"} if fault != "none" else named)
    tallies[fault].update({name: int(count) for name, count in found.items()})
for fault, tally in tallies.items():
    print(f"Fault {fault}: " + "; ".join(f"{name} {count}" for name, count in tally.items()))

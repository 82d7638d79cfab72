"""IFA against FTAN on synthetics, from 30 m of soil to 12,000 km of mantle. It needs disba.

Usage: ifa_against_ftan.py [accuracy] [overlap] [random]

accuracy  The error on one mode with no noise.
overlap   The experiment of Tsuboi and Okubo (1983): two modes that run into each other, by path and by strength.
random    Right and wrong points on records with overtones, coda and noise, and on noise alone.

A valid point is wrong if it is off by over 3% and by over three standard errors, and right otherwise.
"""

import sys
import warnings
from collections import Counter
from functools import partial
from importlib import import_module
from itertools import product
from unittest.mock import patch

import numpy as np
from ifa_records import modes_of, random_record, seismogram

import obspy_dispersion as od

PATHS = {"soil": (30, 60, 200), "crust": (3e5, 1.5e6, 8e6)}
OVERLAP_PATHS = (1e6, 2e6, 4e6, 1e7)
STRENGTHS = (0.03, 0.1, 0.3, 1, 3)
RESOLVED_POINTS = 6  # half an octave
RANDOM_SEEDS = range(1000, 1200)  # apart from those on which the rules were chosen


def without_adaptation(*arguments, **options):
    """The ablation: IFA with a constant for its spectrum, which leaves the envelopes of its octave-wide bands."""

    def constant(filters, cycles, damping):
        return np.ones(filters.shape[:-1] + cycles.shape)

    with patch.object(import_module("obspy_dispersion.group.ifa"), "instantaneous_spectrum", constant):
        return od.ifa(*arguments, **options)


ESTIMATORS = {
    "FTAN": od.ftan,
    "FTAN, α = 50": partial(od.ftan, alpha=50),  # the paper's
    "FTAN, α = 8": partial(od.ftan, alpha=8),
    "IFA": od.ifa,
    "IFA, constant": without_adaptation,
    "IFA, paper": partial(od.ifa, form="paper"),
}


def judged(name, record, ground, mode):
    """The relative errors of the valid points, the same in standard errors, and which of the points are wrong."""
    trace, options = record
    curve = ESTIMATORS[name](trace, mode=mode, **options)
    true = modes_of(ground)[mode].group(curve.frequency)
    miss = np.abs(curve.velocity - true)
    error, score = (miss / true)[curve.valid], (miss / curve.sigma)[curve.valid]
    return error, score, (error > 0.03) & (score > 3)


def show(label, cells):
    print(f"{label:26}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def accuracy():
    names = ["FTAN", "IFA", "IFA, constant", "IFA, paper"]
    show("median error (points)", names)
    for ground, distances in PATHS.items():
        for distance in distances:
            errors = [judged(name, seismogram(ground, distance), ground, 0)[0] for name in names]
            show(f"{ground}, {distance:g} m", [f"{np.median(e):.2%} ({e.size})" if e.size else "none" for e in errors])


def overlap():
    show("right/wrong, modes 0 and 1", ESTIMATORS)
    totals = {name: Counter() for name in ESTIMATORS}
    for ground, distance, strength in product(("continent", "ocean"), OVERLAP_PATHS, STRENGTHS):
        record = seismogram(ground, distance, strength, noise=0.003)
        cells, resolved = [], {}
        for name, total in totals.items():
            wrong = [judged(name, record, ground, mode)[2] for mode in (0, 1)]
            counts = [(np.sum(~points), np.sum(points)) for points in wrong]
            cells.append(" ".join(f"{right:2}/{bad:<2}" for right, bad in counts))
            resolved[name] = counts[1][0] >= RESOLVED_POINTS and not counts[1][1]
            total["right points, mode 0"] += counts[0][0]
            total["right points, mode 1"] += counts[1][0]
            total["wrong points"] += counts[0][1] + counts[1][1]
            total["overtone resolved"] += resolved[name]
        for name, total in totals.items():
            total["  where no FTAN does"] += resolved[name] and not any(resolved[n] for n in resolved if "FTAN" in n)
        show(f"{ground}, {distance / 1e3:g} km, {strength:g}", cells)
    for label in totals["FTAN"]:
        show(label, [total[label] for total in totals.values()])


def random():
    totals = {name: Counter() for name in ("FTAN", "IFA", "IFA, paper")}
    for seed, (name, total) in product(RANDOM_SEEDS, totals.items()):
        ground, record = random_record(seed)
        for mode in (0, 1):
            _, score, wrong = judged(name, record, ground, mode)
            total["right points"] += np.sum(~wrong)
            total["wrong points"] += np.sum(wrong)
            total["curves with a wrong point"] += wrong.any()
            total["points within 1.96 σ"] += np.sum(score < 1.96)
        record[0].data = np.random.default_rng(seed).normal(size=len(record[0]))
        total["valid points on noise"] += judged(name, record, ground, 0)[0].size
    show(f"{len(RANDOM_SEEDS)} records", totals)
    for label in totals["FTAN"]:
        show(label, [total[label] for total in totals.values()])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (accuracy, overlap, random):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

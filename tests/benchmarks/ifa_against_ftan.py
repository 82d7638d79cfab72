"""IFA against FTAN on synthetics, from 30 m of soil to 12,000 km of mantle. It needs disba.

Usage: ifa_against_ftan.py [accuracy] [overlap] [random] [FIRST_SEED [COUNT]]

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
from tabulation import percent, show

import obspy_dispersion as od

PATHS = {"soil": (30, 60, 200), "crust": (3e5, 1.5e6, 8e6)}
OVERLAP_PATHS = (1e6, 2e6, 4e6, 1e7)
STRENGTHS = (0.03, 0.1, 0.3, 1, 3)
RESOLVED_POINTS = 6  # half an octave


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


def by_estimator(totals):
    return [["", *totals], *([label, *(total[label] for total in totals.values())] for label in totals["FTAN"])]


def accuracy():
    names = ["FTAN", "IFA", "IFA, constant", "IFA, paper"]
    table = [["Path", *names]]
    for ground, distances in PATHS.items():
        for distance in distances:
            errors = [judged(name, seismogram(ground, distance), ground, 0)[0] for name in names]
            length = f"{distance:g} m" if distance < 1e3 else f"{distance / 1e3:g} km"
            cells = [f"{np.median(e):.2%} ({e.size})" if e.size else "none" for e in errors]
            table.append([f"{ground.title()}, {length}", *cells])
    return {"accuracy": table}


def overlap():
    records = [["Right/wrong points of modes 0 and 1", *ESTIMATORS]]
    totals = {name: Counter() for name in ESTIMATORS}
    for ground, distance, strength in product(("continent", "ocean"), OVERLAP_PATHS, STRENGTHS):
        record = seismogram(ground, distance, strength, noise=0.003)
        wrong = {name: [judged(name, record, ground, mode)[2] for mode in (0, 1)] for name in ESTIMATORS}
        resolved = {name: [m.size >= RESOLVED_POINTS and not m.any() for m in modes] for name, modes in wrong.items()}
        by_any_ftan = any(modes[1] for name, modes in resolved.items() if "FTAN" in name)
        with_both = [name for name, modes in resolved.items() if all(modes)]
        for name, total in totals.items():
            total["Overtones resolved"] += resolved[name][1]
            total["Of those, resolved by no FTAN"] += resolved[name][1] and not by_any_ftan
            total["It alone resolves both modes"] += with_both == [name]
            total["It resolves neither, and FTAN both"] += "FTAN" in with_both and not any(resolved[name])
            total["Right points, mode 0"] += np.sum(~wrong[name][0])
            total["Right points, mode 1"] += np.sum(~wrong[name][1])
            total["Wrong points"] += np.concatenate(wrong[name]).sum()
        cells = [" ".join(f"{np.sum(~points)}/{np.sum(points)}" for points in modes) for modes in wrong.values()]
        records.append([f"{ground}, {distance / 1e3:g} km, {strength:g}", *cells])
    return {"each record": records, "overlap": by_estimator(totals)}


def random(first=1000, count=200):  # apart from the seeds on which the rules were chosen
    totals = {name: Counter() for name in ("FTAN", "IFA", "IFA, paper")}
    for seed, (name, total) in product(range(first, first + count), totals.items()):
        ground, record = random_record(seed)
        for mode in (0, 1):
            _, score, wrong = judged(name, record, ground, mode)
            total["Right points"] += np.sum(~wrong)
            total["Wrong points"] += np.sum(wrong)
            total["Curves with a wrong point"] += wrong.any()
            total["Within 1.96 σ"] += np.sum(score < 1.96)
        record[0].data = np.random.default_rng(seed).normal(size=len(record[0]))
        total["Valid points on as many records of noise alone"] += judged(name, record, ground, 0)[0].size
    for total in totals.values():
        total["Within 1.96 σ"] = percent(total["Within 1.96 σ"] / (total["Right points"] + total["Wrong points"]), 0)
    return {"random": by_estimator(totals)}


def tables(first, count):
    return accuracy() | overlap() | random(first, count)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()]
    parts = {"accuracy": accuracy, "overlap": overlap, "random": partial(random, *seeds)}
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or parts:
        show(parts[name]())

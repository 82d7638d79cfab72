"""Effective curves and Vs30 on random sites, from a simulator of the whole wavefield that is written apart.

Usage: full_wavefield.py FIRST_SEED [COUNT]. The default 35 seeds hold every pairing of five grounds with seven layouts.
The simulator's `sites.py` is in the parent of the folder of field records.
"""

import sys
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
from tabulation import INTERVAL_HEADING, POINT_HEADING, interval_cells, main, mean_vs_over, misses, point_cells
from timing import data_folder

import obspy_dispersion as od

sys.path.append(str(data_folder().parent))
import sites


def tables(first, count=35):
    points, vs30, times = defaultdict(list), defaultdict(list), []
    od.invert(od.DispersionCurve([5, 10, 20], [400, 300, 200]))  # compile
    for seed in range(first, first + count):
        site = sites.site(seed)
        curve = od.measure(*sites.survey(seed))[0]
        started = time.perf_counter(), time.process_time()
        inversion = od.invert(curve)
        times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
        predicted = od.predict(od.VelocityModel(site.thickness, site.vs, site.vp, site.density), curve).velocity
        fundamental = site.mode()(curve.frequency)
        points["The combined curve, against `predict`"].append(misses(curve, predicted))
        points["The same, against the fundamental mode"].append(misses(curve, fundamental))
        points["`fundamental()`, against that mode"].append(misses(inversion.fundamental()[0], fundamental))
        results = {
            "`invert`": inversion,
            "Fitted as the fundamental, as a curve with no layout is": od.invert(replace(curve, effective=False)),
            "By Dix, as without the extra": od.invert(curve, "dix"),
        }
        for title, result in results.items():
            vs30[title].append(mean_vs_over(site, result, 30))
        print(f"site {seed}: Vs30 {vs30['`invert`'][-1][0] - 1:+.1%}; misfit {inversion.misfit:.2f}", flush=True)
    costs = [f"{value:.1f} s" for value in (*np.median(times, axis=0), np.max(times, axis=0)[0])]
    return {
        "points": [["Curve", *POINT_HEADING], *([title, *point_cells(rows)] for title, rows in points.items())],
        "vs30": [["Vs30", *INTERVAL_HEADING], *([title, *interval_cells(rows)] for title, rows in vs30.items())],
        "time": [["Median time of `invert`", "Of the processor", "Longest"], costs],
    }


if __name__ == "__main__":
    main(tables)

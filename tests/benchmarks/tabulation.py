"""The shape that the trials share: `tables(...)` returns {name: rows}, and the first row of each is its heading."""

import sys
import warnings

import numpy as np


def markdown(rows):
    heading, *body = rows
    lines = (" | ".join(["", *map(str, row), ""]) for row in (heading, ["---"] * len(heading), *body))
    return "\n".join(" ".join(line.split()) for line in lines)


def show(tables):
    print(*map(markdown, tables.values()), sep="\n\n", flush=True)


def main(tables):
    """Print the tables for the whole numbers on the command line."""
    warnings.simplefilter("ignore")
    show(tables(*map(int, sys.argv[1:])))


def percent(value, digits=1, sign=""):
    """An empty cell stands for a share of nothing."""
    return "" if np.isnan(value) else f"{value:{sign}.{digits}%}".replace("-", "−")


def misses(curve, expected):
    """A row for each valid point: its miss as a share, and in sigmas."""
    return np.abs(np.c_[curve.velocity / expected - 1, (curve.velocity - expected) / curve.sigma][curve.valid])


POINT_HEADING = ["Valid points", "Median error", "Within 1.96 σ", "Misleading"]


def point_cells(rows):
    """Of a list of `misses`. A point of a mode that does not exist there is misleading."""
    relative, sigmas = np.vstack(rows).T
    misleading = np.sum(~(relative <= 0.05) & ~(sigmas <= 3))
    return [relative.size, percent(np.nanmedian(relative)), percent(np.mean(sigmas < 1.96), 0), misleading]


def mean_vs_over(truth, inversion, depth):
    """The mean Vs to `depth` and the ends of its interval, over the true one."""
    return np.array([inversion.mean_vs(depth), *inversion.mean_vs_interval(depth)]) / truth.mean_vs(depth)


INTERVAL_HEADING = ["Median error", "Mean", "Worst", "90% interval", "It holds at"]


def interval_cells(rows):
    """Each row is a value and the ends of its interval, over the truth. Errors are of the values that are finite."""
    found, low, high = np.array(rows).T
    held = f"{np.sum((low <= 1) & (high >= 1))} of {found.size}"
    found, low, high = (values[np.isfinite(found)] for values in (found, low, high))
    error, width = found - 1, np.median((high - low) / found / 2)
    return [
        percent(np.median(np.abs(error))),
        percent(error.mean(), sign="+"),
        percent(max(error, key=abs, default=np.nan), 0, "+"),
        f"±{width:.1%}" if np.isfinite(width) else "open" if found.size else "",
        held,
    ]

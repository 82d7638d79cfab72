"""Smoothing of spectra."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio


def konno_ohmachi(frequency: Array, centres: Array, constant: float) -> Array:
    """The weights (sin x / x)⁴, with x = constant · log10(f / centre), as (centre, frequency). Each row sums to one.

    `frequency` ascends. Only the main lobe is kept: under the side lobes, a steep spectrum would draw a centre's value
    from octaves away. A row is zero if its lobe holds no frequency. ObsPy's matrix is square, and has the side lobes.
    """
    reach = lobe_reach(constant)
    first = np.searchsorted(frequency, centres / reach)
    counts = np.searchsorted(frequency, centres * reach) - first
    rows = np.repeat(np.arange(centres.size), counts)
    columns = np.arange(rows.size) + np.repeat(first - np.cumsum(counts) + counts, counts)
    lobe = np.square(np.square(np.sinc(constant / np.pi * np.log10(frequency[columns] / centres[rows]))))
    weights = np.zeros((centres.size, frequency.size))
    weights[rows, columns] = lobe * ratio(1, np.bincount(rows, lobe, centres.size), 0)[rows]
    return weights


def lobe_reach(constant: float) -> float:
    """The ratio of frequencies from the centre of Konno and Ohmachi's window to its first zero."""
    return float(10 ** (np.pi / constant))

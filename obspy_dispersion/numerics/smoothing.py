"""Smoothing of spectra."""

import numpy as np
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio


def konno_ohmachi(frequency: Array, centres: Array, constant: float) -> Array:
    """The weights (sin x / x)⁴, with x = constant · log10(f / centre), as (centre, frequency). Each row sums to one.

    `frequency` ascends. Only the main lobe is kept: under the side lobes, a steep spectrum would draw a centre's value
    from octaves away. A row is zero if its lobe holds no frequency. ObsPy's matrix is square, and has the side lobes.
    """
    return np.asarray(sparse_konno_ohmachi(frequency, centres, constant).toarray())


def sparse_konno_ohmachi(frequency: Array, centres: Array, constant: float) -> csr_array:
    """The same weights. Of a long window's thousands of bins, each centre takes only a few per cent."""
    reach = lobe_reach(constant)
    first = np.searchsorted(frequency, centres / reach)
    counts = np.searchsorted(frequency, centres * reach) - first
    ends = np.cumsum(counts)
    columns = np.arange(counts.sum()) + np.repeat(first - ends + counts, counts)
    scaled = constant * np.log10(np.maximum(frequency, np.finfo(float).tiny))
    x = scaled[columns] - np.repeat(constant * np.log10(centres), counts)
    x[x == 0] = np.finfo(float).eps
    lobe = np.square(np.square(np.sin(x) / x))
    weights = csr_array((lobe, columns, np.append(0, ends)), shape=(centres.size, frequency.size))
    weights.data *= np.repeat(ratio(1, weights.sum(axis=1), 0), counts)
    return weights


def lobe_reach(constant: float) -> float:
    """The ratio of frequencies from the centre of Konno and Ohmachi's window to its first zero."""
    return float(10 ** (np.pi / constant))

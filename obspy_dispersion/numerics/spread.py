"""The phase-shift image of a line of geophones (Park, Miller and Xia 1998; Zywicki and Rix 2005)."""

import numpy as np
from scipy.special import j0, y0

from obspy_dispersion.core.arrays import Array


def cylindrical_steering(offset: Array, wavenumber: Array) -> Array:
    """(..., trace): what undoes the phase of H0⁽²⁾(kr), a wave that spreads from the source."""
    phase = wavenumber[..., None] * offset
    wave = j0(phase) + 1j * y0(phase)
    return wave / np.abs(wave)


def phase_shift(unit_spectra: Array, trace_weight: Array, steering: Array) -> Array:
    """|Σ w u exp(−i arg H0⁽²⁾(kr))|, which is 1 for one clean wave.

    The spectra, of unit size, and their weights are (..., trace). `steering` is (..., wavenumber, trace).
    """
    return np.abs(steering @ (trace_weight * unit_spectra)[..., None])[..., 0]

"""Aki's (1957) formula for the real part of a pair's cross-spectrum, as a function of the phase x = ωr/c."""

from collections.abc import Callable

from scipy.special import j0, j1

from obspy_dispersion.core.arrays import Array

Formula = Callable[[Array], tuple[Array, Array]]  # from x to ρ/A, and its derivative by x


def aki_vertical(x: Array) -> tuple[Array, Array]:
    """For ZZ: ρ/A = J0(x), and its derivative −J1(x)."""
    return j0(x), -j1(x)


def aki_horizontal(x: Array) -> tuple[Array, Array]:
    """For RR and TT, far from the source: ρ/A = J0(x) − J2(x) = 2·(J0(x) − J1(x)/x), and its derivative."""
    first_order = j1(x)
    value = 2 * (j0(x) - first_order / x)
    return value, -value / x - 2 * first_order * (1 - 1 / x**2)


def aki_crosswise(x: Array) -> Array:
    """For Love waves on RR, and Rayleigh waves on TT: ρ/A = J0(x) + J2(x) = 2·J1(x)/x."""
    return 2 * j1(x) / x

"""Tsai's (2015) example, and the kernels that his slides do not print, from Rayleigh's principle."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import obspy_dispersion as od

pytestmark = pytest.mark.filterwarnings("ignore:(Vs30 rests|No model fits|The .* curve's slope)")
FREQUENCY = np.array([10, 15, 20, 30, 40, 50, 60, 70, 80])
VELOCITY = np.array([550, 450, 300, 220, 185, 175, 170, 166, 164])


def dix(wave="rayleigh", kernel="power-law", damping=None):
    curve = od.DispersionCurve(FREQUENCY, VELOCITY, wave=wave)
    return od.invert(curve, "dix", depths=range(1, 9), damping=damping, kernel=kernel)


def test_the_slides_dix_example():
    """The velocities are what the nine lines of his slide give."""
    inversion = dix(damping=0.01)
    expected = [140.1, 196.2, 280.1, 308.6, 282.6, 239.4, 194.3, 155.1, 711.9]
    np.testing.assert_allclose(inversion.model.vs, expected, atol=0.06)
    assert inversion.diagnostics.resolution.shape == (9, 9)


def rayleigh_energies(kz):
    """Strain energy over μ, and kinetic energy, of a half-space with Poisson's ratio 1/4, in which λ = μ."""
    squared = 2 - 2 / np.sqrt(3)  # (c / β)²
    p, s, factor = np.sqrt(1 - squared / 3), np.sqrt(1 - squared), 1 - squared / 2
    along = np.exp(-p * kz) - factor * np.exp(-s * kz)
    down = p * np.exp(-p * kz) - factor / s * np.exp(-s * kz)
    d_along, d_down = np.gradient(along, kz), np.gradient(down, kz)
    return (along + d_down) ** 2 + 2 * along**2 + 2 * d_down**2 + (d_along - down) ** 2, along**2 + down**2


def love_energies(kz):
    motion = np.exp(-0.85 * kz)
    return motion**2 + np.gradient(motion, kz) ** 2, motion**2


@pytest.mark.parametrize(
    ("wave", "kernel", "energies"), [("rayleigh", "uniform", rayleigh_energies), ("love", "power-law", love_energies)]
)
def test_the_other_kernels_follow_from_rayleighs_principle(wave, kernel, energies):
    kz = np.linspace(0, 40, 40001)
    strain, kinetic = (cumulative_trapezoid(energy, kz, initial=0) for energy in energies(kz))
    above = np.interp(np.outer(2 * np.pi * FREQUENCY / VELOCITY, [*range(9), 1e9]), kz, strain) / kinetic[-1]
    np.testing.assert_allclose(dix(wave, kernel).diagnostics.kernel, np.diff(above), atol=5e-4)


def test_the_power_law_has_his_exponent():
    """For α = 1/2, Love waves have c = β₀² / (ω z₀) exactly."""
    curve = od.DispersionCurve(FREQUENCY, 150**2 / (2 * np.pi * FREQUENCY), wave="love")
    law = od.invert(curve, "power-law").diagnostics
    assert (law.alpha, law.beta0) == pytest.approx((0.5, 150), rel=2e-3)

"""The motion from a force on the surface, against the closed forms of a half-space."""

import numpy as np
import pytest
from scipy.special import hankel2

from obspy_dispersion.ground.point_force import ForceMotion, LineTransform

VS, DENSITY, POISSON = 300.0, 2000.0, 0.25
HALF_SPACE = np.array([[0], [VS], [VS * np.sqrt(3)], [DENSITY]])
RAYLEIGH = VS * np.sqrt(2 - 2 / np.sqrt(3))


def motion(frequency, offset, wave, slowest):
    frequency = np.array([frequency])
    transform = LineTransform(frequency, offset, wave, slowest, 2 * VS, 2 * np.pi * frequency / VS)
    return ForceMotion(HALF_SPACE, transform).motion[0] / (2 * np.pi)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_slow_forces_give_the_displacements_of_boussinesq_and_cerruti(wave):
    offset = np.array([1.0, 2.0, 5.0])
    static = (1 - POISSON) / (2 * np.pi * DENSITY * VS**2 * offset)
    np.testing.assert_allclose(np.abs(motion(0.1, offset, wave, slowest=0.02)), static, rtol=0.02)


@pytest.mark.parametrize("frequency", [0.05, 50.0])
def test_far_away_it_is_lambs_damped_rayleigh_wave(frequency):
    offset = RAYLEIGH / frequency * np.linspace(3, 12, 30)
    wave = hankel2(0, 2 * np.pi * frequency / (RAYLEIGH * (1 + 0.02j)) * offset)
    ratio = motion(frequency, offset, "rayleigh", 0.75 * VS) / wave
    assert np.abs(ratio / ratio.mean() - 1).max() < 0.15  # the body waves beat with it
    drift = np.polyfit(np.linspace(3, 12, 30), ratio / ratio.mean(), 1)[0] / (2 * np.pi)
    assert abs(drift) < 0.001  # of the wavenumber, in its size and in its damping

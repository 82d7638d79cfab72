import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

import obspy_dispersion as od
from obspy_dispersion.ground.compiled import kernel
from obspy_dispersion.ground.modes import Mode
from obspy_dispersion.ground.water import p_velocity, split_at
from obspy_dispersion.ground.wavefield import Flexibility, NoiseSpectrum, wavenumber_grid

LAYERS = np.array([[4, 7, 15, 0], [260, 170, 340, 700], [480, 1500, 1600, 1900], [1800, 1750, 1950, 2200.0]])
OMEGA = np.full(40, 60.0)
K = 60 / np.geomspace(90, 2500, 40)
DAMPING = 1 + 0.5j / 25


def flexibility(layers, omega, wavenumber, term, **options):
    return Flexibility(layers, omega, wavenumber, (term,), **options).values[:, 0]


def vertical(velocity):
    return np.sqrt(K**2 - (OMEGA / (velocity * DAMPING)) ** 2)


@pytest.mark.parametrize("thickness", [[0], [3, 40, 0]], ids=["half-space", "cut into layers"])
def test_lambs_half_space(thickness):
    layers = np.array([thickness, *np.outer([300, 560, 1900], np.ones(len(thickness)))])
    p, s, shear = vertical(560), vertical(300), 1900 * (300 * DAMPING) ** 2
    rayleigh = shear * ((K**2 + s**2) ** 2 - 4 * K**2 * p * s)
    np.testing.assert_allclose(flexibility(layers, OMEGA, K, "zz"), (s**2 - K**2) * p / rayleigh, rtol=1e-8)
    np.testing.assert_allclose(flexibility(layers, OMEGA, K, "xx"), (s**2 - K**2) * s / rayleigh, rtol=1e-8)
    coupling = K * (K**2 + s**2 - 2 * p * s) / rayleigh
    np.testing.assert_allclose(flexibility(layers, OMEGA, K, "zx") ** 2, coupling**2, rtol=1e-7)


def test_loves_layer():
    layers = np.array([[12, 0], [200, 600], [400, 1200], [1800, 2100.0]])
    upper, lower = (density * (vs * DAMPING) ** 2 * vertical(vs) for vs, density in layers[[1, 3]].T)
    tangent = np.tanh(12 * vertical(200))
    expected = (upper + lower * tangent) / (upper * (lower + upper * tangent))
    np.testing.assert_allclose(flexibility(layers, OMEGA, K, "yy"), expected, rtol=2e-4)


@pytest.mark.parametrize(("wave", "term"), [("rayleigh", "zz"), ("love", "yy")])
@pytest.mark.parametrize("frequency", [9, 22])
def test_the_peaks_are_disbas_roots(wave, term, frequency):
    velocity = np.geomspace(140, 690, 40000)
    omega = np.full(velocity.size, 2 * np.pi * frequency)
    response = np.abs(flexibility(LAYERS, omega, omega / velocity, term, quality=2e4).imag)
    peaks = velocity[find_peaks(np.log(response), prominence=1)[0]]
    roots = [od.forward(od.VelocityModel(*LAYERS), [frequency], wave=wave, mode=mode).velocity[0] for mode in range(9)]
    np.testing.assert_allclose(peaks, [root for root in roots if root < 690], rtol=2e-4)


def test_a_thick_layer_does_not_overflow():
    crust = np.array([[5, 4e4, 0], [100, 3500, 4500], [300, 6000, 8000], [1700, 2700, 3300.0]])
    omega = np.full(50, 600.0)
    assert np.isfinite(flexibility(crust, omega, omega / np.geomspace(70, 9000, 50), "zz")).all()


@given(st.floats(0.01, 1000), st.floats(0.3, 10))
def test_the_spectrum_scales_with_length_and_velocity(length, speed):
    frequency, grid = np.array([6.0, 17]), wavenumber_grid(0.02, 0.9)
    scaled = LAYERS * np.array([[length], [speed], [speed], [1]])
    power = NoiseSpectrum(scaled, frequency * speed / length, grid / length, "vertical").power
    np.testing.assert_allclose(power, NoiseSpectrum(LAYERS, frequency, grid, "vertical").power, atol=1e-6)


def differences(function, step):
    """By the logarithm of each entry of LAYERS, on two last axes."""
    steps = step * np.eye(LAYERS.size).reshape(-1, *LAYERS.shape)
    slopes = [(function(LAYERS * (1 + each)) - function(LAYERS * (1 - each))) / (2 * step) for each in steps]
    return np.transpose(slopes).reshape(-1, *LAYERS.shape)


@pytest.mark.parametrize("motion", ["vertical", "radial", "transverse"])
def test_the_spectrums_derivatives(motion):
    frequency, grid = np.array([5.0, 14]), wavenumber_grid(0.02, 0.6)
    numerical = differences(lambda layers: NoiseSpectrum(layers, frequency, grid, motion).power @ np.log(grid), 1e-6)
    chained = NoiseSpectrum(LAYERS, frequency, grid, motion).chain(np.tile(np.log(grid), (2, 1)))
    np.testing.assert_allclose(chained, numerical, atol=0.03 * np.abs(numerical).max())


@pytest.mark.parametrize(
    ("wave", "kind", "mode"), [("rayleigh", "phase", 0), ("love", "phase", 1), ("love", "group", 0)]
)
def test_a_modes_derivatives_are_those_of_disbas_roots(wave, kind, mode):
    frequency = np.array([12.0, 25])
    numerical = differences(lambda layers: np.log(Mode(layers, frequency, wave, kind, mode).velocity), 5e-3)
    np.testing.assert_allclose(Mode(LAYERS, frequency, wave, kind, mode).by_layers(), numerical, atol=0.04)


def test_water_sets_vp_in_soil_and_not_in_rock():
    thickness, origin = split_at(np.array([4.0, 10]), np.array([6.0]))
    assert (thickness.tolist(), origin.tolist()) == ([4, 2, 8], [0, 1, 1, 2])
    vp = p_velocity(thickness, np.array([300.0, 500, 4000])[origin], np.array([6.0]))
    np.testing.assert_allclose(vp, [300, 500, 1500, 4000], rtol=0.01)


def test_the_first_compilation_says_so_and_is_kept(tmp_path):
    command = [sys.executable, "-c", "from obspy_dispersion.ground.compiled import kernel; kernel()"]
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=empty_cache, stderr=subprocess.PIPE, text=True) as first:
        notice = first.stderr.readline()
        first.kill()
    assert "compiling" in notice
    kernel()  # into the usual cache, where the other tests need it too
    assert subprocess.run(command, capture_output=True, text=True, check=True).stderr == ""

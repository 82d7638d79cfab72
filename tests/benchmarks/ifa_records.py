"""Synthetic seismograms of two Rayleigh modes, for `ifa_against_ftan.py`."""

from functools import cache

import numpy as np
from obspy import Trace, UTCDateTime
from scipy import fft
from scipy.interpolate import CubicSpline

import obspy_dispersion as od

# Thickness, vs, vp and density. The ocean is after the paper's Pacific path: a fast lid on a slow asthenosphere.
MANTLE = [(190e3, 4700, 8700, 3480), (250e3, 5300, 9700, 3900), (0, 6200, 11000, 4500)]
GROUNDS = {
    "ocean": [
        (4e3, 0, 1500, 1030),
        (6e3, 3700, 6500, 2850),
        (70e3, 4650, 8100, 3330),
        (140e3, 4200, 7800, 3350),
        *MANTLE,
    ],
    "continent": [(20e3, 3460, 5800, 2720), (15e3, 3850, 6500, 2920), (185e3, 4500, 8100, 3380), *MANTLE],
    "crust": [(2e3, 2400, 4200, 2300), (15e3, 3400, 5900, 2700), (18e3, 3800, 6600, 2900), (0, 4500, 8000, 3300)],
    "soil": [(3, 150, 300, 1700), (8, 250, 500, 1800), (0, 450, 900, 2000)],
}
BANDS = {"ocean": (1 / 90, 1 / 17), "continent": (1 / 90, 1 / 17), "crust": (0.012, 0.2), "soil": (8, 60)}
EDGE = 1.3  # the spectrum tapers to zero over this factor in frequency


class Mode:
    """One mode's exact velocities, within the band of its ground and above its cut-off."""

    def __init__(self, ground, number):
        thickness, vs, vp, density = np.transpose(GROUNDS[ground])
        model = od.VelocityModel(thickness[:-1], vs, vp=vp, density=density)
        low, high = BANDS[ground]
        exact = od.forward(model, np.geomspace(low / EDGE**2, high * EDGE, 80), mode=number)
        frequency, velocity = exact.frequency[exact.valid], exact.velocity[exact.valid]
        self.low, self.high = frequency[[0, -1]]
        self.spline = CubicSpline(np.log(frequency), np.log(velocity))

    def _log_phase(self, frequency, order):
        return self.spline(np.log(np.clip(frequency, self.low, self.high)), order)

    def phase(self, frequency):
        return np.exp(self._log_phase(frequency, 0))

    def group(self, frequency):
        return self.phase(frequency) / (1 - self._log_phase(frequency, 1))

    def spectrum(self, frequency, distance):
        inside = np.log(np.minimum(np.maximum(frequency, 1e-9) / self.low, self.high / np.maximum(frequency, 1e-9)))
        taper = np.sin(np.pi / 2 * np.clip(inside / np.log(EDGE), 0, 1)) ** 2
        return taper * np.exp(-2j * np.pi * frequency * distance / self.phase(frequency))


@cache
def modes_of(ground):
    return Mode(ground, 0), Mode(ground, 1)


def seismogram(ground, distance, strength=0.0, *, noise=0.0, coda=0.0, tilt=0.0, seed=0):
    """A trace, and the options that place it.

    The overtone's `strength` and the `noise` are spectral amplitudes, and `coda` a peak amplitude, over those of the
    fundamental. The spectrum of the waves goes as frequency to the power `tilt`.
    """
    generator = np.random.default_rng(seed)
    fundamental, overtone = modes_of(ground)
    low, high = BANDS[ground]
    latest = distance / fundamental.group(np.geomspace(low, high)).min()
    delta = 1 / (8 * high)
    size = 2 * fft.next_fast_len(int((2.2 * latest + 10 / low) / delta / 2), real=True)
    frequency, times = fft.rfftfreq(size, delta), delta * np.arange(size)
    direct = fundamental.spectrum(frequency, distance) + strength * overtone.spectrum(frequency, distance)
    direct *= (np.maximum(frequency, low / 2) / np.sqrt(low * high)) ** tilt
    data = fft.irfft(direct, size)
    scatterers = generator.normal(size=size) * np.exp(-times / (0.4 * latest)) * (times > 0.03 * latest)
    scattered = fft.irfft(direct * fft.rfft(scatterers), size)
    data += coda * scattered * np.abs(data).max() / np.abs(scattered).max()
    data += noise * generator.normal(size=size) / np.sqrt(size)
    trace = Trace(data, {"delta": delta, "channel": "HHZ", "station": "S"})
    return trace, {"distance": distance, "origin_time": UTCDateTime(0)}


def random_record(seed):
    """Its ground, and a seismogram on any path, with or without an overtone, coda and noise."""
    generator = np.random.default_rng([seed, 1983])
    paths = {"ocean": (2e6, 12e6), "continent": (1e6, 12e6), "crust": (2e5, 2e6), "soil": (30, 300)}
    ground = list(paths)[seed % len(paths)]

    def between(low, high):
        return np.exp(generator.uniform(np.log(low), np.log(high)))

    return ground, seismogram(
        ground,
        between(*paths[ground]),
        between(0.05, 2) * (generator.random() < 0.65),
        noise=between(0.003, 0.3),
        coda=between(0.05, 0.4) * (generator.random() < 0.4),
        tilt=generator.uniform(-1, 1),
        seed=seed,
    )

"""Correlations of a network on smooth random ground, from Aki's formula along straight rays."""

from itertools import combinations

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth
from scipy.special import j0


def network(
    seed, *, count=12, size=40e3, velocity=2200, cycles=8, contrast=0.12, noise=0.06, reversed_=None, clock=None
):
    """A Stream, and each trace's true velocity as a function of frequency.

    The band is an octave and a half, from `cycles` wavelengths across the network. `contrast` is the standard
    deviation of ln c. Station `reversed_` is upside down, and `clock` is (station, seconds ahead).
    """
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, size, (count, 2))
    waves, offsets = rng.normal(0, 5 / size, (2, 2, 20)), rng.uniform(0, 2 * np.pi, (2, 1, 20))
    low = cycles * velocity / size
    delta, samples = 1 / (8 * low), 64 * int(cycles + 4)
    frequency = np.fft.rfftfreq(samples, delta)
    shape = np.exp(-((frequency / (2.8 * low)) ** 8)) * -np.expm1(-((frequency / low) ** 8))
    degrees = places / 111e3 + (179.9, 0)  # across the date line, if it is large
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    stream, truths = obspy.Stream(), []
    for i, j in combinations(range(count), 2):
        distance = gps2dist_azimuth(*degrees[i, ::-1], *degrees[j, ::-1])[0]
        if distance < size / 8:
            continue
        deep, shallow = contrast * np.cos(np.linspace(places[i], places[j]) @ waves + offsets).sum(axis=2) / 10**0.5

        def true(f, deep=deep, shallow=shallow):
            f = np.asarray(f)[..., None]
            share = 1 / (1 + (f / (1.5 * low)) ** 2)
            anomaly = deep * (0.4 + 0.3 * share) + shallow * (0.8 - 0.6 * share)
            return 1 / np.mean(1 / (velocity * (0.82 + 0.3 * share) * np.exp(anomaly)), axis=-1)

        spectrum = j0(2 * np.pi * frequency * distance / true(frequency)) * shape + 0j
        spectrum += noise * (shape + 0.1) * (rng.normal(size=(frequency.size, 2)) @ [1, 1j]) / 2**0.5
        spectrum *= -1 if reversed_ in (i, j) else 1
        if clock is not None:
            spectrum *= np.exp(-2j * np.pi * frequency * clock[1] * ((clock[0] == j) - (clock[0] == i)))
        lag = -(samples // 2 - 1) * delta
        sac = dict(zip(("evlo", "evla", "stlo", "stla"), degrees[[i, j]].ravel(), strict=True), b=lag, kevnm=f"S{i}")
        header = {"delta": delta, "starttime": obspy.UTCDateTime(lag), "station": f"S{j}", "channel": "ZZ", "sac": sac}
        stream.append(obspy.Trace(np.fft.fftshift(np.fft.irfft(spectrum))[1:], header))
        truths.append(true)
    return stream, truths


def cycles_off(curve, true):
    """At each valid point."""
    frequency = curve.frequency[curve.valid]
    return np.abs(frequency * (curve.distance or 0) * (1 / curve.velocity[curve.valid] - 1 / true(frequency)))

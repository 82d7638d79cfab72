"""Ground truths, and how a curve is judged against one."""

from functools import cache

import numpy as np
import obspy

import obspy_dispersion as od

TWO_RINGS = od.synthetic.ring(6, 3) + od.synthetic.ring(18, 5, centre=False)


def soil(frequency):
    return 170 + 480 / (1 + (frequency / 4.5) ** 2)


@cache
def _array():
    return od.synthetic.noise(TWO_RINGS, soil, seconds=1200, fmin=1)


def array():
    """A fresh copy of one synthetic survey."""
    stream, inventory = _array()
    return stream.copy(), inventory.copy()


@cache
def array_curves():
    return od.measure(*_array())


@cache
def field_survey(folder, metadata):
    return obspy.read(str(folder / "waveforms/*")), obspy.read_inventory(str(folder / metadata))


def reference(path):
    frequency, velocity = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return od.DispersionCurve(frequency, velocity).at


def misses(curve, truth):
    """The relative error of each point; NaN where it is flagged or the truth is unknown."""
    true = truth(curve.frequency) if callable(truth) else truth
    return np.where(curve.valid, curve.velocity / true - 1, np.nan)


def assert_matches(curve, truth, band, *, error, span=0.9, limit=None):
    """Most of `band` is valid and close to the truth, and no valid point anywhere is far off with a small sigma."""
    miss = np.abs(misses(curve, truth))
    inside = (curve.frequency >= band[0]) & (curve.frequency <= band[1])
    assert curve.frequency[0] <= 1.07 * band[0]
    assert curve.frequency[-1] >= band[1] / 1.07
    assert curve.valid[inside].mean() >= span, curve
    assert np.nanmedian(miss[inside]) <= error
    misleading = (miss > (limit or 4 * error)) & (miss > 3.5 * curve.sigma / curve.velocity)
    assert not misleading.any(), curve.frequency[misleading]


def assert_same(curve, other, tolerance):
    """The two agree wherever both are valid, which is nearly wherever either is."""
    ratio = curve.at(other.frequency[other.valid]) / other.velocity[other.valid]
    assert np.isfinite(ratio).mean() > 0.85
    assert np.nanmax(np.abs(ratio - 1)) <= tolerance


def codes(names):
    return {name.split(".")[1] for name in names}


METRES_PER_DEGREE = 6378137 * np.pi / 180  # along the equator
EVENT = od.synthetic.origin(0, 0)


def crust(frequency):
    return 3050 + 1000 / (1 + (frequency / 0.05) ** 2)


def group_of(phase):
    """U = dω/dk."""
    return lambda f: 2e-4 * f / (f * 1.0001 / phase(f * 1.0001) - f * 0.9999 / phase(f * 0.9999))


def places(*offsets, distance=5e6):
    """Stations at (along, across) metres from a point on the equator, east of EVENT."""
    return [(-across / METRES_PER_DEGREE, (distance + along) / METRES_PER_DEGREE) for along, across in offsets]

"""The errors of FTAN and IFA on noise-free synthetics, from 30 m of soil to 8000 km of crust."""

import numpy as np
from scipy.interpolate import CubicSpline

import obspy_dispersion as od

CASES = {
    "soil": (od.VelocityModel([3, 8], [150, 250, 450]), (8, 60), (30, 60, 200)),
    "crust": (od.VelocityModel([2e3, 15e3, 18e3], [2400, 3400, 3800, 4500]), (0.012, 0.2), (3e5, 1.5e6, 8e6)),
}
METRES_PER_DEGREE = 111319.5


def velocities(model, band):
    """The phase and group velocities, as functions of frequency."""
    exact = od.forward(model, np.geomspace(band[0] / 2.2, band[1] * 1.3, 120))
    spline = CubicSpline(np.log(exact.frequency), np.log(exact.velocity))

    def at(frequency, order):
        return spline(np.log(np.clip(frequency, *exact.frequency[[0, -1]])), order)

    return lambda f: np.exp(at(f, 0)), lambda f: np.exp(at(f, 0)) / (1 - at(f, 1))


for name, (model, band, distances) in CASES.items():
    phase, group = velocities(model, band)
    for distance in distances:
        event, place = od.synthetic.origin(0, 0), [(0, distance / METRES_PER_DEGREE)]
        data = od.synthetic.earthquake(place, phase, event, fmin=band[0], fmax=band[1], noise_level=0)
        for curve in (od.ftan(*data, event), od.ifa(*data, event)):
            errors = np.abs(curve.velocity / group(curve.frequency) - 1)[curve.valid]
            print(f"{name}, {distance:g} m, {curve.method}: median {np.median(errors):.2%} of {errors.size} points")

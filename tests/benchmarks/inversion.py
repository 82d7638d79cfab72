"""Vs30 of 30 random sites from noisy curves, and the time that Dix and `auto` take on 40 points."""

import time
import warnings

import numpy as np
from timing import seconds

import obspy_dispersion as od

warnings.simplefilter("ignore", od.DispersionWarning)


def random_site(seed):
    """2 to 5 layers, the half-space included; every third site with more than two has a reversal."""
    generator = np.random.default_rng(seed)
    count = generator.integers(2, 6)
    vs = generator.uniform(120, 300) * np.cumprod([1, *generator.uniform(1.2, 1.8, count - 1)])
    if seed % 3 == 0 and count > 2:
        vs[[0, 1]] = vs[[1, 0]] * [0.9, 1]
    poisson = generator.uniform(0.25, 0.45, count)
    model = od.VelocityModel(
        generator.uniform(3, 16, count - 1),
        vs,
        vs * np.sqrt((1 - poisson) / (0.5 - poisson)),
        generator.uniform(1800, 2100),
    )
    exact = od.forward(model, np.geomspace(model.vs30 / 110, 50, 40))
    return model, od.DispersionCurve(
        exact.frequency, exact.velocity * generator.normal(1, 0.02, 40), 0.02 * exact.velocity
    )


errors, held, times = [], [], []
for seed in range(30):
    model, curve = random_site(seed)
    started = time.perf_counter()
    inversion = od.invert(curve)
    times.append(time.perf_counter() - started)
    errors.append(inversion.vs30 / model.vs30 - 1)
    held.append(inversion.vs30_interval[0] <= model.vs30 <= inversion.vs30_interval[1])
    print(
        f"site {seed}: {model.vs.size} layers, found {inversion.model.vs.size}; misfit {inversion.misfit:.2f}; "
        f"Vs30 {errors[-1]:+.1%}",
        flush=True,
    )
print(f"median Vs30 error {np.median(np.abs(errors)):.1%}; the 90% interval holds at {np.mean(held):.0%} of the sites")
print(
    f"auto: median {np.median(times):.1f} s, longest {max(times):.1f} s; dix: "
    f"{seconds(lambda: od.invert(curve, 'dix')):.3f} s"
)

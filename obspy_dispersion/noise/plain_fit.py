"""Menke's (2013) fit as published: c at each frequency and one A, from the crossings, by generalised least squares.

Three slips of his note are mended. ∂ρ/∂A is J0 and not A·J0; M Δρ is the update and not the new model; and the
constraint d²c/dω² ≈ 0 holds for the model, as his text says, where his script smooths only the update.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.crossings import Crossings, formula_zeros
from obspy_dispersion.noise.formula import Formula

# His script weighs second differences of c by 0.5 and updates by 0.01, with c in km/s. His example has 100 steps of
# frequency, A = 0.9 and a mean c of 3.5 km/s. These are the same weights for c over its mean, and ρ over A.
SCRIPT_SMOOTHNESS = 0.5 * 3.5 / 0.9
SCRIPT_DAMPING = 0.01 * 3.5 / 0.9
SCRIPT_STEPS = 100  # of frequency
SCRIPT_ITERATIONS = 120  # as in his script
SETTLED_UPDATE = 1e-5  # relative; the iteration ends early with none larger (by judgement)
MOST_HALVINGS = 20  # of an update that would raise the misfit (by judgement)


class Offsets(NamedTuple):
    """The trials of k in C_i = Ω_i·r / Z_(i+k), best first."""

    offset: Array  # k
    phase: Array  # (trial, crossing) Z_(i+k)
    excess: Array  # (trial,) in ln c, by which the furthest C_i is outside the bounds; 0 if all are within


class PlainFit(NamedTuple):
    """Arrays are at the frequencies of the data."""

    velocity: Array
    amplitude: float
    predicted: Array
    operator: Array  # the rows of M for c: from the data to the velocities
    resolution: Array  # M G
    noise: Array  # a sample of the data's noise, from what the starting curve leaves of them
    smoothing: float  # σ_h


def try_offsets(frequency: Array, distance: float, vmin: float, vmax: float, horizontal: bool) -> Offsets:
    """For crossings at this `frequency`, counted one by one. The best is the first k that keeps them within bounds."""
    omega_r = 2 * np.pi * frequency * distance
    offset = np.arange(int(omega_r[0] / vmin / np.pi) + 3)
    phase = formula_zeros(offset.size + frequency.size, horizontal)[offset[:, None] + np.arange(frequency.size)]
    velocity = omega_r / phase
    excess = np.abs(np.log(velocity / velocity.clip(vmin, vmax))).max(axis=1)
    order = excess.argsort(kind="stable")
    return Offsets(offset[order], phase[order], excess[order])


def through_crossings(frequency: Array, crossings: Crossings, distance: float) -> Array:
    """c, linear between the crossings and beyond them."""
    velocity = crossings.velocity(distance)
    # A steep end must not run on to a velocity that is not positive.
    line = scipy.interpolate.make_interp_spline(crossings.frequency, velocity, k=1)
    return np.maximum(line(frequency), velocity.min() / 2)


def fit_plain(
    frequency: Array, data: Array, distance: float, start: Array, formula: Formula, smoothing: float | None = None
) -> PlainFit:
    """Iterate (GᵀG + HᵀH/σ_h²) Δm = GᵀΔρ − HᵀH m/σ_h², where H takes d²c/dω², and σ_h is `smoothing`.

    `data` is ρ_obs at each `frequency`, and those are evenly spaced. `start` is c there, on the right branch.
    """
    count = data.size
    omega_r = 2 * np.pi * frequency * distance
    shape = formula(omega_r / start)[0]
    # The unknowns are c over its mean and A over its first guess, so that neither has a unit.
    scale, mean = np.ptp(data) / np.ptp(shape), start.mean()
    to_weight = mean / scale / (2 * np.pi * (frequency[1] - frequency[0])) ** 2
    smoothing = smoothing or to_weight / (SCRIPT_SMOOTHNESS * ((count - 1) / SCRIPT_STEPS) ** 2)
    curvature = sparse.diags([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count + 1))
    curvature = sparse.csr_array(curvature) * (to_weight / smoothing)
    penalty = curvature.T @ curvature
    damped = penalty + SCRIPT_DAMPING**2 * sparse.csr_array(sparse.identity(count + 1))

    def residual(model: Array) -> Array:
        return data / scale - model[-1] * formula(omega_r / (mean * model[:-1]))[0]

    def misfit(model: Array) -> float:
        return float(np.sum(residual(model) ** 2) + np.sum((curvature @ model) ** 2)) if model.min() > 0 else np.inf

    model = np.append(start / mean, 1)
    for _ in range(SCRIPT_ITERATIONS):
        phase = omega_r / (mean * model[:-1])
        value, slope = formula(phase)
        by_velocity = sparse.diags(-model[-1] * slope * phase / model[:-1])
        kernel = sparse.csr_array(sparse.hstack([by_velocity, value[:, None]]))
        normal = sparse.linalg.splu((kernel.T @ kernel + damped).tocsc())
        update = normal.solve(kernel.T @ residual(model) - penalty @ model)
        before = misfit(model)
        shortened = (update / 2**halvings for halvings in range(MOST_HALVINGS))
        update = next((step for step in shortened if misfit(model + step) <= before), 0 * update)
        model = model + update
        if np.abs(update).max() < SETTLED_UPDATE:
            break
    operator = normal.solve(kernel.T.toarray())[:-1]
    return PlainFit(
        velocity=mean * model[:-1],
        amplitude=float(scale * model[-1]),
        predicted=data - scale * residual(model),
        operator=operator * mean / scale,
        resolution=(operator @ kernel)[:, :-1],
        # A curve through the crossings takes up the half of the noise's power that shifts the phase.
        noise=np.sqrt(2) * (data - shape * (shape @ data) / (shape @ shape)),
        smoothing=float(smoothing),
    )

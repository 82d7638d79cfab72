"""Menke's (2013) waveform fit of A(f)·J0(ωr/c(f)) to the real part of a cross-spectrum.

It departs from his note in three ways. ln c and A are cubic splines in ln f, so the unknowns are few and the
time is linear in the number of frequencies. The penalty is on the curvature of the model itself, not of its update,
and its weight maximises the likelihood of the data. The noise is measured from the residual at the lags of the
signal, as only that part of it moves the phase: this allows for noise that is correlated between frequencies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.formula import Formula, aki_vertical
from obspy_dispersion.noise.splines import Splines
from obspy_dispersion.noise.windows import SlidingWindows

VELOCITY_KNOTS = 5  # to an octave; enough that the penalty sets the smoothness (by judgement)
AMPLITUDE_KNOTS = 2  # to an octave, as A varies slowly (by judgement)
# The curvatures d² ln c / d (ln f)² tried, from mantle to soft ground (by judgement).
SMOOTHINGS = np.geomspace(0.005, 5, 13)
AMPLITUDE_CURVATURE = 3.0  # the curvature against ln f expected of A over its first guess (by judgement)
LARGEST_PHASE_UPDATE = 0.7  # radians; a longer step could leave the branch (by judgement)
# Gauss-Newton steps in each stage. The noise and the smoothing are estimated anew between stages (by judgement).
STAGE_STEPS = (4, 4, 2)
ERROR_CURVATURE_FACTOR = 3.0  # the errors allow for so many times the curvature that the fit expects (by judgement)
LEAST_ENVELOPE_RANGE = 2.5  # greatest over least A, under which the first guess at A is a constant (by judgement)
WHITE_NOISE_DRAWS = 12  # that measure how much of the noise the fit absorbs (by judgement)
NOISE_REACH = 0.9  # in ln f, over which the noise is averaged (by judgement)


class Anchors(NamedTuple):
    """Velocities that the fit is drawn toward, with their relative errors: Menke's constraint c(Ω_i) ≈ C_i."""

    frequency: Array
    velocity: Array
    error: Array


@dataclass(frozen=True)
class WaveformFit:
    """The fitted c(f). `predicted`, `amplitude` and `noise` are at the frequencies of the data."""

    splines: Splines
    coefficients: Array  # of ln c
    covariance: Array  # of the coefficients
    resolution: Array  # from true coefficients to fitted ones
    predicted: Array
    amplitude: Array  # A(f)
    noise: Array  # of a datum, as white noise of the same effect
    smoothing: float

    def velocity(self, frequency: Array) -> Array:
        return np.exp(self.splines.values(self.coefficients, frequency))

    def relative_error(self, frequency: Array) -> Array:
        """The standard error of ln c."""
        design = self.splines.at(frequency)
        return np.sqrt(np.sum(design @ self.covariance * design, axis=1))

    def relative_covariance(self, frequency: Array) -> Array:
        """The covariance of ln c between these frequencies."""
        design = self.splines.at(frequency)
        return design @ self.covariance @ design.T

    def resolution_at(self, frequency: Array) -> Array:
        """The resolution matrix of ln c between these frequencies."""
        design = self.splines.at(frequency)
        return design @ self.resolution @ np.linalg.pinv(design, rcond=1e-3)


def fit_waveform(
    frequency: Array,
    data: Array,
    distance: float,
    start: Array,
    formula: Formula = aki_vertical,
    *,
    smoothing: float | None = None,
    anchors: Anchors | None = None,
) -> WaveformFit:
    """Generalised least squares for the model m, the coefficients of ln c and then of A. Each step solves

        (GᵀWG + HᵀH/σ_h²) m' = GᵀW (ρ_obs − ρ(m)) + GᵀWG m

    where G = ∂ρ/∂m, W is one over the variance of the noise, H takes the curvature, and σ_h is `smoothing`.
    The resolution matrix is (GᵀWG + HᵀH/σ_h²)⁻¹ GᵀWG. `anchors` count as further data.

    `data` is ρ_obs at each `frequency`, and those are evenly spaced. `start` is c there, on the right branch.
    """
    envelope = _envelope(data, 2 * np.pi * frequency * distance / start, formula)
    problem = _Problem(frequency, envelope, distance, formula)
    count = problem.count
    anchor_matrix, anchor_vector = problem.anchor_equations(anchors)
    model = np.append(problem.spline_through(np.log(start)), np.ones(problem.size - count))
    prediction = problem.predict(model)
    noise = envelope * np.sqrt(np.mean(((data - prediction.spectrum) / envelope) ** 2)) + 1e-300
    draws = np.random.default_rng(0).standard_normal((data.size, WHITE_NOISE_DRAWS))
    prior = _Prior(smoothing or float(SMOOTHINGS[-3]), family=0)
    penalty = problem.penalty(prior)

    for stage, steps in enumerate(STAGE_STEPS):
        weight = noise**-2
        for step in range(steps):
            weighted = prediction.jacobian.T * weight  # GᵀW
            from_data = weighted @ prediction.jacobian  # GᵀWG
            information = from_data + anchor_matrix
            right_side = weighted @ (data - prediction.spectrum) + from_data @ model + anchor_vector
            if smoothing is None and stage > 0 and step == 0:
                prior = _likeliest_prior(problem, information, right_side, model)
                penalty = problem.penalty(prior)
            change = np.linalg.solve(information + penalty, right_side) - model
            phase_change = np.abs(prediction.phase * (problem.velocity_design @ change[:count])).max()
            model = model + change * min(1, LARGEST_PHASE_UPDATE / max(phase_change, 1e-12))
            prediction = problem.predict(model)
        inverse = np.linalg.inv(information + penalty)
        if stage < len(STAGE_STEPS) - 1:
            # The fit absorbs part of any noise. So its residual is compared with what it leaves of white noise.
            white = draws * noise[:, None]
            white_residuals = white - prediction.jacobian @ (inverse @ (weighted @ white))
            factor = problem.noise_ratio(data - prediction.spectrum, white_residuals, prediction.phase)
            noise = np.maximum(noise * factor, 1e-4 * envelope)

    # Real curves bend more in places than on the whole. The errors are those of a looser fit, plus its difference.
    loose_prior = _Prior(ERROR_CURVATURE_FACTOR * prior.smoothing, prior.family)
    loose_inverse = np.linalg.inv(information + problem.penalty(loose_prior))
    bias = (loose_inverse @ right_side - model)[:count]
    return WaveformFit(
        splines=problem.velocity,
        coefficients=model[:count],
        covariance=loose_inverse[:count, :count] + np.outer(bias, bias),
        resolution=(inverse @ information)[:count, :count],
        predicted=prediction.spectrum,
        amplitude=prediction.amplitude,
        noise=noise,
        smoothing=prior.smoothing,
    )


class _Prior(NamedTuple):
    smoothing: float  # σ_h
    family: int  # which of `_Problem.roughness`


class _Prediction(NamedTuple):
    phase: Array  # ωr/c
    amplitude: Array  # A
    spectrum: Array  # ρ
    jacobian: Array  # G


class _Problem:
    """What stays the same from step to step. The first `count` unknowns are for ln c, the rest for A / `envelope`."""

    def __init__(self, frequency: Array, envelope: Array, distance: float, formula: Formula) -> None:
        self.frequency = frequency
        self.envelope = envelope
        self.formula = formula
        self.omega_r = 2 * np.pi * frequency * distance
        self.velocity = Splines(frequency[0], frequency[-1], VELOCITY_KNOTS)
        amplitude = Splines(frequency[0], frequency[-1], AMPLITUDE_KNOTS)
        count = self.count = self.velocity.size
        self.size = count + amplitude.size
        # In Fortran's order, as the Jacobian is made by scaling their rows.
        self.velocity_design = np.asfortranarray(self.velocity.at(frequency))
        self.amplitude_design = np.asfortranarray(amplitude.at(frequency) * envelope[:, None])

        # Two families of H for ln c, their HᵀH, and the logarithms of the determinants of their HHᵀ.
        curvatures = self.curvatures = np.array([self.velocity.curvature(), self.velocity.curvature_in_omega()])
        self.roughness = np.zeros((2, self.size, self.size))
        self.roughness[:, :count, :count] = curvatures.swapaxes(1, 2) @ curvatures
        self.log_determinants = np.linalg.slogdet(curvatures @ curvatures.swapaxes(1, 2))[1]
        # The penalty on A, and a trace of damping that keeps the equations regular.
        self.fixed_penalty = np.diag(np.where(np.arange(self.size) < count, 1e-9, 1e-6))
        on_amplitude = amplitude.curvature() / AMPLITUDE_CURVATURE
        self.fixed_penalty[count:, count:] += on_amplitude.T @ on_amplitude

    def spline_through(self, log_velocity: Array) -> Array:
        """The coefficients that fit ln c at the data's frequencies, by least squares."""
        design = self.velocity_design
        damping = 1e-6 * self.roughness[0, : self.count, : self.count]
        return np.linalg.solve(design.T @ design + damping, design.T @ log_velocity)

    def predict(self, model: Array) -> _Prediction:
        """ρ = A·J0(ωr/c), with ∂ρ/∂ ln c = A·(ωr/c)·J1(ωr/c) and ∂ρ/∂A = J0(ωr/c); and likewise for J0 − J2."""
        log_velocity = (self.velocity_design @ model[: self.count]).clip(0.0, 15.0)
        phase = self.omega_r * np.exp(-log_velocity)
        amplitude = self.amplitude_design @ model[self.count :]
        value, slope = self.formula(phase)
        by_log_velocity = self.velocity_design.T * (-amplitude * slope * phase)
        by_amplitude = self.amplitude_design.T * value
        return _Prediction(phase, amplitude, amplitude * value, np.concatenate([by_log_velocity, by_amplitude]).T)

    def penalty(self, prior: _Prior) -> Array:
        """HᵀH/σ_h², for ln c and A together."""
        return self.roughness[prior.family] / prior.smoothing**2 + self.fixed_penalty

    def anchor_equations(self, anchors: Anchors | None) -> tuple[Array, Array]:
        """What the anchors add to the matrix of the normal equations, and to their right side."""
        matrix = np.zeros((self.size, self.size))
        vector = np.zeros(self.size)
        if anchors is not None and anchors.frequency.size:
            design = self.velocity.at(anchors.frequency) / anchors.error[:, None]
            matrix[: self.count, : self.count] = design.T @ design
            vector[: self.count] = design.T @ (np.log(anchors.velocity) / anchors.error)
        return matrix, vector

    def noise_ratio(self, residual: Array, white_residuals: Array, phase: Array) -> Array:
        """The rms of the residual over that of `white_residuals` (frequency, draw), at the lags of the signal."""
        residuals = np.column_stack([residual, white_residuals])
        demodulated = residuals * (np.exp(1j * phase) / self.envelope)[:, None]
        # A window of about one cycle of the spectrum keeps the lags within half the group delay of the signal's.
        cycle = int(np.clip(1.5 * np.pi * phase.size / max(np.ptp(phase), 1), 1, phase.size // 3))
        parts = demodulated.view(float)  # each real part beside its imaginary part
        for _ in range(2):
            parts = uniform_filter1d(parts, cycle, axis=0, mode="constant")
        power = parts[:, ::2] ** 2 + parts[:, 1::2] ** 2
        frequency = self.frequency
        reach = np.maximum(frequency * np.expm1(NOISE_REACH), 4 * cycle * (frequency[1] - frequency[0]))
        nearby = SlidingWindows.between(frequency, frequency - reach * 0.6, frequency + reach)
        observed = nearby.sum(power[:, 0])
        expected = nearby.sum(power[:, 1:].mean(axis=1))
        return np.sqrt(observed / np.maximum(expected, 1e-300))


def _envelope(data: Array, phase: Array, formula: Formula) -> Array:
    """A first guess at A, from the power over about a cycle. Spectra that were not whitened range over decades."""
    phase = np.maximum.accumulate(phase)
    reach = np.maximum(0.75 * np.pi, 0.05 * phase)
    nearby = SlidingWindows.between(phase, phase - reach, phase + reach)

    def smoothed(values: Array) -> Array:
        return nearby.mean(nearby.mean(values))

    power = smoothed(data**2) / smoothed(formula(phase)[0] ** 2)
    envelope = np.sqrt(np.maximum(power, 1e-8 * power.max()))
    if envelope.max() > LEAST_ENVELOPE_RANGE * envelope.min():
        return envelope
    # Noise alone moves it by a fifth. What the spline for A can follow is better left to that.
    return np.full(envelope.size, np.median(envelope))


def _likeliest_prior(problem: _Problem, information: Array, right_side: Array, model: Array) -> _Prior:
    """The smoothing and the family of penalty with the greatest marginal likelihood, in the linearised problem.

    Only the loosest smoothing is solved for, with a matrix M. A tighter one adds t·HᵀH to M, and what that does to the
    misfit and to the determinant follows from the eigenvalues of H M⁻¹ Hᵀ, by Woodbury's identity.
    """
    # The first axis of what follows is the family.
    count, loosest = problem.count, SMOOTHINGS[-1]
    penalties = problem.roughness / loosest**2 + problem.fixed_penalty
    matrices = information + penalties
    inverses = np.linalg.inv(matrices)
    change = inverses @ (right_side - matrices @ model)[..., None]
    solutions = model[:, None] + change
    misfit = np.sum(change * (information @ change - 2 * (right_side - information @ model)[:, None]), axis=1)
    roughness = np.sum(solutions * (penalties @ solutions), axis=1)
    at_loosest = misfit + roughness + np.linalg.slogdet(matrices)[1][:, None]

    curvatures = problem.curvatures
    eigenvalues, axes = np.linalg.eigh(curvatures @ inverses[:, :count, :count] @ curvatures.swapaxes(1, 2))
    bends = axes.swapaxes(1, 2) @ (curvatures @ solutions[:, :count])
    tightening = SMOOTHINGS**-2 - loosest**-2  # t
    shrinking = 1 + np.maximum(eigenvalues, 0)[..., None] * tightening  # (family, axis, smoothing)
    from_tightening = np.sum(tightening * bends**2 / shrinking + np.log(shrinking), axis=1)

    log_prior_determinant = problem.log_determinants[:, None] - 2 * (count - 2) * np.log(SMOOTHINGS)
    twice_log_likelihood = log_prior_determinant - at_loosest - from_tightening
    # Averaging over the likely values, not taking the best, keeps a chance minimum from over-smoothing.
    likelihood = np.exp((twice_log_likelihood - twice_log_likelihood.max()) / 2)
    family = int(likelihood.sum(axis=1).argmax())
    return _Prior(float(SMOOTHINGS @ likelihood[family] / likelihood[family].sum()), family)

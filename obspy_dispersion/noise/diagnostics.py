"""The evidence behind a curve of `aki`."""

from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Fit, Pair, Spectrum
from obspy_dispersion.noise.plain_fit import Offsets, PlainFit
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.branches import RIVAL_BRANCHES, Branches
from obspy_dispersion.results.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class AkiDiagnostics(Diagnostics):
    """The spectrum of a pair, the fit to it, and the branches that were considered.

    With ``form="paper"`` no lag is muted, and `frequency` is that of the crossings. `branches` are then their trial
    numberings, and `branch_costs` how far each strays from `vmin` and `vmax`, in ln c. `covariance` is Menke's
    σ_ρ² M Mᵀ, `resolution` is that of c, and `smoothing` is his σ_h.

    Attributes
    ----------
    frequency : ndarray, shape (frequency,)
        The frequencies of the analysis, in Hz. They may span more than the curve's.
    branches : ndarray, shape (branch, frequency)
        Phase velocity on the chosen branch and then on its rivals, in m/s.
    branch_costs : ndarray, shape (branch,)
        Minus the logarithm of each branch's probability.
    fitted_frequency : ndarray, shape (fitted,)
        The part of `frequency` that was fitted, in Hz.
    covariance : ndarray, shape (fitted, fitted)
        Covariance of the fitted velocities, in (m/s)².
    resolution : ndarray, shape (fitted, fitted)
        A row is the kernel that averages the true ln c into that frequency's estimate. It has no unit.
    spectrum_frequency : ndarray, shape (bin,)
        The frequencies of the spectrum, in Hz.
    spectrum : ndarray, shape (bin,)
        The real part of the cross-spectrum, with late lags muted, in the units of the input correlation. Where RR and
        TT were fitted together, it is less the other wave's term.
    predicted : ndarray, shape (bin,)
        Aki's formula for the fitted c and A, in the units of `spectrum`.
    amplitude : ndarray, shape (bin,)
        The fitted A, in the units of `spectrum`.
    variance_reduction : float
        The share of the power of `spectrum` that `predicted` explains.
    smoothing : float
        The curvature of ln c against ln f that the fit expects. It has no unit.
    crossing_frequency : ndarray, shape (crossing,)
        Where the spectrum crosses zero, in Hz.
    crossing_velocity : ndarray, shape (crossing,)
        Phase velocity at each crossing, in m/s. The fit numbers them, unless the technique is zero crossings.
    lags : ndarray, shape (lag,)
        The lags of `correlation`, in s, out to twice the latest arrival.
    correlation : ndarray, shape (lag,)
        The correlation, over its largest absolute value.
    """

    frequency: Array
    branches: Array
    branch_costs: Array
    fitted_frequency: Array
    covariance: Array
    resolution: Array
    spectrum_frequency: Array
    spectrum: Array
    predicted: Array
    amplitude: Array
    variance_reduction: float
    smoothing: float
    crossing_frequency: Array
    crossing_velocity: Array
    lags: Array
    correlation: Array


def aki_diagnostics(pair: Pair, fit: Fit, branches: Branches) -> AkiDiagnostics:
    """`pair` is fitted on the first of `branches`."""
    band = pair.band
    (frequency, spectrum), waveform, crossings, _ = fit
    velocity = waveform.velocity(pair.frequency[band])
    covariance = waveform.relative_covariance(pair.frequency[band]) * np.outer(velocity, velocity)
    shifts = 2 * np.pi * (branches.cycles - branches.cycles[0])[:, None]
    phases = np.where(band, pair.phase, np.nan) + shifts
    lags, correlation = _correlation_for_figures(pair, pair.arrival[band].max(), pair.frequency[band][-1])
    return AkiDiagnostics(
        frequency=pair.frequency,
        branches=ratio(pair.omega_r(pair.frequency), np.where(phases > 0, phases, 0)),
        branch_costs=branches.cost,
        fitted_frequency=pair.frequency[band],
        covariance=covariance.astype(np.float32),
        resolution=waveform.resolution_at(pair.frequency[band]).astype(np.float32),
        spectrum_frequency=frequency,
        spectrum=spectrum.real,
        predicted=waveform.predicted,
        amplitude=waveform.amplitude,
        variance_reduction=float(1 - np.sum((spectrum.real - waveform.predicted) ** 2) / np.sum(spectrum.real**2)),
        smoothing=waveform.smoothing,
        crossing_frequency=crossings.frequency,
        crossing_velocity=crossings.velocity(pair.distance),
        lags=lags,
        correlation=correlation.astype(np.float32),
    )


def plain_diagnostics(
    pair: Pair, spectrum: Spectrum, fit: PlainFit, crossing_frequency: Array, offsets: Offsets
) -> AkiDiagnostics:
    frequency, data = spectrum
    branches = pair.omega_r(crossing_frequency) / offsets.phase[: 1 + RIVAL_BRANCHES]
    latest = 0.5 / np.diff(crossing_frequency).min()  # crossings are half a cycle apart
    lags, correlation = _correlation_for_figures(pair, latest, frequency[-1])
    return AkiDiagnostics(
        frequency=crossing_frequency,
        branches=branches,
        branch_costs=offsets.excess[: len(branches)],
        fitted_frequency=frequency,
        covariance=(fit.noise.var() * fit.operator @ fit.operator.T).astype(np.float32),
        resolution=fit.resolution.astype(np.float32),
        spectrum_frequency=frequency,
        spectrum=data,
        predicted=fit.predicted,
        amplitude=np.full(data.size, fit.amplitude),
        variance_reduction=float(1 - np.sum((data - fit.predicted) ** 2) / np.sum(data**2)),
        smoothing=fit.smoothing,
        crossing_frequency=crossing_frequency,
        crossing_velocity=branches[0],
        lags=lags,
        correlation=correlation.astype(np.float32),
    )


def _correlation_for_figures(pair: Pair, latest_arrival: float, highest_frequency: float) -> tuple[Array, Array]:
    """Lags in s and the scaled correlation there, thinned to about five samples in the shortest period."""
    data = pair.correlation.data
    delta = pair.correlation.delta
    zero_lag = data.size // 2
    reach = min(zero_lag, int(2 * latest_arrival / delta) + 1)
    stride = max(1, int(1 / (5 * highest_frequency * delta)))
    samples = np.arange(-reach, reach + 1, stride)
    return samples * delta, data[zero_lag + samples] / pair.peak

"""The slowness vector of a wave from its phase at three or more stations, followed across frequency."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.earthquake.validity import STATION_PHASE_SCATTER
from obspy_dispersion.numerics.beam import steering
from obspy_dispersion.numerics.jackknife import jackknife_error
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, small_sample

# The directions searched, about the expected one. Real waves stay within 20° (by judgement).
DEFLECTIONS = np.radians(np.arange(-36, 37, 1.5))
# Radians across the array between two plane waves, past which they are on different cycles: π and a margin
# (by judgement).
OTHER_CYCLE_PHASE = 1.2 * np.pi
RIVAL_CYCLE_HEIGHT = 0.9  # of the beam's peak; a rival as high leaves the cycle undecided (by judgement)
SLOWNESS_DRIFT = 0.2  # the most that slowness changes across a gap, per factor e in frequency (by judgement)
# Radians of unexpected phase across the array, past which a cycle may have slipped: well short of π (by judgement).
LARGEST_ARRAY_PHASE_JUMP = 2.0
BIWEIGHT_CUTOFF = 4.685  # standard deviations; gives Tukey's biweight 95% efficiency for normal errors


class Solution(NamedTuple):
    """The plane wave at each frequency; NaN where too few stations are usable."""

    wavenumber: Array  # (frequency, 2) ωp along and across the path, rad/m
    covariance: Array  # (frequency, 2, 2)
    residual: Array  # (station, frequency) radians
    connected: Array  # (frequency,) reached with no ambiguity of the cycle
    operator: Array  # (frequency, 2, station) the derivative of `wavenumber` by each station's lag, 1/m


class BeamPeak(NamedTuple):
    """The plane wave that best fits one frequency's phases."""

    wavenumber: Array  # (2,) along and across the path, rad/m
    height: float  # 1 if every station is in phase with it
    rival_height: float  # of the best plane wave on another cycle


def fit_plane_wave(
    design: Array, lag: Array, error: Array, usable: Array, start: Array, robust: bool
) -> tuple[Array, Array, Array, Array]:
    """The tripartite equation τ_j = t₀ + p·x_j at one frequency, solved in phase: lag_j = ωτ_j = design_j · terms.

    A row of `design` holds x_j first and 1 last, so the terms are ωp first and ωt₀ last. Each lag is taken on the
    cycle nearest the prediction, beginning from the terms `start`. The solution is exact for three stations, and
    least squares for more: `robust`, or with equal weights. Returns the terms, their covariance, each station's
    residual in radians, and the operator that takes lags to terms.
    """
    count = usable.sum()
    freedom = count - design.shape[1]
    terms = start.copy()
    terms[-1] += np.angle(np.sum(usable * np.exp(1j * (lag - design @ terms))))
    for step in range(6 if freedom > 0 else 1):
        residual = _wrapped(lag - design @ terms)
        weight = _station_weights(residual, error, usable, freedom, biweight=step > 2) if robust else 1.0 * usable
        operator = np.linalg.pinv(design * np.sqrt(weight)[:, None]) * np.sqrt(weight)
        terms += operator @ residual
    residual = _wrapped(lag - design @ terms)
    covariance = (operator * error**2) @ operator.T
    if freedom > 0:
        # Leaving out each station in turn shows errors that the noise does not explain. The larger variance counts.
        leverage = np.minimum(np.sum(design.T * operator, axis=0), 0.9)
        replicates = (operator * residual / (1 - leverage)).T[usable]
        spread = jackknife_error(replicates) * small_sample(freedom) / small_sample(count - 1)
        covariance += np.diag(np.maximum(spread**2 - np.diag(covariance), 0))
    return terms, covariance, residual, operator


def _wrapped(phase: Array) -> Array:
    return np.angle(np.exp(1j * phase))


def _station_weights(residual: Array, error: Array, usable: Array, freedom: int, *, biweight: bool) -> Array:
    """Inverse variances. With two stations to spare, outliers count less: by Huber's weights, or Tukey's biweight."""
    if freedom <= 0:
        return usable / error**2
    # A fit absorbs part of each residual, the more so the fewer stations there are to spare.
    scatter = MAD_TO_SIGMA * np.median(np.abs(residual[usable])) * np.sqrt(usable.sum() / freedom)
    weight = usable / (error**2 + scatter**2)
    if freedom == 1:
        return weight
    deviations = np.abs(residual) / np.hypot(error, max(scatter, STATION_PHASE_SCATTER))
    if biweight:
        return weight * np.maximum(1 - (deviations / BIWEIGHT_CUTOFF) ** 2, 1e-2) ** 2
    return weight * (1 / np.maximum(deviations, 1))


def follow_slowness(
    frequency: Array,
    xy: Array,
    lag: Array,
    error: Array,
    usable: Array,
    slowness_range: Array,
    *,
    curved: bool,
    robust: bool,
) -> Solution:
    """`fit_plane_wave` at each frequency, on one cycle throughout.

    The beam starts the fit where it is least ambiguous, and each frequency then starts from its neighbour.
    `xy` holds (along, across); `lag`, `error` and `usable` are (station, frequency); `slowness_range` is
    (2, frequency). `curved` also fits the wavefront's curvature.
    """
    # With positions in units of the array's size, every term is a phase across the array.
    size = np.ptp(xy, axis=0).max()
    curvature = [(xy[:, 1] / size) ** 2] if curved else []
    design = np.column_stack([xy / size, *curvature, np.ones(len(xy))])
    solution = Solution(
        np.full((frequency.size, 2), np.nan),
        np.full((frequency.size, 2, 2), np.nan),
        np.full(lag.shape, np.nan),
        np.zeros(frequency.size, bool),
        np.zeros((frequency.size, 2, len(xy))),
    )
    rows = np.flatnonzero(usable.sum(axis=0) >= max(design.shape[1], len(xy) / 2))
    if not rows.size:
        return solution
    first, peak = _clearest_beam(frequency, xy, lag, usable, slowness_range, rows)
    upward = rows[rows >= first]
    downward = rows[rows <= first][::-1]
    for side in (upward, downward):
        terms = np.append(peak.wavenumber * size, np.zeros(design.shape[1] - 2))
        connected = peak.rival_height < RIVAL_CYCLE_HEIGHT * peak.height
        previous = first
        for row in side:
            guess = terms * frequency[row] / frequency[previous]
            guess[-1] = 0
            terms, covariance, residual, operator = fit_plane_wave(
                design, lag[:, row], error[:, row], usable[:, row], guess, robust
            )
            jump = np.hypot(*(terms - guess)[:2])
            if abs(row - previous) > 1:  # across a gap, slowness may also have drifted unseen
                drift = SLOWNESS_DRIFT * np.hypot(*guess[:2]) * abs(np.log(frequency[row] / frequency[previous]))
                jump = max(jump, drift)
            if row != first:
                connected &= jump < LARGEST_ARRAY_PHASE_JUMP
            solution.wavenumber[row] = terms[:2] / size
            solution.covariance[row] = covariance[:2, :2] / size**2
            solution.residual[:, row] = residual
            solution.operator[row] = operator[:2] / size
            solution.connected[row] = connected
            previous = row
    return solution


def _clearest_beam(
    frequency: Array, xy: Array, lag: Array, usable: Array, slowness_range: Array, rows: Array
) -> tuple[int, BeamPeak]:
    """Of a dozen or so of the frequencies `rows`, the one whose beam stands highest over its rival; and its peak."""
    omega = 2 * np.pi * frequency
    size = np.ptp(xy, axis=0).max()
    counts = np.clip(np.ptp(slowness_range, axis=0) * omega * size * 3, 8, 200).astype(int)
    tried = rows[:: max(1, rows.size // 12)]
    peaks = []
    for row in tried:
        slowness = np.linspace(slowness_range[0, row], slowness_range[1, row], counts[row])
        peaks.append(_beam_peak(xy, lag[:, row], usable[:, row], omega[row] * slowness))
    best = int(np.argmax([peak.height - max(peak.rival_height, 0.5) for peak in peaks]))
    return tried[best], peaks[best]


def _beam_peak(xy: Array, lag: Array, usable: Array, wavenumbers: Array) -> BeamPeak:
    """The best plane wave with one of these wavenumbers and one of DEFLECTIONS."""
    vectors = steering(xy[usable][:, ::-1], wavenumbers[:, None], DEFLECTIONS)
    beam = np.abs(vectors @ np.exp(1j * lag[usable])) / np.sqrt(usable.sum())
    grid = wavenumbers[:, None, None] * np.stack([np.cos(DEFLECTIONS), np.sin(DEFLECTIONS)], axis=1)
    best = np.unravel_index(beam.argmax(), beam.shape)
    other_cycle = np.ptp((grid - grid[best]) @ xy[usable].T, axis=2) > OTHER_CYCLE_PHASE
    return BeamPeak(grid[best], float(beam[best]), float(beam[other_cycle].max(initial=0)))

"""Phase velocity and direction of arrival from three or more stations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.public import public
from obspy_dispersion.earthquake.evidence import TrainDiagnostics, train_evidence
from obspy_dispersion.earthquake.faults import Faults, find_faults, no_faults
from obspy_dispersion.earthquake.settings import EarthquakeSettings
from obspy_dispersion.earthquake.slowness import DEFLECTIONS, Solution
from obspy_dispersion.earthquake.validity import LARGEST_EARTHQUAKE_ERROR, finish_train, station_scatter
from obspy_dispersion.earthquake.wavefield import Gradient
from obspy_dispersion.earthquake.wavefront import (
    LARGEST_WAVEFRONT_SCATTER,
    STATIONS_TO_LOCATE_FAULT,
    WavefrontFit,
    fit_agreeing,
    fit_wavefront,
)
from obspy_dispersion.ingest.origin import EventLike
from obspy_dispersion.ingest.path import path_of
from obspy_dispersion.numerics.geometry import thinness
from obspy_dispersion.numerics.grids import interpolate
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, SMOOTH_WIDTH, local_fit, nanmedian, roughness
from obspy_dispersion.picking.branches import IMPLAUSIBLE_COST, ratio_cost
from obspy_dispersion.picking.finish import ErrorTerm, Rule, flags_of
from obspy_dispersion.picking.guide import Guide
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points
from obspy_dispersion.trains.train import Train, find_train

# The layout's width over its length, which is 1 for an equilateral triangle. Under this it is too thin (by judgement).
THIN_TRIANGLE = 0.12
# Of the well-measured points. If more come from outside the directions searched, all are flagged (by judgement).
LARGEST_DEFLECTED_SHARE = 0.25
LEAST_SLOPE_POINTS = 3  # the curve's slope is that of a parabola, which takes three points


@dataclass(frozen=True, eq=False, repr=False)
class TripartiteDiagnostics(TrainDiagnostics):
    """The evidence of `tripartite`, besides that of `TrainDiagnostics`.

    Attributes
    ----------
    slowness : ndarray, shape (frequency, 2)
        The slowness vector p, along and across the path, in s/m.
    back_azimuth_sigma : ndarray, shape (point,)
        The standard error of the curve's `back_azimuth`, in degrees, at the curve's own frequencies.
    path_azimuth : float
        The path's back azimuth, in degrees: the one given, or the great circle's, or with no event that of the
        envelopes' delays.
    residual : ndarray, shape (station, frequency)
        Each station's phase lag less the plane wave's, in radians.
    """

    slowness: Array
    back_azimuth_sigma: Array
    path_azimuth: float
    residual: Array


class Arrival(NamedTuple):
    """The curve, and the measured direction on which pairs of its stations can be projected."""

    curve: DispersionCurve
    train: Train  # without the stations that disagree, or the frequencies at which they do
    deflection: Array  # degrees clockwise of the path, smoothed, at the train's frequencies
    deflection_error: Array  # degrees; NaN where the point is flagged
    faults: Faults


@public(EarthquakeSettings)
def tripartite(
    stream: Stream,
    inventory: Inventory | None = None,
    event: EventLike | None = None,
    *,
    form: str | None = None,
    guide: Guide | None = None,
    back_azimuth: float | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Phase velocity and direction of arrival of an earthquake's surface waves, from three or more stations.

    At each frequency, the phase delays τ_j at the stations x_j give the slowness vector p::

        τ_j = t₀ + p·x_j,    c = 1 / |p|

    and the waves travel along p. This is the tripartite method, as used by Ogawa and Kasahara (1983). It is exact for
    three stations, and a robust fit for more. The coordinates are distance from the epicentre and offset along the
    wavefront, so that its curvature drops out. With no event, the direction comes from the data. A station that
    disagrees with the others over the band is left out. One that does in a part of the band is left out there, and
    named in `notes`.

    Parameters
    ----------
    stream : Stream
        Records of one earthquake or other transient, at three or more stations that are not in a line. They are not
        changed.
    {shared}

    Returns
    -------
    DispersionCurve
        The fundamental mode's phase velocity, with `back_azimuth` at each frequency. Its `diagnostics` hold the
        slowness vectors, the stations' residuals, and the direction's error `back_azimuth_sigma`.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> data = od.synthetic.earthquake([(0, 45), (0.4, 45.5), (-0.4, 45.5)], lambda f: 4200 - 1e4 * f, event)
    >>> curve = od.tripartite(*data, event, frequencies=[0.03])
    >>> curve.velocity.round(-2).tolist(), curve.back_azimuth.round().tolist()
    ([3900.0], [270.0])
    """
    settings = EarthquakeSettings.from_arguments(locals())
    train = find_train(
        stream, inventory, event, settings, 3, "tripartite", tapered=settings.tapered, plain=settings.as_published
    )
    return solve_arrival(train, settings).curve


def solve_arrival(train: Train, settings: EarthquakeSettings) -> Arrival:
    """`tripartite`, on a train that is found already."""
    train.require(3, "tripartite")

    # Transform: τ_j = t₀ + p·x_j at each frequency, which `slowness.fit_plane_wave` solves.
    # Pick: the whole cycles in τ_j are chosen with it, from a beam, by `slowness.follow_slowness`.
    train, fit, faults = _plane_fit(train, settings) if settings.as_published else _robust_fit(train, settings)
    velocity, deflection = velocity_and_direction(train.frequency, fit.solution.wavenumber)

    # Errors and flags
    fit_error, direction_error = _fit_errors(fit.solution)
    errors = [ErrorTerm("noise, and the stations' scatter about the plane wave", fit_error)]
    if len(train.arrival) < STATIONS_TO_LOCATE_FAULT:
        unseen = _unseen_scatter_error(train.path.xy, fit.solution.wavenumber)
        errors.append(ErrorTerm("scatter that so few stations cannot show", unseen, judged=False))
    # Where too few records were usable to give a velocity, their flags say why.
    inherited = np.where(np.isfinite(velocity), 0, np.bitwise_or.reduce(fit.flags, axis=0))
    rules = _wavefront_rules(train, fit, velocity)
    unflagged = (inherited | flags_of(rules)) == 0
    rules += _plausibility_rules(train, velocity, fit_error, deflection, unflagged)
    weight = np.einsum("fi,fij->jf", fit.solution.wavenumber, fit.solution.operator)
    gradient = Gradient(weight / np.hypot(*fit.solution.wavenumber.T), fit.amplitude, fit.flags == 0)
    points = finish_train(train, velocity, gradient, errors, rules, inherited)
    valid = points.flags == 0
    direction_sigma = np.degrees(np.hypot(direction_error, roughness(train.frequency, deflection, valid)))

    # Result
    curve = _curve(train, fit, points, deflection, direction_sigma)
    curve = replace(curve, notes=(*curve.notes, *faults.notes.values()))
    turn = _smoothed_deflection(train.frequency, deflection, valid)
    if settings.as_published:
        turn = np.where(valid, np.degrees(deflection), turn)
    return Arrival(curve, train, turn, np.where(valid, direction_sigma, np.nan), faults)


def velocity_and_direction(frequency: Array, wavenumber: Array) -> tuple[Array, Array]:
    """c = 1 / |p| = ω / |k|, and the direction of p in radians clockwise of the path.

    `wavenumber` is k = ωp, as (frequency, 2): along and across the path.
    """
    along, across = wavenumber.T
    return 2 * np.pi * frequency / np.hypot(along, across), np.arctan2(across, along)


def _plane_fit(train: Train, settings: EarthquakeSettings) -> tuple[Train, WavefrontFit, Faults]:
    """The paper's form: every station, at its place on the map."""
    plane = path_of(train.records.sensors, None, train.path.direction)
    train = replace(train, path=train.path._replace(along=plane.along, across=plane.across))
    return train, fit_wavefront(train, settings), no_faults(train)


def _robust_fit(train: Train, settings: EarthquakeSettings) -> tuple[Train, WavefrontFit, Faults]:
    """The stations that agree, at the frequencies where they do."""
    train, fit = fit_agreeing(train, settings)
    fit = _refitted(train, settings, fit)
    faults = find_faults(train, fit)
    if faults.notes:
        train = faults.applied(train)
        fit = _refitted(train, settings, fit)
    return train, fit, faults


def _refitted(train: Train, settings: EarthquakeSettings, fit: WavefrontFit) -> WavefrontFit:
    """The fit again, with the measured delays taken out: the windows then smooth a phase that no longer turns."""
    found = fit.solution.connected
    if not found.any():
        return fit
    frequency = train.frequency
    x = np.log(frequency)
    wavenumber = []
    for component in fit.solution.wavenumber.T:
        smooth = local_fit(x, component / frequency, found.astype(float), SMOOTH_WIDTH)[0]
        wavenumber.append(np.interp(x, x[found], smooth[found]) * frequency)
    lag = train.path.xy @ np.array(wavenumber)
    _, expected = train.observe()
    return fit_wavefront(train, settings, lag - lag.mean(axis=0) - expected + expected.mean(axis=0))


def _gradients(wavenumber: Array) -> tuple[Array, Array]:
    """The derivatives (frequency, 2) of ln |k|, and of the direction of k, by k."""
    along, across = wavenumber.T
    squared = np.hypot(along, across)[:, None] ** 2
    return wavenumber / squared, np.column_stack([-across, along]) / squared


def _fit_errors(solution: Solution) -> tuple[Array, Array]:
    """The velocity's relative error, and the direction's in radians, from the covariance of k."""

    def propagated(gradient: Array) -> Array:
        return np.sqrt(np.einsum("fi,fij,fj->f", gradient, solution.covariance, gradient))

    of_length, of_direction = _gradients(solution.wavenumber)
    return propagated(of_length), propagated(of_direction)


def _unseen_scatter_error(xy: Array, wavenumber: Array) -> Array:
    """The velocity's relative error if each station's phase is off by `station_scatter`."""
    phases_to_wavenumber = np.linalg.pinv(np.column_stack([xy, np.ones(len(xy))]))[:2]
    scatter = station_scatter(np.hypot(*wavenumber.T), np.ptp(xy, axis=0).max())
    of_length, _ = _gradients(wavenumber)
    return scatter * np.linalg.norm(of_length @ phases_to_wavenumber, axis=1)


def _wavefront_rules(train: Train, fit: WavefrontFit, velocity: Array) -> list[Rule]:
    """Whether the stations determine one plane wave."""
    residual = np.where(fit.flags == 0, fit.solution.residual, np.nan)
    scatter = MAD_TO_SIGMA * nanmedian(np.abs(residual))
    return [
        Rule("a cycle may have slipped", Flag.AMBIGUOUS, np.isfinite(velocity) & ~fit.solution.connected),
        Rule("the phases fit no one wavefront", Flag.LOW_COHERENCE, scatter > LARGEST_WAVEFRONT_SCATTER),
        Rule("the stations are nearly in a line", Flag.GEOMETRY, thinness(train.path.xy) < THIN_TRIANGLE),
    ]


def _plausibility_rules(train: Train, velocity: Array, error: Array, deflection: Array, valid: Array) -> list[Rule]:
    """Among few stations, a faulty one shows only as a curve that no ground has, or as a wrong direction."""
    if valid.sum() < LEAST_SLOPE_POINTS:
        return []
    frequency = train.frequency
    # d ln k / d ln f is c/U.
    steepness = local_fit(np.log(frequency), np.log(frequency / velocity), valid.astype(float), SMOOTH_WIDTH)[1]
    group = velocity[valid] / np.maximum(steepness[valid], 0.1)
    cost = ratio_cost(velocity[valid], group, error[valid] / SMOOTH_WIDTH)
    deflected = (np.abs(deflection) > DEFLECTIONS[-1]) & np.isfinite(train.path.distance).all()
    # A wrong phase turns the direction most at long periods, and biases the shorter ones too.
    precise = valid & (error < LARGEST_EARTHQUAKE_ERROR)
    deflected_share = deflected[precise].mean() if precise.any() else 0.0
    return [
        Rule("no ground has this ratio of c to U", Flag.DISAGREEMENT, bool(np.median(cost) > IMPLAUSIBLE_COST)),
        Rule("the wave comes from far off the path", Flag.DISAGREEMENT, deflected),
        Rule(
            "much of the band comes from far off the path", Flag.DISAGREEMENT, deflected_share > LARGEST_DEFLECTED_SHARE
        ),
    ]


def _curve(
    train: Train, fit: WavefrontFit, points: Points, deflection: Array, direction_sigma: Array
) -> DispersionCurve:
    path = train.path
    provenance = train.records.provenance()
    diagnostics = TripartiteDiagnostics(
        **train_evidence(train, fit.amplitude, points.flags == 0),
        slowness=fit.solution.wavenumber / (2 * np.pi * train.frequency[:, None]),
        back_azimuth_sigma=interpolate(train.frequency, direction_sigma, provenance.wanted),
        path_azimuth=path.direction,
        residual=fit.solution.residual.astype(np.float32),
    )
    return build_curve(
        "tripartite",
        points,
        provenance,
        back_azimuth=path.direction + np.degrees(deflection),
        distance=float(path.distance.mean()) if np.isfinite(path.distance).all() else None,
        diagnostics=diagnostics,
    )


def _smoothed_deflection(frequency: Array, deflection: Array, valid: Array) -> Array:
    """In degrees, at every frequency, from the valid points' radians. With no valid point it is zero."""
    if not valid.any():
        return np.zeros(frequency.size)
    x = np.log(frequency)
    smooth = local_fit(x, np.degrees(deflection), valid.astype(float), SMOOTH_WIDTH / 2)[0]
    return np.interp(x, x[valid], smooth[valid])

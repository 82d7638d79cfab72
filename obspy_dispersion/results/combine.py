"""One estimate from several: views of the same data, or independent measurements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, nanmedian, ratio, small_sample
from obspy_dispersion.results.curve import DispersionCurve, fits_of
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.line import LINE_NOTE, is_line
from obspy_dispersion.results.points import Points, resample, stack

DISAGREEMENT_SIGMAS = 3.0  # chance alone passes this once in 370 comparisons
NEGLIGIBLE = 0.005  # relative; the methods' approximations alone differ by so much (by judgement)
OUTLIER_SIGMAS = 4.0  # generous, as the spread of a few values is itself poorly known (by judgement)
WIDEST_SPREAD = 0.2  # relative; curves that differ by more are not of one ground (by judgement)
LARGEST_ERROR = 0.1  # relative; past this a point says little, and its error is no longer linear (by judgement)
LARGEST_JUDGED_LINE_ERROR = 0.08  # relative; all that a valid pair can have besides the error of direction


class Mean(NamedTuple):
    points: Points
    shares: Array  # (estimate, frequency): the weight of each in the mean


def merge(points: Points) -> Mean:
    """Merge estimates from the same data. Their errors are taken as fully correlated, so none averages down."""
    valid = points.flags == 0
    velocity = np.where(valid, points.velocity, 0)
    sigma = np.where(valid, points.sigma, 0)
    # Steeper than inverse variance: a worse view of the same data adds its own bias and little else.
    weight = ratio(1, sigma**4, 0)
    weight = ratio(weight, weight.sum(axis=0), 0)
    mean = np.sum(weight * velocity, axis=0)
    scatter = np.sqrt(np.sum(weight * (velocity - mean) ** 2, axis=0))
    error = np.maximum(np.sum(weight * sigma, axis=0), scatter)
    allowed = DISAGREEMENT_SIGMAS * np.hypot(sigma[:, None], sigma) + NEGLIGIBLE * mean
    clash = np.any((np.abs(velocity[:, None] - velocity) > allowed) & valid[:, None] & valid, axis=(0, 1))
    return _or_least_doubtful(Points(mean, error, flag_where(clash, Flag.DISAGREEMENT)), weight, points)


def _or_least_doubtful(result: Points, weight: Array, points: Points) -> Mean:
    """Where no estimate is valid, show the one with the fewest flags and the smallest error."""
    count = sum((points.flags >> bit) & 1 for bit in range(len(Flag)))
    doubt = count + np.nan_to_num(np.minimum(points.sigma / points.velocity, 0.9), nan=0.9)
    best = np.argmin(np.where(np.isnan(points.velocity), doubt + len(Flag), doubt), axis=0)[None]
    measured = np.any(points.flags == 0, axis=0)
    shown = (
        np.where(measured, new, np.take_along_axis(old, best, 0)[0]) for new, old in zip(result, points, strict=True)
    )
    return Mean(Points(*shown), np.where(measured, weight, np.arange(len(weight))[:, None] == best))


def pool(points: Points, independent: bool) -> Mean:
    """Average measurements without their outliers. The error covers their scatter, and their own errors."""
    velocity = np.where(points.flags == 0, points.velocity, np.nan)
    sigma = np.where(points.flags == 0, points.sigma, np.nan)
    middle = nanmedian(velocity)
    typical = np.nan_to_num(nanmedian(sigma))
    spread = np.fmax(MAD_TO_SIGMA * nanmedian(np.abs(velocity - middle)), NEGLIGIBLE * middle)
    kept = np.abs(velocity - middle) <= OUTLIER_SIGMAS * np.fmax(spread, typical)
    # With the spread in the weights, one over-confident curve cannot carry the mean.
    sigma = np.where(np.isnan(sigma), typical, sigma)
    weight = np.where(kept, ratio(1, sigma**2 + spread**2), 0)
    weight = ratio(weight, weight.sum(axis=0), 0)
    velocity = np.where(kept, velocity, 0)
    sigma = np.where(kept, sigma, 0)
    count = kept.sum(axis=0)
    mean = np.sum(weight * velocity, axis=0)
    scatter = np.sqrt(ratio(np.sum(weight * (velocity - mean) ** 2, axis=0), count - 1, 0))
    own = np.sqrt(np.sum((weight * sigma) ** 2, axis=0)) if independent else np.sum(weight * sigma, axis=0)
    error = np.maximum(scatter * small_sample(count - 1), own)
    flags = flag_where(error > LARGEST_ERROR * mean, Flag.UNCERTAIN)
    flags |= flag_where(spread > np.fmax(WIDEST_SPREAD * middle, DISAGREEMENT_SIGMAS * typical), Flag.DISAGREEMENT)
    return _or_least_doubtful(Points(mean, np.where(error > 0, error, np.nan), flags), weight, points)


def pool_sources(points: Points) -> Mean:
    """Average the sources of one spread. They see the ground from unlike places, so the error is their spread.

    Where few are valid that is poorly known, and is taken to be no less than is usual along the curve.
    """
    mean, shares = pool(points, independent=False)
    count = np.count_nonzero(shares, axis=0)
    squares = np.sum(shares * (points.velocity / mean.velocity - 1) ** 2, axis=0)
    spread = np.sqrt(ratio(squares * count, count - 1))
    usual = nanmedian(np.where(mean.flags == 0, spread, np.nan))
    sigma = np.fmax(mean.sigma, np.fmax(spread, usual) * mean.velocity)
    flags = mean.flags | flag_where((mean.flags == 0) & (sigma > LARGEST_ERROR * mean.velocity), Flag.UNCERTAIN)
    return Mean(Points(mean.velocity, sigma, flags), shares)


def average(curves: Sequence[DispersionCurve]) -> DispersionCurve:
    """The robust mean of curves of one wave, kind and mode."""
    curves = [curve for curve in curves if len(curve)]
    if not curves:
        raise DispersionError("there is no curve to average")
    if len(types := {f"{curve.wave} {curve.kind} mode {curve.mode}" for curve in curves}) > 1:
        raise DispersionError(f"cannot average unlike curves ({', '.join(sorted(types))}); select() one type first")
    frequency = np.unique(np.concatenate([curve.frequency for curve in curves]))
    if frequency.size > 3 * max(map(len, curves)):
        frequency = log_grid(frequency[0], frequency[-1])
    # Pairs under one earthquake share its wavefield and their stations, so their errors do not average down.
    one_event = curves[0].event is not None and all(curve.event == curves[0].event for curve in curves)
    points = stack([resample(curve, frequency) for curve in curves])
    sensors = [sensor for curve in curves for sensor in curve.stations]
    if all(curve.method == "aki" for curve in curves) and is_line(sensors):
        line = derived(curves, frequency, _pool_along_line(points), "average")
        return replace(line, notes=tuple(dict.fromkeys((*line.notes, LINE_NOTE))))
    return derived(curves, frequency, pool(points, independent=not one_event), "average")


def _pool_along_line(points: Points) -> Mean:
    """The pairs of a line all face the noise alike, so their errors do not average down.

    As for each pair, the unknown direction widens sigma and flags no point.
    """
    mean, shares = pool(points, independent=False)
    judged = points._replace(sigma=np.minimum(points.sigma, LARGEST_JUDGED_LINE_ERROR * points.velocity))
    return Mean(mean._replace(flags=pool(judged, independent=True).points.flags), shares)


def derived(curves: Sequence[DispersionCurve], frequency: Array, mean: Mean, method: str) -> DispersionCurve:
    """The `mean` of `curves` as a curve, which carries what they have in common."""
    first = curves[0]
    contributing = [curve for curve in curves if curve.valid.any()] or curves
    stations = {sensor.id: sensor for curve in contributing for sensor in curve.stations}
    starts = [curve.starttime for curve in curves if curve.starttime is not None]
    ends = [curve.endtime for curve in curves if curve.endtime is not None]
    fits = [
        fit.weighted(frequency, share)
        for curve, share in zip(curves, mean.shares, strict=True)
        for fit in fits_of(curve)
    ]
    counted = [curve for curve in contributing if curve.valid.any()]
    if not all(map(fits_of, counted)):  # the fits would describe only a part of the mean
        fits = []
    return replace(
        first,
        frequency=frequency,
        **mean.points._asdict(),
        method=method,
        effective=any(curve.effective for curve in contributing),
        fits=tuple(fit for fit in fits if fit.weight.any()),
        stations=tuple(stations.values()),
        rejected={name: why for curve in curves for name, why in curve.rejected.items() if name not in stations},
        left_out=tuple(
            {item.id: item for curve in curves for item in curve.left_out if item.id not in stations}.values()
        ),
        back_azimuth=None,
        event=first.event if all(curve.event == first.event for curve in curves) else None,
        distance=first.distance if all(curve.distance == first.distance for curve in curves) else None,
        starttime=min(starts, default=None),
        endtime=max(ends, default=None),
        settings={
            name: value
            for name, value in first.settings.items()
            if all(curve.settings.get(name, value) == value for curve in curves)
        },
        notes=tuple(note for note in first.notes if all(note in curve.notes for curve in curves)),
        diagnostics=None,
    )

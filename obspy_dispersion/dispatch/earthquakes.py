"""Choose the pairs of a network that lie along the path, and run the earthquake estimators."""

from dataclasses import replace

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.combine import average
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.flags import Flag
from obspy_dispersion.core.work import with_progress
from obspy_dispersion.earthquake.tripartite import Arrival, solve_arrival
from obspy_dispersion.earthquake.two_station import GREAT_CIRCLE_ERROR, WIDEST_ANGLE, pair_angle, pair_curve
from obspy_dispersion.earthquake.wavefront import LARGEST_SCATTER, LEAST_FAULT, misfit_of
from obspy_dispersion.prepare.train import Train

NEAR_PATH = 20.0  # degrees; with the direction known to 1°, the projection then costs under 0.7%
MOST_PAIRS = 100  # the longest are kept: they are the most precise


def _pairs(train: Train) -> Array:
    first, second = np.triu_indices(train.path.along.size, 1)
    along, across = (values[second] - values[first] for values in (train.path.along, train.path.across))
    angle = pair_angle(along, across)
    if angle.min() > WIDEST_ANGLE:
        raise UnsuitableError(
            f"every pair of stations lies across the path, {angle.min():.0f}° or more from it. Use tripartite"
        )
    chosen = np.flatnonzero(angle <= max(NEAR_PATH, angle.min()))
    chosen = np.sort(chosen[np.argsort(-np.abs(along[chosen]))[:MOST_PAIRS]])
    return np.column_stack([first[chosen], second[chosen]])


def _pair_curves(train: Train, arrival: Arrival | None) -> list[DispersionCurve]:
    direction: tuple[Array, ...] = ()
    if arrival is not None:
        train = arrival.train
        direction = arrival.deflection, np.nan_to_num(arrival.deflection_error, nan=GREAT_CIRCLE_ERROR)
    pairs = with_progress(_pairs(train), "pairs", train.records.options.get("progress", False))
    return [pair_curve(train.subset(pair), *direction) for pair in pairs]


def earthquake_curves(train: Train, method: str) -> tuple[list[DispersionCurve], str]:
    """The curves of "auto", "tripartite" or "two_station", and a remark on what went amiss."""
    if method == "tripartite":
        return [solve_arrival(train).curve], ""
    if train.path.along.size == 2:
        return [pair_curve(train)], ""
    try:
        arrival = solve_arrival(train)
    except UnsuitableError as error:
        pairs = _pair_curves(train, None)
        return ([average(pairs), *pairs] if method == "auto" else pairs), f"Not run: {error}."
    if method == "two_station":
        return _pair_curves(train, arrival), ""
    try:
        mean = average(_pair_curves(train, arrival))
    except UnsuitableError as error:
        return [arrival.curve], f"Not run: {error}."
    residual = arrival.curve.diagnostics.residual
    limit = (LEAST_FAULT if len(residual) == 4 else LARGEST_SCATTER) / 2
    if len(residual) >= 4 and not arrival.curve.valid.any() and misfit_of(residual) > limit:
        remark = "The stations fit no single wavefront. Check the event, and the stations' positions and clocks."
        return [arrival.curve, replace(mean, flags=mean.flags | int(Flag.DISAGREEMENT))], remark
    # The recommended curve comes first, and one with no valid point is no recommendation.
    return ([arrival.curve, mean] if arrival.curve.valid.any() or not mean.valid.any() else [mean, arrival.curve]), ""

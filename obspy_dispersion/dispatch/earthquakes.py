"""Choose the pairs of a network that lie along the path, and run the earthquake estimators."""

from dataclasses import replace

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.earthquake.settings import EarthquakeSettings, TwoStationSettings
from obspy_dispersion.earthquake.tripartite import Arrival, solve_arrival
from obspy_dispersion.earthquake.two_station import (
    GREAT_CIRCLE_ERROR,
    WIDEST_ANGLE,
    pair_angle,
    pair_curve,
)
from obspy_dispersion.earthquake.wavefront import fits_no_wavefront
from obspy_dispersion.results.combine import average
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.trains.train import Train

NEAR_PATH = 20.0  # degrees; with the direction known to 1°, the projection then costs under 0.7%
# The average takes the longest pairs. They are the most precise, and share one wavefield, so more add nothing
# (by judgement).
MOST_AVERAGED_PAIRS = 100
MOST_DRAWN_PAIRS = 200  # keep their waveforms and correlogram, which are most of a pair's memory (by judgement)


def _pairs(train: Train, most: int | None) -> Array:
    """(pair, 2): the stations of each pair that lies along the path, or of the one that is nearest to it.

    With `most`, only so many of the longest.
    """
    first, second = np.triu_indices(train.path.along.size, 1)
    along, across = (values[second] - values[first] for values in (train.path.along, train.path.across))
    angle = pair_angle(along, across)
    if angle.min() > WIDEST_ANGLE:
        raise UnsuitableError(
            f"every pair of stations lies across the path, {angle.min():.0f}° or more from it. Use tripartite"
        )
    chosen = np.flatnonzero(angle <= max(NEAR_PATH, angle.min()))
    chosen = np.sort(chosen[np.argsort(-np.abs(along[chosen]))[:most]])
    return np.column_stack([first[chosen], second[chosen]])


def _pair_curve(
    train: Train, pair: Array, settings: TwoStationSettings, arrival: Arrival | None, drawn: bool
) -> DispersionCurve:
    if arrival is None:
        return pair_curve(train.subset(pair), settings, drawn=drawn)
    direction_error = np.nan_to_num(arrival.deflection_error, nan=GREAT_CIRCLE_ERROR)
    station_error = np.hypot(*arrival.faults.error[pair])
    curve = pair_curve(train.subset(pair), settings, arrival.deflection, direction_error, station_error, drawn=drawn)
    for station in sorted(arrival.faults.notes.keys() & pair.tolist()):
        curve = with_note(curve, arrival.faults.notes[station])
    return curve


def _pair_curves(train: Train, settings: TwoStationSettings, arrival: Arrival | None) -> list[DispersionCurve]:
    """Every pair along the path. Of very many, those with the most valid points keep what their figures need."""
    train = train if arrival is None else arrival.train
    pairs = _pairs(train, None)
    few = len(pairs) <= MOST_DRAWN_PAIRS
    curves = [
        _pair_curve(train, pair, settings, arrival, few) for pair in with_progress(pairs, "pairs", settings.progress)
    ]
    if not few:
        for index in np.argsort([-curve.valid.sum() for curve in curves], kind="stable")[:MOST_DRAWN_PAIRS]:
            curves[index] = _pair_curve(train, pairs[index], settings, arrival, True)
    return curves


def _pairs_average(settings: TwoStationSettings, arrival: Arrival) -> DispersionCurve:
    pairs = with_progress(_pairs(arrival.train, MOST_AVERAGED_PAIRS), "pairs", settings.progress)
    mean = average([_pair_curve(arrival.train, pair, settings, arrival, False) for pair in pairs])
    return replace(mean, notes=tuple(dict.fromkeys((*mean.notes, *arrival.faults.notes.values()))))


def _remarked(curves: list[DispersionCurve], remark: str) -> list[DispersionCurve]:
    return [with_note(curves[0], remark), *curves[1:]]


def tripartite_curves(train: Train, settings: EarthquakeSettings) -> list[DispersionCurve]:
    return [solve_arrival(train, settings).curve]


def path_curves(train: Train, settings: TwoStationSettings) -> list[DispersionCurve]:
    """`two_station` for each pair along the path, projected on the direction that all the stations measure."""
    if train.path.along.size == 2:
        return [pair_curve(train, settings)]
    try:
        arrival = solve_arrival(train, settings)
    except UnsuitableError as error:
        return _remarked(_pair_curves(train, settings, None), f"Not run: {error}.")
    return _pair_curves(train, settings, arrival)


def earthquake_curves(train: Train, settings: TwoStationSettings) -> list[DispersionCurve]:
    """`tripartite` and the average of the pairs, or as much of that as the layout allows."""
    if train.path.along.size == 2:
        return [pair_curve(train, settings)]
    try:
        arrival = solve_arrival(train, settings)
    except UnsuitableError as error:
        pairs = _pair_curves(train, settings, None)
        return _remarked([average(pairs), *pairs], f"Not run: {error}.")
    try:
        mean = _pairs_average(settings, arrival)
    except UnsuitableError as error:
        return _remarked([arrival.curve], f"Not run: {error}.")
    if arrival.curve.valid.any():
        return [arrival.curve, mean]
    if fits_no_wavefront(arrival.curve.diagnostics.residual):
        remark = "The stations fit no single wavefront. Check the event, and the stations' positions and clocks."
        return _remarked([arrival.curve, replace(mean, flags=mean.flags | int(Flag.DISAGREEMENT))], remark)
    # The recommended curve comes first, and one with no valid point is no recommendation.
    return [mean, arrival.curve] if mean.valid.any() else [arrival.curve, mean]

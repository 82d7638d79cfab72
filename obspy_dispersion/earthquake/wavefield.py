"""The errors of taking the wavefield for one wave. They are common to the stations, whose scatter cannot show them."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.filterbank import duration
from obspy_dispersion.numerics.robust import SMOOTH_WIDTH, nanmedian, ratio
from obspy_dispersion.trains.train import Train

OVERTONE_STRENGTH = 0.2  # its rms amplitude over the fundamental's, among events of all depths (by judgement)
# 1 − c₀/c₁. In layered models of the crust and mantle it runs from 0.1 at 20 s to 0.35 at 200 s.
OVERTONE_CONTRASTS = (0.1, 0.2, 0.3)
# Its group velocity over the fundamental's phase velocity. It travels at about the Vs of the ground that the
# fundamental samples, which is c for Love waves and c / 0.92 for Rayleigh waves.
OVERTONE_SPEED = {"love": 1.0, "rayleigh": 1.1}
OVERTONE_SPEED_SPREAD = 0.05  # relative; the same models stray so far from OVERTONE_SPEED
USUAL_PHASE_OVER_GROUP = 1.12  # c/U in the crust; for a source whose time or place is unknown


class Gradient(NamedTuple):
    """How an estimator takes the wavenumber from its stations: k = Σ weight × phase lag. All (station, frequency)."""

    weight: Array  # in 1/m; they sum to zero
    amplitude: Array
    usable: Array


def interference_error(frequency: Array, wavenumber: Array, gradient: Gradient, valid: Array) -> Array:
    """The relative error from other arrivals in the window, as the amplitudes show it.

    An arrival of relative size ε multiplies each record by 1 + ε exp(iθ). That adds ε sin θ to its phase and ε cos θ
    to ln A, and θ turns with frequency. So the gradient of ln A across the stations has the rms of the error in k.
    """
    known = gradient.usable & valid & (gradient.amplitude > 0)
    level = np.log(np.where(known, gradient.amplitude, np.nan))
    level = np.nan_to_num(level - nanmedian(level))
    # A station's gain is no interference. It is taken mostly from the long periods, where a wrong one would cost most.
    weight = known / frequency
    gain = ratio(np.sum(weight * level, axis=1), weight.sum(axis=1), 0)
    slope = np.where(valid, np.sum(gradient.weight * known * (level - gain[:, None]), axis=0) / wavenumber, 0)
    x = np.log(frequency)
    near = np.exp(-(((x - x[:, None]) / SMOOTH_WIDTH) ** 2) / 2) * valid
    return np.sqrt(ratio(near @ slope**2, near.sum(axis=1), 0))


def overtone_error(train: Train, wavenumber: Array, weight: Array) -> Array:
    """The relative error from an overtone of usual strength, which the records need not show.

    One that arrives with the fundamental keeps its θ over the band. It then bends neither the curve nor the amplitudes.
    """
    velocity = 2 * np.pi * train.frequency / wavenumber
    distance, time = _journey(train, velocity)
    overtone_time = distance / (OVERTONE_SPEED[train.records.wave] * velocity)
    # The power that the Gaussian window passes, averaged over the times at which the overtone may arrive.
    window = duration(train.frequency, train.alpha)
    width = np.hypot(window, np.sqrt(2) * OVERTONE_SPEED_SPREAD * overtone_time)
    passed = window / width * np.exp(-(((time - overtone_time) / width) ** 2)) if train.records.tapered else 1.0
    # Close stations take the whole of ε Δk for a change in k. A layout that spans the beat averages it out.
    beats = np.exp(1j * np.multiply.outer(OVERTONE_CONTRASTS, np.outer(train.path.along, wavenumber)))
    response = np.mean(np.abs(np.sum(weight * beats, axis=1)) ** 2, axis=0)
    return OVERTONE_STRENGTH * np.sqrt(passed * response / 2) / wavenumber


def bending_error(train: Train, wavenumber: Array, weight: Array) -> Array:
    """The relative error from a wavefront whose curvature κ is not that of a circle about the epicentre.

    It delays a station at y across the path by κ y² / 2c. Focusing on the way changes amplitudes, which go as √κ, by
    tens of percent, so κ is taken to be uncertain by the circle's own 1 / distance.
    """
    distance, _ = _journey(train, 2 * np.pi * train.frequency / wavenumber)
    return np.abs(train.path.across**2 @ weight) / (2 * distance)


def _journey(train: Train, velocity: Array) -> tuple[Array | float, Array]:
    """The distance from the source and the train's travel time. With no source, the records begin as it acts."""
    source = train.records.source
    distance = float(train.path.distance.mean())
    time = np.maximum(train.arrival.mean(axis=0), 1 / train.frequency)
    if np.isnan(distance):
        return time * velocity / USUAL_PHASE_OVER_GROUP, time
    if source is None or source.time is None:
        return distance, distance * USUAL_PHASE_OVER_GROUP / velocity
    return distance, time

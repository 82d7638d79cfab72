"""Modes as ridges of an image of amplitude over frequency (rows) and the logarithm of travel time (columns)."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.robust import ratio
from obspy_dispersion.picking.ridge import local_maxima, track_ridge

LEAST_SNR = 4.5  # envelope over rms noise; the largest of ten thousand independent values of noise is 3
DYNAMIC_RANGE = 0.02  # of a row's largest peak; tapers and filters leave weaker ripples of their own
GENTLE_SLOPE = 0.5  # |d ln U / d ln f| that the tracker allows for free, and across a gap
JUMP_COST = 4.0  # rows, for each factor e in travel time
WIDEST_GAP = 0.4  # in ln f
FRAYED = 3  # rows
SHORTEST_MODE = 0.4  # in ln f; twice the width of a filter, which is as far as one burst of noise reaches
RIVAL_STRENGTH = 0.2  # of the best ridge's amplitude: a later ridge that is weaker is coda, not the fundamental
RIVAL_LENGTH = 0.7  # of the best ridge's band
MOST_RIDGES = 5
PULSE_SPREAD = 0.1  # of the best ridge's spread in time; a later ridge that disperses less is a pulse


class Ridge(NamedTuple):
    rows: Array
    columns: Array


def _chains(image: Array, peaks: Array) -> Array:
    """Label the peaks. Those of neighbouring rows share a label if each lies on the other's hill."""
    hills = np.cumsum(local_maxima(-image), axis=1)
    labels, count = np.full(image.shape, -1), 0
    previous = np.empty(0, int)
    for row in range(len(image)):
        columns = np.flatnonzero(peaks[row])
        labels[row, columns] = count + np.arange(columns.size)
        count += columns.size
        if columns.size and previous.size:
            here, before = hills[row], hills[row - 1]
            new, old = np.nonzero((here[columns, None] == here[previous]) & (before[columns, None] == before[previous]))
            labels[row, columns[new]] = labels[row - 1, previous[old]]
        previous = columns
    return labels


def find_ridges(image: Array, audible: Array, log_frequency: Array, step: float) -> list[Ridge]:
    """Continuous ridges, the strongest first. `audible` marks what stands above the noise; columns are `step` apart."""
    relative = ratio(image, image.max(axis=1, keepdims=True), 0)
    peaks = local_maxima(image) & audible & (relative > DYNAMIC_RANGE)
    peaks[:, [0, -1]] = False
    labels = _chains(image, peaks)
    rows, columns = np.nonzero(peaks)
    label, merit = labels[rows, columns], 0.2 + relative[rows, columns]
    chains = {name: Ridge(rows[label == name], columns[label == name]) for name in np.unique(label)}
    strength = np.bincount(label, merit)
    # The tracker sees only chains, so a hop between two modes never becomes part of a ridge.
    score = np.zeros(image.shape)
    score[rows, columns] = merit * (np.bincount(label)[label] >= 3)
    ridges = []
    for _ in range(MOST_RIDGES):
        if not score.any():
            break
        path = track_ridge(score, GENTLE_SLOPE * np.diff(log_frequency) / step, JUMP_COST * step)
        every = np.arange(len(image))
        met = sorted(set(labels[every, path][score[every, path] > 0]), key=lambda name: -strength[name])
        ridge = chains[met[0]]
        score[ridge] = 0
        for name in met[1:] * 2:
            if (
                score[chains[name]].any()
                and (longer := _bridged(ridge, chains[name], log_frequency, step)) is not ridge
            ):
                ridge, score[chains[name]] = longer, 0
        if np.ptp(log_frequency[ridge.rows]) >= SHORTEST_MODE:
            ridges.append(ridge)
    return sorted(ridges, key=lambda ridge: -np.sum(0.2 + relative[ridge]))


def _bridged(ridge: Ridge, other: Ridge, log_frequency: Array, step: float) -> Ridge:
    """Join `other` across a spectral hole, if it takes up where `ridge` leaves off."""
    low, high = (ridge, other) if ridge.rows[0] < other.rows[0] else (other, ridge)
    # At a hole the peak splits in two, and the ends of the chains veer apart: they may be trimmed.
    for trim in range(min(FRAYED, low.rows.size - 2, high.rows.size - 2) + 1):
        last = low.rows.size - 1 - trim
        gap = log_frequency[high.rows[trim]] - log_frequency[low.rows[last]]
        if 0 < gap <= WIDEST_GAP and abs(high.columns[trim] - low.columns[last]) * step <= GENTLE_SLOPE * gap:
            joined = Ridge(
                *(np.concatenate([below[: last + 1], above[trim:]]) for below, above in zip(low, high, strict=True))
            )
            return joined if joined.rows.size > ridge.rows.size else ridge
    return ridge


def _compare(first: Ridge, second: Ridge, image: Array) -> tuple[int, float, float]:
    """The rows that two ridges share, and there the second's median delay (columns) and relative amplitude."""
    shared, here, there = np.intersect1d(first.rows, second.rows, return_indices=True)
    if not shared.size:
        return 0, 0.0, 0.0
    amplitude = image[second][there] / image[first][here]
    return shared.size, float(np.median(second.columns[there] - first.columns[here])), float(np.median(amplitude))


def _spread(ridge: Ridge) -> float:
    """The interquartile range of its columns."""
    return float(np.ptp(np.quantile(ridge.columns, [0.25, 0.75])))


def number_modes(ridges: list[Ridge], image: Array) -> list[Ridge]:
    """The fundamental, then its overtones: ever earlier ridges at the same frequencies.

    The fundamental is the strongest ridge, unless a later one is nearly as long and not much weaker.
    """
    if not ridges:
        return []
    delays = [_compare(ridges[0], ridge, image) for ridge in ridges]
    candidates = [
        (delay, index)
        for index, (shared, delay, amplitude) in enumerate(delays)
        if amplitude >= RIVAL_STRENGTH
        and ridges[index].rows.size >= RIVAL_LENGTH * ridges[0].rows.size
        and _spread(ridges[index]) >= PULSE_SPREAD * _spread(ridges[0]) - 0.5
    ]
    modes = [ridges[max(candidates)[1]]]
    while True:
        relations = [_compare(modes[-1], ridge, image) for ridge in ridges]
        earlier = [
            (delay, index)
            for index, (shared, delay, _) in enumerate(relations)
            if delay < 0 and 2 * shared >= ridges[index].rows.size and not any(ridges[index] is mode for mode in modes)
        ]
        if not earlier:
            return modes
        modes.append(ridges[max(earlier)[1]])

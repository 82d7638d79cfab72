"""Modes as ridges of an image of amplitude over frequency (rows) and the logarithm of travel time (columns)."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.ridge import local_maxima, track_ridge

# Envelope over rms noise. The largest of 10⁴ independent values of noise is √(ln 10⁴) = 3, and this is half as
# much again (by judgement).
LEAST_SNR = 4.5
# Of a row's largest peak. Tapers and filters leave weaker ripples of their own (by judgement).
LEAST_PEAK_HEIGHT = 0.02
PEAK_BASE_MERIT = 0.2  # added to a peak's relative height, so that a ridge's length counts too (by judgement)
LEAST_CHAIN_ROWS = 3  # a shorter chain of peaks is not tracked (by judgement)
GENTLE_SLOPE = 0.5  # |d ln U / d ln f| that the tracker allows for free, and across a gap (by judgement)
TIME_JUMP_COST = 4.0  # rows, for each factor e in travel time (by judgement)
WIDEST_RIDGE_GAP = 0.4  # in ln f; a wider spectral hole is not bridged (by judgement)
MOST_TRIMMED_ROWS = 3  # from the end of each chain at a spectral hole (by judgement)
SHORTEST_MODE = 0.4  # in ln f; twice the width of a filter, which is as far as one burst of noise reaches
MOST_RIDGES = 5  # sought in one image (by judgement)

RIVAL_STRENGTH = 0.2  # of the best ridge's amplitude; a later ridge that is weaker may well be coda (by judgement)
RIVAL_LENGTH = 0.7  # of the best ridge's band; a later ridge that is shorter does not replace it (by judgement)
REMNANT_ROWS = 12  # an octave: what must show of a fundamental beside a dominant overtone (by judgement)
REMNANT_SPREAD_RATIO = 2  # that remnant's spread in time, over the overtone's (by judgement)
PULSE_SPREAD = 0.1  # of the best ridge's spread in time; a later ridge that disperses less is a pulse (by judgement)
ECHO_SPREAD = 0.12  # of the same spread; a later ridge whose delay varies less has the same shape (by judgement)
# Of the travel time: noise alone varies a delay so much. From 0.01 to 0.03 score alike on `modes_in_one_record.py`.
RIDGE_SCATTER = 0.015
# Of a ridge's own height. Peaks this high follow a ridge of coda, and noise stays lower behind a mode (by judgement).
CODA_PEAK_HEIGHT = 0.55
LATE_RIDGE_CONTRAST = 3.0  # times any other late ridge, for a weak one to count as a mode (by judgement)


class Ridge(NamedTuple):
    """Cells of an image, one to a row; `image[ridge]` gives their values."""

    rows: Array
    columns: Array


class Modes(NamedTuple):
    ridges: list[Ridge]  # the fundamental first
    ambiguous: bool  # another ridge could as well be the fundamental


def _chains(image: Array, rows: Array, columns: Array) -> Array:
    """A label for each of these peaks. Those of neighbouring rows share one if each lies on the other's hill."""
    size = image.shape[1]
    cells = rows * size + columns
    valleys = np.flatnonzero(local_maxima(-image))
    hill, hill_before, hill_after = valleys.searchsorted([cells, cells - size, cells + size], "right").tolist()
    labels = list(range(cells.size))
    earlier: dict[tuple[int, int], int] = {}  # each peak, by its own hill and that of the next row on which it lies
    for peak in range(cells.size):
        labels[peak] = labels[earlier.get((hill_before[peak], hill[peak]), peak)]
        earlier[hill[peak], hill_after[peak]] = peak
    return np.array(labels, int)


def _chains_on_best_path(score: Array, labels: Array, log_frequency: Array, step: float) -> set[int]:
    """The labels of the chains that the tracker follows."""
    scored = score > 0
    left = set(labels[scored])
    if len(left) == 1:
        return left
    first, last = np.flatnonzero(scored.any(axis=1))[[0, -1]]
    band = slice(first, last + 1)
    path = track_ridge(score[band], GENTLE_SLOPE * np.diff(log_frequency[band]) / step, TIME_JUMP_COST * step)
    on_path = np.arange(first, last + 1), path
    return set(labels[on_path][scored[on_path]])


def find_ridges(image: Array, above_noise: Array, log_frequency: Array, step: float) -> list[Ridge]:
    """Continuous ridges, the strongest first. `above_noise` marks the cells to use; columns are `step` apart."""
    relative = ratio(image, image.max(axis=1, keepdims=True), 0)
    peaks = local_maxima(image) & above_noise & (relative > LEAST_PEAK_HEIGHT)
    peaks[:, [0, -1]] = False
    rows, columns = np.divmod(np.flatnonzero(peaks), image.shape[1])
    label = _chains(image, rows, columns)
    labels = np.full(image.shape, -1, np.int32)
    labels[rows, columns] = label
    merit = PEAK_BASE_MERIT + relative[rows, columns]
    chains = {name: Ridge(rows[label == name], columns[label == name]) for name in np.unique(label)}
    strength = np.bincount(label, merit)
    # The tracker sees only chains, so a hop between two modes never becomes part of a ridge.
    score = np.zeros(image.shape)
    score[rows, columns] = merit * (np.bincount(label)[label] >= LEAST_CHAIN_ROWS)
    ridges = []
    for _ in range(MOST_RIDGES):
        if not score[rows, columns].any():
            break
        crossed = _chains_on_best_path(score, labels, log_frequency, step)
        strongest, *others = sorted(crossed, key=lambda name: -strength[name])
        ridge = chains[strongest]
        score[ridge] = 0
        # Twice over, as joining one chain may bring another within reach.
        for name in others + others:
            chain = chains[name]
            if not score[chain].any():
                continue
            longer = _bridged(ridge, chain, log_frequency, step)
            if longer is not ridge:
                ridge = longer
                score[chain] = 0
        if np.ptp(log_frequency[ridge.rows]) >= SHORTEST_MODE:
            ridges.append(ridge)
    return sorted(ridges, key=lambda ridge: -np.sum(PEAK_BASE_MERIT + relative[ridge]))


def _bridged(ridge: Ridge, other: Ridge, log_frequency: Array, step: float) -> Ridge:
    """Join `other` across a spectral hole, if it takes up where `ridge` leaves off."""
    low, high = (ridge, other) if ridge.rows[0] < other.rows[0] else (other, ridge)
    # At a hole the peak splits in two, and the ends of the chains veer apart: they may be trimmed.
    for trim in range(min(MOST_TRIMMED_ROWS, low.rows.size - 2, high.rows.size - 2) + 1):
        last = low.rows.size - 1 - trim
        gap = log_frequency[high.rows[trim]] - log_frequency[low.rows[last]]
        jump = abs(high.columns[trim] - low.columns[last]) * step
        if 0 < gap <= WIDEST_RIDGE_GAP and jump <= GENTLE_SLOPE * gap:
            joined = Ridge(
                np.concatenate([low.rows[: last + 1], high.rows[trim:]]),
                np.concatenate([low.columns[: last + 1], high.columns[trim:]]),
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


def _spread(values: Array) -> float:
    """The interquartile range."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _is_echo(first: Ridge, second: Ridge, step: float) -> bool:
    """The same dispersed train again, from an aftershock or by a longer path. Another mode has another shape."""
    _, here, there = np.intersect1d(first.rows, second.rows, return_indices=True)
    time = np.exp(step * first.columns[here])
    later = np.exp(step * second.columns[there])
    delayed = _spread(later - time) < ECHO_SPREAD * _spread(time) + RIDGE_SCATTER * float(np.median(time))
    stretched = _spread(np.log(later / time)) < 2 * ECHO_SPREAD * _spread(np.log(time))
    return delayed or stretched


def _later_peak_height(ridge: Ridge, image: Array) -> float:
    """The typical height of the largest later peak, over the ridge's own. Nothing much follows the fundamental."""
    rows = image[ridge.rows]
    later = local_maxima(rows) & (np.arange(rows.shape[1]) > ridge.columns[:, None])
    return float(np.median(np.max(rows * later, axis=1) / image[ridge]))


def _stands_clear(strength: Array, later: Array) -> Array:
    """The ridges that are far stronger than all but one of the `later` ones. Coda makes many ridges alike."""
    return strength > LATE_RIDGE_CONTRAST * np.sort(np.append(strength[later], [0, 0]))[-2]


def strays(ridges: list[Ridge], image: Array, transverse: bool) -> Array:
    """Which ridges are weak coda behind the strongest, or the Rayleigh motion that leaks in after Love waves."""
    _, delay, strength = np.array([_compare(ridges[0], ridge, image) for ridge in ridges]).T
    later = delay > 0
    return later & (strength < RIVAL_STRENGTH) & (transverse | ~_stands_clear(strength, later))


def _fundamental(ridges: list[Ridge], image: Array, step: float, transverse: bool) -> tuple[Ridge, bool]:
    """The strongest ridge, unless a later train is nearly as long and not much weaker; and whether that is in doubt."""
    best = ridges[0]
    shared, delay, strength = np.array([_compare(best, ridge, image) for ridge in ridges]).T
    length = np.array([ridge.rows.size / best.rows.size for ridge in ridges])
    spread = np.array([_spread(ridge.columns) for ridge in ridges])
    # A train of its own after the strongest ridge: not a pulse, an echo or coda.
    train = (delay > 0) & (spread >= PULSE_SPREAD * spread[0] - 0.5)
    for index in np.flatnonzero(train):
        ridge = ridges[index]
        train[index] = not _is_echo(best, ridge, step) and _later_peak_height(ridge, image) < CODA_PEAK_HEIGHT
    long = length >= RIVAL_LENGTH
    strong = strength >= RIVAL_STRENGTH
    chosen = int(np.argmax(delay * (train & long & strong)))
    if transverse:  # some Rayleigh motion always leaks in after the Love waves
        train &= strong
    later = delay > delay[chosen]
    clear = _stands_clear(strength, later)
    # A dominant overtone hides the fundamental's long periods, and disperses less than what is left of it.
    remnant = (shared >= REMNANT_ROWS) & (spread > REMNANT_SPREAD_RATIO * spread[chosen])
    return ridges[chosen], bool(np.any(train & later & clear & (long | remnant)))


def number_modes(ridges: list[Ridge], image: Array, step: float, *, transverse: bool = False) -> Modes:
    """The fundamental, then its overtones: ever earlier ridges at the same frequencies."""
    if len(ridges) < 2:
        return Modes(ridges, False)
    fundamental, ambiguous = _fundamental(ridges, image, step, transverse)
    return Modes(with_overtones(fundamental, ridges, image), ambiguous)


def with_overtones(fundamental: Ridge, ridges: list[Ridge], image: Array) -> list[Ridge]:
    """The `fundamental`, then those of `ridges` that come ever earlier at the same frequencies."""
    modes = [fundamental]
    while True:
        earlier = []
        for index, ridge in enumerate(ridges):
            shared, delay, _ = _compare(modes[-1], ridge, image)
            numbered = any(ridge is mode for mode in modes)
            if delay < 0 and 2 * shared >= ridge.rows.size and not numbered:
                earlier.append((delay, index))
        if not earlier:
            return modes
        _, nearest = max(earlier)
        modes.append(ridges[nearest])

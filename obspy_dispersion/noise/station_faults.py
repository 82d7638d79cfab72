"""A station whose paths all disagree with the network, and the clock error or polarity that explains it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.paths import Expected, Paths
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.sensor import station_of

LEAST_STATION_PATHS = 3  # two could share a fault by chance
MOST_SUSPECTS = 10  # for each of which the map is drawn again (by judgement)
SUSPECT_AGREEMENT = 0.6  # a mean cosine of the phase's miss; a sound station's is near 1 (by judgement)
REVERSED_AGREEMENT = -0.4  # the same, under which the paths are half a cycle off (by judgement)
TELLING_PHASE_ERROR = np.pi / 2  # radians; a less certain prediction cannot tell half a cycle
LEAST_SHIFTED_SYMMETRY = 0.3  # that the correlations must have about the lag of a clock error (by judgement)
SYMMETRY_GAIN = 2.0  # and so many times what they have about zero lag (by judgement)
CHANCE_SYMMETRY_SIGMAS = 4.0  # standard errors between the paths; about a hundred independent lags are tried
MOST_SHIFTS = 2001  # of lag that are tried; bounds the work (by judgement)


def _stations(pair: Pair) -> list[str]:
    return [station_of(sensor.id) for sensor in pair.correlation.stations]


def touching(pairs: Sequence[Pair], station: str) -> Array:
    return np.array([station in _stations(pair) for pair in pairs])


def faulty_stations(
    pairs: Sequence[Pair], paths: Paths, cycles: Array, trusted: Array, expected: Expected
) -> dict[str, str]:
    """What is wrong with each. `expected` is from the map of the `trusted` paths, on their branches `cycles`."""
    paths_of = defaultdict(list)
    for index, pair in enumerate(pairs):
        for station in _stations(pair):
            paths_of[station].append(index)
    # A name that most paths share is no station's, or leaves too few others to judge it by.
    judged = {name: own for name, own in paths_of.items() if LEAST_STATION_PATHS <= len(own) <= len(pairs) / 2}
    faults = {}
    for station, own in judged.items():
        if shift := _clock_error([pairs[index] for index in own], station):
            faults[station] = (
                f"{station}: its correlations are symmetric about a lag of {abs(shift):.3g} s, not zero. A clock that "
                f"is so much {'ahead' if shift > 0 else 'behind'} would explain it. Add {-shift:+.3g} s to its start "
                "times and correlate again. Its pairs are flagged."
            )
            trusted = trusted & ~touching(pairs, station)[:, None]
    agreement = _agreement(paths, expected)
    means = {name: _mean(agreement[own]) for name, own in judged.items() if name not in faults}
    suspects = sorted((name for name in means if means[name] < SUSPECT_AGREEMENT), key=means.__getitem__)
    for station in suspects[:MOST_SUSPECTS]:
        # Its own paths would bend the map toward one another.
        others = trusted & ~touching(pairs, station)[:, None]
        if _mean(_agreement(paths, paths.expected(cycles, others))[judged[station]]) < REVERSED_AGREEMENT:
            faults[station] = (
                f"{station}: its paths are half a cycle from the map of the others. Reversed polarity would explain "
                "it. Check that, and its position. Its pairs are flagged."
            )
            trusted = others
    return faults


def _agreement(paths: Paths, expected: Expected) -> Array:
    """For each path, the mean cosine of its miss where the prediction is telling; or NaN."""
    telling = expected.error < TELLING_PHASE_ERROR
    weight = np.where(telling, 1 / expected.error**2, 0)
    return ratio(np.nansum(weight * np.cos(paths.phase - expected.phase), axis=1), weight.sum(axis=1))


def _mean(agreement: Array) -> float:
    known = agreement[np.isfinite(agreement)]
    return float(known.mean()) if known.size >= LEAST_STATION_PATHS else 1.0


def _symmetry(pair: Pair, lags: Array) -> Array:
    """About each lag: 1 for an even correlation, and about 0 for a one-sided one. It needs no velocity."""
    assert pair.fit is not None
    frequency, spectrum = pair.fit.spectrum
    whitened = spectrum / pair.fit.waveform.noise
    return (np.exp(4j * np.pi * np.outer(lags, frequency)) @ whitened**2).real / np.sum(np.abs(whitened) ** 2)


def _clock_error(pairs: Sequence[Pair], station: str) -> float:
    """By how many s the station's clock is ahead; or 0. It moves the centre of all its correlations alike."""
    at_zero = float(np.mean([_symmetry(pair, np.zeros(1)) for pair in pairs]))
    if SYMMETRY_GAIN * at_zero > 1:
        return 0.0
    reach = np.median([pair.arrival[pair.band].max() for pair in pairs])
    highest = np.median([pair.frequency[pair.band][-1] for pair in pairs])
    shifts = np.linspace(-reach, reach, min(int(32 * highest * reach) + 3, MOST_SHIFTS))
    symmetry = np.array([_symmetry(pair, shifts if _stations(pair)[1] == station else -shifts) for pair in pairs])
    best = symmetry.mean(axis=0).argmax()
    found = symmetry[:, best]
    chance = CHANCE_SYMMETRY_SIGMAS * found.std(ddof=1) / np.sqrt(found.size)
    # One-sided noise centres each path on its own arrival, and paths of one length on the same lag.
    arrivals = np.array([np.median(pair.arrival[pair.band]) for pair in pairs])
    is_arrival = np.median(np.abs(arrivals - abs(shifts[best]))) < 1 / highest
    clear = found.mean() > max(LEAST_SHIFTED_SYMMETRY, SYMMETRY_GAIN * at_zero, chance)
    return float(shifts[best]) if clear and not is_arrival else 0.0

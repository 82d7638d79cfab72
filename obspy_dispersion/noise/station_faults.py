"""A station whose paths all disagree with the network, and the clock error or polarity that explains it."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.paths import Expected, Paths, miss_cost
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.ridge import refine_peak
from obspy_dispersion.results.sensor import station_of

LEAST_STATION_PATHS = 3  # two could share a fault by chance
MOST_SUSPECTS = 10  # for each of which the map is drawn again (by judgement)
FOUNDING_SHARE = 0.2  # of the paths that start the map (by judgement)
SUSPECT_AGREEMENT = 0.8  # a mean cosine of the phase's miss; a sound station's is near 1 (by judgement)
REVERSAL_ODDS = 3.0  # the logarithm of those by which reversed polarity must be the likelier: 20 to 1
LEAST_SHIFTED_SYMMETRY = 0.3  # that the correlations must have about the lag of a clock error (by judgement)
SYMMETRY_GAIN = 2.0  # and so many times what they have about zero lag (by judgement)
CHANCE_SYMMETRY_SIGMAS = 4.0  # standard errors between the paths; about a hundred independent lags are tried
MOST_SHIFTS = 2001  # of lag that are tried; bounds the work (by judgement)


def _stations(pair: Pair) -> list[str]:
    return [station_of(sensor.id).strip(".") for sensor in pair.correlation.stations]


def touching(pairs: Sequence[Pair], station: str) -> Array:
    return np.array([station in _stations(pair) for pair in pairs])


def faulty_stations(
    pairs: Sequence[Pair], paths: Paths, first: Array, expected: Expected, expected_from: Callable[[Array], Expected]
) -> dict[str, str]:
    """What is wrong with each.

    `expected` is from the map of all the paths, which grew from the `first`. `expected_from` draws that of some.
    """
    paths_of = defaultdict(list)
    for index, pair in enumerate(pairs):
        for station in _stations(pair):
            paths_of[station].append(index)
    # A name that most paths share is no station's, or leaves too few others to judge it by.
    judged = {name: own for name, own in paths_of.items() if LEAST_STATION_PATHS <= len(own) <= len(pairs) / 2}
    faults = {}
    sound = np.ones(len(pairs), bool)
    for station, own in judged.items():
        if shift := _clock_error([pairs[index] for index in own], station):
            faults[station] = (
                f"{station}: its correlations are symmetric about a lag of {abs(shift):.2g} s, not zero. A clock that "
                f"is so much {'ahead' if shift > 0 else 'behind'} would explain it. Add {-shift:+.2g} s to its start "
                "times and correlate again. Its pairs are flagged."
            )
            sound &= ~touching(pairs, station)
    agreement = {name: _agreement(paths, expected, own) for name, own in judged.items() if name not in faults}
    suspects = sorted((name for name in agreement if agreement[name] < SUSPECT_AGREEMENT), key=agreement.__getitem__)
    # A station that started the map agrees with it even if it is reversed, and its neighbours then look guilty.
    founders = [name for name in agreement if first[judged[name]].sum() >= FOUNDING_SHARE * max(first.sum(), 1)]
    suspects = list(dict.fromkeys(founders + suspects))
    without = {name: expected_from(sound & ~touching(pairs, name)) for name in suspects[:MOST_SUSPECTS]}
    odds = {name: _reversal_odds(paths, others, judged[name]) for name, others in without.items()}
    for station in sorted(odds, key=odds.__getitem__, reverse=True):
        others = sound & ~touching(pairs, station)
        if odds[station] > REVERSAL_ODDS and faults:  # it may have been blamed for another's fault
            odds[station] = _reversal_odds(paths, expected_from(others), judged[station])
        if odds[station] > REVERSAL_ODDS:
            faults[station] = (
                f"{station}: its paths are half a cycle from the map of the others. Reversed polarity would explain "
                "it. Check that, and its position. Its pairs are flagged."
            )
            sound = others
    return faults


def _agreement(paths: Paths, expected: Expected, own: Sequence[int]) -> float:
    """The mean cosine of the misses of these paths, by how much of a cosine their errors would leave."""
    cosine = np.cos(paths.phase[own] - expected.phase[own])
    left = np.exp(-(expected.error[own] ** 2) / 2) * np.isfinite(cosine)
    return float(ratio(np.nansum(left * cosine), np.nansum(left**2), 1))


def _reversal_odds(paths: Paths, expected: Expected, own: Sequence[int]) -> float:
    """The logarithm of the likelihood of these paths if their phases are half a cycle off, over that if not."""
    miss, error = (paths.phase - expected.phase)[own], expected.error[own]

    def log_likelihood(offset: float) -> Array:
        turns = np.mod(miss - offset, 2 * np.pi)[..., None] + 2 * np.pi * np.arange(-3, 3)
        return np.log(np.exp(-miss_cost(turns / error[..., None])).sum(axis=-1))

    each = np.nansum(paths.weight(expected)[own] * (log_likelihood(np.pi) - log_likelihood(0)), axis=1)
    # The paths share the ground about their station, so they are not independent: n count as √n.
    return float(each.sum() / np.sqrt(len(own)))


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
    place = refine_peak(symmetry.mean(axis=0)[None], np.array([best]))[0]
    return float(np.interp(place, np.arange(shifts.size), shifts)) if clear and not is_arrival else 0.0

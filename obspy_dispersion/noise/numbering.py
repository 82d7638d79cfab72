"""Which zero of Aki's formula each crossing is, found from the crossings themselves and not from the waveform fit.

Crossings are counted one by one, and the sense of each, up or down, fixes the count up to whole cycles. Those are
weighed as the cycles of any phase are. The envelope's delay serves only to tell where noise has added or hidden some.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.ndimage import gaussian_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.crossings import Crossings, formula_zeros, sign_changes
from obspy_dispersion.noise.cycles import GAP_SLIP_CHANCE, WIDEST_SAFE_GAP, count_cycles
from obspy_dispersion.noise.network import MapCost
from obspy_dispersion.noise.pair import LEAST_BAND_POINTS, Pair
from obspy_dispersion.numerics.grids import nearest
from obspy_dispersion.results.flags import Flag, flag_where

# In half cycles of the envelope's delay, by which neighbouring crossings may be more or less than one apart. A false
# pair cuts an interval in three, and a hidden pair joins three (by judgement).
LARGEST_SPACING_MISS = 0.5
# Steps of frequency. On seeds 0 to 239 of tests/benchmarks/lone_pairs.py, none lost a quarter of the right points,
# and 2 doubled the wrong ones.
CROSSING_SMOOTHING = 1.0


class Numbered(NamedTuple):
    crossings: Crossings
    decided: bool  # one count of whole cycles is clearly the best
    slip_doubt: Array  # (crossing,) the probability that it is not on the cycle of the rest


def envelope_phase(pair: Pair, frequency: Array) -> Array:
    """ωr/c less an unknown constant: the integral over ω of the envelope's delay, which is held beyond the band."""
    grid = np.concatenate([[0], pair.frequency, [0.5 / pair.correlation.delta]])
    delay = np.interp(grid, pair.frequency[pair.band], pair.arrival[pair.band])
    return np.interp(frequency, grid, 2 * np.pi * scipy.integrate.cumulative_trapezoid(delay, grid, initial=0))


def evenly_spaced(pair: Pair, frequency: Array) -> Array:
    """For each interval between crossings at this `frequency`, whether it is the half cycle that it should be."""
    return np.abs(np.diff(envelope_phase(pair, frequency)) / np.pi - 1) < LARGEST_SPACING_MISS


def number_crossings(pair: Pair, map_cost: MapCost | None = None) -> Numbered | None:
    """None if too few crossings are evenly spaced. `map_cost` is what a network's other paths say."""
    bins, spectrum = pair.crossing_spectrum()
    frequency, rising = sign_changes(bins, spectrum.real)
    if frequency.size < 2:
        return None
    even = evenly_spaced(pair, frequency)
    kept = np.append(True, even) & np.append(even, True)
    frequency, rising = frequency[kept], rising[kept]
    if frequency.size < 2:
        return None
    # Across what was left out, the envelope counts the half cycles, and the senses say if they are odd or even.
    expected = envelope_phase(pair, frequency)
    half_cycles = np.diff(expected) / np.pi
    odd = rising[1:] != rising[:-1]
    steps = np.maximum(2 * np.rint((half_cycles - odd) / 2) + odd, 2 - odd)
    number = (rising[0] + np.append(0, steps.cumsum())).astype(int)  # the formula falls through its zero number 0
    unsafe = (steps > 2 * WIDEST_SAFE_GAP) | (np.abs(steps - half_cycles) > LARGEST_SPACING_MISS)

    # Far from the source the zeros are π apart, from 3π/4 for J0 and for J0 − J2 alike.
    residual = np.pi * (number + 0.75) - expected
    counted = _with_own_count(pair, frequency, residual, unsafe)
    if counted is None:
        return None
    candidates = counted.candidates()
    if map_cost is not None:
        apart = np.rint(np.median((counted.phase - pair.phase)[counted.band]) / (2 * np.pi))
        cost = candidates.cost + np.interp(candidates.cycles + apart, map_cost.cycles, map_cost.cost)
        candidates = candidates._replace(cost=cost + np.logaddexp.reduce(-cost))
    branches = candidates.ranked(pair.settings.guide_at(pair.frequency))
    number += 2 * int(branches.cycles[0])
    doubt = replace(counted, phase=counted.phase + 2 * np.pi * branches.cycles[0]).slip_doubt
    frequency, number = frequency[number >= 0], number[number >= 0]
    if not number.size:
        return None
    crossings = Crossings(frequency, formula_zeros(int(number[-1]) + 1, pair.is_horizontal)[number])
    return Numbered(crossings, branches.decided, doubt[nearest(pair.frequency, frequency)])


def _with_own_count(pair: Pair, frequency: Array, residual: Array, unsafe: Array) -> Pair | None:
    """The pair with the phase of its crossings, which is the envelope's plus their `residual`, over their own band.

    A cycle may have slipped in each `unsafe` interval between them.
    """
    place = nearest(pair.frequency, frequency)
    index = np.arange(pair.frequency.size)
    flags = pair.flags | flag_where((index < place[0]) | (index > place[-1]), Flag.NO_MEASUREMENT)
    band = flags == 0
    if band.sum() < LEAST_BAND_POINTS:
        return None
    # The chance of a slip is judged from a phase's bends, as they are after a band-pass. Single crossings scatter more.
    smooth = gaussian_filter1d(np.interp(pair.frequency, frequency, residual), CROSSING_SMOOTHING, mode="nearest")
    phase = envelope_phase(pair, pair.frequency) + smooth
    chance = np.zeros(index.size - 1)
    for first, last in zip(place[:-1][unsafe], place[1:][unsafe], strict=True):
        gap = chance[min(first, chance.size - 1) : max(last, first + 1)]
        gap += GAP_SLIP_CHANCE / gap.size
    measured = pair.frequency, phase, pair.phase_error, pair.arrival, band
    count = count_cycles(*measured, pair.distance, pair.correlation.wave, chance)
    return replace(pair, phase=phase, flags=flags, count=count, fit=None)

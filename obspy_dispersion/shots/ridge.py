"""Which picks lie on ridges of surface waves. The energy may step from one ridge to another."""

from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio, runs
from obspy_dispersion.picking.continuity import ShortStretches
from obspy_dispersion.results.points import Points

# d ln k / d ln f, which is phase over group velocity. It is under one where velocity rises with frequency, as under a
# stiff crust, and large where a curve falls from rock to soil (by judgement).
RIDGE_SLOPES = (0.55, 4.5)
LEAST_RIDGE_SLOPE = 0.75  # that a wave has at wavelengths as short as the spacing (by judgement)
SHORTEST_RIDGE = 0.16  # in ln f: four points of the usual grid; noise seldom lines up for so long (by judgement)
FEWEST_PICKS = 3  # in a row, of a ridge that is otherwise flagged (by judgement)
SLOPE_REACH = 0.13  # in ln f: two points of the usual grid on each side
SOUND_SPEEDS = (319.0, 355.0)  # m/s in air, from −20 to 40 °C
GROUND_CYCLES = 5  # across the spread; a ridge that starts with more has no long waves, as sound has not (by judgement)
SOUND_BLEND = 0.35  # in ln f: the half octave over which sound grows from a weak wave to the strongest (by judgement)
SOUND_SCATTER = 0.006  # relative; the air wave does not disperse, but other waves pull at its peak (by judgement)


def ridges(frequency: Array, wavenumber: Array, error: Array, clear: Array) -> list[slice]:
    """The stretches of `clear` picks in which each follows from the one before. `error` is relative."""
    step, rise = np.diff(np.log(frequency)), np.diff(np.log(wavenumber))
    leeway = 2 * np.hypot(error[1:], error[:-1])
    follows = (rise >= RIDGE_SLOPES[0] * step - leeway) & (rise <= RIDGE_SLOPES[1] * step + leeway)
    return [slice(run.start, run.stop + 1) for run in runs(follows & clear[1:] & clear[:-1])]


@dataclass(frozen=True)
class OffRidges:
    """Finds the valid picks that are on none of the ridges that are `long`, or that stand almost alone."""

    long: Array

    def __call__(self, frequency: Array, points: Points) -> Array:
        off = (points.flags == 0) & ~self.long
        return off | ShortStretches(FEWEST_PICKS)(frequency, points._replace(flags=points.flags | off))


def on_long_ridge(frequency: Array, wavenumber: Array, found: list[slice]) -> Array:
    """A wave that travels back toward the source also aliases to a ridge, but its k falls as f rises."""
    long = np.zeros(frequency.size, bool)
    for ridge in found:
        span, rise = (np.log(values[ridge][-1] / values[ridge][0]) for values in (frequency, wavenumber))
        long[ridge] = span >= SHORTEST_RIDGE and rise > 0
    return long


def could_be_alias(frequency: Array, wavenumber: Array, found: list[slice], period: float) -> Array:
    """Where a wave of k + `period` would make the same ridge.

    An alias has the slope dk/df of the wave behind it. So its slope is too steep for its own k, and fits that wave's.
    Modes that interfere can hide that, so once a ridge has passed `period` no later one is trusted.
    """
    suspect = np.zeros(frequency.size, bool)
    for ridge in found:
        f, k = frequency[ridge], wavenumber[ridge]
        near = np.abs(np.log(f[:, None] / f)) <= SLOPE_REACH
        centred = near * (f - (near @ f / near.sum(axis=1))[:, None])
        slope = ratio(centred @ k, centred @ f, 0)
        suspect[ridge] |= f * slope > LEAST_RIDGE_SLOPE * (k + period)
        if k[0] < period < k[-1] and np.log(f[-1] / f[0]) >= SHORTEST_RIDGE:
            suspect[ridge.stop :] = True
    return suspect


def air_wave(
    frequency: Array, velocity: Array, error: Array, found: list[slice], resolved: Array, aperture: Array
) -> Array:
    """Where a ridge keeps to the speed of sound, and where the ground's ridge is too near to be told from it.

    Ground can have that speed too. The air wave takes over at high frequency, so the lowest ridge that is `resolved`
    is the ground's.
    """
    air = np.zeros(frequency.size, bool)
    sonic = (velocity > SOUND_SPEEDS[0] * (1 - error)) & (velocity < SOUND_SPEEDS[1] * (1 + error))
    lowest = np.argmax(resolved & on_long_ridge(frequency, frequency / velocity, found))
    for ridge in found:
        for run in runs(sonic[ridge]):
            rows = np.arange(frequency.size)[ridge][run]
            speed = np.median(velocity[rows[rows.size // 2 :]])
            level = rows[np.abs(velocity[rows] / speed - 1) <= np.maximum(SOUND_SCATTER, error[rows])]
            if not level.size or (rows[0] <= lowest and speed / frequency[rows[0]] > aperture[rows[0]] / GROUND_CYCLES):
                continue
            if rows.size >= ridge.stop - ridge.start - 1:
                air[ridge] = True
            elif np.log(frequency[level[-1]] / frequency[level[0]]) > 2 * SHORTEST_RIDGE:
                air[level[0] : level[-1] + 1] = True
            else:
                continue
            before = np.log(frequency[level[0]] / frequency)
            in_one_lobe = np.abs(frequency / velocity - frequency / speed) * aperture < 1
            air |= in_one_lobe & (before > 0) & (before < SOUND_BLEND)
    return air

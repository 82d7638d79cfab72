"""What a filter bank's image shows around a ridge, as numbers that have no unit.

None is a velocity, a frequency or an amplitude, so what is learned from them holds at any scale. A change here needs
`tests/benchmarks/learn_fundamental.py` to be run again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.filterbank import bandwidth, duration
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.modes import Ridge
from obspy_dispersion.picking.ridge import local_maxima, refine_peak

ROWS_BEYOND_RIDGE = 15  # at each end; over an octave, in which the train that it took over from shows (by judgement)
# In the filter's durations: where the envelope is read, for its width and its shoulders (by judgement).
ENVELOPE_PROBES = np.array([-6, -4, -2.7, -1.8, -1, 1, 1.8, 2.7, 4, 6])
FAINTEST_AMPLITUDE = 1e-5  # of the image's largest; keeps logarithms finite


@dataclass(frozen=True, eq=False)
class Surroundings:
    """An image of envelopes over frequency (rows) and travel time (columns), with each filter's noise and α."""

    frequency: Array
    times: Array
    amplitude: Array
    noise: Array
    alpha: Array
    transverse: bool

    @cached_property
    def _peaks(self) -> Array:
        return self.amplitude * local_maxima(self.amplitude)

    @cached_property
    def _floor(self) -> float:
        return FAINTEST_AMPLITUDE * float(self.amplitude.max())

    def rows_near(self, ridge: Ridge) -> Array:
        return np.arange(
            max(ridge.rows[0] - ROWS_BEYOND_RIDGE, 0), min(ridge.rows[-1] + ROWS_BEYOND_RIDGE + 1, self.frequency.size)
        )

    def of(self, ridge: Ridge) -> Array:
        """(row, feature) for `rows_near` the ridge, whose time is held beyond its ends. The first is 1 on the ridge."""
        rows = self.rows_near(ridge)
        on = ridge.rows - rows[0]
        place = np.interp(rows, ridge.rows, refine_peak(self.amplitude[ridge.rows], ridge.columns))
        time = self._time(place)
        width = duration(self.frequency, self.alpha)[rows]
        probes = time[:, None] + width[:, None] * ENVELOPE_PROBES
        columns = np.rint(np.interp(probes, self.times, np.arange(self.times.size))).astype(int)
        height = self.amplitude[rows, np.rint(place).astype(int)] + self._floor
        side = np.arange(self.times.size) - place[:, None]
        earlier, later = self._peaks[rows] * (side < -1.5), self._peaks[rows] * (side > 1.5)
        features = [
            np.isin(rows, ridge.rows),
            np.full(rows.size, self.transverse),
            np.log(time * self.frequency[rows]) - 2.5,
            np.log(self.alpha[rows]) - 3,
            np.tanh((self.times[-1] - time) / width / 4),
            np.tanh(np.log(self.times[-1] / time) * 2),
            *_shape(time, width, on),
            *self._strength(rows, height, on),
            *np.arcsinh(3 * self.amplitude[rows[:, None], columns] / height[:, None]).T - 1,
            *self._rival(rows, earlier, time, height, on),
            *self._rival(rows, later, time, height, on),
            np.arcsinh(3 * (later.sum(axis=1) - later.max(axis=1)) / height) / 2,
        ]
        return np.array(features, np.float32).T

    def _time(self, place: Array) -> Array:
        return np.interp(place, np.arange(self.times.size), self.times)

    def _strength(self, rows: Array, height: Array, on: Array) -> list[Array]:
        """The spectrum along the ridge, in which two arrivals beat, and that of each row's strongest arrival."""
        area = self.frequency * bandwidth(self.alpha)
        strongest = self.amplitude.max(axis=1) + self._floor
        top = np.max(strongest / area)
        level, row_level = np.log(height / area[rows] / top), np.log(strongest / area / top)[rows]
        noise = self.noise[rows] + self._floor
        return [
            level / 2 + 1,
            row_level / 2 + 1,
            (level - level[on].max()) / 2,
            np.arcsinh(5 * np.gradient(level)),
            np.arcsinh(30 * _bend(level)),
            np.arcsinh(5 * np.gradient(row_level)),
            np.tanh(np.log1p(height / noise) / 2 - 1) * 2,
            np.tanh(np.log1p(strongest[rows] / noise) / 2 - 1) * 2,
        ]

    def _rival(self, rows: Array, peaks: Array, time: Array, height: Array, on: Array) -> list[Array]:
        """The highest of `peaks` in each row. An echo keeps its strength, and its delay or its ratio of times."""
        column = peaks.argmax(axis=1)
        peak = peaks.max(axis=1)
        other = np.where(peak > 0, self._time(refine_peak(self.amplitude[rows], column)), time)
        width = duration(self.frequency, self.alpha)[rows]
        strength = np.log(peak / height + 0.01)
        clear = np.tanh(ratio(peak, 5 * (self.noise[rows] + self._floor), 0) ** 2)
        delay, stretch = other - time, np.log(other / time)
        return [
            strength / 2,
            clear,
            np.arcsinh(delay / width) / 2,
            np.arcsinh(4 * stretch) * clear,
            np.tanh(np.abs(np.gradient(other)) / width),
            np.tanh(3 * np.abs(strength - np.median(strength[on]))),
            np.tanh(3 * np.abs(delay - np.median(delay[on])) / width),
            np.tanh(30 * np.abs(stretch - np.median(stretch[on]))),
        ]


def _shape(time: Array, width: Array, on: Array) -> list[Array]:
    """The group curve's slope and bend, against the travel time and against what the filters resolve."""
    log_time = np.log(time)
    return [
        np.arcsinh(5 * (log_time - np.median(log_time[on]))),
        np.arcsinh(100 * np.gradient(log_time)),
        np.arcsinh(300 * _bend(log_time)),
        np.arcsinh(10 * np.gradient(time) / width),
        np.arcsinh(30 * _bend(time) / width),
    ]


def _bend(values: Array) -> Array:
    return np.pad(np.diff(values, 2), 1)

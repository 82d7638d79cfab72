"""A record's amplitude over frequency and travel time, and the modes in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.numerics.filterbank import (
    bandwidth,
    duration,
    noise_level,
    sharpness,
)
from obspy_dispersion.numerics.grids import POINTS_PER_OCTAVE
from obspy_dispersion.numerics.robust import ratio, runs
from obspy_dispersion.numerics.scales import FASTEST, slowest_group_velocity
from obspy_dispersion.picking.modes import (
    GENTLE_SLOPE,
    LEAST_SNR,
    TIME_JUMP_COST,
    Modes,
    Ridge,
    find_ridges,
    number_modes,
)
from obspy_dispersion.picking.ridge import climb, track_ridge, valley_ratio
from obspy_dispersion.picking.surroundings import Surroundings
from obspy_dispersion.trains.records import Records

TRAVEL_TIME_COLUMNS = (200, 1500)  # fewest and most of an image (by judgement)
# Of the spectrum's peak. A taper's own edges leave that much, and they arrive like a wave (by judgement).
LEAST_SPECTRAL_LEVEL = 1.5e-3
HIGHEST_VALLEY = 0.6  # the valley toward another arrival, over the ridge's peak (by judgement)
LARGEST_MODE_INTRUSION = 0.1  # another mode's envelope under the ridge's peak, over that peak (by judgement)
# In the filter's durations. Peaks of dispersed trains run together from about this far apart (by judgement).
MERGING_SEPARATION = 5.0
# In m/s. A record that ends before waves of this speed arrive is mostly body waves (by judgement).
SLOWEST_SIGNAL = 3800.0
HOLDING_ROWS = 4  # of a ridge, tracked with the gap beside them, so that one stray peak cannot lead (by judgement)
LATEST_SEARCH_START = 0.98  # of the last travel time; a later start leaves nothing to search (by judgement)


@dataclass(frozen=True, eq=False)
class Image:
    """Amplitude over frequency and travel time, with each filter's sharpness and noise."""

    times: Array  # evenly spaced in their logarithm
    amplitude: Array
    noise: Array
    alpha: Array

    @property
    def step(self) -> float:
        """From one column to the next, in ln t."""
        return float(np.log(self.times[1] / self.times[0]))

    def ridges(self, frequency: Array, eligible: Array | bool = True) -> list[Ridge]:
        """The ridges that stand above the noise in the `eligible` part of the image, the strongest first."""
        level = self.amplitude.max(axis=1) / (frequency * bandwidth(self.alpha))
        in_band = level > LEAST_SPECTRAL_LEVEL * level.max()
        above_noise = self.amplitude > LEAST_SNR * self.noise[:, None]
        return find_ridges(self.amplitude, eligible & in_band[:, None] & above_noise, np.log(frequency), self.step)

    def modes(self, frequency: Array, wave: str, eligible: Array | bool = True) -> Modes:
        """Those ridges, numbered as modes."""
        return number_modes(self.ridges(frequency, eligible), self.amplitude, self.step, transverse=wave == "love")

    def surroundings(self, frequency: Array, wave: str) -> Surroundings:
        return Surroundings(frequency, self.times, self.amplitude, self.noise, self.alpha, wave == "love")

    def extended(self, frequency: Array, ridge: Ridge, faint: float) -> Ridge:
        """The ridge, carried on through gaps to wherever it has the signal-to-noise ratio `faint`."""
        held = np.full(frequency.size, -1)
        held[ridge.rows] = ridge.columns
        path = np.maximum(held, 0)
        best_snr = ratio(self.amplitude.max(axis=1), self.noise, 0)
        for gap in runs(held < 0):
            if best_snr[gap].max() < faint:
                continue
            part = slice(max(gap.start - HOLDING_ROWS, 0), gap.stop + HOLDING_ROWS)
            snr = ratio(self.amplitude[part], self.noise[part, None], 0)
            score = np.minimum(snr / LEAST_SNR, 1) * ratio(snr, best_snr[part, None], 0)
            on_ridge = np.flatnonzero(held[part] >= 0)
            score[on_ridge, held[part][on_ridge]] += 10  # holds the path to the ridge
            slack = GENTLE_SLOPE * np.diff(np.log(frequency[part])) / self.step / 2
            track = track_ridge(score, slack, 2 * TIME_JUMP_COST * self.step)
            path[gap] = track[gap.start - part.start : gap.stop - part.start]
        rows = np.arange(frequency.size)
        peak = climb(self.amplitude, path)
        near = np.abs(self.times[peak] - self.times[path]) < duration(frequency, self.alpha) / 2
        inside = (peak > 0) & (peak < self.times.size - 1)
        kept = near & inside & (ratio(self.amplitude[rows, peak], self.noise, 0) >= faint)
        return Ridge(rows[kept], peak[kept])

    def overlapped(self, frequency: Array, ridge: Ridge, modes: list[Ridge]) -> Array:
        """The ridge's rows in which another arrival runs into it.

        Toward long periods two modes merge into one peak, so another mode counts beyond its own last row: for an
        octave if it fades far from this one, and otherwise for good.
        """
        result = valley_ratio(self.amplitude[ridge.rows], ridge.columns) > HIGHEST_VALLEY
        time = self.times[ridge.columns]
        height = np.interp(np.arange(frequency.size), ridge.rows, self.amplitude[ridge])
        for other in (mode for mode in modes if mode is not ridge):
            apart = np.abs(np.interp(ridge.rows, other.rows, self.times[other.columns]) - time)
            apart /= duration(frequency, self.alpha)[ridge.rows]
            strength = np.interp(ridge.rows, other.rows, self.amplitude[other] / height[other.rows])
            if np.interp(other.rows[0], ridge.rows, apart) > MERGING_SEPARATION:
                strength *= ridge.rows >= other.rows[0] - POINTS_PER_OCTAVE
            result |= strength * np.exp(-(apart**2) / 2) > LARGEST_MODE_INTRUSION
        return result


def travel_times(records: Records, distance: float) -> Array:
    """The travel times searched: those of the velocities allowed that the record covers."""
    covered = records.times[records.covered.any(axis=0)]
    if not covered.size:
        raise DispersionError(
            f"{records.sensors[0].id} has no usable samples near the time of the event. "
            "Check the origin time, and that the distance is in metres"
        )
    first = max(covered[0], records.delta)
    last = covered[-1]
    if np.isnan(distance):
        first = max(first, last / 100)
    if np.isfinite(distance):
        slowest = records.settings.vmin or slowest_group_velocity(distance) / 2
        fastest = records.settings.vmax or FASTEST
        first = max(first, distance / fastest)
        last = min(last, distance / slowest)
        needed_until = distance / min(max(SLOWEST_SIGNAL, slowest), fastest)
        if covered[-1] < needed_until or first > LATEST_SEARCH_START * last:
            raise DispersionError(
                f"{records.sensors[0].id} covers {covered[0]:.4g} to {covered[-1]:.4g} s after the origin, so the "
                f"record misses the surface waves' arrival at {distance / 1000:.4g} km. Use a longer record, "
                "or check the event"
            )
    count = np.clip(np.log(last / first) * min(records.frequency[-1] * last, 250), *TRAVEL_TIME_COLUMNS)
    return np.geomspace(first, last, int(count))


def sample_rows(rows: Array, records: Records, times: Array) -> Array:
    """Rows on the records' grid, interpolated at `times`."""
    place = np.clip((times - records.start) / records.delta, 0, records.size - 1.001)
    index = place.astype(int)
    share = (place % 1).astype(np.float32)
    return rows.take(index, axis=-1) * (1 - share) + rows.take(index + 1, axis=-1) * share


def unit_spectra(records: Records) -> Array:
    """The spectra, each scaled to an rms of 1 in the band, which keeps them clear of float32's limits."""
    inside = (records.bins >= records.frequency[0]) & (records.bins <= records.frequency[-1])
    rms = np.sqrt(np.mean(np.abs(records.spectra[:, inside]) ** 2, axis=1, keepdims=True))
    return ratio(records.spectra, rms, 0)


def filter_sharpness(records: Records, times: Array) -> Array:
    """α for each frequency, from the travel time of the strongest motion."""
    inside = records.bins >= records.frequency[0]
    envelope = np.abs(fft.ifft(unit_spectra(records) * inside, records.size))
    strongest = times[sample_rows(envelope, records, times).argmax(axis=1)]
    return sharpness(records.frequency * np.median(strongest))


def noise_of(envelopes: Array, records: Records, station: int, times: Array) -> Array:
    """Noise is measured near the signal: much later, a record may be quieter than under the waves."""
    return noise_level(envelopes, records.covered[station] & (records.times < 2 * times[-1]))

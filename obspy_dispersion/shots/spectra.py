"""A gather's spectra, each from the time when waves of its frequency pass; and the noise at other times."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.grids import POINTS_PER_OCTAVE
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.tapers import ramp
from obspy_dispersion.shots.gather import Gather

# Of the frequency: the deviation of a Gaussian band. It spreads a pulse by 0.6 cycles, so that even a short record
# has quiet times (by judgement).
SHOT_BANDWIDTH = 0.25
SHOT_BAND_REACH = 3.2  # deviations, at which the band's gain is under 1%
QUIET_SHARE = 0.25  # of a record's time is taken to be free of the blow's waves (by judgement)
PASSING_POWER = 2.0  # times the noise, in the mean of the traces, while waves pass (by judgement)
WINDOW_CYCLES = 1.5  # over which a window falls to zero, outside the waves (by judgement)
# A trace's weight is half at this ratio of signal to noise in power. Its phase then errs by 0.3 rad, about as much as
# the ground and the planting make it err in any case (by judgement).
HALF_WEIGHT_SNR = 5.0
ARRIVAL_BANDWIDTH = 0.4  # as SHOT_BANDWIDTH, for bands an octave apart: they meet at about half of their power
LEAST_OCTAVE_BINS = 3  # in the lowest of those bands; with fewer it tells no time
LEAST_OCTAVE_GAIN = 0.01  # so that a record of steady noise has a strongest time too (by judgement)
CUT_OFF_POWER = 0.1  # of a trace's peak; with more at its end, the waves were still passing (by judgement)
CUT_OFF_SNR = 12.0  # in power; noise alone passes this once in 10⁵ times


@dataclass(frozen=True, eq=False)
class ShotSpectra:
    """`values`, `weight` and `cut_off` are (frequency, geophone)."""

    frequency: Array
    values: Array
    weight: Array  # from 0 for noise to 1 for a clean trace
    cut_off: Array  # the trace ends while the waves pass
    # For each frequency, (geophone, time): the band's complex samples, so scaled that their noise is that of `values`.
    bands: list[Array]

    @property
    def unit(self) -> Array:
        return ratio(self.values, np.abs(self.values), 0)

    @property
    def shares(self) -> Array:
        """The weights, with a sum of one at each frequency."""
        return ratio(self.weight, self.weight.sum(axis=1, keepdims=True), 1 / self.weight.shape[1])

    def without(self, rows: list[int]) -> Self:
        columns = {name: np.delete(getattr(self, name), rows, 1) for name in ("values", "weight", "cut_off")}
        return replace(self, **columns, bands=[np.delete(band, rows, 0) for band in self.bands]) if rows else self

    def noise_in(self, sums: Array) -> Array:
        """The noise's power in weighted sums of the values, however it is shared between the geophones.

        `sums` is (frequency, sum, geophone).
        """
        weights = sums.astype(np.complex64)
        return np.array([quiet_power(np.abs(row @ band) ** 2) for row, band in zip(weights, self.bands, strict=True)])


def quiet_power(power: Array) -> Array:
    """The mean power of the noise along the last axis, from a quantile of its exponential distribution."""
    rank = int(QUIET_SHARE * power.shape[-1])
    return np.partition(power, rank, axis=-1)[..., rank] / -np.log1p(-QUIET_SHARE)


def arrival_times(gather: Gather) -> Array:
    """When each trace is strongest, in s from its start. Each octave counts as far as it is not steady noise."""
    samples = gather.data.shape[1]
    size = fft.next_fast_len(samples + samples // 4)
    scaled = gather.data / np.linalg.norm(gather.data, axis=1, keepdims=True)
    spectra = fft.rfft(scaled.astype(np.float32), size)
    bins = np.arange(spectra.shape[1], dtype=np.float32)
    power = np.zeros(scaled.shape, np.float32)
    for centre in bins.size / 2 ** np.arange(0.5, np.log2(bins.size / LEAST_OCTAVE_BINS)):
        gain = np.exp(-(((bins / np.float32(centre) - 1) / ARRIVAL_BANDWIDTH) ** 2) / 2)
        band = np.abs(fft.ifft(spectra * gain, size)[:, :samples]) ** 2
        noise_share = quiet_power(band[:, :: max(1, int(size / centre / 2))]).sum() / band.mean(axis=1).sum()
        power += band * max(1 - noise_share, LEAST_OCTAVE_GAIN) ** 2  # Wiener's filter
    return power.argmax(axis=1) * gather.delta


def shot_spectra(gather: Gather, frequency: Array, arrivals: Array) -> ShotSpectra:
    samples = gather.data.shape[1]
    size = fft.next_fast_len(2 * samples, real=True)
    step = 1 / (size * gather.delta)
    scaled = gather.data / np.abs(gather.data).max(axis=1, keepdims=True)
    spectra = fft.rfft(scaled.astype(np.float32), size)
    core = np.quantile(arrivals, [0.15, 0.85])  # the odd trace is strongest at a burst of noise
    ends = gather.length * gather.delta
    rows = np.arange(len(spectra))
    values, snr = np.zeros((2, frequency.size, rows.size), complex)
    cut_off = np.zeros(values.shape, bool)
    bands = []
    # Frequencies that are closer than the usual grid's share a band, whose gain is flat across them to 1%.
    steps = np.rint(POINTS_PER_OCTAVE * np.log2(frequency))
    for step_number in np.unique(steps):
        index = np.flatnonzero(steps == step_number)
        centre = 2 ** (step_number / POINTS_PER_OCTAVE)
        width = SHOT_BANDWIDTH * centre
        first = int((centre - SHOT_BAND_REACH * width) / step)
        last = min(int((centre + SHOT_BAND_REACH * width) / step) + 2, spectra.shape[1])
        gain = np.exp(-(((np.arange(first, last) * step - centre) / width) ** 2) / 2).astype(np.float32)
        count = fft.next_fast_len(max(last - first, 32))
        band = fft.ifft(spectra[:, first:last] * gain, count)
        interval = 1 / (step * count)
        recorded = max(1, round(samples * gather.delta / interval))
        power = np.abs(band[:, :recorded]) ** 2
        noise = _trace_noise(power, ends / interval)
        # The filter spreads an early arrival to before the start, which is the end of the padding.
        time = np.arange(count) * interval
        time[(count + recorded) // 2 :] -= count * interval
        start, stop = _passing(np.mean(power / noise[:, None], axis=0), interval, core)
        margin = WINDOW_CYCLES / centre
        window = ramp(np.maximum(start - time, time - stop), margin, 0)
        inside = np.flatnonzero(window)
        kernel = window[inside] * np.exp(-2j * np.pi * (frequency[index, None] - first * step) * time[inside])
        values[index] = kernel.astype(np.complex64) @ band[:, inside].T
        # From the noise in one of the band's samples to that in their windowed sum.
        growth = np.sum(window[:recorded] ** 2) * count / np.sum(gain**2)
        snr[index] = np.abs(values[index]) ** 2 / (growth * noise)
        at_end = power[rows, np.clip((ends / interval).astype(int) - 1, 0, recorded - 1)]
        cut_off[index] = (at_end > CUT_OFF_POWER * power.max(axis=1)) & (at_end > CUT_OFF_SNR * noise)
        bands += [band[:, :recorded] * np.float32(np.sqrt(growth))] * index.size
    weight = np.where(cut_off, 0, snr.real / (snr.real + HALF_WEIGHT_SNR))
    return ShotSpectra(frequency, values, weight, cut_off, bands)


def _trace_noise(power: Array, lengths: Array) -> Array:
    """Each trace's quiet power within its own length. It is no less than float32 resolves."""
    noise = quiet_power(power)
    for row in np.flatnonzero(lengths < power.shape[1] - 1):
        noise[row] = quiet_power(power[row, : max(1, int(lengths[row]))])
    return np.maximum(noise, 1e-12 * power.max() + 1e-30)


def _passing(power: Array, interval: float, core: Array) -> tuple[float, float]:
    """The `core` times, widened for as long as `power` stands above the noise."""
    quiet = np.flatnonzero(power < PASSING_POWER) * interval
    before, after = quiet[quiet <= core[0]], quiet[quiet >= core[1]]
    return before[-1] if before.size else -np.inf, after[0] if after.size else np.inf

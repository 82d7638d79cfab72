"""IFA's image over frequency and travel time: the series that feed it, and how their spectra join."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.group.ifa_train import WaveTrain
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.numerics.tapers import band_pass

# Of a band's centre frequency. The band then fills most of the filter's range (by judgement).
SAMPLES_PER_CYCLE = 5
# Under the first a filter cannot hold two modes; past the second it gains nothing (by judgement).
FILTER_LENGTHS = (8, 20)
BAND_STEP = 1 / 3  # octaves between bands (by judgement)
# Over the centre frequency: a little over an octave at half height (by judgement).
BAND_EDGES = np.array([1 / 1.9, 1 / 1.15, 1.15, 1.9])
BAND_SHARPNESS = 4.0  # α of a Gaussian filter about as wide: at half height, 2 √(ln 2 / α) = 0.83, as for BAND_EDGES
RIPPLE_SMOOTHING = 0.7  # cycles; the filter ripples at twice the wave's frequency (by judgement)
ONE_WAY_SMOOTHING = 0.5  # cycles, against the same ripple in the paper's form (by judgement)
# Frequencies over a band's centre on which each instant's spectrum is normalised. They span the band (by judgement).
NORMALISING_GRID = np.geomspace(0.4, 2.4, 64)
LAST_ADAPTED_TIME = 1.2  # over the last travel time searched; the filter lags the wave (by judgement)


class Spectrogram(NamedTuple):
    """The amplitude √P of the instantaneous spectrum, and the filters that measured it."""

    image: Array  # (frequency, travel time)
    delta: Array  # (frequency,) s
    length: int
    alpha: Array  # (frequency,)
    lag_error: float = 0.0  # s; of the shift by L/2, which cancels between two directions


@dataclass(frozen=True, eq=False)
class OctaveBand:
    """The record around one centre frequency, sampled to suit it."""

    centre: float  # Hz
    times: Array  # s after the origin
    signal: Array  # analytic
    frequency: Array  # of the whole image, in Hz

    @property
    def delta(self) -> float:
        return self.times[1] - self.times[0]

    @property
    def share(self) -> Array:
        """Its weight in each row of the image, which falls to zero at the neighbouring bands' centres."""
        return np.maximum(1 - np.abs(np.log2(self.frequency / self.centre)) / BAND_STEP, 0)

    @property
    def rows(self) -> Array:
        """The rows of the image that it has a share in."""
        return np.flatnonzero(self.share > 1e-9)

    @property
    def centre_cycles(self) -> float:
        """f Δt at its centre."""
        return self.centre * self.delta

    @property
    def cycles(self) -> Array:
        """f Δt wherever its spectrum is needed: at its `rows`, and then on NORMALISING_GRID."""
        return np.concatenate([self.frequency[self.rows] * self.delta, NORMALISING_GRID * self.centre_cycles])


def resampled(record: GroupRecord, delta: float, weight: Array | None = None) -> tuple[Array, Array]:
    """Times about `delta` apart, and the analytic signal of the weighted spectrum, over the stretch with data."""
    records = record.records
    size = round(records.size * records.delta / delta)
    times = records.start + np.arange(size) * records.size * records.delta / size
    covered = records.times[records.covered[0]]
    inside = (times >= covered[0]) & (times <= min(covered[-1], LAST_ADAPTED_TIME * record.times[-1]))
    spectrum = record.spectrum * (np.ones(1) if weight is None else weight)
    signal = fft.ifft(spectrum[: size // 2 + 1], size)
    return times[inside], signal[inside]


def default_length(record: GroupRecord, train: WaveTrain) -> float:
    """L. After N cycles of travel a dispersed train keeps one frequency for about √N cycles; L spans half of that."""
    cycles = np.median(record.frequency[train.rows]) * (train.start + train.end) / 2
    return np.clip(round(SAMPLES_PER_CYCLE * np.sqrt(cycles) / 2), *FILTER_LENGTHS)


def octave_bands(record: GroupRecord, rows: Array) -> list[OctaveBand]:
    """Overlapping bands of the whitened record, which cover the frequencies of `rows`."""
    bins = record.records.bins
    place = np.log2(record.frequency[rows]) / BAND_STEP
    centres = 2 ** (BAND_STEP * np.arange(np.floor(place.min()), np.ceil(place.max()) + 1))
    # Whitening keeps the strongest frequencies from taking all of the filter's poles.
    level = record.spectral_level
    water_level = level[rows].min() / 2
    whitening = np.interp(bins, record.frequency, 1 / np.maximum(level, water_level))
    bands = []
    for centre in centres:
        weight = whitening * band_pass(bins, *(centre * BAND_EDGES))
        times, signal = resampled(record, 1 / (SAMPLES_PER_CYCLE * centre), weight)
        bands.append(OctaveBand(centre, times, signal, record.frequency))
    return bands


def two_way_series(bands: Sequence[OctaveBand], copies: int) -> Array:
    """Each band forward and then backward in time, `copies` times each, as rows padded to one length."""
    longest = max(band.times.size for band in bands)
    series = [np.pad(band.signal.real[::way], (0, longest - band.times.size)) for band in bands for way in (1, -1)]
    return np.repeat(series, copies, axis=0)


def one_way_image(record: GroupRecord, times: Array, spectra: Array, envelope: Array) -> Array:
    """The image of `spectra` (sample, frequency), whose samples arrived at `times`, with the record's `envelope`."""
    # The paper reads each instant's peaks, however high. A fixed step all but stops in quiet stretches, where the
    # last spectrum lingers; the envelope dims those, and its square would drown the weaker waves.
    power = spectra / spectra.sum(axis=1, keepdims=True) * envelope[:, None]
    # Each frequency has a Gaussian of its own width. At long periods it spans too many samples to convolve directly.
    size = fft.next_fast_len(2 * times.size, real=True)
    cycles = np.outer(fft.rfftfreq(size, times[1] - times[0]), ONE_WAY_SMOOTHING / record.frequency)
    power = fft.irfft(fft.rfft(power, size, axis=0) * np.exp(-2 * (np.pi * cycles) ** 2), size, axis=0)
    return np.sqrt(_at_travel_times(record, times, power[: times.size]))


def two_way_spectrogram(
    record: GroupRecord, spectra: Iterable[tuple[OctaveBand, Array]], length: int, alphas: Array
) -> Spectrogram:
    """The bands joined into one image. Each comes with its spectra, as (sample, direction, α, `cycles`)."""
    power = np.zeros(record.image.amplitude.shape)
    delta = np.full(record.frequency.size, np.nan)
    alpha = np.full(record.frequency.size, np.nan)
    for band, band_spectra in spectra:
        band_power, best = _two_way_power(band, band_spectra, length)
        band_power = gaussian_filter1d(band_power, RIPPLE_SMOOTHING * SAMPLES_PER_CYCLE, axis=0)
        power[band.rows] += band.share[band.rows, None] * _at_travel_times(record, band.times, band_power)
        nearest = band.share >= 0.5
        delta[nearest] = band.delta
        alpha[nearest] = alphas[best]
    return Spectrogram(np.sqrt(power), delta, length, alpha)


def _two_way_power(band: OctaveBand, spectra: Array, length: int) -> tuple[Array, int]:
    """What both directions see, as (sample, row) and weighted by the band's energy; and the index of the best α."""
    count = band.rows.size
    spectra /= spectra[..., count:].sum(axis=-1, keepdims=True)
    # A filter at sample k describes sample k − L/2, which for an odd L lies between two samples.
    samples = np.arange(len(spectra))
    before = np.minimum(samples + length // 2, samples[-1])
    after = np.minimum(samples + (length + 1) // 2, samples[-1])
    spectra = (spectra[before] + spectra[after]) / 2
    both = np.sqrt(spectra[:, 0] * spectra[::-1, 1])
    energy = np.abs(band.signal) ** 2
    agreement = energy @ np.sum(both[..., count:] ** 2, axis=-1)
    best = int(agreement.argmax())
    return both[:, best, :count] * energy[:, None] / energy.max(), best


def _at_travel_times(record: GroupRecord, times: Array, power: Array) -> Array:
    """`power` (sample, frequency) as (frequency, travel time), and zero outside `times`."""
    interpolated = CubicSpline(times, power, extrapolate=False)(record.times)
    return np.maximum(np.nan_to_num(interpolated), 0).T

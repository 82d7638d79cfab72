"""What both earthquake estimators keep as evidence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.tapers import band_pass
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.trains.train import Train


@dataclass(frozen=True, eq=False, repr=False)
class TrainDiagnostics(Diagnostics):
    """The wave train at each of the curve's stations.

    Attributes
    ----------
    frequency : ndarray, shape (frequency,)
        The frequencies of the analysis, in Hz. They may span a wider band than the curve's.
    times : ndarray, shape (time,)
        In s after the origin, or after the first sample if there is no event.
    waveforms : ndarray, shape (station, time)
        Each record in the valid band, scaled to a peak of 1. NaN where it has no samples. It and `times` are empty for
        most pairs of a very large network.
    windows : ndarray, shape (station, 2)
        The start and end of the train, in s as `times`.
    along : ndarray, shape (station,)
        Each station's offset along the path, in m.
    power : ndarray, shape (station, frequency)
        The power spectrum, in dB re 1 (m/s)²·s², or in the data's own units if no response was removed.
    snr : ndarray, shape (station, frequency)
        The train's amplitude over the rms noise.
    """

    frequency: Array
    times: Array
    waveforms: Array
    windows: Array
    along: Array
    power: Array
    snr: Array


def train_evidence(train: Train, amplitude: Array, valid: Array, *, drawn: bool = True) -> dict[str, Any]:
    """The fields of `TrainDiagnostics`. Those that are long series in time stay empty unless they may be `drawn`."""
    band = valid if valid.any() else np.ones(valid.size, bool)
    records = train.records
    times, waveforms = np.empty(0), np.empty((len(amplitude), 0))
    if drawn:
        times, waveforms = records.waveforms(*train.frequency[band][[0, -1]])
    power = np.abs(records.spectra * records.delta) ** 2 @ train.filters.T / train.filters.sum(axis=1)
    return {
        "frequency": train.frequency,
        "times": times,
        "waveforms": waveforms,
        "windows": train.windows(band),
        "along": train.path.along,
        "power": (10 * np.log10(np.maximum(power, 1e-300))).astype(np.float32),
        "snr": ratio(amplitude, train.noise).astype(np.float32),
    }


def pair_correlogram(train: Train, valid: Array) -> tuple[Array, Array]:
    """Lags and the cross-correlogram of two whole records in the valid band, scaled to its peak: for figures."""
    records = train.records
    low, high = train.frequency[valid][[0, -1]] if valid.any() else train.frequency[[0, -1]]
    cross = records.spectra[0].conj() * records.spectra[1] * band_pass(records.bins, low / 2, low, high, 1.5 * high)
    values = fft.fftshift(fft.irfft(cross, records.size))
    lags = (np.arange(records.size) - records.size // 2) * records.delta
    longest_delay = np.abs(np.diff(train.arrival, axis=0)).max()
    shown = np.abs(lags) <= 2 * longest_delay + 2 / low
    return lags[shown], ratio(values[shown], np.abs(values).max(), 0).astype(np.float32)

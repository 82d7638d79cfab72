"""One image of several stations' records, aligned on their group arrivals."""

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.filterbank import analytic_signals
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.ridge import refine_peak
from obspy_dispersion.results.layout import local_xy
from obspy_dispersion.trains.image import Image, noise_of, sample_rows, unit_spectra
from obspy_dispersion.trains.records import Records


def stacked_image(
    records: Records, alpha: Array, filters: Array, times: Array, stretch: Array, shift: Array
) -> tuple[Image, Array]:
    """The mean of the stations' envelopes behind `filters`, and each station's noise (station, frequency).

    What arrives at `times` in the image reaches each station at `times` × its `stretch` + its `shift`.
    """
    layers = []
    noise = []
    for station, spectrum in enumerate(unit_spectra(records)):
        envelopes = np.abs(analytic_signals(spectrum, filters, records.size))
        noise.append(noise_of(envelopes, records, station, times))
        own_times = times * stretch[station] + shift[station]
        covered = sample_rows(records.covered[station].astype(np.float32), records, own_times) > 0.5
        layers.append(np.where(covered, sample_rows(envelopes, records, own_times), np.nan))
    if len(layers) == 1:  # nothing to balance
        amplitude = np.fmax(layers[0], 0).astype(float)
        return Image(times, amplitude, np.where(amplitude.any(axis=1), noise[0], 0.0), alpha), np.array(noise)
    # Each record counts alike at each frequency, so that one strong or noisy record cannot draw the ridge.
    peaks = np.nan_to_num(layers).max(axis=2)
    shares = ratio(np.array(layers), peaks[..., None])
    mean_share = ratio(np.nansum(shares, axis=0), np.isfinite(shares).sum(axis=0), 0)
    noise_share = np.median(ratio(np.array(noise), peaks, 1), axis=0)
    level = np.median(peaks, axis=0)
    return Image(times, mean_share * level[:, None], noise_share * level, alpha), np.array(noise)


def envelope_lags(records: Records) -> Array:
    """With no event, each record's group delay after the first, from the envelope of their correlation."""
    spectra = unit_spectra(records) * (records.bins >= records.frequency[0])
    envelope = fft.fftshift(np.abs(fft.ifft(spectra[0].conj() * spectra, 4 * records.size)), axes=1)
    return (refine_peak(envelope, envelope.argmax(axis=1)) - 2 * records.size) * records.delta / 4


def back_azimuth_of(records: Records, lags: Array) -> float:
    """In degrees, of the plane wave that best fits the stations' `lags`."""
    design = np.c_[local_xy(records.sensors), np.ones(lags.size)]
    east, north, _ = np.linalg.lstsq(design, lags, rcond=None)[0]
    return float(np.degrees(np.arctan2(-east, -north)) % 360)

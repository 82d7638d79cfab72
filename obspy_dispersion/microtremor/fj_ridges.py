"""From a frequency–Bessel spectrum to ridges, each with its velocities, errors and flags."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.microtremor.bessel_fit import Design, refine
from obspy_dispersion.microtremor.fj_input import FJ_HALF_WIDTH, PairRows
from obspy_dispersion.microtremor.fj_transform import BesselSpectrum
from obspy_dispersion.microtremor.wavenumbers import ARRAY_CRITERIA
from obspy_dispersion.numerics.robust import ratio, running_median
from obspy_dispersion.numerics.scales import FASTEST, SLOWEST
from obspy_dispersion.picking.finish import ErrorTerm, Rule, finish
from obspy_dispersion.picking.modes import Ridge, find_ridges
from obspy_dispersion.picking.overtones import MeasuredRidge
from obspy_dispersion.results.flags import Flag

VELOCITY_STEP = 0.01  # of the image, in ln c; a third of the narrowest peak
PEAK_WIDTH = 0.2  # of the resolution: the standard deviation by which the fit's spikes are spread (by judgement)
BAND_BLUR = 1.5 * FJ_HALF_WIDTH / np.sqrt(6)  # in ln k: a triangle's standard deviation, where c/U is 1.5
MODE_PEAK_REACH = 2.5  # of those deviations: what belongs to one peak
LEAST_PEAK_SIGMAS = 3.0  # of a peak that is tracked; noise seldom makes a chain of them (by judgement)
LEAST_MODE_SIGMAS = 4.0  # of a valid point (by judgement)
RESOLVED_SEPARATION = 0.8  # of 2π over the aperture: where two peaks of the fit begin to draw each other
# Across the aperture. With fewer, a ridge is not parted from a mode 1.5 times as fast, and may be either.
LEAST_RESOLVED_CYCLES = RESOLVED_SEPARATION / (1 - 1 / 1.5)
WEAK_NEIGHBOUR = 0.5  # of a peak's power; a nearby ridge with less pulls it by no more than its error (by judgement)
# Of the resolution: the pull of a mode that hides in the peak, on a weak ridge or at one cycle across the aperture.
# With it the intervals held the true mode on 20 simulated sites.
HIDDEN_MODE = 0.1
BLEND_REACH = 2.0  # of the resolution; power this near to a peak shows whether it is alone (by judgement)
LEAST_PURITY = 0.6  # of that power, in the peak. On those sites lone overtones had more, and blends less
PURITY_NEIGHBOURS = 2  # on each side, as the spikes of one frequency fall by chance (by judgement)


class ModeImage(NamedTuple):
    velocity: Array  # (column,) ascending
    wavenumber: Array  # (frequency, column)
    width: Array  # (frequency, column): the standard deviation of a peak there, in rad/m
    power: Array  # (frequency, column): A, summed over a peak
    sigmas: Array  # (frequency, column): that power over its standard error
    resolution: float  # rad/m


def _peak_shape(deviations: Array) -> Array:
    return np.exp(-np.minimum(deviations**2 / 2, 500))


def mode_image(spectrum: BesselSpectrum, frequency: Array, aperture: float) -> ModeImage:
    """The spectrum against velocity, with each spike spread to the width that a mode's peak has."""
    velocity = np.exp(np.arange(np.log(SLOWEST), np.log(FASTEST), VELOCITY_STEP))
    wavenumber = 2 * np.pi * frequency[:, None] / velocity
    resolution = 2 * np.pi / aperture
    width = np.hypot(PEAK_WIDTH * resolution, BAND_BLUR * wavenumber)
    power, noise = np.zeros((2, *wavenumber.shape))
    for row, spikes in enumerate(spectrum.power):
        held = np.flatnonzero(spikes)
        apart = (wavenumber[row, :, None] - spectrum.wavenumber[held]) / width[row, :, None]
        power[row] = _peak_shape(apart) @ spikes[held]
        noise[row] = np.interp(wavenumber[row], spectrum.wavenumber, spectrum.noise[row], right=np.inf)
    return ModeImage(velocity, wavenumber, width, power, ratio(power, noise, 0), resolution)


def measure_ridges(
    rows: PairRows, spectrum: BesselSpectrum, image: ModeImage, settings: DataSettings
) -> list[MeasuredRidge]:
    """Each ridge, the strongest first, fitted as `esac` fits one wave, once the rest of the spectrum is taken off."""
    frequency = rows.provenance.frequency
    ridges = find_ridges(image.power, image.sigmas > LEAST_PEAK_SIGMAS, np.log(frequency), VELOCITY_STEP)
    peaks = np.full((2, len(ridges), frequency.size), np.nan)
    for index, ridge in enumerate(ridges):
        peaks[:, index, ridge.rows] = image.wavenumber[ridge], image.power[ridge]
    explained = spectrum.fitted.copy()
    return [
        _measure(rows, spectrum, image, ridge, np.delete(peaks, index, 1), explained, settings)
        for index, ridge in enumerate(ridges)
    ]


def _measure(
    rows: PairRows,
    spectrum: BesselSpectrum,
    image: ModeImage,
    ridge: Ridge,
    others: Array,
    explained: Array,
    settings: DataSettings,
) -> MeasuredRidge:
    """`others` are the wavenumber and the power of the other ridges, each (ridge, frequency).

    `explained` gains what the directions of this mode's waves add to the coherence, for the weaker ones' sake.
    """
    frequency = rows.provenance.frequency
    wavenumber, power, error, sigmas, share, purity = np.full((6, frequency.size), np.nan)
    wavenumber[ridge.rows], sigmas[ridge.rows] = image.wavenumber[ridge], image.sigmas[ridge]
    power[ridge.rows] = image.power[ridge]
    to_others = np.nan_to_num(np.abs(others[0] - wavenumber), nan=np.inf)
    apart = to_others.min(axis=0, initial=np.inf)
    crowded = (to_others < RESOLVED_SEPARATION * image.resolution) & (others[1] > WEAK_NEIGHBOUR * power)
    too_long = wavenumber < LEAST_RESOLVED_CYCLES * image.resolution
    for row, width in zip(ridge.rows, image.width[ridge], strict=True):
        if too_long[row]:
            continue
        offset = spectrum.wavenumber - wavenumber[row]
        own = spectrum.power[row] * (np.abs(offset) < min(MODE_PEAK_REACH * width, apart[row] / 2))
        near = spectrum.power[row] * (np.abs(offset) < min(BLEND_REACH * image.resolution, apart[row] / 2))
        share[row] = own.sum() / spectrum.power[row].sum()
        purity[row] = ratio(near @ _peak_shape(offset / width), near.sum(), 0)
        # The fit expects coherence, and correlations have no scale.
        scale = 1.0 if rows.from_noise else spectrum.power[row].sum()
        alone = (rows.coherence[:, row] - explained[row] + own @ spectrum.terms) / scale
        design = Design(rows.distance, rows.azimuth, rows.motion, rows.stations, own.sum() / scale, 1.0)
        fit = refine(alone if rows.from_noise else np.repeat(alone, 4, axis=0), design, wavenumber[row])
        explained[row] += scale * (fit.model - fit.share * design.terms(fit.wavenumber)[0])
        error[row] = np.hypot(fit.error, np.log(fit.wavenumber / wavenumber[row]) / 2)
        wavenumber[row] = fit.wavenumber
    velocity = 2 * np.pi * frequency / wavenumber
    blended = np.isfinite(purity) & (running_median(purity, PURITY_NEIGHBOURS) < LEAST_PURITY)
    # A weak ridge is easily pulled. So is any at long wavelengths, where all the modes share one peak.
    blur = image.resolution / wavenumber
    pull = HIDDEN_MODE * blur * np.minimum(1 - np.nan_to_num(share) + blur, 1)
    errors = [
        ErrorTerm("the fit, over time blocks and over the layout", np.where(too_long, 0, error)),
        ErrorTerm("a mode that hides in the peak", pull),
        ErrorTerm("the sensors' positions", rows.position_error / np.median(rows.distance)),
    ]
    rules = [
        Rule("the ridge does not reach this frequency", Flag.NO_MODE, np.isnan(velocity)),
        Rule("the peak does not stand above the noise", Flag.LOW_COHERENCE, sigmas < LEAST_MODE_SIGMAS),
        Rule("too few wavelengths cross the array to part the modes", Flag.LONG_WAVELENGTH, too_long),
        Rule("another ridge is too near", Flag.MODE_OVERLAP, crowded.any(axis=0)),
        Rule("outside the range asked for", Flag.OUT_OF_RANGE, settings.out_of_range(velocity)),
    ]
    points = finish(frequency, velocity, errors, rules, ARRAY_CRITERIA, rows.provenance.flags)
    leading = np.zeros(frequency.size, bool)
    leading[ridge.rows] = ridge.columns == image.power[ridge.rows].argmax(axis=1)
    return MeasuredRidge(points, leading, blended)

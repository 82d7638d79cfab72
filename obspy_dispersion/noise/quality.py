"""Measures of how far a pair's fit can be trusted, from which `aki` makes its errors and flags.

Each is given at the pair's frequencies, and has meaning within its band. Errors are relative.
"""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.noise.pair import Fit, Pair
from obspy_dispersion.noise.windows import SlidingWindows
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.branches import steepness_limits
from obspy_dispersion.picking.continuity import ShortStretches
from obspy_dispersion.picking.finish import Criteria
from obspy_dispersion.results.line import OBLIQUE_BEAM_ERROR, beam_share

# ωr/c. Short of J0's first zero, at 2.40, velocity trades off against A (by judgement).
LEAST_VERTICAL_PHASE = 2.0
# ωr/c, between the second and third zeros of J0 − J2 (5.33 and 8.54). The other wave's term in RR and TT makes the
# first three crossings read 31%, 3.5% and 1.4% high.
LEAST_HORIZONTAL_PHASE = 7.0
# Radians at ωr/c = 1, and falling as its inverse: c trades off against A over the first cycles (by judgement).
NEAR_FIELD_SHIFT_VERTICAL = 0.45
NEAR_FIELD_SHIFT_HORIZONTAL = 0.8  # the same for RR and TT, which also hold a term of the other wave (by judgement)
BAND_END_SHIFT = 0.15  # radians at either end of the band (by judgement)
END_FIRE_SHIFT = np.pi / 4  # radians; noise along a line gives cos(kr), where J0 tends to cos(kr − π/4)
BROAD_BEAM_PHASE = 8.0  # ωr/c past which an oblique sector of noise 20° wide cancels itself (by judgement)
FASTEST_SOIL = 1000.0  # m/s; slower ground is taken for soft (by judgement)
PAIR_ERROR_FLOOR = 3e-4  # relative; the least error of any point (by judgement)
LARGEST_PAIR_ERROR = 0.08  # relative; a point with more is flagged (by judgement)
SHORTEST_PAIR_STRETCH = 4  # valid points in a row (by judgement)

WAVEFORM_CRITERIA = Criteria(PAIR_ERROR_FLOOR, LARGEST_PAIR_ERROR, ShortStretches(SHORTEST_PAIR_STRETCH))
# A crossing takes its floor and its continuity from the fitted curve.
CROSSING_CRITERIA = Criteria(0.0, LARGEST_PAIR_ERROR, ShortStretches(1))


class Agreement(NamedTuple):
    """How the spectrum near each frequency compares with the fit."""

    match: Array  # the correlation coefficient of its real part with the fit, allowing for the noise
    imaginary: Array  # the rms of its imaginary part over that of the fit, up to 1


def agreement_with_fit(pair: Pair, fit: Fit) -> Agreement:
    """Over a cycle of the spectrum, or a tenth of the frequency to each side, whichever is wider."""
    bins, spectrum = fit.spectrum
    predicted, noise = fit.waveform.predicted, fit.waveform.noise
    width = np.maximum(0.1 * pair.frequency, 0.5 / pair.arrival)
    nearby = SlidingWindows.between(bins, pair.frequency - width, pair.frequency + width)
    fit_power = nearby.sum(predicted**2)
    signal_power = np.maximum(nearby.sum(spectrum.real**2) - nearby.sum(noise**2) / 2, fit_power)
    match = ratio(nearby.sum(predicted * spectrum.real), np.sqrt(fit_power * signal_power), 0)
    imaginary_share = ratio(nearby.sum(spectrum.imag**2), fit_power, 0)
    return Agreement(match, np.sqrt(np.clip(imaginary_share, 0, 1)))


def illumination_error(pair: Pair, agreement: Agreement) -> Array:
    """Uneven illumination, which the imaginary part measures, shifts the phase by a term in 1 / (ωr/c)."""
    return agreement.imaginary / np.maximum(pair.phase, 1) ** 2


def direction_error(pair: Pair, agreement: Agreement) -> Array:
    """On a line, noise along it reads slow, and a beam across it fast.

    Noise from both ends leaves no imaginary part, so its shift is always allowed for, as two standard errors.
    """
    phase = np.maximum(pair.phase, 1)
    along = END_FIRE_SHIFT * (1 + agreement.imaginary) / 2 / phase
    # On soft ground the sources are near and few. Elsewhere a long path keeps only a narrow beam, which shows in the
    # size of the coherence if that is known.
    on_soil = pair.omega_r(pair.frequency) / phase < FASTEST_SOIL
    beam = agreement.imaginary**2 * np.where(on_soil, 1, np.minimum(BROAD_BEAM_PHASE / phase, 1) ** 2)
    if pair.stack is not None:
        squared = np.interp(pair.frequency, pair.stack.frequency, pair.stack.squared_coherence)
        beam = np.maximum(beam, beam_share(squared, even=2 / (np.pi * phase)))
    return np.hypot(along, OBLIQUE_BEAM_ERROR * beam)


def too_short(holds_other_wave: Array | bool, phase: Array) -> Array:
    """Where the path is too few wavelengths long for its `phase`, ωr/c, to give a velocity."""
    return phase < np.where(holds_other_wave, LEAST_HORIZONTAL_PHASE, LEAST_VERTICAL_PHASE)


def near_field_error(pair: Pair) -> Array:
    return near_field_shift(pair.holds_other_wave, pair.phase)


def near_field_shift(holds_other_wave: Array | bool, phase: Array) -> Array:
    """The trade-off with A, and on horizontals the other wave, also shift the phase by a term in 1 / (ωr/c)."""
    shift = np.where(holds_other_wave, NEAR_FIELD_SHIFT_HORIZONTAL, NEAR_FIELD_SHIFT_VERTICAL)
    return shift / np.maximum(phase, 1) ** 2


def band_end_error(pair: Pair) -> Array:
    """At the band's ends A changes within a cycle, which the fit can mistake for a shift of phase."""
    phase = pair.phase
    first, last = phase[pair.band][[0, -1]]
    from_end = np.minimum(phase - first, last - phase)
    return BAND_END_SHIFT * np.exp(-np.abs(from_end) / 2) / np.maximum(phase, 1)


def rise_on_soil(velocity: Array, error: Array) -> Array:
    """How far a soft ground's velocity has risen over its least at lower frequencies, beyond the `error` of that.

    Soft ground hardly ever makes velocity rise with frequency; a drift onto an overtone or a nearby source does.
    """
    least_so_far = np.fmin.accumulate(velocity * (1 + error))
    rise = np.nan_to_num(np.maximum(velocity / least_so_far - 1, 0))
    return np.where(velocity < FASTEST_SOIL, rise, 0.0)


def excess_steepness(pair: Pair) -> Array:
    """How far d ln(ωr/c) / d ln f, which is c/U, lies outside the range that such ground can have."""
    frequency = pair.frequency[pair.band]
    phase = pair.phase[pair.band]
    least, _, greatest = steepness_limits(frequency, phase, pair.distance)
    steepness = np.ones(pair.frequency.size)
    steepness[pair.band] = np.gradient(np.log(phase), np.log(frequency))
    return np.abs(steepness - np.clip(steepness, least, greatest))


def phase_drift(pair: Pair, excess: Array) -> Array:
    """The radians that the `excess` of steepness adds up to, from the frequency that holds the branch to each."""
    assert pair.count is not None
    so_far = np.cumsum(excess * np.where(pair.band, pair.phase, 0) * np.gradient(np.log(pair.frequency)))
    return np.abs(so_far - so_far[pair.count.anchor])


def crossing_error(pair: Pair, fit: Fit, frequency: Array, phase: Array) -> Array:
    """At zero crossings of this `frequency` and `phase`: the noise left after muting, over the spectrum's slope."""
    bins = fit.spectrum.frequency
    _, derivative = pair.formula(phase)
    slope = np.abs(np.interp(frequency, bins, fit.waveform.amplitude) * derivative * phase)  # ∂ρ/∂ ln c
    return ratio(np.interp(frequency, bins, fit.waveform.noise), slope, 1) * np.sqrt(0.5)

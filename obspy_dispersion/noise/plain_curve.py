"""The curve of `aki` with ``form="paper"``: Menke's (2013) velocities, with errors and flags of our own."""

from dataclasses import replace

import numpy as np
import scipy
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import OptionError, UnsuitableError
from obspy_dispersion.ingest.correlation import Correlation
from obspy_dispersion.noise import quality
from obspy_dispersion.noise.crossings import Crossings, sign_changes
from obspy_dispersion.noise.diagnostics import plain_diagnostics
from obspy_dispersion.noise.inputs import PairInput
from obspy_dispersion.noise.numbering import evenly_spaced
from obspy_dispersion.noise.pair import LEAST_BAND_POINTS, Spectrum
from obspy_dispersion.noise.phase import measure_phase
from obspy_dispersion.noise.plain_fit import PlainFit, fit_plain, through_crossings, try_offsets
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.numerics.grids import nearest
from obspy_dispersion.picking.finish import ErrorTerm, Rule, finish
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag

MOST_PLAIN_BINS = 2000  # each is an unknown, and the covariance has the square of their number (by judgement)
FEWER_LAGS = "Cut off the correlation's late lags, as with to_stream(max_lag=...), or narrow the band"
UNEVEN_NOTE = f"Noise has added or hidden zero crossings, so counting them misleads. {FEWER_LAGS}."
OFFSETS_NOTE = "{} numberings of the zero crossings lie within vmin and vmax, where one is needed."
SENSE_NOTE = "The only numbering within vmin and vmax has the spectrum cross zero the wrong way."


def check_plain_options(settings: AkiSettings) -> tuple[float, float, float, float]:
    """The band and the bounds on velocity, which the published form takes from its user."""
    settings.check_technique()
    low, high = settings.band
    if not (low and high and settings.vmin and settings.vmax):
        raise OptionError(
            'form="paper" needs vmin and vmax, by which it numbers the zero crossings, and the band to fit, as fmin '
            "and fmax or as frequencies"
        )
    if settings.guide is not None or settings.crossing_constraint:
        raise OptionError('form="paper" takes neither guide nor crossing_constraint. Leave them out, or leave out form')
    return low, high, settings.vmin, settings.vmax


def plain_curve(source: PairInput) -> DispersionCurve:
    settings = source.settings
    low, high, vmin, vmax = check_plain_options(settings)
    # Transform
    spectrum = _spectrum_in_band(source.correlation, low, high)
    frequency, data = spectrum
    pair = measure_phase(source)  # its band and its envelope serve the flags alone
    # Pick
    found, rising = sign_changes(frequency, data)
    if found.size < 2:
        raise UnsuitableError(
            f'{source.correlation.id}: form="paper" starts from two or more zero crossings, and the band has '
            f"{found.size}. Widen it"
        )
    offsets = try_offsets(found, pair.distance, vmin, vmax, pair.is_horizontal)
    crossings = Crossings(found, offsets.phase[0])
    start = through_crossings(frequency, crossings, pair.distance)
    fit = fit_plain(frequency, data, pair.distance, start, pair.formula, settings.smoothing)
    # Errors and flags
    doubts = []
    if (plausible := np.count_nonzero(offsets.excess == 0)) != 1:
        doubts.append(OFFSETS_NOTE.format(plausible or "No"))
    elif offsets.offset[0] % 2 != rising[0]:
        doubts.append(SENSE_NOTE)
    if pair.band.any() and not evenly_spaced(pair, found).all():
        doubts.append(UNEVEN_NOTE)
    error = _noise_error(fit)
    if settings.technique == "zero-crossings":
        at, velocity, criteria = found, crossings.velocity(pair.distance), quality.CROSSING_CRITERIA
        noise = fit.noise.std() / np.abs(fit.amplitude * pair.formula(crossings.phase)[1] * crossings.phase)
        errors = [ErrorTerm("noise at the crossing", noise)]
    else:
        at, velocity, criteria = frequency, fit.velocity, quality.WAVEFORM_CRITERIA
        errors = [
            ErrorTerm("noise in the fit", error),
            ErrorTerm("a change of A that is taken for one of c", np.log(velocity / start)),
        ]
    phase = pair.omega_r(at) / velocity
    errors.append(ErrorTerm("the near field", quality.near_field_shift(pair.is_horizontal, phase)))
    too_short = quality.too_short(pair.is_horizontal, phase)
    rules = [
        Rule("the numbering of the crossings is in doubt", Flag.AMBIGUOUS, bool(doubts)),
        Rule("the path is too short for the wavelength", Flag.LONG_WAVELENGTH, too_short),
        Rule("the phase runs backward", Flag.JUMP, np.gradient(phase) < 0),
        Rule("outside vmin and vmax", Flag.OUT_OF_RANGE, settings.out_of_range(velocity)),
    ]
    row = nearest(pair.frequency, at)
    points = finish(at, velocity, errors, rules, criteria, pair.inherited_flags[row])
    # Result
    provenance = replace(
        pair.provenance,
        frequency=at,
        wanted=at if settings.technique == "zero-crossings" else pair.provenance.wanted,
        flags=np.broadcast_to(pair.provenance.flags, pair.frequency.shape)[row],
        notes=(*pair.provenance.notes, *doubts),
    )
    diagnostics = plain_diagnostics(pair, spectrum, fit, found, offsets)
    return build_curve(
        "aki", points, provenance, settings=settings.recorded, distance=pair.distance, diagnostics=diagnostics
    )


def _spectrum_in_band(correlation: Correlation, low: float, high: float) -> Spectrum:
    """The real part, with no lag muted, on the correlation's own bins from those that enclose the band."""
    bins = fft.rfftfreq(correlation.data.size, correlation.delta)
    # A limit that falls on a bin, to rounding, ends there.
    inside = slice(max(int(low / bins[1] + 1e-6), 1), int(np.ceil(high / bins[1] - 1e-6)) + 1)
    count = bins[inside].size
    if not LEAST_BAND_POINTS <= count <= MOST_PLAIN_BINS:
        remedy = FEWER_LAGS if count > MOST_PLAIN_BINS else "Widen the band, or keep more lags"
        raise UnsuitableError(
            f'{correlation.id}: form="paper" fits {LEAST_BAND_POINTS} to {MOST_PLAIN_BINS} frequencies, and its '
            f"spectrum has {count} in the band. {remedy}"
        )
    return Spectrum(bins[inside], fft.rfft(fft.ifftshift(correlation.data)).real[inside])


def _noise_error(fit: PlainFit) -> Array:
    """Relative, from M C_d Mᵀ. The note's σ_ρ² M Mᵀ leaves out that noise is correlated between frequencies."""
    autocovariance = np.correlate(fit.noise, fit.noise, "full")[fit.noise.size - 1 :] / fit.noise.size
    variance = np.sum(fit.operator @ scipy.linalg.toeplitz(autocovariance) * fit.operator, axis=1)
    return np.sqrt(np.maximum(variance, 0)) / fit.velocity

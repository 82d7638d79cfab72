"""One source's curve: the peaks of its phase-shift image (Park, Miller and Xia 1998; Zywicki and Rix 2005)."""

from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.settings import only
from obspy_dispersion.ingest.shot_settings import ShotSettings
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.robust import ratio, running_median, small_sample
from obspy_dispersion.numerics.scales import FASTEST, SLOWEST
from obspy_dispersion.numerics.spread import cylindrical_steering, phase_shift
from obspy_dispersion.picking.finish import Criteria, ErrorTerm, Rule, finish, flags_of, total_error
from obspy_dispersion.picking.ridge import best_rival, climb, refine_peak, track_ridge
from obspy_dispersion.results.build import Provenance, build_curve
from obspy_dispersion.results.combine import LARGEST_ERROR
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.fits import SpreadFit
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points
from obspy_dispersion.shots.gather import Gather
from obspy_dispersion.shots.ridge import RIDGE_SLOPES, OffRidges, air_wave, could_be_alias, on_long_ridge, ridges
from obspy_dispersion.shots.screen import check_moveout, faulty_traces
from obspy_dispersion.shots.spectra import ShotSpectra, arrival_times, shot_spectra

COLUMNS_PER_LOBE = 5  # from a peak to its first zero, at the alias; a parabola then finds the peak (by judgement)
WIDEST_COLUMN = 0.01  # in ln k (by judgement)
PAST_ALIAS = 1.5  # the image goes on to this multiple of 2π/spacing, for the ridge to be seen to leave (by judgement)
STEERED_VALUES = 2**20  # at once; 16 MB
MODE_STEP_COST = 0.4  # rows of a perfect image, for each factor e by which the ridge steps in k (by judgement)
CHANCE_OF_PEAK = 1e-3  # that random phases reach the least height, at one wavenumber (by judgement)
LEAST_SHOT_PEAK = 0.4  # lower, and the wave has under a sixth of the power, however many the geophones (by judgement)
LEAST_BEAM_SNR = 10.0  # in power; noise passes it once in 20,000 times, if its level is known
# At a ridge's best. The level is not known, and the window settles on the loudest time (by judgement).
LEAST_RIDGE_SNR = 40.0
RIVAL_SHOT_PEAK = 0.9  # of the pick's height (by judgement)
# Wavelengths from the source to the middle of the spread. Nearer, body waves move the peak far (by judgement).
NEAR_FIELD_WAVELENGTHS = 1.0
SHOT_ERROR_FLOOR = 0.003  # relative; a tape, and the planting of the geophones, are no better (by judgement)
MOST_RESIDUAL_CORRELATION = 0.6  # between neighbours; it doubles the error (by judgement)
KEPT_COLUMNS, KEPT_TRACES, KEPT_SAMPLES = 400, 96, 800  # in the diagnostics: as many as a figure shows
RECORDED_SHOT_OPTIONS = ("fmin", "fmax", "frequencies", "vmin", "vmax", "offsets", "source", "response", "vertical")


@dataclass(frozen=True, eq=False, repr=False)
class MaswDiagnostics(Diagnostics):
    """The evidence behind one source's curve. A curve of several sources has that of its best.

    Attributes
    ----------
    source : str
        Where it was.
    wavenumber : ndarray, (column,)
        Of the image's columns, in rad/m.
    image : ndarray, (frequency, column)
        The phase-shift image, which is 1 for one clean wave.
    picks : ndarray, (frequency,)
        This source's valid velocities, in m/s; NaN elsewhere.
    wavelength_limits : tuple of float
        The shortest and the longest wavelength that the spread measures, in m.
    position : ndarray, (trace,)
        Each trace's offset in m, negative on one side of the source.
    times : ndarray, (sample,)
        After the trigger, in s.
    waveforms : ndarray, (trace, sample)
        The stacked traces while the waves pass, each over its peak.
    """

    source: str
    wavenumber: Array
    image: Array
    picks: Array
    wavelength_limits: tuple[float, float]
    position: Array
    times: Array
    waveforms: Array

    frequency_axes = dict.fromkeys(("image", "picks"), 0)


def source_curve(gather: Gather, frequency: Array, wanted: Array, settings: ShotSettings) -> DispersionCurve:
    """`frequency` is that of the analysis, and holds all that are `wanted`."""
    arrivals = arrival_times(gather)
    doubts = check_moveout(gather, arrivals)
    spectra = shot_spectra(gather, frequency, arrivals)
    faults = faulty_traces(gather, spectra)
    gather, spectra = gather.without(faults), spectra.without(list(faults))
    offset, share = gather.offset, spectra.shares
    period = 2 * np.pi / gather.spacing
    lobe = 2 * np.pi / np.ptp(offset)
    # Transform
    step = min(WIDEST_COLUMN, lobe / period / COLUMNS_PER_LOBE)
    grid = np.exp(np.arange(np.log(lobe / 4), np.log(PAST_ALIAS * period), step))
    image = _image(spectra, offset, grid)
    # Pick
    allowed = image * ~settings.out_of_range(2 * np.pi * frequency[:, None] / grid, SLOWEST, FASTEST)
    column = _follow(allowed**2 * spectra.weight.mean(axis=1, keepdims=True), frequency, step)
    column = climb(image, column)
    wavenumber = grid[0] * np.exp(step * refine_peak(image, column))
    # Errors and flags
    distinct = (grid < period) & (np.abs(grid - (wavenumber[:, None] - period)) > lobe)
    rival = best_rival(np.where(distinct, allowed, 0), column, lobe / wavenumber / step / 2)
    points = _finish(gather, spectra, wavenumber, rival, (column > 0) & (column < grid.size - 1), settings)
    # Result
    fit = SpreadFit(
        frequency=frequency, velocity=points.velocity, weight=np.ones(frequency.size), offset=offset, trace_weight=share
    )
    provenance = Provenance(
        frequency=frequency,
        wanted=wanted,
        wave=gather.wave,
        stations=gather.sensors,
        rejected=gather.rejected,
        left_out=tuple(sensor for sensor in gather.left_out if sensor.is_local or sensor.is_geographic),
        starttime=gather.starttime,
        endtime=gather.endtime,
        settings=only(settings.given, (*RECORDED_SHOT_OPTIONS, "match")) | {"blows": gather.blows},
        notes=(*gather.notes, *doubts),
    )
    return build_curve(
        "masw", points, provenance, diagnostics=_evidence(gather, arrivals, grid, image, points), fits=[fit]
    )


def _image(spectra: ShotSpectra, offset: Array, wavenumber: Array) -> Array:
    parts = np.array_split(wavenumber, 1 + wavenumber.size * offset.size // STEERED_VALUES)
    unit, share = spectra.unit, spectra.shares
    return np.hstack([phase_shift(unit, share, cylindrical_steering(offset, part)) for part in parts])


def _follow(merit: Array, frequency: Array, step: float) -> Array:
    """An alias is as high as its wave, so only the cost of stepping to it keeps the path on the wave."""
    columns = np.diff(np.log(frequency)) / step
    low, high = RIDGE_SLOPES[0], RIDGE_SLOPES[1] / 2
    return track_ridge(merit, columns * (high - low) / 2, MODE_STEP_COST * step, columns * (high + low) / 2)


def _finish(
    gather: Gather, spectra: ShotSpectra, wavenumber: Array, rival: Array, inside: Array, settings: ShotSettings
) -> Points:
    frequency, offset, share = spectra.frequency, gather.offset, spectra.shares
    velocity = 2 * np.pi * frequency / wavenumber
    wavelength = velocity / frequency
    steering = cylindrical_steering(offset, wavenumber)
    beam = np.sum(share * spectra.unit * steering, axis=1)
    height = np.abs(beam)
    middle = share @ offset
    arm = offset - middle[:, None]
    moment = np.sum(share * arm**2, axis=1)
    aperture = np.minimum(np.sqrt(12 * moment), np.ptp(offset))  # of an even spread that resolves as much
    geophones = 1 / np.sum(share**2, axis=1)
    # To first order the peak moves as a line fitted to the phases does.
    leverage = ratio(share * arm, (moment * height * wavenumber)[:, None], 0)
    size = np.abs(spectra.values)
    sums = np.stack([ratio(share, size, 0), ratio(leverage, size, 0)], axis=1) * steering[:, None]
    beam_noise, slope_noise = spectra.noise_in(sums).T
    noise_error = np.sqrt(slope_noise / 2)
    misfit_error = _misfit_error(spectra.unit * steering * ratio(beam.conj(), height, 0)[:, None], leverage, geophones)
    errors = [
        ErrorTerm("the noise outside the blow", noise_error),
        ErrorTerm("the phases' scatter beyond that", np.sqrt(np.maximum(misfit_error**2 - noise_error**2, 0))),
    ]
    error = total_error(errors, SHOT_ERROR_FLOOR)
    least_height = np.sqrt(1 - CHANCE_OF_PEAK ** (1 / np.maximum(geophones - 1, 1e-3)))
    unclear = [
        Rule("the image has no peak", Flag.NO_MEASUREMENT, ~inside),
        Rule("random phases could give it", Flag.LOW_COHERENCE, height < np.maximum(least_height, LEAST_SHOT_PEAK)),
        Rule("the noise could give it", Flag.LOW_SNR, height**2 < LEAST_BEAM_SNR * beam_noise),
        Rule("most traces end while the waves pass", Flag.TRUNCATED, spectra.cut_off.mean(axis=1) > 0.5),
        Rule("another peak is nearly as high", Flag.AMBIGUOUS, rival > RIVAL_SHOT_PEAK * height),
    ]
    found = ridges(frequency, wavenumber, error, (flags_of(unclear) == 0) & (error < LARGEST_ERROR))
    faint = np.zeros(frequency.size, bool)
    for ridge in found:
        faint[ridge] = np.all((height**2 < LEAST_RIDGE_SNR * beam_noise)[ridge])
    period = 2 * np.pi / gather.spacing
    rules = [
        *unclear,
        Rule("a burst of noise could give its whole ridge", Flag.LOW_SNR, faint),
        Rule("in the near field", Flag.NEAR_FIELD, NEAR_FIELD_WAVELENGTHS * wavelength > middle),
        Rule("longer than the spread", Flag.LONG_WAVELENGTH, wavelength > aperture),
        Rule("shorter than the spacing", Flag.ALIASED, wavenumber > period),
        Rule("it has the slope of an alias", Flag.ALIASED, could_be_alias(frequency, wavenumber, found, period)),
        Rule(
            "sound",
            Flag.AIR_WAVE,
            air_wave(frequency, velocity, error, found, wavelength < np.minimum(middle, aperture), aperture),
        ),
        Rule("outside the range searched", Flag.OUT_OF_RANGE, settings.out_of_range(velocity, SLOWEST, FASTEST)),
    ]
    criteria = Criteria(SHOT_ERROR_FLOOR, LARGEST_ERROR, OffRidges(on_long_ridge(frequency, wavenumber, found)))
    return finish(frequency, velocity, errors, rules, criteria)


def _misfit_error(residual: Array, leverage: Array, geophones: Array) -> Array:
    """The relative error of k from the phasors' scatter about the wave. Neighbours that err alike count for less."""
    scatter = residual.imag
    weighted = np.abs(leverage) * scatter
    squares = np.sum(weighted**2, axis=1)
    alike = ratio(np.sum(weighted[:, 1:] * weighted[:, :-1], axis=1), squares, 0)
    alike = np.clip(running_median(alike, 1), 0, MOST_RESIDUAL_CORRELATION)
    freedom = np.maximum(geophones - 2, 0.5)
    return small_sample(freedom) * np.sqrt(squares * geophones / freedom * (1 + alike) / (1 - alike))


def _limits(gather: Gather) -> tuple[float, float]:
    """The shortest and the longest wavelength of the whole spread."""
    return gather.spacing, float(min(np.ptp(gather.offset), gather.offset.mean() / NEAR_FIELD_WAVELENGTHS))


def _evidence(gather: Gather, arrivals: Array, wavenumber: Array, image: Array, points: Points) -> MaswDiagnostics:
    columns = spread_evenly(wavenumber.size, KEPT_COLUMNS)
    rows = spread_evenly(len(gather.sensors), KEPT_TRACES)
    first, last = np.quantile(arrivals, [0.1, 0.9]) / gather.delta
    margin = max(last - first, gather.data.shape[1] / 20)
    start, stop = max(0, int(first - margin)), min(gather.data.shape[1], int(last + margin) + 2)
    samples = np.arange(start, stop, 1 + (stop - start) // KEPT_SAMPLES)
    waveforms = gather.data[rows][:, samples] / np.abs(gather.data[rows]).max(axis=1, keepdims=True)
    return MaswDiagnostics(
        source=gather.source,
        wavenumber=wavenumber[columns],
        image=image[:, columns].round(3).astype(np.float32),
        picks=np.where(points.flags == 0, points.velocity, np.nan),
        wavelength_limits=_limits(gather),
        position=gather.position[rows],
        times=gather.delay + samples * gather.delta,
        waveforms=waveforms.round(3).astype(np.float32),
    )

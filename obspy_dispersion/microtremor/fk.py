"""Frequency-wavenumber beamforming (Capon 1969)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy.special import j0

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import OneOf
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import form_option, option
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.microtremor.pairs import Pairs, hermitian, overlapping, pairs_of, require_vertical
from obspy_dispersion.microtremor.wavenumbers import allowed_wavenumbers, finish_array, follow_ridge
from obspy_dispersion.numerics.beam import array_limits, beam_matrix, beam_power, opposite_beams, steering
from obspy_dispersion.numerics.geometry import thinness
from obspy_dispersion.numerics.jackknife import jackknife_error
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.finish import ErrorTerm, Rule
from obspy_dispersion.picking.ridge import best_rival
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.fits import BeamFit
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.line import THIN_LAYOUT
from obspy_dispersion.spectra.bands import Coherence
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.source import NoiseField, noise_field

BEAM_GRID_STEP = 0.025  # in ln k (by judgement)
AZIMUTHS = np.radians(np.arange(0, 360, 3.0))  # steps about twice as wide as those in ln k
LARGEST_KD = 60.0  # wavenumber times aperture; the beam's half-width, π/kD, is then one step in azimuth
RIVAL_BEAM_HEIGHT = 0.85  # of the peak's power (by judgement)
RIVAL_BEAM_DISTANCE = 0.15  # in ln k; a nearer peak is the same wave (by judgement)
LEAST_BEAM_SIGNIFICANCE = 6.0  # standard deviations of unrelated noise, as thousands of beams are tried (by judgement)
# Of the power; with less, waves come from opposite sides too, and alias at half the limit (by judgement).
ONE_WAVE = 0.7
STRONG_DIRECTION = 0.7  # of the peak's power (by judgement)
MOST_BEAM_SENSORS = 64  # the central ones; the cost grows with their square (by judgement)
BEAM_VALUES_AT_ONCE = 2**14  # of matrices, for each replicate: they then stay in the processor's cache (by judgement)


@dataclass(frozen=True, kw_only=True)
class FkSettings(StackSettings):
    beamformer: str = option(
        "high-resolution",
        OneOf(("high-resolution", "conventional")),
        "Capon's (1969) beam 1 / sᴴC⁻¹s, or the conventional sᴴCs.",
    )
    form: str = form_option(
        "'stable' follows one ridge of peaks, and corrects it for waves from all sides. 'paper' takes the highest peak "
        "at each frequency, as it is.",
    )


@dataclass(frozen=True, eq=False, repr=False)
class FkDiagnostics(Diagnostics):
    """The evidence behind an f-k curve.

    Attributes
    ----------
    wavenumber : ndarray, (column,)
        Of the image's columns, in rad/m.
    image : ndarray, (frequency, column)
        The strongest beam in any direction, over the row's peak.
    azimuth : ndarray, (direction,)
        Back azimuths, in degrees.
    azimuth_image : ndarray, (frequency, direction)
        The beam at the picked wavenumber, over the row's peak.
    relative_power : ndarray, (frequency,)
        The share of the power in the conventional beam at the pick.
    resolution_limit : float
        The half-width of the array's response at half its height, in rad/m.
    aliasing_limit : float
        Where a side lobe of that response reaches half its height, in rad/m.
    wavelength_limits : tuple of float
        Those two limits as the shortest and the longest wavelength, in m.
    """

    wavenumber: Array
    image: Array
    azimuth: Array
    azimuth_image: Array
    relative_power: Array
    resolution_limit: float
    aliasing_limit: float
    wavelength_limits: tuple[float, float]

    frequency_axes = dict.fromkeys(("image", "azimuth_image", "relative_power"), 0)


@public(FkSettings)
def fk(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    *,
    beamformer: str | None = None,
    form: str | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    window_length: float | None = None,
    overlap: float | None = None,
    taper: str | float | None = None,
    block_length: float | None = None,
    weighting: str | None = None,
    normalization: str | None = None,
    screen: bool | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    calibration: Calibration | None = None,
    match: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Rayleigh phase velocity and direction by frequency-wavenumber beamforming (Capon 1969).

    With C the coherence matrix, and s the phases of a plane wave of wavenumber vector k at the sensors, the beam is::

        P(k) = 1 / (sᴴ C⁻¹ s)    high-resolution
        P(k) = sᴴ C s            conventional

    Its peak gives c = ω/k. Waves from all sides draw that peak inward on a small array, so it is moved back by what a
    model of such waves shows, and that shift is part of `sigma`. ``form="paper"`` leaves the peak where it is.

    Parameters
    ----------
    stream : Stream or CrossSpectra
        Ambient noise, or its cross-spectra. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        With the `back_azimuth` of the strongest waves. Its `diagnostics` hold the beam and the array's limits.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curve = od.fk(*od.synthetic.noise(od.synthetic.ring(20, 7), 300, back_azimuth=120), frequencies=[8])
    >>> curve.velocity.round(-1).tolist(), curve.back_azimuth.round().tolist()
    ([300.0], [120.0])
    """
    settings = FkSettings.from_arguments(locals())
    return fk_curve(noise_field(stream, inventory, settings), settings)


def fk_curve(field: NoiseField, settings: FkSettings) -> DispersionCurve:
    used, pairs = _beam_sensors(field)
    xy = field.xy[used]
    capon = settings.beamformer == "high-resolution"
    resolution, aliasing = array_limits(xy)
    aliasing = min(aliasing, LARGEST_KD / pairs.distance.max())
    # Transform
    coherence = pairs.coherence(field)
    matrices = hermitian(coherence.values[0], used.size)
    grid = np.exp(np.arange(np.log(resolution / 4), np.log(1.5 * aliasing), BEAM_GRID_STEP))
    beams = fk_spectrum(matrices, xy, grid, allowed_wavenumbers(field, grid), capon)
    image = ratio(beams.max(axis=2), beams.max(axis=(1, 2))[:, None], 0)
    # Pick
    if settings.form == "paper":
        column = image.argmax(axis=1)
    else:
        column = follow_ridge(_weighted_by_coherence(image, coherence), field.frequency, BEAM_GRID_STEP)
    rows = np.arange(column.size)
    around = beams[rows, column]
    log_k, azimuth = _refined_peak(coherence.values, xy, np.log(grid[column]), AZIMUTHS[around.argmax(axis=1)], capon)
    peak = np.exp(log_k[0])
    power = _conventional_power(matrices, steering(xy, peak, azimuth[0]))
    shift = diffuse_shift(xy, peak, azimuth[0], power, capon)
    wavenumber = peak if settings.form == "paper" else peak * np.exp(-shift)
    # Errors and flags
    errors = [
        ErrorTerm("the jackknife over time blocks", jackknife_error(log_k[1:])),
        ErrorTerm("the shift by waves from all sides", shift),
        ErrorTerm("the spread between directions", _direction_spread(beams, column)),
    ]
    chance = np.sqrt(ratio(1, coherence.samples, np.inf)) / used.size
    least_power = 1 / used.size + LEAST_BEAM_SIGNIFICANCE * chance
    rival = best_rival(image, column, RIVAL_BEAM_DISTANCE / BEAM_GRID_STEP)
    rules = [
        Rule("within the array's central peak", Flag.LONG_WAVELENGTH, wavenumber < resolution),
        Rule("it could be a side lobe", Flag.ALIASED, wavenumber > aliasing * np.where(power > ONE_WAVE, 1, 0.5)),
        Rule("unrelated noise could give this beam", Flag.LOW_COHERENCE, power < least_power),
        Rule("another peak is nearly as high", Flag.AMBIGUOUS, rival > RIVAL_BEAM_HEIGHT * image[rows, column]),
    ]
    points = finish_array(field, wavenumber, errors, rules, float(np.median(pairs.distance)))
    # Result
    diagnostics = FkDiagnostics(
        wavenumber=grid,
        image=image.astype(np.float32),
        azimuth=np.degrees(AZIMUTHS),
        azimuth_image=ratio(around, around.max(axis=1, keepdims=True), 0).astype(np.float32),
        relative_power=power,
        resolution_limit=resolution,
        aliasing_limit=aliasing,
        wavelength_limits=(2 * np.pi / aliasing, 2 * np.pi / resolution),
    )
    fit = BeamFit(
        frequency=field.frequency,
        velocity=points.velocity,
        weight=np.ones(rows.size),
        xy=xy,
        capon=capon,
        back_azimuth=azimuth[0],
        power=power,
        form=settings.form,
    )
    return build_curve(
        "fk",
        points,
        field.provenance("fk", used),
        settings={"beamformer": settings.beamformer, "form": settings.form},
        back_azimuth=np.degrees(azimuth[0]),
        diagnostics=diagnostics,
        fits=[fit],
    )


def _beam_sensors(field: NoiseField) -> tuple[Array, Pairs]:
    """The sensors to use, and their pairs; an error if they can form no beam."""
    require_vertical(field, "fk")
    field.require(3, "fk")
    from_middle = np.linalg.norm(field.xy - np.median(field.xy, axis=0), axis=1)
    used = np.sort(np.argsort(from_middle)[:MOST_BEAM_SENSORS])
    pairs = pairs_of(field, used)
    if thinness(field.xy[used]) < THIN_LAYOUT:
        raise UnsuitableError("fk needs sensors spread in two directions, and these lie along a line. Use esac")
    if not overlapping(field, pairs).all():
        raise UnsuitableError("fk needs all sensors to record at the same time. Use esac, or set starttime and endtime")
    return used, pairs


def fk_spectrum(coherence: Array, xy: Array, wavenumber: Array, allowed: Array, capon: bool) -> Array:
    """P = 1 / sᴴC⁻¹s, or sᴴCs, as (frequency, wavenumber, direction); zero where it is not `allowed`."""
    vectors = steering(xy, wavenumber[:, None], AZIMUTHS[: AZIMUTHS.size // 2])
    parts = vectors.real.copy(), vectors.imag.copy()
    matrices = beam_matrix(coherence, capon)
    beams = np.zeros((len(coherence), wavenumber.size, AZIMUTHS.size), np.float32)

    def fill(row: int) -> None:
        inside = np.flatnonzero(allowed[row])
        span = slice(inside[0], inside[-1] + 1)
        real, imaginary = (part[span].reshape(-1, len(xy)) for part in parts)
        power = opposite_beams(matrices[row], real, imaginary, capon)
        beams[row, span] = np.hstack([half.reshape(inside.size, -1) for half in power])

    in_threads(fill, np.flatnonzero(allowed.any(axis=1)).tolist())
    return beams


def _conventional_power(coherence: Array, vector: Array) -> Array:
    """sᴴCs, for one steering vector at each frequency."""
    return beam_power(beam_matrix(coherence, False), vector[:, None], False)[:, 0]


def _weighted_by_coherence(image: Array, coherence: Coherence) -> Array:
    """A row with no more coherence than chance gives has a peak too, which must not draw the ridge."""
    strength = np.minimum(np.mean(np.abs(coherence.values[0]), axis=1) * np.sqrt(coherence.samples) / 3, 1)
    return image * strength[:, None] + 1e-6 * image


def _refined_peak(coherence: Array, xy: Array, log_k: Array, azimuth: Array, capon: bool) -> tuple[Array, Array]:
    """Each replicate's peak near the grid's. `coherence` is (replicate, frequency, pair)."""
    size = max(1, BEAM_VALUES_AT_ONCE // len(xy) ** 2)
    batches = [slice(begin, begin + size) for begin in range(0, log_k.size, size)]
    peaks = in_threads(lambda rows: _zoom(coherence[:, rows], xy, log_k[rows], azimuth[rows], capon), batches)
    log_k, azimuth = np.concatenate(peaks, axis=2)
    return log_k, azimuth


def _zoom(coherence: Array, xy: Array, log_k: Array, azimuth: Array, capon: bool) -> tuple[Array, Array]:
    """Follow each peak on finer and finer grids."""
    matrices = beam_matrix(hermitian(coherence, len(xy)), capon)
    log_k, azimuth = (np.broadcast_to(values, coherence.shape[:2]) for values in (log_k, azimuth))
    outward, sideways = (grid.ravel() for grid in np.meshgrid(np.arange(-2, 3), np.arange(-2, 3)))
    for step in BEAM_GRID_STEP * np.array([2, 1, 0.4, 0.16, 0.06, 0.025]):
        trial_log_k = log_k[..., None] + step * outward
        trial_azimuth = azimuth[..., None] + 2 * step * sideways
        power = beam_power(matrices, steering(xy, np.exp(trial_log_k), trial_azimuth), capon)
        best = power.argmax(axis=2)[..., None]
        log_k = np.take_along_axis(trial_log_k, best, 2)[..., 0]
        azimuth = np.take_along_axis(trial_azimuth, best, 2)[..., 0]
    return log_k, azimuth


def _even_coherence(xy: Array, wavenumber: Array) -> Array:
    return j0(wavenumber[:, None, None] * np.linalg.norm(xy[:, None] - xy, axis=2))


def directional_share(xy: Array, wavenumber: Array, azimuth: Array, power: Array) -> Array:
    """The share of one plane wave, among waves from all sides, that gives the conventional beam this `power`."""
    floor = _conventional_power(_even_coherence(xy, wavenumber), steering(xy, wavenumber, azimuth))
    return np.clip(ratio(power - floor, 1 - floor, 1), 0, 1)


def diffuse_shift(xy: Array, wavenumber: Array, azimuth: Array, power: Array, capon: bool) -> Array:
    """How far, in ln k, the beam misses a plane wave among waves from all sides, mixed to give this peak power.

    An array that barely resolves the ring of such waves draws its peak inward, and so reads fast.
    """
    vector = steering(xy, wavenumber, azimuth)
    share = directional_share(xy, wavenumber, azimuth, power)[:, None, None]
    plane_wave = len(xy) * vector[:, :, None] * vector[:, None].conj()
    model = share * plane_wave + (1 - share) * _even_coherence(xy, wavenumber)
    pairs = model[None, :, *np.triu_indices(len(xy), 1)]
    return _refined_peak(pairs, xy, np.log(wavenumber), azimuth, capon)[0][0] - np.log(wavenumber)


def _direction_spread(beams: Array, column: Array) -> Array:
    """The rms difference in ln k between the pick and the peaks in the other strong directions."""
    offsets = np.arange(-8, 9)
    near = beams[np.arange(len(beams))[:, None], np.clip(column[:, None] + offsets, 0, beams.shape[1] - 1)]
    height = near.max(axis=1)
    weight = np.maximum(height - STRONG_DIRECTION * height.max(axis=1, keepdims=True), 0)
    squares = np.sum(weight * offsets[near.argmax(axis=1)] ** 2, axis=1)
    return BEAM_GRID_STEP * np.sqrt(ratio(squares, weight.sum(axis=1), 0))

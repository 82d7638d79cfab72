"""Extended spatial autocorrelation: phase velocity from any layout (Aki 1957)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.public import public
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.microtremor.bessel_fit import (
    DERIVATIVE_STEP,
    SEARCH_NOISE,
    SELF_CHECKING_SENSORS,
    Design,
    Fit,
    refine,
    search,
)
from obspy_dispersion.microtremor.pairs import Pairs, overlapping, pairs_of
from obspy_dispersion.microtremor.wavenumbers import allowed_wavenumbers, finish_array, follow_ridge
from obspy_dispersion.numerics.bessel import RADIAL, TRANSVERSE, VERTICAL
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.finish import ErrorTerm, Rule
from obspy_dispersion.picking.ridge import best_rival
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.fits import PairFit, fitted_pairs
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.line import OBLIQUE_BEAM_ERROR, beam_share
from obspy_dispersion.results.points import Points
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.source import NoiseField, noise_field

SEARCH_GRID_STEP = 0.012  # in ln k; a quarter of a cycle for a pair 20 wavelengths long
LEAST_WAVE_SHARE = 0.25  # of the power; a wave with less is lost among other modes and noise (by judgement)
LEAST_FIT_SIGNIFICANCE = 25.0  # squared; chance passes five standard errors once in thousands of such searches
RIVAL_FIT_MARGIN = 6.0  # in chi-squared; a rival closer than this has odds of more than exp(−3), or 5%
RIVAL_FIT_DISTANCE = 0.05  # in ln k; a nearer minimum is the same one (by judgement)
OTHER_MODES = 0.5  # the error in ln k if all the power were in unresolved modes (by judgement)
VERTICAL_SHARE = (0.9, 0.15)  # prior mean and spread of the wave's share of the power (by judgement)
HORIZONTAL_SHARE = (0.5, 0.3)  # the same for either wave on the horizontals (by judgement)
J0_FIRST_ZERO = 2.4  # 2.405
SEARCH_VALUES = 2**16  # rows times wavenumbers that are searched at a time, which bounds the memory (by judgement)
THREADED_ROWS = 1000  # with fewer, a fit is mostly the interpreter's work, which threads cannot share (by judgement)


@dataclass(frozen=True, eq=False, repr=False)
class EsacDiagnostics(Diagnostics):
    """The evidence behind an ESAC curve.

    Attributes
    ----------
    distance : ndarray, (pair,)
        In m. For Love waves each pair is there twice: the radial rows come first, then the transverse.
    coherence : ndarray, (frequency, pair)
        The observed real part. NaN where hum leaves nothing to observe.
    fitted : ndarray, (frequency, pair)
        The coherence of the fit.
    share : ndarray, (frequency,)
        A, the wave's share of the power.
    rayleigh_share : ndarray, (frequency,), or None
        For Love waves, the share of Rayleigh waves in the coherent horizontal power: a / (a + b).
    wavenumber : ndarray, (column,)
        Of the image's columns, in rad/m.
    image : ndarray, (frequency, column)
        The fit's variance reduction at each wavenumber.
    wavelength_limits : tuple of float
        The shortest wavelength that the layout resolves, and the longest valid one, in m.
    """

    distance: Array
    coherence: Array
    fitted: Array
    share: Array
    rayleigh_share: Array | None
    wavenumber: Array
    image: Array
    wavelength_limits: tuple[float, float]

    frequency_axes = dict.fromkeys(("coherence", "fitted", "share", "rayleigh_share", "image"), 0)


class _Problem(NamedTuple):
    coherence: Array  # (1 + replicate, frequency, row), the real part
    samples: Array  # (frequency,) independent spectral values behind a row
    design: Design
    imaginary: Array  # (frequency, row), the imaginary part
    # For Love waves: the Rayleigh wave's terms, and the change in the first for one standard error of its wavenumber.
    rayleigh: tuple[Array, Array] | None = None


class _Search(NamedTuple):
    wavenumber: Array  # (column,)
    misfit: Array  # (frequency, column)
    allowed: Array  # (frequency, column) within the velocity range
    variance_reduction: Array  # (frequency, column); −1 where it is not allowed


@public(StackSettings)
def esac(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    *,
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
    """Phase velocity from any layout, by extended spatial autocorrelation (Aki 1957).

    At each frequency the real coherence of all pairs, at distances r, is fitted for k = ω/c and for 0 < A ≤ 1::

        Re γ = A J0(kr)

    Love waves need three components. The horizontals along (rr) and across (tt) each pair are fitted for k_L, a and
    b, with k_R from the verticals::

        ρ_rr = a (J0 − J2)(k_R r) + b (J0 + J2)(k_L r)
        ρ_tt = a (J0 + J2)(k_R r) + b (J0 − J2)(k_L r)

    The noise's low azimuthal orders are fitted too, so that uneven illumination is no bias where the layout resolves
    it, and is in `sigma` where it does not.

    Parameters
    ----------
    stream : Stream or CrossSpectra
        Ambient noise, or its cross-spectra. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        Its `diagnostics` hold the pairs' coherence, the fit and the image.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> data = od.synthetic.noise([(0, 0), (9, 2), (3, 14), (-11, 6), (-4, -17)], 300)
    >>> round(float(od.esac(*data).at(8)), -1)
    300.0
    """
    settings = StackSettings.from_arguments(locals())
    return esac_curve(noise_field(stream, inventory, settings), settings)


def esac_curve(field: NoiseField, settings: StackSettings) -> DispersionCurve:
    field.require(3, "esac")
    everyone = np.arange(field.usable.size)
    pairs = pairs_of(field, everyone)
    pairs = pairs.subset(overlapping(field, pairs))
    pairs = pairs.subset(fitted_pairs(pairs.distance))
    points, diagnostics = _measure(field, _vertical_problem(field, pairs))
    if settings.wave == "love":
        points, diagnostics = _measure(field, _horizontal_problem(field, pairs, points))
    fit = PairFit(
        frequency=field.frequency,
        velocity=points.velocity,
        weight=np.ones(field.frequency.size),
        distance=pairs.distance,
        azimuth=pairs.azimuth,
        misfit=typical_misfit(diagnostics, points.flags == 0),
    )
    return build_curve("esac", points, field.provenance("esac", everyone), diagnostics=diagnostics, fits=[fit])


def typical_misfit(evidence: EsacDiagnostics, valid: Array) -> float | None:
    """Of a pair's coherence. It sets how far the fit's priors count."""
    misfit = np.sqrt(np.mean((evidence.coherence - evidence.fitted) ** 2, axis=1))
    return float(np.median(misfit[valid])) if valid.any() else None


def _measure(field: NoiseField, problem: _Problem) -> tuple[Points, EsacDiagnostics]:
    # Transform
    found = _search_wavenumbers(field, problem)
    # Pick
    column = follow_ridge(np.maximum(found.variance_reduction, -1), field.frequency, SEARCH_GRID_STEP)
    fit = _refined(problem, found.wavenumber[column])
    # Errors and flags
    separation = float(np.median(problem.design.distance))
    errors = _errors(fit, separation)
    if field.on_line:
        errors.append(ErrorTerm("a beam oblique to the line", _oblique_error(problem, fit), judged=False))
    points = finish_array(field, fit.wavenumber, errors, _rules(problem, found, column, fit), separation)
    # Result
    return points, _evidence(problem, found, fit, points)


def _vertical_problem(field: NoiseField, pairs: Pairs) -> _Problem:
    """Re γ = A J0(kr)."""
    vertical = pairs.coherence(field)
    design = Design(pairs.distance, pairs.azimuth, VERTICAL, np.array([pairs.first, pairs.second]), *VERTICAL_SHARE)
    return _Problem(vertical.values.real, vertical.samples, design, vertical.values[0].imag)


def _horizontal_problem(field: NoiseField, pairs: Pairs, rayleigh: Points) -> _Problem:
    """ρ_rr, then ρ_tt, each the sum of a Rayleigh wave of known wavenumber and a Love wave."""
    radial, transverse = pairs.coherence(field, "RR"), pairs.coherence(field, "TT")
    coherence = np.concatenate([radial.values, transverse.values], axis=2)
    first, second, distance, azimuth = (np.tile(values, 2) for values in pairs)
    motion = np.repeat([RADIAL, TRANSVERSE], pairs.distance.size)
    design = Design(distance, azimuth, motion, np.array([first, second]), *HORIZONTAL_SHARE)
    wavenumber = 2 * np.pi * field.frequency / rayleigh.velocity
    terms, shifted = design.terms(np.outer([1, 1 + DERIVATIVE_STEP], wavenumber))
    # A flagged Rayleigh point may be anywhere, and the fit is then free to move it.
    error = np.where(rayleigh.flags == 0, rayleigh.sigma / rayleigh.velocity, 0.5)
    change = (shifted - terms)[:, 0] / DERIVATIVE_STEP * error[:, None]
    return _Problem(coherence.real, radial.samples, replace(design, motion=-motion), coherence[0].imag, (terms, change))


def _search_wavenumbers(field: NoiseField, problem: _Problem) -> _Search:
    """The fit's misfit over a grid, from far beyond the aperture to beyond the aliasing of the closest pair."""
    coherence, distance = problem.coherence[0], problem.design.distance
    lowest, highest = 0.02 / distance.max(), 3 * np.pi / distance.min()
    wavenumber = np.exp(np.arange(np.log(lowest), np.log(highest), SEARCH_GRID_STEP))
    known = None if problem.rayleigh is None else problem.rayleigh[0]
    batches = np.array_split(wavenumber, -(-wavenumber.size * distance.size // SEARCH_VALUES))
    misfit = np.hstack(in_threads(lambda batch: search(coherence, problem.design, batch, known), batches))
    total = np.sum(coherence**2, axis=1) + distance.size * (SEARCH_NOISE**2 + ratio(1, problem.samples, 1))
    allowed = allowed_wavenumbers(field, wavenumber)
    return _Search(wavenumber, misfit, allowed, np.where(allowed, 1 - misfit / total[:, None], -1))


def _refined(problem: _Problem, wavenumber: Array) -> Fit:
    """The fits that start from the picks, with each field an array over frequency."""

    def fit(row: int) -> Fit:
        known = None if problem.rayleigh is None else (problem.rayleigh[0][row], problem.rayleigh[1][row])
        return refine(problem.coherence[:, row], problem.design, wavenumber[row], known)

    mapper = in_threads if problem.design.distance.size >= THREADED_ROWS else map
    fits = mapper(fit, range(wavenumber.size))
    return Fit._make(map(np.array, zip(*fits, strict=True)))


def _errors(fit: Fit, separation: float) -> list[ErrorTerm]:
    # Power that the fit leaves over may be another mode, too close in wavenumber for the array to resolve.
    unexplained = np.maximum(1 - (fit.share + fit.other_share), 0)
    return [
        ErrorTerm("the fit, over time blocks and over the layout", fit.error),
        ErrorTerm("unresolved modes", OTHER_MODES * unexplained / np.maximum(fit.wavenumber * separation / 2, 1)),
    ]


def _oblique_error(problem: _Problem, fit: Fit) -> Array:
    """A line fits a narrow beam from any direction as well as one along it."""
    even = np.mean(problem.design.terms(fit.wavenumber)[:, 0] ** 2, axis=1)
    coherent = np.clip(fit.share + fit.other_share, LEAST_WAVE_SHARE, 1)
    squared = np.mean(problem.coherence[0] ** 2 + problem.imaginary**2, axis=1)
    return OBLIQUE_BEAM_ERROR * beam_share(squared / coherent**2, even)


def _rules(problem: _Problem, found: _Search, column: Array, fit: Fit) -> list[Rule]:
    distance = problem.design.distance
    even = problem.design.terms(fit.wavenumber)[:, 0]
    projection = np.maximum(np.sum(problem.coherence[0] * even, axis=1), 0)
    significance = 2 * problem.samples * projection**2 / np.sum(even**2, axis=1)
    lost_to_wave = fit.share * np.max(1 - even, axis=1)
    lost_to_noise = 1 - (fit.share + fit.other_share)
    too_long = (lost_to_wave < lost_to_noise) & (fit.wavenumber * distance.max() < J0_FIRST_ZERO)
    best = found.misfit[np.arange(column.size), column]
    apart = np.maximum(3 * fit.error, RIVAL_FIT_DISTANCE) / SEARCH_GRID_STEP
    rival = -best_rival(np.where(found.allowed, -found.misfit, -np.inf), column, apart)
    variance = np.maximum(fit.variance, best / distance.size)
    aliased = fit.wavenumber * distance.min() > _aliasing_phase(problem.design)
    return [
        Rule("the wave has too little of the power", Flag.LOW_COHERENCE, fit.share < LEAST_WAVE_SHARE),
        Rule("unrelated noise could fit as well", Flag.LOW_COHERENCE, significance < LEAST_FIT_SIGNIFICANCE),
        Rule("noise costs the longest pair more coherence than the wave does", Flag.LONG_WAVELENGTH, too_long),
        Rule("the pick is at the end of the search", Flag.LONG_WAVELENGTH, column == 0),
        Rule("the wave is too short for the closest pair", Flag.ALIASED, aliased),
        Rule("another wavenumber fits nearly as well", Flag.AMBIGUOUS, rival - best < RIVAL_FIT_MARGIN * variance),
    ]


def _aliasing_phase(design: Design) -> float:
    """The largest kr of the closest pair. Where no jackknife tests the fit, only two sensors to a wave are safe."""
    return 2 * np.pi if np.unique(design.stations).size >= SELF_CHECKING_SENSORS else np.pi


def _evidence(problem: _Problem, found: _Search, fit: Fit, points: Points) -> EsacDiagnostics:
    distance = problem.design.distance
    shortest = 2 * np.pi * distance.min() / _aliasing_phase(problem.design)
    longest = 2 * np.pi / fit.wavenumber[points.flags == 0].min(initial=1 / distance.max())
    rayleigh_share = np.clip(ratio(fit.other_share, fit.share + fit.other_share), 0, 1)
    return EsacDiagnostics(
        distance=distance,
        coherence=np.where(problem.samples[:, None] > 0, problem.coherence[0], np.nan).astype(np.float32),
        fitted=fit.model.astype(np.float32),
        share=fit.share,
        rayleigh_share=None if problem.rayleigh is None else rayleigh_share,
        wavenumber=found.wavenumber[::2],
        image=np.maximum(found.variance_reduction[:, ::2], 0).astype(np.float32),
        wavelength_limits=(float(shortest), float(longest)),
    )

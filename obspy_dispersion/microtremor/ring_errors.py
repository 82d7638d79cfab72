"""The errors and the flags of one ring, alike for SPAC and CCA."""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.ring_curve import RingResult, RingSolution
from obspy_dispersion.microtremor.ring_model import KR
from obspy_dispersion.microtremor.spokes import session_error
from obspy_dispersion.microtremor.wavenumbers import finish_array
from obspy_dispersion.numerics.bessel import coherence_terms
from obspy_dispersion.numerics.jackknife import jackknife_error
from obspy_dispersion.numerics.robust import running_median
from obspy_dispersion.picking.finish import ErrorTerm, Rule
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.spectra.source import NoiseField

LEAST_COHERENT_SHARE = 0.5  # of the power; a correction for more noise than signal is guesswork (by judgement)
LARGEST_CORRECTION = 0.15  # in ln k; past this the velocity rests mostly on the correction (by judgement)
CORRECTION_ERROR = 0.4  # of the correction, as noise differs between sensors (by judgement)
UNCORRECTED_BIAS = 0.05  # in ln k; for SPAC, noise causes this at λ/r = 1.04/√ε, and for CCA at about 2/√ε
# kr cannot fall as frequency rises, so under this share of its peak the branch has ended (by judgement).
TURNED_BACK = 0.85
LARGEST_MISFIT = 0.15  # rms coherence, of the ring's pairs about the first-branch model (by judgement)
COHERENCE_STEP = 1e-7  # of the numerical gradient; near the root of float64's precision


def finish_ring(field: NoiseField, solution: RingSolution, largest_kr: float) -> RingResult:
    """`largest_kr` is where the method's first branch stops being useful."""
    ring, kr, noise_effect = solution.data.ring, solution.kr, solution.noise_effect
    illumination, scatter, misfit = _spatial_errors(solution)
    errors = [
        ErrorTerm("the jackknife over time blocks", jackknife_error(solution.log_kr[1:])),
        ErrorTerm("uneven illumination", illumination),
        ErrorTerm("the pairs' unexplained scatter", scatter),
        ErrorTerm("incoherent noise", noise_effect * (CORRECTION_ERROR if solution.corrected else 1)),
    ]
    later = _past_first_branch(solution, largest_kr) | (misfit > LARGEST_MISFIT)
    if solution.data.in_turn:
        _, pairs, model, coherence = solution.data
        change = session_error(model, pairs.azimuth, coherence[0], kr, ~later)
        errors.append(ErrorTerm("noise that changes between sessions", change))
    noise_limit = LARGEST_CORRECTION if solution.corrected or solution.data.in_turn else UNCORRECTED_BIAS
    rules = [
        Rule("the coefficient is past its first branch", Flag.LATER_BRANCH, later),
        Rule("incoherent noise decides the velocity", Flag.LONG_WAVELENGTH, (noise_effect > noise_limit) & ~later),
        Rule("kr is at the end of its table", Flag.LONG_WAVELENGTH, (kr < 2 * KR[0]) & ~later),
        Rule("there is more noise than signal", Flag.LOW_COHERENCE, solution.share < LEAST_COHERENT_SHARE),
    ]
    # Errors in the sensors' positions average down around the ring.
    separation = ring.radius * np.sqrt(ring.members.size)
    return RingResult(solution.data, solution.share, finish_array(field, kr / ring.radius, errors, rules, separation))


def _spatial_errors(solution: RingSolution) -> tuple[Array, Array, Array]:
    """The errors in ln k from uneven illumination and from the pairs' scatter, and that scatter as an rms misfit."""
    ring, pairs, model, coherence = solution.data
    terms = coherence_terms(solution.kr / ring.radius, pairs.distance, pairs.azimuth)
    even = np.minimum(solution.share, 1)[:, None] * terms[:, 0]
    uneven = terms[:, 1:]
    directions = model.directions
    # Both ways, as the sign of a direction is arbitrary and the estimate has a corner where its branch ends.
    steps = COHERENCE_STEP * directions[:, None]
    change = solution.log_kr_of(even + steps) - solution.log_kr_of(even - steps)
    gradient = change.T @ directions / (2 * COHERENCE_STEP)
    illumination = np.sum((uneven @ gradient[..., None])[..., 0] ** 2, axis=1)
    variance = _unexplained_variance(coherence[0].real - even, uneven)
    return np.sqrt(illumination), np.sqrt(variance * np.sum(gradient**2, axis=1)), np.sqrt(variance)


def _unexplained_variance(residual: Array, uneven: Array) -> Array:
    """Of a pair's residual, after the `uneven` terms have taken their likely part of it."""
    # The terms are few and the pairs many, so the pairs' covariance is inverted along the terms' own axes.
    _, sizes, axes = np.linalg.svd(uneven, full_matrices=False)
    along = (axes @ residual[..., None])[..., 0]
    across = np.sum((residual - (along[:, None] @ axes)[:, 0]) ** 2, axis=1)
    variance = np.mean(residual**2, axis=1) + 1e-14
    for _ in range(3):
        left = variance[:, None] / (sizes**2 + variance[:, None])
        freedom = np.maximum(residual.shape[1] - np.sum(1 - left, axis=1) - 1, 1)
        variance = (across + np.sum((left * along) ** 2, axis=1)) / freedom + 1e-14
    return variance


def _past_first_branch(solution: RingSolution, largest_kr: float) -> Array:
    """Past its first branch a coefficient turns back, and would invert to a smooth, false curve."""
    kr = solution.kr
    g00 = running_median(solution.data.model.g00(solution.data.coherence[0].real), 1)
    after = np.arange(kr.size) >= g00.argmax()  # below the peak of G_00, noise makes kr look large
    smooth = np.where(after, running_median(kr, 1), 0)
    peak = np.maximum.accumulate(np.where(solution.share >= LEAST_COHERENT_SHARE, smooth, 0))
    turned_back = (smooth < TURNED_BACK * peak) & (peak > 1)
    ended = np.maximum.accumulate((smooth > largest_kr) | turned_back)
    # What lies between the turn and its discovery is on the way back already.
    if ended.any() and peak[ended.argmax()] <= largest_kr:
        ended |= after & (peak >= peak[ended.argmax()]) & (peak > 1)
    return ended | (kr > largest_kr)

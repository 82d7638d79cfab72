"""Phase velocity between two stations from Aki's spectrum.

The equations are in three modules beside this one: Aki's (1957) in `formula`, the zero crossings of Ekström, Abers
and Webb (2009) in `crossings`, and Menke's (2013) least squares in `waveform_fit`. His note's own form of them is
in `plain_fit`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.public import options_of, public
from obspy_dispersion.core.settings import check_names
from obspy_dispersion.core.threads import map_on
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.correlation import is_correlation, refuse_green
from obspy_dispersion.noise import quality
from obspy_dispersion.noise.crossings import LARGEST_CROSSING_OFFSET
from obspy_dispersion.noise.diagnostics import AkiDiagnostics, aki_diagnostics
from obspy_dispersion.noise.horizontal import fitted_jointly, reaches_near_field
from obspy_dispersion.noise.inputs import PairInput, field_input, trace_input
from obspy_dispersion.noise.network import Choice, MapCost
from obspy_dispersion.noise.numbering import number_crossings
from obspy_dispersion.noise.pair import Fit, Pair
from obspy_dispersion.noise.phase import measure_phase
from obspy_dispersion.noise.plain_curve import plain_curve
from obspy_dispersion.noise.settings import UNUSED_OPTIONS, AkiSettings
from obspy_dispersion.numerics.grids import interpolate, nearest
from obspy_dispersion.picking.branches import Branches
from obspy_dispersion.picking.finish import ErrorTerm, Rule, finish, total_error
from obspy_dispersion.picking.guide import Guide
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.results.flags import Flag, commonest_flags
from obspy_dispersion.results.line import LINE_NOTE
from obspy_dispersion.results.points import Points
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.source import noise_field

LARGEST_FIT_PHASE_ERROR = 0.5  # radians; past this a cycle could slip (by judgement)
LEAST_FIT_MATCH = 0.6  # the correlation of the fit with the spectrum nearby (by judgement)
LARGEST_EXCESS_STEEPNESS = 0.1  # in c/U, beyond the range that the ground can have (by judgement)
LARGEST_PHASE_DRIFT = np.pi / 2  # a quarter cycle, past which the branch is in doubt (by judgement)
LARGEST_SLIP_DOUBT = 0.1  # the probability that a point is not on the cycle of the rest (by judgement)
ERROR_PER_RISE = 2  # while a biased curve rises, the true one goes on falling about as much (by judgement)

JOINT_NOTE = "RR and TT were fitted together."
SOIL_NOTE = "On soft ground, nearby sources and overtones can put a pair 20% off without showing in its sigma."


@public(AkiSettings)
def aki(
    data: Stream | Trace | CrossSpectra,
    inventory: Inventory | None = None,
    *,
    technique: str | None = None,
    form: str | None = None,
    guide: Guide | None = None,
    smoothing: float | None = None,
    crossing_constraint: bool | None = None,
    component: str | None = None,
    distance: float | None = None,
    data_type: str | None = None,
    executor: Any = None,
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
    """Phase velocity between two stations, from the real part of their noise cross-spectrum.

    For noise from all sides, at stations a distance r apart (Aki 1957)::

        ρ(ω) = A·J0(ωr/c)                 for ZZ
        ρ(ω) = A·(J0(ωr/c) − J2(ωr/c))    for RR and TT

    A smooth c(ω) and A(ω) are fitted to the whole spectrum by generalised least squares (Menke 2013). Or c is read
    at each zero crossing Ω_i as Ω_i·r/Z_i, where Z_i is the matching zero of the formula (Ekström, Abers and Webb
    2009). The branch, or number of whole cycles, is the one that layered ground would likeliest give, within `vmin`
    and `vmax`; or that nearest `guide`. If it stays undecided, the points are flagged AMBIGUOUS. From raw noise, RR and
    TT are fitted together, as each holds a term of the other's wave.

    Zero crossings are numbered on their own, and flagged DISAGREEMENT where the fit has no such zero.
    ``form="paper"`` gives either technique as Menke's note has it.

    Parameters
    ----------
    data : Stream, Trace or CrossSpectra
        One correlation; or the raw noise or cross-spectra of two stations. They are not changed. A correlation
        takes none of the options of stacking, and only a correlation takes `distance`.
    {shared}

    Returns
    -------
    DispersionCurve
        Phase velocity along the path. With ``technique="zero-crossings"`` its frequencies are those of the crossings.
        Its `diagnostics` hold the spectrum, the fit with its covariance and resolution, and the rival branches.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> data = od.synthetic.noise([(0, 0), (40, 0)], lambda f: 200 + 400 / f, seconds=3600)
    >>> round(float(od.aki(*data).at(10)), -1)
    240.0
    """
    settings = AkiSettings.from_arguments(locals())
    (curve,) = map_on(settings.executor, _lone_curve, [_one_pair(data, inventory, settings)])
    return curve


def _lone_curve(source: PairInput) -> DispersionCurve:
    if source.settings.form == "paper":
        return plain_curve(source)
    pair = fit_pair(source)
    return pair_curve(Choice(pair, None if pair.fit is None else pair.branches()))


# The driver is in parts, because the pairs of a network are fitted apart, choose their branches together in
# `network`, and are finished apart.


def fit_pair(source: PairInput) -> Pair:
    """The pair, with Aki's formula fitted on its own best branch if it has signal; and likewise its companion."""
    source.settings.check_technique()
    # Transform
    pair = _fitted_alone(source)
    if source.companion is None or not reaches_near_field(pair):
        return pair
    try:
        return replace(
            pair, companion=_fitted_alone(PairInput(source.companion, _for_companion(source.settings), None))
        )
    except DispersionError:
        return pair


def _for_companion(settings: AkiSettings) -> AkiSettings:
    """Less the options that describe the wave asked for."""
    return settings.changed(wave=None, guide=None, vmin=None, vmax=None)


def _fitted_alone(source: PairInput) -> Pair:
    pair = measure_phase(source).without_late_lags()
    if not pair.band.any():
        return pair
    pair = pair.fitted(pair.branches().cycles[0])
    if pair.fit is None:
        return pair
    loose = pair.fit.waveform.relative_error(pair.frequency) * pair.phase > LARGEST_FIT_PHASE_ERROR
    return pair.with_gaps(loose | (quality.agreement_with_fit(pair, pair.fit).match < LEAST_FIT_MATCH))


def pair_curve(choice: Choice) -> DispersionCurve:
    """The curve on the best of the pair's branches. It is fitted again if that is not the one that it chose alone."""
    # Pick
    pair, branches = choice.pair, choice.branches
    if branches is not None:
        pair = fitted_jointly(pair.fitted(branches.cycles[0]))
    if pair.fit is None or branches is None:
        return _curve_without_signal(pair)

    # Errors and flags
    points = _finished_points(pair, pair.fit, branches)
    points = points._replace(flags=points.flags | choice.flags * pair.band)

    # Result
    curve = _curve(pair, points, aki_diagnostics(pair, pair.fit, branches))
    for note in choice.notes:
        curve = with_note(curve, note)
    if np.any(curve.velocity[curve.valid] < quality.FASTEST_SOIL):
        curve = with_note(curve, SOIL_NOTE)
    if pair.settings.technique == "zero-crossings":
        map_cost = choice.map_cost and choice.map_cost._replace(cycles=choice.map_cost.cycles - branches.cycles[0])
        return _at_crossings(curve, pair, pair.fit, points, map_cost)
    return curve


def _one_pair(data: Stream | Trace | CrossSpectra, inventory: Inventory | None, settings: AkiSettings) -> PairInput:
    """The one correlation that the data are, or that they stack to."""
    options = set(options_of(aki))
    if not isinstance(data, CrossSpectra):
        stream = as_stream(data)
        for trace in stream:
            refuse_green(trace)
        if settings.data_type == "correlation" or all(map(is_correlation, stream)):
            check_names("aki, for a correlation,", settings.given, options - set(UNUSED_OPTIONS["correlation"]))
            if len(stream) > 1:
                raise UnsuitableError(
                    f"aki takes one correlation, not {len(stream)}. Use measure for a curve from each"
                )
            return trace_input(stream[0], settings)
    check_names("aki, for raw noise,", settings.given, options - set(UNUSED_OPTIONS["noise"]))
    field = noise_field(data, inventory, settings)
    field.require(2, "aki")
    if field.usable.size > 2:
        raise UnsuitableError(
            f'aki takes two stations, not {field.usable.size}. Use measure(..., method="aki") for every pair'
        )
    return field_input(field, 0, 1)


def _finished_points(pair: Pair, fit: Fit, branches: Branches) -> Points:
    """The fitted velocity in the pair's band, with its errors and flags."""
    phase = pair.phase
    velocity = np.where(pair.band, fit.waveform.velocity(pair.frequency), np.nan)
    agreement = quality.agreement_with_fit(pair, fit)
    fit_error = fit.waveform.relative_error(pair.frequency)
    errors = [
        ErrorTerm("noise and smoothing in the fit", fit_error),
        ErrorTerm("uneven illumination", quality.illumination_error(pair, agreement)),
        ErrorTerm("the near field", quality.near_field_error(pair)),
        ErrorTerm("the ends of the band", quality.band_end_error(pair)),
    ]
    rise = quality.rise_on_soil(velocity, total_error(errors, quality.PAIR_ERROR_FLOOR))
    errors.append(ErrorTerm("velocity rises with frequency on soft ground", ERROR_PER_RISE * rise))
    if pair.on_line:
        errors.append(ErrorTerm("the noise's direction", quality.direction_error(pair, agreement), judged=False))

    too_short = quality.too_short(pair.holds_other_wave, phase)
    excess = quality.excess_steepness(pair)
    drifted = quality.phase_drift(pair, excess) > LARGEST_PHASE_DRIFT
    risen = np.logical_or.accumulate(rise * phase > LARGEST_PHASE_DRIFT)
    rules = [
        Rule("the path is too short for the wavelength", Flag.LONG_WAVELENGTH, too_short),
        Rule(
            "the phase is so uncertain that it could slip", Flag.UNCERTAIN, fit_error * phase > LARGEST_FIT_PHASE_ERROR
        ),
        Rule("the fit does not match the spectrum", Flag.LOW_COHERENCE, agreement.match < LEAST_FIT_MATCH),
        Rule("the phase stalls or leaps", Flag.JUMP, excess > LARGEST_EXCESS_STEEPNESS),
        Rule("another arrival hides the wave", Flag.JUMP, pair.slipped),
        Rule("no branch is clearly the best", Flag.AMBIGUOUS, not branches.decided),
        Rule("a cycle may have slipped on the way here", Flag.AMBIGUOUS, pair.slip_doubt > LARGEST_SLIP_DOUBT),
        Rule("stalls and leaps have added up to a quarter cycle", Flag.AMBIGUOUS, drifted),
        Rule("a rise in velocity has reached a quarter cycle", Flag.AMBIGUOUS, risen),
        Rule("outside vmin and vmax", Flag.OUT_OF_RANGE, pair.settings.out_of_range(velocity)),
    ]
    rules_in_band = [rule._replace(applies=pair.band & rule.applies) for rule in rules]
    return finish(pair.frequency, velocity, errors, rules_in_band, quality.WAVEFORM_CRITERIA, pair.inherited_flags)


def _curve(pair: Pair, points: Points, diagnostics: AkiDiagnostics | None = None) -> DispersionCurve:
    settings = pair.settings.recorded
    curve = build_curve(
        "aki", points, pair.provenance, settings=settings, distance=pair.distance, diagnostics=diagnostics
    )
    if pair.other_wave is not None:
        curve = with_note(curve, JOINT_NOTE)
    return with_note(curve, LINE_NOTE) if pair.on_line else curve


def _curve_without_signal(pair: Pair) -> DispersionCurve:
    nothing = np.full(pair.frequency.size, np.nan)
    curve = _curve(pair, Points(nothing, nothing, pair.inherited_flags))
    return with_note(curve, f"No usable signal between these stations ({', '.join(commonest_flags(pair.flags, 1))}).")


def _at_crossings(
    curve: DispersionCurve, pair: Pair, fit: Fit, fitted: Points, map_cost: MapCost | None
) -> DispersionCurve:
    """`curve`, with a point at each zero crossing in place of the `fitted` points, which they check."""
    nothing = np.full(len(curve), np.nan)
    numbered = number_crossings(pair, map_cost)
    if numbered is None:
        return with_note(replace(curve, velocity=nothing, sigma=nothing), "Too few zero crossings can be numbered.")
    crossings = numbered.crossings
    low, high = pair.settings.band
    kept = (crossings.frequency >= (low or 0)) & (crossings.frequency <= (high or np.inf))
    if not kept.any():
        return with_note(replace(curve, velocity=nothing, sigma=nothing), "No zero crossing lies in this band.")
    frequency, phase = crossings.frequency[kept], crossings.phase[kept]
    velocity = crossings.velocity(pair.distance)[kept]
    fitted_sigma = np.nan_to_num(interpolate(pair.frequency, fitted.sigma, frequency))
    errors = [
        ErrorTerm("noise at the crossing", quality.crossing_error(pair, fit, frequency, phase)),
        ErrorTerm("the errors of the fitted curve", fitted_sigma / velocity, judged=not pair.on_line),
    ]
    from_fit = np.abs(phase - pair.omega_r(frequency) / fit.waveform.velocity(frequency))
    rules = [
        Rule("no numbering is clearly the best", Flag.AMBIGUOUS, not numbered.decided),
        Rule("the count may have slipped on the way", Flag.AMBIGUOUS, numbered.slip_doubt[kept] > LARGEST_SLIP_DOUBT),
        Rule("the fit has no such zero here", Flag.DISAGREEMENT, from_fit > LARGEST_CROSSING_OFFSET),
    ]
    inherited = fitted.flags[nearest(pair.frequency, frequency)]
    points = finish(frequency, velocity, errors, rules, quality.CROSSING_CRITERIA, inherited)
    evidence = replace(
        curve.diagnostics, crossing_frequency=crossings.frequency, crossing_velocity=crossings.velocity(pair.distance)
    )
    return replace(
        curve, frequency=frequency, velocity=velocity, sigma=points.sigma, flags=points.flags, diagnostics=evidence
    )

"""Phase velocity between two stations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy.ndimage import maximum_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.public import public
from obspy_dispersion.earthquake.evidence import TrainDiagnostics, pair_correlogram, train_evidence
from obspy_dispersion.earthquake.settings import TwoStationSettings
from obspy_dispersion.earthquake.validity import finish_train, phase_error, station_scatter
from obspy_dispersion.earthquake.wavefield import Gradient
from obspy_dispersion.ingest.origin import EventLike
from obspy_dispersion.numerics.filterbank import gaussians
from obspy_dispersion.numerics.robust import SMOOTH_WIDTH, local_fit, ratio
from obspy_dispersion.picking.branches import rank_branches, unwrap_valid
from obspy_dispersion.picking.finish import ErrorTerm, Rule
from obspy_dispersion.picking.guide import Guide
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.trains.train import Train, TrainSettings, find_train

# Degrees between the pair and the path. There GREAT_CIRCLE_ERROR costs 3° · tan 45° = 5%, the largest useful error.
WIDEST_ANGLE = 45.0
# Degrees rms by which real waves leave the great circle: up to 5° in el_salvador_2012 (by judgement).
GREAT_CIRCLE_ERROR = 3.0
GIVEN_DIRECTION_ERROR = 1.0  # degrees, of a `back_azimuth` that the caller gives (by judgement)
LEAST_PAIR_COHERENCE = 0.85  # under this the two records do not hold the same wave (by judgement)
DELAY_REFINEMENTS = 2  # passes that take out the delay measured by the pass before (by judgement)


@dataclass(frozen=True, eq=False, repr=False)
class TwoStationDiagnostics(TrainDiagnostics):
    """The evidence of `two_station`, besides that of `TrainDiagnostics`.

    Attributes
    ----------
    lags : ndarray, shape (lag,)
        In s. A positive lag is travel from the first station to the second.
    correlogram : ndarray, shape (lag,)
        The two records' cross-correlogram in the valid band, scaled to a peak of 1. Empty if `waveforms` is.
    coherence : ndarray, shape (frequency,)
        Of the two records, from 0 to 1.
    phase : ndarray, shape (frequency,)
        φ₁ − φ₂ + 2πn on the chosen branch, in radians.
    branches : ndarray, shape (branch, frequency)
        The velocity for the chosen n, and then for its rivals, in m/s.
    branch_costs : ndarray, shape (branch,)
        Minus the logarithm of each branch's likelihood.
    angle : float
        Between the pair and the path, in degrees.
    """

    lags: Array
    correlogram: Array
    coherence: Array
    phase: Array
    branches: Array
    branch_costs: Array
    angle: float


class PairPhase(NamedTuple):
    """What one pass measures."""

    phase: Array  # φ₁ − φ₂ in radians, unwrapped
    coherence: Array
    amplitude: Array  # (station, frequency)
    flags: Array
    expected: Array  # the part of `phase` that was taken out before the windowing


@public(TwoStationSettings)
def two_station(
    stream: Stream,
    inventory: Inventory | None = None,
    event: EventLike | None = None,
    *,
    form: str | None = None,
    technique: str | None = None,
    taper: bool | None = None,
    guide: Guide | None = None,
    back_azimuth: float | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Phase velocity of an earthquake's surface waves between two stations.

    With φ the phase of each record's spectrum and x its station's offset along the path::

        c = ω (x₂ − x₁) / (φ₁ − φ₂ + 2πn)

    This is equation 1 of Ogawa and Kasahara (1983), after Satô (1955). Each record is windowed around its group
    arrival, period by period. The integer n follows from the group delay, or from `guide`. If two values of n stay
    plausible, the points are flagged. ``form="paper"`` transforms the records whole.

    Parameters
    ----------
    stream : Stream
        Records of one earthquake at two stations, whose line is within 45° of the path. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        The fundamental mode's phase velocity. Its `distance` is x₂ − x₁, and its `diagnostics` hold the correlogram,
        the phase and the rival branches.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> data = od.synthetic.earthquake([(0, 45), (0, 47)], lambda f: 4200 - 1e4 * f, event)
    >>> round(float(od.two_station(*data, event).at(0.03)), -1)
    3900.0
    """
    settings = TwoStationSettings.from_arguments(locals())
    train = find_train(
        stream, inventory, event, settings, 2, "two_station", tapered=settings.tapered, plain=settings.as_published
    )
    if len(train.arrival) > 2:
        raise UnsuitableError(
            f"two_station takes two stations, and the stream has {len(train.arrival)}. "
            'Select two, or use measure(..., method="two_station") for every suitable pair'
        )
    return pair_curve(train, settings)


def pair_curve(
    train: Train,
    settings: TwoStationSettings,
    deflection: Array | None = None,
    deflection_error: Array | None = None,
    station_error: Array | float = 0.0,
    *,
    drawn: bool = True,
) -> DispersionCurve:
    """`two_station`, on a train that is found already.

    `deflection` is the measured direction of arrival, in degrees clockwise of the path, at each frequency.
    `station_error` is what a network found wrong with the two stations' phases, in radians. The waveforms and the
    correlogram, which only figures need, are kept if the pair may be `drawn`.
    """
    train = train.subset(np.argsort(train.path.along))
    frequency = train.frequency
    angle = _checked_angle(train)

    # Transform
    along, across = _separation(train, deflection)
    measured, last_change = _refined_phase(train, settings.technique)

    # Pick
    valid = measured.flags == 0
    records_noise = np.hypot(*phase_error(measured.amplitude, train))
    noise = np.hypot(records_noise, 2 * last_change)
    compared = valid if valid.any() else np.ones(valid.size, bool)
    limits = settings.vmin, settings.vmax
    branches = rank_branches(frequency, measured.phase, noise, along, compared, limits, settings.guide_at(frequency))
    velocity = phase_velocity(frequency, along, measured.phase, branches.cycles[0])

    # Errors and flags
    whole_phase = 2 * np.pi * frequency * along / velocity
    scatter = np.sqrt(2) * station_scatter(whole_phase / along, along)
    errors = [
        ErrorTerm("noise in the phase", noise / whole_phase),
        ErrorTerm("the stations' disagreement with their network", station_error / whole_phase),
        ErrorTerm("the direction of arrival", _projection_error(along, across, deflection_error, settings)),
        ErrorTerm("scatter that two stations cannot show", scatter / whole_phase, judged=False),
    ]
    rules = [Rule("the integer n is undecided", Flag.AMBIGUOUS, bool(valid.any()) and not branches.decided)]
    gradient = Gradient(np.outer([-1, 1], 1 / along), measured.amplitude, np.array([valid, valid]))
    points = finish_train(train, velocity, gradient, errors, rules, measured.flags)

    # Result
    lags, correlogram = pair_correlogram(train, valid) if drawn else (np.empty(0), np.empty(0))
    diagnostics = TwoStationDiagnostics(
        **train_evidence(train, measured.amplitude, points.flags == 0, drawn=drawn),
        lags=lags,
        correlogram=correlogram,
        coherence=measured.coherence,
        phase=whole_phase,
        branches=branches.velocity,
        branch_costs=branches.cost,
        angle=angle,
    )
    return build_curve(
        "two_station",
        points,
        train.records.provenance(),
        settings={"technique": settings.technique, "taper": settings.tapered},
        distance=float(np.median(along)),
        diagnostics=diagnostics,
    )


def phase_velocity(frequency: Array, separation: Array, phase: Array, n: float) -> Array:
    """Equation 1: c = ω (x₂ − x₁) / (φ₁ − φ₂ + 2πn). NaN where the denominator is not positive."""
    whole_phase = phase + 2 * np.pi * n
    return ratio(2 * np.pi * frequency * separation, np.where(whole_phase > 0, whole_phase, 0))


def phase_difference(first: Array, second: Array, window: Array | None = None) -> Array:
    """Equations 4 and 5: φ₁ − φ₂ = Arg S, where S = F₁ F₂* is the transform of the cross-correlogram.

    With no `window` this is Satô's phase comparison. A `window` (frequency, frequency) smooths S, which is to window
    the correlogram around zero lag.
    """
    cross = first.conj() * second  # S*, as this package's lag has the opposite sign to the paper's
    if window is not None:
        level = np.sqrt(window @ np.abs(cross) ** 2)
        cross = window @ ratio(cross, level, 0)
    return -np.angle(cross)


def pair_angle(along: Array | float, across: Array | float) -> Array:
    """Degrees between a pair and the path, from its separations."""
    return np.degrees(np.arctan2(np.abs(across), np.abs(along)))


def _checked_angle(train: Train) -> float:
    """The pair's angle to the path. One that is too wide to project is refused."""
    angle = float(pair_angle(np.ptp(train.path.along), np.ptp(train.path.across)))
    if angle > WIDEST_ANGLE:
        first, second = (sensor.id for sensor in train.records.sensors)
        raise UnsuitableError(
            f"{first} and {second} lie across the path: {angle:.0f}° from it, and at most {WIDEST_ANGLE:.0f}° can be "
            "projected. Use an event in line with them, or a third station and tripartite"
            + "".join(f"\n  Left out {name}: {reason}" for name, reason in train.records.rejected.items())
        )
    return angle


def _separation(train: Train, deflection: Array | None) -> tuple[Array, Array]:
    """The paper's azimuthal correction: x₂ − x₁ along the direction of travel, and across it, at each frequency."""
    along, across = train.path.turned(np.zeros(train.frequency.size) if deflection is None else deflection)
    return along[:, 1] - along[:, 0], across[:, 1] - across[:, 0]


def _refined_phase(train: Train, technique: str) -> tuple[PairPhase, Array]:
    """The phase difference, and the radians by which the last pass changed it.

    Each pass tells better how the delay between the stations differs from the path's.
    """
    frequency = train.frequency
    measured = _measured_phase(train, None, technique)
    expected_difference = measured.expected
    change = np.zeros(frequency.size)
    for _ in range(DELAY_REFINEMENTS):
        valid = measured.flags == 0
        if not valid.any():
            break
        delay = (measured.phase - expected_difference) / frequency
        smooth = local_fit(np.log(frequency), delay, _delay_weights(train, measured), SMOOTH_WIDTH)[0]
        extra = np.interp(frequency, frequency[valid], smooth[valid]) * frequency
        before = measured.phase
        measured = _measured_phase(train, np.outer([-0.5, 0.5], extra), technique)
        change = np.angle(np.exp(1j * (measured.phase - before)))
    return measured, change


def _measured_phase(train: Train, extra: Array | None, technique: str) -> PairPhase:
    """One pass. `extra` refines the expected lag; coherence is judged only once it does."""
    spectra, expected = train.observe(extra)
    amplitude = np.abs(spectra)
    flags = np.bitwise_or.reduce(train.flags(amplitude), axis=0)
    # With the expected lag taken out the correlogram peaks at zero, and smoothing its spectrum windows it there.
    window = gaussians(train.frequency, train.frequency, 2 * train.alpha) * (flags == 0) + 1e-6 * np.eye(flags.size)
    windowed = technique == "correlogram" and train.records.tapered
    wrapped = phase_difference(spectra[0], spectra[1], window if windowed else None)
    power = amplitude**2 @ window.T
    coherence = ratio(np.abs(window @ (spectra[0].conj() * spectra[1])), np.sqrt(power[0] * power[1]), 0)
    if extra is not None:
        flags |= flag_where((flags == 0) & (coherence < LEAST_PAIR_COHERENCE), Flag.LOW_COHERENCE)
    expected_difference = expected[1] - expected[0]
    residual, connected = unwrap_valid(wrapped, flags == 0, np.abs(expected_difference) / 2 / np.pi)
    flags |= flag_where((flags == 0) & ~connected, Flag.AMBIGUOUS)
    return PairPhase(expected_difference + residual, coherence, amplitude, flags, expected_difference)


def _delay_weights(train: Train, measured: PairPhase) -> Array:
    """The edges of the signal's band, where a window sees mostly one side, count least."""
    level = np.prod(measured.amplitude / train.filters.sum(axis=1), axis=0)
    return (measured.flags == 0) * ratio(level, maximum_filter1d(level, 9), 0) ** 2


def _projection_error(along: Array, across: Array, deflection_error: Array | None, settings: TrainSettings) -> Array:
    """The relative error of x₂ − x₁ from that of the direction, to second order."""
    assumed = GREAT_CIRCLE_ERROR if settings.back_azimuth is None else GIVEN_DIRECTION_ERROR
    radians = np.radians(assumed if deflection_error is None else deflection_error)
    return np.abs(across / along) * radians + radians**2 / 2

"""Group velocity by multiple filtering. Equations are numbered as in Tsuboi and Okubo (1983), section 3."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import positive, switch
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import option
from obspy_dispersion.group.evidence import GroupDiagnostics, group_curve, group_evidence, missing_mode
from obspy_dispersion.group.phase_match import PhaseMatch, isolated_header
from obspy_dispersion.group.record import GroupRecord, GroupSettings, group_record
from obspy_dispersion.group.validity import averaging_error, finish_picks, ridge_errors, ridge_rules
from obspy_dispersion.ingest.origin import EventLike
from obspy_dispersion.numerics.filterbank import analytic_signals, duration, gaussians, in_passband
from obspy_dispersion.picking.finish import ErrorTerm, Rule, flags_of, total_error
from obspy_dispersion.picking.modes import Ridge
from obspy_dispersion.picking.ridge import climb, refine_peak
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points

FTAN_ERROR_FLOOR = 0.001  # relative; for the error that is left on noise-free records (by judgement)
LEAST_MATCHED_PICKS = 3  # valid ones; the phase-matched filter fits parabolas through them
# Of the first pass's averaging error: what the match inherits unseen. With it, as few points are three standard errors
# off as in the first pass, on seeds 0 to 299 of `modes_in_one_record.py`.
INHERITED_AVERAGING = 1 / 3


@dataclass(frozen=True, kw_only=True)
class FtanSettings(GroupSettings):
    alpha: float | None = option(
        None, positive, "The filters' sharpness α, with no unit. By default 3.5 N^(2/3), for a path N cycles long."
    )
    phase_matched: bool = option(
        False,
        switch,
        "Compress the mode to a pulse, window that, and measure again. ``diagnostics.isolated_trace()`` is then "
        "the mode alone.",
    )


@dataclass(frozen=True, eq=False, repr=False)
class FtanDiagnostics(GroupDiagnostics):
    """The evidence of `ftan`, besides that of `GroupDiagnostics`.

    Attributes
    ----------
    alpha : ndarray, shape (frequency,)
        Each filter's sharpness α.
    isolated : ndarray or None
        The samples of the mode alone, after a phase-matched pass. `isolated_trace` gives them as a Trace.
    isolated_header : dict
        That trace's codes, start time and sampling interval.
    """

    alpha: Array
    isolated: Array | None
    isolated_header: dict[str, Any]

    def isolated_trace(self) -> Trace:
        """The mode alone, in ground velocity if the response was known. It needs `phase_matched=True`."""
        if self.isolated is None:
            raise DispersionError(
                "no mode was isolated. Call ftan with phase_matched=True, on a record that has the mode"
            )
        return Trace(self.isolated.copy(), dict(self.isolated_header))


class EnvelopePicks(NamedTuple):
    """The envelope's peak behind each filter."""

    frequency: Array  # Hz
    time: Array  # s after the origin
    leakage: Array  # the filter shows only the edge of a band or of a hole, so the pick keeps its centre frequency


@public(FtanSettings)
def ftan(
    data: Stream | Trace,
    inventory: Inventory | None = None,
    event: EventLike | None = None,
    *,
    mode: int | None = None,
    alpha: float | None = None,
    phase_matched: bool | None = None,
    distance: float | None = None,
    origin_time: UTCDateTime | str | None = None,
    side: str | None = None,
    data_type: str | None = None,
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
    """Group velocity from the envelope's peak after each of a bank of Gaussian filters.

    With f(t) the record after the filter H, and q(t) its Hilbert transform::

        H(ω, ω_n) = exp(−α [(ω − ω_n) / ω_n]²)     (8)
        a(t) exp(iΦ(t)) = f(t) + i q(t)            (6)
        a(t) = √(f²(t) + q²(t))                    (7)
        U = D / t_g                                (5)

    The envelope a peaks at t_g. This is the method of Dziewonski and Hales (1972), with the equations' numbers from
    Tsuboi and Okubo (1983). We depart from that account in three ways. A pick is assigned to its instantaneous
    frequency dΦ/dt, not to ω_n. α grows with the cycles travelled, where they fix it at 50. And `phase_matched` adds
    a second pass.

    Parameters
    ----------
    data : Stream or Trace
        One station's record, with an event, SAC headers, or `distance` and `origin_time`; or one correlation. It is
        not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        The group velocity of `mode`. Its `diagnostics` hold the image of the envelopes, and each filter's α.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> data = od.synthetic.earthquake([(0, 45)], [3500, 4600], event, amplitudes=[1, 0.3])
    >>> [round(float(od.ftan(*data, event, mode=mode).at(0.03)), -1) for mode in (0, 1)]
    [3500.0, 4600.0]
    """
    settings = FtanSettings.from_arguments(locals())
    return ftan_curves(group_record(data, inventory, event, settings), settings, [settings.mode])[0]


def ftan_curves(record: GroupRecord, settings: FtanSettings, modes: Iterable[int]) -> list[DispersionCurve]:
    """`ftan` for each of `modes`, on a record that is prepared already."""
    if settings.alpha is not None:
        record = replace(record, alpha=settings.alpha)
    return [_curve(record, settings, mode) for mode in modes]


def _curve(record: GroupRecord, settings: FtanSettings, mode: int) -> DispersionCurve:
    ridge = record.ridge(mode)
    if ridge is None:
        return _result(record, settings, mode, missing_mode(record, mode), None)
    doubted = None if mode else record.doubted
    return _result(record, settings, mode, *ridge_points(record, ridge, doubted, settings.phase_matched))


def ridge_points(
    record: GroupRecord, ridge: Ridge, doubted: Array | None, phase_matched: bool
) -> tuple[Points, Array | None]:
    """The group velocities along one ridge, and after a phase-matched pass the samples of its mode alone.

    `doubted` is that of the record, if the ridge was weighed as its fundamental.
    """
    rows = ridge.rows
    alpha = record.sharpness[rows]

    # Transform
    filters = gaussians(record.records.bins, record.frequency[rows], alpha)  # equation 8
    signals = analytic_signals(record.spectrum, filters, record.records.size)  # equation 6

    # Pick
    picks = _envelope_picks(record, rows, signals, near=record.times[ridge.columns])
    picks = picks._replace(time=_within_search(record, picks.time))

    # Errors and flags
    errors = [
        *ridge_errors(record, ridge, picks.frequency, picks.time),
        ErrorTerm("averaging over the filter's band", averaging_error(picks.frequency, picks.time, alpha) / picks.time),
    ]
    rules = [
        *ridge_rules(record, ridge, weighed=doubted is not None),
        Rule("the pick is outside its filter's band", Flag.SPECTRAL_HOLE, picks.leakage),
    ]

    # The same three steps again, on the mode compressed to a pulse
    isolated = None
    valid = flags_of(rules) == 0
    if phase_matched and np.count_nonzero(valid) >= LEAST_MATCHED_PICKS:
        match = PhaseMatch.fitted(record, picks.frequency, picks.time, valid)
        matched = _matched_picks(record, rows, filters, match)
        allowed = duration(matched.frequency, alpha) + 2 * total_error(errors) * picks.time
        errors = _matched_errors(record, ridge, matched, match)
        rules += [
            Rule("the matched pick is outside its filter's band", Flag.SPECTRAL_HOLE, matched.leakage),
            Rule("the matched pick is far from the first", Flag.JUMP, np.abs(matched.time - picks.time) > allowed),
        ]
        picks = matched
        isolated = match.isolated_mode(record, rows)

    velocity = group_velocity(record.distance, picks.time)
    return finish_picks(record, picks.frequency, velocity, errors, rules, FTAN_ERROR_FLOOR, doubted), isolated


def envelope(signals: Array) -> Array:
    """Equation 7: a(t) = √(f²(t) + q²(t))."""
    return np.abs(signals)


def group_velocity(distance: float, time: Array) -> Array:
    """Equation 5: U = D / t_g, where t_g is the time of the envelope's peak."""
    return distance / time


def instantaneous_frequency(signals: Array, sample: Array, place: Array, delta: float) -> Array:
    """Our departure: a pick's frequency is (dΦ/dt) / 2π of equation 6, as a sloping spectrum moves it off ω_n.

    Each row is read at the fractional sample `place`, from the steps of phase on both sides of `sample`.
    """
    rows = np.arange(len(signals))
    inner = np.clip(sample, 1, signals.shape[1] - 2)
    before = np.angle(signals[rows, inner] * signals[rows, inner - 1].conj())
    after = np.angle(signals[rows, inner + 1] * signals[rows, inner].conj())
    phase_step = (before + after) / 2 + (after - before) * (place - inner)
    return phase_step / (2 * np.pi * delta)


def _envelope_picks(record: GroupRecord, rows: Array, signals: Array, near: Array) -> EnvelopePicks:
    """Behind the filter of each of `rows`, the envelope's peak that is uphill from the time `near` (s)."""
    records = record.records
    amplitude = envelope(signals)
    start = np.clip(np.rint((near - records.start) / records.delta), 0, records.size - 1).astype(int)
    sample = climb(amplitude, start)
    place = refine_peak(np.log(np.maximum(amplitude, 1e-30)), sample)  # a Gaussian's logarithm is a parabola
    frequency = instantaneous_frequency(signals, sample, place, records.delta)
    centre = record.frequency[rows]
    leakage = ~in_passband(frequency, centre, record.sharpness[rows])
    return EnvelopePicks(np.where(leakage, centre, frequency), records.start + place * records.delta, leakage)


def _matched_picks(record: GroupRecord, rows: Array, filters: Array, match: PhaseMatch) -> EnvelopePicks:
    """Picks from the mode compressed to a pulse, where the filters have no dispersion left to average."""
    signals = analytic_signals(record.spectrum * match.response, filters, record.records.size)
    picks = _envelope_picks(record, rows, signals, near=np.full(rows.size, match.pulse_time))
    time = picks.time - match.pulse_time + match.group_time(picks.frequency)
    return picks._replace(time=_within_search(record, time))


def _matched_errors(record: GroupRecord, ridge: Ridge, picks: EnvelopePicks, match: PhaseMatch) -> list[ErrorTerm]:
    """The pulse has no chirp to widen it, and the filters average only the dispersion that the match left in it."""
    left = picks.time - match.group_time(picks.frequency)
    alpha = record.sharpness[ridge.rows]
    inherited = INHERITED_AVERAGING * averaging_error(picks.frequency, picks.time, alpha)
    return [
        *ridge_errors(record, ridge, picks.frequency, picks.time, chirp=left),
        ErrorTerm("averaging over the filter's band", averaging_error(picks.frequency, left, alpha) / picks.time),
        ErrorTerm("the error of the matched curve", inherited / picks.time),
    ]


def _within_search(record: GroupRecord, time: Array) -> Array:
    return np.clip(time, record.times[0], record.times[-1])


def _result(
    record: GroupRecord, settings: FtanSettings, mode: int, points: Points, isolated: Array | None
) -> DispersionCurve:
    diagnostics = FtanDiagnostics(
        **group_evidence(record, record.image.amplitude, mode, points),
        alpha=record.sharpness,
        isolated=isolated,
        isolated_header=isolated_header(record),
    )
    return group_curve(record, "ftan", mode, points, {"phase_matched": settings.phase_matched}, diagnostics)

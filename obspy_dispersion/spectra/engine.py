"""The one cross-spectral engine."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import only
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ingest.channels import as_stream, read_channels
from obspy_dispersion.ingest.correlation import may_be_correlation, refuse_green
from obspy_dispersion.ingest.instruments import Instrument, assemble
from obspy_dispersion.ingest.metadata import EVER
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.ingest.survey import (
    UNEQUALIZED,
    Survey,
    check_band,
    check_positions,
    check_samples,
    select_instruments,
    settle_responses,
)
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.calibration import Calibration, as_setting, row_of
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.crossing_stack import CrossingStack
from obspy_dispersion.spectra.daily import count_daily
from obspy_dispersion.spectra.memory import has_few_windows, keeps_windows
from obspy_dispersion.spectra.plan import ARRAY_STATIONS, Plan, resolve_plan
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.stack import Stack
from obspy_dispersion.spectra.stacks import Stacks
from obspy_dispersion.spectra.weighted import Tally, spectra_by_batch
from obspy_dispersion.spectra.window_stack import SharedWindowStack, WindowStack

logger = logging.getLogger(__name__)


@public(StackSettings)
def cross_spectra(
    stream: Stream,
    inventory: Inventory | None = None,
    *,
    wave: str | None = None,
    component: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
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
) -> CrossSpectra:
    """Stack C_ij = ⟨conj(X_i) X_j⟩ over windows, for every pair of stations.

    X_i is the Fourier transform of a tapered window at station i, corrected for its response and its sub-sample
    offset. Windows with transients or clipping are dropped, loud ones are weighted down, and each pair uses all that
    its two stations share. The spectra are averaged first and normalised last, to the coherence::

        γ_ij = C_ij / √(C_ii C_jj)

    whose real part is J0(kr) in isotropic noise (Aki 1957). Incoherent channels are kept: the estimators test them.

    Parameters
    ----------
    wave : {'rayleigh', 'love'}, optional
        With 'love' the horizontals are stacked too. By default only the verticals, where there are any.
    component : {'ZZ', 'RR', 'TT', 'NN', 'EE'}, optional
        With 'RR' or 'TT' the horizontals are stacked too, as for ``wave='love'``.
    fmin : float, optional
        Lowest frequency, in Hz. By default one cycle to a window.
    {shared}

    Returns
    -------
    CrossSpectra
        The noise estimators take it in place of the Stream. It can be saved, and added to others.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 3), 300, seconds=300)
    >>> spectra = od.cross_spectra(stream, inventory, fmax=10)
    >>> spectra.components, int(spectra.windows[0, 1])
    (('ZZ',), 59)
    """
    settings = StackSettings.from_arguments(locals())
    survey = noise_survey(stream, inventory, settings)
    return stack_survey(survey, plan_survey(survey, settings), settings)


def noise_survey(
    stream: Stream, inventory: Inventory | None, settings: StackSettings, *, strict: bool = True
) -> Survey:
    """The instruments to stack, checked.

    Unless `strict`, a channel with NaNs or no position is left out, and too few stations are no error.
    """
    channels = read_channels(stream, inventory, settings)
    for trace in as_stream(stream) if strict else ():
        refuse_green(trace)
    horizontal = settings.wave == "love" or settings.component in ("RR", "TT")
    surveys = (select_instruments(channels, wanted) for wanted in ("ZNE" if horizontal else "Z", "NE", "N", "E"))
    # Horizontals alone serve only where there is no vertical at all.
    survey = next(surveys)
    verticals = select_instruments(channels, "Z") if horizontal else survey
    if not verticals.instruments:
        survey = next((other for other in surveys if len(other.instruments) >= 2), survey)
    if strict and may_be_correlation(as_stream(stream)):
        raise UnsuitableError(
            f"a cross-spectrum needs at least 2 stations, and the data have one ({channels[0].id}). "
            'If this is a one-sided or unevenly trimmed correlation, pass data_type="correlation" (--data-type).'
        )
    check_positions(survey, strict=strict)
    check_samples(survey, strict=strict)
    settle_corrections(survey, settings)
    if strict:
        survey.require(2, "a cross-spectrum")
    return survey


def settle_corrections(survey: Survey, settings: StackSettings) -> None:
    """Decide what is divided out: the responses, the huddle calibration, both or neither."""
    calibration = settings.calibration
    # A huddle of raw records already holds the differences between the responses.
    settle_responses(survey, settings.response and (calibration is None or calibration.equalized))
    if calibration is None:
        return
    if calibration.equalized and settings.response and survey.equalization in UNEQUALIZED:
        raise DispersionError(
            "the calibration was made after removing responses, and these data have none. "
            "Pass the same inventory, or repeat huddle_calibration without it"
        )
    reason = "not in the calibration; repeat the huddle test with this sensor, under this id"
    survey.reject(lambda channel: reason if row_of(calibration, channel.id) is None else None)
    survey.equalization = f"{survey.equalization}, then huddle test" if calibration.equalized else "huddle test"


def typical_seconds(survey: Survey) -> float:
    """For how long a typical instrument records on all its channels."""
    return float(np.median([min(channel.seconds for channel in item.channels) for item in survey.instruments]))


def plan_survey(survey: Survey, settings: StackSettings, distance: Array | None = None) -> Plan:
    """Windows are sized for the time that a typical station has in common with the others."""
    return resolve_plan(
        settings,
        distance=separations(survey.sensors)[0] if distance is None else distance,
        seconds=typical_seconds(survey),
        highest=check_band(survey.channels, settings),
    )


def stack_survey(survey: Survey, plan: Plan, settings: StackSettings, *, every_pair: bool = True) -> CrossSpectra:
    """The survey's cross-spectra; an error if no two stations share a window."""
    spectra = stack_windows(survey, plan, settings, -EVER, EVER, every_pair=every_pair)
    if spectra is None or not np.triu(spectra.windows, 1).any():
        early = min(survey.instruments, key=lambda item: item.end)
        late = max(survey.instruments, key=lambda item: item.start)
        raise DispersionError(
            f"no two stations have a clean window of {plan.window_length:g} s in common: {early.id} ends at "
            f"{UTCDateTime(ns=early.end)} and {late.id} starts at {UTCDateTime(ns=late.start)}. "
            "Check that the records overlap in time, and the clocks; with many gaps, shorten window_length"
        )
    return spectra


def _groups(instrument: Instrument) -> dict[str, Instrument]:
    """Verticals and horizontals are stacked apart, so that a fault in one costs the other nothing."""
    if instrument.components != "ZNE":
        return {instrument.components: instrument}
    return {group: assemble(instrument.channels, group) or instrument for group in ("Z", "NE")}


def _spans_with_data(survey: Survey, plan: Plan, start: int, end: int) -> list[Array]:
    """The starts of the windows, by the span in which they end. Spans with no data are left out."""
    slack = round(NS / min(channel.rate for channel in survey.channels) / 2)
    length = round(plan.window_length * NS)
    stretches = [
        (segment.start - slack, segment.end + slack) for channel in survey.channels for segment in channel.segments
    ]
    firsts, lasts = np.array(stretches).T
    numbers = {number for first, last in stretches for number in range(first // plan.span, last // plan.span + 1)}
    spans = []
    for number in sorted(numbers):
        after = max(number * plan.span, start)
        until = min((number + 1) * plan.span, end, lasts.max())
        earliest = max(after - length + 1, firsts[lasts > after].min(initial=until))
        spans.append(plan.window_starts(earliest, until - length + 1))
    return [starts for starts in spans if starts.size]


def _empty_stacks(
    plan: Plan, channels: dict[str, int], blocks: int, windows: Sequence[int], *, every_pair: bool, love: bool
) -> dict[str, Stack]:
    """For each group of so many `channels`, the kind that costs least. `windows` counts those of each span."""
    shared = plan.weighting in ("common", "none")
    stations = min(count // len(group) for group, count in channels.items())
    dense = stations > ARRAY_STATIONS and not every_pair
    keeps = keeps_windows(plan, blocks, windows, list(channels.values()), shared, every_pair=not dense)
    stacks = {}
    for group, count in channels.items():
        kind = WindowStack if keeps else Stack
        # For Rayleigh waves the pairs are summed, as CCA on a small ring needs their bands in double precision.
        if love and shared and not every_pair and has_few_windows(plan, blocks, sum(windows), count):
            kind = SharedWindowStack
        stacks[group] = kind.zeros(blocks, plan.frequency.size, count, shared)
    return stacks


def stack_windows(
    survey: Survey,
    plan: Plan,
    settings: StackSettings,
    start: int,
    end: int,
    *,
    every_pair: bool = True,
    second_block: Collection[str] | None = None,
) -> CrossSpectra | None:
    """Stack the windows that end after `start` and by `end` (ns), one span at a time. None if there are none.

    Unless `every_pair` is needed, the result may hold a `WindowStack`. With the ids of a `second_block` of
    instruments, it holds a `CrossingStack`.
    """
    instruments = sorted(survey.instruments, key=lambda instrument: instrument.id)
    spans = _spans_with_data(survey, plan, start, end) if instruments else []
    if not spans:
        return None
    size = plan.frequency.size
    blocks = np.unique(np.concatenate([np.unique(plan.block_of(starts)) for starts in spans]))
    parts = [_groups(instrument) for instrument in instruments]
    channels = {group: len(group) * len(parts) for group in parts[0]}
    windows = [starts.size for starts in spans]
    stacks = _empty_stacks(plan, channels, blocks.size, windows, every_pair=every_pair, love=settings.wave == "love")
    if second_block is not None:
        in_second = [instrument.id in second_block for instrument in instruments]
        for group, stack in stacks.items():
            stacks[group] = CrossingStack(stack.cross, stack.power, stack.count, np.repeat(in_second, len(group)))
    tally = Tally(np.zeros((len(parts), size), int), np.zeros(len(parts), int))
    used = np.full((len(spans), len(parts)), max(windows))
    for number, starts in enumerate(with_progress(spans, "cross-spectra", settings.progress)):
        for group, stack in stacks.items():
            spectra, kept = spectra_by_batch([part[group] for part in parts], starts, plan, settings, tally)
            stack.accumulate(spectra, kept, np.searchsorted(blocks, plan.block_of(starts)))
            used[number] = np.minimum(used[number], kept[:: len(group)].sum(axis=1))
            del spectra
    logger.debug(
        "stacked %d stations in windows of %g s; %d dropped", len(parts), plan.window_length, tally.dropped.sum()
    )
    sealed = {group: stack.sealed() for group, stack in stacks.items()}
    daily = count_daily([station_of(instrument.id) for instrument in instruments], spans, used, plan)
    left_out = tuple(survey.left_out)
    return CrossSpectra(
        frequency=plan.frequency,
        stations=tuple(instrument.sensor for instrument in instruments),
        starttime=UTCDateTime(ns=int(spans[0][0])),
        endtime=UTCDateTime(ns=int(spans[-1][-1])) + plan.window_length,
        settings=_recorded_settings(survey, plan, settings),
        rejected=survey.rejected,
        notes=tuple(survey.notes),
        _stacks=Stacks(sealed, blocks, tally.unrecorded, tally.dropped, left_out, survey.position_error, daily),
    )


def _recorded_settings(survey: Survey, plan: Plan, settings: StackSettings) -> dict[str, Any]:
    """The `settings` that the cross-spectra keep."""
    recorded = plan.settings()
    given = only(settings.given, ("starttime", "endtime", "match", "vertical"))
    recorded |= {name: str(value) for name, value in given.items()}
    recorded |= {"response": settings.response, "equalization": survey.equalization, "version": VERSION}
    if settings.calibration is not None:
        recorded["calibration"] = as_setting(settings.calibration)
    return recorded

"""What is doubtful in the responses and the processing of channels that are used all the same."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from obspy.core.inventory import PolesZerosResponseStage, Response

from obspy_dispersion.core.errors import warn
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.codes import name_channels
from obspy_dispersion.ingest.filters import DOUBTFUL_PHASE, is_doubtful
from obspy_dispersion.ingest.idep import NANOMETRE, is_in_metres
from obspy_dispersion.ingest.instruments import Instrument
from obspy_dispersion.ingest.response import input_units
from obspy_dispersion.ingest.units import motion_units

LEAST_COUNTS_GAIN = 1e3  # per unit of motion; a response with less may not be to counts (by judgement)
CONJUGATE_TOLERANCE = 0.01  # of a root's modulus; the two of a pair may be rounded differently (by judgement)


def with_common_unknowns(instruments: Sequence[Instrument], *, compared: bool) -> list[Instrument]:
    """The instruments, with their channels told what cancels because all have it in common.

    A filter's phase cancels only between sensors that are `compared`. Unknown units turn all phases by one angle,
    which delays nothing, so they do no harm to a lone sensor either.
    """
    channels = [channel for instrument in instruments for channel in instrument.channels]
    filters_cancel = compared and len({channel.filters for channel in channels}) == 1
    kinds = {(frozenset(map(str.upper, channel.units)), bool(channel.unknown_units)) for channel in channels}
    units_cancel = len(kinds) == 1 and len(kinds.pop()[0]) == 1

    def told(channel: Channel) -> Channel:
        if not (channel.unknown_units or is_doubtful(channel.filters)):
            return channel
        return replace(channel, filters_cancel=filters_cancel, units_cancel=units_cancel, _transfers={})

    return [replace(instrument, channels=tuple(map(told, instrument.channels))) for instrument in instruments]


def warn_of_doubts(channels: Sequence[Channel]) -> None:
    """One warning for each doubt, which names the channels that it concerns."""
    concerned = defaultdict(list)
    for channel in channels:
        for doubt in dict.fromkeys(_doubts(channel)):
            concerned[doubt].append(channel.id)
    for doubt, names in concerned.items():
        warn(f"{name_channels(names)}: {doubt}")


def _doubts(channel: Channel) -> Iterator[str]:
    if is_doubtful(channel.filters) and not channel.filters_cancel:
        yield f"{DOUBTFUL_PHASE}, or give the recorded rate in the inventory. The rest of the band is flagged"
    if any(first == second for first, second in pairwise(channel.filters)) and not channel.filters_cancel:
        yield (
            "one causal filter ran twice, and the phase of both passes is undone. If the second ran backward in "
            "time, delete both from stats.processing"
        )
    if channel.raw:
        return
    if _is_too_small_for_counts(channel):
        yield (
            "the samples stay under one count, so they may be corrected already. The response is removed all the "
            "same; if it is out, pass response=False"
        )
    for unit in channel.unknown_units:
        if unit:
            yield (
                f"the response is from {unit!r}, which is not a known unit of ground motion. Phase between channels "
                "is right, as all have it, but amplitudes are not in m/s"
            )
        else:
            yield "the response states no input units, and is taken to be from m/s. If it is not, set them"
    if channel.correction.idep is not None and channel.metadata.epochs:
        yield from _idep_doubts(channel)
    if channel.correction.order is None or channel.correction.by_obspy:
        for epoch in channel.metadata.epochs:
            yield from _contradictions(epoch.response)


def _idep_doubts(channel: Channel) -> Iterator[str]:
    """Where a header says that the samples are corrected, and there is a response to remove as well."""
    if channel.correction.order is None:
        yield (
            "SAC's idep says that the samples are ground motion, but they are whole counts, so the response is "
            "removed. If they are corrected, pass response=False"
        )
    elif channel.metres == NANOMETRE:
        yield (
            "SAC's idep says that the samples are ground motion, so the response is not removed again, though by "
            "their size they could be counts. If they are, delete stats.sac.idep"
        )
    else:
        yield (
            "SAC's idep says that the samples are ground motion, so the response is not removed again. If only "
            "the gain was divided out, its phase is still in them: delete stats.sac.idep"
        )


def _is_too_small_for_counts(channel: Channel) -> bool:
    """A response to counts is about to be removed from samples that stay under one."""
    if channel.correction.order is not None or channel.correction.sensitivity_removed or channel.is_constant:
        return False
    gains = [getattr(epoch.response.instrument_sensitivity, "value", None) or 0 for epoch in channel.metadata.epochs]
    floating = all(segment.data.dtype.kind == "f" for segment in channel.segments)
    if not floating or channel.correction.derivatives or max(map(abs, gains), default=0) < LEAST_COUNTS_GAIN:
        return False
    return all(is_in_metres(segment.data) for segment in channel.segments)


def _contradictions(response: Response) -> Iterator[str]:
    """What no real instrument can have."""
    remedy = "It is used as given, and its phase may be wrong. Check the metadata"
    for stage in response.response_stages:
        if not isinstance(stage, PolesZerosResponseStage):
            continue
        digital = "DIGITAL" in stage.pz_transfer_function_type
        for pole in map(complex, stage.poles):
            if abs(pole) > 1 if digital else pole.real > 0:
                yield f"the response has an unstable pole, {pole:.4g}. {remedy}"
                break
        for name, roots in (("pole", stage.poles), ("zero", stage.zeros)):
            if (root := _unpaired(list(map(complex, roots)))) is not None:
                yield f"the response has an unpaired {name}: {root:.4g} lacks its complex conjugate. {remedy}"
    units = input_units(response), getattr(response.instrument_sensitivity, "input_units", None)
    first, overall = map(motion_units, units)
    if first and overall and first[1] != overall[1]:
        yield f"the response's first stage is from {units[0]}, and its sensitivity from {units[1]}. The stage's holds"


def _unpaired(roots: list[complex]) -> complex | None:
    """A complex root whose conjugate is not among the others."""
    while roots:
        root = roots.pop()
        mirrors = [
            other for other in (root, *roots) if abs(other - root.conjugate()) <= CONJUGATE_TOLERANCE * abs(root)
        ]
        if not mirrors:
            return root
        if mirrors[0] is not root:
            roots.remove(mirrors[0])
    return None

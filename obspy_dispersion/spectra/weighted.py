"""One span of windows, from the records to spectra that are screened, weighted and ready to stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.threads import in_threads
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.instruments import Instrument
from obspy_dispersion.ingest.response import Transfer
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.spectra.calibration import Calibration, huddle_transfer
from obspy_dispersion.spectra.plan import ARRAY_STATIONS, Plan
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.transform import Windows, transform
from obspy_dispersion.spectra.weighting import Levels, apply_weights, measure_levels, normalise, window_weights


@dataclass
class Tally:
    """The counts of windows that become `Stacks.unrecorded` and `Stacks.dropped`."""

    unrecorded: Array
    dropped: Array


def spectra_by_batch(
    instruments: Sequence[Instrument], starts: Array, plan: Plan, settings: StackSettings, tally: Tally
) -> tuple[list[Array], Array]:
    """`_weighted_spectra`, in batches with a progress bar unless the instruments share their weights."""
    size = len(instruments) if plan.weighting == "common" else ARRAY_STATIONS
    batches = [slice(begin, begin + size) for begin in range(0, len(instruments), size)]
    spectra, kept = [], []
    for batch in with_progress(batches, "spectra", settings.progress and len(batches) > 1):
        part = Tally(tally.unrecorded[batch], tally.dropped[batch])
        own_spectra, own_kept = _weighted_spectra(instruments[batch], starts, plan, settings.calibration, part)
        spectra += own_spectra
        kept.append(own_kept)
    return spectra, np.concatenate(kept)


def channel_transfers(
    channel: Channel, starts: Array, plan: Plan, calibration: Calibration | None
) -> dict[int, Transfer]:
    """For each epoch that the windows fall in, the channel's response times its huddle calibration."""
    epochs = np.unique(channel.epoch_at(starts + round(plan.window_length * NS) // 2))
    transfers = {int(epoch): channel.transfer(plan.frequency, int(epoch)) for epoch in epochs if epoch >= 0}
    if calibration is None:
        return transfers
    gain, usable = huddle_transfer(calibration, channel.id, plan.frequency)
    return {epoch: Transfer(item.gain * gain, item.usable & usable) for epoch, item in transfers.items()}


def _weighted_spectra(
    instruments: Sequence[Instrument], starts: Array, plan: Plan, calibration: Calibration | None, tally: Tally
) -> tuple[list[Array], Array]:
    """An array (window, frequency) for each channel, and the windows kept, by channel."""
    components = len(instruments[0].components)
    # The system maps one large array in far fewer pages than many small ones.
    spectra = np.zeros((len(instruments), components, starts.size, plan.frequency.size), np.complex64)

    def screened(index: int) -> tuple[list[dict[int, Transfer]], Windows, Levels]:
        """In one go, while its spectra are in the processor's cache."""
        transfers = [channel_transfers(channel, starts, plan, calibration) for channel in instruments[index].channels]
        windows = transform(instruments[index], starts, plan, transfers, spectra[index])
        return transfers, windows, measure_levels(windows, plan)

    indices = range(len(instruments))
    transfers, windows, levels = map(list, zip(*in_threads(screened, indices), strict=True))
    if plan.normalization != "none":
        windows = in_threads(lambda index: normalise(windows[index], levels[index].kept, plan), indices)
        levels = [
            measure_levels(item, replace(plan, screen=False))._replace(leaky=level.leaky)
            for item, level in zip(windows, levels, strict=True)
        ]
    weights = window_weights(windows, levels, plan)
    in_threads(lambda index: apply_weights(windows[index].spectra, weights[index], plan), indices)
    for index in indices:
        tally.dropped[index] += np.count_nonzero(windows[index].present & ~levels[index].kept)
        usable = [transfer.usable for channel in transfers[index] for transfer in channel.values()]
        recorded = np.all([~levels[index].leaky, *usable], axis=0)
        tally.unrecorded[index] += levels[index].kept.sum() * ~recorded
    kept = np.repeat([level.kept for level in levels], components, axis=0)
    return [component for item in windows for component in item.spectra], kept

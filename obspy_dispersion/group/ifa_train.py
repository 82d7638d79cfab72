"""The band and the stretch of time that a record's waves fill, from which IFA sets up its filter."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.picking.modes import LEAST_CHAIN_ROWS, LEAST_SNR
from obspy_dispersion.trains.image import LEAST_SPECTRAL_LEVEL

TRAIN_LEVEL = 0.1  # of the spectrum's peak; weaker frequencies hardly move a single filter (by judgement)
TRAIN_ENERGY_LEFT = 0.002  # the share of the energy that is cut off at each end of the train (by judgement)


class WaveTrain(NamedTuple):
    """All of a record's waves together. It knows nothing of their modes."""

    rows: Array  # of the image, in which any motion stands above the noise
    strong: Array  # those of them that carry the motion, in the band that was asked for
    start: float  # s after the origin
    end: float


def wave_train(record: GroupRecord) -> WaveTrain:
    """Where the record stands above its noise; if it does so nowhere, the lower half of its band."""
    image, level = record.image, record.spectral_level
    loud = record.in_band & (image.amplitude > LEAST_SNR * image.noise[:, None])
    heard = loud.any(axis=1) & (level > LEAST_SPECTRAL_LEVEL * level.max())
    for run in runs(heard):
        heard[run] = run.stop - run.start >= LEAST_CHAIN_ROWS
    rows = np.flatnonzero(heard) if heard.any() else np.arange(heard.size // 2)

    low, high = record.records.settings.band
    asked = rows[(record.frequency[rows] >= (low or 0)) & (record.frequency[rows] <= (high or np.inf))]
    strong = asked if asked.size else rows
    strong = strong[level[strong] >= TRAIN_LEVEL * level[strong].max()]

    power = image.amplitude[strong] ** 2 * (loud[strong] if heard.any() else 1)
    energy = np.cumsum(power.sum(axis=0, dtype=float) * record.times)  # a column's width grows with its time
    start, end = record.times[energy.searchsorted(energy[-1] * np.array([TRAIN_ENERGY_LEFT, 1 - TRAIN_ENERGY_LEFT]))]
    return WaveTrain(rows, strong, start, end)

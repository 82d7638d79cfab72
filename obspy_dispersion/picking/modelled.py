"""The pick in a model's image that stands for an observed pick, and how it moves with the image."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.picking.ridge import local_maxima

RIVAL_PEAK_SPREAD = 0.3  # in ln k; a peak within about this of the observed one counts as the same (by judgement)
FAR_PEAK_WEIGHT = 0.7  # of the height of a peak far from it; on 70 simulated sites 0 to 0.7 did alike, and 1 worse


class Peak(NamedTuple):
    log_wavenumber: Array
    columns: Array  # (..., 3): the peak's, and its neighbours'
    gradient: Array  # (..., 3): of ln k by the heights there


def columns_around(wavenumber: Array, observed: Array, reach: float) -> Array:
    """(frequency, column): equally many neighbours, which go `reach` in ln k to each side where the grid allows."""
    width = round(min(2 * reach / np.log(wavenumber[1] / wavenumber[0]), wavenumber.size))
    first = np.clip(np.searchsorted(wavenumber, observed) - width // 2, 0, wavenumber.size - width)
    return first[:, None] + np.arange(width)


def nearness_to(wavenumber: Array, observed: Array) -> Array:
    """(frequency, wavenumber). Of two peaks of like height, chance and the ridge tracker decided for the observed."""
    apart = np.nan_to_num(np.log(wavenumber / observed[..., None]) / RIVAL_PEAK_SPREAD)
    return FAR_PEAK_WEIGHT + (1 - FAR_PEAK_WEIGHT) * np.exp(-(apart**2) / 2)


def nearest_peak(height: Array, wavenumber: Array, nearness: Array) -> Peak:
    """The estimator's pick along the last axis, between columns by a parabola."""
    merit = np.where(local_maxima(height), np.maximum(height, 1e-9) * nearness, -1)
    column = np.where(merit.max(axis=-1) > 0, merit.argmax(axis=-1), height.argmax(axis=-1))
    columns = np.clip(column, 1, height.shape[-1] - 2)[..., None] + np.arange(-1, 2)
    before, at, after = np.moveaxis(np.take_along_axis(height, columns, -1).astype(float), -1, 0)
    curvature = np.maximum(2 * at - before - after, np.abs(after - before) / 2 + 1e-30)
    shift = (after - before) / (2 * curvature)
    step = np.log(wavenumber.flat[1] / wavenumber.flat[0])
    gradient = step * np.stack([shift - 0.5, -2 * shift, shift + 0.5], axis=-1) / curvature[..., None]
    inside = np.abs(shift) < 0.99  # a pick at the end of the range does not move
    return Peak(np.log(wavenumber[..., 0]) + step * (columns[..., 1] + shift), columns, gradient * inside[..., None])

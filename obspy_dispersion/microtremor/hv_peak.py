"""The peaks of H/V, their errors, and SESAME's criteria (2004) for each."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.hv_ratios import CLEAR_AMPLITUDE, LEAST_PROMINENCE, RELIABLE_CYCLES, Ratios
from obspy_dispersion.numerics.robust import ratio, runs, small_sample
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, RELIABILITY_CRITERIA
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES

# SESAME's limits:
TROUGH_REACH = 4.0  # a clear peak falls to half its height within this ratio of frequencies, on each side
STABLE_SHIFT = 0.05  # the peaks of the curves one deviation above and below it are within this share of f0
LEAST_CLARITY = 5  # of its six criteria
# For f0 up to each frequency (Hz): the windows' scatter of f0 as a share of it, and of the amplitude as a factor.
SCATTER_LIMITS = ((0.2, 0.25, 3.0), (0.5, 0.2, 2.5), (1.0, 0.15, 2.0), (2.0, 0.1, 1.78), (np.inf, 0.05, 1.58))

PROMINENCE_ERRORS = 4.0  # standard errors by which a peak tops its dips, as curves wiggle (by judgement)
PEAK_REACH = 1.5  # ratio of frequencies within which a window's or a resample's own peak is sought (by judgement)
PEAK_RESAMPLES = 200  # their standard deviation is then good to 5%
PEAK_SHIFT = 0.01  # of f0; smoothing moves a lopsided peak by about so much (by judgement)
PEAK_SHIFT_BINS = 0.3  # and the taper, by so many bins (by judgement)


class Peak(NamedTuple):
    frequency: float
    sigma: float
    spread: float
    amplitude: float
    criteria: dict[str, bool]
    prominent: bool  # it stands above the dips on both sides, and is no wiggle or shoulder
    flags: int

    @property
    def is_resolved(self) -> bool:
        return not self.flags & Flag.FEW_WINDOWS

    @property
    def is_clear(self) -> bool:
        """SESAME's five of six, or else the three on its shape: what the others measure is in `sigma`."""
        passed = [self.criteria[name] for name in CLARITY_CRITERIA]
        return self.prominent and self.criteria["high_peak"] and (sum(passed) >= LEAST_CLARITY or all(passed[:3]))


def find_peaks(ratios: Ratios, frequency: Array, on_grid: Array, window_length: float) -> list[Peak]:
    """The prominent peaks and the highest one, by frequency. `on_grid` indexes frequencies that are evenly spaced."""
    mean, flags = ratios.mean[on_grid], ratios.flags[on_grid]
    error = np.nan_to_num(ratios.blocks.std(axis=0)[on_grid] / np.sqrt(len(ratios.blocks)))
    # A dip into a sensor's own noise is no evidence of a peak.
    seen = np.where(flags & Flag.INSTRUMENT, np.nan, mean)
    tops = 1 + np.flatnonzero((seen[1:-1] > seen[:-2]) & (seen[1:-1] >= seen[2:]))
    highest = max(tops, key=lambda top: (flags[top] == 0, mean[top]), default=None)
    peaks = []
    for top in tops:
        dips = _dip(seen[top::-1]), _dip(seen[top:])
        prominent = min(dips) > max(np.log(LEAST_PROMINENCE), PROMINENCE_ERRORS * error[top])
        if prominent or top == highest:
            peaks.append(_describe(ratios, frequency, on_grid, int(top), window_length, prominent))
    return peaks


def _dip(side: Array) -> float:
    """How far the curve falls from its first value before it rises above that."""
    higher = np.flatnonzero(side > side[0])
    return float(side[0] - np.nanmin(side[: higher[0] if higher.size else None]))


def _summits(curves: Array, grid: Array) -> Array:
    """The frequency of each row's maximum, from a parabola through three points."""
    top = np.clip(curves.argmax(axis=1), 1, grid.size - 2)
    low, middle, high = (curves[np.arange(len(curves)), top + step] for step in (-1, 0, 1))
    bend = 2 * middle - low - high
    shift = np.where(bend > 0, np.clip(ratio(high - low, 2 * bend, 0), -1, 1), np.sign(high - low))
    return grid[top] * (grid[1] / grid[0]) ** shift


def _describe(
    ratios: Ratios, frequency: Array, on_grid: Array, top: int, window_length: float, prominent: bool
) -> Peak:
    grid, mean, spread, flags = (values[on_grid] for values in (frequency, ratios.mean, ratios.spread, ratios.flags))
    f0 = float(_summits(mean[None, top - 1 : top + 2], grid[top - 1 : top + 2])[0])
    # The search takes in all of a broad top, but the flank of a higher neighbour must not draw it away.
    on_top = (mean > mean[top] - np.log(LEAST_PROMINENCE)) & (flags & Flag.INSTRUMENT == 0)
    inside = (on_top | (np.abs(np.log(grid / grid[top])) <= np.log(PEAK_REACH))) & (mean <= mean[top])
    near = next(run for run in runs(inside) if run.start <= top < run.stop)
    nearby, columns = grid[near], on_grid[near]
    count = len(ratios.blocks)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), PEAK_RESAMPLES) / count
    resampled = _summits(draws @ ratios.blocks[:, columns], nearby)
    random = np.sqrt(np.mean((resampled - f0) ** 2)) * small_sample(count - 1)
    # Under hum, the top could be anywhere in the stretch that was bridged.
    hidden = np.count_nonzero(flags[near] & Flag.NO_MEASUREMENT) * np.log(grid[1] / grid[0]) * f0 / np.sqrt(12)
    drawn = _summits((mean + ratios.bias[on_grid])[None, near], nearby)[0] - f0
    sigma = np.linalg.norm([random, hidden, drawn, PEAK_SHIFT * f0, PEAK_SHIFT_BINS / window_length])
    scatter = float(_summits(ratios.windows[:, columns], nearby).std())
    bounds = _summits(mean[near] + np.outer([-1, 1], np.nan_to_num(spread[near])), nearby)
    share, factor = next(limits for below, *limits in SCATTER_LIMITS if f0 < below)
    low = (mean < mean[top] - np.log(2)) & (flags & Flag.INSTRUMENT == 0)
    around = (grid > f0 / 2) & (grid < 2 * f0)
    held = (
        f0 * window_length > LEAST_WINDOW_CYCLES,
        f0 * ratios.seconds > RELIABLE_CYCLES,
        np.all(spread[around] < np.log(2 if f0 > 0.5 else 3)),
        np.any(low & (grid < f0) & (grid > f0 / TROUGH_REACH)),
        np.any(low & (grid > f0) & (grid < f0 * TROUGH_REACH)),
        mean[top] > np.log(CLEAR_AMPLITUDE),
        np.all(np.abs(bounds / f0 - 1) < STABLE_SHIFT),
        scatter < share * f0,
        spread[top] < np.log(factor),
    )
    criteria = dict(zip((*RELIABILITY_CRITERIA, *CLARITY_CRITERIA), map(bool, held), strict=True))
    return Peak(f0, float(sigma), scatter, float(np.exp(mean[top])), criteria, bool(prominent), int(flags[top]))

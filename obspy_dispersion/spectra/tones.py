"""Find a machine's hum in the components of one sensor, where there is no pattern over an array to tell it by.

Damping makes a resonance of the ground some per cent wide, so a narrower peak is hum. Where a window has too few cycles
to show that, a peak is hum if it is steady, if it is as sharp as a pure tone, or if the vertical has it too.
"""

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.robust import ratio, runs
from obspy_dispersion.spectra.hum import FLANK_BINS, SKIRT_POWER, TAPER_BINS, TONE_BINS, TONE_POWER
from obspy_dispersion.spectra.plan import Plan

# Of a frequency. A resonance damped by 2% has 2.6 times the median power within this reach, under TONE_POWER.
TONE_REACH = 0.05
STEADY_SCATTER = 0.6  # of a bin's power between windows, over its mean; random motion has 1 (by judgement)
MICROSEISM_TOP = 0.5  # Hz; below this the sea makes narrow peaks in the vertical (by judgement)
MAIN_LOBE = 2  # bins from a tone to the first zero of a Hann taper
SHARP_BINS = 3  # so far from a pure tone, a Hann taper leaves under 0.1% of its power
SHARP_SHARE = 0.02  # of a peak's power, that far from it; a resonance leaves more (by judgement)


def find_tones(power: Array, plan: Plan, leaky: Array) -> Array:
    """The bins that hold hum. `power` is (component, window, bin), the vertical first; `leaky` is (component, bin)."""
    mean = power.mean(axis=1)
    bins = np.arange(mean.shape[1])
    half = TONE_BINS // 2
    stride = np.maximum(TONE_REACH * (plan.bins.start + bins) / half, 1)
    steps = np.arange(-half, half + 1, dtype=np.float32)
    around = np.rint(np.outer(stride.astype(np.float32), steps)).astype(int) + bins[:, None]
    usual = np.sort(np.take(mean, around, axis=1, mode="clip"), axis=2)[..., half]
    peaked = mean > TONE_POWER * usual
    tones = peaked & (stride > 1)
    tones[0] |= peaked[0] & (plan.frequency > MICROSEISM_TOP)
    # On the flank of a resonance the median is high, and a tone stands only above the bins just past its main lobe.
    flanks = np.take(mean, bins[:, None] + [-MAIN_LOBE, MAIN_LOBE], axis=1, mode="clip").mean(axis=2)
    suspect = (peaked | (mean > TONE_POWER * flanks)) & ~tones & (stride == 1)
    for component in range(len(mean)):
        for run in runs(suspect[component]):
            tones[component, run] = _is_tone(power[component], mean[component], run)
    if not tones.any():
        return tones[0]
    skirts = leaky | peaked | (mean > SKIRT_POWER * usual)
    along = np.ones((1, 3), bool)
    near = binary_dilation(tones, along, iterations=TONE_BINS) & skirts
    return binary_propagation(tones, along, mask=near | leaky | binary_dilation(tones, along)).any(axis=0)


def _is_tone(power: Array, mean: Array, run: slice) -> bool:
    """Whether a peak is steady or has sharp edges. It is taken whole, as a machine's speed may wander within it."""
    height = mean[run].max()
    first, last = run.start + np.flatnonzero(mean[run] >= height / 2)[[0, -1]]
    beside = np.take(mean, [first - SHARP_BINS, last + SHARP_BINS], mode="clip")
    total = power[:, first : last + 1].sum(axis=1)
    independent = max(1, (last + 1 - first) / TAPER_BINS)
    steady = total.std() * np.sqrt(independent) < STEADY_SCATTER * total.mean()
    return bool(steady or beside.max() < SHARP_SHARE * height)


def bridge(power: Array, tones: Array) -> None:
    """Replace the bins that hold hum, in place, by a line between the bins beside them. The last axis is the bins'."""
    clear, hummed = np.flatnonzero(~tones), np.flatnonzero(tones)
    if not clear.size or not hummed.size:
        return
    after = np.searchsorted(clear, hummed)
    flanks = np.take(clear, after + np.arange(-FLANK_BINS, FLANK_BINS)[:, None], mode="clip")
    low, high = (sum(power[..., bins] for bins in side) / FLANK_BINS for side in np.split(flanks, 2))
    last_below, first_above = flanks[FLANK_BINS - 1 : FLANK_BINS + 1]
    share = ratio(hummed - last_below, first_above - last_below, 0.5).astype(power.dtype)
    power[..., hummed] = low + share * (high - low)

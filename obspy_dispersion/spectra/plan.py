"""The settings of a stack, resolved once, and the grid of windows that they define."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.frozen import freeze
from obspy_dispersion.core.terms import DAY
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.numerics.tapers import end_taper, named_window
from obspy_dispersion.spectra.settings import StackSettings

BLOCKS = 12  # sub-stacks kept for the jackknife; its error is then itself good to 1 / √(2 · 11), about 20%
# Each divides a day and holds a whole number of samples at the usual rates.
ROUND_LENGTHS = (0.1, 0.2, 0.4, 1, 2, 4, 6, 8, 10, 12, 16, 20, 24, 30, 40, 60, 80, 120, 160, 240, 300, 400, 600, 900)
WINDOW_LENGTHS = (*ROUND_LENGTHS, 1200, 1800, 2400, 3600, 7200, 14400)
CROSSINGS_PER_WINDOW = 20  # a wave that takes 1/20 of a Hann window to cross the array keeps 98% of its coherence
SHORTEST_WINDOW = 10.0  # s; ten cycles of 1 Hz, below which small arrays resolve nothing (by judgement)
WINDOWS_PER_RECORD = 20  # a record holds at least so many windows of the default length (by judgement)
LEAST_WINDOW_CYCLES = 10  # below this a Hann taper, 0.58 bins wide in rms, smears a frequency by more than 6%
MOST_PAIR_WAVELENGTHS = 100  # no coherence is left between stations further apart (by judgement)
PAIR_PHASE_OVER_GROUP = 1.5  # phase over group velocity, to turn that into a frequency (by judgement)
SPAN_VALUES = 2**20  # spectral values of one channel that are held at a time: 8 MB (by judgement)
ARRAY_APERTURE = 10e3  # m; a wider network does not share its bursts of noise (by judgement)
ARRAY_STATIONS = 64  # a common weighting keeps a power for each pair, too much memory for more (by judgement)


@dataclass(frozen=True)
class Plan:
    """Window k starts k steps after 1970-01-01 UTC, so that any two runs cut the same windows."""

    window_length: float
    overlap: float
    taper: str | float
    fmin: float
    fmax: float
    block_length: float
    weighting: str
    normalization: str
    screen: bool

    @property
    def bins(self) -> slice:
        """The band, as indices into a window's transform."""
        first = max(1, int(np.ceil(self.fmin * self.window_length - 1e-6)))
        return slice(first, int(self.fmax * self.window_length + 1e-6) + 1)

    @property
    def frequency(self) -> Array:
        return np.arange(self.bins.start, self.bins.stop) / self.window_length

    @property
    def step(self) -> int:
        """From one window's start to the next, in ns."""
        return round(self.window_length * (1 - self.overlap) * NS)

    @property
    def span(self) -> int:
        """The stretch (ns) that is transformed and screened at once: a day, or less if a day is too much to hold."""
        per_second = self.frequency.size * NS / self.step
        return NS * next((span for span in (DAY, 21600, 3600, 600) if span * per_second <= SPAN_VALUES), 600)

    def window_starts(self, start: int, end: int) -> Array:
        """The windows that start in [start, end), in ns."""
        return np.arange(-(-start // self.step), -(-end // self.step), dtype=np.int64) * self.step

    def block_of(self, starts: Array) -> Array:
        """The time block of each window. Blocks take turns, so their number does not grow with the record."""
        return starts // round(self.block_length * NS) % BLOCKS

    def window(self, size: int) -> Array:
        """The taper, on `size` samples."""
        return _window(self.taper, size)

    def settings(self) -> dict[str, Any]:
        return asdict(self)


@lru_cache(maxsize=8)
def _window(taper: str | float, size: int) -> Array:
    if isinstance(taper, str):
        return freeze(named_window(taper, size))
    return freeze(end_taper(size, taper * size) if taper else np.ones(size))


def resolve_plan(settings: StackSettings, *, distance: Array, seconds: float, highest: float) -> Plan:
    """Fill in what `settings` leaves open.

    `distance` is the matrix of the stations' separations, and `highest` the top of the band that every channel records.
    """
    aperture = float(distance.max())
    stations = len(distance)
    fmax = settings.fmax or highest_useful(distance, highest)
    length = settings.window_length or _window_length(aperture, seconds, settings.fmin, highest)
    overlap = settings.overlap
    step = length * (1 - overlap)
    is_array = 3 <= stations <= ARRAY_STATIONS and aperture <= ARRAY_APERTURE
    plan = Plan(
        window_length=float(length),
        overlap=overlap,
        taper=settings.taper,
        fmin=settings.fmin or 1 / length,
        fmax=fmax,
        block_length=settings.block_length or min(DAY, step * max(1, round(seconds / BLOCKS / step))),
        weighting=settings.weighting or ("common" if is_array else "octave"),
        normalization=settings.normalization,
        screen=settings.screen,
    )
    if plan.frequency.size < 2:
        raise OptionError(
            f"windows of {length:g} s resolve nothing from {plan.fmin:g} to {fmax:g} Hz. "
            "Widen the band, or raise window_length"
        )
    return plan


def highest_useful(distance: Array, highest: float) -> float:
    """The frequency at which even the closest pair is too many wavelengths long, or `highest` if that is lower."""
    closest = float(distance[distance > 0].min(initial=np.inf))
    if closest == np.inf:
        return highest
    return min(highest, MOST_PAIR_WAVELENGTHS * PAIR_PHASE_OVER_GROUP * slowest_group_velocity(closest) / closest)


def _window_length(aperture: float, seconds: float, fmin: float | None, highest: float) -> float:
    """The default: a round length that is long for the array and the band, and short for the record."""
    crossing = aperture / slowest_group_velocity(aperture)
    cycles = 2 * LEAST_WINDOW_CYCLES / fmin if fmin else 10 * LEAST_WINDOW_CYCLES / highest
    wanted = max(CROSSINGS_PER_WINDOW * crossing, SHORTEST_WINDOW, cycles)
    affordable = [length for length in WINDOW_LENGTHS if length <= seconds / WINDOWS_PER_RECORD]
    return _first_at_least(wanted, affordable or WINDOW_LENGTHS[:1], at_least=2 * LEAST_WINDOW_CYCLES / highest)


def _first_at_least(wanted: float, lengths: Sequence[float], at_least: float) -> float:
    """The first of `lengths` that reaches `wanted`, or else their last; but never shorter than `at_least`."""
    chosen = next((length for length in lengths if length >= wanted), lengths[-1])
    return next((length for length in WINDOW_LENGTHS if length >= max(chosen, at_least)), at_least)

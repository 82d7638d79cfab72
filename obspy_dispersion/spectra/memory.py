"""Refuse at once what would not fit in memory."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from obspy_dispersion.core.errors import TooLargeError
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.spectra.plan import Plan
from obspy_dispersion.spectra.stack import Stack
from obspy_dispersion.spectra.window_stack import SharedWindowStack, WindowStack

USABLE_MEMORY_SHARE = 0.7  # of the machine's memory; the data and the rest of the program need room too (by judgement)
ASSUMED_MEMORY = 16e9  # bytes, where the system does not say (by judgement)
FEW_WINDOWS_SHARE = 0.25  # of the sums' memory; with more, summing the pairs one by one costs more (by judgement)
WORKING_SPECTRA = 24  # for each sensor: the test for faults keeps about so many coherences (by judgement)
WORKING_PAIR_BYTES = 400  # for each pair's distance and azimuth, and the search for rings (by judgement)


def usable_memory() -> float:
    """The bytes that the stacks may take."""
    total = ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # a container's limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return USABLE_MEMORY_SHARE * total


def stack_bytes(kind: type[Stack], plan: Plan, blocks: int, channels: Sequence[int], shared: bool) -> float:
    """Of the stacks' own arrays. `channels` counts those of each."""
    return sum(_bytes_of(kind.shapes(blocks, plan.frequency.size, count, shared)) for count in channels)


def _bytes_of(shapes: list[tuple[tuple[int, ...], type]]) -> float:
    return float(sum(np.prod(shape, dtype=float) * np.dtype(dtype).itemsize for shape, dtype in shapes))


def window_bytes(plan: Plan, windows: int, channels: int) -> float:
    """Of the windows' spectra, as complex64."""
    return 8.0 * channels * windows * plan.frequency.size


def kept_window_bytes(plan: Plan, blocks: int, windows: int, channels: Sequence[int]) -> float:
    """Of stacks that keep all their `windows`, with the room that the estimators need to read them."""
    held = stack_bytes(WindowStack, plan, blocks, channels, False) + window_bytes(plan, windows, sum(channels))
    return held + window_bytes(plan, WORKING_SPECTRA, max(channels)) + WORKING_PAIR_BYTES * max(channels) ** 2 / 2


def require_memory(
    plan: Plan, blocks: int, windows: int, channels: Sequence[int], shared: bool, remedy: str = ""
) -> None:
    """Raise if the stacks will not fit. `channels` counts those of each, and `windows` those held at once."""
    needed = stack_bytes(Stack, plan, blocks, channels, shared) + window_bytes(plan, windows, max(channels))
    if needed > usable_memory():
        raise TooLargeError(
            f"these cross-spectra would take {needed / 1e9:.3g} GB of memory, "
            f"and {usable_memory() / 1e9:.3g} GB can be used: "
            f"{sum(channels)} channels, {plan.frequency.size} frequencies and {blocks} time blocks. "
            f"Lower fmax (now {plan.fmax:g} Hz) or "
            f"window_length (now {plan.window_length:g} s), raise block_length, or use fewer stations{remedy}"
        )


def sums_are_shared(stack: Stack) -> bool:
    """Whether `every_pair_of` it has a power for each partner."""
    return stack.shared or isinstance(stack, SharedWindowStack)


def every_pair_of(stack: Stack) -> Stack:
    """The stack with the sums of all its pairs, to add or to store. An error if they will not fit."""
    if not isinstance(stack, WindowStack):
        return stack
    blocks, frequencies, _ = stack.cross.shape
    needed = _bytes_of(Stack.shapes(blocks, frequencies, stack.size, sums_are_shared(stack)))
    if needed > usable_memory():
        raise TooLargeError(
            f"every pair of these {stack.size} channels would take {needed / 1e9:.3g} GB of memory, "
            f"and {usable_memory() / 1e9:.3g} GB can be used. Lower fmax or window_length, or use fewer stations"
        )
    return stack.summed()


def has_few_windows(plan: Plan, blocks: int, windows: int, channels: int) -> bool:
    """Whether they take far less room than the sums of all their pairs, with a power for each partner."""
    summed = stack_bytes(Stack, plan, blocks, [channels], True)
    return window_bytes(plan, windows, channels) < FEW_WINDOWS_SHARE * summed


def keeps_windows(
    plan: Plan, blocks: int, windows: Sequence[int], channels: Sequence[int], shared: bool, *, every_pair: bool
) -> bool:
    """Whether to keep the windows and not `every_pair`'s sums, as they take less. An error if neither will fit.

    `windows` counts those of each span.
    """
    kept = kept_window_bytes(plan, blocks, sum(windows), channels)
    summed = stack_bytes(Stack, plan, blocks, channels, shared) + window_bytes(plan, max(windows), max(channels))
    if every_pair or shared or kept >= summed:
        advice = ". For curves, pass the Stream to measure, which sums only the pairs that it needs"
        advice += " if weighting is 'octave'" * shared
        require_memory(plan, blocks, max(windows), channels, shared, advice * (kept <= usable_memory()))
        return False
    if kept > usable_memory():
        fixed = kept_window_bytes(plan, blocks, 0, channels)
        seconds = sum(windows) * plan.step / NS * (usable_memory() - fixed) / (kept - fixed)
        shorter = f"measure about {seconds:.0f} s at a time with starttime and endtime, " * (seconds > 0)
        raise TooLargeError(
            f"these records' spectra would take {kept / 1e9:.3g} GB of memory, "
            f"and {usable_memory() / 1e9:.3g} GB can be used: "
            f"{sum(channels)} channels, {plan.frequency.size} frequencies and {sum(windows)} windows. "
            f"Lower fmax (now {plan.fmax:g} Hz), {shorter}or use fewer stations"
        )
    return True

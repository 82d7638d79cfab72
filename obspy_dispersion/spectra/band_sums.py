"""The cheaper of two ways to pairs' sums in bands: pick the pairs first, or sum the bands first."""

from collections.abc import Callable
from dataclasses import replace

from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, pair_sums, stacks_of, with_stacks
from obspy_dispersion.spectra.stack import PairSums
from obspy_dispersion.spectra.stacks import GROUPS
from obspy_dispersion.spectra.window_stack import SharedWindowStack, WindowStack

WHOLE_STACK_SHARE = 0.1  # of all pairs; picking out more costs more than reading the stack in order (by judgement)

PairSummer = Callable[[Array, Array], PairSums]


def band_summer(spectra: CrossSpectra, component: str, bands: csr_array, pairs: int) -> PairSummer:
    """`pair_sums` in these `bands`, for a caller that will ask for so many `pairs` in all.

    A pair of horizontals has twelve sums strewn over the stack, so for many pairs all of it is put in bands first.
    Verticals have three, and CCA on a small ring needs them in double precision.
    """
    stacks, group = stacks_of(spectra), GROUPS[component]
    stack = stacks.of(component)
    is_many = pairs > WHOLE_STACK_SHARE * len(spectra.stations) ** 2 / 2
    is_dense = isinstance(stack, WindowStack) and not isinstance(stack, SharedWindowStack)  # whose pairs are too many
    if len(group) == 1 or not is_many or is_dense:
        return lambda first, second: pair_sums(spectra, first, second, component, bands)
    banded = with_stacks(spectra, replace(stacks, groups={group: stack.in_bands(bands)}))
    return lambda first, second: pair_sums(banded, first, second, component)

"""Noise on a network: decide whether it is an array, and measure its pairs."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import TypeVar

import numpy as np
from obspy import Stream, Trace

from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.processes import shared_out
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.dispatch.batch import attempt, fill_failures
from obspy_dispersion.noise.aki import fit_pair, pair_curve
from obspy_dispersion.noise.inputs import PairInput, field_input, trace_input, with_companions
from obspy_dispersion.noise.network import Choice, choose_branches
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.plain_curve import check_plain_options, plain_curve
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.layout import separations
from obspy_dispersion.spectra.plan import ARRAY_APERTURE
from obspy_dispersion.spectra.source import NoiseField

# Squared coherence between neighbours, in times that of unrelated noise, for a frequency to count (by judgement).
LEAST_NEIGHBOUR_SIGNIFICANCE = 3.0
LEAST_FIRST_LOBE_COHERENCE = 0.3  # about the height of J0's next maximum (by judgement)

Item = TypeVar("Item")
Result = TypeVar("Result")


def samples_the_waves(field: NoiseField) -> bool:
    """A wide network is an array if neighbours move together, on J0's first lobe, over most of the coherent band."""
    distance = separations(field.sensors)[0]
    if field.spectra.components[0] != "ZZ":
        return False
    if distance.max() <= ARRAY_APERTURE:
        return True
    nearest = np.argsort(distance, axis=1)[:, 1]
    coherence = field.bands("ZZ").coherence(field.usable, field.usable[nearest])
    values = coherence.values[0]
    coherent = np.mean(np.abs(values) ** 2, axis=1) * coherence.samples > LEAST_NEIGHBOUR_SIGNIFICANCE
    on_first_lobe = coherent & (np.median(values.real, axis=1) > LEAST_FIRST_LOBE_COHERENCE)
    return bool(on_first_lobe.any() and 2 * on_first_lobe.sum() >= coherent.sum())


def network_curves(
    field: NoiseField, settings: AkiSettings, *, every_pair: bool = True, tell: Callable[[str], None] = warn
) -> list[DispersionCurve]:
    """A curve of `aki` for each pair of the field's usable sensors, or only for those that recorded together.

    `tell` is called with each fault that the pairs show in a station.
    """
    field.require(2, "aki")
    windows = field.spectra.windows[np.ix_(field.usable, field.usable)]
    pairs = [pair for pair in combinations(range(field.usable.size), 2) if every_pair or windows[pair]]
    inputs = (attempt(lambda pair: field_input(field, *pair), pair) for pair in pairs)
    names = [[field.sensors[first].id, field.sensors[second].id] for first, second in pairs]
    return _curves(inputs, names, settings, tell)


def correlation_curves(stream: Stream | Sequence[Trace], settings: AkiSettings) -> list[DispersionCurve]:
    """A curve of `aki` for each correlation, in the traces' order."""
    inputs = (attempt(partial(trace_input, settings=settings), trace) for trace in stream)
    return _curves(with_companions(inputs), [[trace.id] for trace in stream], settings, warn)


def _curves(
    inputs: Iterable[PairInput | DispersionError],
    names: Sequence[Sequence[str]],
    settings: AkiSettings,
    tell: Callable[[str], None],
) -> list[DispersionCurve]:
    """A curve for each input. That of a failure has no valid point, and gives the reason under its `names`."""
    count = len(names)
    if settings.form == "paper":
        check_plain_options(settings)
        with shared_out(settings.executor, count, preload=plain_curve) as mapper:
            curves = mapper(partial(_unless_failed, plain_curve), inputs)
            return _or_reasons(list(with_progress(curves, "pairs", settings.progress, count)), names)
    with shared_out(settings.executor, count, preload=fit_pair) as mapper:
        fits = mapper(partial(_unless_failed, fit_pair), inputs)
        choices = _with_branches(list(with_progress(fits, "pairs", settings.progress, count)), tell)
        # Each pair is let go as its curve is made, so that memory never holds all of both.
        curves = mapper(partial(_unless_failed, pair_curve), (choices.popleft() for _ in range(count)))
        results = list(with_progress(curves, "curves", settings.progress, count))
    return _or_reasons(results, names)


def _or_reasons(
    results: Sequence[DispersionCurve | DispersionError], names: Sequence[Sequence[str]]
) -> list[DispersionCurve]:
    return fill_failures([item if isinstance(item, DispersionError) else [item] for item in results], names)


def _with_branches(
    fits: Sequence[Pair | DispersionError], tell: Callable[[str], None]
) -> deque[Choice | DispersionError]:
    """The pairs with the branches that they choose together, and the failures in their places."""
    choices = iter(choose_branches([fit for fit in fits if isinstance(fit, Pair)], tell))
    return deque(next(choices) if isinstance(fit, Pair) else fit for fit in fits)


def _unless_failed(step: Callable[[Item], Result], item: Item | DispersionError) -> Result | DispersionError:
    """One step for one pair. The error of an earlier step is passed on."""
    return item if isinstance(item, DispersionError) else attempt(step, item)

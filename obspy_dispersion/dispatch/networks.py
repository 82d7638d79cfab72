"""Noise on a network: decide whether it is an array, and measure its pairs."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np
from obspy import Stream, Trace

from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.threads import map_on
from obspy_dispersion.dispatch.batch import attempt, fill_failures
from obspy_dispersion.noise.aki import Mapper, fit_pair, pair_curves
from obspy_dispersion.noise.inputs import field_input, trace_input
from obspy_dispersion.noise.pair import Pair
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.layout import separations
from obspy_dispersion.spectra.plan import ARRAY_APERTURE
from obspy_dispersion.spectra.source import NoiseField

# Squared coherence between neighbours, in times that of unrelated noise, for a frequency to count (by judgement).
LEAST_NEIGHBOUR_SIGNIFICANCE = 3.0
LEAST_FIRST_LOBE_COHERENCE = 0.3  # about the height of J0's next maximum (by judgement)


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


def network_curves(field: NoiseField, settings: AkiSettings, *, every_pair: bool = True) -> list[DispersionCurve]:
    """A curve of `aki` for each pair of the field's usable sensors, or only for those that recorded together."""
    field.require(2, "aki")
    mapper = partial(map_on, settings.executor)
    windows = field.spectra.windows[np.ix_(field.usable, field.usable)]
    pairs = [pair for pair in combinations(range(field.usable.size), 2) if every_pair or windows[pair]]
    inputs = (field_input(field, first, second) for first, second in pairs)
    fits = mapper(partial(attempt, fit_pair), inputs)
    results = list(with_progress(fits, "pairs", settings.progress, len(pairs)))
    names = [[field.sensors[first].id, field.sensors[second].id] for first, second in pairs]
    return _curves(results, names, mapper)


def correlation_curves(stream: Stream | Sequence[Trace], settings: AkiSettings) -> list[DispersionCurve]:
    """A curve of `aki` for each correlation, in the traces' order."""

    def fit(trace: Trace) -> Pair:
        return fit_pair(trace_input(trace, settings))

    results = [attempt(fit, trace) for trace in with_progress(stream, "pairs", settings.progress)]
    return _curves(results, [[trace.id] for trace in stream])


def _curves(
    results: Sequence[Pair | DispersionError], names: Sequence[Sequence[str]], mapper: Mapper = map
) -> list[DispersionCurve]:
    """A curve for each result. That of a failure has no valid point, and gives the reason under its `names`."""
    fitted = [result for result in results if isinstance(result, Pair)]
    curves = iter(pair_curves(fitted, mapper))
    outcomes = [[next(curves)] if isinstance(result, Pair) else result for result in results]
    return fill_failures(outcomes, names)

"""A pair's correlation, from a trace or from stacked noise, with what is known of how it was made."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from obspy import Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.ingest.correlation import Correlation, CorrelationSettings, read_correlation, refuse_green
from obspy_dispersion.ingest.pair_component import LARGEST_OBLIQUITY, LETTER_AZIMUTHS, along_or_across
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.numerics.grids import nearest
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.cross_spectra import pair_correlation
from obspy_dispersion.spectra.source import NoiseField

OTHER_HORIZONTAL = {"RR": "TT", "TT": "RR"}
SAME_PEAK = 1e-3  # relative; two peaks agree so well only if they were scaled to (by judgement)


@dataclass(frozen=True, eq=False, kw_only=True)
class StackHistory:
    """What the stack of raw noise behind a correlation passes on to the pair's curve."""

    starttime: UTCDateTime | None
    endtime: UTCDateTime | None
    rejected: Mapping[str, str]
    left_out: tuple[Sensor, ...]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    frequency: Array
    flags: Array  # that the records earn at each `frequency`
    squared_coherence: Array  # |γ|² in the band about each

    def flags_at(self, frequency: Array) -> Array:
        return self.flags[nearest(self.frequency, frequency)]


class PairInput(NamedTuple):
    """All that the fit of one pair needs. It may be sent to another process."""

    correlation: Correlation
    settings: AkiSettings
    stack: StackHistory | None  # None if the user gave the correlation
    companion: Correlation | None = None  # the same stations' TT if this is RR, and their RR if this is TT


def trace_input(trace: Trace, settings: AkiSettings) -> PairInput:
    """From a correlation that the user gave."""
    refuse_green(trace)
    return PairInput(read_correlation(trace, settings), settings.changed(data_type="correlation", executor=None), None)


def field_input(field: NoiseField, first: int, second: int) -> PairInput:
    """From stacked noise. `first` and `second` index the field's usable sensors."""
    spectra = field.spectra
    used = np.array([first, second])
    component, wave, aligned = _component(field, used)
    settings = AkiSettings.of(field.settings.given).for_fit()
    trace = pair_correlation(spectra, int(field.usable[first]), int(field.usable[second]), component)
    if component in ("ZZ", "RR", "TT"):
        trace.stats.channel = component
    else:
        trace.stats.channel = "TT" if wave == "love" else "RR"
    coherence = np.nan_to_num(spectra.coherence(int(field.usable[first]), int(field.usable[second]), component))
    notes = list(spectra.notes)
    if component in ("NN", "EE"):
        use = f"taken for {trace.stats.channel}" if aligned else "oblique to the path, and mixes both waves"
        notes.append(f"Only the {component[0]} component was recorded; it is {use}.")
    stacked_with = {name: value for name, value in spectra.settings.items() if name not in ("fmin", "fmax")}
    stack = StackHistory(
        starttime=spectra.starttime,
        endtime=spectra.endtime,
        rejected=field.rejected,
        left_out=field.stacks.left_out,
        notes=tuple(notes),
        settings=stacked_with | {"component": component},
        frequency=field.frequency,
        flags=field.record_flags(used) | flag_where(not aligned, Flag.GEOMETRY),
        squared_coherence=field.band_mean(np.abs(coherence) ** 2),
    )
    companion = None
    if OTHER_HORIZONTAL.get(component) in spectra.components:
        other = pair_correlation(
            spectra, int(field.usable[first]), int(field.usable[second]), OTHER_HORIZONTAL[component]
        )
        companion = read_correlation(other, CorrelationSettings())
    return PairInput(read_correlation(trace, CorrelationSettings(wave=wave)), settings, stack, companion)


def with_companions(inputs: Iterable[PairInput | DispersionError]) -> Iterator[PairInput | DispersionError]:
    """The inputs in their order. Where they hold one RR and one TT of a path, each has the other as its companion."""
    remaining = iter(inputs)
    for item in remaining:
        if isinstance(item, PairInput) and item.correlation.component in OTHER_HORIZONTAL:
            yield from _matched([item, *remaining])
        else:
            yield item  # verticals are passed on as they are read, and never held all at once


def _matched(inputs: list[PairInput | DispersionError]) -> Iterator[PairInput | DispersionError]:
    paths = defaultdict(list)
    for item in inputs:
        if isinstance(item, PairInput) and item.correlation.component in OTHER_HORIZONTAL:
            paths[_path(item.correlation)].append(item.correlation)
    for item in inputs:
        if isinstance(item, PairInput):
            own = item.correlation
            both = paths.get(_path(own), [])
            others = [other for other in both if other.component == OTHER_HORIZONTAL.get(own.component)]
            if len(both) == 2 and len(others) == 1 and _on_one_scale(own, others[0]):
                item = item._replace(companion=others[0])
        yield item


def _path(correlation: Correlation) -> Hashable:
    """What two components of one pair share: the stations' places in either order, the length, and the sampling."""
    ends = frozenset((end.latitude, end.longitude, end.x, end.y) for end in correlation.stations)
    names = frozenset(end.code for end in correlation.stations) if len(ends) == 1 else None
    return ends, names, f"{correlation.distance or 0:.4g}", correlation.delta


def _on_one_scale(first: Correlation, second: Correlation) -> bool:
    """False if each was divided by its own peak, which loses the two waves' shares."""
    peaks = np.abs(first.data).max(), np.abs(second.data).max()
    return not np.isclose(*peaks, rtol=SAME_PEAK, atol=0)


def _component(field: NoiseField, used: Array) -> tuple[str, str, bool]:
    """The component to use, the wave that it records, and whether it records that one alone."""
    held = field.spectra.components
    wave = field.settings.wave
    if held not in (("NN",), ("EE",)):
        component = field.settings.component or ("TT" if wave == "love" else held[0])
        return component, wave or ("love" if component == "TT" else "rayleigh"), True
    _, azimuths = separations([field.sensors[index] for index in used])
    nearer, miss = along_or_across(LETTER_AZIMUTHS[held[0][0]], azimuths[0, 1])
    recorded = "love" if nearer == "TT" else "rayleigh"
    return held[0], wave or recorded, wave in (None, recorded) and miss <= LARGEST_OBLIQUITY

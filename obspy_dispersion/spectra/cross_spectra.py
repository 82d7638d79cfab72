"""The stacked cross-spectra of a set of stations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from obspy import Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array, Frozen, freeze
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.geometry import heading, separations
from obspy_dispersion.core.options import choose, positive
from obspy_dispersion.core.robust import ratio
from obspy_dispersion.core.sensor import Sensor
from obspy_dispersion.spectra.stack import PairSums, Stack
from obspy_dispersion.spectra.traces import correlation_trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Stacks that differ in one of these cannot be added.
BINDING_SETTINGS = (
    "window_length",
    "overlap",
    "taper",
    "weighting",
    "normalization",
    "screen",
    "response",
    "calibration",
)
# The group of channels that each component comes from.
GROUPS = {"ZZ": "Z", "RR": "NE", "TT": "NE", "NN": "N", "EE": "E"}


@dataclass(frozen=True, eq=False, repr=False)
class CrossSpectra(Frozen):
    """C_ij = ⟨conj(X_i) X_j⟩ for every pair of stations, kept by time block. `cross_spectra` makes one.

    Stacks made with the same settings add with `+`; the stations need not be the same.
    """

    frequency: Array
    stations: tuple[Sensor, ...]
    starttime: UTCDateTime
    endtime: UTCDateTime
    settings: Mapping[str, Any]
    rejected: Mapping[str, str]
    notes: tuple[str, ...]
    _stacks: Mapping[str, Stack]
    _blocks: Array  # the labels of the time blocks that the stacks hold
    _unrecorded: Array  # (station, frequency) windows in which the sensor did not record that frequency
    _dropped: Array  # (station,) windows lost to screening
    _left_out: tuple[Sensor, ...] = ()
    _position_error: float = 0.0

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(component for component, group in GROUPS.items() if group in self._stacks)

    @cached_property
    def windows(self) -> Array:
        """How many windows each pair of stations shares, as a matrix."""
        group = GROUPS[self.components[0]]
        return freeze(self._stacks[group].count.sum(axis=0)[:: len(group), :: len(group)])

    def coherence(self, first: int | str, second: int | str, component: str | None = None) -> Array:
        """C_ij / √(C_ii C_jj) at each frequency, for two stations given by index, code or SEED id."""
        component = choose("component", component or self.components[0], GROUPS)
        sums = self._sums(np.array([self._index(first)]), np.array([self._index(second)]), component)
        cross, first_power, second_power = (values.sum(axis=0)[:, 0] for values in sums[:3])
        return ratio(cross, np.sqrt(first_power * second_power))

    def to_stream(self, component: str | None = None, *, max_lag: float | None = None) -> Stream:
        """The whitened correlation of each pair, with the SAC headers that AFTAN and Herrmann's programs expect.

        Zero lag is at UTCDateTime(0), and a positive lag is travel from the first station (`evla`, `evlo`) to the
        second. All of `components` by default. `max_lag` is in s; by default, half a window.
        """
        components = self.components if component is None else [choose("component", component, GROUPS)]
        longest = None if max_lag is None else positive("max_lag", max_lag)
        pairs = np.argwhere(np.triu(self.windows, 1)).tolist()
        return Stream(
            [self._correlation(first, second, name, longest) for name in components for first, second in pairs]
        )

    def _correlation(self, first: int, second: int, component: str, max_lag: float | None = None) -> Trace:
        stack, per = self._stack(component), len(GROUPS[component])
        windows = int(stack.count[:, per * first, per * second].sum())
        coherence = np.nan_to_num(self.coherence(first, second, component))
        pair = self.stations[first], self.stations[second]
        return correlation_trace(self.frequency, coherence, pair, component, windows, self.settings, max_lag)

    def write(self, path: str | PathLike[str]) -> None:
        """Save as a versioned NumPy archive (.npz) with no pickles, whole or not at all."""
        from obspy_dispersion.io.spectra import write_cross_spectra

        write_cross_spectra(self, path)

    def plot(self, component: str | None = None, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw the correlations against distance, on `ax` or to a file of that name, and return the axes."""
        from obspy_dispersion.plotting.correlations import plot_correlations

        return plot_correlations(self, choose("component", component or self.components[0], GROUPS), ax)

    def _index(self, station: int | str) -> int:
        if not isinstance(station, str):
            return range(len(self.stations))[station]
        found = [index for index, sensor in enumerate(self.stations) if station in (sensor.code, sensor.id)]
        if len(found) != 1:
            raise DispersionError(f"{station!r} names {len(found)} of these stations; give a SEED id from .stations")
        return found[0]

    def _stack(self, component: str) -> Stack:
        if GROUPS[component] not in self._stacks:
            raise UnsuitableError(
                f"these cross-spectra hold {', '.join(self.components)}, not {component}. "
                'For Love waves, compute them from three components with cross_spectra(..., wave="love")'
            )
        return self._stacks[GROUPS[component]]

    def _sums(self, first: Array, second: Array, component: str, band: slice = slice(None)) -> PairSums:
        """Horizontals are rotated here, after stacking, and take the mean of the north and east power."""
        stack = self._stack(component)
        if len(GROUPS[component]) == 1:
            return stack.sums(first, second, band)
        involved = np.unique([first, second])
        own, other = np.searchsorted(involved, first), np.searchsorted(involved, second)
        azimuth = separations([self.stations[index] for index in involved])[1] + (90 if component == "TT" else 0)
        leaving = heading(azimuth[own, other])[:, ::-1]
        arriving = np.where((own == other)[:, None], leaving, -heading(azimuth[other, own])[:, ::-1])
        parts = {(a, b): stack.sums(2 * first + a, 2 * second + b, band) for a in (0, 1) for b in (0, 1)}
        cross: Any = sum(part.cross * (leaving[:, a] * arriving[:, b]) for (a, b), part in parts.items())
        north, east = parts[0, 0], parts[1, 1]
        powers = (north.first_power + east.first_power) / 2, (north.second_power + east.second_power) / 2
        return PairSums(cross, *powers, north.windows)

    def __add__(self, other: "CrossSpectra") -> "CrossSpectra":
        if not isinstance(other, CrossSpectra):
            return NotImplemented
        return cast(CrossSpectra, RunningSum().add(self).add(other).result())

    def __radd__(self, other: int) -> "CrossSpectra":
        """So that the built-in `sum` works."""
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return (
            f"CrossSpectra | {len(self.stations)} stations, {' '.join(self.components)} | "
            f"{self.starttime} - {self.endtime} | {self.frequency[0]:.3g} - {self.frequency[-1]:.3g} Hz | "
            f"up to {self.windows.max()} windows of {self.settings['window_length']:g} s"
        )


def settings_difference(first: Mapping[str, Any], second: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    return [
        name if name == "calibration" else f"{name} is {first.get(name)!r} against {second.get(name)!r}"
        for name in names
        if first.get(name) != second.get(name)
    ]


def _require_alike(first: CrossSpectra, second: CrossSpectra) -> None:
    differences = settings_difference(first.settings, second.settings, BINDING_SETTINGS)
    if not np.array_equal(first.frequency, second.frequency):
        differences.append("the band (fmin, fmax) differs")
    if first.components != second.components:
        differences.append(f"the components are {first.components} against {second.components}")
    if len({item.settings["equalization"].startswith("none") for item in (first, second)}) > 1:
        differences.append("responses were removed from one only")
    if differences:
        raise DispersionError(
            f"cannot add these cross-spectra: {'; '.join(differences)}. Compute both with the same settings"
        )


class RunningSum:
    """Adds stacks in place, so that summing many days copies none of them."""

    def __init__(self) -> None:
        self._total: CrossSpectra | None = None

    def add(self, part: CrossSpectra) -> "RunningSum":
        earlier = self._total
        if earlier is not None:
            _require_alike(earlier, part)
        known = [part] if earlier is None else [earlier, part]
        sensors = {sensor.id: sensor for item in reversed(known) for sensor in item.stations}
        ids, blocks = sorted(sensors), np.unique(np.concatenate([item._blocks for item in known]))
        if earlier is not None and (len(ids), blocks.size) == (len(earlier.stations), earlier._blocks.size):
            stacks, added = earlier._stacks, [part]
        else:
            shape = blocks.size, part.frequency.size
            stacks = {
                group: Stack.zeros(*shape, len(group) * len(ids), stack.shared) for group, stack in part._stacks.items()
            }
            added = known
        unrecorded, dropped = np.zeros((len(ids), part.frequency.size), int), np.zeros(len(ids), int)
        for item in known:
            place = np.searchsorted(ids, [sensor.id for sensor in item.stations])
            unrecorded[place] += item._unrecorded
            dropped[place] += item._dropped
            for group, stack in stacks.items() if any(item is each for each in added) else ():
                channels = (len(group) * place[:, None] + np.arange(len(group))).ravel()
                stack.add(item._stacks[group], np.searchsorted(blocks, item._blocks), channels)
        self._total = replace(
            known[0],
            stations=tuple(sensors[name] for name in ids),
            starttime=min(item.starttime for item in known),
            endtime=max(item.endtime for item in known),
            settings={name: value for name, value in known[0].settings.items() if name not in ("starttime", "endtime")},
            rejected={name: why for item in known for name, why in item.rejected.items() if name not in sensors},
            notes=tuple(dict.fromkeys(note for item in known for note in item.notes)),
            _stacks=stacks,
            _blocks=blocks,
            _unrecorded=unrecorded,
            _dropped=dropped,
            _left_out=tuple(
                {one.id: one for item in known for one in item._left_out if one.id not in sensors}.values()
            ),
            _position_error=max(item._position_error for item in known),
        )
        return self

    def result(self) -> CrossSpectra | None:
        """Nothing can be added after this."""
        for stack in self._total._stacks.values() if self._total else ():
            stack.sealed()
        return self._total

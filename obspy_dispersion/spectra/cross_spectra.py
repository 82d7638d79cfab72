"""The stacked cross-spectra of a set of stations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose, positive
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.frozen import Frozen, freeze
from obspy_dispersion.ingest.survey import UNEQUALIZED
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.daily import add_daily, shares_of
from obspy_dispersion.spectra.memory import every_pair_of, sums_are_shared
from obspy_dispersion.spectra.rotation import component_sums
from obspy_dispersion.spectra.stack import PairSums, Stack
from obspy_dispersion.spectra.stacks import GROUPS, Stacks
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


class NoSuchStationError(DispersionError, IndexError):
    """An index that is not that of a station."""


@dataclass(frozen=True, eq=False, repr=False)
class CrossSpectra(Frozen):
    """C_ij = ⟨conj(X_i) X_j⟩ for every pair of stations, kept by time block.

    `cross_spectra` and `read_cross_spectra` return one, and the noise estimators take it in place of a Stream. It
    cannot be changed. Stacks made with the same settings add with `+`; the stations need not be the same.

    Attributes
    ----------
    frequency : ndarray
        In Hz, evenly spaced by one over the window's length.
    stations : tuple
        The sensors, each with its SEED `id`, `latitude`, `longitude`, `x`, `y`, `elevation` and `description`.
    components : tuple of str
        The correlations that it holds, of 'ZZ', 'RR', 'TT', 'NN' and 'EE'.
    windows : ndarray
        (station, station): how many windows each pair shares, in the first of `components`.
    coverage : mapping
        For each station (NET.STA) and date, the share of the windows asked for that were used, from 0 to 1.
    starttime, endtime : UTCDateTime
        The start of the first window and the end of the last.
    settings : mapping
        Every setting as it was resolved, and the package's version.
    rejected : mapping
        For each SEED id that was left out, the reason.
    notes : tuple of str
        What the stacking assumed, in words.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> spectra = od.cross_spectra(*od.synthetic.noise(od.synthetic.ring(10, 3), 300, seconds=300), fmax=10)
    >>> spectra.coherence("S00", "S01").shape == spectra.frequency.shape
    True
    >>> len(spectra.to_stream()), int((spectra + spectra).windows[0, 1])
    (6, 118)
    >>> spectra.coverage["XX.S01"]
    {'2024-01-01': 1.0}
    """

    frequency: Array
    stations: tuple[Sensor, ...]
    starttime: UTCDateTime
    endtime: UTCDateTime
    settings: Mapping[str, Any]
    rejected: Mapping[str, str]
    notes: tuple[str, ...]
    _stacks: Stacks

    @property
    def components(self) -> tuple[str, ...]:
        return self._stacks.components

    @cached_property
    def windows(self) -> Array:
        """How many windows each pair of stations shares, as a matrix."""
        return freeze(self._stacks.shared_windows(self.components[0]))

    @cached_property
    def coverage(self) -> Mapping[str, Mapping[str, float]]:
        """Each station's share of usable data, by date."""
        return freeze(shares_of(self._stacks.daily))

    def coherence(self, first: int | str, second: int | str, component: str | None = None) -> Array:
        """The complex coherence of two stations, γ_ij = C_ij / √(C_ii C_jj).

        Parameters
        ----------
        first, second : int or str
            The stations i and j, each by its index in `stations`, its code or its SEED id.
        component : str, optional
            One of `components`. By default the first.

        Returns
        -------
        ndarray
            A value for each frequency. NaN if the two share no window.
        """
        component = choose("component", component or self.components[0], GROUPS)
        sums = pair_sums(self, np.array([self._index(first)]), np.array([self._index(second)]), component)
        cross, first_power, second_power = (values.sum(axis=0)[:, 0] for values in sums[:3])
        return ratio(cross, np.sqrt(first_power * second_power))

    def to_stream(self, component: str | None = None, *, max_lag: float | None = None) -> Stream:
        """The whitened correlation of each pair, with the SAC headers that AFTAN and Herrmann's programs expect.

        Zero lag is at UTCDateTime(0), and a positive lag is travel from the first station (`evla`, `evlo`) to the
        second.

        Parameters
        ----------
        component : str, optional
            One of `components`. By default all of them.
        max_lag : float, optional
            The longest lag, in s. By default, and at most, half a window.

        Returns
        -------
        Stream
            A trace for each component of each pair that shares a window.
        """
        components = self.components if component is None else [choose("component", component, GROUPS)]
        longest = None if max_lag is None else positive("max_lag", max_lag)
        return Stream(
            [
                pair_correlation(self, first, second, name, longest)
                for name in components
                for first, second in np.argwhere(np.triu(self._stacks.shared_windows(name), 1)).tolist()
            ]
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Save as a versioned NumPy archive (.npz) with no pickles, whole or not at all.

        Parameters
        ----------
        path : str or path-like
            The file's name.
        """
        from obspy_dispersion.io.spectra import write_cross_spectra

        write_cross_spectra(self, path)

    def plot(self, component: str | None = None, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw the correlations against distance, and in a figure of its own each station's usable data by day.

        Parameters
        ----------
        component : str, optional
            One of `components`. By default the first.
        ax : Axes, str or path-like, optional
            The axes to draw on, or the name of a file to write. By default a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        from obspy_dispersion.plotting.correlations import plot_correlations

        return plot_correlations(self, choose("component", component or self.components[0], GROUPS), ax)

    def _index(self, station: int | str) -> int:
        if not isinstance(station, str):
            if not isinstance(station, Integral) or not -len(self.stations) <= station < len(self.stations):
                raise NoSuchStationError(
                    f"there is no station {station!r} among these {len(self.stations)}. "
                    "Give one station's index in .stations, its code or its SEED id"
                )
            return station % len(self.stations)
        found = [index for index, sensor in enumerate(self.stations) if station in (sensor.code, sensor.id)]
        if len(found) != 1:
            raise DispersionError(f"{station!r} names {len(found)} of these stations; give a SEED id from .stations")
        return found[0]

    def __add__(self, other: "CrossSpectra") -> "CrossSpectra":
        if not isinstance(other, CrossSpectra):
            return NotImplemented
        return cast(CrossSpectra, RunningSum().add(self).add(other).result())

    def __radd__(self, other: int) -> "CrossSpectra":
        """So that the built-in `sum` works."""
        return self if other == 0 else NotImplemented

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import spectra_html

        return spectra_html(self)

    def __repr__(self) -> str:
        return (
            f"CrossSpectra | {len(self.stations)} stations, {' '.join(self.components)} | "
            f"{self.starttime} - {self.endtime} | {self.frequency[0]:.3g} - {self.frequency[-1]:.3g} Hz | "
            f"up to {self.windows.max()} windows of {self.settings['window_length']:g} s"
        )


def stacks_of(spectra: CrossSpectra) -> Stacks:
    """The inner interface, for the package's own use."""
    return spectra._stacks  # noqa: SLF001


def with_stacks(spectra: CrossSpectra, stacks: Stacks) -> CrossSpectra:
    return replace(spectra, _stacks=stacks)


def pair_sums(
    spectra: CrossSpectra, first: Array, second: Array, component: str, bands: csr_array | None = None
) -> PairSums:
    """The sums of the pairs of stations (`first`, `second`), by time block; in `bands` as for `Stack.band_cross`."""
    stack, channels = stacks_of(spectra).of(component), len(GROUPS[component])
    cross_of, power_of = partial(stack.band_cross, bands=bands), partial(stack.band_power, bands=bands)
    sums = component_sums(spectra.stations, first, second, component, cross_of, power_of)
    return PairSums(*sums, stack.count[:, channels * first, channels * second])


def pair_totals(spectra: CrossSpectra, first: Array, second: Array, component: str) -> tuple[Array, Array, Array]:
    """The first three of `pair_sums` over all the time blocks, as (frequency, pair)."""
    stack = stacks_of(spectra).of(component)
    return component_sums(spectra.stations, first, second, component, stack.total_cross, stack.total_power)


def pair_correlation(
    spectra: CrossSpectra, first: int, second: int, component: str, max_lag: float | None = None
) -> Trace:
    """The whitened correlation of two stations, given by index."""
    windows = int(stacks_of(spectra).shared_windows(component)[first, second])
    coherence = np.nan_to_num(spectra.coherence(first, second, component))
    pair = spectra.stations[first], spectra.stations[second]
    return correlation_trace(spectra.frequency, coherence, pair, component, windows, spectra.settings, max_lag)


def settings_difference(first: Mapping[str, Any], second: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """A phrase for each of the settings `names` in which the two differ."""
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
    if len({item.settings["equalization"] in UNEQUALIZED for item in (first, second)}) > 1:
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
        if self._total is not None:
            _require_alike(self._total, part)
        terms = [part] if self._total is None else [self._total, part]
        sensors = {sensor.id: sensor for term in reversed(terms) for sensor in term.stations}
        ids = sorted(sensors)
        self._total = CrossSpectra(
            frequency=part.frequency,
            stations=tuple(sensors[name] for name in ids),
            starttime=min(term.starttime for term in terms),
            endtime=max(term.endtime for term in terms),
            settings={name: value for name, value in terms[0].settings.items() if name not in ("starttime", "endtime")},
            rejected={name: why for term in terms for name, why in term.rejected.items() if name not in sensors},
            notes=tuple(dict.fromkeys(note for term in terms for note in term.notes)),
            _stacks=_summed(terms, ids),
        )
        return self

    def result(self) -> CrossSpectra | None:
        """The sum, or None if it has no terms. Nothing can be added after this."""
        if self._total is not None:
            for stack in stacks_of(self._total).groups.values():
                stack.sealed()
        return self._total


def _summed(terms: Sequence[CrossSpectra], ids: list[str]) -> Stacks:
    """The stacks of the stations `ids`. Of two terms, the first is the running total, and grows in place if it can."""
    parts = [stacks_of(term) for term in terms]
    places = [np.searchsorted(ids, [sensor.id for sensor in term.stations]) for term in terms]
    blocks = np.unique(np.concatenate([part.blocks for part in parts]))
    frequencies = terms[0].frequency.size
    in_place = len(terms) == 2 and len(ids) == places[0].size and blocks.size == parts[0].blocks.size
    groups = parts[0].groups
    if not in_place:
        groups = {
            group: Stack.zeros(blocks.size, frequencies, len(group) * len(ids), sums_are_shared(stack))
            for group, stack in groups.items()
        }
    unrecorded = np.zeros((len(ids), frequencies), int)
    dropped = np.zeros(len(ids), int)
    for part, place in zip(parts, places, strict=True):
        unrecorded[place] += part.unrecorded
        dropped[place] += part.dropped
        if part.groups is groups:
            continue
        for group, stack in groups.items():
            channels = (len(group) * place[:, None] + np.arange(len(group))).ravel()
            stack.add(every_pair_of(part.groups[group]), np.searchsorted(blocks, part.blocks), channels)
    left_out = {sensor.id: sensor for part in parts for sensor in part.left_out if sensor.id not in ids}
    position_error = max(part.position_error for part in parts)
    daily = add_daily(part.daily for part in parts)
    return Stacks(groups, blocks, unrecorded, dropped, tuple(left_out.values()), position_error, daily)

"""What every noise estimator starts from: cross-spectra, the usable stations, and the frequencies wanted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.settings import only
from obspy_dispersion.ingest.survey import check_band, require_stations
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.results.build import Provenance
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.layout import local_xy, separations
from obspy_dispersion.results.line import LINE_NOTE, is_line
from obspy_dispersion.results.sensor import Sensor
from obspy_dispersion.spectra.bands import HALF_WIDTH, Bands, band_weights
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of
from obspy_dispersion.spectra.engine import noise_survey, plan_survey, stack_survey
from obspy_dispersion.spectra.faults import find_faults
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES, highest_useful
from obspy_dispersion.spectra.settings import ENGINE_OPTIONS, StackSettings
from obspy_dispersion.spectra.stacks import Stacks

LEAST_WINDOWS = 10  # with fewer, the jackknife's blocks hold a window or none (by judgement)
LEAST_RECORDED_WEIGHT = 0.75  # of a band, on frequencies that all the sensors record (by judgement)

Result = TypeVar("Result")


@dataclass
class NoiseField:
    """Cross-spectra with their faulty stations set aside, and the frequencies to analyse."""

    spectra: CrossSpectra
    usable: Array  # indices of the stations in use
    rejected: dict[str, str]
    frequency: Array  # of the analysis, which starts from the long wavelengths whatever band is asked for
    wanted: Array  # the curve's frequencies, which are among them
    settings: StackSettings

    @property
    def wave(self) -> str:
        return self.settings.wave or "rayleigh"

    @property
    def stacks(self) -> Stacks:
        return stacks_of(self.spectra)

    @cached_property
    def sensors(self) -> list[Sensor]:
        return [self.spectra.stations[index] for index in self.usable]

    @cached_property
    def xy(self) -> Array:
        return local_xy(self.sensors)

    @cached_property
    def on_line(self) -> bool:
        return is_line(self.sensors)

    @cached_property
    def hum(self) -> list[float]:
        """The frequency of each hum in the band wanted."""
        component = "TT" if self.wave == "love" and "TT" in self.spectra.components else self.spectra.components[0]
        peaks = self.bands(component).peaks
        tops = [self.spectra.frequency[run][peaks.level[run].argmax()] for run in runs(peaks.hum)]
        return [float(top) for top in tops if self.wanted.min() <= top <= self.wanted.max()]

    def once(self, compute: Callable[..., Result], *arguments: str) -> Result:
        """`compute(self, *arguments)`, kept for the next estimator that asks."""
        if (compute, arguments) not in self._kept:
            self._kept[compute, arguments] = compute(self, *arguments)
        return cast(Result, self._kept[compute, arguments])

    @cached_property
    def _kept(self) -> dict[Any, Any]:
        return {}

    def bands(self, component: str) -> Bands:
        """The coherence in the band about each `frequency`, which all the estimators share."""
        return self.once(_bands, component)

    def require(self, count: int, purpose: str) -> None:
        require_stations([sensor.id for sensor in self.sensors], self.rejected, count, purpose)

    def band_mean(self, values: Array) -> Array:
        """Of a value for each bin of the cross-spectra, in the band about each `frequency`."""
        return self._band_weights @ values

    @cached_property
    def _band_weights(self) -> Array:
        return band_weights(self.spectra.frequency, self.frequency)

    def record_flags(self, used: Array) -> Array:
        """Flags that the record and the sensors (indices into `usable`) earn, whatever the estimator."""
        spectra = self.spectra
        stations = self.usable[used]
        # Frequencies that some sensor missed in most of its windows.
        unrecorded = np.any(2 * self.stacks.unrecorded[stations] > np.diag(spectra.windows)[stations, None], axis=0)
        recorded = self.band_mean(~unrecorded)
        shared = spectra.windows[np.ix_(stations, stations)][np.triu_indices(stations.size, 1)]
        windows = np.median(shared[shared > 0]) if shared.any() else 0
        cycles = self.frequency * spectra.settings["window_length"]
        few = (windows < LEAST_WINDOWS) | (cycles < LEAST_WINDOW_CYCLES * (1 - 1e-9))
        return flag_where(recorded < LEAST_RECORDED_WEIGHT, Flag.INSTRUMENT) | flag_where(few, Flag.FEW_WINDOWS)

    def provenance(self, method: str, used: Array) -> Provenance:
        """For a curve that `method` measured on the sensors `used` (indices into `usable`)."""
        spectra = self.spectra
        stations = self.usable[used]
        reason = f"usable, but outside the layout that {method} uses"
        unused = {self.sensors[index].id: reason for index in np.setdiff1d(np.arange(self.usable.size), used)}
        others = [spectra.stations[index] for index in np.setdiff1d(np.arange(len(spectra.stations)), stations)]
        return Provenance(
            frequency=self.frequency,
            wanted=self.wanted,
            flags=self.record_flags(used),
            wave=self.wave,
            stations=tuple(self.sensors[index] for index in used),
            rejected=self.rejected | unused,
            left_out=(*self.stacks.left_out, *others),
            starttime=spectra.starttime,
            endtime=spectra.endtime,
            settings={**spectra.settings, **only(self.settings.given, ("fmin", "fmax", "frequencies", "vmin", "vmax"))},
            notes=(*spectra.notes, *self._notes(stations)),
        )

    def _notes(self, stations: Array) -> list[str]:
        """What the user should know of the windows dropped, the time blocks filled, hum and the layout."""
        notes = []
        if lost := self.stacks.dropped[stations].sum() / len(self.stacks.groups):
            share = lost / (lost + np.diag(self.spectra.windows)[stations].sum())
            notes.append(f"Screening dropped {share:.1%} of the windows, for transients or clipping.")
        blocks = np.count_nonzero(self.stacks.filled_blocks(self.spectra.components[0]))
        if 0 < blocks < 3:
            notes.append(f"The data fill only {blocks} time block(s), too few for errors. Shorten block_length.")
        if self.hum:
            tops = ", ".join(f"{top:.3g}" for top in self.hum)
            notes.append(
                f"Narrow peaks at {tops} Hz were left out as hum: they do not move as the waves beside them do."
            )
        if self.on_line:
            notes.append(LINE_NOTE)
        return notes


def _bands(field: NoiseField, component: str) -> Bands:
    return Bands(field.spectra, component, field.frequency, shared=component == "ZZ" and field.wave != "love")


def _stack(stream: Stream, inventory: Inventory | None, settings: StackSettings) -> tuple[CrossSpectra, StackSettings]:
    """The stream's cross-spectra, and the settings with their band filled in.

    The stack runs past the band, so that its end points are averaged like the others. It always reaches down to the
    long wavelengths, where a faulty sensor shows.
    """
    survey = noise_survey(stream, inventory, settings)
    highest = check_band(survey.channels, settings)
    low, high = settings.band
    useful = highest_useful(separations(survey.sensors)[0], highest)
    high = high or (useful if 2 * (low or 0) <= useful else max(highest, low or 0))
    plan = plan_survey(survey, settings.changed(fmin=low and min(low, highest / 2), fmax=max(highest, high)))
    resolved = min(LEAST_WINDOW_CYCLES / plan.window_length, high / 2)
    low = low or resolved
    margin = 1 + 2 * HALF_WIDTH
    leak = 2 / plan.window_length  # Hz; half the main lobe of a Hann taper
    nyquist = min(channel.rate for channel in survey.channels) / 2
    plan = replace(plan, fmin=max(min(low, resolved) / margin - leak, 0), fmax=min(high * margin + leak, nyquist))
    return stack_survey(survey, plan, settings, every_pair=False), settings.changed(fmin=low, fmax=high)


def _lowest_resolved(spectra: CrossSpectra) -> float:
    """The lowest frequency with enough cycles in a window, but at least an octave below the highest."""
    resolved = min(LEAST_WINDOW_CYCLES / spectra.settings["window_length"], spectra.frequency[-1] / 2)
    return float(max(spectra.frequency[0], resolved))


def _settings_for_existing(
    spectra: CrossSpectra, inventory: Inventory | None, settings: StackSettings
) -> StackSettings:
    """The settings with their band filled in. Options that would have shaped the stack are refused."""
    fixed = [name for name in ENGINE_OPTIONS if name in settings.given]
    if inventory is not None:
        fixed.append("inventory")
    if fixed:
        raise OptionError(f"{', '.join(fixed)} cannot change cross-spectra that exist already; pass to cross_spectra")
    last = spectra.frequency[-1]
    low, high = settings.band
    if any(limit is not None and not 0 < limit <= last * (1 + HALF_WIDTH) for limit in (low, high)):
        raise DispersionError(f"these cross-spectra end at {last:g} Hz. Lower the band, or compute them again")
    return settings.changed(fmin=low or min(_lowest_resolved(spectra), (high or last) / 2), fmax=high or float(last))


def noise_field(data: Stream | CrossSpectra, inventory: Inventory | None, settings: StackSettings) -> NoiseField:
    """Stack the data unless they are stacked already, find the faulty stations, and choose the frequencies."""
    if isinstance(data, CrossSpectra):
        spectra = data
        settings = _settings_for_existing(data, inventory, settings)
    else:
        spectra, settings = _stack(data, inventory, settings)
    faults = find_faults(spectra, spectra.components[0], progress=settings.progress)
    if settings.wave == "love" and {"ZZ", "TT"} <= set(spectra.components):
        faults = find_faults(spectra, "TT", progress=settings.progress) | faults
    usable = np.array([index for index in range(len(spectra.stations)) if index not in faults], int)
    rejected = dict(spectra.rejected) | {spectra.stations[index].id: reason for index, reason in faults.items()}
    assert settings.fmin and settings.fmax
    asked = np.array(settings.frequencies or log_grid(settings.fmin, settings.fmax))
    grid = log_grid(min(_lowest_resolved(spectra), asked[0]), asked[-1])
    to_nearest_asked = np.abs(np.log(grid[:, None] / asked)).min(axis=1)
    frequency = np.union1d(asked, grid[to_nearest_asked > HALF_WIDTH / 2])
    return NoiseField(spectra, usable, rejected, frequency, asked, settings)

"""What every noise estimator starts from: cross-spectra, the sound stations, and the frequencies wanted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from obspy import Inventory, Stream

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.combine import Points, log_grid
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.flags import Flag, flag_where
from obspy_dispersion.core.geometry import local_xy, separations
from obspy_dispersion.core.options import BAND_OPTIONS, Options, band_limits, only
from obspy_dispersion.core.sensor import Sensor
from obspy_dispersion.prepare.survey import check_band, require_stations
from obspy_dispersion.spectra.bands import HALF_WIDTH, band_weights
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.engine import ENGINE_OPTIONS, noise_survey, plan_survey, stack_survey
from obspy_dispersion.spectra.faults import find_faults
from obspy_dispersion.spectra.plan import LEAST_CYCLES, highest_useful

NOISE_OPTIONS = (*BAND_OPTIONS, *ENGINE_OPTIONS)
LEAST_WINDOWS = 10  # with fewer, the jackknife's blocks hold a window or none


@dataclass
class NoiseField:
    spectra: CrossSpectra
    sound: Array  # indices of the stations in use
    rejected: dict[str, str]
    frequency: Array  # of the analysis, which starts from the long wavelengths whatever band is asked for
    wanted: Array  # which of them the curve keeps
    options: Options

    @property
    def wave(self) -> str:
        return str(self.options.get("wave", "rayleigh"))

    @cached_property
    def sensors(self) -> list[Sensor]:
        return [self.spectra.stations[index] for index in self.sound]

    @cached_property
    def xy(self) -> Array:
        return local_xy(self.sensors)

    def require(self, count: int, purpose: str) -> None:
        require_stations([sensor.id for sensor in self.sensors], self.rejected, count, purpose)

    def record_flags(self, used: Array) -> Array:
        """Flags that the record and the sensors (indices into `sound`) earn, whatever the estimator."""
        spectra, stations = self.spectra, self.sound[used]
        deaf = np.any(2 * spectra._unrecorded[stations] > np.diag(spectra.windows)[stations, None], axis=0)
        recorded = band_weights(spectra.frequency, self.frequency) @ ~deaf
        shared = spectra.windows[np.ix_(stations, stations)][np.triu_indices(stations.size, 1)]
        windows = np.median(shared[shared > 0]) if shared.any() else 0
        cycles = self.frequency * spectra.settings["window_length"]
        few = (windows < LEAST_WINDOWS) | (cycles < LEAST_CYCLES * (1 - 1e-9))
        return flag_where(recorded < 0.75, Flag.INSTRUMENT) | flag_where(few, Flag.FEW_WINDOWS)

    def curve(self, method: str, points: Points, used: Array, settings: Options, **attributes: Any) -> DispersionCurve:
        """`settings` are the estimator's own, as resolved."""
        spectra = self.spectra
        lost = spectra._dropped[self.sound[used]].sum() / len(spectra._stacks)
        share = lost / (lost + np.diag(spectra.windows)[self.sound[used]].sum())
        remarks = [f"Screening dropped {share:.1%} of the windows, for transients or clipping."] * bool(lost)
        if 0 < (blocks := np.count_nonzero(spectra._stack(spectra.components[0]).count.any(axis=(1, 2)))) < 3:
            remarks.append(f"The data fill only {blocks} time block(s), too few for errors. Shorten block_length.")
        chosen = only(self.options, ("fmin", "fmax", "frequencies", "vmin", "vmax"))
        unused = {
            sensor.id: f"sound, but outside the layout that {method} uses"
            for index, sensor in enumerate(self.sensors)
            if index not in used
        }
        for name, value in attributes.items():
            if name in ("back_azimuth", "diagnostics"):
                attributes[name] = value[self.wanted] if name == "back_azimuth" else value._restricted(self.wanted)
        return DispersionCurve(
            self.frequency[self.wanted],
            points.velocity[self.wanted],
            points.sigma[self.wanted],
            wave=self.wave,
            flags=(points.flags | self.record_flags(used))[self.wanted],
            method=method,
            stations=tuple(self.sensors[index] for index in used),
            rejected=self.rejected | unused,
            left_out=(
                *spectra._left_out,
                *(item for index, item in enumerate(spectra.stations) if index not in self.sound[used]),
            ),
            starttime=spectra.starttime,
            endtime=spectra.endtime,
            settings={**spectra.settings, **chosen, **settings, "method": method, "wave": self.wave},
            notes=(*spectra.notes, *remarks),
            **attributes,
        )


def _stack(stream: Stream, inventory: Inventory | None, options: Options) -> tuple[CrossSpectra, Options]:
    """The stack runs past the band, so that its end points are averaged like the others. It always reaches down
    to the long wavelengths, where a faulty sensor shows."""
    survey = noise_survey(stream, inventory, options)
    highest = check_band(survey.channels, options)
    low, high = band_limits(options)
    useful = highest_useful(separations(survey.sensors)[0], highest)
    high = high or (useful if 2 * (low or 0) <= useful else max(highest, low or 0))
    plan = plan_survey(survey, options | {"fmax": max(highest, high), "fmin": low and min(low, highest / 2)})
    resolved = min(LEAST_CYCLES / plan.window_length, high / 2)
    low, margin, leak = low or resolved, 1 + 2 * HALF_WIDTH, 2 / plan.window_length
    nyquist = min(channel.rate for channel in survey.channels) / 2
    plan = replace(plan, fmin=max(min(low, resolved) / margin - leak, 0), fmax=min(high * margin + leak, nyquist))
    return stack_survey(survey, plan, options), options | {"fmin": low, "fmax": high}


def _lowest(spectra: CrossSpectra) -> float:
    return float(
        max(spectra.frequency[0], min(LEAST_CYCLES / spectra.settings["window_length"], spectra.frequency[-1] / 2))
    )


def _adopt(spectra: CrossSpectra, inventory: Inventory | None, options: Options) -> Options:
    fixed = [name for name in ENGINE_OPTIONS if name in options] + ["inventory"] * (inventory is not None)
    if fixed:
        raise OptionError(f"{', '.join(fixed)} cannot change cross-spectra that exist already; pass to cross_spectra")
    last = spectra.frequency[-1]
    low, high = band_limits(options)
    if any(limit is not None and not 0 < limit <= last * (1 + HALF_WIDTH) for limit in (low, high)):
        raise DispersionError(f"these cross-spectra end at {last:g} Hz. Lower the band, or compute them again")
    return options | {"fmin": low or min(_lowest(spectra), (high or last) / 2), "fmax": high or float(last)}


def noise_field(data: Stream | CrossSpectra, inventory: Inventory | None, options: Options) -> NoiseField:
    if isinstance(data, CrossSpectra):
        spectra, options = data, _adopt(data, inventory, options)
    else:
        spectra, options = _stack(data, inventory, options)
    faults = find_faults(spectra, spectra.components[0])
    if options.get("wave") == "love" and {"ZZ", "TT"} <= set(spectra.components):
        faults = find_faults(spectra, "TT") | faults
    sound = np.array([index for index in range(len(spectra.stations)) if index not in faults], int)
    rejected = dict(spectra.rejected) | {spectra.stations[index].id: reason for index, reason in faults.items()}
    asked = np.array(options.get("frequencies") or log_grid(options["fmin"], options["fmax"]))
    grid = log_grid(min(_lowest(spectra), asked[0]), asked[-1])
    frequency = np.union1d(asked, grid[np.abs(np.log(grid[:, None] / asked)).min(axis=1) > HALF_WIDTH / 2])
    return NoiseField(spectra, sound, rejected, frequency, np.isin(frequency, asked), options)

"""Records of one transient: equalized, rotated, and brought to one time grid in the frequency domain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channels import read_channels
from obspy_dispersion.ingest.segments import NS
from obspy_dispersion.ingest.survey import (
    USABLE_NYQUIST,
    Survey,
    check_band,
    check_samples,
    select_instruments,
    settle_responses,
)
from obspy_dispersion.numerics.grids import POINTS_PER_OCTAVE, log_grid
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.numerics.tapers import band_pass
from obspy_dispersion.results.build import Provenance
from obspy_dispersion.results.sensor import Sensor, Source
from obspy_dispersion.trains.grid import Flaw, Grid, component_on_grid

# Along a path. Attenuation and scattering leave nothing of a shorter surface wave (by judgement).
MOST_PATH_WAVELENGTHS = 300
LONGEST_PERIOD = 400.0  # s; beyond this the Earth's free oscillations are a better description (by judgement)
LEAST_RECORD_CYCLES = 4  # of the longest period in a record (by judgement)
MOST_GRID_SAMPLES = 2**16  # roughly; bounds the work, by lowering a long record's highest frequency (by judgement)


@dataclass(frozen=True, eq=False)
class Records:
    """Ground velocity of one component at each station. Times count from `zero`, the origin time if there is one."""

    spectra: Array  # (station, bin), of `size` samples `delta` apart from `start`
    size: int
    delta: float
    start: float
    zero: UTCDateTime
    covered: Array  # (station, sample)
    flaws: tuple[tuple[Flaw, ...], ...]
    frequency: Array  # of the analysis, which may be wider than the band asked for
    recorded: Array  # (station, frequency)
    sensors: tuple[Sensor, ...]
    source: Source | None
    wave: str
    settings: DataSettings
    tapered: bool
    rejected: dict[str, str]
    left_out: tuple[Sensor, ...] = ()
    notes: tuple[str, ...] = ()
    equalization: str = ""

    @property
    def bins(self) -> Array:
        """The frequencies of `spectra`, in Hz."""
        return fft.rfftfreq(self.size, self.delta)

    @property
    def times(self) -> Array:
        return self.start + self.delta * np.arange(self.size)

    def subset(self, index: Sequence[int] | Array) -> "Records":
        return replace(
            self,
            spectra=self.spectra[index],
            covered=self.covered[index],
            recorded=self.recorded[index],
            flaws=tuple(self.flaws[at] for at in index),
            sensors=tuple(self.sensors[at] for at in index),
        )

    def without(self, reasons: dict[int, str]) -> "Records":
        """Less the stations in `reasons`, which are recorded as left out."""
        return replace(
            self.subset([index for index in range(len(self.sensors)) if index not in reasons]),
            rejected=self.rejected | {self.sensors[index].id: reason for index, reason in reasons.items()},
            left_out=(*self.left_out, *(self.sensors[index] for index in reasons)),
        )

    def waveforms(self, low: float, high: float) -> tuple[Array, Array]:
        """Times and band-passed samples over the stretch with data, each record scaled to its peak: for figures."""
        data = fft.irfft(self.spectra * band_pass(self.bins, low / 2, low, high, 1.5 * high), self.size)
        known = np.flatnonzero(self.covered.any(axis=0))
        stride = max(1, int(1 / (8 * high * self.delta)))  # eight samples to the shortest period
        shown = slice(known[0], known[-1] + 1, stride)
        peak = np.maximum(np.abs(data).max(axis=1, keepdims=True), 1e-300)
        return self.times[shown], np.where(self.covered, data / peak, np.nan)[:, shown].astype(np.float32)

    def provenance(self) -> Provenance:
        """What these records say of any curve measured on them."""
        low, high = self.settings.band
        fmin = low or min(self.frequency[0], high or np.inf)
        fmax = high or max(self.frequency[-1], low or 0)
        given = {
            name: str(value) if isinstance(value, UTCDateTime) else value
            for name, value in self.settings.given.items()
            if name != "progress"
        }
        resolved = {"response": self.settings.response, "equalization": self.equalization, **given}
        times = self.times[self.covered.any(axis=0)]
        return Provenance(
            frequency=self.frequency,
            wanted=np.array(self.settings.frequencies) if self.settings.frequencies else log_grid(fmin, fmax),
            wave=self.wave,
            stations=self.sensors,
            rejected=self.rejected,
            left_out=self.left_out,
            event=self.source,
            starttime=self.zero + times[0],
            endtime=self.zero + times[-1],
            settings=resolved | {"fmin": fmin, "fmax": fmax},
            notes=self.notes,
        )


def transient_survey(
    stream: Stream, inventory: Inventory | None, settings: DataSettings, *, compared: bool = True
) -> tuple[Survey, str]:
    """The instruments that give the wave's component, and the wave."""
    channels = read_channels(stream, inventory, settings)
    letters = {channel.letter for channel in channels}
    has_vertical = any(channel.metadata.angles.is_steep for channel in channels if channel.letter not in ("R", "T"))
    wave = settings.wave or ("love" if "T" in letters and not has_vertical else "rayleigh")
    survey = select_instruments(channels, *(("T", "NE") if wave == "love" else ("Z",)))
    if wave == "rayleigh" and not survey.instruments and "R" in letters:
        survey = select_instruments(channels, "R")
    check_samples(survey, strict=False)
    settle_responses(survey, settings.response, compared=compared)
    return survey, wave


def analysis_band(settings: DataSettings, highest: float, distance: float | None, seconds: float) -> Array:
    """The band that the path and the record support, widened to take in the one asked for."""
    low = max(LEAST_RECORD_CYCLES / seconds, 1 / LONGEST_PERIOD)
    high = min(highest, MOST_GRID_SAMPLES / 8 / seconds)
    if distance:
        typical = 1.5 * slowest_group_velocity(distance)
        low = max(low, typical / distance / 2)
        high = min(high, MOST_PATH_WAVELENGTHS * typical / distance)
    asked_low, asked_high = settings.band
    step = 2 ** (1 / POINTS_PER_OCTAVE)
    high = min(high, 2 * (asked_high or np.inf))
    needed = asked_high or 2 * (asked_low or 0)
    if needed > high:
        high = min(step * needed, highest / USABLE_NYQUIST)
    if asked_low and asked_low < low:
        low = asked_low / step
    return log_grid(min(low, high / 4), high)


def make_records(
    survey: Survey,
    wave: str,
    source: Source | None,
    distance: Array,
    back_azimuth: Array,
    settings: DataSettings,
    *,
    tapered: bool = True,
    plain: bool = False,
) -> Records:
    """The survey's records around the surface waves, on one grid. `distance` (m) is NaN where it is unknown.

    `plain` records keep their whole length and their spikes, and lose only their mean.
    """
    instruments = survey.instruments
    origin_time = None if source is None else source.time
    first = min(item.start for item in instruments)
    last = max(item.end for item in instruments)
    zero = first if origin_time is None else origin_time.ns
    far = float(distance.max()) if origin_time is not None and np.isfinite(distance).all() else None
    if far and not plain:
        # The slowest waves, and as long again of what comes before and after, to measure the noise.
        latest = far / (settings.vmin or slowest_group_velocity(far) / 2)
        first = max(first, zero - round(latest / 4 * NS))
        last = min(last, zero + round(1.5 * latest * NS))
    if first >= last or last <= zero:
        raise DispersionError(
            f"{instruments[0].id} runs from {UTCDateTime(ns=instruments[0].start)} to "
            f"{UTCDateTime(ns=instruments[0].end)}, "
            f"and so misses the surface waves of the event at {UTCDateTime(ns=zero)}. Check the event, "
            "or fetch that time"
        )
    seconds = (last - first) / NS
    highest = check_band(survey.channels, settings)
    frequency = analysis_band(settings, highest, far, seconds)
    delta = 2.0 ** np.floor(np.log2(1 / (3 * frequency[-1])))
    padded_seconds = 1.25 * seconds + 2 / frequency[0]  # so that a filtered record does not wrap around
    size = 2 * fft.next_fast_len(int(padded_seconds / delta / 2) + 1, real=True)
    grid = Grid(first, last, size, delta)
    parts = [
        component_on_grid(item, "T" if wave == "love" else item.components, direction, grid, frequency, tapered, plain)
        for item, direction in zip(instruments, back_azimuth, strict=True)
    ]
    start = (first - zero) / NS
    return Records(
        spectra=np.array([part.spectrum for part in parts]),
        size=grid.size,
        delta=delta,
        start=start,
        zero=UTCDateTime(ns=zero),
        covered=np.array([part.covered for part in parts]),
        flaws=tuple(_shifted(part.flaws, start) for part in parts),
        frequency=frequency,
        recorded=np.array([part.recorded for part in parts]),
        sensors=tuple(survey.sensors),
        source=source,
        wave=wave,
        settings=settings,
        tapered=tapered,
        rejected=dict(survey.rejected),
        left_out=tuple(survey.left_out),
        notes=tuple(survey.notes),
        equalization=survey.equalization,
    )


def _shifted(flaws: Sequence[Flaw], seconds: float) -> tuple[Flaw, ...]:
    return tuple(Flaw(flaw.start + seconds, flaw.end + seconds, flaw.what) for flaw in flaws)

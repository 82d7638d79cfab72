"""Records of one transient: equalized, rotated, and brought to one time grid in the frequency domain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from obspy import Inventory, Stream, UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.combine import POINTS_PER_OCTAVE, Points, log_grid, resample
from obspy_dispersion.core.curve import DispersionCurve, interpolate
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.geometry import heading
from obspy_dispersion.core.options import BAND_OPTIONS, Options, band_limits
from obspy_dispersion.core.scales import slowest_group_velocity
from obspy_dispersion.core.sensor import Sensor, Source
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.picking.tapers import band_pass, detrend, end_taper
from obspy_dispersion.prepare.channels import Channel, read_channels
from obspy_dispersion.prepare.instruments import Instrument
from obspy_dispersion.prepare.quality import clipped_samples, despiked, filled_samples
from obspy_dispersion.prepare.rotate import mixing_for
from obspy_dispersion.prepare.segments import NS, Segment, cut, join
from obspy_dispersion.prepare.survey import (
    USABLE_NYQUIST,
    Survey,
    check_band,
    check_samples,
    select_instruments,
    settle_responses,
)

TRANSIENT_OPTIONS = (*BAND_OPTIONS, "starttime", "endtime", "response")
MOST_WAVELENGTHS = 300  # along a path; attenuation and scattering leave nothing of a shorter surface wave
LONGEST_PERIOD = 400.0  # s; beyond this the Earth's free oscillations are a better description
LEAST_CYCLES = 4  # in a record
MOST_SAMPLES = 2**16
END_TAPER = 0.025
LEAST_SAMPLES = 16


class Flaw(NamedTuple):
    start: float  # s after time zero
    end: float
    what: str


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
    options: Options
    rejected: dict[str, str]
    left_out: tuple[Sensor, ...] = ()
    notes: tuple[str, ...] = ()
    equalization: str = ""

    @property
    def bins(self) -> Array:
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
        return replace(
            self.subset([index for index in range(len(self.sensors)) if index not in reasons]),
            rejected=self.rejected | {self.sensors[index].id: reason for index, reason in reasons.items()},
            left_out=(*self.left_out, *(self.sensors[index] for index in reasons)),
        )

    def waveforms(self, low: float, high: float) -> tuple[Array, Array]:
        """Times and band-passed samples over the stretch with data, each record scaled to its peak: for figures."""
        data = fft.irfft(self.spectra * band_pass(self.bins, low / 2, low, high, 1.5 * high), self.size)
        known = np.flatnonzero(self.covered.any(axis=0))
        shown = slice(known[0], known[-1] + 1, max(1, int(1 / (8 * high * self.delta))))
        peak = np.maximum(np.abs(data).max(axis=1, keepdims=True), 1e-300)
        return self.times[shown], np.where(self.covered, data / peak, np.nan)[:, shown].astype(np.float32)

    def curve(
        self, method: str, points: Points, settings: Options, *, back_azimuth: Array | None = None, **attributes: Any
    ) -> DispersionCurve:
        """The curve on the frequencies asked for."""
        low, high = band_limits(self.options)
        low, high = low or min(self.frequency[0], high or np.inf), high or max(self.frequency[-1], low or 0)
        wanted = np.array(self.options["frequencies"]) if "frequencies" in self.options else log_grid(low, high)
        points = resample(DispersionCurve(self.frequency, points.velocity, points.sigma, flags=points.flags), wanted)
        if back_azimuth is not None:
            east, north = (interpolate(self.frequency, part, wanted) for part in heading(back_azimuth).T)
            back_azimuth = np.degrees(np.arctan2(east, north)) % 360
        given = {name: str(value) if isinstance(value, UTCDateTime) else value for name, value in self.options.items()}
        given.pop("progress", None)
        resolved = {
            "response": True,
            "equalization": self.equalization,
            **given,
            "fmin": low,
            "fmax": high,
            **settings,
            "wave": self.wave,
        }
        times = self.times[self.covered.any(axis=0)]
        defaults: dict[str, Any] = {
            "stations": self.sensors,
            "rejected": self.rejected,
            "left_out": self.left_out,
            "notes": self.notes,
            "event": self.source,
            "starttime": self.zero + times[0],
            "endtime": self.zero + times[-1],
        }
        return DispersionCurve(
            wanted,
            points.velocity,
            points.sigma,
            wave=self.wave,
            flags=points.flags,
            method=method,
            back_azimuth=back_azimuth,
            settings=resolved | {"method": method, "version": VERSION},
            **defaults | attributes,
        )


def transient_survey(stream: Stream, inventory: Inventory | None, options: Options) -> tuple[Survey, str]:
    """The instruments that give the wave's component, and the wave."""
    channels = read_channels(stream, inventory, options)
    letters = {channel.letter for channel in channels}
    wave = options.get("wave", "love" if "T" in letters and not letters & {"Z", "3"} else "rayleigh")
    survey = select_instruments(channels, *(("T", "NE") if wave == "love" else ("Z",)))
    if wave == "rayleigh" and not survey.instruments and "R" in letters:
        survey = select_instruments(channels, "R")
    check_samples(survey, strict=False)
    settle_responses(survey, options.get("response", True))
    return survey, wave


def analysis_band(options: Options, highest: float, distance: float | None, seconds: float) -> Array:
    """The band that the path and the record support, widened to take in the one asked for."""
    low, high = max(LEAST_CYCLES / seconds, 1 / LONGEST_PERIOD), min(highest, MOST_SAMPLES / 8 / seconds)
    if distance:
        typical = 1.5 * slowest_group_velocity(distance)
        low, high = max(low, typical / distance / 2), min(high, MOST_WAVELENGTHS * typical / distance)
    asked_low, asked_high = band_limits(options)
    step = 2 ** (1 / POINTS_PER_OCTAVE)
    high = min(high, 2 * (asked_high or np.inf))
    if (needed := asked_high or 2 * (asked_low or 0)) > high:
        high = min(step * needed, highest / USABLE_NYQUIST)
    return log_grid(min(asked_low / step if asked_low and asked_low < low else low, high / 4), high)


def make_records(
    survey: Survey, wave: str, source: Source | None, distance: Array, back_azimuth: Array, options: Options
) -> Records:
    """`distance` (m) is NaN where it is unknown."""
    instruments, timed = survey.instruments, source is not None and source.time is not None
    first, last = min(item.start for item in instruments), max(item.end for item in instruments)
    zero = source.time.ns if source is not None and source.time is not None else first
    far = float(distance.max()) if timed and np.isfinite(distance).all() else None
    if far:
        # The slowest waves, and as long again of what comes before and after, to measure the noise.
        slowest = far / options.get("vmin", slowest_group_velocity(far) / 2)
        first, last = max(first, zero - round(slowest / 4 * NS)), min(last, zero + round(1.5 * slowest * NS))
    if first >= last or last <= zero:
        raise DispersionError(
            f"{instruments[0].id} runs from {UTCDateTime(ns=instruments[0].start)} to "
            f"{UTCDateTime(ns=instruments[0].end)}, "
            f"and so misses the surface waves of the event at {UTCDateTime(ns=zero)}. Check the event, "
            "or fetch that time"
        )
    seconds = (last - first) / NS
    highest = check_band(survey.channels, options)
    frequency = analysis_band(options, highest, far, seconds)
    delta = 2.0 ** np.floor(np.log2(1 / (3 * frequency[-1])))
    grid = _Grid(
        first, last, 2 * fft.next_fast_len(int((1.25 * seconds + 2 / frequency[0]) / delta / 2) + 1, real=True), delta
    )
    parts = [
        _combine(item, "T" if wave == "love" else item.components, direction, grid, frequency, options)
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
        flaws=tuple(tuple(Flaw(a + start, b + start, what) for a, b, what in part.flaws) for part in parts),
        frequency=frequency,
        recorded=np.array([part.recorded for part in parts]),
        sensors=tuple(survey.sensors),
        source=source,
        wave=wave,
        options=options,
        rejected=dict(survey.rejected),
        left_out=tuple(survey.left_out),
        notes=tuple(survey.notes),
        equalization=survey.equalization,
    )


class _Grid(NamedTuple):
    first: int
    last: int
    size: int
    delta: float


class _Part(NamedTuple):
    spectrum: Array
    covered: Array
    recorded: Array
    flaws: list[Flaw]


def _combine(
    instrument: Instrument, letter: str, direction: float, grid: _Grid, frequency: Array, options: Options
) -> _Part:
    parts = [_on_grid(channel, grid, frequency, options.get("taper", True)) for channel in instrument.channels]
    return _Part(
        mixing_for(instrument, letter, direction) @ np.array([part.spectrum for part in parts]),
        np.all([part.covered for part in parts], axis=0),
        np.all([part.recorded for part in parts], axis=0),
        [flaw for part in parts for flaw in part.flaws],
    )


def _on_grid(channel: Channel, grid: _Grid, frequency: Array, taper: bool) -> _Part:
    """Truncating the spectrum resamples with zero phase, and a phase ramp carries each segment's own clock."""
    bins = fft.rfftfreq(grid.size, grid.delta)
    part = _Part(np.zeros(bins.size, complex), np.zeros(grid.size, bool), np.ones(frequency.size, bool), [])
    end = None
    for segment in join(cut(channel.segments, grid.first, grid.last)):
        epoch = int(channel.epoch_at(np.array([(segment.start + segment.end) // 2]))[0])
        if epoch < 0 or segment.data.size < LEAST_SAMPLES:
            continue
        begin, finish = (segment.start - grid.first) / NS, (segment.end - grid.first) / NS
        if end is not None and begin - end > 0.5 / segment.rate:
            part.flaws.append(Flaw(end, begin, "a gap"))
        elif end is not None:
            part.flaws.append(Flaw(end, begin, "a gap in its timing"))
        end = finish
        part.flaws.extend(_bad_samples(segment, begin))
        part.covered[int(np.ceil(begin / grid.delta)) : int(np.ceil(finish / grid.delta))] = True
        samples = despiked(segment.data)
        if taper:
            samples = detrend(samples) * end_taper(samples.size, END_TAPER * samples.size)
        length = round(grid.size * grid.delta * segment.rate)
        spectrum = fft.rfft(samples, length)[1 : bins.size] / (segment.rate * grid.delta)
        inside = slice(1, 1 + spectrum.size)
        gain, usable = channel.transfer(bins[inside], epoch)
        # Where a sensor is deaf, dividing by its response would only blow up its noise.
        heard = bins[inside][usable] if usable.any() else bins[inside]
        weight = band_pass(bins[inside], heard[0] / 2, heard[0], heard[-1], heard[-1] * 1.1)
        part.spectrum[inside] += spectrum * weight / gain * np.exp(-2j * np.pi * bins[inside] * begin)
        part.recorded[np.interp(frequency, bins[inside], usable) < 1] = False
    return part


def _bad_samples(segment: Segment, begin: float) -> list[Flaw]:
    low, high = float(segment.data.min()), float(segment.data.max())
    found = {
        "clipping": clipped_samples(segment.data, low, high),
        "a filled gap": filled_samples(segment.data, high - low),
    }
    return [
        Flaw(begin + run[0] / segment.rate, begin + run[-1] / segment.rate, what)
        for what, index in found.items()
        if index.size
        for run in np.split(index, np.flatnonzero(np.diff(index) > segment.data.size / 100) + 1)
    ]

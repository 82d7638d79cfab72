"""Find the surface-wave train, and take each record's spectrum in a window that follows it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from obspy import Inventory, Stream
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.origin import excitation_of
from obspy_dispersion.ingest.path import DirectionSettings, Path, has_epicentre, path_of
from obspy_dispersion.ingest.survey import check_positions, require_stations
from obspy_dispersion.numerics.filterbank import duration, gaussians, in_passband
from obspy_dispersion.numerics.robust import local_fit, ratio
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.picking.guide import GuideSettings
from obspy_dispersion.picking.modes import LEAST_SNR, Ridge
from obspy_dispersion.picking.ridge import refine_peak
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.trains.image import Image, filter_sharpness, travel_times, unit_spectra
from obspy_dispersion.trains.records import Records, make_records, transient_survey
from obspy_dispersion.trains.stack import back_azimuth_of, envelope_lags, stacked_image

TRAIN_CORE_SIGMAS = 1.5  # of the window, to each side of the train's middle (by judgement)
ARRIVAL_SMOOTHING = 0.12  # in ln f, of the group arrival that the windows follow (by judgement)
LEAST_COVERED_BAND = 0.5  # share of the train's band; a record that covers less is left out (by judgement)
LEAST_COVERING_STATIONS = 0.5  # share that must cover a frequency for it to count in that band (by judgement)
RIVAL_TRAIN_NOTE = "Either of two trains could be the fundamental. Cut the records to one with taper(vmin=, vmax=)."


@dataclass(frozen=True, kw_only=True)
class TrainSettings(DataSettings, DirectionSettings, GuideSettings):
    """For the phase velocity of a wave train that crosses several stations."""


@dataclass(frozen=True, eq=False)
class Train:
    """The fundamental mode in each record: a Gaussian window in time for each frequency."""

    records: Records
    path: Path
    alpha: Array  # (frequency,) the filters' sharpness
    filters: Array  # (frequency, bin)
    arrival: Array  # (station, frequency) s, the middle of the window
    on_ridge: Array  # (frequency,) the train was found here
    overlapped: Array  # (frequency,) another mode runs into it
    noise: Array  # (station, frequency)
    ambiguous: bool  # it may not be the fundamental mode

    @property
    def frequency(self) -> Array:
        return self.records.frequency

    @property
    def reach(self) -> Array:
        """From the middle of the window to each end of its core, in s."""
        return TRAIN_CORE_SIGMAS * duration(self.frequency, self.alpha)

    @cached_property
    def complete(self) -> Array:
        """(station, frequency): the record covers the core of the window."""
        records = self.records
        probes = self.arrival[:, :, None] + self.reach[:, None] * np.linspace(-1, 1, 5)
        index = np.rint((probes - records.start) / records.delta).astype(int)
        inside = records.covered[np.arange(len(index))[:, None, None], np.clip(index, 0, records.size - 1)]
        return np.all(inside & (index >= 0), axis=2)

    def windows(self, band: Array) -> Array:
        """(station, 2): the start and end, in s, of the windows' cores at the frequencies where `band` is true."""
        start = (self.arrival - self.reach)[:, band].min(axis=1)
        end = (self.arrival + self.reach)[:, band].max(axis=1)
        return np.transpose([start, end])

    def subset(self, index: Array, records: Records | None = None) -> "Train":
        records = records or self.records.subset(index)
        return replace(
            self, records=records, path=self.path.subset(index), arrival=self.arrival[index], noise=self.noise[index]
        )

    def without(self, reasons: dict[int, str]) -> "Train":
        """Less the stations in `reasons`, which are recorded as left out."""
        kept = np.setdiff1d(np.arange(len(self.arrival)), list(reasons))
        return self.subset(kept, self.records.without(reasons))

    def require(self, count: int, purpose: str) -> None:
        """Refuse a train of fewer than `count` stations."""
        require_stations([sensor.id for sensor in self.records.sensors], self.records.rejected, count, purpose)

    def observe(self, extra: Array | None = None) -> tuple[Array, Array]:
        """Each record's spectrum (station, frequency) in its window, and the phase lag expected of it.

        The lag of the group arrivals is taken out first, which compresses the train to a pulse. Smoothing across
        frequency is then a Gaussian window in time that follows the arrival. `extra` refines the lag.
        """
        records = self.records
        bins = records.bins
        delay = np.array([np.interp(bins, self.frequency, row) for row in self.arrival]) - records.start
        lag = np.zeros(delay.shape)  # the integral of 2π × delay, by trapezoids: SciPy's are slow to import
        lag[:, 1:] = 2 * np.pi * np.cumsum(np.diff(bins) * (delay[:, 1:] + delay[:, :-1]) / 2, axis=1)
        if extra is not None:
            lag += np.array([np.interp(bins, self.frequency, row) for row in extra])
        expected = np.array([np.interp(self.frequency, bins, row) for row in lag])
        if not records.tapered:
            # The whole record's Fourier transform at each frequency, on the scale of the windowed one.
            kernel = np.exp(-2j * np.pi * np.outer(records.times - records.start, self.frequency))
            whole = fft.irfft(unit_spectra(records), records.size) @ kernel
            return whole * np.exp(1j * expected) * self.filters.sum(axis=1), expected
        compressed = unit_spectra(records) * np.exp(1j * lag)
        filters = self.filters.T.astype(float)  # as complex numbers they would take four times the arithmetic
        return compressed.real @ filters + 1j * (compressed.imag @ filters), expected

    def flags(self, amplitude: Array, least_snr: float = LEAST_SNR) -> Array:
        """(station, frequency): what is wrong with each record's measurement."""
        power = np.abs(self.records.spectra) ** 2
        passed = (self.filters**2).T.astype(float)
        centroid = ratio(power * self.records.bins @ passed, power @ passed)
        leakage = ~in_passband(centroid, self.frequency, self.alpha)
        weak = ~self.on_ridge | (amplitude < least_snr * self.noise) | leakage
        return (
            flag_where(weak, Flag.LOW_SNR)
            | flag_where(self.ambiguous & ~weak, Flag.AMBIGUOUS)
            | flag_where(self.overlapped, Flag.MODE_OVERLAP)
            | flag_where(~self.complete, Flag.TRUNCATED)
            | flag_where(~self.records.recorded, Flag.INSTRUMENT)
        )


def find_train(
    stream: Stream,
    inventory: Inventory | None,
    event: Any,
    settings: TrainSettings,
    least: int,
    purpose: str,
    *,
    tapered: bool = True,
    plain: bool = False,
) -> Train:
    """The fundamental mode's train, less the stations whose records miss it or have a flaw in it."""
    source = excitation_of(event, as_stream(stream)).source
    survey, wave = transient_survey(stream, inventory, settings)
    check_positions(survey, strict=False)
    survey.require(least, purpose)
    # An epicentre in the headers with no origin time may be a dummy.
    located = source is not None and has_epicentre(source) and (source.time is not None or event is not None)
    path = None  # three or more stations can find the direction themselves
    if located or settings.back_azimuth is not None or least < 3:
        path = path_of(survey.sensors, source if located else None, settings.back_azimuth)
    if path is None and wave == "love" and any(item.components != "T" for item in survey.instruments):
        raise DispersionError("Love waves need the direction of arrival. Pass the event, or back_azimuth")
    unknown = np.full(len(survey.instruments), np.nan)
    distance = path.distance if path is not None and source is not None and source.time is not None else unknown
    back_azimuth = unknown if path is None else path.back_azimuth
    searching = group_search(settings, float(distance.max()))
    records = make_records(survey, wave, source, distance, back_azimuth, searching, tapered=tapered, plain=plain)
    train = follow_train(records, path, distance)
    if reasons := _unusable_records(train):
        train = train.without(reasons)
        train.require(least, purpose)
        train = follow_train(train.records, train.path, np.delete(distance, list(reasons)))
    notes = train.records.notes
    if train.ambiguous:
        notes = (*notes, RIVAL_TRAIN_NOTE)
    return replace(train, records=replace(train.records, settings=settings, notes=notes))


def group_search(settings: DataSettings, distance: float) -> DataSettings:
    """Settings for finding the train when `vmin` and `vmax` bound the phase velocity: its group arrival is slower."""
    slowest = (settings.vmin or np.inf) / 2
    return settings.changed(vmin=slowest if slowest < slowest_group_velocity(distance) / 2 else None, vmax=None)


def follow_train(records: Records, path: Path | None, distance: Array, faint: float | None = None) -> Train:
    """The train whose windows follow the fundamental's ridge in the stations' stacked image.

    With `faint`, the ridge is carried on through gaps to wherever it has that signal-to-noise ratio.
    """
    frequency = records.frequency
    middle = float(distance.mean())
    times = travel_times(records, middle)
    if np.isnan(middle):
        lags = envelope_lags(records)
        path = path or path_of(records.sensors, None, back_azimuth_of(records, lags))
        stretch = np.ones(lags.size)
        shift = lags - lags.mean()
    else:
        stretch = distance / middle
        shift = np.zeros(distance.size)
    assert path is not None
    alpha = filter_sharpness(records, times)
    filters = gaussians(records.bins, frequency, alpha)
    image, noise = stacked_image(records, alpha, filters, times, stretch, shift)
    modes, ambiguous = image.modes(frequency, records.wave)
    on_ridge = np.zeros(frequency.size, bool)
    overlapped = np.zeros(frequency.size, bool)
    arrival = np.full(frequency.size, np.median(times))
    if modes:
        ridge = modes[0] if faint is None else image.extended(frequency, modes[0], faint)
        on_ridge[ridge.rows] = True
        overlapped[ridge.rows] = image.overlapped(frequency, ridge, modes)
        arrival = _smooth_arrival(image, frequency, ridge)
    arrivals = np.outer(stretch, arrival) + shift[:, None]
    return Train(records, path, image.alpha, filters, arrivals, on_ridge, overlapped, noise, ambiguous)


def _smooth_arrival(image: Image, frequency: Array, ridge: Ridge) -> Array:
    """The ridge's travel time at every frequency, held constant beyond its ends."""
    x = np.log(frequency)
    columns = refine_peak(image.amplitude[ridge.rows], ridge.columns)
    smooth = local_fit(x[ridge.rows], columns, np.ones(columns.size), ARRIVAL_SMOOTHING)[0]
    return image.times[0] * np.exp(image.step * np.interp(x, x[ridge.rows], smooth))


def _unusable_records(train: Train) -> dict[int, str]:
    """The stations that miss the train or have a flaw in it, and why. Judged on the part that most stations have."""
    band = train.on_ridge & (np.mean(train.complete, axis=0) >= LEAST_COVERING_STATIONS)
    if not band.any():
        band = train.on_ridge
    if not band.any():
        return {}
    zero = train.records.zero
    reasons = {}
    for station, (start, end) in enumerate(train.windows(band)):
        flaws = [flaw for flaw in train.records.flaws[station] if flaw.end >= start and flaw.start <= end]
        if flaws:
            reasons[station] = f"{flaws[0].what} inside the surface-wave window, at {zero + flaws[0].start}"
        elif np.mean(train.complete[station, band]) < LEAST_COVERED_BAND:
            reasons[station] = (
                f"the record does not cover the surface waves, from {zero + start} to {zero + end}: "
                "it ends before them, or starts too late"
            )
    return reasons

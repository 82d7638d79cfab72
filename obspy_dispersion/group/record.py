"""One seismogram or one correlation, with its distance, its filter bank and its modes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import utc_time
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.settings import ModeSettings, option
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.correlation import CorrelationSettings, is_correlation, read_correlation
from obspy_dispersion.ingest.delay import on_true_clock
from obspy_dispersion.ingest.metadata import position_problem
from obspy_dispersion.ingest.origin import excitation_of
from obspy_dispersion.ingest.path import has_epicentre, path_of
from obspy_dispersion.ingest.survey import Survey
from obspy_dispersion.numerics.filterbank import analytic_signals, gaussians, in_passband
from obspy_dispersion.picking.fundamental import weigh_modes
from obspy_dispersion.picking.modes import Modes, Ridge
from obspy_dispersion.results.sensor import Source
from obspy_dispersion.trains.correlation import correlation_records
from obspy_dispersion.trains.image import Image, filter_sharpness, noise_of, sample_rows, travel_times, unit_spectra
from obspy_dispersion.trains.records import Records, make_records, transient_survey

# A source's duration is noted once it is this share of the travel time at TYPICAL_GROUP_VELOCITY (by judgement).
NOTED_SOURCE_DELAY = 0.001
TYPICAL_GROUP_VELOCITY = 4000.0  # m/s, of long-period surface waves (by judgement)


@dataclass(frozen=True, kw_only=True)
class GroupSettings(CorrelationSettings, ModeSettings):
    origin_time: UTCDateTime | None = option(
        None, utc_time, "When the source acted, in UTC. By default from the event or the SAC header."
    )


@dataclass(frozen=True, eq=False)
class GroupRecord:
    """A record that is ready for FTAN and IFA. Its modes are those of its filter bank."""

    records: Records
    distance: float  # m
    delay_error: float  # s; the source's duration, where only its start is known
    attributes: dict[str, Any]  # of the curve, where they differ from the records'
    native_delta: float  # s; the sampling interval of the data as given
    alpha: float | None = None  # the filters' sharpness, if the caller chose it

    @property
    def frequency(self) -> Array:
        return self.records.frequency

    @cached_property
    def times(self) -> Array:
        """The travel times searched, in s: the columns of `image`."""
        return travel_times(self.records, self.distance)

    @cached_property
    def spectrum(self) -> Array:
        return unit_spectra(self.records)[0]

    @cached_property
    def sharpness(self) -> Array:
        """Each filter's α."""
        return np.full(self.frequency.size, self.alpha) if self.alpha else filter_sharpness(self.records, self.times)

    @cached_property
    def filters(self) -> Array:
        return gaussians(self.records.bins, self.frequency, self.sharpness)

    @cached_property
    def signals(self) -> Array:
        """The analytic signal behind each filter."""
        return analytic_signals(self.spectrum, self.filters, self.records.size)

    @cached_property
    def image(self) -> Image:
        envelopes = np.abs(self.signals)
        noise = noise_of(envelopes, self.records, 0, self.times)
        return Image(self.times, sample_rows(envelopes, self.records, self.times), noise, self.sharpness)

    @property
    def spectral_level(self) -> Array:
        """The peak of each filter's envelope, over the filter's area."""
        return self.image.amplitude.max(axis=1) / self.filters.sum(axis=1)

    @property
    def modes(self) -> list[Ridge]:
        return self.numbering.ridges

    def ridge(self, mode: int) -> Ridge | None:
        """None if the record does not have that mode."""
        return self.modes[mode] if mode < len(self.modes) else None

    @cached_property
    def in_band(self) -> Array:
        """The cells of `image` in which a filter shows motion of its own frequency."""
        # Past the edge of a band, a filter shows only the leakage of that edge, known by its instantaneous frequency.
        advance = self.signals[:, 1:] * self.signals[:, :-1].conj()
        times = np.minimum(self.times, self.records.times[-3])
        phase_step = np.angle(sample_rows(advance, self.records, times))
        instantaneous = phase_step / (2 * np.pi * self.records.delta)
        return in_passband(instantaneous, self.frequency[:, None], self.sharpness[:, None])

    @cached_property
    def ridges(self) -> list[Ridge]:
        """The image's ridges, the strongest first."""
        return self.image.ridges(self.frequency, self.in_band)

    @cached_property
    def numbering(self) -> Modes:
        """The image's ridges in the order of their modes, and whether that order is in doubt."""
        return self._weighed[0]

    @property
    def doubted(self) -> Array:
        """The frequencies at which the filter bank's fundamental may well be another arrival, or a blend with one."""
        return self._weighed[1]

    @cached_property
    def _weighed(self) -> tuple[Modes, Array]:
        return weigh_modes(self.ridges, self.image.surroundings(self.frequency, self.records.wave))


def group_record(data: Stream | Trace, inventory: Inventory | None, event: Any, settings: GroupSettings) -> GroupRecord:
    """From a correlation or from a seismogram, whichever `data` is."""
    stream = as_stream(data)
    found = "correlation" if event is None and all(map(is_correlation, stream)) else "earthquake"
    data_type = settings.data_type or found
    if data_type == "noise":
        raise UnsuitableError(
            "group velocity needs a transient or a correlation. Use cross_spectra(...).to_stream() first"
        )
    if data_type == "correlation":
        if len(stream) > 1:
            raise UnsuitableError(
                f"one correlation is needed, not {len(stream)}. Use measure(..., method=) for a curve from each"
            )
        return _from_correlation(stream[0], settings)
    return _from_seismogram(stream, inventory, event, settings)


def _from_correlation(trace: Trace, settings: GroupSettings) -> GroupRecord:
    correlation = read_correlation(trace, settings)
    resolved = settings.changed(side=settings.side, data_type="correlation")
    records = correlation_records(correlation, correlation.side(settings.side), resolved)
    return GroupRecord(records, correlation.require_distance(), 0.0, correlation.attributes, correlation.delta)


def _require_one_station(survey: Survey, name: str) -> None:
    survey.require(1, f"group velocity from {name}")
    if len(survey.instruments) > 1:
        raise UnsuitableError(
            f"group velocity is measured at one station, and the stream has {len(survey.instruments)}. "
            "Select one, or use measure(..., method=) for a curve from each"
        )


def _from_seismogram(stream: Stream, inventory: Inventory | None, event: Any, settings: GroupSettings) -> GroupRecord:
    source, delay_error = excitation_of(event, stream)
    source = source or Source()
    if settings.origin_time is not None:
        source = replace(source, time=settings.origin_time)
    if source.time is not None:
        source = replace(source, time=on_true_clock(source.time, stream[0].stats))
    survey, wave = transient_survey(stream, inventory, settings, compared=False)
    _require_one_station(survey, stream[0].stats.station or "this stream")
    instrument = survey.instruments[0]
    if source.time is None:
        raise DispersionError(
            f"{instrument.id}: no origin time. Pass the event or origin_time, or set stats.sac.o; "
            'for a one-sided correlation, pass data_type="correlation"'
        )
    placed = (
        has_epicentre(source)
        and instrument.sensor.is_geographic
        and not position_problem(instrument.channels[0].metadata)
    )
    path = path_of([instrument.sensor], source) if placed else None
    sac = next(trace for trace in stream if trace.id == instrument.id).stats.get("sac", {})
    header_distance = 1000 * float(sac.get("dist", 0)) if event is None else 0.0
    distance = settings.distance or (float(path.distance[0]) if path is not None else header_distance)
    if not distance > 0:
        raise DispersionError(
            f"{instrument.id}: no distance from the source. Pass the event and an inventory, or distance (m)"
        )
    if path is None and instrument.components == "NE":
        raise DispersionError(
            f"{instrument.id}: Love waves need the direction of arrival. Pass the event, or rotate first"
        )
    direction = np.zeros(1) if path is None else path.back_azimuth
    records = make_records(survey, wave, source, np.array([distance]), direction, settings)
    notes = list(records.notes)
    if not instrument.channels[0].has_response and settings.response:
        notes.append("No response was given, so the instrument's group delay is still in the result.")
    if delay_error > NOTED_SOURCE_DELAY * distance / TYPICAL_GROUP_VELOCITY:
        notes.append(
            f"The origin is no centroid; the rupture's {delay_error:.2g} s half duration is in sigma, "
            "and velocities may be low."
        )
    records = replace(records, notes=tuple(notes))
    return GroupRecord(records, distance, delay_error, attributes={}, native_delta=1 / instrument.channels[0].rate)

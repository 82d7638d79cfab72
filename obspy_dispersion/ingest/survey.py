"""The instruments that a measurement will use, checked, with a reason for each one left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from obspy_dispersion.core.errors import DispersionError, UnsuitableError, warn
from obspy_dispersion.core.settings import DataSettings
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.channels import Channels
from obspy_dispersion.ingest.codes import name_channels
from obspy_dispersion.ingest.doubts import warn_of_doubts, with_common_unknowns
from obspy_dispersion.ingest.instruments import Instrument, assemble, one_per_site
from obspy_dispersion.ingest.metadata import STEEP_DIP, Doubt, position_problem
from obspy_dispersion.ingest.orientation import VERTICAL_REMEDY, group_by_instrument
from obspy_dispersion.ingest.position import SAC_PRECISION, SAC_WARNING_SPACING, rival_distance
from obspy_dispersion.ingest.response import is_sensitivity_only
from obspy_dispersion.numerics.geometry import wrap_degrees
from obspy_dispersion.results.layout import separations
from obspy_dispersion.results.sensor import Sensor, station_of

COMPONENT_NAMES = {"Z": "vertical", "NE": "two horizontals", "ZNE": "three components"}
USABLE_NYQUIST = 0.8  # digitisers' anti-alias filters commonly cut in above this share (by judgement)
COINCIDENT = 1e-3  # m; sensors closer than this have one position (by judgement)
# Of the distance to the nearest sensor. A smaller change is a better survey of the same place (by judgement).
LEAST_SENSOR_MOVE = 0.01
LEAST_SENSOR_TURN = 10.0  # degrees; a smaller change is a better estimate of the same orientation (by judgement)
NAN_REASON = "has NaN or infinite samples. Mask them (numpy.ma.masked_invalid) so that they count as a gap"


class Equalization(StrEnum):
    """What was done about the responses. Results and their files keep the value in `settings`, so it never changes."""

    ASSUMED_IDENTICAL = "none: sensors assumed identical"
    AS_GIVEN = "none: data taken as they are"
    REMOVED = "responses removed"
    ALREADY_CORRECTED = "already corrected"
    SENSITIVITY = "sensitivity only"
    SOME_SENSITIVITY = "sensitivity only for some channels"


UNEQUALIZED = (Equalization.ASSUMED_IDENTICAL, Equalization.AS_GIVEN)


@dataclass
class Survey:
    """The instruments in use. The checks of this module remove some, and record why in `rejected`."""

    instruments: list[Instrument]
    rejected: dict[str, str] = field(default_factory=dict)
    left_out: list[Sensor] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    equalization: str = ""
    position_error: float = 0.0  # m
    spare: frozenset[str] = frozenset()  # those of `rejected` whose station is served by other channels
    doubts: dict[str, tuple[Doubt, ...]] = field(default_factory=dict)  # by id, until the user has been told

    @property
    def sensors(self) -> list[Sensor]:
        return [instrument.sensor for instrument in self.instruments]

    @property
    def channels(self) -> list[Channel]:
        return [channel for instrument in self.instruments for channel in instrument.channels]

    def reject(self, reason_of: Callable[[Channel], str | None]) -> None:
        """Leave out each instrument that has a channel for which `reason_of` gives a reason."""
        for instrument in list(self.instruments):
            if found := {item.id: reason for item in instrument.channels if (reason := reason_of(item))}:
                self.instruments.remove(instrument)
                if not position_problem(instrument.channels[0].metadata):
                    self.left_out.append(instrument.sensor)
                self.rejected |= {item.id: f"left out with {min(found)}" for item in instrument.channels} | found

    def tell_doubts(self) -> None:
        """Note each doubt about the channels in use, and warn of those that nothing settles."""
        names = defaultdict(list)
        for channel in self.channels:
            for doubt in self.doubts.pop(channel.id, ()):
                names[doubt].append(channel.id)
        for doubt, ids in names.items():
            self.notes.append(f"{name_channels(ids)}: {doubt.text}.")
            if doubt.warned:
                warn(self.notes[-1])

    def require(self, count: int, purpose: str) -> None:
        require_stations([instrument.id for instrument in self.instruments], self.rejected, count, purpose)


def require_stations(usable: Sequence[str], rejected: dict[str, str], count: int, purpose: str) -> None:
    """Raise unless `count` stations are usable, and say why the others are not."""
    if len(usable) < count:
        have = f"{len(usable)} ({', '.join(usable)})" if usable else "none"
        lost = "".join(f"\n  {name}: {reason}" for name, reason in list(rejected.items())[:12])
        raise UnsuitableError(
            f"{purpose} needs at least {count} station{'s' * (count > 1)}, and the data have {have} that can be used. "
            + (f"Left out:{lost}" if lost else "Add stations, or choose another method")
        )


def select_instruments(channels: Channels, *choices: str) -> Survey:
    """One instrument a site that gives the first of `choices` (such as "Z" or "NE") that it can."""
    instruments = []
    lacking: dict[str, str] = {}
    for group in group_by_instrument(channels):
        if found := next(filter(None, (assemble(group, components) for components in choices)), None):
            instruments.append(found)
        else:
            lacking |= dict.fromkeys((channel.id for channel in group), _lack(group, choices[-1]))
    chosen, passed_over = one_per_site(instruments)
    served = {station_of(instrument.id) for instrument in chosen}
    rejected = lacking | passed_over | channels.rejected
    spare = frozenset(name for name in rejected if station_of(name) in served)
    doubts = {channel.id: channel.metadata.doubts for channel in channels}
    return Survey(chosen, rejected, spare=spare, doubts=doubts)


def _lack(group: Sequence[Channel], components: str) -> str:
    """Why a sensor's channels cannot give the components."""
    wanted = COMPONENT_NAMES.get(components, f"{components} component")
    cause = "a component is missing"
    if any(channel.metadata.orientation is None and channel.letter not in "RT" for channel in group):
        cause = "the orientation (azimuth, dip) is not in the metadata"
        cause += f". {VERTICAL_REMEDY}" if components == "Z" else ""
    elif components == "Z" and (named := next((item for item in group if item.letter == "Z"), None)):
        cause = f"the metadata give {named.code} a dip of {named.metadata.angles.dip:g}°"
    return f"cannot give the {wanted}: {cause}"


def check_samples(survey: Survey, *, strict: bool) -> None:
    """Leave out dead channels. NaNs are an error if `strict`, and otherwise cost the channel.

    The user is then told of the doubts about the channels that remain.
    """
    for channel in survey.channels:
        if strict and not channel.is_finite:
            raise DispersionError(f"{channel.id} {NAN_REASON}")
    survey.reject(lambda channel: None if channel.is_finite else NAN_REASON)
    survey.reject(lambda channel: "dead: its samples are constant" if channel.is_constant else None)
    survey.tell_doubts()


def check_positions(survey: Survey, *, strict: bool) -> None:
    """Leave out sensors that have no position or were moved. Coincident ones raise.

    If `strict`, so does a moved one, and so does a survey in which half have no position.
    """
    problems = _position_problems(survey.instruments)
    if strict and problems:
        name, problem = next(iter(problems.items()))
        if 2 * len(problems) >= len(survey.instruments):
            raise DispersionError(f"{name}: {problem}")
        warn(f"left out {name_channels(problems)}: {problem}")
    placed = len(survey.left_out)
    survey.reject(lambda channel: problems.get(channel.id) or position_problem(channel.metadata))
    del survey.left_out[placed:]  # another kind of position cannot be drawn with the rest
    if len(survey.instruments) < 2:
        return
    distance = separations(survey.sensors)[0] + np.diag(np.full(len(survey.instruments), np.inf))
    first, second = np.unravel_index(distance.argmin(), distance.shape)
    if distance.min() < COINCIDENT:
        raise DispersionError(
            f"{survey.sensors[first].id} and {survey.sensors[second].id} have the same position: they coincide. "
            "Correct the coordinates or drop one; for sensors side by side, use huddle_calibration"
        )
    spacings = list(zip(survey.instruments, distance.min(axis=1), strict=True))
    _warn_of_rivals(survey, spacings)
    moved = {item.id: reason for item, spacing in spacings if (reason := _change_of_setup(item, spacing))}
    if strict and moved:
        raise DispersionError(f"{min(moved)}: {moved[min(moved)]}")
    survey.reject(lambda channel: moved.get(channel.id))
    if any(channel.metadata.coarse_position for channel in survey.channels):
        survey.position_error = SAC_PRECISION
        if distance.min() < SAC_WARNING_SPACING:
            note = (
                f"Positions come from SAC headers, which hold degrees to about 1 m, and sensors are only "
                f"{distance.min():.3g} m apart. This is in sigma; a table of x, y would remove it."
            )
            survey.notes.append(note)
            warn(note)


def _position_problems(instruments: Sequence[Instrument]) -> dict[str, str]:
    """Why each one cannot be placed: it has no position, or not the kind that most have."""
    problems = {item.id: problem for item in instruments if (problem := position_problem(item.channels[0].metadata))}
    sensors = [item.sensor for item in instruments if item.id not in problems]
    lacking = {
        "local x, y": [sensor.id for sensor in sensors if not sensor.is_local],
        "latitude and longitude": [sensor.id for sensor in sensors if not sensor.is_geographic],
    }
    kind = min(lacking, key=lambda name: len(lacking[name]))
    if 2 * len(lacking[kind]) < len(sensors):
        reason = f"no {kind}, which the other stations have. Give every station the same kind of position"
        problems |= dict.fromkeys(lacking[kind], reason)
    return problems


def _warn_of_rivals(survey: Survey, spacings: Sequence[tuple[Instrument, float]]) -> None:
    """Warn where a table and another entry of the inventory disagree by enough to change a velocity."""
    misses = {item.id: (rival_distance(item.channels[0].metadata), spacing) for item, spacing in spacings}
    if far := {name: miss for name, (miss, spacing) in misses.items() if miss > LEAST_SENSOR_MOVE * spacing}:
        survey.notes.append(
            f"{name_channels(far)}: the inventory gives two positions, up to "
            f"{max(far.values()):.4g} m apart. The channel's own is used, or else the first; remove the wrong one."
        )
        warn(survey.notes[-1])


def _change_of_setup(instrument: Instrument, spacing: float) -> str | None:
    """How the instrument was moved or turned during the data, if it was. `spacing` is to its nearest neighbour."""
    remedy = "during the data. Measure each set-up on its own, with starttime and endtime, or under its own code"
    for channel in instrument.channels:
        if len(channel.ends) == 2 and not any(map(position_problem, channel.ends)):
            first, last = channel.ends
            shift = 0.0 if first.sensor == last.sensor else separations([first.sensor, last.sensor])[0][0, 1]
            if shift > LEAST_SENSOR_MOVE * spacing:
                return f"its position changes by {shift:.3g} m {remedy}"
            if first.orientation and last.orientation:
                turn, tilt = np.abs(wrap_degrees(np.subtract(first.orientation, last.orientation)))
                horizontal = abs(first.orientation[1]) < STEEP_DIP
                if tilt > LEAST_SENSOR_TURN or (horizontal and turn > LEAST_SENSOR_TURN):
                    return f"its orientation changes {remedy}"
    return None


def check_band(channels: Sequence[Channel], settings: DataSettings) -> float:
    """The highest frequency that all channels record. A band above a Nyquist frequency is an error."""
    slowest = min(channels, key=lambda channel: channel.rate)
    for limit in settings.band:
        if limit is not None and limit > slowest.rate / 2:
            raise DispersionError(
                f"{slowest.id}: {limit:g} Hz is above its Nyquist frequency of {slowest.rate / 2:g} Hz. "
                f"Lower fmax to {USABLE_NYQUIST * slowest.rate / 2:g} Hz, or leave this channel out"
            )
    return USABLE_NYQUIST * slowest.rate / 2


def _check_simulations(survey: Survey) -> None:
    """What `Trace.simulate` did cancels between stations only if it was done to all of them."""
    usual, count = Counter(channel.correction.simulated for channel in survey.channels).most_common(1)[0]
    if 2 * count > len(survey.channels):
        reason = "it differs from the other channels in the instrument that simulate put into it"
        survey.reject(lambda channel: None if channel.correction.simulated == usual else reason)
    instruments = {channel.correction.simulated: channel.id for channel in survey.channels}
    if len(instruments) > 1:
        raise DispersionError(
            f"{instruments[max(instruments)]} was simulated to another instrument, and {instruments[min(instruments)]} "
            "was not, or to a different one. Treat all alike, or pass response=False if they now share one response"
        )
    if any(instruments):
        survey.notes.append("The response of the simulated instrument, and so its group delay, is still in the data.")
    assumed = [channel.id for channel in survey.channels if channel.correction.units_assumed]
    if 0 < len(assumed) < len(survey.channels):
        survey.notes.append(
            f"{name_channels(assumed)}: corrected by simulate, which records no units, and taken for velocity. "
            "Displacement poles and zeros would put it a quarter cycle from the other channels."
        )
        warn(survey.notes[-1])


def settle_responses(survey: Survey, remove: bool, *, compared: bool = True) -> None:
    """Decide whether responses are removed, from all channels or from none, and record that.

    Unless the sensors are to be `compared`, nothing rests on their being alike.
    """
    survey.instruments = with_common_unknowns(survey.instruments, compared=compared)
    survey.reject(lambda channel: channel.processing_problem)
    lacking = [channel.id for channel in survey.channels if not channel.has_response]
    if not remove or len(lacking) == len(survey.channels):
        survey.instruments = [instrument.as_recorded() for instrument in survey.instruments]
        survey.equalization = (Equalization.ASSUMED_IDENTICAL if remove else Equalization.AS_GIVEN).value
        if remove and compared:
            survey.notes.append("No responses were given, so the sensors are assumed identical.")
        warn_of_doubts(survey.channels)
        return
    if 2 * len(lacking) > len(survey.channels):
        raise DispersionError(
            f"{name_channels(lacking)}: no response, though other channels have one, and corrected and raw data "
            "cannot be mixed. Add the responses, or pass response=False if the sensors are identical"
        )
    reason = "no response for the time of the data, while the other channels have one"
    survey.reject(lambda channel: None if channel.has_response else reason)
    survey.reject(lambda channel: channel.response_problem)
    if not survey.instruments:
        return
    _check_simulations(survey)
    warn_of_doubts(survey.channels)
    uncorrected = [channel for channel in survey.channels if channel.correction.order is None]
    flat = [item.id for item in uncorrected if any(is_sensitivity_only(each.response) for each in item.metadata.epochs)]
    survey.equalization = (Equalization.REMOVED if uncorrected else Equalization.ALREADY_CORRECTED).value
    if flat:
        everyone = len(flat) == len(survey.channels)
        survey.equalization = (Equalization.SENSITIVITY if everyone else Equalization.SOME_SENSITIVITY).value
        note = f"The response is only a sensitivity for {'all channels' if everyone else ', '.join(flat)}: "
        survey.notes.append(note + "phase is not corrected, and is assumed alike.")
        if not everyone:
            warn(survey.notes[-1])

"""The blows of one source, aligned and stacked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from obspy import UTCDateTime
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.ingest.blow import Blow
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, nanmedian, ratio
from obspy_dispersion.picking.ridge import refine_peak
from obspy_dispersion.results.sensor import Sensor

LEAST_GEOPHONES = 4  # two phases fit any wave, and a third hardly tests it (by judgement)
# Of the usual likeness of blows. One with half of the others' signal, and their noise, adds nothing to a large stack.
LEAST_BLOW_LIKENESS = 0.5
LEAST_IMPULSIVENESS = 0.6  # of the typical blow's peak power over its energy; a false trigger has less (by judgement)
CHANCE_BLOW_LIKENESS = 0.3  # records of unrelated noise reach about this at their best lag (by judgement)
MOST_STEADY_SHARE = 0.9  # of a trace's energy; so every geophone keeps some weight (by judgement)
NOTED_TRIGGER_ERROR = 0.002  # s; a tenth of a cycle at 50 Hz, and more than a good switch's jitter (by judgement)
SHORT_TRACE = 0.95  # of the usual length; a shorter trace may have lost part of the waves (by judgement)


@dataclass(frozen=True, eq=False)
class Gather:
    """`data` is (geophone, sample), in the order of the offsets. `rejected` also names the bad blows."""

    source: str
    wave: str
    sensors: tuple[Sensor, ...]
    position: Array  # m from the source, negative on one side
    data: Array
    length: Array  # samples of each trace
    delta: float
    delay: float  # s from the trigger to the first sample
    blows: int
    starttime: UTCDateTime
    endtime: UTCDateTime
    rejected: dict[str, str]
    left_out: tuple[Sensor, ...]
    notes: tuple[str, ...]

    @property
    def offset(self) -> Array:
        return np.abs(self.position)

    @property
    def spacing(self) -> float:
        """The usual distance between neighbours, as the waves see it."""
        sides = (np.unique(self.offset[np.sign(self.position) == side].round(3)) for side in (-1, 1))
        return float(np.median(np.concatenate([np.diff(side) for side in sides])))

    def without(self, reasons: dict[int, str]) -> Self:
        """With these rows left out. Too few geophones are an error."""
        kept = np.setdiff1d(np.arange(len(self.sensors)), list(reasons))
        rejected = self.rejected | {self.sensors[row].id: why for row, why in reasons.items()}
        if (count := np.unique(self.offset[kept].round(3)).size) < LEAST_GEOPHONES:
            lost = "".join(f"\n  {name}: {why}" for name, why in list(rejected.items())[:12])
            raise UnsuitableError(
                f"the source {self.source}: masw needs {LEAST_GEOPHONES} or more offsets, and has {count}. "
                + (f"Left out:{lost}" if lost else "Give the whole record; for one trace use ftan")
            )
        return replace(
            self,
            sensors=tuple(self.sensors[row] for row in kept),
            position=self.position[kept],
            data=self.data[kept],
            length=self.length[kept],
            rejected=rejected,
            left_out=(*self.left_out, *(self.sensors[row] for row in reasons)),
        )


def _places(blow: Blow) -> list[tuple[str, float]]:
    """What is the same for a geophone in every blow of one source. Numbers in place of codes follow the order."""
    return [
        ("" if sensor.code.isdigit() else sensor.id, round(float(position), 3))
        for sensor, position in zip(blow.sensors, blow.position, strict=True)
    ]


def by_source(blows: Sequence[Blow]) -> list[list[Blow]]:
    """Blows belong together if most of their geophones are the same ones, at the same offsets."""
    groups: list[list[Blow]] = []
    for blow in blows:
        places = set(_places(blow))
        for group in groups:
            lead = group[0]
            shared = len(places.intersection(_places(lead)))
            same_setup = (lead.delta, lead.wave) == (blow.delta, blow.wave)
            if same_setup and 2 * shared > min(len(places), len(lead.sensors)) and not _moved(lead, blow):
                group.append(blow)
                break
        else:
            groups.append([blow])
    return groups


def _moved(first: Blow, second: Blow) -> bool:
    """A spread that was rolled along with its source has the same offsets on other ground."""
    sensors = dict(zip(_places(first), first.sensors, strict=True))
    pairs = (
        (sensors.get(place, sensor), sensor) for place, sensor in zip(_places(second), second.sensors, strict=True)
    )
    return any(
        (one.x, one.y, one.latitude, one.longitude) != (other.x, other.y, other.latitude, other.longitude)
        or (one.id != other.id and not (one.is_local or one.is_geographic) and first.source != second.source)
        for one, other in pairs
    )


def stack_blows(blows: Sequence[Blow]) -> Gather:
    """Their sum, after each is moved and signed to match the most typical one."""
    sensors = {place: sensor for blow in blows for place, sensor in zip(_places(blow), blow.sensors, strict=True)}
    places = sorted(sensors, key=lambda place: abs(place[1]))
    row_of = {place: row for row, place in enumerate(places)}
    delta = blows[0].delta
    samples = max(blow.data.shape[1] for blow in blows)
    data = np.zeros((len(blows), len(places), samples), np.float32)
    length = np.zeros(data.shape[:2], int)
    scale = max(np.abs(blow.data).max() for blow in blows)  # float32 cannot square every unit
    for number, blow in enumerate(blows):
        rows = [row_of[place] for place in _places(blow)]
        data[number, rows, : blow.data.shape[1]] = blow.data / scale
        length[number, rows] = blow.length
    rejected, notes = {}, [note for blow in blows for note in blow.notes]
    reference, good, total = 0, np.ones(1, bool), data[0]
    if len(blows) > 1:
        data[length < SHORT_TRACE * length.max(axis=0)] = 0
        size = fft.next_fast_len(2 * samples, real=True)
        spectra = fft.rfft(data, size)
        reference, good, lag, sign = _align(data, spectra, size, blows[0].wave == "love")
        turn = sign[:, None] * np.exp(2j * np.pi * lag[:, None] * fft.rfftfreq(size))
        total = fft.irfft(np.einsum("bjf,bf->jf", spectra[good], turn[good].astype(np.complex64)), size)[:, :samples]
        early = lag * delta + np.array([blow.delay for blow in blows])
        early -= np.median(early[good])
        for blow, used, error in zip(blows, good, early, strict=True):
            if not used:
                rejected[blow.name] = f"a bad blow: it is unlike the others of the source {blow.source}"
            elif abs(error) > NOTED_TRIGGER_ERROR:
                when = "early" if error > 0 else "late"
                notes.append(f"The trigger of {blow.name} was {1000 * abs(error):.0f} ms {when}, and is mended.")
    used_blows = [blow for blow, used in zip(blows, good, strict=True) if used]
    ids = {sensor.id for blow in used_blows for sensor in blow.sensors}
    left_out = {}
    for blow in used_blows:
        for sensor, why in blow.left_out.items():
            if sensor.id in ids:
                rejected[f"{sensor.id} in {blow.name}"] = why
            else:
                rejected[sensor.id], left_out[sensor.id] = why, sensor
    gather = Gather(
        source=blows[reference].source,
        wave=blows[0].wave,
        sensors=tuple(sensors[place] for place in places),
        position=np.array([position for _, position in places]),
        data=total,
        length=length[good].max(axis=0),
        delta=delta,
        delay=blows[reference].delay,
        blows=len(used_blows),
        starttime=min(blow.starttime for blow in used_blows),
        endtime=max(blow.starttime + blow.data.shape[1] * delta for blow in used_blows),
        rejected=rejected,
        left_out=tuple(left_out.values()),
        notes=tuple(dict.fromkeys(notes)),
    )
    empty = np.flatnonzero(~total.any(axis=1)).tolist()
    return gather.without({row: rejected.get(gather.sensors[row].id, "is only in bad blows") for row in empty})


def _align(data: Array, spectra: Array, size: int, either_sign: bool) -> tuple[int, Array, Array, Array]:
    """The most typical blow; which are like it; and each one's lag after it, in samples, and its sign.

    `either_sign` is for a beam that is struck on each end in turn.
    """
    count = len(data)
    energy = np.sum(data**2, axis=2)
    # A geophone counts as far as its energy is not steady noise, which has no say on the trigger.
    steady = ratio(data.shape[2] * (MAD_TO_SIGMA * np.median(np.abs(data[..., ::4]), axis=2)) ** 2, energy)
    trust = np.nan_to_num(1 - np.minimum(nanmedian(steady), MOST_STEADY_SHARE)) * (energy > 0)
    unit = spectra * ratio(trust, np.sqrt(energy), 0).astype(np.float32)[..., None]
    common = np.maximum(trust @ trust.T, 1e-9)

    def height(correlations: Array) -> Array:
        return np.abs(correlations) if either_sign else correlations

    def correlation(blow: int, others: slice) -> Array:
        cross = np.einsum("bjf,jf->bf", unit[others], unit[blow].conj())
        return fft.fftshift(fft.irfft(cross, size), axes=1) / common[blow, others, None]

    likeness = np.zeros((count, count))
    for blow in range(count - 1):
        likeness[blow, blow + 1 :] = height(correlation(blow, slice(blow + 1, None))).max(axis=1)
    likeness += likeness.T
    # Between two blows, or among unrelated ones, the more impulsive is the better.
    impulsive = np.median(ratio(np.abs(data).max(axis=2) ** 2, energy, 0), axis=1)
    related = np.where(likeness > CHANCE_BLOW_LIKENESS, likeness, 0).sum(axis=1)
    reference = int(np.lexsort((impulsive, related))[-1])
    with_reference = correlation(reference, slice(None))
    peak = height(with_reference).argmax(axis=1)
    sign = np.sign(with_reference[np.arange(count), peak])
    lag = refine_peak(with_reference * sign[:, None], peak) - size // 2
    least = LEAST_BLOW_LIKENESS * np.quantile(np.delete(likeness[reference], reference), 0.75)
    good = likeness[reference] >= least
    good |= np.any(likeness[good] > max(least, CHANCE_BLOW_LIKENESS), axis=0)  # soft blows are more like each other
    # Weak blows in strong noise are all a little alike. A clean blow and a false trigger are not equally impulsive.
    good &= (likeness[reference] > CHANCE_BLOW_LIKENESS) | (impulsive > LEAST_IMPULSIVENESS * impulsive[reference])
    good[reference] = True
    return reference, good, lag, sign

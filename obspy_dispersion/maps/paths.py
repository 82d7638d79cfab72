"""From curves to paths: their ends, and their slowness at one frequency."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.layout import uses_local
from obspy_dispersion.results.sensor import Sensor

FEWEST_PATHS = 6  # those of four stations; fewer cannot tell the ground from their own errors (by judgement)
SAME_FREQUENCY = 1e-6  # in ln f: a period that was written with seven digits is still that period


@dataclass(frozen=True, eq=False)
class Paths:
    """One for each pair of places. `variance` is that of the slowness, and 0 if no curve states one."""

    names: list[str]
    ends: Array
    geographic: bool
    slowness: Array
    variance: Array
    wave: str
    kind: str
    mode: int
    notes: tuple[str, ...]


def paths_at(curves: Sequence[DispersionCurve], frequency: float) -> Paths:
    pairs = [(curve, ends) for curve in curves if curve.valid.any() and (ends := _ends(curve))]
    if not pairs:
        raise UnsuitableError(
            f"none of the {len(curves)} curves has valid points between two stations with positions. Measure pairs, "
            "with the method 'aki', 'two_station' or 'ftan', and keep them as JSON or in the format 'tomography'"
        )
    wave, kind, mode = (_shared([curve for curve, _ in pairs], name) for name in ("wave", "kind", "mode"))
    local = uses_local([sensor for _, ends in pairs for sensor in ends])
    owner, velocity, sigma = _values_at([curve for curve, _ in pairs], frequency)
    repeats = defaultdict(list)
    for index, number in enumerate(owner):
        repeats[tuple(sorted(_place(sensor, local) for sensor in pairs[number][1]))].append(index)
    if len(repeats) < FEWEST_PATHS:
        raise UnsuitableError(_too_few([curve for curve, _ in pairs], frequency, len(repeats)))
    places = np.array(list(repeats), float)
    if not np.isfinite(places).all() or (not local and np.abs(places[..., 1]).max() > 90):
        raise DispersionError("a station's position is not a number, or its latitude is beyond 90°. Check the columns")
    slowness, variance = 1 / velocity, _known_variance(sigma / velocity**2)
    merged = np.array([_merged(slowness[members], variance[members]) for members in repeats.values()])
    names = ["-".join(sensor.code for sensor in pairs[owner[members[0]]][1]) for members in repeats.values()]
    notes = []
    if unused := len(curves) - np.unique(owner).size:
        notes.append(f"{unused} of the {len(curves)} curves are not of a pair, or not valid at this frequency.")
    if repeated := sum(len(members) > 1 for members in repeats.values()):
        notes.append(f"{repeated} paths were measured more than once, and each counts once, by its median.")
    return Paths(names, places, not local, merged[:, 0], merged[:, 1], str(wave), str(kind), int(mode), tuple(notes))


def _ends(curve: DispersionCurve) -> tuple[Sensor, ...]:
    """Its two stations; or, for an earthquake's group velocity, the epicentre and the station. Else nothing."""
    if curve.method == "average" and curve.kind == "group":  # its two stations may each have had a path of their own
        return ()
    places = {(sensor.latitude, sensor.longitude, sensor.x, sensor.y): sensor for sensor in curve.stations}
    ends = tuple(places.values())
    if len(ends) == 1 and curve.kind == "group" and (event := curve.event):
        ends = (Sensor(f"event {event.time or ''}".strip(), event.latitude, event.longitude), *ends)
    return ends if len(ends) == 2 and all(end.is_local or end.is_geographic for end in ends) else ()


def _place(sensor: Sensor, local: bool) -> tuple[float | None, float | None]:
    return (sensor.x, sensor.y) if local else (sensor.longitude, sensor.latitude)


def _shared(curves: Sequence[DispersionCurve], name: str) -> str | int:
    first, *others = sorted({getattr(curve, name) for curve in curves})
    if others:
        raise UnsuitableError(
            f"a map is of one {name}, and the curves have {', '.join(map(str, [first, *others]))}. "
            f"Choose with curves.select({name}={first!r}), or --{name} {first}"
        )
    return first


def _values_at(curves: Sequence[DispersionCurve], frequency: float) -> tuple[Array, Array, Array]:
    """Each value's curve, velocity and sigma, as `DispersionCurve.at` would give them, for all curves at once."""
    owner = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    offset = np.log(np.concatenate([curve.frequency for curve in curves]) / frequency)
    offset[np.abs(offset) < SAME_FREQUENCY] = 0
    valid = np.concatenate([curve.valid for curve in curves])
    exact = np.flatnonzero(valid & (offset == 0))
    before = np.flatnonzero((owner[:-1] == owner[1:]) & valid[:-1] & valid[1:] & (offset[:-1] < 0) & (offset[1:] > 0))
    share = offset[before] / (offset[before] - offset[before + 1])

    def taken(name: str) -> Array:
        values = np.concatenate([getattr(curve, name) for curve in curves])
        return np.r_[values[exact], (1 - share) * values[before] + share * values[before + 1]]

    return np.r_[owner[exact], owner[before]], taken("velocity"), taken("sigma")


def _known_variance(sigma: Array) -> Array:
    """A path that states no error is given the median of the others'."""
    known = np.isfinite(sigma)
    return np.where(known, sigma, np.median(sigma[known]) if known.any() else 0) ** 2


def _merged(slowness: Array, variance: Array) -> tuple[float, float]:
    """Repeats share their stations' errors. Fitted apart, each would also vouch for the other in cross-validation."""
    if slowness.size == 1:
        return slowness[0], variance[0]
    middle = np.median(slowness)
    scatter = MAD_TO_SIGMA * np.median(np.abs(slowness - middle))
    return middle, max(np.median(variance), scatter**2) / slowness.size


def _too_few(curves: Sequence[DispersionCurve], frequency: float, count: int) -> str:
    valid = np.concatenate([curve.frequency[curve.valid] for curve in curves])
    middle = np.median(valid)
    return (
        f"{count} paths are valid at {frequency:.4g} Hz ({1 / frequency:.4g} s), and a map needs {FEWEST_PATHS}. The "
        f"valid points of the {len(curves)} pairs run from {valid.min():.4g} to {valid.max():.4g} Hz, around "
        f"{middle:.3g} Hz ({1 / middle:.3g} s). Choose another frequency, or add pairs"
    )

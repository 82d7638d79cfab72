"""Reasons to doubt a point of a curve."""

from collections.abc import Iterable
from enum import IntFlag, auto

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError


class Flag(IntFlag):
    """Why a point is doubtful, and what may help. Files store the names.

    Attributes
    ----------
    NO_MEASUREMENT
        There is no value at this frequency. Remedy: see `notes` and `rejected`.
    LONG_WAVELENGTH
        The wave is too long for the array or the path. Remedy: a wider array or a longer path; quieter sensors;
        a huddle test.
    ALIASED
        The wave is shorter than the sensors' spacing resolves. Remedy: add closer sensors.
    LATER_BRANCH
        The ring's coefficient is past its first branch, and would invert to a false curve. Remedy: a smaller
        ring, or `esac`.
    LOW_COHERENCE
        Too little of the motion is one wave common to the sensors. Remedy: a longer record; better coupling;
        closer sensors.
    FEW_WINDOWS
        Under 10 windows, or under 10 cycles in a window. Remedy: a longer record; change `window_length`.
    AMBIGUOUS
        Another velocity, branch or mode fits nearly as well. Remedy: give `vmin` and `vmax`, or `guide`; add
        stations.
    UNCERTAIN
        The standard error is too large to be useful. Remedy: more data, or more sensors.
    JUMP
        The point is not part of one smooth curve. Remedy: none; it is another mode, or noise.
    DISAGREEMENT
        Estimates that should agree do not. Remedy: compare the single curves; check the coordinates and the
        event.
    INSTRUMENT
        A sensor does not record this frequency. Remedy: a broader sensor; a longer `window_length`.
    OUT_OF_RANGE
        The velocity is outside `vmin` and `vmax`. Remedy: widen them.
    GEOMETRY
        The stations' layout does not resolve the wave from this direction. Remedy: other stations, or another
        event.
    LOW_SNR
        The arrival does not stand above the noise. Remedy: a larger event or a longer stack; keep later lags,
        where the noise is measured; `vmin` for slow ground.
    TRUNCATED
        The arrival runs into the start or the end of the record, or comes after it. Remedy: a longer record.
    SPECTRAL_HOLE
        The spectrum has a notch here, from the source or from two paths that interfere. Remedy: another event.
    MODE_OVERLAP
        Another arrival or mode is too close to separate. Remedy: a longer path or a wider array;
        `phase_matched=True`.
    NO_MODE
        The mode is not in the record, or does not exist in the model at this frequency. Remedy: look at the
        image; ask for a lower `mode`.
    MIXED_MODES
        The point is a blend of modes, and not the fundamental to within its error. Remedy: invert the effective
        curve itself.
    NEAR_FIELD
        The middle of the spread is within a wavelength of the shot. Remedy: a source farther from the spread.
    AIR_WAVE
        The ridge keeps to the speed of sound, and is taken for the sound of the blow. Remedy: bury the geophones;
        a softer plate.
    EXCLUDED
        The file that the curve came from marks the point as invalid, or an inversion took resolved modes in its
        place. Remedy: edit the file.

    Examples
    --------
    >>> from obspy_dispersion import Flag
    >>> Flag.ALIASED in Flag.ALIASED | Flag.AMBIGUOUS
    True
    """

    NO_MEASUREMENT = auto()
    LONG_WAVELENGTH = auto()
    ALIASED = auto()
    LATER_BRANCH = auto()
    LOW_COHERENCE = auto()
    FEW_WINDOWS = auto()
    AMBIGUOUS = auto()
    UNCERTAIN = auto()
    JUMP = auto()
    DISAGREEMENT = auto()
    INSTRUMENT = auto()
    OUT_OF_RANGE = auto()
    GEOMETRY = auto()
    EXCLUDED = auto()
    LOW_SNR = auto()
    TRUNCATED = auto()
    SPECTRAL_HOLE = auto()
    MODE_OVERLAP = auto()
    NO_MODE = auto()
    MIXED_MODES = auto()
    NEAR_FIELD = auto()
    AIR_WAVE = auto()


def flag_where(condition: Array | bool, flag: Flag) -> Array:
    return np.where(condition, int(flag), 0)


def flag_names(value: int) -> list[str]:
    return [name for name, flag in Flag.__members__.items() if int(value) & flag]


def flag_from_names(names: Iterable[str]) -> int:
    try:
        return sum({int(Flag[name]) for name in names})
    except KeyError as error:
        raise DispersionError(f"unknown flag {error}; a newer obspy-dispersion may know it") from None


def commonest_flags(flags: Array, count: int = 2) -> list[str]:
    tally = {name: int(np.count_nonzero(flags & int(flag))) for name, flag in Flag.__members__.items()}
    return [name for name in sorted(tally, key=lambda name: -tally[name])[:count] if tally[name]]

"""How an effective curve was fitted: what it takes to put a model's wavefield through the same fit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.frozen import Frozen, contents_of
from obspy_dispersion.numerics.grids import nearest

MOST_FITTED_PAIRS = 1500  # more add time and little precision (by judgement)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArrayFit(Frozen):
    """One estimator on one layout. A curve is the weighted mean of its fits' velocities."""

    frequency: Array
    velocity: Array  # m/s; what this fit found
    weight: Array  # its share in the curve

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, shape in self._shapes().items():
            values = getattr(self, name)
            if not isinstance(values, np.ndarray) or values.shape != shape or not values.size:
                raise DispersionError(f"the {name} of an effective curve's fit must be an array of shape {shape}")

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("frequency", "velocity", "weight"), (np.size(self.frequency),))

    def rows_at(self, frequency: Array) -> Array:
        """The index of the nearest of its own frequencies."""
        return nearest(self.frequency, frequency)

    def share_at(self, frequency: Array) -> Array:
        return self.weight[self.rows_at(frequency)]

    def weighted(self, frequency: Array, share: Array) -> Self:
        """As part of a mean in which its curve has this `share` at each `frequency`."""
        return replace(self, weight=self.weight * share[nearest(frequency, self.frequency)])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(contents_of(self))})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairFit(ArrayFit):
    """ESAC's fit of Bessel functions to pairs."""

    distance: Array  # (pair,) m
    azimuth: Array  # (pair,) radians
    misfit: float | None = None  # of a pair's coherence, typical of the band; None if it is unknown

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return super()._shapes() | dict.fromkeys(("distance", "azimuth"), (np.size(self.distance),))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RingFit(ArrayFit):
    """SPAC or CCA on one ring."""

    method: str
    formula: str
    noise_correction: bool
    radius: float  # m
    angle: Array  # (member,) radians clockwise from north
    centre: bool
    distance: Array  # (pair,) m, of the members and then the centre, in the order of their upper triangle
    form: str = "stable"  # or "paper", for CCA's plain ratio

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        sensors = np.size(self.angle) + bool(self.centre)
        return super()._shapes() | {"angle": (np.size(self.angle),), "distance": (sensors * (sensors - 1) // 2,)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BeamFit(ArrayFit):
    """The peak of an f-k beam."""

    xy: Array  # (sensor, 2) m
    capon: bool
    back_azimuth: Array  # (frequency,) radians
    power: Array  # (frequency,) the share of the power in the conventional beam
    form: str = "stable"  # or "paper", if the peak was not corrected for waves from all sides

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        own = dict.fromkeys(("back_azimuth", "power"), (np.size(self.frequency),))
        return super()._shapes() | own | {"xy": (np.size(self.xy) // 2, 2)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpreadFit(ArrayFit):
    """The peak of one source's phase-shift image: `numerics.spread.phase_shift` of its traces' unit spectra."""

    offset: Array  # (trace,) m from the source
    trace_weight: Array  # (frequency, trace); each row sums to one

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        traces = np.size(self.offset)
        return super()._shapes() | {"offset": (traces,), "trace_weight": (np.size(self.frequency), traces)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not np.all(self.offset > 0) or not 0 < np.ptp(self.offset) < np.inf:
            raise DispersionError("the offsets of a shot's fit must be positive distances, and not all alike")

    def share_at(self, frequency: Array) -> Array:
        """Nothing where under two traces have weight, as the image then has no peak."""
        has_peak = np.count_nonzero(self.trace_weight > 0, axis=1) > 1
        return super().share_at(frequency) * has_peak[self.rows_at(frequency)]


def pair_geometry(xy: Array) -> tuple[Array, Array]:
    """Distance and azimuth (radians) of every pair, in the order of their upper triangle."""
    first, second = np.triu_indices(len(xy), 1)
    east, north = (xy[second] - xy[first]).T
    return np.hypot(east, north), np.arctan2(east, north)


def fitted_pairs(distance: Array) -> Array:
    """The indices of the pairs that a fit uses. Short pairs are few and carry the short wavelengths, so they are
    thinned least."""
    if distance.size <= MOST_FITTED_PAIRS:
        return np.arange(distance.size)
    ranks = np.unique((np.linspace(0, 1, MOST_FITTED_PAIRS) ** 2 * (distance.size - 1)).astype(int))
    return np.argsort(distance, kind="stable")[ranks]

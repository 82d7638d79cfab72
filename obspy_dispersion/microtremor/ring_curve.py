"""What SPAC and CCA share: their rings' coherence, and the one curve of all the rings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import switch
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.settings import option
from obspy_dispersion.microtremor.continuity import merge_on_one_curve
from obspy_dispersion.microtremor.pairs import Pairs, overlapping, pairs_of, require_vertical
from obspy_dispersion.microtremor.ring_model import RingModel
from obspy_dispersion.microtremor.ring_noise import Inverse, share_from_floor
from obspy_dispersion.microtremor.rings import Ring, find_centreless_rings, find_rings
from obspy_dispersion.microtremor.spokes import SPOKES_FORMULA, SpokeModel, find_spokes, require_like_polarity
from obspy_dispersion.numerics.bessel import coherence_terms
from obspy_dispersion.numerics.geometry import heading
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.fits import RingFit, pair_geometry
from obspy_dispersion.results.points import Points
from obspy_dispersion.spectra.settings import StackSettings
from obspy_dispersion.spectra.source import NoiseField


@dataclass(frozen=True, kw_only=True)
class RingSettings(StackSettings):
    noise_correction: bool = option(True, switch, "Measure the incoherent noise ε, and correct for it.")


@dataclass(frozen=True, eq=False, repr=False)
class RingDiagnostics(Diagnostics):
    """The evidence behind a SPAC curve.

    Attributes
    ----------
    radius : ndarray, (ring,)
        In m, smallest first.
    members : tuple of tuple of str
        The SEED ids of the sensors on each ring.
    centres : tuple of str or None
        The SEED id of each ring's centre sensor, if it has one.
    coefficient : ndarray, (ring, frequency)
        The observed SPAC or CCA coefficient. NaN where hum leaves nothing to observe.
    fitted : ndarray, (ring, frequency)
        The coefficient that the merged curve predicts.
    noise_ratio : ndarray, (ring, frequency)
        ε, incoherent over coherent power. NaN where the ring cannot tell.
    velocity : ndarray, (ring, frequency)
        Each ring's own velocity, in m/s.
    flags : ndarray, (ring, frequency)
        Each ring's own flags.
    wavelength_limits : tuple of float
        The shortest wavelength that the smallest ring resolves, and the longest valid one, in m.
    """

    radius: Array
    members: tuple[tuple[str, ...], ...]
    centres: tuple[str | None, ...]
    coefficient: Array
    fitted: Array
    noise_ratio: Array
    velocity: Array
    flags: Array
    wavelength_limits: tuple[float, float]

    frequency_axes = dict.fromkeys(("coefficient", "fitted", "noise_ratio", "velocity", "flags"), 1)


class RingData(NamedTuple):
    ring: Ring
    pairs: Pairs
    model: RingModel
    coherence: Array  # (1 + replicate, frequency, pair), complex: all the data, then without each time block

    @property
    def in_turn(self) -> bool:
        """Its pairs are only the spokes, each recorded in its own session."""
        return isinstance(self.model, SpokeModel)


class RingSolution(NamedTuple):
    data: RingData
    log_kr_of: Callable[[Array], Array]  # the whole estimate, as a function of the pairs' real coherence
    log_kr: Array  # (1 + replicate, frequency)
    share: Array  # (frequency,) of the power that is coherent
    noise_effect: Array  # (frequency,) how far the incoherent rest would move ln kr
    corrected: bool  # that effect was measured at each frequency, and taken out

    @property
    def kr(self) -> Array:
        return np.exp(self.log_kr[0])


class RingResult(NamedTuple):
    data: RingData
    share: Array
    points: Points


def ring_data(field: NoiseField, method: str, *, need_centre: bool) -> list[RingData]:
    """The layout's rings, smallest first, with their coherence."""
    require_vertical(field, method)
    weighting, normalization = (field.spectra.settings[name] for name in ("weighting", "normalization"))
    if weighting == "whiten" or normalization != "none":
        raise UnsuitableError(
            f"{method} reads the size of the coherence, which weighting={weighting!r} with "
            f"normalization={normalization!r} biases. Compute the cross-spectra with the defaults"
        )
    field.require(3, method)
    found, rings = field.once(_centred_rings)
    if not need_centre:
        centreless = find_centreless_rings(field.xy, found)
        found, rings = found + centreless, rings + _recorded_at_once(field, centreless)
    else:
        rings = list(rings)
        for spokes in find_spokes(field, [data.ring for data in rings]):
            rings.append(_with_coherence(field, *spokes, SpokeModel))
            require_like_polarity(field, spokes.ring, rings[-1].model.g00(rings[-1].coherence[0].real))
    if rings:
        return sorted(rings, key=lambda data: data.ring.radius)
    field.require(4 if need_centre else 3, method)
    if not found:
        raise UnsuitableError(
            f"{method} needs a ring of three or more sensors{' around a centre sensor' * need_centre}, "
            "and this layout has none. Use esac, which takes any layout"
        )
    timing = "each record at the same time as its centre" if need_centre else "all record at the same time"
    raise UnsuitableError(f"{method} needs a ring whose sensors {timing}. Use esac")


def _centred_rings(field: NoiseField) -> tuple[list[Ring], list[RingData]]:
    """All those of the layout, and those that can be measured. SPAC and CCA share them."""
    found = find_rings(field.xy)
    return found, _recorded_at_once(field, found)


def _recorded_at_once(field: NoiseField, rings: list[Ring]) -> list[RingData]:
    paired = [(ring, pairs_of(field, ring.sensors)) for ring in rings]
    return [_with_coherence(field, ring, pairs, RingModel) for ring, pairs in paired if overlapping(field, pairs).all()]


def _with_coherence(field: NoiseField, ring: Ring, pairs: Pairs, model: type[RingModel]) -> RingData:
    return RingData(ring, pairs, model(ring, pairs.distance), pairs.coherence(field).values)


def ring_estimator(
    model: RingModel, kr_of: Inverse, share_of: Callable[[RingModel, Array], Array], correct_noise: bool
) -> Callable[[Array], Array]:
    """ln kr as a function of the pairs' real coherence."""
    corrected = correct_noise and model.measures_noise
    return lambda coherence: np.log(kr_of(model, coherence, share_of(model, coherence) if corrected else 1.0))


def solve_ring(
    data: RingData, kr_of: Inverse, share_of: Callable[[RingModel, Array], Array], correct_noise: bool
) -> RingSolution:
    """kr at each frequency, for all the data and for each replicate of the jackknife."""
    model, coherence = data.model, np.ascontiguousarray(data.coherence.real)
    corrected = correct_noise and model.measures_noise

    log_kr_of = ring_estimator(model, kr_of, share_of, correct_noise)
    share = share_of(model, coherence[0]) if model.measures_noise else share_from_floor(model, coherence[0])
    noise_effect = np.abs(np.log(kr_of(model, coherence[0], share) / kr_of(model, coherence[0], 1.0)))
    if correct_noise and data.in_turn:
        # The least noise at any frequency is the best guess at the others, but its whole effect stays in the error.
        log_kr_of = partial(_log_kr_at_share, model, kr_of, share)
    return RingSolution(data, log_kr_of, log_kr_of(coherence), share, noise_effect, corrected)


def _log_kr_at_share(model: RingModel, kr_of: Inverse, share: Array, coherence: Array) -> Array:
    return np.log(kr_of(model, coherence, share))


class MergedRings(NamedTuple):
    points: Points
    used: Array  # the sensors
    fits: list[RingFit]


def merge_rings(
    field: NoiseField, results: Sequence[RingResult], method: str, noise_correction: bool, formula: str = "exact"
) -> MergedRings:
    """One curve from all the rings."""
    points, shares = merge_on_one_curve(field.frequency, [result.points for result in results])
    fits = [
        RingFit(
            frequency=field.frequency,
            velocity=own.velocity,
            weight=share,
            method=method,
            formula=SPOKES_FORMULA if data.in_turn else formula,
            noise_correction=noise_correction,
            radius=data.ring.radius,
            angle=data.ring.angle,
            centre=data.ring.centre is not None,
            distance=_every_distance(data),
        )
        for (data, _, own), share in zip(results, shares, strict=True)
    ]
    used = [ends for data, _, _ in results for ends in (data.pairs.first, data.pairs.second)]
    return MergedRings(points, np.unique(np.concatenate(used)), fits)


def _every_distance(data: RingData) -> Array:
    """Of all the ring's pairs, also those that never recorded together."""
    if not data.in_turn:
        return data.pairs.distance
    members = data.pairs.distance[:, None] * heading(np.degrees(data.pairs.azimuth))
    return pair_geometry(np.vstack([members, [0, 0]]))[0]


def ring_evidence(
    field: NoiseField,
    results: Sequence[RingResult],
    merged: Points,
    coefficient: Callable[[RingModel, Array], Array],
    largest_kr: float,
) -> dict[str, Any]:
    """The fields of RingDiagnostics."""
    names = [sensor.id for sensor in field.sensors]
    rings = [result.data.ring for result in results]
    wavenumber = np.where(merged.flags == 0, 2 * np.pi * field.frequency / merged.velocity, np.nan)
    observed, fitted, noise_ratio = [], [], []
    for (_, pairs, model, coherence), share, _ in results:
        even = coherence_terms(wavenumber, pairs.distance, pairs.azimuth)[:, 0]
        observed.append(np.where(coherence[0].any(axis=1), coefficient(model, coherence[0]), np.nan))
        fitted.append(coefficient(model, even * np.minimum(share, 1)[:, None]))
        noise_ratio.append(np.maximum(ratio(1, share) - 1, 0) * (1 if model.measures_noise else np.nan))
    shortest = 2 * np.pi * rings[0].radius / largest_kr
    longest = float(np.fmax.reduce(2 * np.pi / wavenumber, initial=2 * shortest))
    return {
        "radius": np.array([ring.radius for ring in rings]),
        "members": tuple(tuple(names[index] for index in ring.members) for ring in rings),
        "centres": tuple(None if ring.centre is None else names[ring.centre] for ring in rings),
        "coefficient": np.array(observed),
        "fitted": np.array(fitted),
        "noise_ratio": np.array(noise_ratio),
        "velocity": np.array([result.points.velocity for result in results]),
        "flags": np.array([result.points.flags for result in results]),
        "wavelength_limits": (shortest, longest),
    }

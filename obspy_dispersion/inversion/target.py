"""The points that an inversion fits."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.inversion.peak_points import why_unused
from obspy_dispersion.results.curve import DispersionCurve, fits_of
from obspy_dispersion.results.curveset import CurveSet, independent
from obspy_dispersion.results.flags import Flag, commonest_flags, flag_where
from obspy_dispersion.results.hv_curve import HVCurve

LEAST_INVERTED_POINTS = 3  # one layer over a half-space has three unknowns
MODEL_ERROR = 0.01  # relative; real ground is not flat, elastic and isotropic to better than this (by judgement)
UNKNOWN_ERROR = 0.02  # relative, for a point with no sigma (by judgement)
DEEPEST_SITE_AVERAGE = 300.0  # m; waves that average over more say nothing of Vs30 (by judgement)
SEDIMENT_EXPONENT = 0.25  # α of Vs ∝ z^α, for grains under their own weight
SAME_RIDGE = 0.1  # in ln c; an effective curve this near to an overtone is following it (by judgement)
MOST_POINTS = 120  # of one wave, kind and mode; more are averaged in bins (by judgement)

Measured = DispersionCurve | HVCurve


@dataclass(frozen=True, eq=False)
class Target:
    """`parts` hold the valid points alone, with the model's error in their sigma.

    Each effective curve is a part. Modal curves of one wave, kind and mode share one. `hv` are the H/V curves that
    have a peak, and `unused` says what was given and left out.
    """

    observed: CurveSet
    parts: tuple[DispersionCurve, ...]
    hv: tuple[HVCurve, ...] = ()
    unused: tuple[str, ...] = ()

    def _joined(self, name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in self.parts])

    @cached_property
    def velocity(self) -> Array:
        return self._joined("velocity")

    @cached_property
    def error(self) -> Array:
        """Relative."""
        return self._joined("sigma") / self.velocity

    @cached_property
    def fundamental(self) -> tuple[Array, Array]:
        """Wavelengths, ascending, and phase velocities that the fundamental Rayleigh mode roughly has: for starts and
        bounds."""
        lowest = min((part.mode, part.kind != "phase") for part in self.parts)
        parts = [part for part in self.parts if part.mode == lowest[0] and (part.kind == "phase" or lowest[1])]
        frequency = np.concatenate([part.frequency for part in parts])
        factors = [
            (1.15 if part.kind == "group" else 1) / (1.1 if part.wave == "love" else 1) / (1 + 0.4 * part.mode)
            for part in parts
        ]
        velocity = np.concatenate([factor * part.velocity for factor, part in zip(factors, parts, strict=True)])
        order = np.argsort(velocity / frequency)
        return (velocity / frequency)[order], velocity[order]

    @property
    def effective(self) -> bool:
        """Some of it is."""
        return any(part.effective for part in self.parts)

    @property
    def depth_range(self) -> tuple[float, float]:
        """A wave senses the ground from about a third to a half of its wavelength."""
        wavelength = self._joined("wavelength")
        return float(wavelength.min() / 3), float(wavelength.max() / 2)

    @cached_property
    def resonant_depth(self) -> float:
        """Where rock would give the H/V peak, if the soil above went on stiffening as it usually does; 0 with no peak.

        A shear wave takes a quarter of the period to get there.
        """
        if not self.hv:
            return 0.0
        wavelength, velocity = self.fundamental
        quarter_period = np.mean([1 / (4 * curve.f0) for curve in self.hv])
        # A wave of length λ travels at about the mean Vs to 3λ/4 (Brown, Diehl and Nigbor 2000), so it takes 3/4 of
        # its own period to that depth. Faster waves that feel the rock are never reached.
        depth, time = 0.75 * wavelength, np.maximum.accumulate(0.75 * wavelength / velocity)
        beyond = quarter_period / np.clip(quarter_period, time[0], time[-1])
        return float(np.interp(quarter_period, time, depth) * beyond ** (1 / (1 - SEDIMENT_EXPONENT)))

    def curves(self, values: Array) -> CurveSet:
        """`values` for all points, as curves like the observed ones."""
        pieces = np.split(values, np.cumsum([len(part) for part in self.parts])[:-1])
        return CurveSet(
            DispersionCurve(
                part.frequency,
                piece,
                kind=part.kind,
                wave=part.wave,
                mode=part.mode,
                method="predicted",
                effective=part.effective,
                fits=part.fits,
            )
            for part, piece in zip(self.parts, pieces, strict=True)
        )

    def without_overtones(self) -> "Target":
        observed = CurveSet(curve for curve in self.observed if curve.mode == 0)
        return replace(self, observed=observed, parts=tuple(part for part in self.parts if part.mode == 0))

    def only(self, kinds: tuple[str, ...], method: str) -> "Target":
        """The fundamental modes of these kinds, for which effective curves are taken."""
        modal = (replace(part, effective=False, fits=()) for part in self.parts)
        parts = tuple(part for part in modal if part.mode == 0 and part.kind in kinds)
        if sum(map(len, parts)) < LEAST_INVERTED_POINTS:
            raise DispersionError(
                f"{method} needs {LEAST_INVERTED_POINTS} valid points of the fundamental mode's "
                f"{' or '.join(kinds)} velocity. "
                'For other curves use method="auto", with the invert extra'
            )
        observed = CurveSet(curve for curve in self.observed if curve.mode == 0 and curve.kind in kinds)
        return Target(observed, parts)


def relative_error(curve: DispersionCurve) -> Array:
    """With the model's."""
    return np.hypot(np.nan_to_num(curve.sigma / curve.velocity, nan=UNKNOWN_ERROR), MODEL_ERROR)


def _points(curves: list[DispersionCurve]) -> DispersionCurve:
    frequency, velocity, sigma = (
        np.concatenate([getattr(curve, name)[curve.valid] for curve in curves])
        for name in ("frequency", "velocity", "sigma")
    )
    error = np.nan_to_num(sigma / velocity, nan=UNKNOWN_ERROR)
    if frequency.size > MOST_POINTS:
        edges = np.geomspace(frequency.min(), frequency.max(), MOST_POINTS // 2)
        label = np.unique(np.digitize(frequency, edges), return_inverse=True)[1]
        weight = 1 / (error**2 + MODEL_ERROR**2)
        frequency, velocity, error = (
            np.bincount(label, weight * values) / np.bincount(label, weight) for values in (frequency, velocity, error)
        )
    first = curves[0]
    fits = fits_of(first)
    sigma = np.hypot(error, MODEL_ERROR) * velocity
    return DispersionCurve(
        frequency, velocity, sigma, first.kind, first.wave, first.mode, effective=bool(fits), fits=fits
    )


def _without_unusable(curve: DispersionCurve) -> DispersionCurve:
    """Points with an unbounded error are flagged, and those that no fit of the curve could predict."""
    flags = curve.flags | flag_where(curve.valid & np.isinf(curve.sigma), Flag.UNCERTAIN)
    if curve.effective and curve.fits and len(curve):
        fitted = np.any([fit.share_at(curve.frequency) > 0 for fit in curve.fits], axis=0)
        flags |= flag_where(curve.valid & ~fitted, Flag.NO_MEASUREMENT)
    return replace(curve, flags=flags)


def _counted_once(survey: CurveSet) -> list[DispersionCurve]:
    """The recommended curves, then the modes of `fj`."""
    modes = survey.select(method="fj")
    others = independent(curve for curve in survey if curve.method != "fj")
    return [*(_where_unresolved(curve, modes) if curve.effective else curve for curve in others), *modes]


def _where_unresolved(blend: DispersionCurve, modes: CurveSet) -> DispersionCurve:
    """Where the same sensors part the modes, a blend of them holds the same data again, and less surely."""
    resolved = np.zeros(len(blend), bool)
    for mode in modes:
        if mode.wave == blend.wave and {*mode.stations} & {*blend.stations}:
            apart = np.abs(np.log(mode.at(blend.frequency) / blend.velocity))
            resolved |= apart < (SAME_RIDGE if mode.mode else np.inf)
    return replace(blend, flags=blend.flags | flag_where(resolved, Flag.EXCLUDED))


def _surveys(items: list[DispersionCurve | CurveSet]) -> list[CurveSet]:
    """Each set is a survey of its own, and counts once. Curves that are in no set may be the members of one."""
    surveys: list[CurveSet] = []
    for are_sets, run in groupby(items, lambda item: isinstance(item, CurveSet)):
        members: list[Any] = list(run)
        for survey in members if are_sets else [CurveSet(members)]:
            if survey not in surveys:
                surveys.append(survey)
    return [CurveSet(map(_without_unusable, survey)) for survey in surveys]


def make_target(curves: Measured | Iterable[Measured | CurveSet]) -> Target:
    if not isinstance(curves, DispersionCurve | HVCurve | Iterable) or isinstance(curves, str):
        raise DispersionError("invert takes a DispersionCurve or several; read a file with read_curves")
    items: list[Any] = [curves] if isinstance(curves, DispersionCurve | HVCurve) else list(curves)
    ratios = [item for item in items if isinstance(item, HVCurve)]
    items = [item for item in items if not isinstance(item, HVCurve)]
    if ratios and not items:
        raise DispersionError(
            "H/V alone cannot tell deep, stiff soil from shallow, soft soil. "
            "Give it with a dispersion curve of the same site, as in invert([curves, hv])"
        )
    surveys = _surveys(items)
    groups: dict[Any, list[DispersionCurve]] = {}
    for number, curve in enumerate(curve for survey in surveys for curve in _counted_once(survey)):
        if curve.valid.any():
            groups.setdefault(number if fits_of(curve) else (curve.wave, curve.kind, curve.mode), []).append(curve)
    used = list(groups.values())
    parts = tuple(map(_points, used))
    if (count := sum(np.unique(part.frequency).size for part in parts)) < LEAST_INVERTED_POINTS:
        given = (curve.flags for survey in surveys for curve in survey)
        flags = commonest_flags(np.concatenate([np.zeros(1, int), *given]))
        raise DispersionError(
            f"too few valid points to invert: {count}, and at least {LEAST_INVERTED_POINTS} are needed."
            + (f" The rest are flagged, mostly {' and '.join(flags)}" if flags else "")
        )
    peaks = tuple(curve for curve in ratios if not why_unused(curve))
    unused = tuple(dict.fromkeys(filter(None, map(why_unused, ratios))))
    return Target(CurveSet(curve for group in used for curve in group), parts, peaks, unused)

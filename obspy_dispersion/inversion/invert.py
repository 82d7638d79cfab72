"""From curves to a Vs profile."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose
from obspy_dispersion.core.errors import MissingExtraError, warn
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import check_names, only
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ground.modes import disba
from obspy_dispersion.inversion.agreement import disagreements, peak_misses
from obspy_dispersion.inversion.anneal import anneal
from obspy_dispersion.inversion.dix import DIX_OPTIONS, dix
from obspy_dispersion.inversion.numbering import is_suspect, renumberings
from obspy_dispersion.inversion.power_law import POWER_LAW_OPTIONS, power_law
from obspy_dispersion.inversion.predict import predict
from obspy_dispersion.inversion.problem import NO_ROOT
from obspy_dispersion.inversion.refine import refine
from obspy_dispersion.inversion.result import Inversion, Solution
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.space import SPACE_OPTIONS
from obspy_dispersion.inversion.target import Target, make_target
from obspy_dispersion.results.curve import NO_LAYOUT, DispersionCurve, fits_of
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.results.model import SITE_DEPTH

SEARCHES: dict[str, tuple[Callable[[Target, InversionSettings], Solution], tuple[str, ...]]] = {
    "auto": (refine, SPACE_OPTIONS),
    "dix": (dix, DIX_OPTIONS),
    "power-law": (power_law, POWER_LAW_OPTIONS),
    "anneal": (anneal, (*SPACE_OPTIONS, "iterations")),
}
EXACT_METHODS = ("auto", "anneal")
FALLBACK_OPTIONS = ("layers", "seed")  # what the Dix model takes of those for "auto"
POOR_FIT = 2.0  # rms, in sigmas (by judgement)


@public(InversionSettings)
def invert(
    curves: DispersionCurve | Iterable[DispersionCurve | CurveSet | HVCurve],
    method: str = "auto",
    *,
    layers: int | None = None,
    bounds: Mapping[str, Any] | None = None,
    poisson: float | None = None,
    water_table: float | None = None,
    density: float | None = None,
    iterations: int | None = None,
    depths: Sequence[float] | Array | None = None,
    damping: float | None = None,
    kernel: str | None = None,
    reference_depth: float | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Inversion:
    """A Vs profile with its uncertainty, from the valid points of one or several curves, with no starting model.

    An effective curve is fitted with `predict`, and a modal curve with its mode, in any mix. Errors are `sigma` with
    1% added, and are taken as correlated along each curve. Of the curves that `measure` returns, the recommended one
    is used, with the modes of `fj`. An overtone that fits another mode number better is pointed out, and so are
    surveys that disagree. Each survey keeps its own layout and errors. The peak of an `HVCurve` constrains the depth
    to rock. The methods are:

    - 'auto': least squares on the exact forward problem, from many starts, some with a soft layer or rock.
    - 'anneal': very fast simulated annealing with downhill simplex steps, on the same problem.
    - 'dix': the linear c² = G β² (Haney and Tsai 2015). With ``layers=1`` it also finds the layer's thickness.
    - 'power-law': Vs = β₀ (z/z₀)^α (Tsai 2015), with β₀ and α in `diagnostics`.

    The first two need the `invert` extra. The last two take an effective curve for the fundamental mode, and
    use no H/V.

    Parameters
    ----------
    curves : DispersionCurve or iterable of them
        Of any wave, kind and mode. Sets of curves and `HVCurve`s may be among them.
    method : {'auto', 'anneal', 'dix', 'power-law'}, default 'auto'
        As above.
    {shared}

    Returns
    -------
    Inversion
        The model, an ensemble of models that fit, and Vs30 with its interval.

    Examples
    --------
    >>> import numpy as np, obspy_dispersion as od
    >>> site = od.VelocityModel([12], [200, 500], vp=[380, 1600])
    >>> result = od.invert(od.forward(site, np.geomspace(3, 30, 20)))
    >>> result.vs30_interval[0] < site.vs30 < result.vs30_interval[1]
    True
    >>> result.site_class().name
    'C'
    """
    settings = InversionSettings.from_arguments(locals())
    method = choose("method", method, SEARCHES)
    check_names(f"invert, by {method},", settings.given, (*SEARCHES[method][1], "progress"))
    target = make_target(curves)
    cautions = list(target.unused)
    if method in EXACT_METHODS:
        try:
            disba()
        except MissingExtraError as error:
            if method == "anneal":
                raise
            cautions.append(f"This is the approximate Dix model, whose Vs30 is often 10% off, because {error}")
            if unused := [name for name in settings.given if name not in (*FALLBACK_OPTIONS, "progress")]:
                cautions.append(f"It does not use {', '.join(unused)}.")
            method, settings = "dix", InversionSettings.of(only(settings.given, FALLBACK_OPTIONS))
    cautions += _blend_cautions(target, method)
    if target.hv and method not in EXACT_METHODS:
        cautions.append(f'{method} does not use H/V. Use method="auto", with the invert extra.')
        target = replace(target, hv=())
    solution = SEARCHES[method][0](target, settings)
    used = set(map(_label, solution.target.observed))
    if passed_over := [label for label in map(_label, target.observed) if label not in used]:
        names = "; ".join(dict.fromkeys(passed_over))
        cautions.append(f'{method} does not use {names}. Use method="auto", with the invert extra.')
    if method in EXACT_METHODS and is_suspect(target, solution.model, _misfit(solution)):
        solution = _with_numbers_checked(solution, SEARCHES[method][0](target.without_overtones(), settings))
    target, misfit = solution.target, _misfit(solution)
    predicted = target.curves(solution.predicted)
    predicted_hv = tuple(predict(solution.model, curve) for curve in target.hv)
    cautions += [*solution.cautions, *_cautions(target, misfit)]
    cautions += [*disagreements(target.observed, predicted), *peak_misses(target.hv, predicted_hv)]
    for caution in cautions:
        warn(caution)
    given = settings.changed(progress=None).given
    return Inversion(
        model=solution.model,
        ensemble=tuple(solution.ensemble) or (solution.model,),
        observed=target.observed,
        predicted=predicted,
        misfit=misfit,
        depth_range=target.depth_range,
        method=method,
        settings={"seed": settings.seed, **given, **solution.settings, "method": method, "version": VERSION},
        notes=tuple(cautions),
        diagnostics=solution.diagnostics,
        hv=target.hv,
        predicted_hv=predicted_hv,
    )


def _label(curve: DispersionCurve) -> str:
    return f"{curve.wave.capitalize()} {curve.kind} velocity, mode {curve.mode}"


def _misfit(solution: Solution) -> float:
    """The rms residual, in sigmas."""
    target = solution.target
    residuals = np.nan_to_num(np.log(solution.predicted / target.velocity) / target.error, nan=NO_ROOT)
    return float(np.sqrt(np.mean(residuals**2)))


def _with_numbers_checked(whole: Solution, without_overtones: Solution) -> Solution:
    """The user's numbers stand, with a caution. Those that `fj` counted do not."""
    found = renumberings(whole.target, without_overtones.model)
    counted = any(item.curve.method == "fj" for item in found)
    solution = without_overtones if counted else whole
    outcome = "The overtones were left out." if counted else "It was fitted as given."
    remedy = "To change its number, use dataclasses.replace(curve, mode=...)."
    return solution._replace(cautions=(*solution.cautions, *(f"{item} {outcome} {remedy}" for item in found)))


def _blend_cautions(target: Target, method: str) -> list[str]:
    """Where an effective curve must be taken for the fundamental."""
    cost = "On simulated sites that put Vs30 out by up to a third, and often outside its interval."
    effective = [curve for curve in target.observed if curve.effective]
    if effective and method not in EXACT_METHODS:
        return [f"{method} takes the effective velocity for the fundamental mode. {cost}"]
    if not all(map(fits_of, effective)):
        return [f"An effective curve is fitted as the fundamental mode, as {NO_LAYOUT}. {cost}"]
    return []


def _cautions(target: Target, misfit: float) -> list[str]:
    top, bottom = target.depth_range
    cautions = []
    if misfit > POOR_FIT:
        cautions.append(
            f"No model fits: the best misses by {misfit:.1f} sigma rms. Check the curves' modes, errors and bounds."
        )
    if bottom < SITE_DEPTH:
        cautions.append(
            f"Vs30 rests on depths that the curve does not reach: it resolves down to about {bottom:.3g} m."
        )
    if top > SITE_DEPTH / 3:
        cautions.append(
            f"Vs30 rests on ground that the curve does not resolve: it averages over the top {top:.0f} m. "
            "A soft top would make it read high."
        )
    return cautions

"""From the best fits of a search to models that sample the posterior, and to one model in their middle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.inversion.descent import Descent, descend
from obspy_dispersion.inversion.likelihood import student_cost
from obspy_dispersion.inversion.predict import predicted_velocity
from obspy_dispersion.inversion.problem import Problem, Trial
from obspy_dispersion.inversion.result import ENSEMBLE_SIZE, Solution
from obspy_dispersion.inversion.space import layered_depths
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.model import SITE_DEPTH, time_averaged

WATER_TABLE_LADDER = (-1.5, -0.5, 0.5, 1.2, 2.0)  # in standard deviations of its prior (by judgement)
LADDER_SLACK = 0.1  # in the same unit: how closely a fit is held to its rung (by judgement)
LADDER_STEPS = 6  # (by judgement)
MEMBER_STEPS = 12  # on 72 blocky models the interval held at 64 with these, and at 56 with four
EFFECTIVE_MEMBER_STEPS = 4  # with an effective curve, on which a step costs far more; it held at 65 of 70 sites
# In −2 ln likelihood, for each layer: a member that fits so much worse than most is stuck (by judgement).
MEMBER_MARGIN = 3.0
CENTRAL_DEPTHS = 6  # at which the central model is held to the ensemble's median (by judgement)
CENTRAL_TOLERANCE = 0.25  # of the ensemble's spread at such a depth (by judgement)
VS30_TOLERANCE = 0.05  # the same at 30 m, as that is the number that is quoted (by judgement)
CENTRAL_TILT = 0.01  # in effect none, as `predict` knows no tilt
CENTRAL_STEPS = 5  # (by judgement)


@dataclass(frozen=True, eq=False, repr=False)
class LayeringDiagnostics(Diagnostics):
    """The best fits that a search found.

    Attributes
    ----------
    layers : ndarray, (fit,)
        The number of layers above the half-space.
    misfit : ndarray, (fit,)
        The rms residual, in standard errors, after any correlation between the points is taken out.
    criterion : ndarray, (fit,)
        The cost by which they were compared. The least is best.
    """

    layers: Array
    misfit: Array
    criterion: Array


@dataclass(frozen=True, eq=False, repr=False)
class SearchDiagnostics(LayeringDiagnostics):
    """The evidence behind a search: that of `LayeringDiagnostics`, with −2 ln posterior as the cost.

    Attributes
    ----------
    water_table : ndarray, (1 + member,)
        Its depth in m: in the central model, and then in each of the ensemble. NaN where the models have none.
    """

    water_table: Array


def solution_around(problem: Problem, found: Sequence[Trial], generator: np.random.Generator) -> Solution:
    """`found` are the local bests of a search."""
    # The coarse root search can skip a mode; the fine one has the last word.
    found = _thoroughly(problem, found)
    best = min(found, key=lambda trial: Descent(trial, problem.prior_residuals).cost)
    found += _thoroughly(problem, _at_other_water_tables(problem, best))
    bests = [Descent(trial, problem.prior_residuals) for trial in found]
    bests.sort(key=lambda best: best.cost)
    members = _sampled(problem, bests, generator)
    central = _central(problem, members, bests[0].trial)
    grounds = [problem.ground(trial.point) for trial in (central, *members)]
    model, *ensemble = map(problem.space.model, grounds)
    diagnostics = SearchDiagnostics(
        layers=np.full(len(bests), problem.space.count),
        misfit=np.sqrt([np.mean(best.trial.residuals**2) for best in bests]),
        criterion=np.array([best.cost for best in bests]),
        water_table=np.array([problem.space.water_table(ground) for ground in grounds]),
    )
    predicted = np.concatenate([predicted_velocity(model, part) for part in problem.target.parts])
    return Solution(problem.target, model, ensemble, predicted, {}, diagnostics)


def _at_other_water_tables(problem: Problem, best: Trial) -> list[Trial]:
    """Wet ground mimics stiffer dry ground, along a valley that is too long and bent for a member to follow alone."""
    index = problem.space.low.size - 1
    if np.isnan(problem.space.water_table(problem.ground(best.point))) or problem.low[index] == problem.high[index]:
        return []

    def held_at(sigmas: float) -> Callable[[Array], Array]:
        def prior(points: Array) -> Array:
            residuals = problem.prior_residuals(points)
            residuals[..., index] = (residuals[..., index] - sigmas) / LADDER_SLACK
            return residuals

        return prior

    descents = [Descent(best, held_at(sigmas)) for sigmas in WATER_TABLE_LADDER]
    descend(problem, descents, LADDER_STEPS)
    return [descent.trial for descent in descents]


def _thoroughly(problem: Problem, trials: Sequence[Trial]) -> list[Trial]:
    if not trials or all(part.effective for part in problem.target.parts):
        return list(trials)
    return problem.trials([trial.point for trial in trials], thorough=True)


def _sampled(problem: Problem, bests: Sequence[Descent], generator: np.random.Generator) -> list[Trial]:
    """Fits to data and priors that are redrawn within their errors (Oliver, He and Reynolds 1996).

    Each starts from the local best that suits its draw. Each draw is also used with the opposite sign, which steadies
    the median.
    """
    best = bests[0].trial
    inflation = max(1.0, float(np.median(best.residuals**2)) / 0.455)  # the median of a squared standard normal

    def member(noise: Array, shift: Array) -> Descent:
        starts = [
            Descent(local.trial, lambda points: problem.prior_residuals(points) + shift, noise) for local in bests
        ]
        return min(starts, key=lambda start: start.cost)

    descents = []
    for _ in range(ENSEMBLE_SIZE // 2):
        noise = np.sqrt(inflation) * generator.standard_normal(best.residuals.size)
        shift = generator.standard_normal(best.point.size)
        descents += [member(noise, shift), member(-noise, -shift)]
    descend(problem, descents, EFFECTIVE_MEMBER_STEPS if problem.target.effective else MEMBER_STEPS, forced=1)
    members = _thoroughly(problem, [descent.trial for descent in descents])
    misfits = np.array([student_cost(member.residuals) for member in members])
    limit = np.median(misfits) + inflation * MEMBER_MARGIN * (problem.space.count + 2)
    return [member for member, misfit in zip(members, misfits, strict=True) if misfit <= limit]


def _central(problem: Problem, members: Sequence[Trial], best: Trial) -> Trial:
    """The best fit among models whose mean Vs is the ensemble's median, to each of several depths and to 30 m."""
    top, bottom = layered_depths(problem.target)
    depths = np.append(np.geomspace(2 * top, bottom, CENTRAL_DEPTHS), SITE_DEPTH)

    def log_mean_vs(points: Array) -> Array:
        thickness, vs = np.moveaxis(problem.space.layers(problem.ground(points)), -2, 0)[:2]
        return np.log(time_averaged(thickness, vs, depths))

    values = log_mean_vs(np.array([member.point for member in members]))
    median = np.median(values, axis=0)
    tolerance = CENTRAL_TOLERANCE * np.maximum(values.std(axis=0), 1e-3)
    tolerance[-1] *= VS30_TOLERANCE / CENTRAL_TOLERANCE

    def prior(points: Array) -> Array:
        tilts = problem.curve_tilts(points)
        offsets = (log_mean_vs(points) - median) / tolerance
        return np.concatenate([problem.prior_residuals(points), offsets, tilts / CENTRAL_TILT], axis=-1)

    nearest = members[int(np.argmin(np.sum(((values - median) / tolerance) ** 2, axis=1)))]
    descents = [Descent(start, prior) for start in (best, nearest)]
    descend(problem, descents, CENTRAL_STEPS)
    checked = _thoroughly(problem, [descent.trial for descent in descents])
    return min(checked, key=lambda trial: Descent(trial, prior).cost)

"""Descents from many starts, of which the better half go on each time."""

from dataclasses import replace

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.inversion.descent import Descent, descend
from obspy_dispersion.inversion.dix import rough_profile
from obspy_dispersion.inversion.ensemble import solution_around
from obspy_dispersion.inversion.problem import Problem
from obspy_dispersion.inversion.result import Solution
from obspy_dispersion.inversion.settings import InversionSettings
from obspy_dispersion.inversion.space import make_space
from obspy_dispersion.inversion.target import SEDIMENT_EXPONENT, Target

ROUNDS = ((18, 3), (8, 3), (4, 6))  # the descents that go on, and their steps (by judgement)
START_SCATTER = 0.4  # in ln thickness; ln Vs has a quarter of it (by judgement)
SOFT_LAYER = 0.6  # of the Vs around it, in a start (by judgement)
ROCK_STEP = 2.5  # the contrast at the top of rock, in a start (by judgement)
LEAST_MODE_STEP = 1.3  # an effective curve that rises so much with frequency has stepped to an overtone (by judgement)
SUSPECT_FIT = 1.5  # rms, in sigmas; a search that ends above it may have missed the right valley (by judgement)
MOST_SEARCHES = 4  # (by judgement)


def starts(problem: Problem, target: Target, count: int, generator: np.random.Generator) -> list[Array]:
    """The profile that `target` suggests: in turn as it is, with a soft layer, and with rock under it."""
    space = problem.space
    usual = space.unknowns(space.usual)
    points = []
    for index in range(count):
        scatter = START_SCATTER * bool(index)
        thickness = np.exp(generator.normal(usual.log_thickness, scatter))
        bases = np.cumsum(thickness)
        middle = np.append(bases - thickness / 2, 1.5 * bases[-1])
        vs = rough_profile(target, middle) * np.exp(generator.normal(0, scatter / 4, middle.size))
        repeat, layer = divmod(index // 3, max(space.count - 1, 1))
        layer += 1
        if index % 3 == 1 and space.count > 1:
            vs[layer - 1] /= SOFT_LAYER ** generator.random()
            vs[layer] = SOFT_LAYER * vs[layer - 1]
        elif index % 3 == 2:
            layer = max(layer, min(2, space.count))
            thickness[layer - 1] /= 2 ** (repeat % 3)  # few layers offer few depths, so try others in between
            vs[:layer] = np.sqrt(vs[:layer] * vs[0])
            vs[layer:] = np.maximum(vs[layer:], ROCK_STEP * vs[layer - 1])
        if target.hv and index % 6 < 5:
            thickness, vs = _with_resonance(target, thickness, vs, generator)
        vs[-1] = max(vs.max(), 1.15 * problem.target.velocity.max())  # so that every mode exists
        water_table = generator.normal(usual.log_water_table, 2 * scatter)
        points.append(problem.with_tilts(np.r_[np.log(vs), np.log(thickness), usual.poisson, water_table]))
    return points


def _with_resonance(target: Target, thickness: Array, vs: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """With rock at the interface whose travel time is nearest to a quarter of the H/V period, moved to that time.

    A descent could not slide a peak there from far off, as the misfit has no slope on its flanks.
    """
    quarter_period = 1 / (4 * target.hv[0].f0)
    bases = np.cumsum(thickness)
    vs = vs * np.maximum(np.append(bases - thickness / 2, bases[-1]) / target.depth_range[1], 1) ** SEDIMENT_EXPONENT
    times = np.cumsum(thickness / vs[:-1])
    last = int(np.argmin(np.abs(np.log(times / quarter_period))))
    moved = thickness.copy()
    moved[last] = max(thickness[last] + (quarter_period - times[last]) * vs[last], thickness[last] / 4)
    vs[last + 1 :] = np.maximum(vs[last + 1 :], ROCK_STEP * generator.uniform(0.7, 1.5) * vs[last])
    return moved, vs


def _beneath_overtones(target: Target) -> Target | None:
    """The target with each rise of an effective curve cut off, as the fundamental lies below; None if none rises."""
    floors = [np.minimum.accumulate(part.velocity) if part.effective else part.velocity for part in target.parts]
    both = list(zip(target.parts, floors, strict=True))
    if all(np.all(part.velocity < LEAST_MODE_STEP * floor) for part, floor in both):
        return None
    return replace(target, parts=tuple(replace(part, velocity=floor) for part, floor in both))


def refine(target: Target, settings: InversionSettings) -> Solution:
    generator = np.random.default_rng(settings.seed)
    problem = Problem(target, make_space(target, settings))

    def search(guide: Target) -> list[Descent]:
        trials = problem.trials(starts(problem, guide, ROUNDS[0][0], generator))
        descents = [Descent(trial, problem.prior_residuals) for trial in trials]
        for count, steps in with_progress(ROUNDS, "searching", settings.progress):
            descents = _best(descents, count)
            descend(problem, descents, steps)
        return descents

    bests = search(target)
    beneath = _beneath_overtones(target)
    for _ in range(1, MOST_SEARCHES):
        # Steps between modes cut the misfit into many valleys, of which a wrong one can fit well enough.
        if beneath is None and np.sqrt(np.mean(_best(bests, 1)[0].trial.residuals ** 2)) < SUSPECT_FIT:
            break
        bests = _best(bests + search(beneath or target), len(bests))
    return solution_around(problem, [descent.trial for descent in bests], generator)


def _best(descents: list[Descent], count: int) -> list[Descent]:
    return sorted(descents, key=lambda descent: descent.cost)[:count]

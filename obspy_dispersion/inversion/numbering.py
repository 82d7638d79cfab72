"""Whether an overtone's curve fits another mode number better."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.ground.modes import forward
from obspy_dispersion.inversion.target import LEAST_INVERTED_POINTS, Target, relative_error
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.model import VelocityModel

MODES_TRIED_ABOVE = 2  # faint modes that a count of ridges may have missed (by judgement)
SUSPECT_MISFIT = 1.5  # in sigmas; a fit that is worse may have bent toward a wrong number (by judgement)
BETTER_NUMBER = 0.5  # of the given number's misfit: what another must reach (by judgement)


class Renumbering(NamedTuple):
    curve: DispersionCurve
    better: int

    def __str__(self) -> str:
        curve, band = self.curve, self.curve.frequency[self.curve.valid]
        return (
            f"Mode {curve.mode} of {curve.wave.capitalize()} waves ({curve.method}, {band[0]:.3g} to {band[-1]:.3g} "
            f"Hz) fits better as mode {self.better}, on the ground that the fundamental gives."
        )


def _misfit(model: VelocityModel, curve: DispersionCurve, mode: int) -> float:
    """The median miss, in sigmas. Where the mode does not exist, the miss is infinite."""
    valid = curve.valid
    predicted = forward(model, curve.frequency[valid], wave=curve.wave, kind=curve.kind, mode=mode).velocity
    misses = np.abs(np.log(predicted / curve.velocity[valid])) / relative_error(curve)[valid]
    return float(np.median(np.where(np.isnan(misses), np.inf, misses)))


def overtones_of(target: Target) -> list[DispersionCurve]:
    return [curve for curve in target.observed if curve.mode > 0]


def is_suspect(target: Target, model: VelocityModel, misfit: float) -> bool:
    """`model` was fitted to the whole target, with this rms `misfit`."""
    overtones = overtones_of(target)
    fundamental_points = sum(len(part) for part in target.parts if part.mode == 0)
    if not overtones or fundamental_points < LEAST_INVERTED_POINTS:  # too few give no ground to judge a number on
        return False
    return max(misfit, *(_misfit(model, curve, curve.mode) for curve in overtones)) > SUSPECT_MISFIT


def renumberings(target: Target, model: VelocityModel) -> list[Renumbering]:
    """`model` was fitted without the overtones, so that it has not bent toward their numbers."""
    found = []
    for curve in overtones_of(target):
        misfits = [_misfit(model, curve, mode) for mode in range(curve.mode + MODES_TRIED_ABOVE + 1)]
        best = int(np.argmin(misfits))
        if misfits[best] < BETTER_NUMBER * misfits[curve.mode] and misfits[curve.mode] > SUSPECT_MISFIT:
            found.append(Renumbering(curve, best))
    return found

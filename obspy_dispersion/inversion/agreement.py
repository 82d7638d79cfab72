"""Whether the surveys of a site agree where they overlap."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from obspy_dispersion.inversion.resonance import SHIFT_ERROR
from obspy_dispersion.inversion.target import relative_error
from obspy_dispersion.numerics.grids import interpolate
from obspy_dispersion.numerics.robust import runs
from obspy_dispersion.results.combine import DISAGREEMENT_SIGMAS
from obspy_dispersion.results.curve import DispersionCurve, fits_of
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.hv_curve import HVCurve

LEAST_DISAGREEING_BAND = 0.2  # in ln f; about two independent points, as one may be an outlier (by judgement)
MOST_COMPARED_CURVES = 12  # more are the paths of a network, which differ by right (by judgement)


def disagreements(observed: CurveSet, predicted: CurveSet) -> list[str]:
    """Unlike layouts read unlike blends of modes, so it is the surveys' misfits to one model that are compared."""
    if len(observed) > MOST_COMPARED_CURVES:
        return []
    # Each effective curve has a prediction of its own, in order. Modal curves can be compared as they are.
    own = [curve for curve in predicted if curve.effective]
    blends = {id(curve): model for curve, model in zip(filter(fits_of, observed), own, strict=False)}
    notes = []
    for (i, first), (j, second) in combinations(enumerate(observed, 1), 2):
        if (first.wave, first.kind, first.mode) != (second.wave, second.kind, second.mode):
            continue
        frequency = first.frequency
        difference = np.log(first.at(frequency) / second.at(frequency))
        if id(first) in blends or id(second) in blends:
            expected = [blends.get(id(curve)) or _modal(predicted, curve) for curve in (first, second)]
            difference -= np.log(expected[0].at(frequency) / expected[1].at(frequency))
        error = np.hypot(relative_error(first), interpolate(second.frequency, relative_error(second), frequency))
        stretches = [run for sign in (1, -1) for run in runs(sign * difference > DISAGREEMENT_SIGMAS * error)]
        widest = max(stretches, key=lambda run: frequency[run][-1] / frequency[run][0], default=None)
        if widest is not None and np.log(frequency[widest][-1] / frequency[widest][0]) >= LEAST_DISAGREEING_BAND:
            excess = np.expm1(np.mean(difference[widest]))
            notes.append(
                f"Two surveys disagree from {frequency[widest][0]:.3g} to {frequency[widest][-1]:.3g} Hz: "
                f"{_name(i, first)} is {abs(excess):.0%} {'faster' if excess > 0 else 'slower'} than "
                f"{_name(j, second)}, beyond what their layouts explain. Check their positions; or the ground "
                "differs between them, and one profile does not hold for both."
            )
    return notes


def _modal(predicted: CurveSet, curve: DispersionCurve) -> DispersionCurve:
    alike = predicted.select(wave=curve.wave, kind=curve.kind, mode=curve.mode)
    return next(part for part in alike if not part.effective)


def _name(number: int, curve: DispersionCurve) -> str:
    sensors = f", {len(curve.stations)} sensors" if curve.stations else ""
    return f"curve {number} ({curve.method}{sensors})"


def peak_misses(observed: Sequence[HVCurve], predicted: Sequence[HVCurve]) -> list[str]:
    notes = []
    for measured, modelled in zip(observed, predicted, strict=True):
        error = np.hypot(SHIFT_ERROR, np.nan_to_num(measured.f0_sigma / measured.f0))
        if not abs(np.log(modelled.f0 / measured.f0)) <= DISAGREEMENT_SIGMAS * error:
            found = "has no clear peak" if np.isnan(modelled.f0) else f"has its peak at {modelled.f0:.3g} Hz"
            notes.append(
                f"The model does not explain the H/V peak at {measured.f0:.3g} Hz: it {found}. The ground may not "
                "be flat, or the peak may not be the ground's. Do not trust the depth to rock."
            )
    return notes

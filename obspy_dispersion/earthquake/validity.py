"""The errors and rules that both earthquake estimators share."""

from collections.abc import Sequence

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.earthquake.wavefield import Gradient, bending_error, interference_error, overtone_error
from obspy_dispersion.numerics.robust import ratio, roughness
from obspy_dispersion.picking.continuity import ShortStretches
from obspy_dispersion.picking.finish import Criteria, ErrorTerm, Rule, finish, flags_of, total_error
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.results.points import Points
from obspy_dispersion.trains.train import Train

# Relative. The crust and mantle vary by less, so a worse point says nothing (by judgement).
LARGEST_EARTHQUAKE_ERROR = 0.05
EARTHQUAKE_ERROR_FLOOR = 5e-4  # relative; for the bias that the window's smoothing leaves (by judgement)
SHORTEST_EARTHQUAKE_STRETCH = 4  # points; about the width of one window in frequency (by judgement)
STATION_PHASE_SCATTER = 0.03  # radians; no two real stations agree better (by judgement)

EARTHQUAKE_CRITERIA = Criteria(
    error_floor=EARTHQUAKE_ERROR_FLOOR,
    largest_error=LARGEST_EARTHQUAKE_ERROR,
    off_curve=ShortStretches(SHORTEST_EARTHQUAKE_STRETCH),
)


def phase_error(amplitude: Array, train: Train) -> Array:
    """The error of each record's phase, in radians, from the noise beside the train."""
    return np.clip(ratio(train.noise, np.sqrt(2) * amplitude, 10), 1e-6, 10)


def station_scatter(wavenumber: Array, extent: Array | float) -> Array:
    """Radians by which real stations' phases differ, for layouts with too few stations to show it in a residual.

    Stations well within a wavelength of each other share their ground, and differ less.
    """
    return STATION_PHASE_SCATTER * np.minimum(wavenumber * extent / np.pi, 1)


def finish_train(
    train: Train,
    velocity: Array,
    gradient: Gradient,
    errors: Sequence[ErrorTerm],
    rules: Sequence[Rule],
    inherited: Array,
) -> Points:
    """`finish`, with the errors and the rules that hold for any wave train added to the estimator's own."""
    unflagged = (inherited | flags_of(rules)) == 0
    precise = total_error(term for term in errors if term.judged) <= LARGEST_EARTHQUAKE_ERROR
    wiggle = roughness(train.frequency, np.log(velocity), unflagged & precise)
    wavenumber = 2 * np.pi * train.frequency / velocity
    interference = interference_error(train.frequency, wavenumber, gradient, unflagged & precise)
    errors = [
        *errors,
        ErrorTerm("multipathing, seen as the curve's wiggles", wiggle),
        ErrorTerm("other arrivals, seen in the amplitudes", interference, judged=False),
        ErrorTerm("an unseen overtone", overtone_error(train, wavenumber, gradient.weight), judged=False),
        ErrorTerm("a bent wavefront", bending_error(train, wavenumber, gradient.weight), judged=False),
    ]
    rules = [
        *rules,
        Rule("outside the velocities asked for", Flag.OUT_OF_RANGE, train.records.settings.out_of_range(velocity)),
        Rule("no velocity, and so no error", Flag.UNCERTAIN, ~np.isfinite(velocity)),
    ]
    return finish(train.frequency, velocity, errors, rules, EARTHQUAKE_CRITERIA, inherited)

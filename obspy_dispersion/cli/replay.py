"""Repeat a run from the settings of its saved result."""

from typing import Any

from obspy.core.event import Origin

import obspy_dispersion as od
from obspy_dispersion.core.checks import canonical
from obspy_dispersion.core.settings import Options, only
from obspy_dispersion.dispatch.measure import GENERAL_OPTIONS
from obspy_dispersion.dispatch.methods import METHODS

# Files of release 0.1.0 have no `event_given`. They record it only as these words in their `reason`.
STORED_EVENT_GIVEN = "an event was given"
# What a run resolves for its form, or means otherwise in the other. So is `taper` of an earthquake, but not of noise.
FORM_OPTIONS = ("filter_length", "delta", "alpha", "smoothing", "crossing_constraint")


def saved_run(path: str) -> tuple[dict[str, Any], Origin | None]:
    """The options of a saved result, and its event if one was given."""
    curves = od.read_curves(path)
    if not curves or "method" not in curves[0].settings:
        raise od.DispersionError(f"{path}: holds no settings. Only a result of measure saved as JSON does")
    settings = _migrated(curves[0].settings)
    source = curves[0].event
    estimator_options = [name for method in METHODS.values() for name in method.options()]
    options = only(settings, ["method", *GENERAL_OPTIONS, *estimator_options])
    if len({curve.mode for curve in curves}) > 1:
        options.pop("mode", None)
    if source is None or not settings["event_given"]:
        return options, None
    return options, Origin(time=source.time, latitude=source.latitude, longitude=source.longitude, depth=source.depth)


def for_form(saved: dict[str, Any], form: str) -> dict[str, Any]:
    """Without the options that belong to the saved run's form, if that is not `form`."""
    if canonical(form) == saved.get("form", "stable"):
        return saved
    dropped = (*FORM_OPTIONS, "taper") if saved.get("data_type") == "earthquake" else FORM_OPTIONS
    return {name: value for name, value in saved.items() if name not in dropped}


def _migrated(settings: Options) -> Options:
    """The settings with `event_given`, whichever release wrote them."""
    return {"event_given": STORED_EVENT_GIVEN in settings.get("reason", ""), **settings}

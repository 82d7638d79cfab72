"""The options of the cross-spectral engine, which every noise estimator takes too."""

from dataclasses import dataclass
from typing import Any

from obspy_dispersion.core.checks import OneOf, fraction, positive, switch
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import DataSettings, option
from obspy_dispersion.numerics.tapers import named_window
from obspy_dispersion.spectra.calibration import Calibration, as_calibration

PLAN_OPTIONS = ("window_length", "overlap", "taper", "block_length", "weighting", "normalization", "screen")
# These shape the stack itself, and so cannot be given with one that exists already.
ENGINE_OPTIONS = (*PLAN_OPTIONS, "starttime", "endtime", "response", "calibration", "match", "vertical")


def _window_shape(option: str, taper: Any) -> str | float:
    """Check the `taper` option: a share at each end, or a SciPy window's name."""
    if isinstance(taper, int | float) and not isinstance(taper, bool) and 0 <= taper <= 0.5:
        return float(taper)
    try:
        named_window(taper.lower(), 8)
    except (ValueError, AttributeError):
        raise OptionError(
            f"{option} must name a SciPy window such as 'hann', or be the share at each end (0 to 0.5); not {taper!r}"
        ) from None
    return str(taper.lower())


@dataclass(frozen=True, kw_only=True)
class StackSettings(DataSettings):
    window_length: float | None = option(
        None,
        positive,
        "Length of the time windows that the record is cut into, in s. A window should hold at least 10 cycles of the "
        "lowest frequency wanted. The default grows with the array's width, to 20 times the travel time of slow waves "
        "across it, and holds 20 cycles of `fmin`. It is at least 10 s, but no more than a twentieth of the record.",
    )
    overlap: float = option(0.5, fraction, "The fraction of a window that the next one shares, from 0 to 0.95.")
    taper: str | float = option(
        "hann", _window_shape, "The name of a SciPy window, or the fraction of a window tapered at each end (0 to 0.5)."
    )
    block_length: float | None = option(
        None,
        positive,
        "The errors come from the scatter between 12 partial stacks. The record is cut into blocks of this length, in "
        "s, and each block goes to the next of those stacks in turn. By default a twelfth of the record, and at most "
        "a day.",
    )
    weighting: str | None = option(
        None,
        OneOf(("common", "octave", "whiten", "none")),
        "How loud windows are made to count less. 'common' gives a window the same weight at all sensors. 'octave' "
        "weights each sensor by its own power in the octave around each frequency. 'whiten' flattens each window's "
        "spectrum, and 'none' does nothing. By default 'common' for 3 to 64 stations within 10 km, and otherwise "
        "'octave'.",
    )
    normalization: str = option(
        "none", OneOf(("none", "one-bit", "running-mean")), "Normalisation in time (Bensen and others 2007)."
    )
    screen: bool = option(True, switch, "Drop the windows that hold transients, clipping or filled gaps.")
    calibration: Calibration | None = option(
        None,
        lambda _, value: as_calibration(value),
        "The sensors' relative responses, from `huddle_calibration`, which are divided out. By default none.",
    )
    component: str | None = option(
        None,
        OneOf(("ZZ", "RR", "TT", "NN", "EE")),
        "The components correlated. 'RR' and 'TT' need both horizontals. By default 'TT' for Love waves, and "
        "otherwise 'ZZ' where there are verticals.",
    )

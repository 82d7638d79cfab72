"""What an inversion returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.inversion.fundamental import fundamental_points
from obspy_dispersion.inversion.rock import ROCK_VS, rock_depth, rock_interval
from obspy_dispersion.inversion.site_class import CODES, SiteClass, classify
from obspy_dispersion.inversion.target import DEEPEST_SITE_AVERAGE, Target
from obspy_dispersion.results.curve import mode_name
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.hv_curve import HVCurve
from obspy_dispersion.results.model import SITE_DEPTH, VelocityModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENSEMBLE_SIZE = 60  # three members then lie beyond each end of a 90% interval


class Solution(NamedTuple):
    """What each method finds."""

    target: Target
    model: VelocityModel
    ensemble: Sequence[VelocityModel]
    predicted: Array
    settings: dict[str, Any]
    diagnostics: Diagnostics | None = None
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Inversion(Frozen):
    """What `invert` found.

    Attributes
    ----------
    model : VelocityModel
        The model that fits best among those in the middle of the ensemble.
    ensemble : tuple of VelocityModel
        Models that fit within the errors.
    observed, predicted : CurveSet
        The curves that were fitted, and those of `model`.
    misfit : float
        The rms residual in standard errors, so that about 1 is a fit.
    depth_range : tuple of float
        The depths that the curves resolve, in m.
    vs30 : float
        In m/s.
    vs30_interval : tuple of float
        Its 90% interval.
    method : str
        As for `invert`.
    settings : mapping
        Enough to repeat the run.
    notes : tuple of str
        The cautions that were also warned of.
    diagnostics : object or None
        The method's own evidence.
    hv, predicted_hv : tuple of HVCurve
        The H/V curves that were fitted, and those of `model`.
    rock_depth : float
        The depth in m below which Vs stays over 800 m/s in `model`. It is inf if the data do not reach that.
    rock_depth_interval : tuple of float
        Its 90% interval. The upper end is inf if rock may be deeper than the data reach.
    """

    model: VelocityModel
    ensemble: tuple[VelocityModel, ...]
    observed: CurveSet
    predicted: CurveSet
    misfit: float
    depth_range: tuple[float, float]
    method: str
    settings: Mapping[str, Any]
    notes: tuple[str, ...] = ()
    diagnostics: Any = None
    hv: tuple[HVCurve, ...] = ()
    predicted_hv: tuple[HVCurve, ...] = ()

    @property
    def rock_depth(self) -> float:
        return rock_depth(self.model, *self._reach)

    @property
    def rock_depth_interval(self) -> tuple[float, float]:
        return rock_interval([self.model, *self.ensemble], *self._reach)

    @property
    def _reach(self) -> tuple[float, float]:
        """The depth that the curves resolve, and the lowest f0."""
        return self.depth_range[1], min((curve.f0 for curve in self.hv), default=np.nan)

    @property
    def vs30(self) -> float:
        return self.model.vs30

    @property
    def vs30_interval(self) -> tuple[float, float]:
        return self.mean_vs_interval(SITE_DEPTH)

    def mean_vs(self, depth: float) -> float:
        """The mean Vs of `model` by travel time, in m/s, from the surface to `depth` in m."""
        return self.model.mean_vs(depth)

    def mean_vs_interval(self, depth: float) -> tuple[float, float]:
        """The 90% interval of `mean_vs`: the middle of the ensemble, widened if need be to hold `model`.

        Below `depth_range` it shows only what is assumed of ground, and not what was measured.
        """
        central, *members = (model.mean_vs(depth) for model in (self.model, *self.ensemble))
        low, high = np.quantile([central, *members], [0.05, 0.95], method="weibull")
        return min(float(low), central), max(float(high), central)

    def site_class(self, code: str = "eurocode8") -> SiteClass:
        """The ground's class and its probability, from Vs30 alone.

        Parameters
        ----------
        code : {'eurocode8', 'nehrp'}, default 'eurocode8'
            Eurocode 8 of 2004, or the NEHRP provisions of 2003 to 2015.

        Returns
        -------
        SiteClass
            With `name`, `probability`, and `probabilities` for all the classes.
        """
        chosen = CODES[choose("code", code, CODES)]
        if not senses_vs30(self):
            raise DispersionError(f"the curves average over the top {self.depth_range[0]:.0f} m, and give no Vs30")
        return classify(chosen, self.vs30, np.array([model.vs30 for model in self.ensemble]))

    def fundamental(self) -> CurveSet:
        """The observed points that are the fundamental mode, for programs that know only modes.

        Returns
        -------
        CurveSet
            Modal curves. A point of an effective curve is flagged `MIXED_MODES` if the other modes move it by more
            than its error, or if the ensemble's fundamental mode misses it. It needs the `invert` extra.
        """
        curves = (curve for curve in self.observed if curve.mode == 0)
        if any(curve.effective for curve in self.observed) and not any(curve.effective for curve in self.predicted):
            raise DispersionError(
                "this inversion took the effective curve for the fundamental, so it cannot tell which points are. "
                'Invert a curve that has its layout, by "auto" or "anneal"'
            )
        return CurveSet(fundamental_points(curve, self.model, self.ensemble) for curve in curves)

    def plot(self, outfile: str | PathLike[str] | None = None) -> "Figure":
        """Draw Vs against depth with its 90% band, beside the fit and the model's modes.

        Parameters
        ----------
        outfile : path, optional
            A file to save it to: .png, .pdf, .svg, .jpg or .eps. By default the figure is left open in Matplotlib.

        Returns
        -------
        Figure
        """
        from obspy_dispersion.plotting.profiles import plot_inversion

        return plot_inversion(self, outfile)

    def write(self, path: str | PathLike[str]) -> None:
        """Save as versioned JSON, for `read_inversion`."""
        from obspy_dispersion.io.inversion import write_inversion

        write_inversion(self, path)

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import inversion_html

        return inversion_html(self)

    def __repr__(self) -> str:
        return "\n".join([*findings_of(self), repr(self.model), *self.notes])


def findings_of(inversion: Inversion) -> list[str]:
    (low, high), (top, bottom) = inversion.vs30_interval, inversion.depth_range
    head = f"Inversion | {inversion.method} | misfit {inversion.misfit:.2f} | resolves {top:.1f} - {bottom:.0f} m"
    head += f" | Vs30 {inversion.vs30:.0f} m/s (90%: {low:.0f} - {high:.0f})" * senses_vs30(inversion)
    classes = [repr(inversion.site_class(code)) for code in CODES if senses_vs30(inversion)]
    rock = [describe_rock(inversion)] * senses_vs30(inversion)
    fitted = [f"{curve.wave.capitalize()} {curve.kind} velocity, {mode_name(curve)}" for curve in inversion.predicted]
    fitted += [f"H/V peak at {curve.f0:.3g} Hz" for curve in inversion.hv]
    return [head, *classes, *rock, f"Fitted: {'; '.join(fitted)}"]


def describe_rock(inversion: Inversion) -> str:
    depth, (low, high) = inversion.rock_depth, inversion.rock_depth_interval
    rock = f"Rock (Vs over {ROCK_VS:.0f} m/s)"
    if np.isinf(depth):
        return f"{rock} is not reached: it is deeper than {low:.0f} m"
    if np.isinf(high):
        return f"{rock} may not be reached: it is at {depth:.0f} m in this model, and deeper than {low:.0f} m"
    return f"{rock} at {depth:.0f} m (90%: {low:.0f} - {high:.0f})"


def senses_vs30(inversion: Inversion) -> bool:
    """Crustal waves average over kilometres, and the number that they give for the top 30 m means nothing."""
    return inversion.depth_range[0] < DEEPEST_SITE_AVERAGE

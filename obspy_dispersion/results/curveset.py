"""A sequence of curves, as a Stream is a sequence of traces."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from obspy_dispersion.core.checks import canonical
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.results.combine import average
from obspy_dispersion.results.curve import DispersionCurve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LINES_SHOWN = 20  # as many as ObsPy prints of a Stream
DERIVED_METHODS = ("combined", "average")
SUMMARY_METHODS = (*DERIVED_METHODS, "tripartite")


class CurveSet(Sequence[DispersionCurve]):
    """A sequence of curves that cannot be changed. From `measure`, the recommended one is first.

    Parameters
    ----------
    curves : DispersionCurve or iterable of them, optional
        By default none.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curves = od.CurveSet([od.DispersionCurve([1, 2], [v, v]) for v in (300, 302, 304, 900)])
    >>> curves.average().velocity.round().tolist()
    [302.0, 302.0]
    >>> len(curves.select(wave="love"))
    0
    """

    def __init__(self, curves: Iterable[DispersionCurve] | DispersionCurve = ()) -> None:
        self._curves = (curves,) if isinstance(curves, DispersionCurve) else tuple(curves)
        for curve in self._curves:
            if not isinstance(curve, DispersionCurve):
                raise DispersionError(f"expected DispersionCurve objects, not {type(curve).__name__}")

    @overload
    def __getitem__(self, index: int) -> DispersionCurve: ...
    @overload
    def __getitem__(self, index: slice) -> "CurveSet": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            raise OptionError(f"curves are indexed by number. Use select(method={index!r})")
        return CurveSet(self._curves[index]) if isinstance(index, slice) else self._curves[index]

    def __len__(self) -> int:
        return len(self._curves)

    def __add__(self, other: Iterable[DispersionCurve] | DispersionCurve) -> "CurveSet":
        return CurveSet([*self, *CurveSet(other)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CurveSet) and self._curves == other._curves

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import curves_html

        return curves_html(self)

    def __repr__(self) -> str:
        reason = self[0].settings.get("reason") if self else None
        lines = [repr(curve) for curve in self]
        if len(lines) > LINES_SHOWN:
            lines[LINES_SHOWN - 2 : -1] = [f"... ({len(lines) - LINES_SHOWN + 1} more)"]
        return "\n".join([f"{len(self)} Curve(s) in CurveSet" + (f" ({reason}):" if reason else ":"), *lines])

    def select(
        self,
        *,
        method: str | None = None,
        wave: str | None = None,
        kind: str | None = None,
        mode: int | None = None,
        station: str | None = None,
    ) -> "CurveSet":
        """The curves that match everything given.

        Parameters
        ----------
        method, wave, kind : str, optional
            As a curve has them, in any letter case.
        mode : int, optional
            0 is the fundamental.
        station : str, optional
            The code or SEED id of one of a curve's stations. It may have wildcards.

        Returns
        -------
        CurveSet
        """

        def matches(curve: DispersionCurve) -> bool:
            words = ((method, curve.method), (wave, curve.wave), (kind, curve.kind))
            names = [name.upper() for sensor in curve.stations for name in (sensor.code, sensor.id)]
            return (
                all(wanted is None or canonical(wanted) == canonical(actual) for wanted, actual in words)
                and mode in (None, curve.mode)
                and (station is None or any(fnmatchcase(name, station.upper()) for name in names))
            )

        return CurveSet(filter(matches, self))

    def average(self) -> DispersionCurve:
        """A robust mean of the valid points, with an error that covers their scatter.

        A leading curve that `measure` derived from the others is left out, so that nothing counts twice. Of
        shots it is each source's own curve that is left out, as the leading one holds their spread. The modes of
        `fj` are passed over, unless the set holds nothing else.

        Returns
        -------
        DispersionCurve
        """
        redundant = len(self) > 1 and self[0].method in DERIVED_METHODS and self[1].method not in DERIVED_METHODS
        if redundant and self[0].method == "combined":  # of one array, which another curve need not come from
            redundant = bool(self[1].stations) and set(self[1].stations) <= {*self[0].stations, *self[0].left_out}
        curves = _without_sources(self[1:] if redundant else self)
        return average([curve for curve in curves if curve.method != "fj"] or curves)

    def plot(self, outfile: str | PathLike[str] | None = None) -> "Figure":
        """Draw a one-page summary of the curves and their evidence.

        Parameters
        ----------
        outfile : path, optional
            A file to save it to: .png, .pdf, .svg, .jpg or .eps. By default the figure is left open in Matplotlib.

        Returns
        -------
        Figure
        """
        from obspy_dispersion.plotting.summary import plot_summary

        return plot_summary(self, outfile)

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the curves, whole or not at all. The parameters are those of `DispersionCurve.write`."""
        from obspy_dispersion.io.curves import write_curves

        write_curves(self, path, format)


def _without_sources(curves: Iterable[DispersionCurve]) -> list[DispersionCurve]:
    """Without the curves of single sources that are part of a curve of several, which is among them."""
    curves = list(curves)
    wholes = [curve for curve in curves if len(curve.settings.get("sources", ())) > 1]

    def is_part(curve: DispersionCurve, whole: DispersionCurve) -> bool:
        named = curve.settings.get("of_source") in whole.settings["sources"]
        return named and curve.wave == whole.wave and _same_time(curve, whole)

    return [curve for curve in curves if not any(is_part(curve, whole) for whole in wholes)]


def _same_time(first: DispersionCurve, second: DispersionCurve) -> bool:
    """Their records overlap, for all that they say."""
    times: list[Any] = [first.starttime, second.starttime, first.endtime, second.endtime]
    return None in times or max(times[:2]) <= min(times[2:])


def independent(curves: Iterable[DispersionCurve]) -> CurveSet:
    """Without the other views of the same data that `measure` puts after its recommended curve."""
    kept: list[DispersionCurve] = []
    leads: dict[tuple[Any, ...], DispersionCurve] = {}
    for curve in _without_sources(curves):
        measurement = curve.wave, curve.kind, curve.mode, curve.settings.get("reason"), str(curve.event)
        lead = leads.setdefault(measurement, curve)
        if curve.method == lead.method and curve.method in SUMMARY_METHODS:  # the next survey's set begins
            lead = leads[measurement] = curve
        summarises = (lead.method in SUMMARY_METHODS or lead.kind == "group") and lead.valid.any()
        among = set(curve.stations) <= {*lead.stations, *lead.left_out} or lead.method == "average"
        if not (summarises and among and curve.method != lead.method and _same_time(curve, lead)):
            kept.append(curve)
    return CurveSet(kept)

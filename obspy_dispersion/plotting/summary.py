"""One page: the curves, the stations, and each method's evidence."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.dispatch.methods import METHODS
from obspy_dispersion.io.files import PathName
from obspy_dispersion.plotting import arrays, correlations, groups, shots, trains
from obspy_dispersion.plotting.curves import plot_curves
from obspy_dispersion.plotting.layout import plot_layout
from obspy_dispersion.plotting.style import View, new_figure, plain, save_figure
from obspy_dispersion.plotting.surveys import subject_text
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.diagnostics import Diagnostics

MOST_PANELS = 7  # with the curves, four rows of two fill a page

Panel = Callable[[Axes, Sequence[DispersionCurve], View], None]  # it draws the evidence of one method's curves


def _of_best(draw: Callable[[Axes, DispersionCurve, View], None]) -> Panel:
    """A panel for the curve that has the most valid points."""
    return lambda ax, curves, view: draw(ax, max(curves, key=lambda curve: curve.valid.sum()), view)


PANELS: dict[str, Panel] = {
    "wavenumber image": _of_best(arrays.plot_wavenumber_image),
    "mode image": arrays.plot_mode_image,
    "pair coherence": _of_best(arrays.plot_pair_coherence),
    "ring coefficients": _of_best(arrays.plot_ring_coefficients),
    "back azimuth": _of_best(arrays.plot_back_azimuth),
    "records": _of_best(trains.plot_record_section),
    "power": _of_best(trains.plot_power),
    "direction": _of_best(trains.plot_direction),
    "correlogram": _of_best(trains.plot_correlogram),
    "branches": _of_best(trains.plot_branches),
    "spectrum": _of_best(correlations.plot_spectrum),
    "kernels": _of_best(correlations.plot_kernels),
    "correlations": correlations.plot_pair_section,
    "group image": groups.plot_group_image,
    "gather": _of_best(shots.plot_gather),
    "shot image": _of_best(shots.plot_shot_image),
}


def _panels(curves: Sequence[DispersionCurve], view: View) -> list[Callable[[Axes], None]]:
    """The stations, then each method's evidence, in the order of the table of methods."""
    panels: list[Callable[[Axes], None]] = []
    lead = curves[0]
    if sources := shots.sources_shown(curves):  # a gather shows the layout, and each source has a row
        return [partial(_draw, PANELS[name], [curve], view) for curve in sources for name in METHODS["masw"].panels]
    placed = all(sensor.is_local or sensor.is_geographic for sensor in lead.stations)
    if placed and len(lead.stations) > (1 if lead.event else 2):
        panels.append(partial(plot_layout, curve=lead))
    wanted = [(method, name) for method in METHODS.values() for name in method.panels]
    wanted += [(method, name) for method in METHODS.values() for name in method.spare_panels]
    with_evidence = [curve for curve in curves if isinstance(curve.diagnostics, Diagnostics)]
    for method, name in wanted:
        if own := [curve for curve in with_evidence if curve.method == method.name]:
            panels.append(partial(_draw, PANELS[name], own, view))
    return panels[:MOST_PANELS]


def _draw(panel: Panel, curves: Sequence[DispersionCurve], view: View, ax: Axes) -> None:
    panel(ax, curves, view)


def plot_summary(
    curves: Sequence[DispersionCurve], outfile: PathName | None = None, *, on_screen: bool = True
) -> Figure:
    if not curves:
        raise DispersionError("there is no curve to plot")
    view = View(list(curves))
    panels = _panels(curves, view)
    # An odd panel sits beside the curves; an even number leaves them the page's width.
    beside, rest = (panels[0], panels[1:]) if len(panels) % 2 else (None, panels)
    rows = (len(rest) + 1) // 2
    figure = new_figure((10, 4.2 + 2.9 * rows), on_screen=on_screen and outfile is None)
    grid = figure.add_gridspec(1 + rows, 2, height_ratios=[1.4] + [1] * rows)
    plot_curves(shots.named_by_source(curves), figure.add_subplot(grid[0, 0] if beside else grid[0, :]), view)
    if beside:
        beside(figure.add_subplot(grid[0, 1]))
    for index, panel in enumerate(rest):
        panel(figure.add_subplot(grid[1 + index // 2, index % 2]))
    figure.suptitle(plain(_title(curves)), fontsize=11)
    if outfile is not None:
        save_figure(figure, outfile)
    return figure


def _title(curves: Sequence[DispersionCurve]) -> str:
    # Records that have no clock start at the epoch.
    times = [time for curve in curves for time in (curve.starttime, curve.endtime) if time and time.year > 1970]
    span = f"\n{min(times).datetime:%Y-%m-%d %H:%M:%S} to {max(times).datetime:%Y-%m-%d %H:%M:%S} UTC" if times else ""
    return subject_text(curves) + span

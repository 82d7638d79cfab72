"""One page: the curves, the stations, and each method's evidence."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.diagnostics import Diagnostics
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.io.files import PathName
from obspy_dispersion.plotting import arrays, correlations, groups, trains
from obspy_dispersion.plotting.curves import plot_curves
from obspy_dispersion.plotting.layout import plot_layout
from obspy_dispersion.plotting.style import View, new_figure, plain, save_figure

Panel = Callable[[Axes, DispersionCurve, View], None]

# In order of precedence; each is drawn for the best curve of its method.
PANELS: tuple[tuple[str, Panel], ...] = (
    ("esac", arrays.plot_wavenumber_image),
    ("esac", arrays.plot_pair_coherence),
    ("spac", arrays.plot_ring_coefficients),
    ("cca", arrays.plot_ring_coefficients),
    ("fk", arrays.plot_wavenumber_image),
    ("fk", arrays.plot_back_azimuth),
    ("cca", arrays.plot_back_azimuth),
    ("tripartite", trains.plot_record_section),
    ("tripartite", trains.plot_power),
    ("tripartite", trains.plot_direction),
    ("two_station", trains.plot_record_section),
    ("two_station", trains.plot_power),
    ("two_station", trains.plot_correlogram),
    ("two_station", trains.plot_branches),
    ("aki", correlations.plot_spectrum),
    ("aki", trains.plot_branches),
    ("aki", correlations.plot_kernels),
)
MOST_PANELS = 7


def _panels(curves: Sequence[DispersionCurve], view: View) -> list[Callable[[Axes], None]]:
    panels: list[Callable[[Axes], None]] = []
    lead = curves[0]
    if len(lead.stations) > (1 if lead.event else 2) and all(
        sensor.is_local or sensor.is_geographic for sensor in lead.stations
    ):
        panels.append(partial(plot_layout, curve=lead))
    for method, draw in PANELS:
        found = [curve for curve in curves if curve.method == method and isinstance(curve.diagnostics, Diagnostics)]
        if found:
            panels.append(partial(_draw, draw, max(found, key=lambda curve: curve.valid.sum()), view))
    if pairs := [curve for curve in curves if curve.method == "aki" and isinstance(curve.diagnostics, Diagnostics)]:
        panels.append(partial(correlations.plot_pair_section, curves=pairs))
    for method in ("ftan", "ifa"):
        found = [curve for curve in curves if curve.method == method and isinstance(curve.diagnostics, Diagnostics)]
        if found:
            modes = tuple(
                curve for curve in found[1:] if curve.stations == found[0].stations and curve.mode != found[0].mode
            )
            panels.append(partial(groups.plot_group_image, curve=found[0], view=view, others=modes))
    return panels[:MOST_PANELS]


def _draw(draw: Panel, curve: DispersionCurve, view: View, ax: Axes) -> None:
    draw(ax, curve, view)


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
    plot_curves(curves, figure.add_subplot(grid[0, 0] if beside else grid[0, :]), view)
    if beside:
        beside(figure.add_subplot(grid[0, 1]))
    for index, panel in enumerate(rest):
        panel(figure.add_subplot(grid[1 + index // 2, index % 2]))
    figure.suptitle(plain(_title(curves[0])), fontsize=11)
    if outfile is not None:
        save_figure(figure, outfile)
    return figure


def _title(curve: DispersionCurve) -> str:
    reason = str(curve.settings.get("reason", "Dispersion"))
    span = (
        f"\n{str(curve.starttime)[:19]} to {str(curve.endtime)[:19]} UTC".replace("T", " ", 2)
        if curve.starttime and curve.endtime
        else ""
    )
    return reason[:1].upper() + reason[1:] + span

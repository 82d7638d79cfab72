"""Each station's share of usable data, by day."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.plotting.style import plain_name

MOST_STATION_LABELS = 40  # more would overlap (by judgement)
MOST_DATE_LABELS = 6  # the same (by judgement)


def plot_coverage(ax: Axes, coverage: Mapping[str, Mapping[str, float]]) -> None:
    stations = list(coverage)
    dates = sorted({date for days in coverage.values() for date in days})
    share = np.array([[days.get(date, np.nan) for date in dates] for days in coverage.values()])
    colours = colormaps["viridis"].with_extremes(bad="white")
    image = ax.imshow(100 * share, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Windows used (%)")
    rows = spread_evenly(len(stations), MOST_STATION_LABELS)
    columns = spread_evenly(len(dates), MOST_DATE_LABELS)
    ax.set_yticks(rows, [plain_name(stations[row]) for row in rows], fontsize=8)
    ax.set_xticks(columns, [dates[column] for column in columns], fontsize=8, rotation=30, ha="right")
    legend = " (white: not running)" if np.isnan(share).any() else ""
    ax.set_title(f"Usable data by day{legend}", loc="left", fontsize=10)

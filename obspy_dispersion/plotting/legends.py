"""Legends and messages, placed where they hide no data."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.path import Path
from matplotlib.transforms import Bbox

CORNERS: Final = ("upper right", "upper left", "lower left", "lower right")
SMALL_TYPE = 8  # points
LETTER_WIDTH = 0.58  # of the type's size; the mean of English text in Matplotlib's font, with some to spare
CLEARANCE = 4  # points between a legend and the middle of a marker, which is more than any marker's radius


def title_panel(ax: Axes, title: str, pad: float | None = None) -> None:
    ax.set_title(title, loc="left", fontsize=10, pad=pad)


def place_legend(ax: Axes) -> None:
    """In a corner that is free of data, or else between the panel and its title. Call it when all is drawn."""
    count = len(ax.get_legend_handles_labels()[1])
    if not count:
        return
    if not any(isinstance(part, QuadMesh) for part in ax.collections):  # an image leaves no corner free
        settle_limits(ax)
        drawn = list(_drawn(ax))
        for corner in CORNERS:
            box = ax.legend(fontsize=SMALL_TYPE, framealpha=0.85, loc=corner).get_window_extent()
            if box.height < ax.bbox.height and _is_free(box.padded(CLEARANCE * ax.figure.dpi / 72), drawn):
                return
    style: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "columnspacing": 1, "handletextpad": 0.4}
    for columns in range(count, 0, -1):
        legend = ax.legend(fontsize=SMALL_TYPE, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **style)
        if (box := legend.get_window_extent()).width <= ax.bbox.width:
            break
    title_panel(ax, ax.get_title("left"), box.height * 72 / ax.figure.dpi + 3)


def settle_limits(ax: Axes) -> None:
    """Matplotlib leaves them until it draws, and until then data are not at their pixels."""
    ax.get_xlim()
    ax.apply_aspect()


def _drawn(ax: Axes) -> Iterator[Path]:
    """The lines, markers, error bars, bands and names, in pixels. Shading across the whole panel hides nothing."""
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata())
        apart = np.full(len(points), Path.MOVETO) if line.get_linestyle() == "None" and len(points) else None
        yield Path(points, apart)
    for part in ax.collections:
        yield from map(part.get_transform().transform_path, part.get_paths())
    for name in ax.texts:
        yield Path(name.get_window_extent().corners())


def _is_free(box: Bbox, drawn: list[Path]) -> bool:
    """Inside a closed path, which is a band, is not free."""
    return not any(
        box.count_contains(path.vertices)
        or (path.codes is None and path.intersects_bbox(box, filled=False))
        or (np.any(path.codes == Path.CLOSEPOLY) and path.intersects_bbox(box))
        for path in drawn
    )


def write_under(ax: Axes, sentences: list[str]) -> None:
    """Below the label of the x axis, and no wider than the panel."""
    letters = max(int(ax.bbox.width * 72 / ax.figure.dpi / (LETTER_WIDTH * SMALL_TYPE)), 20)
    words = "\n".join(fill(sentence, letters, max_lines=4, placeholder=" …") for sentence in sentences)
    place = {"xy": (0, 0), "xycoords": ("axes fraction", ax.xaxis.label), "xytext": (0, -5)}
    ax.annotate(words, textcoords="offset points", va="top", size=SMALL_TYPE, **place)  # type: ignore[arg-type]

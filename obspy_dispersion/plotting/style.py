"""What all figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.files import PathName, atomic
from obspy_dispersion.plotting.legends import place_legend, title_panel
from obspy_dispersion.results.curve import DispersionCurve

FLAGGED = "0.72"
REJECTED = "#c0392b"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
LONGEST_NAME = 40  # characters of a user's name for something; more would crowd out the panel (by judgement)


def plain(text: str) -> str:
    """A user's text as it can be drawn: dollar signs are no mathematics, and a letter that no font has is its code."""
    if not (text.isascii() and text.isprintable()):
        families = (font_manager.FontProperties(family=[name]) for name in rcParams["font.family"])
        fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]

        def drawable(letter: str) -> bool:
            return letter == "\n" or any(font.get_char_index(ord(letter)) for font in fonts)

        text = "".join(letter if drawable(letter) else ascii(letter)[1:-1] for letter in text)
    return text.replace("$", r"\$")


def plain_name(name: str) -> str:
    """On one line, and not too long."""
    name = plain(" ".join(name.split()))
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def length_unit(metres: float) -> tuple[float, str]:
    return (1000, "km") if metres > 5000 else (1, "m")


def new_figure(size: tuple[float, float], *, on_screen: bool) -> Figure:
    """A figure for a file stays out of pyplot, so that it needs no display and is freed with its last reference."""
    if not on_screen:
        return Figure(figsize=size, layout="constrained")
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


@contextmanager
def drawing(target: Axes | PathName | None, size: tuple[float, float]) -> Iterator[Axes]:
    """The axes given, or new ones: on screen, or saved afterwards if `target` names a file."""
    if not isinstance(target, str | PathLike):
        yield target or new_figure(size, on_screen=True).subplots()
        return
    figure = new_figure(size, on_screen=False)
    yield figure.subplots()
    save_figure(figure, target)


def figure_format(path: PathName) -> str:
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise FormatError(f"{path}: the suffix names no format of figure. Use one of {', '.join(FIGURE_SUFFIXES)}")
    return Path(path).suffix[1:].lower()


def save_figure(figure: Figure, path: PathName, dpi: int = 150) -> None:
    format = figure_format(path)
    with atomic(path) as file:
        figure.savefig(file, format=format, dpi=dpi)


def _tick_steps(decades: float) -> tuple[float, ...]:
    """The ticks within a decade: the wider the axis, the fewer."""
    if decades < 1:
        return (1, 1.5, 2, 3, 4, 5, 6, 8)
    if decades < 1.6:
        return (1, 2, 3, 5)
    return (1, 2, 5) if decades < 3 else (1,)


def log_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis with plain numbers."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = ax.xaxis if which == "x" else ax.yaxis
    decades = abs(np.log10(high / low))
    axis.set_major_locator(ticker.LogLocator(subs=_tick_steps(decades)) if decades > 0.4 else ticker.MaxNLocator(6))
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(ticker.NullFormatter())


class View:
    """The axes on which curves are shown: their range, frequency or period, and m/s or km/s."""

    def __init__(self, curves: list[DispersionCurve]) -> None:
        anything_valid = any(curve.valid.any() for curve in curves)
        shown = [curve.valid if anything_valid else np.isfinite(curve.velocity) for curve in curves]
        frequency = np.concatenate([curve.frequency[mask] for curve, mask in zip(curves, shown, strict=True)])
        velocity = np.concatenate([curve.velocity[mask] for curve, mask in zip(curves, shown, strict=True)])
        everywhere = np.concatenate([curve.frequency for curve in curves])
        if not velocity.size:
            frequency = everywhere if everywhere.size else np.ones(1)
            velocity = np.array([100.0, 1000.0])
            everywhere = frequency
        self.band = (
            max(frequency.min() / 1.5, everywhere.min() / 1.05),
            min(frequency.max() * 1.5, everywhere.max() * 1.05),
        )
        low, high = (velocity.min(), velocity.max()) if anything_valid else np.percentile(velocity, [15, 85])
        margin = max(1.08, (high / low) ** 0.25)
        self.velocities = low / margin, high * margin
        self.by_period = np.median(frequency) < 0.5
        self.unit = 1000.0 if self.by_period and low > 1000 else 1.0
        kinds = {curve.kind for curve in curves}
        self.name = f"{kinds.pop().capitalize()} velocity" if len(kinds) == 1 else "Velocity"
        if all(curve.effective for curve in curves):
            self.name = "Effective phase velocity"

    def x(self, frequency: Any) -> Any:
        return 1 / frequency if self.by_period else frequency

    def frame_x(self, ax: Axes) -> None:
        log_axis(ax, "x", *sorted(self.x(limit) for limit in self.band))
        ax.set_xlabel("Period (s)" if self.by_period else "Frequency (Hz)")

    def frame(self, ax: Axes, velocities: tuple[float, float] | None = None) -> None:
        self.frame_x(ax)
        low, high = (limit / self.unit for limit in velocities or self.velocities)
        if high > 8 * low:
            log_axis(ax, "y", low, high)
        ax.set(ylim=(low, high), ylabel=f"{self.name} ({'km/s' if self.unit > 1 else 'm/s'})")


def label_panel(ax: Axes, title: str) -> None:
    """Add the title, the grid and the legend."""
    title_panel(ax, plain(title))
    ax.grid(alpha=0.25)
    place_legend(ax)

"""An image of frequency against velocity, from one that is stored against wavenumber."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.plotting.style import View
from obspy_dispersion.results.curve import DispersionCurve

IMAGE_ROWS = 300  # of velocity; about a panel's height in pixels


def draw_image(ax: Axes, x: Array, velocity: Array, image: Array, label: str) -> None:
    """`image` is (x, velocity), from 0 to 1."""
    if x.size == 1:  # a lone column would have no width
        x, image = x * np.array([0.99, 1.01]), np.repeat(image, 2, axis=0)
    mesh = ax.pcolormesh(x, velocity, image.T, vmin=0, vmax=1, cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, pad=0.01, label=label)


def draw_wavenumber_image(
    ax: Axes, curve: DispersionCurve, view: View, image: Array, label: str, margin: float
) -> None:
    """With its wavelength limits and its frame, which is wider than the view's by the factor `margin`."""
    low, high = view.velocities[0] / margin, view.velocities[1] * margin
    velocity = np.geomspace(low, high, IMAGE_ROWS)
    rows = [
        np.interp(2 * np.pi * at / velocity, curve.diagnostics.wavenumber, row, left=np.nan, right=np.nan)
        for at, row in zip(curve.frequency, image, strict=True)
    ]
    draw_image(ax, view.x(curve.frequency), velocity / view.unit, np.array(rows), label)
    draw_wavelength_limits(ax, curve, view)
    view.frame(ax, (low, high))


def draw_wavelength_limits(ax: Axes, curve: DispersionCurve, view: View) -> None:
    halo = [withStroke(linewidth=2.4, foreground="white")]  # black alone is lost on dark blue
    for limit, style in zip(curve.diagnostics.wavelength_limits, ("--", ":"), strict=True):
        label = f"λ = {limit:.0f} m" if limit > 10 else f"λ = {limit:.2g} m"
        velocity = limit * curve.frequency / view.unit
        ax.plot(view.x(curve.frequency), velocity, style, c="black", lw=1.2, label=label, path_effects=halo)

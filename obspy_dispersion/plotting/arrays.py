"""The evidence behind an array's curve: coefficients with their fits, and the image."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.special import j0

from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.plotting.curves import draw_mode_picks
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, View, label_panel
from obspy_dispersion.results.curve import DispersionCurve

MOST_RINGS = 4  # more would crowd the panel (by judgement)


def plot_ring_coefficients(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    x = view.x(curve.frequency)
    rings = spread_evenly(evidence.radius.size, MOST_RINGS)
    for ring, colour in zip(rings, COLOURS, strict=False):
        valid = evidence.flags[ring] == 0
        observed = evidence.coefficient[ring]
        ax.plot(x[~valid], observed[~valid], ".", c=FLAGGED, ms=4)
        ax.plot(x[valid], observed[valid], "o", c=colour, ms=3.5, label=f"r = {evidence.radius[ring]:.3g} m")
        ax.plot(x, evidence.fitted[ring], c=colour, lw=1)
    view.frame_x(ax)
    if curve.method == "spac":
        ax.set(ylabel="ρ", ylim=(-0.6, 1.05))
    else:
        ax.set(ylabel="G₀₀ / G₁₁", yscale="log")
    label_panel(ax, f"{curve.method.upper()} coefficients, and the curve's fit")


def plot_pair_coherence(ax: Axes, curve: DispersionCurve, view: View) -> None:
    """All pairs at all valid frequencies fall on one function of kr if the curve is right."""
    evidence = curve.diagnostics
    rows = curve.valid if curve.valid.any() else np.isfinite(curve.velocity)
    pairs = slice(evidence.distance.size // 2 if curve.wave == "love" else 0, None)
    kr = np.outer(2 * np.pi / curve.wavelength[rows], evidence.distance[pairs]).ravel()
    every = slice(None, None, 1 + kr.size // 4000)
    ax.plot(
        kr[every], evidence.coherence[rows, pairs].ravel()[every], ".", ms=2, c=COLOURS[0], alpha=0.5, label="pairs"
    )
    top = min(16, kr.max(initial=1))
    if curve.wave == "love":
        ax.plot(kr[every], evidence.fitted[rows, pairs].ravel()[every], ".", ms=1, c="black", label="fit")
    else:
        ax.plot(np.linspace(0, top, 200), j0(np.linspace(0, top, 200)), c="black", lw=1.2, label="J₀(kr)")
    ax.set(xlim=(0, top), xlabel="kr", ylabel="Re γ" + (", transverse" if curve.wave == "love" else ""))
    label_panel(ax, "ESAC coherence of the pairs")


def _draw_wavelength_limits(ax: Axes, curve: DispersionCurve, view: View) -> None:
    frequency = curve.frequency
    for limit, style in zip(curve.diagnostics.wavelength_limits, ("--", ":"), strict=True):
        label = f"λ = {limit:.0f} m" if limit > 10 else f"λ = {limit:.2g} m"
        ax.plot(view.x(frequency), limit * frequency / view.unit, style, c="black", lw=1.2, label=label)


def plot_mode_image(ax: Axes, curves: Sequence[DispersionCurve], view: View) -> None:
    """The first curve's image, with the picks of each mode in it."""
    first = curves[0]
    evidence = first.diagnostics
    low, high = view.velocities[0] / 1.1, view.velocities[1] * 1.3
    # The square root lets a weak overtone show beside the fundamental.
    x, velocity, amplitude = view.x(first.frequency), evidence.velocity / view.unit, np.sqrt(evidence.image.T)
    mesh = ax.pcolormesh(x, velocity, amplitude, vmin=0, vmax=1, cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, pad=0.01, label="relative amplitude")
    _draw_wavelength_limits(ax, first, view)
    draw_mode_picks(
        ax, [curve for curve in curves if (curve.stations, curve.wave) == (first.stations, first.wave)], view
    )
    view.frame(ax, (low, high))
    label_panel(ax, "Frequency–Bessel image and each mode's picks")


def plot_wavenumber_image(ax: Axes, curve: DispersionCurve, view: View) -> None:
    evidence = curve.diagnostics
    frequency = curve.frequency
    low, high = view.velocities[0] / 1.3, view.velocities[1] * 1.3
    velocity = np.geomspace(low, high, 240)
    image = np.array(
        [
            np.interp(2 * np.pi * at / velocity, evidence.wavenumber, row, left=np.nan, right=np.nan)
            for at, row in zip(frequency, evidence.image, strict=True)
        ]
    )
    mesh = ax.pcolormesh(
        view.x(frequency), velocity / view.unit, image.T, vmin=0, vmax=1, cmap="Blues", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, pad=0.01, label="relative power" if curve.method == "fk" else "variance reduction")
    _draw_wavelength_limits(ax, curve, view)
    ax.plot(
        view.x(frequency[curve.valid]), curve.velocity[curve.valid] / view.unit, "o", ms=3, c=COLOURS[4], label="picks"
    )
    view.frame(ax, (low, high))
    label_panel(ax, f"{'f-k' if curve.method == 'fk' else 'ESAC'} image and wavelength limits")


def plot_back_azimuth(ax: Axes, curve: DispersionCurve, view: View) -> None:
    assert curve.back_azimuth is not None
    ax.plot(view.x(curve.frequency[~curve.valid]), curve.back_azimuth[~curve.valid], ".", c=FLAGGED)
    ax.plot(view.x(curve.frequency[curve.valid]), curve.back_azimuth[curve.valid], "o", ms=4, c=COLOURS[0])
    view.frame_x(ax)
    ax.set(ylim=(0, 360), yticks=range(0, 361, 90), ylabel="Back azimuth (°)")
    label_panel(ax, f"Direction of the strongest waves ({curve.method})")

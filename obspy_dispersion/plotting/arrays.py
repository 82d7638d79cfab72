"""The evidence behind an array's curve: coefficients with their fits, and the image."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.special import j0

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.plotting.curves import draw_mode_picks
from obspy_dispersion.plotting.images import draw_image, draw_wavelength_limits, draw_wavenumber_image
from obspy_dispersion.plotting.style import COLOURS, FLAGGED, View, label_panel
from obspy_dispersion.results.curve import DispersionCurve

MOST_RINGS = 4  # more would crowd the panel (by judgement)
FASTEST_FADE = 15  # the fastest wave in ESAC's image is drawn at most 1/√(1 + this) as dark as the best (by judgement)
LEAST_CONTRAST = 0.03  # of the least misfit; a smaller rise is not stretched into a ridge (by judgement)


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
        # A small ring's coefficients all lie just under 1.
        lowest = np.nanmin(evidence.coefficient[rings], initial=0.99)
        ax.set(ylabel="ρ", ylim=(1 - 1.1 * (1 - lowest), 1 + 0.05 * (1 - lowest)) if lowest > 0.5 else (-0.6, 1.05))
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


def plot_mode_image(ax: Axes, curves: Sequence[DispersionCurve], view: View) -> None:
    """The first curve's image, with the picks of each mode in it."""
    first = curves[0]
    evidence = first.diagnostics
    low, high = view.velocities[0] / 1.1, view.velocities[1] * 1.3
    # The square root lets a weak overtone show beside the fundamental.
    draw_image(
        ax, view.x(first.frequency), evidence.velocity / view.unit, np.sqrt(evidence.image), "relative amplitude"
    )
    draw_wavelength_limits(ax, first, view)
    draw_mode_picks(
        ax, [curve for curve in curves if (curve.stations, curve.wave) == (first.stations, first.wave)], view
    )
    view.frame(ax, (low, high))
    label_panel(ax, "Frequency–Bessel image and each mode's picks")


def fit_quality(variance_reduction: Array) -> Array:
    """The variance reduction at each frequency's best wavenumber, fading as the misfit rises above that one's.

    Waves far longer than the array leave all pairs coherent, so any velocity explains nearly all of the variance.
    What is left over still tells the velocities apart.
    """
    explained = np.nan_to_num(variance_reduction.astype(float))
    least = np.maximum(1 - explained.max(axis=1, keepdims=True), np.finfo(np.float32).eps)
    excess = explained.max(axis=1, keepdims=True) - explained
    at_fastest = np.take_along_axis(excess, np.argmax(explained > 0, axis=1)[:, None], axis=1)
    scale = np.clip(at_fastest / FASTEST_FADE, LEAST_CONTRAST * least, least)
    return explained / np.sqrt(1 + excess / scale)


def plot_wavenumber_image(ax: Axes, curve: DispersionCurve, view: View) -> None:
    image = curve.diagnostics.image
    image, label = (image, "relative power") if curve.method == "fk" else (fit_quality(image), "quality of fit")
    draw_wavenumber_image(ax, curve, view, image, label, margin=1.3)
    x, velocity = view.x(curve.frequency[curve.valid]), curve.velocity[curve.valid] / view.unit
    ax.plot(x, velocity, "o", ms=3, c=COLOURS[4], label="picks")
    label_panel(ax, f"{'f-k' if curve.method == 'fk' else 'ESAC'} image and wavelength limits")


def plot_back_azimuth(ax: Axes, curve: DispersionCurve, view: View) -> None:
    assert curve.back_azimuth is not None
    ax.plot(view.x(curve.frequency[~curve.valid]), curve.back_azimuth[~curve.valid], ".", c=FLAGGED)
    ax.plot(view.x(curve.frequency[curve.valid]), curve.back_azimuth[curve.valid], "o", ms=4, c=COLOURS[0])
    view.frame_x(ax)
    ax.set(ylim=(0, 360), yticks=range(0, 361, 90), ylabel="Back azimuth (°)")
    label_panel(ax, f"Direction of the strongest waves ({curve.method})")

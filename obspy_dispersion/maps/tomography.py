"""A map of velocity from curves between pairs."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike

import numpy as np
from scipy import ndimage

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.maps.paths import Paths, paths_at
from obspy_dispersion.maps.smoothing import fitted_field, station_groups
from obspy_dispersion.numerics.grids import spread_evenly
from obspy_dispersion.numerics.rays import Grid
from obspy_dispersion.numerics.robust import small_sample
from obspy_dispersion.numerics.slowness_field import MOST_PATHS_JUDGED, FieldFit
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.curveset import CurveSet
from obspy_dispersion.results.velocity_map import VelocityMap

NODES_PER_PATH = 10  # so that the paths limit the resolution, and not the grid (by judgement)
NODE_COUNTS = (150, 2000)  # the fewest and the most; time grows with the cube of the count
FEW_STATIONS = 10  # with fewer, trials on random ground found the 95% interval to hold at under 80% of nodes at times
GAUSSIAN_WIDTH = float(np.sqrt(8 * np.log(2)))  # the full width at half height, in standard deviations


@public()
def velocity_map(curves: Iterable[DispersionCurve | CurveSet], frequency: float) -> VelocityMap:
    """A map of phase or group velocity at one frequency, from the curves of many paths.

    Each path's slowness is the mean, along a straight ray or a great circle, of a Gaussian field with the covariance
    ``spread² exp(−distance / length)`` and an unknown mean (Tarantola and Valette 1982). The grid follows from the
    paths. The spread, the length and the paths' error beyond their own `sigma` are those that best predict each
    station's paths from the others. A path that is missed by over 4 standard deviations, and 1%, is left out and named.

    Rays do not bend, and the ground is isotropic. So strong contrasts come out blurred, and slow bodies too weak.

    Parameters
    ----------
    curves : CurveSet, or iterable of DispersionCurve or CurveSet
        Of one wave, kind and mode, from `measure` or `read_curves`. Curves between two stations are used, and
        group velocities from an earthquake to a station. Others, such as a network's average, are passed over.
    frequency : float
        In Hz. A curve takes part if it is valid there.

    Returns
    -------
    VelocityMap

    Raises
    ------
    DispersionError
        If fewer than 6 paths are valid, or the curves mix waves, kinds or modes.

    Examples
    --------
    >>> import itertools, pathlib, obspy_dispersion as od
    >>> pairs = itertools.combinations(itertools.product(range(0, 500, 100), repeat=2), 2)
    >>> rows = [f"{x1},{y1},{x2},{y2},5,{300 + (x1 + x2) / 20}" for (x1, y1), (x2, y2) in pairs]
    >>> _ = pathlib.Path("paths.csv").write_text("\\n".join(["x1,y1,x2,y2,frequency,velocity", *rows]))
    >>> od.velocity_map(od.read_curves("paths.csv"), 5).at(x=[100, 300], y=200).round().tolist()
    [310.0, 330.0]
    """
    frequency = positive("frequency", frequency)
    if isinstance(curves, str | PathLike) or not isinstance(curves, Iterable):
        raise DispersionError(f"velocity_map takes curves, from measure or read_curves; not a {type(curves).__name__}")
    paths = paths_at(CurveSet(curve for item in curves for curve in _members(item)), frequency)
    grid = Grid.around(paths.ends, paths.geographic, int(np.clip(NODES_PER_PATH * len(paths.ends), *NODE_COUNTS)))
    smoothing, fit = fitted_field(paths, grid)
    kept, outliers = np.flatnonzero(smoothing.kept), np.flatnonzero(~smoothing.kept)
    coverage = np.ravel((fit.rays[kept] > 0).sum(axis=0)).reshape(grid.shape)
    slowness = fit.nodes.reshape(grid.shape)
    slowness = np.where(_constrained(coverage) & (slowness > 0), slowness, np.nan)
    if np.isnan(slowness).all():
        raise UnsuitableError("no field fits these paths. Check their positions and the units of their velocities")
    judged = kept[spread_evenly(kept.size, MOST_PATHS_JUDGED)]
    # Where held-out stations are missed by more than the field expects, its errors are too small by as much.
    miss, expected = fit.group_misses(station_groups(paths, smoothing.kept))
    stations = len(np.unique(paths.ends[kept].reshape(-1, 2), axis=0))
    inflation = np.sqrt(max(np.mean(miss**2 / expected), 1)) * small_sample(stations - 3)
    few = f"With only {stations} stations the smoothing is ill determined, and sigma may be too small."
    typical = np.median(paths.slowness)
    return VelocityMap(
        frequency=frequency,
        wave=paths.wave,
        kind=paths.kind,
        mode=paths.mode,
        geographic=paths.geographic,
        x=grid.x,
        y=grid.y,
        velocity=1 / slowness,
        sigma=inflation * fit.sigma.reshape(grid.shape) / slowness**2,
        resolution=np.where(np.isnan(slowness), np.nan, _averaging_width(fit, grid)),
        coverage=coverage,
        paths=_on_grid(paths.ends[kept], grid),
        rejected=_reasons(paths, fit, outliers),
        left_out=_on_grid(paths.ends[outliers], grid),
        held_out_error=float(np.sqrt(np.mean((fit.without_each(judged)[0] / paths.slowness[judged] - 1) ** 2))),
        settings={
            "correlation_length": smoothing.correlation_length,
            "spread": smoothing.spread / typical,
            "scatter": smoothing.scatter / typical,
            "length_power": smoothing.length_power,
            "version": VERSION,
        },
        notes=(*paths.notes, few) if stations < FEW_STATIONS else paths.notes,
    )


def _members(item: DispersionCurve | CurveSet) -> Iterable[DispersionCurve]:
    return item if isinstance(item, CurveSet) else [item]


def _constrained(coverage: Array) -> Array:
    """The nodes beside a ray, and those in gaps of up to two nodes between such."""
    return ndimage.binary_closing(np.pad(coverage > 0, 1), np.ones((3, 3)))[1:-1, 1:-1]


def _averaging_width(fit: FieldFit, grid: Grid) -> Array:
    """The full width at half height of the Gaussian that is as concentrated as each node's weights.

    Away from the rays the weights can be narrow and lie elsewhere. So the width is at least the diameter of the
    circle about the node that holds half of their power.
    """
    power = fit.resolution**2 / grid.areas()
    total = power.sum(axis=1)  # of a Gaussian, 1 / (4π σ²)
    separations = grid.separations()
    order = np.argsort(separations, axis=1)
    within = np.cumsum(np.take_along_axis(power, order, axis=1), axis=1)
    nodes = np.arange(grid.size)
    radius = separations[nodes, order[nodes, np.argmax(within >= total[:, None] / 2, axis=1)]]
    width = np.maximum(GAUSSIAN_WIDTH / np.sqrt(4 * np.pi * total), 2 * radius)
    return np.maximum(width, grid.cell).reshape(grid.shape)


def _on_grid(ends: Array, grid: Grid) -> Array:
    return np.stack([grid.own_x(ends[..., 0]), ends[..., 1]], axis=-1)


def _reasons(paths: Paths, fit: FieldFit, outliers: Array) -> dict[str, str]:
    reasons: dict[str, str] = {}
    for index, predicted in zip(outliers, fit.rays[outliers] @ fit.nodes, strict=True):
        name = paths.names[index]
        if name in reasons:  # a station that moved, or two of one name
            name += f" ({len(reasons) + 1})"
        reasons[name] = f"{1 / paths.slowness[index]:.4g} m/s, where the other paths give {1 / predicted:.4g}"
    return reasons

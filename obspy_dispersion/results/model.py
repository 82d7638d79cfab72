"""Layered ground."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import DispersionError, warn
from obspy_dispersion.core.frozen import Frozen
from obspy_dispersion.core.terms import SLOWEST_IN_METRES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SITE_DEPTH = 30.0  # m, as in Vs30
LEAST_DENSITY = 30.0  # kg/m³; lighter than snow, and heavier than anything is in g/cm³
# Density (kg/m³) against Vs (m/s), from soft soil to the mantle. A curve depends on it only weakly
# (by judgement).
DENSITIES = {100: 1700, 200: 1850, 500: 2050, 1000: 2300, 2500: 2550, 3500: 2750, 3900: 2950, 4500: 3330}


def usual_density(vs: Array) -> Array:
    return np.interp(vs, list(DENSITIES), list(DENSITIES.values()))


def vp_over_vs(poisson: Any) -> Any:
    return np.sqrt((1 - poisson) / (0.5 - poisson))


def time_averaged(thickness: Array, vs: Array, depth: Array) -> Array:
    """The mean Vs to each `depth`, as (..., depth), of layers (..., layer) whose last has no end."""
    top = np.cumsum(thickness, axis=-1) - thickness
    below_top = np.maximum(depth[:, None] - top[..., None, :], 0)
    within = -np.diff(below_top, append=0)
    return depth / np.sum(within / vs[..., None, :], axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class VelocityModel(Frozen):
    """Flat layers over a half-space, from the top.

    Parameters
    ----------
    thickness : array_like
        In m. That of the half-space may be left out, and is kept as 0.
    vs : array_like
        In m/s, the half-space's last. A layer with 0 is a fluid.
    vp : array_like, optional
        In m/s. By default √3 Vs.
    density : array_like, optional
        In kg/m³. By default it follows Vs.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> round(od.VelocityModel([25], [200, 1000], [500, 2000], [1900, 2500]).vs30, 1)
    230.8
    """

    thickness: Array
    vs: Array
    vp: Array = None  # type: ignore[assignment]
    density: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        try:
            thickness, vs = (np.array(values, float, ndmin=1) for values in (self.thickness, self.vs))
            vp, density = (
                np.broadcast_to(np.array(default if values is None else values, float), vs.shape)
                for values, default in ((self.vp, np.sqrt(3) * vs), (self.density, usual_density(vs)))
            )
        except (TypeError, ValueError):
            raise DispersionError("vs, vp and density must be numbers, one for each layer") from None
        if vs.ndim != 1 or not vs.size or thickness.shape not in ((vs.size,), (vs.size - 1,)):
            raise DispersionError(f"{vs.size} layers need {vs.size - 1} thicknesses, as the last is the half-space")
        thickness = np.append(thickness[: vs.size - 1], 0)
        finite = np.isfinite(thickness + vs + vp + density)
        physical = finite & (vs >= 0) & (vp > vs * np.sqrt(4 / 3)) & (density > 0)
        physical[:-1] &= thickness[:-1] > 0
        if not physical.all():
            raise DispersionError(
                f"layer {physical.argmin() + 1} of the model is not physical: it needs a positive thickness and "
                "density, Vs of 0 or more, and Vp above 1.155 Vs. The order is thickness, vs, vp, density"
            )
        if vs.max() and (vs.max() < SLOWEST_IN_METRES or density.max() < LEAST_DENSITY):
            warn("this model looks like km/s or g/cm³. Its units are m, m/s and kg/m³")
        for name, values in (("thickness", thickness), ("vs", vs), ("vp", vp), ("density", density)):
            object.__setattr__(self, name, values.copy())
        super().__post_init__()

    if TYPE_CHECKING:

        def __init__(
            self, thickness: ArrayLike, vs: ArrayLike, vp: ArrayLike | None = None, density: ArrayLike | None = None
        ) -> None: ...

    @property
    def depth(self) -> Array:
        """Of the top of each layer."""
        return np.append(0, np.cumsum(self.thickness[:-1]))

    @property
    def vs30(self) -> float:
        """The mean Vs to 30 m."""
        return self.mean_vs(SITE_DEPTH)

    def mean_vs(self, depth: float) -> float:
        """`depth`, in m, over the time that a shear wave takes to reach it. In m/s; 0 if a fluid is in the way."""
        depth = positive("depth", depth)
        crossed = self.depth < depth
        if not self.vs[crossed].all():
            return 0.0
        return float(time_averaged(self.thickness[crossed], self.vs[crossed], np.array([depth]))[0])

    def vs_at(self, depth: ArrayLike) -> Any:
        """Vs in m/s, at each `depth` in m."""
        return self.vs[np.maximum(np.searchsorted(self.depth, depth, "right") - 1, 0)]

    def plot(self, ax: "Axes | str | PathLike[str] | None" = None) -> "Axes":
        """Draw Vs against depth.

        Parameters
        ----------
        ax : Axes or path, optional
            The axes to draw on, or the name of a file to draw to. By default a new figure.

        Returns
        -------
        Axes
        """
        from obspy_dispersion.plotting.profiles import plot_model

        return plot_model(self, ax)

    def write(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Save the model, whole or not at all.

        Parameters
        ----------
        path : path
            The file's name.
        format : {'geopsy', 'model96'}, optional
            By default the suffix chooses: .txt or .model for Geopsy, and .mod for Herrmann's model96.
        """
        from obspy_dispersion.io.models import write_model

        write_model(self, path, format)

    def _repr_html_(self) -> str:
        from obspy_dispersion.plotting.notebook import model_html

        return model_html(self)

    def __repr__(self) -> str:
        titles = ("depth (m)", "thickness (m)", "Vs (m/s)", "Vp (m/s)", "density (kg/m3)")
        return "\n".join(
            "  ".join(cell.rjust(len(title)) for cell, title in zip(row, titles, strict=True))
            for row in (titles, *layer_rows(self))
        )


def layer_rows(model: VelocityModel) -> list[tuple[str, ...]]:
    """Depth, thickness, Vs, Vp and density as text. Lengths share their decimals, enough for the thinnest layer."""
    decimals = max(1, 1 - int(np.floor(np.log10(model.thickness[:-1].min(initial=1)))))
    return [
        (
            f"{depth:.{decimals}f}",
            f"{thickness:.{decimals}f}" if thickness else "half-space",
            *(f"{each:.0f}" for each in rest),
        )
        for depth, thickness, *rest in zip(model.depth, model.thickness, model.vs, model.vp, model.density, strict=True)
    ]

"""The exact curves of a layered model, through disba."""

from __future__ import annotations

from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose, whole
from obspy_dispersion.core.errors import DispersionError
from obspy_dispersion.core.public import public
from obspy_dispersion.core.terms import KINDS, WAVES
from obspy_dispersion.core.version import VERSION
from obspy_dispersion.ground.compiled import import_compiled
from obspy_dispersion.ground.wavefield import mode_gradients
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.model import VelocityModel

# Steps of the root search, as shares of the slowest Vs. disba's own 5 m/s jumps modes on soft ground.
FINE_STEP = 5e-4  # for a result (by judgement)
SEARCH_STEP = 6e-3  # within a search over models (by judgement)
WIDEST_RANGE = 10.0  # of Vs; past it the step grows, so that one slow layer cannot stall the search (by judgement)
# Of the fastest Vs. disba looks for the next mode a hundredth of a step above a root that is good to 1e-6, and with
# a finer step finds the same root again.
OVERTONE_STEP = 1.25e-4
GROUP_STEP = 0.004  # relative, in frequency; disba's roots are good to 1e-6


def disba() -> ModuleType:
    return import_compiled("disba", "the exact curve of a layered model")


def _phase(layers: Array, frequency: Array, wave: str, mode: int, step: float, thorough: bool) -> Array:
    """NaN where the mode does not exist. `frequency` ascends, with no repeats."""
    library = disba()
    thickness, vs, vp, density = layers
    # In units of the slowest Vs, no solid is slow enough for disba to take it for water.
    unit = vs[vs > 0].min()
    contrast = vs.max() / unit
    step = max(step * max(1, contrast / WIDEST_RANGE), OVERTONE_STEP * contrast * bool(mode))
    solver = library.PhaseDispersion(thickness / unit, vp / unit, vs / unit, density / 1000, dc=float(step))

    def solve(period: Array) -> Array:
        try:
            found = solver(period, mode, wave).velocity
        except (library.DispersionError, ZeroDivisionError):
            # One period with no root fails them all, so the rest are tried in halves.
            half = period.size // 2
            return (
                np.append(solve(period[:half]), solve(period[half:]))
                if thorough and half
                else np.full(period.size, np.nan)
            )
        return np.append(found, np.full(period.size - found.size, np.nan))  # an overtone ends at its cut-off

    velocity = unit * solve(1 / frequency[::-1])[::-1]
    return np.where(velocity <= vs[-1], velocity, np.nan)  # a faster root leaks into the half-space


def _needed_frequencies(frequency: Array, kind: str) -> Array:
    return frequency if kind == "phase" else np.outer([1 - GROUP_STEP, 1 + GROUP_STEP], frequency).ravel()


class Mode:
    """One mode's phase or group `velocity`, which is NaN where it does not exist.

    Unless `thorough`, the root search is coarse and gives up at once, as a search over models needs.
    """

    def __init__(
        self, layers: Array, frequency: Array, wave: str, kind: str, mode: int, *, thorough: bool = True
    ) -> None:
        self._layers = layers
        self._wave = wave
        self._kind = kind
        self._frequency = _needed_frequencies(frequency, kind)
        step = FINE_STEP if thorough else SEARCH_STEP / (1 + 2 * bool(mode))
        distinct, place = np.unique(self._frequency, return_inverse=True)
        self.velocity = self._phase = _phase(layers, distinct, wave, mode, step, thorough)[place]
        if kind == "group":
            below, above = (self._frequency / self._phase).reshape(2, -1)
            self.velocity = 2 * GROUP_STEP * frequency / np.where(above > below, above - below, np.nan)

    def by_layers(self) -> Array:
        """The derivatives of ln `velocity` by the logarithm of each entry of the layers, as (frequency, 4, layer)."""
        found = np.isfinite(self._phase)
        gradients = np.zeros((found.size, *self._layers.shape))
        gradients[found] = mode_gradients(self._layers, self._frequency[found], self._phase[found], self._wave)
        if self._kind == "phase":
            return gradients
        # U = Δf / Δ(f/c)
        cycles = (self._frequency / self._phase).reshape(2, -1, 1, 1)
        change = cycles * gradients.reshape(2, -1, *self._layers.shape)
        return np.nan_to_num(ratio(change[1] - change[0], cycles[1] - cycles[0]))


def solid_layers(model: VelocityModel, wave: str) -> Array:
    """The rows thickness, Vs, Vp and density of what the wave feels: down to the first buried fluid."""
    if not isinstance(model, VelocityModel):
        raise DispersionError(f"model must be a VelocityModel, not {type(model).__name__}")
    first = int(wave == "love" and model.vs[0] == 0)  # Love waves do not enter water
    last = 1 + int(np.append(model.vs[1:], 0).argmin())
    if not model.vs[first:last].any():
        raise DispersionError("the model has no solid layer at or just under its surface")
    return np.array([model.thickness, model.vs, model.vp, model.density])[:, first:last].copy()


def land_layers(model: VelocityModel, wave: str) -> Array:
    """As `solid_layers`, for the wavefield, which is that of a free and solid surface."""
    layers = solid_layers(model, wave)
    if not layers[1].all():
        raise DispersionError("the wavefield under water is not modelled. Use forward, which gives each mode")
    return layers


@public()
def forward(
    model: VelocityModel, frequency: ArrayLike, *, wave: str | None = None, kind: str = "phase", mode: int = 0
) -> DispersionCurve:
    """The exact curve of one mode of a flat, elastic model, from disba's roots of its period equation.

    It needs the `invert` extra.

    Parameters
    ----------
    model : VelocityModel
        The top layer may be water. A deeper fluid, such as the outer core, ends the model.
    frequency : array_like
        In Hz.
    wave : {'rayleigh', 'love'}, optional
        By default Rayleigh.
    kind : {'phase', 'group'}, default 'phase'
        Which velocity to give.
    mode : int, default 0
        0 is the fundamental.

    Returns
    -------
    DispersionCurve
        A point for each frequency. Where the mode does not exist it is NaN, and flagged.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> od.forward(od.VelocityModel([], [1000]), [5]).velocity.round(1).tolist()  # Rayleigh's 0.9194 Vs
    [919.4]
    """
    wave = choose("wave", wave or "rayleigh", WAVES)
    kind = choose("kind", kind, KINDS)
    mode = whole("mode", mode)
    layers = solid_layers(model, wave)
    frequency = DispersionCurve(np.atleast_1d(frequency), np.ones(np.size(frequency))).frequency
    velocity = Mode(layers, frequency, wave, kind, mode).velocity if frequency.size else frequency
    flags = flag_where(np.isnan(velocity), Flag.NO_MODE)
    return DispersionCurve(
        frequency,
        velocity,
        kind=kind,
        wave=wave,
        mode=mode,
        flags=flags,
        method="forward",
        settings={"version": VERSION},
    )

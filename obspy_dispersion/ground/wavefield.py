"""The wavefield of forces on the surface of damped layers, over frequency and wavenumber.

It needs no roots and no mode numbers: each mode, leaky ones too, is a peak of the surface's flexibility F.
"""

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ground.compiled import kernel

QUALITY = 25.0  # Q, usual for soil. It sets the width of the peaks, and hardly their weights, as it is alike for all
ELASTIC = 1e9  # a Q that moves no root, and keeps the kernel regular where c equals a layer's velocity
# In ln k. A peak of Im² F is 1/(2Q) wide or more, and its sum over such steps then errs by under 2%.
WAVENUMBER_STEP = 0.018
SLOWEST_WAVE = 0.75  # of the least Vs: Rayleigh's velocity is 0.87 of it or more, and its peak has flanks
FASTEST_WAVE = 2.0  # of the greatest Vs: about Vp, past which nothing travels along the surface
NEGLIGIBLE_EFFECT = 3e-3  # of a frequency's largest term, in a derivative (by judgement)

# The minor that gives each term of F, over the third one, and its sign. The first letter is the motion's direction.
MINORS = {"zz": (4, -1), "zx": (1, -1), "xx": (3, 1), "yy": (3, -1)}
# The terms of F that reach each motion, from forces in all directions.
MOTIONS = {"vertical": ("zz", "zx"), "radial": ("xx", "zx"), "transverse": ("yy",)}


def _damping(quality: float) -> complex:
    return 1 + 0.5j / quality


class Flexibility:
    """Some `terms` of F, the surface's displacement per unit force on unit area, at each point (ω, k).

    `values` is (point, term), in m/Pa. "yy" goes alone, as SH waves have a kernel of their own.
    """

    def __init__(
        self, layers: Array, omega: Array, wavenumber: Array, terms: tuple[str, ...], quality: float = QUALITY
    ) -> None:
        self._points = layers, omega, wavenumber
        self._options = _damping(quality), terms == ("yy",)
        self._minors = kernel().surface_minors(*self._points, *self._options)
        self._places, signs = np.array([MINORS[term] for term in terms]).T
        stress_unit = 1000 * (omega / wavenumber) ** 2  # the kernel's: c² times 1 g/cm³
        self._factors = signs / (self._minors[:, 2] * wavenumber * stress_unit)[:, None]
        self.values = self._minors[:, self._places] * self._factors

    def chain(self, weights: Array, rows: Array, count: int, kept: Array | slice = slice(None)) -> Array:
        """The derivatives of Σ `weights` · `values` by the logarithm of each entry of the layers, as (row, 4, layer).

        Each point that is `kept` adds to its one of `rows`, of which there are `count`.
        """
        layers, omega, wavenumber = self._points
        on_minors = np.zeros((len(weights[kept]), 5), complex)
        on_minors[:, self._places] = weights[kept] * self._factors[kept]
        on_minors[:, 2] = -np.sum(weights[kept] * self.values[kept], axis=1) / self._minors[kept, 2]
        points = layers, omega[kept], wavenumber[kept]
        terms = kernel().minor_gradients(*points, *self._options, on_minors, rows[kept], False)
        return np.concatenate([terms, np.zeros((count - len(terms), *layers.shape))])


def wavenumber_grid(lowest: float, highest: float) -> Array:
    """Anchored at 1 rad/m, so that a result does not depend on the ends."""
    first, last = np.floor(np.log(lowest) / WAVENUMBER_STEP), np.ceil(np.log(highest) / WAVENUMBER_STEP)
    return np.exp(WAVENUMBER_STEP * np.arange(first, last + 1))


def velocity_range(vs: Array) -> tuple[float, float]:
    """The phase velocities between which the surface waves of this ground lie."""
    return SLOWEST_WAVE * float(vs.min()), FASTEST_WAVE * float(vs.max())


def mode_gradients(layers: Array, frequency: Array, velocity: Array, wave: str) -> Array:
    """The derivatives of a mode's ln c by the logarithm of each entry of `layers`, as (frequency, 4, layer).

    The third minor stays zero along the mode. It depends on c only through kh, Vs/c and Vp/c, so its derivative by
    ln c is minus the sum of those by all the thicknesses and velocities.
    """
    omega = 2 * np.pi * frequency
    weights = np.zeros((omega.size, 5), complex)
    weights[:, 2] = 1
    rows, love = np.arange(omega.size), wave == "love"
    terms = kernel().minor_gradients(layers, omega, omega / velocity, _damping(ELASTIC), love, weights, rows, True)
    with np.errstate(all="ignore"):
        return np.nan_to_num((terms / terms[:, :3].sum(axis=(1, 2), keepdims=True)).real, posinf=0, neginf=0)


class NoiseSpectrum:
    """P = k² Σ Im² F: the power per unit ln k that sources spread over the surface give to one motion.

    `power` is (frequency, wavenumber), and each row is divided by its `total`. `weight`, of the same shape, multiplies
    it first, and where that is zero nothing is computed.
    """

    def __init__(
        self, layers: Array, frequency: Array, wavenumber: Array, motion: str, weight: Array | float = 1.0
    ) -> None:
        self.wavenumber = wavenumber
        omega = 2 * np.pi * frequency
        velocity = omega[:, None] / wavenumber
        slowest, fastest = velocity_range(layers[1])
        weight = weight * ((velocity >= slowest) & (velocity <= fastest))
        self._rows, self._columns = rows, columns = np.nonzero(weight)
        self._flexibility = Flexibility(layers, omega[rows], wavenumber[columns], MOTIONS[motion])
        # Damping also gives a phase to the ground's static yield, which does not travel. This takes it out.
        self._terms = self._flexibility.values * _damping(QUALITY) ** 2
        factor = weight[rows, columns] * wavenumber[columns] ** 2
        power = np.zeros(velocity.shape)
        power[rows, columns] = factor * np.sum(self._terms.imag**2, axis=1)
        self.total = np.maximum(power.sum(axis=1), 1e-300)
        self._factor = factor / self.total[rows]
        self.power = power / self.total[:, None]

    def chain(self, gradient: Array) -> Array:
        """From the `gradient` of one number for each frequency by `power`, to that by the logarithm of each entry of
        the layers, as (frequency, 4, layer)."""
        return self._chain(gradient - np.sum(gradient * self.power, axis=1, keepdims=True))  # a row's sum stays one

    def total_by_layers(self) -> Array:
        """The same derivatives of ln `total`."""
        return self._chain(np.ones(self.power.shape))

    def _chain(self, gradient: Array) -> Array:
        outer = gradient[self._rows, self._columns] * self._factor
        # The derivative of a peak falls off more slowly than the peak, so both parts of F count here.
        effect = np.zeros(gradient.shape)
        effect[self._rows, self._columns] = np.abs(outer) * np.sum(np.abs(self._terms.imag * self._terms), axis=1)
        kept = (effect > NEGLIGIBLE_EFFECT * effect.max(axis=1, keepdims=True))[self._rows, self._columns]
        weights = 2 * outer[:, None] * self._terms.imag * _damping(QUALITY) ** 2
        return self._flexibility.chain(weights, self._rows, len(gradient), kept).imag

"""How likely it is that layered ground gave a curve of phase velocity.

The prior is a mixture of Student's t distributions over ln f at a curve's lowest frequency and ln c at nodes from there
up. `tests/benchmarks/learn_ground_prior.py` fits it to the fundamental modes of random columns, from soil to mantle.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from obspy_dispersion.core.arrays import Array

PATH_WIGGLE = 0.004  # in ln c at each node; ground beside a path makes its curve rougher than a column's (by judgement)
SOURCE_PHASE_SHIFT = 0.3  # radians at all nodes alike, from uneven illumination; at most π/4 (by judgement)
# A last component stands for ground unlike any that was learned. It is any smooth curve, and has this weight.
ODD_GROUND_SHARE = 0.003  # by judgement
# Its ln c (m/s) and slope against ln f: their middles, then their spreads, and that of its curvature (by judgement).
ODD_GROUND = (7.0, -0.15, 1.5, 0.25, 0.3)
KEPT_COMPONENTS = 14  # the likeliest for a pair (by judgement)


class GroundPrior(NamedTuple):
    """The first variable is ln f of the first node, and the rest are ln c."""

    nodes: Array  # ln f above the first
    freedom: float
    log_weights: Array  # (component,)
    means: Array  # (component, variable)
    scales: Array  # (component, variable, variable)

    def above(self, node: int) -> "GroundPrior":
        """The prior of a curve whose nodes below this one are not known."""
        kept = np.append(0, np.arange(node + 1, self.means.shape[1]))
        means = self.means[:, kept]
        means[:, 0] += self.nodes[node]
        scales = self.scales[:, kept[:, None], kept]
        return self._replace(nodes=self.nodes[node:] - self.nodes[node], means=means, scales=scales)

    def log_likelihood(self, frequency: Array, distance: float, phases: Array, error: Array, rough: Array) -> Array:
        """The density of each of `phases` (rival, node), which are ωr/c at the first nodes and have this `error`.

        The noise of ln c depends on the rival. It is taken exactly for a `rough` phase, which shows the likeliest rival
        and the components that matter, and then for that rival.
        """
        log_phases = np.log(phases)
        curves = np.empty((len(phases), frequency.size + 1))
        curves[:, 0] = np.log(frequency[0])
        curves[:, 1:] = np.log(2 * np.pi * frequency * distance) - log_phases
        terms = self._terms(slice(None), curves, log_phases, error, rough)
        likeliest = terms.max(axis=0).argmax()
        components = np.argsort(terms.max(axis=1))[-KEPT_COMPONENTS:]
        terms = self._terms(components, curves, log_phases, error, phases[likeliest])
        size, freedom = curves.shape[1], self.freedom
        constant = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(np.pi * freedom)
        return np.logaddexp.reduce(terms, axis=0) + constant

    def _terms(self, components: Array | slice, curves: Array, log_phases: Array, error: Array, rough: Array) -> Array:
        """(component, rival): the logarithm of its weight times its density."""
        size = curves.shape[1]
        noise = (error / rough) ** 2
        scales = self.scales[components, :size, :size].copy()
        scales[:, 1:, 1:] += np.diag(noise + PATH_WIGGLE**2) + np.outer(1 / rough, SOURCE_PHASE_SHIFT**2 / rough)
        inverses = np.linalg.inv(scales)
        offsets = curves - self.means[components, None, :size]
        distances = np.einsum("krv,krv->kr", offsets @ inverses, offsets)
        terms = -(self.freedom + size) / 2 * np.log1p(distances / self.freedom)
        terms += (self.log_weights[components] - np.linalg.slogdet(scales)[1] / 2)[:, None]
        # A slower branch has less noise in ln c. To first order, that changes the determinant by so much.
        terms += (inverses.diagonal(axis1=1, axis2=2)[:, 1:] * noise) @ (log_phases - np.log(rough)).T
        # What was measured is the phase, and |d ln c / d phase| is one over it.
        return terms - log_phases.sum(axis=1)


@cache
def ground_prior(wave: str) -> GroundPrior:
    """For the fundamental mode of "rayleigh" or "love" waves."""
    stored = json.loads(files("obspy_dispersion.picking").joinpath("ground_prior.json").read_text("utf-8"))
    nodes = np.log(2) * np.array(stored["octaves"])
    weights, means, packed = (np.array(stored[wave][name]) for name in ("weights", "means", "roots"))
    roots = np.zeros((len(means), nodes.size + 1, nodes.size + 1))
    roots[:, *np.tril_indices(nodes.size + 1)] = packed
    odd_mean, odd_scale = _odd_ground(nodes)
    return GroundPrior(
        nodes,
        stored["freedom"],
        np.log(np.append(weights, ODD_GROUND_SHARE)),
        np.vstack([means, odd_mean]),
        np.concatenate([roots @ roots.swapaxes(1, 2), [odd_scale]]),
    )


def _odd_ground(nodes: Array) -> tuple[Array, Array]:
    """The mean and scale of a curve whose slope walks at random, at any frequency."""
    level, slope, level_spread, slope_spread, curvature = ODD_GROUND
    lower, upper = np.minimum.outer(nodes, nodes), np.maximum.outer(nodes, nodes)
    scale = np.zeros((nodes.size + 1, nodes.size + 1))
    scale[0, 0] = 3.0**2  # ln f, from the mantle's mHz to the soil's 100 Hz
    scale[1:, 1:] = (
        level_spread**2 + slope_spread**2 * lower * upper + curvature**2 * lower**2 * (3 * upper - lower) / 6
    )
    return np.append(0, level + slope * nodes), scale

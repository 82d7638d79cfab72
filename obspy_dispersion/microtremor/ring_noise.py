"""The coherent share of a ring's power, 1 / (1 + ε), where ε is incoherent noise over signal.

It is measured by a combination of sensors in which the waves cancel and only noise is left.
"""

from collections.abc import Callable

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.microtremor.ring_model import KR, RingModel
from obspy_dispersion.numerics.robust import ratio, running_median

NOISE_ITERATIONS = 8  # kr and the share each depend on the other, and are found in turn (by judgement)
# Chance can put the estimate a little over 1, and clipping it there would bias kr (by judgement).
SHARE_LIMITS = (0.05, 1.2)

Inverse = Callable[[RingModel, Array, Array | float], Array]  # kr, from a ring's coherence and its coherent share


def share_from_centre(model: RingModel, coherence: Array, spac_kr: Inverse) -> Array:
    """From the power of the ring's mean less J0(kr) times the centre. This solves the quadratic for ε of Cho, Tada
    and Shinozaki (2006)."""
    assert model.centre_to_ring is not None
    even_spac, even_g00 = model.theory.centre_to_ring, model.theory.g00
    spac, g00 = model.centre_to_ring(coherence), model.g00(coherence)
    share = np.ones(coherence.shape[:-1])
    for _ in range(NOISE_ITERATIONS):
        kr = spac_kr(model, coherence, share)
        mean = np.interp(kr, KR, even_spac)
        observed = mean**2 - 2 * mean * spac + g00
        share = _share(observed, waves=np.interp(kr, KR, even_g00) - mean**2, noise=mean**2 + model.g00.trace)
    return share


def share_from_high_orders(model: RingModel, coherence: Array, cca_kr: Inverse) -> Array:
    """From the power in the highest azimuthal orders, which long waves do not reach."""
    assert model.high_orders is not None
    even = model.theory.high_orders
    share = np.ones(coherence.shape[:-1])
    for _ in range(NOISE_ITERATIONS):
        waves = np.interp(cca_kr(model, coherence, share), KR, even)
        share = _share(model.high_orders(coherence), waves=waves, noise=model.high_orders.trace)
    return share


def share_from_floor(model: RingModel, coherence: Array) -> Array:
    """A bare triangle cannot measure its noise. The lowest first-order power at any frequency is taken for it."""
    noise = np.maximum(running_median(model.g11(coherence), 1), 0) / model.g11.trace
    floor = np.where(np.arange(noise.size) < noise.argmin(), noise, noise.min())
    return np.clip(1 - floor, SHARE_LIMITS[0], 1)


def _share(observed: Array, *, waves: Array, noise: Array | float) -> Array:
    """Where the observed power lies between that of noise alone and that of waves alone."""
    return np.clip(ratio(noise - observed, noise - waves, 0), *SHARE_LIMITS)

"""Beam power of a coherence matrix over horizontal wavenumber."""

import numpy as np

from obspy_dispersion.core.arrays import Array

# Added to the coherence's diagonal. It keeps small errors in the positions from cancelling the signal (by judgement).
LOADING = 0.03
EIGENVALUE_ROUNDING = 1e-5  # a coherence summed in single precision may fall so far below zero (by judgement)
RESPONSE_PHASE_STEP = 0.15  # in the search of the array's response: radians across the aperture (by judgement)
LARGEST_RESPONSE_PHASE = 200  # where that search ends (by judgement)
RESPONSE_AZIMUTH_STEP = 2.0  # degrees (by judgement)


def _phases(xy: Array, wavenumber: Array, back_azimuth: Array) -> Array:
    toward = np.stack([wavenumber * np.sin(back_azimuth), wavenumber * np.cos(back_azimuth)], axis=-1)
    return (toward @ (xy - xy.mean(axis=0)).T).astype(np.float32)


def steering(xy: Array, wavenumber: Array, back_azimuth: Array) -> Array:
    """Unit vectors (..., sensor) for plane waves; `wavenumber` and `back_azimuth` (radians) broadcast."""
    phase = _phases(xy, wavenumber, back_azimuth)
    vectors = np.empty(phase.shape, np.complex64)
    vectors.real, vectors.imag = np.cos(phase), -np.sin(phase)
    parts = vectors.view(np.float32)
    parts *= 1 / np.float32(np.sqrt(len(xy)))
    return vectors


def beam_matrix(coherence: Array, high_resolution: bool) -> Array:
    """The matrix that `beam_power` takes: the coherence, or for Capon's beam its loaded inverse."""
    if not high_resolution:
        return coherence.astype(np.complex64)
    identity = np.eye(coherence.shape[-1])
    try:
        np.linalg.cholesky(coherence + EIGENVALUE_ROUNDING * identity)
    except np.linalg.LinAlgError:
        # Pairs that share unlike windows can give negative eigenvalues. Raising them to zero takes far longer.
        values, vectors = np.linalg.eigh(coherence)
        scaled = vectors / (np.maximum(values, 0) + LOADING)[..., None, :]
        return (scaled @ vectors.conj().swapaxes(-1, -2)).astype(np.complex64)
    return np.linalg.inv(coherence + LOADING * identity).astype(np.complex64)


def beam_power(matrix: Array, vectors: Array, high_resolution: bool) -> Array:
    """sᴴCs, or Capon's 1 / sᴴC⁻¹s, for `vectors` (..., trial, sensor); about 1 for one plane wave."""
    product = vectors @ matrix.swapaxes(-1, -2)
    vectors = np.broadcast_to(vectors, product.shape)
    # The form is real, so it is the dot product of the interleaved real and imaginary parts.
    form = np.einsum("...n,...n->...", product.view(np.float32), vectors.view(np.float32))
    return (1 / form if high_resolution else form) / vectors.shape[-1]


def opposite_beams(matrix: Array, real: Array, imaginary: Array, high_resolution: bool) -> Array:
    """`beam_power` as (2, trial): for vectors with these parts (trial, sensor), and for the opposite directions.

    Those have the conjugate vectors, so three real products serve for both, in place of eight.
    """

    def product(left: Array, middle: Array, right: Array) -> Array:
        return np.einsum("tn,tn->t", left @ np.ascontiguousarray(middle), right)

    even = product(real, matrix.real, real) + product(imaginary, matrix.real, imaginary)
    odd = 2 * product(real, matrix.imag, imaginary)
    form = np.array([even - odd, even + odd])
    return (1 / form if high_resolution else form) / len(matrix)


def array_limits(xy: Array) -> tuple[float, float]:
    """From the array's response to a vertical wave, in rad/m: the half-width of the central peak at half its
    height, in the worst direction, and where a side lobe first reaches that height."""
    distance = np.linalg.norm(xy[:, None] - xy, axis=-1)
    top = min(4 * np.pi / distance[distance > 0].min(), LARGEST_RESPONSE_PHASE / distance.max())
    wavenumber = np.arange(0, top, RESPONSE_PHASE_STEP / distance.max())
    azimuths = np.radians(np.arange(0, 180, RESPONSE_AZIMUTH_STEP))
    # One direction at a time, whose phases stay in the processor's cache.
    phases = (_phases(xy, wavenumber, azimuth) for azimuth in azimuths)
    high = np.transpose([np.cos(phase).mean(axis=1) ** 2 + np.sin(phase).mean(axis=1) ** 2 >= 0.5 for phase in phases])
    central = np.cumprod(high, axis=0).astype(bool)
    lobes = np.flatnonzero((high & ~central).any(axis=1))
    width = np.inf if central[-1].any() else wavenumber[central.sum(axis=0).max()]
    return float(width), float(wavenumber[lobes[0]] if lobes.size else top)

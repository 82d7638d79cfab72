"""The centreless circular array method (Cho, Tada and Shinozaki 2006), as Yokoi's lecture slides set it out.

Our cross-spectrum C_ij = ⟨Z_i* Z_j⟩ is the conjugate of the slides', and azimuths θ run clockwise from north.

In its place we use the coherence γ_ij = C_ij / √(C_ii C_jj), in which each sensor's gain cancels. The slides use
R_ij = C_00 γ_ij, with a reference sensor's power C_00, which cancels in every ratio here. Both assume that the ground
has the same power at all sensors, and shifts the phase at none.

The slides' huddle-test correction, C_ij times exp(−i ⟨Arg C_ij of the huddle⟩), is measured by `huddle_calibration`.
If `calibration` was given, the cross-spectra have had it already.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import OneOf
from obspy_dispersion.core.public import public
from obspy_dispersion.core.settings import form_option, option
from obspy_dispersion.microtremor.pairs import hermitian
from obspy_dispersion.microtremor.ring_curve import (
    RingDiagnostics,
    RingResult,
    RingSettings,
    merge_rings,
    ring_data,
    ring_estimator,
    ring_evidence,
    solve_ring,
)
from obspy_dispersion.microtremor.ring_errors import finish_ring
from obspy_dispersion.microtremor.ring_model import PlainRingModel, RingModel, kr_on_first_branch
from obspy_dispersion.microtremor.ring_noise import share_from_high_orders
from obspy_dispersion.microtremor.spac import spac_share
from obspy_dispersion.microtremor.wavenumbers import ARRAY_CRITERIA
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.finish import ErrorTerm, Rule, finish
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.source import NoiseField, noise_field

# The exact ratio turns back at J0's zero, 2.40. The others are where each approximation is 1 to 2% off.
LARGEST_CCA_KR = {"exact": 2.1, "yokoi": 1.8, "cho": 0.4}


@dataclass(frozen=True, kw_only=True)
class CcaSettings(RingSettings):
    formula: str = option(
        "exact",
        OneOf(("exact", "cho", "yokoi")),
        "How the CCA coefficient gives kr. 'exact' inverts its Bessel functions, and allows for uneven spacing and "
        "aliased orders. The others are the long-wavelength forms of Cho and others (2006) and of Yokoi.",
    )
    form: str = form_option(
        "'paper' is the plain ratio of Yokoi's slides: equal weights, J0² / J1² whatever the number of sensors, and a "
        "correction for noise only with a centre. Its difference from 'stable' is added to `sigma`.",
    )


@dataclass(frozen=True, eq=False, repr=False)
class CcaDiagnostics(RingDiagnostics):
    """The evidence behind a CCA curve: that of `RingDiagnostics`, and the ring's azimuthal spectra.

    Attributes
    ----------
    order0_share : ndarray, (ring, frequency)
        G_00 over the total power: with the next, the slides' power partition ratio.
    order1_share : ndarray, (ring, frequency)
        G_11 over the total power.
    directivity : ndarray, (ring, frequency)
        The size of G_01 / √(G_00 G_11): 1 for a plane wave, and 0 for even noise, whose azimuth means nothing.
    """

    order0_share: Array
    order1_share: Array
    directivity: Array

    frequency_axes = RingDiagnostics.frequency_axes | dict.fromkeys(("order0_share", "order1_share", "directivity"), 1)


@public(CcaSettings)
def cca(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    *,
    formula: str | None = None,
    form: str | None = None,
    noise_correction: bool | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    window_length: float | None = None,
    overlap: float | None = None,
    taper: str | float | None = None,
    block_length: float | None = None,
    weighting: str | None = None,
    normalization: str | None = None,
    screen: bool | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    calibration: Calibration | None = None,
    match: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Rayleigh phase velocity from a ring, with or without a centre sensor (Cho, Tada and Shinozaki 2006).

    With G_mm the power of azimuthal order m on a ring of N sensors and radius r, the CCA coefficient is::

        s = G_00 / G_11 = (J0²(kr) + ε/N) / (J1²(kr) + ε/N)

    with k = ω/c. ε is the ratio of incoherent noise to signal, which a centre sensor or a ring of four or more
    measures. Rings are found from the positions, and merged into one curve. A ring serves for wavelengths of about 5
    to 30 radii, and far more on a quiet site.

    Parameters
    ----------
    stream : Stream or CrossSpectra
        Ambient noise, or its cross-spectra. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        Its `back_azimuth` is 90° − Arg G_01. Its `diagnostics` hold each ring's coefficient, noise and velocity.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> data = od.synthetic.noise(od.synthetic.ring(1, 5), 300, incoherent=1e-4)
    >>> round(float(od.cca(*data).at(8)), -1)  # a wavelength of 37 radii
    300.0
    """
    settings = CcaSettings.from_arguments(locals())
    return cca_curve(noise_field(stream, inventory, settings), settings)


def cca_curve(field: NoiseField, settings: CcaSettings) -> DispersionCurve:
    # Transform and pick
    rings = ring_data(field, "cca", need_centre=False)
    kr_of = partial(cca_kr, formula=settings.formula)
    solutions = [solve_ring(ring, kr_of, cca_share, settings.noise_correction) for ring in rings]
    # Errors and flags
    largest_kr = LARGEST_CCA_KR[settings.formula]
    results = [finish_ring(field, solution, largest_kr) for solution in solutions]
    if settings.form == "paper":
        results = [_by_plain_ratio(field.frequency, result, settings) for result in results]
        rings = [result.data for result in results]
    points, used, fits = merge_rings(field, results, "cca", settings.noise_correction, settings.formula)
    # Result
    g00, g11 = np.swapaxes([azimuthal_powers(ring.model, ring.coherence[0]) for ring in rings], 0, 1)
    g01 = np.array([azimuthal_cross_power(ring.model, ring.coherence[0]) for ring in rings])
    normalised_g01 = ratio(g01, np.sqrt(np.abs(g00 * g11)), 0)
    valid = np.array([result.points.flags == 0 for result in results])
    counted = valid | ~valid.any(axis=0)  # all rings, where none is valid
    diagnostics = CcaDiagnostics(
        **ring_evidence(field, results, points, cca_coefficient, largest_kr),
        order0_share=g00,
        order1_share=g11,
        directivity=np.minimum(np.abs(normalised_g01), 1),
    )
    return build_curve(
        "cca",
        points,
        field.provenance("cca", used),
        settings={"noise_correction": settings.noise_correction, "formula": settings.formula, "form": settings.form},
        back_azimuth=incoming_azimuth(np.sum(normalised_g01 * counted, axis=0)),
        diagnostics=diagnostics,
        fits=[replace(fit, form=settings.form) for fit in fits],
    )


def _by_plain_ratio(frequency: Array, stable: RingResult, settings: CcaSettings) -> RingResult:
    """One ring as the slides read it. It keeps the flags of the stable form, against which its bias is measured."""
    ring, pairs, _, coherence = stable.data
    model = PlainRingModel(ring, pairs.distance)
    log_kr_of = ring_estimator(model, partial(cca_kr, formula=settings.formula), cca_share, settings.noise_correction)
    velocity = 2 * np.pi * frequency * ring.radius / np.exp(log_kr_of(coherence[0]))
    errors = [
        ErrorTerm("the errors of the stable form", stable.points.sigma / stable.points.velocity),
        ErrorTerm("aliased orders and uneven spacing", np.log(velocity / stable.points.velocity)),
    ]
    outside = Rule("outside vmin and vmax", Flag.OUT_OF_RANGE, settings.out_of_range(velocity))
    criteria = replace(ARRAY_CRITERIA, error_floor=0.0, log_normal=False)  # the stable form's errors have had both
    points = finish(frequency, velocity, errors, [outside], criteria, stable.points.flags)
    share = cca_share(model, coherence[0]) if model.measures_noise else stable.share
    return RingResult(stable.data._replace(model=model), share, points)


def azimuthal_powers(model: RingModel, coherence: Array, share: Array | float = 1.0) -> tuple[Array, Array]:
    """G_00 and G_11, the powers of Z_m = (1/N) Σ_j Z_j exp(−imθ_j) over the ring's N sensors at azimuths θ_j::

        G_00 = (1/N²) Σ_i Σ_j γ_ij
        G_11 = (1/N²) Σ_i Σ_j γ_ij exp(i (θ_i − θ_j))

    They are the slides' G_Z0Z0 and G_Z1Z1, over the total power, and `model` holds the weights of the sums. The
    stable form uses only Re γ_ij, which makes G_11 the mean power of the orders 1 and −1.

    Incoherent noise adds ε/N to each. Dividing each γ_ij with i ≠ j by the coherent `share` of the power, 1 / (1 + ε),
    takes it out: this is the correction for incoherent noise.
    """
    return model.g00(coherence, share), model.g11(coherence, share)


def cca_coefficient(model: RingModel, coherence: Array) -> Array:
    """s = G_00 / G_11."""
    return ratio(*azimuthal_powers(model, coherence))


def azimuthal_cross_power(model: RingModel, coherence: Array) -> Array:
    """G_01 = (i/N²) Σ_i Σ_j Im γ_ij exp(−iθ_j). The slides keep the real part too, which holds no direction.

    The weights are exp(−imθ_j) / N on an even ring, and their least-squares equivalent on an uneven one.
    """
    matrix = hermitian(coherence, model.weights0.size)
    return 1j * (model.weights0.conj() @ matrix.imag @ model.weights1)


def incoming_azimuth(g01: Array) -> Array:
    """90° − Arg G_01. The slides have Arg G_01 − 90°; a plane wave fixes the sign for our conventions."""
    return (90 - np.angle(g01, deg=True)) % 360


def cca_kr(model: RingModel, coherence: Array, share: Array | float, formula: str = "exact") -> Array:
    """Solve s = J0²(kr) / J1²(kr) for kr. The velocity is then c = rω / kr.

    The stable form departs from the slides in the theory. It is the ring's own sums over γ_ij = J0(k r_ij), which is
    J0² / J1² for a dense ring. A ring of N also aliases the orders: G_00 = Σ_n J²_(nN) and G_11 = Σ_n J²_(nN+1).
    `model.theory` gives those sums, for noise from all sides, on a grid of kr.
    """
    observed = _first_order_share(*azimuthal_powers(model, coherence, share))
    if formula == "exact":
        return kr_on_first_branch(observed, _first_order_share(model.theory.g00, model.theory.g11))
    s = np.maximum(1 / np.maximum(observed, 1e-9) - 1, 0)
    return cho_approximation(s) if formula == "cho" else yokoi_approximation(s)


def cho_approximation(s: Array) -> Array:
    """kr from the long-wavelength approximation c = (rω/2) √(s + 2)."""
    return 2 / np.sqrt(s + 2)


def yokoi_approximation(s: Array) -> Array:
    """kr from the improved approximation c / rω = 1.0003 (√(s + 0.97221) / 2.0003 + 0.0015245) − 0.0138."""
    return 1 / (1.0003 * (np.sqrt(s + 0.97221) / 2.0003 + 0.0015245) - 0.0138)


def cca_share(model: RingModel, coherence: Array) -> Array:
    """The coherent share 1 / (1 + ε) of the power.

    A centre sensor c adds the slides' SPAC coefficient, ρ = (1/N) Σ_j Re γ_cj = J0(kr) / (1 + ε). With
    G_00 = (J0²(kr) + ε/N) / (1 + ε), that gives ε. With no centre, the ring's highest orders hold only noise.
    """
    if model.centre_to_ring is not None:
        return spac_share(model, coherence)
    return share_from_high_orders(model, coherence, cca_kr)


def _first_order_share(g00: Array, g11: Array) -> Array:
    """1 / (1 + s), which rises with kr and, unlike s, stays finite."""
    return ratio(g11, g00 + g11, 0)

"""Spatial autocorrelation between a centre sensor and its rings (Aki 1957)."""

from __future__ import annotations

from collections.abc import Sequence

from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.public import public
from obspy_dispersion.microtremor.ring_curve import (
    RingDiagnostics,
    RingSettings,
    merge_rings,
    ring_data,
    ring_evidence,
    solve_ring,
)
from obspy_dispersion.microtremor.ring_errors import finish_ring
from obspy_dispersion.microtremor.ring_model import RingModel, kr_on_first_branch
from obspy_dispersion.microtremor.ring_noise import share_from_centre
from obspy_dispersion.microtremor.spokes import SPOKES_NOTE
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.source import NoiseField, noise_field

LARGEST_SPAC_KR = 3.0  # a wavelength of about two radii, past which J0 flattens toward its minimum at 3.83


@public(RingSettings)
def spac(
    stream: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    *,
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
    """Rayleigh phase velocity by spatial autocorrelation (Aki 1957).

    The mean of the real coherence between a centre sensor and a ring of radius r is::

        ρ = J0(kr) / (1 + ε)

    with k = ω/c, and ε the ratio of incoherent noise to signal. Centres and rings are found from the positions, and
    the rings are merged into one curve. A ring serves for wavelengths of about 2 to 10 radii. Its members may record
    in turn, each with the centre, as in a survey with two sensors. ε is then the least at any frequency.

    Parameters
    ----------
    stream : Stream or CrossSpectra
        Ambient noise, or its cross-spectra. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        Its `diagnostics` hold each ring's coefficient, noise and velocity.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> curve = od.spac(*od.synthetic.noise(od.synthetic.ring(12, 5), 300))
    >>> round(float(curve.at(9)), -1), curve.diagnostics.radius.round().tolist()
    (300.0, [12.0])
    """
    settings = RingSettings.from_arguments(locals())
    return spac_curve(noise_field(stream, inventory, settings), settings)


def spac_curve(field: NoiseField, settings: RingSettings) -> DispersionCurve:
    # Transform and pick
    rings = ring_data(field, "spac", need_centre=True)
    solutions = [solve_ring(ring, spac_kr, spac_share, settings.noise_correction) for ring in rings]
    # Errors and flags
    results = [finish_ring(field, solution, LARGEST_SPAC_KR) for solution in solutions]
    points, used, fits = merge_rings(field, results, "spac", settings.noise_correction)
    # Result
    curve = build_curve(
        "spac",
        points,
        field.provenance("spac", used),
        settings={"noise_correction": settings.noise_correction},
        diagnostics=RingDiagnostics(**ring_evidence(field, results, points, spac_coefficient, LARGEST_SPAC_KR)),
        fits=fits,
    )
    return with_note(curve, SPOKES_NOTE) if any(ring.in_turn for ring in rings) else curve


def spac_coefficient(model: RingModel, coherence: Array, share: Array | float = 1.0) -> Array:
    """ρ = (1/N) Σ_j Re γ_0j, from the centre 0 to the N sensors of the ring; over the coherent `share` 1 / (1 + ε)."""
    assert model.centre_to_ring is not None
    return model.centre_to_ring(coherence, share)


def spac_kr(model: RingModel, coherence: Array, share: Array | float) -> Array:
    """Solve ρ = J0(kr) on its first branch, down which both sides fall."""
    return kr_on_first_branch(-spac_coefficient(model, coherence, share), -model.theory.centre_to_ring)


def spac_share(model: RingModel, coherence: Array) -> Array:
    """The coherent share 1 / (1 + ε) of a ring with a centre."""
    return share_from_centre(model, coherence, spac_kr)

"""Spatial autocorrelation between a centre sensor and its rings."""

from typing import Any

from obspy import Inventory, Stream

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.curve import DispersionCurve
from obspy_dispersion.core.options import check_options
from obspy_dispersion.microtremor.ring_curve import RingDiagnostics, measure_rings, merge_rings, ring_evidence
from obspy_dispersion.microtremor.ring_model import RingModel
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.source import NOISE_OPTIONS, NoiseField, noise_field

SPAC_OPTIONS = (*NOISE_OPTIONS, "noise_correction")
LARGEST_KR = 3.0  # a wavelength of about two radii; J0 flattens toward its minimum at 3.83


def spac(stream: Stream | CrossSpectra, inventory: Inventory | None = None, **options: Any) -> DispersionCurve:
    """Rayleigh phase velocity from the mean of Re γ between a centre and a ring, J0(kr) / (1 + ε) (Aki 1957).

    Centres and rings are found from the positions, and the rings are merged into one curve. The incoherent
    noise ε is measured and corrected unless `noise_correction=False`. Takes the noise options of docs/api.md.

    >>> import obspy_dispersion as od
    >>> curve = od.spac(*od.synthetic.noise(od.synthetic.ring(12, 5), 300))
    >>> round(float(curve.at(9)), -1), curve.diagnostics.radius.round().tolist()
    (300.0, [12.0])
    """
    return spac_curve(noise_field(stream, inventory, check_options("spac", options, SPAC_OPTIONS)))


def spac_curve(field: NoiseField) -> DispersionCurve:
    results = measure_rings(field, "spac", RingModel.spac_kr, LARGEST_KR)
    points, used = merge_rings(field, results)
    diagnostics = RingDiagnostics(**ring_evidence(field, results, points, _coefficient, LARGEST_KR))
    settings = {"noise_correction": field.options.get("noise_correction", True)}
    return field.curve("spac", points, used, settings, diagnostics=diagnostics)


def _coefficient(model: RingModel, coherence: Array) -> Array:
    assert model.spac is not None
    return model.spac(coherence)

"""The modes of a dense array, by frequency–Bessel analysis (Wang, Wu and Chen 2019)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from obspy import Inventory, Stream, UTCDateTime

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.core.public import options_of, public
from obspy_dispersion.core.settings import ModeSettings, check_names
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.correlation import CorrelationSettings, is_correlation
from obspy_dispersion.microtremor.fj_input import PairRows, correlation_rows, noise_rows
from obspy_dispersion.microtremor.fj_ridges import LEAST_RESOLVED_CYCLES, ModeImage, measure_ridges, mode_image
from obspy_dispersion.microtremor.fj_transform import frequency_bessel
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.continuity import ShortStretches
from obspy_dispersion.picking.finish import Rule, flags_of
from obspy_dispersion.picking.overtones import Numbered, number_ridges
from obspy_dispersion.results.build import build_curve
from obspy_dispersion.results.curve import DispersionCurve, with_note
from obspy_dispersion.results.diagnostics import Diagnostics
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.results.line import is_line
from obspy_dispersion.results.points import Points
from obspy_dispersion.spectra.calibration import Calibration
from obspy_dispersion.spectra.cross_spectra import CrossSpectra
from obspy_dispersion.spectra.settings import ENGINE_OPTIONS, StackSettings
from obspy_dispersion.spectra.source import noise_field

# The shortest wavelength fitted, in sensor spacings. Many pairs sample distance far more finely than the sensors
# sample the ground, so a dense array sees well past its spacing (by judgement).
SHORTEST_FJ_WAVELENGTH = 1 / 3
SHORTEST_MODE_STRETCH = 4  # points; neighbours share data, so chance makes shorter stretches (by judgement)


@dataclass(frozen=True, kw_only=True)
class FjSettings(StackSettings, CorrelationSettings, ModeSettings):
    """The options of the stack, of reading correlations, and the mode."""


@dataclass(frozen=True, eq=False, repr=False)
class FjDiagnostics(Diagnostics):
    """The evidence behind a frequency–Bessel curve.

    Attributes
    ----------
    velocity : ndarray, (column,)
        Of the image's columns, in m/s.
    image : ndarray, (frequency, column)
        The power at each velocity, over the largest at that frequency.
    wavelength_limits : tuple of float
        The shortest wavelength that was fitted, and the longest at which the aperture parts the modes, in m.
    """

    velocity: Array
    image: Array
    wavelength_limits: tuple[float, float]

    frequency_axes = {"image": 0}  # noqa: RUF012


@public(FjSettings)
def fj(
    data: Stream | CrossSpectra,
    inventory: Inventory | None = None,
    *,
    mode: int | None = None,
    data_type: str | None = None,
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
    """The phase velocity of one mode under a dense array, by frequency–Bessel analysis (Wang, Wu and Chen 2019).

    The real coherence of all the pairs is fitted, at each frequency, by::

        Re γ(r) = Σ A(k) J0(kr),    A ≥ 0

    Unlike the integral ∫ Re γ J0(kr) r dr, this fit has no side lobes. Each ridge of A is a mode, and the slowest is
    the fundamental. A point is valid only where the aperture parts its ridge from the others, and where the ridge's
    number is not in doubt. Love waves are fitted on both horizontals, beside the Rayleigh waves there.

    Parameters
    ----------
    data : Stream or CrossSpectra
        Ambient noise on 10 or more sensors, its cross-spectra, or 45 or more correlations. They are not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        A modal curve, not an effective one. If the mode is not there, every point is flagged `NO_MODE`. Its
        `diagnostics` hold the image.

    Examples
    --------
    >>> import numpy as np, obspy_dispersion as od
    >>> nodes = np.random.default_rng(0).uniform(0, 80, (24, 2))
    >>> curve = od.fj(*od.synthetic.noise(nodes, 300))
    >>> round(float(curve.at(12)), -1), curve.effective
    (300.0, False)
    """
    settings = FjSettings.from_arguments(locals())
    return fj_curves(_rows(data, inventory, settings), settings.changed(mode=settings.mode))[0]


def _rows(data: Stream | CrossSpectra, inventory: Inventory | None, settings: FjSettings) -> PairRows:
    if settings.data_type not in (None, "noise", "correlation"):
        raise UnsuitableError(f"fj needs ambient noise or correlation functions, not data_type={settings.data_type!r}")
    if not isinstance(data, CrossSpectra) and settings.data_type != "noise":
        stream = as_stream(data)
        if settings.data_type == "correlation" or any(map(is_correlation, stream)):
            check_names("fj, for correlations,", settings.given, set(options_of(fj)) - set(ENGINE_OPTIONS))
            return correlation_rows(stream, settings)
    return noise_rows(noise_field(data, inventory, settings))


def fj_curves(rows: PairRows, settings: FjSettings) -> list[DispersionCurve]:
    """The mode that was asked for, or else each that was found, from the fundamental up."""
    frequency = rows.provenance.frequency
    # Transform
    shortest = SHORTEST_FJ_WAVELENGTH * rows.spacing
    spectrum = frequency_bessel(rows.coherence[0], rows.distance, rows.motion, 2 * np.pi / shortest)
    image = mode_image(spectrum, frequency, rows.distance.max())
    # Pick, with errors and flags
    ridges = measure_ridges(rows, spectrum, image, settings)
    modes = [_doubted(rows, number, ridge) for number, ridge in enumerate(number_ridges(ridges))]
    # Result
    diagnostics = _evidence(image, 2 * np.pi / spectrum.wavenumber[-1])
    numbers = [settings.mode] if "mode" in settings.given else range(max(len(modes), 1))
    return [_curve(rows, modes, number, diagnostics) for number in numbers]


def _doubted(rows: PairRows, number: int, ridge: Numbered) -> Points:
    """With the flags that its number earns."""
    points = ridge.points
    # Noise from off a line runs along it faster, as an overtone would.
    oblique = number > 0 and rows.from_noise and is_line(rows.provenance.stations)
    rules = [*ridge.doubts, Rule("a line cannot tell an overtone from oblique noise", Flag.GEOMETRY, oblique)]
    points = points._replace(flags=points.flags | flags_of(rules) * np.isfinite(points.velocity))
    remnants = ShortStretches(SHORTEST_MODE_STRETCH)(rows.provenance.frequency, points)
    return points._replace(flags=points.flags | flag_where(remnants, Flag.JUMP))


def _evidence(image: ModeImage, shortest: float) -> FjDiagnostics:
    relative = ratio(image.power, image.power.max(axis=1, keepdims=True), 0).round(3)
    longest = 2 * np.pi / image.resolution / LEAST_RESOLVED_CYCLES
    return FjDiagnostics(image.velocity, relative, (float(shortest), float(longest)))


def _curve(rows: PairRows, modes: Sequence[Points], number: int, diagnostics: FjDiagnostics) -> DispersionCurve:
    nothing = np.full(rows.provenance.frequency.size, np.nan)
    absent = Points(nothing, nothing, np.full(nothing.size, int(Flag.NO_MODE)))
    points = modes[number] if number < len(modes) else absent
    curve = build_curve("fj", points, rows.provenance, mode=number, diagnostics=diagnostics)
    if number < len(modes):
        return curve
    found = f"{len(modes)} mode{'s' * (len(modes) > 1)}" if modes else "no mode"
    return with_note(curve, f"Mode {number} is not resolved: the image shows {found}. A wider array parts more.")

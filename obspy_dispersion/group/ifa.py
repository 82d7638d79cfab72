"""Group velocity by instantaneous frequency analysis. Equations are numbered as in Tsuboi and Okubo (1983)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from obspy import Inventory, Stream, Trace, UTCDateTime
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, OptionError
from obspy_dispersion.core.public import public
from obspy_dispersion.group import ifa_image
from obspy_dispersion.group.evidence import GroupDiagnostics, group_curve, group_evidence, missing_mode
from obspy_dispersion.group.ifa_image import OctaveBand, Spectrogram
from obspy_dispersion.group.ifa_ridges import IfaRecord
from obspy_dispersion.group.ifa_settings import IfaSettings
from obspy_dispersion.group.ifa_train import wave_train
from obspy_dispersion.group.record import GroupRecord, group_record
from obspy_dispersion.group.validity import finish_picks
from obspy_dispersion.ingest.origin import EventLike
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.curve import DispersionCurve
from obspy_dispersion.results.points import Points

PAPER_SAMPLES_PER_CYCLE = 7  # of the shortest period; the paper has Δt = 2 s for waves from about 15 s (by judgement)
PAPER_FILTER_LENGTHS = (10, 30)  # the shortest and the longest L that the paper tries
PAPER_ALPHA = 0.2  # α of the paper's figure 2
# Those of the paper's figures 5, 2 and 6, and one more than it advises, for the normalised step (by judgement).
TRIAL_ALPHAS = (0.1, 0.2, 0.4, 0.8)
# Of a band's centre frequency, or of 1 / (L Δt) in the paper's form. Narrower lines would fall between the rows of
# the image (by judgement).
LINE_WIDTH = 0.03
ADAPTATION_FLOOR = 0.01  # of the band's mean energy; the filter hardly adapts to weaker motion (by judgement)
BANDS_TOGETHER = 6  # two octaves, in which lengths differ fourfold (by judgement)
DIVERGED_COEFFICIENT = 1e3  # far above those of a filter that converges (by judgement)
IFA_ERROR_FLOOR = 0.002  # relative; for the error that is left on noise-free records (by judgement)
DISPUTED_MODE_NOTE = "FTAN numbers the trains otherwise. Look at both images, and choose with vmin or vmax."


@dataclass(frozen=True, eq=False, repr=False)
class IfaDiagnostics(GroupDiagnostics):
    """The evidence of `ifa`, besides that of `GroupDiagnostics`.

    Attributes
    ----------
    filter_length : int
        L, in samples.
    alpha, delta : ndarray, shape (frequency,)
        The rate of adaptation α, and the sampling interval Δt in s, of the filter that measured each frequency.
    """

    filter_length: int
    alpha: Array
    delta: Array


@public(IfaSettings)
def ifa(
    data: Stream | Trace,
    inventory: Inventory | None = None,
    event: EventLike | None = None,
    *,
    mode: int | None = None,
    form: str | None = None,
    filter_length: int | None = None,
    alpha: float | None = None,
    start: str | None = None,
    delta: float | None = None,
    distance: float | None = None,
    origin_time: UTCDateTime | str | None = None,
    side: str | None = None,
    data_type: str | None = None,
    wave: str | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    frequencies: Sequence[float] | Array | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    starttime: UTCDateTime | str | None = None,
    endtime: UTCDateTime | str | None = None,
    response: bool | None = None,
    vertical: str | None = None,
    progress: bool | None = None,
) -> DispersionCurve:
    """Group velocity from the peaks of an adaptive prediction filter's spectrum.

    A filter G = (g_1, ..., g_L) predicts each sample from the L before it, X, and adapts to its error::

        x̂(k) = Gᵀ(k) X(k−1)                                (1)
        G(k+1) = G(k) + μ [x(k) − x̂(k)] X(k−1)             (2)
        μ = α / (L r_x(0))                                 (3)
        P(f; k) = 1 / |1 − Σ g_l(k) exp(−2πi f l Δt)|²     (4)
        U(f) = D / t_g(f)                                  (5)

    A peak of P at sample k arrived at t_g = (k − L/2) Δt. These are the equations of Tsuboi and Okubo (1983), whose
    equation 4 omits the "1 −". ``form="paper"`` runs them once over the wave train. The default form departs from
    that: it normalises the step μ, and works an octave at a time in both directions. In both, the modes are the ridges
    of P over time and frequency. The filter bank of `ftan` places no pick: it gives the noise, rejects peaks where
    the record has no such motion, and flags a mode that it doubts or numbers otherwise. The paper's equations 6 to 8
    are in `ftan`.

    Parameters
    ----------
    data : Stream or Trace
        One station's record, with an event, SAC headers, or `distance` and `origin_time`; or one correlation. It is
        not changed.
    {shared}

    Returns
    -------
    DispersionCurve
        The group velocity of `mode`. Its `diagnostics` hold the picked image, and the L, α and Δt that were used.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> event = od.synthetic.origin(0, 0)
    >>> data = od.synthetic.earthquake([(0, 80)], lambda f: 4200 - 1e4 * f, event)
    >>> round(float(od.ifa(*data, event).at(0.03)), -2)
    3600.0
    """
    settings = IfaSettings.from_arguments(locals())
    return ifa_curves(group_record(data, inventory, event, settings), settings, [settings.mode])[0]


def ifa_curves(record: GroupRecord, settings: IfaSettings, modes: Iterable[int] | None) -> list[DispersionCurve]:
    """`ifa` for each of `modes`, or else for each that it or the filter bank finds, on a prepared record."""
    # Transform
    spectrogram = _paper_form(record, settings) if settings.form == "paper" else _stable_form(record, settings)
    record = IfaRecord.of(record, spectrogram)

    curves = []
    for mode in range(max(1, len(record.modes), len(record.bank.modes))) if modes is None else modes:
        # Pick, errors and flags
        points = _points(record, mode)

        # Result
        diagnostics = IfaDiagnostics(
            **group_evidence(record, record.own_image.amplitude, mode, points),
            filter_length=spectrogram.length,
            alpha=spectrogram.alpha,
            delta=spectrogram.delta,
        )
        recorded = {"form": settings.form, "start": settings.start, "filter_length": spectrogram.length}
        curve = group_curve(record, "ifa", mode, points, recorded, diagnostics)
        disputed = record.ridge(mode) is not None and record.disputed(mode).all()
        curves.append(replace(curve, notes=(*curve.notes, DISPUTED_MODE_NOTE)) if disputed else curve)
    return curves


def _points(record: IfaRecord, mode: int) -> Points:
    ridge = record.ridge(mode)
    if ridge is None:
        return missing_mode(record, mode)

    # Pick. The paper plots the peak over frequency at each instant; we follow the peak over time at each frequency.
    time = record.peak_times(ridge)
    velocity = group_velocity(record.distance, time)

    # Errors and flags
    errors, rules = record.pick_errors(ridge, time), record.pick_rules(mode)
    doubted = None if mode else record.bank.doubted
    return finish_picks(record, record.frequency[ridge.rows], velocity, errors, rules, IFA_ERROR_FLOOR, doubted)


def prediction(filters: Array, past: Array) -> Array:
    """Equation 1: x̂(k) = Gᵀ(k) X(k−1), with X(k−1) = (x(k−1), ..., x(k−L)). Both are (series, lag)."""
    return np.einsum("sl,sl->s", filters, past)


def adapt(series: Array, initial: Array, alpha: Array, floor: Array | None) -> Array:
    """Equation 2: G(k+1) = G(k) + μ [x(k) − x̂(k)] X(k−1). `series` is (series, sample); G is (sample, series, lag).

    μ is `fixed_step`, or with a `floor`, `normalised_step`. Where equation 4 has G(k), we keep G(k+1) at sample k:
    the filter that has seen x(k).
    """
    length = initial.shape[1]
    padded = np.pad(series, ((0, 0), (length, 0)))
    past = sliding_window_view(padded, length, axis=1)[:, :-1, ::-1]
    past = np.ascontiguousarray(past.swapaxes(0, 1))  # X(k−1), as (sample, series, lag)
    mu = fixed_step(series, alpha, length) if floor is None else normalised_step(past, alpha, floor)
    mu_past = past * mu[..., None]
    filters = np.empty(past.shape)
    current = initial.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):  # the fixed step may diverge
        for k, now in enumerate(series.T):
            error = now - prediction(current, past[k])
            current = current + error[:, None] * mu_past[k]
            filters[k] = current
    return filters


def fixed_step(series: Array, alpha: Array, length: int) -> Array:
    """Equation 3: μ = α / (L r_x(0)), with 0 < α < 2. The autocorrelation r_x(0) is the series' mean square."""
    return alpha / (length * np.mean(series**2, axis=1))


def largest_stable_alpha(series: Array, length: int) -> float:
    """The α at which μ XᵀX reaches 2 in the strongest motion. A larger step overshoots by more than the error."""
    return float(2 * np.mean(series**2) / uniform_filter1d(series**2, length, mode="constant").max())


def normalised_step(past: Array, alpha: Array, floor: Array) -> Array:
    """Our departure from equation 3: μ(k) = α / (XᵀX + floor). Unlike the fixed step, it is stable at an Airy phase."""
    return alpha / (np.einsum("ksl,ksl->ks", past, past) + floor)


def instantaneous_spectrum(filters: Array, cycles: Array, damping: float = 0.0) -> Array:
    """Equation 4: P(f; k) = 1 / |1 − Σ g_l(k) exp(−2πi f l Δt)|², at `cycles` = f Δt.

    The paper omits the "1 −", which the prediction error filter needs. Its exponent has the other sign, which makes
    no difference for a real filter. `damping`, in the unit of `cycles`, is ours: it sets a least line width.
    """
    lags = np.arange(1, filters.shape[-1] + 1)[:, None]
    decay = np.exp(-2 * np.pi * damping * lags)
    angle = 2 * np.pi * lags * cycles
    real = 1 - filters @ (decay * np.cos(angle))
    imaginary = filters @ (decay * np.sin(angle))
    return 1 / np.maximum(real**2 + imaginary**2, 1e-12)


def group_velocity(distance: float, time: Array) -> Array:
    """Equation 5: U(f) = D / t_g(f)."""
    return distance / time


def arrival_time(times: Array, length: int, delta: float) -> Array:
    """The text after equation 5: a peak at the time k Δt arrived at t_g = (k − L/2) Δt, the middle of the filter."""
    return times - length / 2 * delta


def starting_filter(series: Array, length: int, start: str) -> Array:
    """G(0), either of the paper's two: (1, 0, ...), or the solution of the normal equations, which we damp slightly."""
    unit = np.eye(1, length)[0]
    if start == "unit":
        return unit
    autocorrelation = np.array([series[lag:] @ series[: series.size - lag] for lag in range(length + 1)])
    return solve_toeplitz(autocorrelation[:-1] + 1e-6 * autocorrelation[0] * unit, autocorrelation[1:])


def _paper_form(record: GroupRecord, settings: IfaSettings) -> Spectrogram:
    """Equations 1 to 4 as in the paper: one filter for the whole band, a fixed step and one pass.

    They run over the wave train, as the paper's records hold nothing else. The real part of `signal` is the record.
    """
    train = wave_train(record)
    lowest, highest = record.frequency[train.strong[[0, -1]]]
    delta = settings.delta or max(1 / (PAPER_SAMPLES_PER_CYCLE * highest), record.native_delta)
    length = settings.checked_length(np.clip(round(1 / np.sqrt(lowest * highest) / delta), *PAPER_FILTER_LENGTHS))
    times, signal = ifa_image.resampled(record, delta)
    if times.size < 2 * length:
        raise OptionError(f"the record has {times.size} samples at this delta, too few for a filter of {length}")
    delta = times[1] - times[0]
    # The filter fills before the train starts, and its middle passes the train's end.
    cut = (times >= train.start - length * delta) & (times <= train.end + length * delta)
    times, signal = times[cut], ratio(signal[cut], np.abs(signal[cut]).max(), 0)
    series = signal.real
    alpha = settings.alpha or min(PAPER_ALPHA, largest_stable_alpha(series, length))
    initial = starting_filter(series, length, settings.start)
    filters = adapt(series[None], initial[None], np.array([alpha]), floor=None)[:, 0]
    bounded = np.abs(filters).max(axis=1) < DIVERGED_COEFFICIENT
    if not bounded.all():
        raise DispersionError(
            f"{record.records.sensors[0].id}: the fixed-step filter diverged {times[bounded.argmin()]:.4g} s after the "
            f"origin, where the motion is far stronger than its mean. Lower alpha from {alpha:g}, "
            "or use the stable form"
        )
    cycles = record.frequency * delta
    below_nyquist = cycles < 0.5
    spectra = instantaneous_spectrum(filters, cycles, LINE_WIDTH / length) * below_nyquist
    arrivals = arrival_time(times, length, delta)
    image = ifa_image.one_way_image(record, arrivals, spectra, np.interp(arrivals, times, np.abs(signal)))
    lag_error = length * delta / np.sqrt(12)  # a peak may stem from anywhere in the filter
    return Spectrogram(image, np.full(cycles.size, delta), length, np.full(cycles.size, alpha), lag_error)


def _stable_form(record: GroupRecord, settings: IfaSettings) -> Spectrogram:
    """Equations 1, 2 and 4 with the normalised step, on whitened bands an octave wide, each with its own Δt.

    The filter remembers a wave after it has passed. So each band is run forward and backward in time, each way
    shifted by L/2 as in `arrival_time`, and the geometric mean keeps only what both see. The paper has no rule for α:
    each band takes the one at which the two directions agree best. `two_way_spectrogram` does those three steps.
    """
    if settings.delta is not None:
        raise OptionError('delta is for form="paper"; the stable form chooses a sampling for each band')
    train = wave_train(record)
    length = settings.checked_length(ifa_image.default_length(record, train))
    alphas = np.array([settings.alpha] if settings.alpha else TRIAL_ALPHAS)
    bands = ifa_image.octave_bands(record, train.rows)
    bands = [band for band in bands if band.times.size >= 2 * length and band.rows.size]
    # Bands adapt side by side, padded to the longest. So only those of like length go together.
    batches = (bands[max(end - BANDS_TOGETHER, 0) : end] for end in range(len(bands), 0, -BANDS_TOGETHER))
    spectra = (pair for batch in batches for pair in _band_spectra(batch, length, alphas, settings.start))
    return ifa_image.two_way_spectrogram(record, spectra, length, alphas)


def _band_spectra(
    bands: Sequence[OctaveBand], length: int, alphas: Array, start: str
) -> Iterator[tuple[OctaveBand, Array]]:
    """Each band with its spectra. The series are in the order (band, direction, α)."""
    series = ifa_image.two_way_series(bands, copies=alphas.size)
    initial = np.array([starting_filter(row, length, start) for row in series])
    energy = np.repeat([np.mean(band.signal.real**2) for band in bands], 2 * alphas.size)
    filters = adapt(series, initial, np.tile(alphas, 2 * len(bands)), ADAPTATION_FLOOR * length * energy)
    filters = filters.reshape(len(filters), len(bands), 2, alphas.size, length)
    for index, band in enumerate(bands):
        damping = LINE_WIDTH * band.centre_cycles
        yield band, instantaneous_spectrum(filters[: band.times.size, index], band.cycles, damping)

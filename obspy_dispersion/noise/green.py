"""Empirical Green's functions from noise correlations."""

from __future__ import annotations

import numpy as np
from obspy import Stream, Trace
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.checks import choose
from obspy_dispersion.core.public import public
from obspy_dispersion.ingest.channels import as_stream
from obspy_dispersion.ingest.correlation import GREEN_MARK, CorrelationSettings, read_correlation, refuse_green
from obspy_dispersion.ingest.lags import stated_zero_lag
from obspy_dispersion.ingest.segments import Segment
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.scales import FASTEST, slowest_group_velocity
from obspy_dispersion.prepare.traces import new_trace
from obspy_dispersion.spectra.cross_spectra import CrossSpectra

# The power of ω in each: G(t) − G(−t) is the correlation's spectrum times −iω, or divided by iω (Tsai 2015).
RELATIONS = {"equipartition": 1, "equal-amplitude": -1}


@public(CorrelationSettings)
def green_function(
    correlations: Stream | Trace | CrossSpectra,
    *,
    relation: str = "equipartition",
    side: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    distance: float | None = None,
) -> Stream:
    """The empirical Green's function G of each noise correlation C, up to a factor, from zero lag on.

    Two relations hold, for two kinds of noise (Tsai 2015). They give the same phase::

        G(t) − G(−t) ∝ −dC/dt        if the modes have equal energy (equipartition)
        C ∝ d/dt (G(t) − G(−t))      if the modes have equal amplitude

    Parameters
    ----------
    correlations : Stream, Trace or CrossSpectra
        The correlation functions, or the cross-spectra to make them from. They are not changed.
    relation : {'equipartition', 'equal-amplitude'}, default 'equipartition'
        Which of the two relations to use.
    vmin : float, optional
        The velocity at which the window of the signal ends, in m/s. It serves only `stats.snr` and `stats.asymmetry`.
        By default half the slowest group velocity usual for a path of this length.
    vmax : float, optional
        The velocity at which that window starts, in m/s. By default the fastest that a surface wave can have.
    {shared}

    Returns
    -------
    Stream
        A trace for each correlation. `stats.snr` is the peak in the window of the signal over the rms of later lags,
        and NaN if there are none. `stats.asymmetry` is (causal − acausal) / (causal + acausal) of the energy in that
        window: 0 for even illumination, and NaN for a one-sided correlation.

    Examples
    --------
    >>> import obspy_dispersion as od
    >>> spectra = od.cross_spectra(*od.synthetic.noise([(0, 0), (90, 0)], 300, back_azimuth=270, spread=40))
    >>> green = od.green_function(spectra, side="causal")[0]
    >>> round(green.times()[abs(green.data).argmax()].item(), 1), green.stats.asymmetry > 0.8
    (0.3, True)
    """
    settings = CorrelationSettings.from_arguments(locals())
    relation = choose("relation", relation, RELATIONS)
    traces = correlations.to_stream() if isinstance(correlations, CrossSpectra) else as_stream(correlations)
    return Stream([_green_trace(trace, relation, settings) for trace in traces])


def _green_trace(trace: Trace, relation: str, settings: CorrelationSettings) -> Trace:
    refuse_green(trace)

    # Transform
    correlation = read_correlation(trace, settings)
    greens = {
        side: green_from_correlation(correlation.side(side), correlation.delta, RELATIONS[relation])
        for side in {settings.side, "causal", "acausal"}
    }

    # Result
    stated = stated_zero_lag(trace)  # a SAC header counts from this, also where the waves showed it wrong
    start = correlation.zero_lag if stated is None else stated
    segment = Segment(start.ns, 1 / correlation.delta, greens[settings.side])
    green = new_trace(trace.stats, segment, f"obspy-dispersion: green_function({relation}::{settings.side})")
    if "sac" in green.stats:
        # It is now the record of a source at the first station, and no longer a correlation.
        green.stats.sac.update({"b": 0.0, "o": 0.0, "kuser0": GREEN_MARK})
    signal, late = _signal_and_late_lags(green.times(), correlation.require_distance(), settings)
    green.stats.snr = _peak_over_rms(green.data[signal], green.data[late])
    if correlation.one_sided:
        green.stats.asymmetry = np.nan
    else:
        green.stats.asymmetry = _asymmetry(greens["causal"][signal], greens["acausal"][signal])
    return green


def green_from_correlation(correlation: Array, delta: float, power: int) -> Array:
    """G(t) from zero lag on, where the spectrum of G(t) − G(−t) is −i·ω^power·C(ω) (Tsai 2015).

    `correlation` has zero lag at its middle, and samples `delta` s apart.
    """
    omega = 2 * np.pi * fft.rfftfreq(correlation.size, delta)
    spectrum = fft.rfft(correlation)
    spectrum[0] = 0
    spectrum[1:] *= -1j * omega[1:] ** power
    return fft.irfft(spectrum, correlation.size)[correlation.size // 2 :]


def _signal_and_late_lags(times: Array, distance: float, settings: CorrelationSettings) -> tuple[Array, Array]:
    """Masks of the lags at which surface waves can arrive, and of those after."""
    slowest = settings.vmin or slowest_group_velocity(distance) / 2
    fastest = settings.vmax or FASTEST
    late = times > distance / slowest
    return ~late & (times >= distance / fastest), late


def _peak_over_rms(signal: Array, noise: Array) -> float:
    rms = np.sqrt(ratio(np.sum(noise**2), noise.size))
    return float(ratio(np.abs(signal).max(initial=0), rms))


def _asymmetry(causal: Array, acausal: Array) -> float:
    causal_energy = np.sum(causal**2)
    acausal_energy = np.sum(acausal**2)
    return float(ratio(causal_energy - acausal_energy, causal_energy + acausal_energy))

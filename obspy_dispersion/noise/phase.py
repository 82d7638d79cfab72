"""A first measure of a pair's phase ωr/c, up to whole cycles, and of the band in which it has signal."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.ingest.correlation import Correlation
from obspy_dispersion.ingest.path import Path
from obspy_dispersion.noise.cycles import count_cycles
from obspy_dispersion.noise.inputs import PairInput
from obspy_dispersion.noise.pair import LEAST_BAND_POINTS, Pair
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.noise.windows import SlidingWindows
from obspy_dispersion.numerics.grids import log_grid
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.numerics.tapers import ramp
from obspy_dispersion.picking.branches import unwrap_valid
from obspy_dispersion.results.build import Provenance
from obspy_dispersion.results.flags import Flag, flag_where
from obspy_dispersion.trains.correlation import correlation_records
from obspy_dispersion.trains.records import Records
from obspy_dispersion.trains.train import Train, follow_train, group_search

# A ridge, once found, is followed down to this signal-to-noise ratio, as the fit pools many frequencies (by judgement).
LEAST_PAIR_SNR = 3.0
WHITENING_WIDTH = 0.08  # of the frequency; the least half-width of the smoothing (by judgement)
WATER_LEVEL = 0.01  # of the peak; below it a band-pass has left only leakage (by judgement)
# Radians at one cycle of travel, and falling as one over the cycles: J0 is a cosine only far away (by judgement).
FAR_FIELD_PHASE_ERROR = 0.05


def measure_phase(source: PairInput) -> Pair:
    """The phase of the causal half of the symmetric correlation, which is that of a wave between the stations.

    Far from the source J0(ωr/c) ∝ cos(ωr/c − π/4), so ωr/c is the phase lag of that wave plus π/4.
    """
    correlation, settings, stack, _ = source
    records = _causal_records(correlation, settings)
    distance = np.array([correlation.require_distance()])
    path = Path(np.zeros(1), np.zeros(1), distance, np.zeros(1), 0.0)
    train = follow_train(records, path, distance, LEAST_PAIR_SNR)
    (spectrum,), (expected,) = train.observe()
    amplitude = np.abs(spectrum)
    residual, flags = _unwrapped(-np.angle(spectrum), expected, _signal_flags(train, amplitude))
    phase = expected + residual + 2 * np.pi * records.frequency * records.start + np.pi / 4

    cycles = records.frequency * train.arrival[0]
    noise_error = ratio(train.noise[0], np.sqrt(2) * amplitude, 1)
    far_field_error = FAR_FIELD_PHASE_ERROR / np.maximum(cycles, 0.3)
    error = np.hypot(noise_error, far_field_error)
    count = None
    if np.any(band := flags == 0):
        count = count_cycles(records.frequency, phase, error, train.arrival[0], band, distance[0], correlation.wave)
    return Pair(
        correlation=correlation,
        peak=float(np.abs(correlation.data).max()),
        settings=settings,
        stack=stack,
        provenance=_provenance(records, source),
        flags=flags,
        phase=phase,
        phase_error=error,
        arrival=train.arrival[0],
        slipped=np.zeros(flags.size, bool),
        count=count,
    )


def _provenance(records: Records, source: PairInput) -> Provenance:
    """That of `records`, with the true stations and times in place of their virtual source and receiver."""
    correlation, settings, stack, _ = source
    provenance = replace(replace(records, settings=settings).provenance(), notes=(), **correlation.attributes)
    if stack is None:
        return provenance
    return replace(
        provenance,
        starttime=stack.starttime,
        endtime=stack.endtime,
        rejected=stack.rejected,
        left_out=stack.left_out,
        notes=stack.notes,
        settings={**provenance.settings, **stack.settings},
    )


def _causal_records(correlation: Correlation, settings: AkiSettings) -> Records:
    """The positive lags of the whitened symmetric correlation, as the record of a source at the first station."""
    half = correlation.data.size // 2
    size = 2 * half + 1
    level = np.interp(fft.rfftfreq(size, correlation.delta), *_spectral_level(correlation))
    whitened = fft.irfft(fft.rfft(correlation.side("symmetric")) / level, size)
    causal = whitened * np.heaviside(np.arange(-half, half + 1), 0.5)
    records = correlation_records(correlation, causal, group_search(settings, correlation.require_distance()))
    covered = records.covered & (records.times >= 0)
    if not covered.any():
        raise UnsuitableError(
            f"{correlation.id}: waves cross its {correlation.require_distance():.3g} m within too few samples to be "
            "followed. Use a longer pair or a higher sampling rate, or spac or esac on an array; and check that the "
            "distance is in metres"
        )
    return replace(records, covered=covered)


def _spectral_level(correlation: Correlation) -> tuple[Array, Array]:
    """Frequencies and a smooth amplitude to whiten by. Beside the microseism's peak, filters would see only that."""
    data = correlation.data
    distance = correlation.require_distance()
    travel_time = distance / slowest_group_velocity(distance)
    lags = np.abs(np.arange(data.size) - data.size // 2) * correlation.delta
    power = np.abs(fft.rfft(data * ramp(lags, 4 * travel_time, 2 * travel_time))) ** 2
    bins = fft.rfftfreq(data.size, correlation.delta)
    frequency = log_grid(bins[1], bins[-1])
    # Averaged over a cycle of the spectrum, so that its own oscillation is left alone.
    width = np.maximum(WHITENING_WIDTH * frequency, 0.8 / travel_time)
    nearby = SlidingWindows.between(bins, frequency - width, frequency + width)
    level = np.sqrt(np.maximum(nearby.sum(power), 0) / np.maximum(nearby.sizes, 1))
    log_level = np.log(np.maximum(level, WATER_LEVEL * level.max()) + 1e-300)
    return frequency, np.exp(gaussian_filter1d(log_level, 1, mode="nearest"))


def _signal_flags(train: Train, amplitude: Array) -> Array:
    """The wave train's flags, less two that do not suit a correlation.

    A window may reach past zero lag, where nothing is missing, and the fit sees overtones in its residual.
    """
    flags = train.flags(amplitude[None], LEAST_PAIR_SNR)[0] & ~int(Flag.TRUNCATED | Flag.MODE_OVERLAP)
    last_lag = train.records.times[train.records.covered[0]][-1]
    return flags | flag_where(train.arrival[0] + train.reach > last_lag, Flag.TRUNCATED)


def _unwrapped(residual: Array, expected: Array, flags: Array) -> tuple[Array, Array]:
    """The `residual` of the `expected` phase, unwrapped; and flags that leave one band in which that is safe."""
    residual, connected = unwrap_valid(residual, flags == 0, expected / 2 / np.pi)
    flags = flags | flag_where((flags == 0) & ~connected, Flag.AMBIGUOUS)
    if connected.sum() < LEAST_BAND_POINTS:
        return residual, flags | flag_where(flags == 0, Flag.LOW_SNR)
    # The fit spans the gaps, such as that between the two microseism peaks, and is tested there on its own.
    known = np.flatnonzero(connected)
    flags[known[0] : known[-1]] = 0
    return np.interp(np.arange(flags.size), known, residual[known]), flags

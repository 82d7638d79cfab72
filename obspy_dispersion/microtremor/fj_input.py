"""What `fj` fits: the real coherence of many pairs, from stacked noise or from correlations."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from obspy import Stream
from scipy import fft
from scipy.sparse import csr_array

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import DispersionError, UnsuitableError
from obspy_dispersion.core.settings import DataSettings, only
from obspy_dispersion.ingest.correlation import Correlation, CorrelationSettings, read_correlation, refuse_green
from obspy_dispersion.ingest.survey import USABLE_NYQUIST
from obspy_dispersion.microtremor.pairs import overlapping, pairs_of
from obspy_dispersion.numerics.bessel import RADIAL, TRANSVERSE, VERTICAL
from obspy_dispersion.numerics.grids import log_grid, spread_evenly
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.results.build import Provenance
from obspy_dispersion.results.layout import is_placed, separations
from obspy_dispersion.results.sensor import station_of
from obspy_dispersion.spectra.bands import band_coherence, band_weights
from obspy_dispersion.spectra.source import NoiseField

LEAST_FJ_SENSORS = 10  # their 45 pairs give about three to each wavenumber that the aperture resolves
LEAST_FJ_PAIRS = LEAST_FJ_SENSORS * (LEAST_FJ_SENSORS - 1) // 2
MOST_FJ_PAIRS = 2500  # more add time and little precision (by judgement)
FJ_HALF_WIDTH = 0.04  # of a band, relative to its centre; a wider one blurs the modes of a large array (by judgement)
LAG_CYCLES = 2.0  # in the longest lag, at the lowest frequency (by judgement)
EMPTY_BAND = 1e-3  # of the loudest frequency (by judgement)
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # steps of it spread any number of directions evenly


class PairRows(NamedTuple):
    """A row is one component of one pair."""

    coherence: Array  # (1 + replicate, frequency, row), the real part. Correlations have no replicates and no scale
    distance: Array
    azimuth: Array  # radians
    motion: Array | int  # that of the wave sought, as for `coherence_terms`
    stations: Array  # (2, row)
    position_error: float  # m
    provenance: Provenance
    from_noise: bool  # and not from correlations

    @property
    def spacing(self) -> float:
        """The median distance from a sensor to its nearest neighbour, in m."""
        nearest = np.full(self.stations.max() + 1, np.inf)
        for ends in self.stations:
            np.minimum.at(nearest, ends, self.distance)
        return float(np.median(nearest[np.isfinite(nearest)]))


def _motion(components: Sequence[str], wave: str) -> Array:
    along = RADIAL if wave == "rayleigh" else TRANSVERSE
    return np.array([{"ZZ": VERTICAL, "RR": along, "TT": -along}[name] for name in components])


def _thinned(distance: Array) -> Array:
    return np.argsort(distance, kind="stable")[spread_evenly(distance.size, MOST_FJ_PAIRS)]


def noise_rows(field: NoiseField) -> PairRows:
    field.require(LEAST_FJ_SENSORS, "fj")
    everyone = np.arange(field.usable.size)
    pairs = pairs_of(field, everyone)
    pairs = pairs.subset(overlapping(field, pairs) & (pairs.distance > 0))
    _require_pairs(pairs.distance.size)
    pairs = pairs.subset(_thinned(pairs.distance))
    components = ["RR", "TT"] if field.wave == "love" else ["ZZ"]
    sensors = field.usable[pairs.first], field.usable[pairs.second]
    parts = [band_coherence(field.spectra, *sensors, name, field.frequency, FJ_HALF_WIDTH) for name in components]
    first, second, distance, azimuth = (np.tile(values, len(components)) for values in pairs)
    return PairRows(
        np.concatenate([part.values.real for part in parts], axis=2),
        distance,
        azimuth,
        np.repeat(_motion(components, field.wave), pairs.distance.size),
        np.array([first, second]),
        field.stacks.position_error,
        field.provenance("fj", everyone),
        from_noise=True,
    )


def _require_pairs(count: int, reasons: Sequence[str] = ()) -> None:
    if count < LEAST_FJ_PAIRS:
        raise UnsuitableError(
            f"fj needs {LEAST_FJ_PAIRS} or more pairs at many distances, and has {count}. For single pairs use aki"
            + "".join(f"\n  {reason}" for reason in reasons[:5])
        )


def _usable(stream: Stream, wave: str | None) -> tuple[list[Correlation], str, dict[str, str]]:
    """The correlations that hold the wave, the wave, and the reason for each of the others."""
    correlations, rejected = [], {}
    for trace in stream:
        try:
            refuse_green(trace)
            correlation = read_correlation(trace, CorrelationSettings(data_type="correlation"))
            correlation.require_distance()
            correlations.append(correlation)
        except DispersionError as error:
            rejected[trace.id] = str(error)
    held = {correlation.component for correlation in correlations}
    wave = wave or ("love" if held == {"TT"} else "rayleigh")
    wanted = {"ZZ"} if wave == "rayleigh" and "ZZ" in held else {"RR", "TT"}
    if not held & ({"TT"} if wave == "love" else {"ZZ", "RR"}):
        wanted = set()
    unwanted = [correlation for correlation in correlations if correlation.component not in wanted]
    rejected |= {item.id: f"its component {item.component} is not used for {wave} waves" for item in unwanted}
    return [correlation for correlation in correlations if correlation.component in wanted], wave, rejected


def correlation_rows(stream: Stream, settings: DataSettings) -> PairRows:
    correlations, wave, rejected = _usable(stream, settings.wave)
    _require_pairs(len(correlations), [f"{name}: {reason}" for name, reason in rejected.items()])
    sensors = {station_of(sensor.id): sensor for item in correlations for sensor in item.stations}
    correlations = [correlations[index] for index in _thinned(np.array([item.distance for item in correlations]))]
    highest = USABLE_NYQUIST / (2 * max(item.delta for item in correlations))
    lowest = LAG_CYCLES / max(item.delta * (item.data.size // 2) for item in correlations)
    low, high = settings.band
    if (low or lowest) >= highest:
        raise DispersionError(f"these correlations end at {highest:g} Hz. Lower the band")
    wanted = np.array(settings.frequencies or log_grid(low or lowest, min(high or highest, highest)))
    frequency = log_grid(lowest, highest)  # all of them, as the modes are numbered along their whole length
    distance = np.array([item.distance for item in correlations])
    names = [[station_of(sensor.id) for sensor in item.stations] for item in correlations]
    provenance = Provenance(
        frequency=frequency,
        wanted=wanted,
        wave=wave,
        stations=tuple(sensors.values()),
        rejected=rejected,
        left_out=(),
        starttime=None,
        endtime=None,
        settings=only(settings.given, ("fmin", "fmax", "frequencies", "vmin", "vmax")),
        notes=(),
    )
    return PairRows(
        _equalized(np.array([_real_spectrum(item, frequency) for item in correlations]).T, distance)[None],
        distance,
        np.array([_azimuth(item, index) for index, item in enumerate(correlations)]),
        _motion([item.component for item in correlations], wave),
        np.unique(names, return_inverse=True)[1].reshape(-1, 2).T,
        0.0,
        provenance,
        from_noise=False,
    )


def _real_spectrum(correlation: Correlation, frequency: Array) -> Array:
    """Averaged in a band about each `frequency`."""
    size = fft.next_fast_len(2 * correlation.data.size)
    half = correlation.data.size // 2
    spectrum = fft.rfft(np.roll(np.pad(correlation.data, (0, size - correlation.data.size)), -half)).real
    return _weights(size, correlation.delta, tuple(frequency)) @ spectrum


@lru_cache(maxsize=2)
def _weights(size: int, delta: float, frequency: tuple[float, ...]) -> Array:
    return csr_array(band_weights(fft.rfftfreq(size, delta), np.array(frequency), FJ_HALF_WIDTH))


def _equalized(spectra: Array, distance: Array) -> Array:
    """With the sources' spectrum and each trace's own scale taken out, so that all fall off as J0 does."""
    spectra = ratio(spectra, np.sqrt(np.mean(spectra**2, axis=0)), 0)
    level = np.sqrt(np.mean(spectra**2, axis=1, keepdims=True))
    # Where a filter has left nothing, the rounding errors must not set a trace's scale.
    held = level[:, 0] > EMPTY_BAND * level.max()
    spectra = ratio(spectra, level, 0) * held[:, None]
    return ratio(spectra, np.sqrt(np.mean(spectra**2, axis=0) * distance / distance.min()), 0)


def _azimuth(correlation: Correlation, index: int) -> float:
    """Where only the distance is known, the pairs are taken to lie in all directions."""
    if not is_placed(correlation.stations):
        return GOLDEN_ANGLE * index
    return float(np.radians(separations(correlation.stations)[1][0, 1]))

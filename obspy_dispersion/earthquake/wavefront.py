"""Fit one wavefront to a train's stations, and find those that disagree with it."""

from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.errors import UnsuitableError
from obspy_dispersion.earthquake.settings import EarthquakeSettings
from obspy_dispersion.earthquake.slowness import Solution, follow_slowness
from obspy_dispersion.earthquake.validity import phase_error
from obspy_dispersion.numerics.geometry import thinness
from obspy_dispersion.numerics.robust import nanmedian, ratio
from obspy_dispersion.numerics.scales import CRUSTAL, FASTEST, SLOWEST
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.trains.train import Train

# The layout's width over its length, which is 1 for an equilateral triangle. Under this it is a line (by judgement).
COLLINEAR_THINNESS = 0.02
LARGEST_WAVEFRONT_SCATTER = 0.6  # radians rms; past this the wave is not one front (by judgement)
CURVATURE_STATIONS = 6  # to fit the curvature too: four terms, and two stations to spare (by judgement)

ROCK_RATIOS = (0.9, 1.5)  # the range of c/U searched in rock, about the crust's usual 1.12 (by judgement)
SOIL_RATIOS = (0.85, 3.0)  # likewise on soft ground, where c/U passes 2 (by judgement)
UNTIMED_RATIOS = (0.6, 3.0)  # likewise with no event, when U itself is rough (by judgement)
GUIDE_RATIOS = (0.88, 1.12)  # the range of c over a guide's velocity (by judgement)

OUTLIER_RESIDUAL_RATIO = 4.0  # a faulty station's residual, over the stations' typical one (by judgement)
LEAST_FAULT_PHASE = 0.15  # radians; ground alone shifts phase by a few degrees, so less is no fault (by judgement)
REVERSED_POLARITY_DEGREES = 150  # a larger residual is taken for half a cycle (by judgement)
LEAST_SIGNAL_SHARE = 0.25  # of the band, in which a station must stand above its noise (by judgement)
LEAST_COMPARED_POINTS = 4  # frequencies over which to judge a station (by judgement)
# Leaving out any other station must fit so many times worse (by judgement). With three of five in a line, leaving out
# either of the other two fits alike.
RUNNER_UP_MISFIT_RATIO = 2
STATIONS_TO_DETECT_FAULT = 4  # three fit any plane wave exactly
STATIONS_TO_LOCATE_FAULT = 5  # without the faulty one, the rest must still be enough to detect a fault


class WavefrontFit(NamedTuple):
    """The plane waves, and the records that they were fitted to."""

    solution: Solution
    amplitude: Array  # (station, frequency)
    flags: Array  # (station, frequency)


def fit_agreeing(train: Train, settings: EarthquakeSettings) -> tuple[Train, WavefrontFit]:
    """The stations that agree on one wavefront, and their fit."""
    while True:
        fit = fit_wavefront(train, settings)
        reasons = _outlier_by_residual(train, fit) or _outlier_by_omission(train, settings, fit.solution)
        if not reasons:
            return train, fit
        train = train.without(reasons)


def fit_wavefront(train: Train, settings: EarthquakeSettings, extra: Array | None = None) -> WavefrontFit:
    """Measure each station's phase lag, and fit a plane wave to the lags. `extra` is as for `Train.observe`."""
    path = train.path
    if thinness(path.xy) < COLLINEAR_THINNESS:
        names = ", ".join(sensor.code for sensor in train.records.sensors[:6])
        raise UnsuitableError(
            f"tripartite needs a triangle, and {names} are collinear. Use two_station along their line"
        )
    spectra, expected = train.observe(extra)
    lag = expected - np.angle(spectra)
    amplitude = np.abs(spectra)
    flags = train.flags(amplitude)
    error = phase_error(amplitude, train)
    # With an epicentre, the coordinates follow the wavefront's curvature already.
    robust = not settings.as_published
    curved = robust and bool(np.isnan(path.distance).any() and len(spectra) >= CURVATURE_STATIONS)
    solution = follow_slowness(
        train.frequency, path.xy, lag, error, flags == 0, _slowness_range(train, settings), curved=curved, robust=robust
    )
    return WavefrontFit(solution, amplitude, flags)


def _slowness_range(train: Train, settings: EarthquakeSettings) -> Array:
    """(2, frequency): the least and greatest plausible slowness, from the guide or else the group velocity."""
    path = train.path
    source = train.records.source
    group_slowness = np.polyfit(path.along, train.arrival, 1)[0]
    group = np.clip(np.abs(ratio(1, group_slowness, FASTEST)), SLOWEST, FASTEST)
    if source is None or source.time is None or not np.isfinite(path.distance).all():
        ratios = UNTIMED_RATIOS
    elif np.median(group) > CRUSTAL:
        ratios = ROCK_RATIOS
    else:
        ratios = SOIL_RATIOS
    velocities = np.outer(ratios, group)
    guide = settings.guide_at(train.frequency)
    if guide is not None:
        velocities = np.where(np.isnan(guide), velocities, np.outer(GUIDE_RATIOS, guide))
    return 1 / np.clip(velocities[::-1], settings.vmin or SLOWEST, settings.vmax or 2 * FASTEST)


def _outlier_by_residual(train: Train, fit: WavefrontFit) -> dict[int, str]:
    """The worst station, if it disagrees over the band. Period by period, a miswired one often passes."""
    count = len(fit.flags)
    misfit = np.abs(np.where(fit.flags == 0, fit.solution.residual, np.nan))
    typical = nanmedian(misfit)
    band = fit.solution.connected & (typical < LARGEST_WAVEFRONT_SCATTER / 2)
    if count < STATIONS_TO_DETECT_FAULT or band.sum() < LEAST_COMPARED_POINTS:
        return {}
    signal_share = np.mean((fit.flags[:, band] & Flag.LOW_SNR) == 0, axis=1)
    if signal_share.min() < LEAST_SIGNAL_SHARE:
        return {int(signal_share.argmin()): "the wave that the other stations record does not stand above its noise"}
    usual = np.maximum(typical[band], LEAST_FAULT_PHASE / OUTLIER_RESIDUAL_RATIO)
    noise = phase_error(fit.amplitude, train)[:, band]
    excess = nanmedian(misfit[:, band] / np.maximum(usual, noise), axis=1)
    worst = int(np.nan_to_num(excess).argmax())
    if count < STATIONS_TO_LOCATE_FAULT or excess[worst] < OUTLIER_RESIDUAL_RATIO:
        return {}
    miss = np.degrees(nanmedian(misfit[worst, band]))
    if miss > REVERSED_POLARITY_DEGREES:
        cause = "reversed polarity"
    else:
        cause = "check its wiring, orientation, response and clock"
    return {worst: f"its phase disagrees with the other stations' by {miss:.0f}° over the band: {cause}"}


def _outlier_by_omission(train: Train, settings: EarthquakeSettings, solution: Solution) -> dict[int, str]:
    """Among five, a fit spreads one station's fault over all. Only leaving each out in turn shows whose it is."""
    count = len(train.arrival)
    misfit_of_all = rms_residual(solution.residual)
    if count != STATIONS_TO_LOCATE_FAULT or not misfit_of_all > LEAST_FAULT_PHASE / 2:
        return {}
    subsets = [train.subset(np.delete(np.arange(count), station)) for station in range(count)]
    if min(thinness(subset.path.xy) for subset in subsets) < COLLINEAR_THINNESS:
        return {}
    misfit = np.array([rms_residual(fit_wavefront(subset, settings).solution.residual) for subset in subsets])
    best, second = np.sort(misfit)[:2]
    if not (OUTLIER_RESIDUAL_RATIO * best < misfit_of_all and RUNNER_UP_MISFIT_RATIO * best < second):
        return {}
    return {int(np.nanargmin(misfit)): "the others agree only without it: check its wiring, response and clock"}


def rms_residual(residual: Array) -> float:
    """The stations' rms residual in radians, typical of the band."""
    return float(np.sqrt(nanmedian(np.mean(residual**2, axis=0))))


def fits_no_wavefront(residual: Array) -> bool:
    """Three stations fit any wavefront, and four absorb most of a fault, so that less of it shows."""
    count = len(residual)
    if count < STATIONS_TO_DETECT_FAULT:
        return False
    limit = LEAST_FAULT_PHASE if count == STATIONS_TO_DETECT_FAULT else LARGEST_WAVEFRONT_SCATTER
    return rms_residual(residual) > limit / 2

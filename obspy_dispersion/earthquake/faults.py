"""Find the stations whose phase is off in a part of the band, from their residuals against the network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.earthquake.validity import STATION_PHASE_SCATTER, phase_error
from obspy_dispersion.earthquake.wavefront import (
    LEAST_COMPARED_POINTS,
    LEAST_FAULT_PHASE,
    OUTLIER_RESIDUAL_RATIO,
    WavefrontFit,
)
from obspy_dispersion.numerics.robust import MAD_TO_SIGMA, nanmedian, runs
from obspy_dispersion.trains.train import Train

STATIONS_TO_JUDGE_BAND = 6  # three to spare; with fewer, the fit spreads one station's fault over the others
LOCAL_GROUND_SPREAD = 0.01  # relative rms of the velocity between neighbours, about the network's (by judgement)
ORDINARY_RESIDUAL = 2.0  # standard deviations; 95% of sound stations stay within it


class Faults(NamedTuple):
    """What the network says of each station."""

    off: Array  # (station, frequency) its phase cannot be used
    error: Array  # (station, frequency) radians, that neither its noise nor the stations' scatter explains
    notes: dict[int, str]  # by station

    def applied(self, train: Train) -> Train:
        """The train, in which no station records the frequencies at which it is off."""
        return replace(train, records=replace(train.records, recorded=train.records.recorded & ~self.off))


def no_faults(train: Train) -> Faults:
    return Faults(np.zeros(train.arrival.shape, bool), np.zeros(train.arrival.shape), {})


def find_faults(train: Train, fit: WavefrontFit) -> Faults:
    """A fault is a stretch in which a station stands far out. It reaches to where the station is seen to agree."""
    if len(train.arrival) < STATIONS_TO_JUDGE_BAND:
        return no_faults(train)
    compared = (fit.flags == 0) & fit.solution.connected
    compared &= compared.sum(axis=0) >= STATIONS_TO_JUDGE_BAND
    misfit = np.abs(np.where(compared, fit.solution.residual, np.nan))
    usual = _usual_residual(train, fit, misfit)
    far_out = misfit > np.maximum(OUTLIER_RESIDUAL_RATIO * usual, LEAST_FAULT_PHASE)
    agrees = misfit <= ORDINARY_RESIDUAL * usual
    error = np.sqrt(np.fmax(misfit**2 - (ORDINARY_RESIDUAL * usual) ** 2, 0))
    off = np.zeros(misfit.shape, bool)
    notes = {}
    for station in np.flatnonzero(far_out.any(axis=1)):
        for run in runs(~agrees[station]):
            off[station, run] = far_out[station, run].sum() >= LEAST_COMPARED_POINTS
        if off[station].any():
            # A wrong response fades out gradually, so the rest of this station's residual is its own too.
            error[station] = np.nan_to_num(misfit[station])
            notes[int(station)] = _note(train, int(station), off[station], misfit[station])
    return Faults(off, error, notes)


def _usual_residual(train: Train, fit: WavefrontFit, misfit: Array) -> Array:
    """(station, frequency): a sound station's rms residual, from the others' scatter, its noise and its own ground."""
    count = np.isfinite(misfit).sum(axis=0)
    # The plane wave's three terms absorb a part of each residual.
    scatter = MAD_TO_SIGMA * nanmedian(misfit) * np.sqrt(count / np.maximum(count - 3, 1))
    xy = train.path.xy
    nearest = np.partition(np.linalg.norm(xy[:, None] - xy, axis=2), 1, axis=1)[:, 1]
    ground = LOCAL_GROUND_SPREAD * np.outer(nearest, np.hypot(*fit.solution.wavenumber.T))
    noise = phase_error(fit.amplitude, train)
    return np.sqrt(np.maximum(scatter, STATION_PHASE_SCATTER) ** 2 + np.maximum(noise, ground) ** 2)


def _note(train: Train, station: int, off: Array, misfit: Array) -> str:
    """Gives the periods at which the fault was seen. `misfit` is NaN where the station was not compared."""
    spans = []
    for run in runs(off):
        period = 1 / train.frequency[run][np.isfinite(misfit[run])]
        spans.append(f"from {period.min():.3g} to {period.max():.3g} s")
    return (
        f"{train.records.sensors[station].id} is not used {' and '.join(spans)}, where its phase is up to "
        f"{np.degrees(np.nanmax(misfit[off])):.0f}° off the other stations'. Check its response and its site."
    )

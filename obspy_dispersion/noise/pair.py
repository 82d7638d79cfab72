"""One pair's spectrum: the branches of its phase, its zero crossings, and the fit on a chosen branch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ingest.correlation import Correlation
from obspy_dispersion.noise.crossings import Crossings, find_crossings
from obspy_dispersion.noise.cycles import FAR_FIELD_CYCLES, CycleCount, clarity, count_cycles, gap_slip_chance
from obspy_dispersion.noise.formula import Formula, aki_crosswise, aki_horizontal, aki_vertical
from obspy_dispersion.noise.inputs import StackHistory
from obspy_dispersion.noise.settings import AkiSettings
from obspy_dispersion.noise.waveform_fit import Anchors, WaveformFit, fit_waveform
from obspy_dispersion.numerics.tapers import ramp
from obspy_dispersion.picking.branches import (
    Branches,
    Candidates,
    bounded_cost,
    mend_slips,
    straight_line,
)
from obspy_dispersion.results.build import Provenance
from obspy_dispersion.results.flags import Flag, flag_where

LEAST_BAND_POINTS = 5  # frequencies with signal, for a pair to be fitted (by judgement)
# Lags kept for the fit, in times the latest arrival. The later ones hold the noise that sets sigma (by judgement).
FIT_LAG_RANGE = 3.0
CROSSING_LAG_RANGE = 1.4  # the same for zero crossings, to which late noise adds false ones (by judgement)
CROSSING_PADDING = 8  # samples the spectrum finely enough to interpolate its crossings linearly (by judgement)
LEAST_FITTED_PHASE = 1.0  # ωr/c under which the spectrum says nothing of c (by judgement)
LARGEST_OTHER_WAVE_ERROR = 0.3  # radians; its term is then known to a third (by judgement)
OTHER_WAVE_REACH = 1.25  # in frequency, below its own band; Love and Rayleigh waves' bands start so far apart


class Spectrum(NamedTuple):
    frequency: Array
    values: Array  # complex


class OtherWave(NamedTuple):
    """The wave that was fitted on the other horizontal component, at the frequencies of that fit."""

    frequency: Array
    phase: Array  # ωr/c
    amplitude: Array  # A
    phase_error: Array

    def term(self, frequency: Array) -> Array:
        """What it adds to this component's spectrum. Below its band, c and A are held; above, it is nothing."""
        phase = frequency * np.interp(frequency, self.frequency, self.phase / self.frequency)
        return np.interp(frequency, self.frequency, self.amplitude, right=0) * aki_crosswise(phase)

    def is_known(self, frequency: Array) -> Array:
        error = np.interp(frequency, self.frequency, self.phase_error, right=np.inf)
        return (error < LARGEST_OTHER_WAVE_ERROR) & (frequency * OTHER_WAVE_REACH > self.frequency[0])


class Fit(NamedTuple):
    """Aki's formula on one branch, and what follows from its phase."""

    spectrum: Spectrum  # to which it was fitted
    waveform: WaveformFit
    crossings: Crossings
    candidates: Candidates  # its rivals, as cycles from it


@dataclass(frozen=True, eq=False, kw_only=True)
class Pair:
    """Two stations' correlation and its phase. Arrays are at each `frequency`.

    A network holds all its pairs at once and sends them between processes, so a pair keeps only what its curve needs.
    """

    correlation: Correlation
    peak: float  # the largest absolute value of the correlation, before any lags were cut from it
    settings: AkiSettings
    stack: StackHistory | None  # None if the user gave the correlation
    provenance: Provenance
    flags: Array  # the band with signal is where these are zero
    phase: Array  # ωr/c, up to whole cycles until a branch is taken
    phase_error: Array
    arrival: Array  # s
    slipped: Array  # another arrival hides the wave here, and the phase was interpolated
    count: CycleCount | None  # None if it has no band
    fit: Fit | None = None
    on_line: bool = False  # its network is a line, so no pair in another direction checks it
    companion: "Pair | None" = None  # TT if this is RR, and RR if this is TT
    other_wave: OtherWave | None = None  # that of the companion, which the fit takes out of the spectrum

    @property
    def frequency(self) -> Array:
        return self.provenance.frequency

    @property
    def distance(self) -> float:
        return self.correlation.require_distance()

    @cached_property
    def band(self) -> Array:
        return self.flags == 0

    @property
    def is_horizontal(self) -> bool:
        return self.correlation.component != "ZZ"

    @property
    def holds_other_wave(self) -> Array:
        """Where the spectrum has a term of the other wave that the fit has not allowed for."""
        if self.other_wave is None:
            return np.full(self.frequency.size, self.is_horizontal)
        return ~self.other_wave.is_known(self.frequency)

    @property
    def formula(self) -> Formula:
        return aki_horizontal if self.is_horizontal else aki_vertical

    @property
    def inherited_flags(self) -> Array:
        """The pair's own flags, with those that its stack earned."""
        return self.flags if self.stack is None else self.flags | self.stack.flags_at(self.frequency)

    @property
    def slip_doubt(self) -> Array:
        """The probability that the phase is on a wrong cycle, though its branch is right."""
        assert self.count is not None
        return self.count.doubt(self.phase)

    def omega_r(self, frequency: Array) -> Array:
        """ωr: over a velocity it is the phase, and over a phase the velocity."""
        return 2 * np.pi * frequency * self.distance

    def without_late_lags(self) -> Self:
        """Less the lags that no later step reads. Those of a long window would be most of a network's memory."""
        data = self.correlation.data
        reach = self._reach(FIT_LAG_RANGE) if self.band.any() else 0
        kept = data[data.size // 2 - reach : data.size // 2 + reach + 1].copy()
        return replace(self, correlation=replace(self.correlation, data=kept))

    def _reach(self, lag_range: float) -> int:
        """In samples: `lag_range` times the latest arrival and the longest period, or all the lags that there are."""
        longest_lag = lag_range * self.arrival[self.band].max() + lag_range / self.frequency[self.band][0]
        return min(self.correlation.data.size // 2, int(longest_lag / self.correlation.delta))

    def _muted_spectrum(self, lag_range: float, padding: int = 1) -> Spectrum:
        """The spectrum in the band, muted beyond `lag_range` times the latest arrival, and less any other wave."""
        low, high = self.frequency[self.band][[0, -1]]
        data = self.correlation.data
        delta = self.correlation.delta
        zero_lag = data.size // 2
        reach = self._reach(lag_range)
        taper = ramp(np.abs(np.arange(-reach, reach + 1)), reach + 1, 0.8 * reach)
        muted = data[zero_lag - reach : zero_lag + reach + 1] * taper
        least_size = int(4 * LEAST_BAND_POINTS / (high - low) / delta)  # so that a narrow band has bins enough
        size = padding * max(muted.size, least_size)
        from_zero_lag = np.concatenate([muted[reach:], np.zeros(size - muted.size), muted[:reach]])
        frequency = fft.rfftfreq(size, delta)
        inside = (frequency >= low) & (frequency <= high)
        values = fft.rfft(from_zero_lag)[inside]
        if self.other_wave is not None:
            values -= self.other_wave.term(frequency[inside])
        return Spectrum(frequency[inside], values)

    def crossing_spectrum(self) -> Spectrum:
        """The spectrum whose zero crossings are read: closely muted, and finely sampled."""
        return self._muted_spectrum(CROSSING_LAG_RANGE, CROSSING_PADDING)

    def measured_phase(self, frequency: Array) -> Array:
        """`phase` between the frequencies of the band."""
        measured = np.interp(frequency, self.frequency[self.band], self.phase[self.band])
        return np.maximum(measured, LEAST_FITTED_PHASE / 2)

    def branches(self) -> Branches:
        """Ranked by their own cost, and by the user's guide."""
        return self.candidates().ranked(self.settings.guide_at(self.frequency))

    def candidates(self) -> Candidates:
        return self._candidates(self.phase) if self.fit is None else self.fit.candidates

    def _candidates(self, phase: Array, count: CycleCount | None = None) -> Candidates:
        """The branches, as cycles from `phase`; by the pair's own `count` unless another is given."""
        count = count or self.count
        assert count is not None
        valid = self._far_field
        # Branches lie furthest apart at the longest periods, so those count most, if they are well measured.
        weight = clarity(self.phase_error[valid]) / self.frequency[valid]
        cycles = count.cycles - count.added(phase)[count.anchor]
        omega_r = self.omega_r(self.frequency)
        own = Candidates(self.frequency, omega_r, phase, valid, weight / weight.sum(), cycles, count.cost)
        return own._replace(cost=bounded_cost(own, self.phase_error, (self.settings.vmin, self.settings.vmax)))

    def fitted(self, cycles: float) -> Self:
        """With the waveform fit on the branch `cycles` from the present phase; or none, if too few points are left."""
        if not cycles and self.fit is not None:
            return self
        phase, slipped = self._phase_on_branch(cycles)
        flags = self.flags | flag_where(self.band & (phase < LEAST_FITTED_PHASE), Flag.LONG_WAVELENGTH)
        pair = replace(self, phase=phase, flags=flags, slipped=self.slipped | slipped, fit=None)
        if pair.band.sum() < LEAST_BAND_POINTS:
            return replace(self, flags=self.flags | flag_where(self.band, Flag.LONG_WAVELENGTH), fit=None)
        return pair.with_fit()

    def with_fit(self) -> Self:
        """With Aki's formula fitted from the present phase, which that of the fit then replaces in the band."""
        spectrum = self._muted_spectrum(FIT_LAG_RANGE)
        bins, fine = self.crossing_spectrum()
        first_crossings = find_crossings(bins, fine.real, self.measured_phase(bins), self.is_horizontal)
        waveform = fit_waveform(
            spectrum.frequency,
            spectrum.values.real,
            self.distance,
            _starting_velocity(self, spectrum.frequency, first_crossings),
            self.formula,
            smoothing=self.settings.smoothing,
            anchors=_anchors(self, first_crossings) if self.settings.crossing_constraint else None,
        )
        crossings = find_crossings(bins, fine.real, self.omega_r(bins) / waveform.velocity(bins), self.is_horizontal)
        phase = np.where(self.band, self.omega_r(self.frequency) / waveform.velocity(self.frequency), self.phase)
        return replace(self, phase=phase, fit=Fit(spectrum, waveform, crossings, self._candidates(phase)))

    def with_gaps(self, unmatched: Array) -> Self:
        """With its cycles counted again, if the points that the fit left `unmatched` could hide a slip."""
        assert self.count is not None and self.fit is not None
        chance = gap_slip_chance(self.phase, self.band, unmatched)
        if not chance.any():
            return self
        measured = self.frequency, self.count.phase, self.phase_error, self.arrival, self.band
        count = count_cycles(*measured, self.distance, self.correlation.wave, chance)
        return replace(self, count=count, fit=self.fit._replace(candidates=self._candidates(self.phase, count)))

    @cached_property
    def _far_field(self) -> Array:
        """The band, less the long periods at which the wave has not parted from zero lag."""
        parted = (self.frequency * self.arrival >= FAR_FIELD_CYCLES) | ~self.band
        parted_from_here_up = np.logical_and.accumulate(parted[::-1])[::-1]
        far = self.band & parted_from_here_up
        return far if far.sum() >= LEAST_BAND_POINTS else self.band

    def _phase_on_branch(self, cycles: float) -> tuple[Array, Array]:
        """The phase plus `cycles`, with slipped cycles restored; and the points at which they had slipped."""
        phase = self.phase + 2 * np.pi * cycles
        slipped = np.zeros(phase.size, bool)
        far = self._far_field & (phase > LEAST_FITTED_PHASE)
        if far.sum() < LEAST_BAND_POINTS:
            return phase, slipped
        assert self.count is not None
        mended, slipped[far] = mend_slips(self.frequency[far], phase[far], self.distance)
        # The branch is that of the anchor, so the mending must leave it there.
        moved = np.interp(self.frequency[self.count.anchor], self.frequency[far], mended - phase[far])
        phase[far] = np.maximum(mended - 2 * np.pi * np.rint(moved / 2 / np.pi), LEAST_FITTED_PHASE / 2)
        # Below the far field the phase is continued as a power of frequency. The power is c/U.
        lowest = np.flatnonzero(far)[:LEAST_BAND_POINTS]
        slope = straight_line(np.log(self.frequency[lowest]), np.log(np.maximum(phase[lowest], 0.1)))[1]
        first = lowest[0]
        phase[:first] = phase[first] * (self.frequency[:first] / self.frequency[first]) ** min(max(slope, 1), 2)
        return phase, slipped


def _starting_velocity(pair: Pair, frequency: Array, crossings: Crossings) -> Array:
    """Menke starts from the zero crossings. Here the measured phase is shifted to pass through them."""
    phase = pair.measured_phase(frequency)
    if crossings.frequency.size:
        clear_of_slips = np.interp(crossings.frequency, pair.frequency, pair.slipped) == 0
        shift = (crossings.phase - pair.measured_phase(crossings.frequency)) * clear_of_slips
        phase = phase + np.interp(frequency, np.append(0, crossings.frequency), np.append(0, shift))
    return pair.omega_r(frequency) / np.maximum(phase, LEAST_FITTED_PHASE / 2)


def _anchors(pair: Pair, crossings: Crossings) -> Anchors:
    """The velocities at the crossings, each with the error of the measured phase there."""
    error = np.interp(crossings.frequency, pair.frequency, pair.phase_error) / crossings.phase
    return Anchors(crossings.frequency, crossings.velocity(pair.distance), error)

"""Sensors that do not follow the wavefield: dead, reversed or mis-timed.

Each sensor's motion is predicted from its neighbours' (kriging, with the wavenumber that the neighbours show).
That holds whatever the direction of the waves. It is tested only in bands where the neighbours agree among
themselves and are close enough to predict it, so a sparse network loses no station.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import j0

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.core.threads import cores, in_threads
from obspy_dispersion.numerics.geometry import heading
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.numerics.scales import slowest_group_velocity
from obspy_dispersion.results.layout import local_xy, separations
from obspy_dispersion.spectra.cross_spectra import CrossSpectra, stacks_of
from obspy_dispersion.spectra.plan import LEAST_WINDOW_CYCLES
from obspy_dispersion.spectra.stacks import GROUPS
from obspy_dispersion.spectra.window_stack import PAIRS_AT_ONCE

KRIGING_NEIGHBOURS = 8  # the most sensors that one is predicted from (by judgement)
KRIGING_BAND_RATIO = 2 ** (1 / 6)  # each sixth of an octave has its own wavenumber (by judgement)
# Spectra are averaged down to so many bins: a timing error smaller than a window still shows (by judgement).
MOST_KRIGING_BINS = 2048
NUGGET = 0.1  # incoherent power assumed, which keeps the prediction from fitting noise (by judgement)
LEAST_EXPLAINED_POWER = 0.6  # share of a sensor's power that its neighbours must explain in a band (by judgement)
LARGEST_NEIGHBOUR_MISFIT = 0.2  # mean misfit of J0 past which the neighbours disagree among themselves (by judgement)
# Of the best pair of neighbours. Unrelated noise also fits some short wavelength, but with less (by judgement).
LEAST_NEIGHBOUR_COHERENCE = 0.5
LEAST_TESTED_BANDS = 4  # with fewer, the sensor is not tested (by judgement)
LEAST_AGREEMENT = 0.35  # coherence with the prediction over that expected; a dead sensor has less (by judgement)
REVERSED_AGREEMENT = 0.8  # minus the agreement, over the best at any delay; a reversed sensor has more (by judgement)
# Radians rms. One-sided noise has put working sensors up to 0.3 off their prediction (by judgement).
LEAST_TIMING_PHASE = 0.4
TRAVEL_MARGIN = 1.3  # on the delay that a plane wave can explain (by judgement)
MASKING_STATIONS = 6  # with so many, a second faulty sensor can be set aside and still leave enough (by judgement)
LEAST_WINDOW_SHARE = 0.1  # of the windows that a typical station shares with its best partner (by judgement)


class Diagnosis(NamedTuple):
    """The outcome of one sensor's test."""

    agreement: float  # coherence with the prediction over that expected: near 1 if it works, near −1 if reversed
    fault: str | None


UNTESTED = Diagnosis(1.0, None)


def find_faults(spectra: CrossSpectra, component: str, *, progress: bool = False) -> dict[int, str]:
    """The faulty stations by index, each with its reason. The worst goes first, as it spoils its neighbours' tests."""
    faults = _short_of_windows(stacks_of(spectra).shared_windows(component))
    distance = separations(spectra.stations)[0]
    prefixes = ("its north component is ", "its east component is ") if GROUPS[component] == "NE" else ("",)
    for axis, prefix in enumerate(prefixes):
        test = _NeighbourTest(spectra, component, axis, distance)
        test.prepare(set(range(len(distance))) - faults.keys(), progress)
        while len(usable := set(range(len(distance))) - faults.keys()) >= 3:
            diagnoses = {index: test.diagnose(index, usable) for index in with_progress(usable, "sensors", progress)}
            if len(usable) >= MASKING_STATIONS and not any(diagnosis.fault for diagnosis in diagnoses.values()):
                diagnoses = {index: test.diagnose_masked(index, usable) for index in usable}
            faulty = [index for index, diagnosis in diagnoses.items() if diagnosis.fault]
            if not faulty:
                break
            worst = min(sorted(faulty), key=lambda index: diagnoses[index].agreement)
            faults[worst] = f"{prefix}{diagnoses[worst].fault}"
    return faults


def _short_of_windows(shared: Array) -> dict[int, str]:
    """The stations that share too few windows with any other, from the matrix of the windows shared."""
    best = (shared - np.diag(np.diag(shared))).max(axis=1)
    return {
        int(index): f"only {best[index]} clean windows in common with the others (gaps, clipping or transients)"
        for index in np.flatnonzero(best < max(1, LEAST_WINDOW_SHARE * np.median(best)))
    }


def _fit_wavenumber(coherence: Array, separation: Array, nearest: float) -> tuple[Array, Array]:
    """For each band, the k whose J0(kr) best fits the real `coherence` (pair, band), and the mean misfit.

    `separation` is that of the pairs, and `nearest` the distance from the sensor under test to its closest neighbour.
    """
    # From kr = 0.05 across the widest pair to kr = 3 across the closest (by judgement).
    trials = np.geomspace(0.05 / separation.max(), 3 / min(nearest, separation.min()), 60)
    misfit = np.abs(coherence.T[:, None] - j0(np.outer(trials, separation))).mean(axis=2)
    return trials[misfit.argmin(axis=1)], misfit.min(axis=1)


def _kriging_weights(wavenumber: Array, among: Array, to_sensor: Array) -> tuple[Array, Array]:
    """The weights w (band, neighbour) that solve (J0(k r_ij) + nugget · I) w = J0(k r_i), and the power explained.

    r_ij are the distances `among` the neighbours, and r_i theirs `to_sensor`.
    """
    covariance = j0(wavenumber[:, None, None] * among) + NUGGET * np.eye(to_sensor.size)
    with_sensor = j0(wavenumber[:, None] * to_sensor)
    weights = np.linalg.solve(covariance, with_sensor[..., None])[..., 0]
    return weights, np.sum(weights * with_sensor, axis=1)


def _plane_wave_delay(weights: Array, positions: Array, wavenumber: Array, omega: Array, tested: Array) -> float:
    """The delay (s) between prediction and sensor that a plane wave from the worst direction would leave.

    `positions` are the neighbours', from the sensor. `wavenumber`, `omega` and `tested` have a value for each band.
    """
    offsets = positions @ heading(np.arange(0, 180, 15)).T  # (neighbour, direction)
    predicted = np.sum(weights[..., None] * np.exp(1j * wavenumber[:, None, None] * offsets), axis=1)
    phase_error = np.abs(np.angle(predicted)).max(axis=1)
    omega = omega * tested
    from_phase = TRAVEL_MARGIN * (phase_error @ omega) / (omega @ omega)
    # A sensor outside its neighbours is predicted for a place beside it, which may be more than a cycle away.
    centroid = ratio(np.sum(weights[..., None] * offsets, axis=1), weights.sum(axis=1, keepdims=True), 0)
    beside = np.abs(centroid).max(axis=1)
    from_offset = 2 * np.median((beside * wavenumber)[tested] / omega[tested])
    return float(max(from_phase, from_offset))


@lru_cache(maxsize=1)
def _delays(size: int, lowest: float, step: float) -> tuple[Array, Array]:
    """Those of an inverse transform, and the factor that makes it a sum over frequencies from `lowest` up."""
    delays = fft.fftfreq(size, step)
    return delays, size * np.exp(2j * np.pi * lowest * delays)


def _classify(frequency: Array, match: Array, share: Array, explicable_delay: float) -> Diagnosis:
    """Name the fault, from the sensor's correlation with its prediction at every delay.

    `match` is the coherence with the prediction, weighted by `share` so that it sums to one for a working sensor.
    """
    size = 16 * fft.next_fast_len(match.size)
    delays, carrier = _delays(size, float(frequency[0]), float(frequency[1] - frequency[0]))
    correlation = (fft.ifft(match, size) * carrier).real
    agreement = correlation[0]
    peak = correlation.max()
    if max(peak, -agreement) < LEAST_AGREEMENT:
        return Diagnosis(agreement, "incoherent with its neighbours: dead, badly coupled, or its clock is far out")
    if -agreement > REVERSED_AGREEMENT * peak:
        return Diagnosis(agreement, "reversed polarity: it moves opposite to its neighbours")
    delay = delays[correlation.argmax()]
    rms_frequency = np.sqrt(np.sum(share * frequency**2) / share.sum())
    phase = 2 * np.pi * abs(delay) * rms_frequency
    if phase > LEAST_TIMING_PHASE and abs(delay) > explicable_delay:
        return Diagnosis(agreement, f"mis-timed: its clock is {abs(delay):.2g} s {'ahead' if delay > 0 else 'behind'}")
    return Diagnosis(agreement, None)


class _NeighbourTest:
    """Tests one channel of each station (`axis` 0 or 1 of the horizontals), and keeps what it has computed."""

    def __init__(self, spectra: CrossSpectra, component: str, axis: int, distance: Array) -> None:
        stacks = stacks_of(spectra)
        self.stack = stacks.of(component)
        self.channel = len(GROUPS[component]) * np.arange(len(distance)) + axis  # each station's, in the stack
        self.distance = distance
        self.by_distance = np.argsort(distance, axis=1, kind="stable")
        self.xy = local_xy(spectra.stations)
        self.simultaneous = stacks.shared_windows(component) > 0
        self.bins_merged = -(-spectra.frequency.size // MOST_KRIGING_BINS)
        self.frequency = self._merge_bins(spectra.frequency)
        # Bands count up from the lowest resolved frequency. All below it are band −1.
        over_lowest = self.frequency * spectra.settings["window_length"] / LEAST_WINDOW_CYCLES
        band_number = np.floor(np.log(over_lowest) / np.log(KRIGING_BAND_RATIO)).clip(-1)
        numbers, self.band_starts, self.band_of_bin = np.unique(band_number, return_index=True, return_inverse=True)
        self.resolved = numbers >= 0
        self.band_sizes = np.bincount(self.band_of_bin)
        self._coherences: dict[tuple[int, int], Array] = {}
        self._diagnoses: dict[tuple[int, ...], Diagnosis] = {}

    def prepare(self, usable: set[int], progress: bool) -> None:
        """Compute the coherence within each station's neighbourhood, in threads and many pairs at a time."""
        groups = (sorted([index, *self._neighbours(index, usable)]) for index in usable)
        pairs = sorted({pair for group in groups for pair in combinations(group, 2)})
        batches = [pairs[begin : begin + PAIRS_AT_ONCE] for begin in range(0, len(pairs), PAIRS_AT_ONCE)]
        for begin in with_progress(range(0, len(batches), cores()), "neighbours", progress):
            in_threads(self._learn, batches[begin : begin + cores()])

    def diagnose(self, index: int, usable: set[int]) -> Diagnosis:
        """Test station `index` against its neighbours among the `usable` ones."""
        near = self._neighbours(index, usable)
        witnesses = self._witnesses(index, near, usable)
        key = (index, *near, *(other for _, other in witnesses if other not in near))
        if key not in self._diagnoses:
            self._diagnoses[key] = self._test(index, np.array(near), witnesses) if witnesses else UNTESTED
        return self._diagnoses[key]

    def diagnose_masked(self, index: int, usable: set[int]) -> Diagnosis:
        """Two faulty sensors spoil each other's tests. Where the test could not be made, try without each neighbour."""
        near = self._neighbours(index, usable)
        if self.diagnose(index, usable).agreement != UNTESTED.agreement or not near:
            return UNTESTED
        retests = [self.diagnose(index, usable - {omitted}) for omitted in near]
        worst = min(retests, key=lambda diagnosis: diagnosis.agreement)
        return worst if worst.agreement < LEAST_AGREEMENT else UNTESTED

    def _test(self, index: int, near: Array, witnesses: list[tuple[int, int]]) -> Diagnosis:
        """Predict station `index` from the stations `near`, with the wavenumber of the pairs `witnesses`."""
        among = self.distance[np.ix_(near, near)]
        to_sensor = self.distance[index, near]
        separation = np.array([self.distance[pair] for pair in witnesses])
        fine = self._coherence([*witnesses, *((other, index) for other in near.tolist())])
        coherence = self._band_mean(fine[: len(witnesses)])
        # The prediction, and the bands in which it can be trusted
        wavenumber, misfit = _fit_wavenumber(coherence.real, separation, to_sensor.min())
        weights, explained = _kriging_weights(wavenumber, among, to_sensor)
        coherent = coherence.real.max(axis=0) > LEAST_NEIGHBOUR_COHERENCE
        tested = self.resolved & coherent & (explained > LEAST_EXPLAINED_POWER) & (misfit < LARGEST_NEIGHBOUR_MISFIT)
        if tested.sum() < LEAST_TESTED_BANDS:
            return UNTESTED
        # The sensor's coherence with it, each tested band counting alike
        with_neighbours = fine[len(witnesses) :]
        band_share = tested / tested.sum() / self.band_sizes / np.maximum(explained, LEAST_EXPLAINED_POWER)
        share = band_share[self.band_of_bin]
        match = np.sum(weights[self.band_of_bin].T * with_neighbours, axis=0) * share
        # The delay that is no fault
        if near.size < 3:  # one pair does not show the wavenumber of a wave that crosses it
            delay = to_sensor.min() / slowest_group_velocity(to_sensor.min())
        else:
            # Waves from one side fit too low a wavenumber, but then show it in their phase.
            phase_gradient = np.max(np.abs(coherence.imag) / separation[:, None], axis=0)
            steepest = np.maximum(wavenumber, phase_gradient)
            omega = 2 * np.pi * self._band_mean(self.frequency)
            delay = _plane_wave_delay(weights, self.xy[near] - self.xy[index], steepest, omega, tested)
        return _classify(self.frequency, match, share, delay)

    def _witnesses(self, index: int, near: list[int], usable: set[int]) -> list[tuple[int, int]]:
        """The pairs that show the wavenumber. For a rover with one neighbour, those of its other sessions."""
        if len(near) != 1:
            return list(combinations(near, 2))
        centre = near[0]
        others = sorted(usable.intersection(np.flatnonzero(self.simultaneous[centre] & ~self.simultaneous[index])))
        others.sort(key=lambda other: abs(self.distance[centre, other] - self.distance[centre, index]))
        return [(centre, other) for other in others[:KRIGING_NEIGHBOURS]] if len(others) > 1 else []

    def _neighbours(self, index: int, usable: set[int]) -> list[int]:
        """The nearest sensors that recorded together with it and with one another."""
        near: list[int] = []
        together = self.simultaneous[index].copy()
        for other in self.by_distance[index]:
            if other != index and together[other] and other in usable:
                near.append(int(other))
                together &= self.simultaneous[other]
                if len(near) == KRIGING_NEIGHBOURS:
                    break
        return sorted(near)

    def _coherence(self, pairs: list[tuple[int, int]]) -> Array:
        """Of pairs of stations, as (pair, `self.frequency`)."""
        ordered = [(min(pair), max(pair)) for pair in pairs]
        if missing := [pair for pair in ordered if pair not in self._coherences]:
            self._learn(missing)
        coherence = np.array([self._coherences[pair] for pair in ordered], complex)
        coherence.imag[[first > second for first, second in pairs]] *= -1
        return coherence

    def _learn(self, pairs: list[tuple[int, int]]) -> None:
        values = self._merge_bins(self.stack.coherence(*self.channel[np.transpose(pairs)]))
        self._coherences.update(zip(pairs, values.astype(np.complex64, order="C"), strict=True))

    def _merge_bins(self, values: Array) -> Array:
        """The mean of each run of `bins_merged` bins, along the last axis. Those left over are dropped."""
        if self.bins_merged == 1:
            return values
        whole = values.shape[-1] // self.bins_merged * self.bins_merged
        return values[..., :whole].reshape(*values.shape[:-1], -1, self.bins_merged).mean(axis=-1)

    def _band_mean(self, values: Array) -> Array:
        return np.add.reduceat(values, self.band_starts, axis=-1) / self.band_sizes

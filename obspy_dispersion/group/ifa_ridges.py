"""The modes in IFA's own image: their ridges and numbers, and the errors and rules of their picks."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.group.ifa_image import BAND_SHARPNESS, Spectrogram
from obspy_dispersion.group.record import GroupRecord
from obspy_dispersion.group.validity import averaging_error, ridge_errors, ridge_rules
from obspy_dispersion.numerics.robust import ratio
from obspy_dispersion.picking.finish import ErrorTerm, Rule
from obspy_dispersion.picking.modes import LEAST_SNR, Modes, Ridge, number_modes
from obspy_dispersion.picking.ridge import climb, local_maxima, refine_peak
from obspy_dispersion.results.flags import Flag
from obspy_dispersion.trains.image import Image

IFA_RESOLVED_CYCLES = 1.5  # between two arrivals that the filter tells apart: about half its length (by judgement)
IFA_PICK_SCATTER = 0.12  # cycles, by which picks scatter on noise-free records (by judgement)
# Periods that L Δt spans. The paper advises one; its 20 s filter reaches 60 s, and its 60 s one 80 s (by judgement).
LEAST_FILTER_CYCLES = 0.5
# The record's envelope, over the amplitude that IFA shows or that of the nearest arrival, whichever is less. Under half
# of the power, a peak is the filter's memory, or its floor under a wave of another frequency (by judgement).
LEAST_REAL_MOTION = 0.7
ROW_SMOOTHING = 0.7  # rows; the filter's lines are narrower than a row, and break a ridge into beads (by judgement)
# α of a Gaussian filter that smears an arrival as far as the image does: √(2α) / 2π = 0.55 cycles, from the band's
# width and the smoothing of its ripple (by judgement).
IMAGE_SHARPNESS = 6.0
# Times the slope that the picker bridges. This image breaks where a ridge is steepest, as on soil (by judgement).
STEEPER_BRIDGES = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class IfaRecord(GroupRecord):
    """A record whose modes are the ridges of its instantaneous spectrum.

    That spectrum has no unit, and lasts after a wave has passed. So the filter bank's `image` is kept to say how much
    motion there is at a time and a frequency, and how much noise. Its ridges place no pick.
    """

    spectrogram: Spectrogram
    bank: GroupRecord  # the same record, with the modes of the filter bank

    @classmethod
    def of(cls, record: GroupRecord, spectrogram: Spectrogram) -> Self:
        given = {field.name: getattr(record, field.name) for field in fields(GroupRecord)}
        return cls(**given, spectrogram=spectrogram, bank=record)

    @cached_property
    def image(self) -> Image:
        return self.bank.image

    @cached_property
    def own_image(self) -> Image:
        """The instantaneous spectrum, with each row scaled to the record's strongest motion at that frequency."""
        relative = ratio(self.spectrogram.image, self.spectrogram.image.max(axis=1, keepdims=True), 0)
        amplitude = gaussian_filter1d(relative, ROW_SMOOTHING, axis=0) * self.image.amplitude.max(axis=1, keepdims=True)
        return Image(self.times, amplitude, self.image.noise, np.full(self.frequency.size, IMAGE_SHARPNESS))

    @cached_property
    def numbering(self) -> Modes:
        """The ridges of `own_image`, in the order of their modes. A rival fundamental in either image is a doubt."""
        motion = self.image.amplitude
        # The spectrum's heights are no amplitudes: it raises a weak arrival, and a long train beside a pulse.
        claimed = np.minimum(self.own_image.amplitude, _hill_heights(motion))
        real = self.bank.in_band & (motion > LEAST_SNR * self.image.noise[:, None])
        real &= motion > LEAST_REAL_MOTION * claimed
        flattened = replace(self.own_image, times=self.times ** (1 / STEEPER_BRIDGES))
        ridges = flattened.ridges(self.frequency, real)
        modes = number_modes(ridges, self.own_image.amplitude, self.image.step, transverse=self.records.wave == "love")
        return modes._replace(ambiguous=modes.ambiguous or self.bank.numbering.ambiguous)

    def peak_times(self, ridge: Ridge) -> Array:
        """In s after the origin."""
        place = refine_peak(self.own_image.amplitude[ridge.rows], ridge.columns)
        return self.times[0] * np.exp(self.image.step * place)

    def pick_errors(self, ridge: Ridge, time: Array) -> list[ErrorTerm]:
        frequency = self.frequency[ridge.rows]
        # A packet shorter than the filter has one spectrum throughout, and is timed as its band's mean.
        # The curve's bend is read from the envelopes, as the scatter of the picks would pass for more of it.
        arrival = self.times[climb(self.image.amplitude[ridge.rows], ridge.columns)]
        averaging = averaging_error(frequency, arrival, BAND_SHARPNESS, IFA_RESOLVED_CYCLES)
        return [
            *ridge_errors(self, ridge, frequency, time),
            ErrorTerm("averaging over the band", averaging / time),
            ErrorTerm("scatter of the filter's peaks", IFA_PICK_SCATTER / frequency / time),
            ErrorTerm("the filter's lag", self.spectrogram.lag_error / time),
        ]

    def pick_rules(self, mode: int) -> list[Rule]:
        ridge = self.modes[mode]
        filter_cycles = (self.frequency * self.spectrogram.length * self.spectrogram.delta)[ridge.rows]
        overlapped = self.own_image.overlapped(self.frequency, ridge, self.modes)
        return [
            # Arrivals that run together behind a narrow filter may be apart here.
            *(rule for rule in ridge_rules(self, ridge) if rule.flag != Flag.MODE_OVERLAP),
            Rule("another arrival runs into this one", Flag.MODE_OVERLAP, overlapped),
            Rule("the filter is too short for the period", Flag.LONG_WAVELENGTH, filter_cycles < LEAST_FILTER_CYCLES),
            Rule("the filter bank numbers the arrivals otherwise", Flag.AMBIGUOUS, self.disputed(mode)),
        ]

    def disputed(self, mode: int) -> Array:
        """The mode's rows in which the filter bank gives its arrival another number, or its number to another arrival.

        If they outnumber the rows in which the two agree, all are disputed. The bank has no say on an arrival that
        holds two of these modes.
        """
        ridge = self.modes[mode]
        theirs = self._arrivals(self.bank.modes)[:, ridge.rows]
        ours = self._arrivals(self.modes)[:, ridge.rows]
        same_arrival = theirs == ours[mode]
        same_number = (np.arange(len(theirs)) == mode)[:, None] & (theirs >= 0)
        agreed = np.any(same_arrival & same_number, axis=0)
        merged = np.count_nonzero(ours == ours[mode], axis=0) > 1
        disputed = np.any(same_arrival != same_number, axis=0) & ~agreed & ~merged
        return disputed | (np.count_nonzero(disputed) > np.count_nonzero(agreed | merged))

    def _arrivals(self, ridges: list[Ridge]) -> Array:
        """(ridge, row): the column of the filter bank's peak under which each ridge lies, or -1 where it has no row."""
        columns = np.full((len(ridges), self.frequency.size), -1)
        for index, ridge in enumerate(ridges):
            columns[index, ridge.rows] = climb(self.image.amplitude[ridge.rows], ridge.columns)
        return columns


def _hill_heights(image: Array) -> Array:
    """For each cell, the peak of its row between the valleys on either side."""
    starts = local_maxima(-image)
    starts[:, 0] = True
    heights = np.maximum.reduceat(image.ravel(), np.flatnonzero(starts))
    return heights[np.cumsum(starts) - 1].reshape(image.shape)

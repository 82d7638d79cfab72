"""Bring an instrument's segments to one time grid, in the frequency domain, and note their flaws."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ingest.channel import Channel
from obspy_dispersion.ingest.epochs import split_by_epoch
from obspy_dispersion.ingest.instruments import Instrument, mixing_for
from obspy_dispersion.ingest.quality import clipped_samples, despiked, filled_samples
from obspy_dispersion.ingest.segments import NS, Segment, cut, join
from obspy_dispersion.numerics.tapers import END_TAPER, band_pass, detrend, end_taper

LEAST_SEGMENT_SAMPLES = 16  # a shorter segment is passed over (by judgement)
FLAW_SEPARATION = 100  # bad samples within one part in this many of a segment are one flaw (by judgement)


class Flaw(NamedTuple):
    """A stretch of a record that is missing or wrong."""

    start: float  # s after time zero
    end: float
    what: str


class Grid(NamedTuple):
    """The samples that all records share. They run on past `last`, as padding."""

    first: int  # ns
    last: int  # ns
    size: int
    delta: float  # s


class Gridded(NamedTuple):
    """One record on the grid."""

    spectrum: Array  # (bin,)
    covered: Array  # (sample,) the record has data here
    recorded: Array  # (frequency,) the sensor responds here
    flaws: list[Flaw]


def component_on_grid(
    instrument: Instrument, letter: str, direction: float, grid: Grid, frequency: Array, tapered: bool, plain: bool
) -> Gridded:
    """The component `letter` of the motion, mixed from the channels. `direction` is the back azimuth."""
    parts = [_on_grid(channel, grid, frequency, tapered, plain) for channel in instrument.channels]
    return Gridded(
        mixing_for(instrument, letter, direction) @ np.array([part.spectrum for part in parts]),
        np.all([part.covered for part in parts], axis=0),
        np.all([part.recorded for part in parts], axis=0),
        [flaw for part in parts for flaw in part.flaws],
    )


def _on_grid(channel: Channel, grid: Grid, frequency: Array, taper: bool, plain: bool) -> Gridded:
    """Truncating the spectrum resamples with zero phase, and a phase ramp carries each segment's own clock."""
    bins = fft.rfftfreq(grid.size, grid.delta)
    part = Gridded(np.zeros(bins.size, complex), np.zeros(grid.size, bool), np.ones(frequency.size, bool), [])
    band = frequency[0], frequency[-1]
    joined = join(cut(channel.segments, grid.first, grid.last), highest=frequency[-1])
    end = earlier_epoch = None
    for segment, epoch in (piece for whole in joined for piece in split_by_epoch(channel, whole, band)):
        if segment.data.size < LEAST_SEGMENT_SAMPLES:
            continue
        begin = (segment.start - grid.first) / NS
        finish = (segment.end - grid.first) / NS
        if end is not None and epoch != earlier_epoch:
            part.flaws.append(Flaw(end, begin, "a change of its response"))
        elif end is not None:
            part.flaws.append(Flaw(end, begin, "a gap" if begin - end > 0.5 / segment.rate else "a gap in its timing"))
        earlier_epoch = epoch
        end = finish
        part.flaws.extend(_bad_samples(segment, begin))
        part.covered[int(np.ceil(begin / grid.delta)) : int(np.ceil(finish / grid.delta))] = True
        samples = segment.data - segment.data.mean() if plain else despiked(segment.data)
        if taper:
            samples = detrend(samples) * end_taper(samples.size, END_TAPER * samples.size)
        length = round(grid.size * grid.delta * segment.rate)
        spectrum = fft.rfft(samples, length)[1 : bins.size] / (segment.rate * grid.delta)
        inside = slice(1, 1 + spectrum.size)
        gain, usable = channel.transfer(bins[inside], epoch)
        # Outside a sensor's passband, dividing by its response would only blow up its noise.
        passband = bins[inside][usable] if usable.any() else bins[inside]
        weight = band_pass(bins[inside], passband[0] / 2, passband[0], passband[-1], passband[-1] * 1.1)
        part.spectrum[inside] += spectrum * weight / gain * np.exp(-2j * np.pi * bins[inside] * begin)
        part.recorded[np.interp(frequency, bins[inside], usable) < 1] = False
    return part


def _bad_samples(segment: Segment, begin: float) -> list[Flaw]:
    """The runs of clipped or filled samples in a segment that starts at `begin`."""
    low, high = float(segment.data.min()), float(segment.data.max())
    found = {
        "clipping": clipped_samples(segment.data, low, high),
        "a filled gap": filled_samples(segment.data, high - low),
    }
    flaws = []
    for what, index in found.items():
        if not index.size:
            continue
        breaks = np.flatnonzero(np.diff(index) > segment.data.size / FLAW_SEPARATION) + 1
        for run in np.split(index, breaks):
            flaws.append(Flaw(begin + run[0] / segment.rate, begin + run[-1] / segment.rate, what))
    return flaws

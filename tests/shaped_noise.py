"""Three components of noise whose H/V is known: white noise, shaped."""

import numpy as np
from obspy import Stream, Trace, UTCDateTime

START = UTCDateTime(2024, 5, 1, 10, 3, 7)


def resonance(f0, height=5.0, damping=0.1):
    """H/V as a function of frequency: 1 far from `f0`, and `height` at it."""
    return lambda f: np.sqrt(1 + (height**2 - 1) / (1 + ((f / f0 - f0 / f) / (2 * damping)) ** 2))


def shaped(ratio, *, seconds=1200, rate=50.0, seed=0, station="A", level=np.ones_like, floor=0.0):
    """`level` is the vertical's amplitude spectrum, and `floor` that of each channel's own noise."""
    rng = np.random.default_rng(seed)
    size = round(seconds * rate)
    frequency = np.maximum(np.fft.rfftfreq(size, 1 / rate), 1e-6)
    gains = level(frequency) * np.array([np.ones(frequency.size), ratio(frequency), ratio(frequency)])
    samples = np.fft.irfft(np.fft.rfft(rng.normal(size=(3, size))) * gains, size) + floor * rng.normal(size=(3, size))
    stats = {"network": "XX", "station": station, "sampling_rate": rate, "starttime": START}
    return Stream([Trace(row, stats | {"channel": "HH" + code}) for row, code in zip(samples, "ZNE", strict=True)])


def add_hum(stream, frequency, amplitude, components="ZNE", wander=0.0):
    """In place. `wander` is the share by which the machine's speed swings."""
    for trace in stream:
        if trace.stats.channel[-1] in components:
            speed = frequency * (1 + wander * np.sin(trace.times() / 47))
            trace.data = trace.data + amplitude * np.sin(2 * np.pi * np.cumsum(speed) * trace.stats.delta)
    return stream

"""Random records with a known fundamental mode, from which `learn_fundamental.py` learns. It needs disba.

They share no ground and no code with `modes_in_one_record.py`, which scores the result, and they hold more kinds of
trouble. No field record enters them.
"""

from functools import cache

import numpy as np
from disba import DispersionError, PhaseDispersion
from learn_ground_prior import column, log_uniform
from obspy import Trace, UTCDateTime
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

GROUNDS = 800  # of each wave
FIRST_FAR_RECORD = 10000  # from this seed on, paths are longer, overtones stronger and curves more often of no ground
FIRST_PLAIN_RECORD = 16000  # and from this on, bands are wide and flat, and hold only an overtone or coda
LOG_FREQUENCY = np.log(2) * np.arange(-9, 8, 1 / 8)
ORIGIN = UTCDateTime(2020, 1, 1)


def few_layers(rng):
    """Two to seven layers, some softer than the one above, whose dispersion lies anywhere in the band."""
    count = rng.integers(2, 8)
    steps = rng.uniform(0.03, log_uniform(rng, 0.12, 1.0), count - 1)
    steps[:-1] *= np.where(rng.random(count - 2) < 0.12, -0.6, 1)
    vs = np.exp(np.cumsum(np.append(0, steps)))
    vs *= 4 / vs.max()
    vs[-1] = 4.1
    thickness = log_uniform(rng, 0.3, 3) * np.cumprod(np.exp(rng.normal(0.4, 0.7, count))) * vs[0] / 4
    return thickness, np.maximum(vs * rng.uniform(1.65, 2.1), vs[0] * log_uniform(rng, 0.5, 6)), vs, 1.7 + 0.33 * vs


@cache
def group_slowness(number, wave):
    """In s/m at LOG_FREQUENCY, for up to three modes of one ground. It is NaN below a mode's cut-off."""
    rng = np.random.default_rng([number, wave == "love", 7])
    while True:
        layers = column(rng) if number % 2 else few_layers(rng)
        model = PhaseDispersion(*layers, dc=float(layers[2].min() / 300))
        band = np.exp(LOG_FREQUENCY[: None if number % 2 else 104])
        modes = []
        for mode in range(3):
            try:
                found = model(1 / band[::-1], mode=mode, wave=wave)
            except (DispersionError, ZeroDivisionError):
                break
            if found.period.size < 16:
                break
            x, slowness = -np.log(found.period[::-1]), 1e-3 / found.velocity[::-1]
            group = slowness + np.gradient(slowness, x)
            if group.min() < 0.6 * slowness.min() or np.any(group < 0.6 * slowness):  # it skipped to another mode
                break
            modes.append(np.interp(LOG_FREQUENCY, x, group, left=np.nan))
        if modes and np.isfinite(modes[0][1:]).all():
            return modes


def wander(rng, size, length):
    """A smooth random series of unit variance."""
    return gaussian_filter1d(rng.normal(size=size), length, mode="wrap") * np.sqrt(2 * np.sqrt(np.pi) * length)


def path(rng, wave, more_made_up, far):
    """The middle of a band (ln f), and the modes' group slownesses along a path."""
    number = rng.integers(GROUNDS)
    modes = group_slowness(number, wave)
    middle = rng.uniform(-4.3, -1.5 if rng.random() < 0.5 else 4) if number % 2 else rng.uniform(-3, 1.5)
    kind = rng.random() - more_made_up
    if kind < 0.12:  # curves of no particular ground, level ones among them
        x = LOG_FREQUENCY - middle
        rise = rng.choice([0, 0.4, 0.5, 0.7] if far else [0, 0.1, 0.3, 0.7]) * rng.random()
        first = np.exp(rise * expit(rng.uniform(1, 4) * (x - rng.normal())))
        first *= 1 + rise * rng.random() * np.exp(-((x - rng.normal()) ** 2) / rng.uniform(0.3, 2))
        second = np.exp(rise * rng.uniform(-0.2, 0.6) * expit(2 * (x - rng.normal())) - rng.uniform(0.12, 0.5))
        return middle, [first / 3500, second / 3500]
    if kind < 0.3:  # two kinds of ground
        other = group_slowness((number + 2 * rng.integers(1, 99)) % GROUNDS, wave)
        share = rng.uniform(0, 0.5) * min(1, np.interp(middle, LOG_FREQUENCY, modes[0] / other[0]))
        modes = [(1 - share) * here + share * there for here, there in zip(modes, other, strict=False)]
    return middle, modes


def training_record(seed):
    """A trace, the options for `ftan`, and the fundamental's group velocity as a function of frequency."""
    rng = np.random.default_rng([seed, 11])
    wave = rng.choice(["rayleigh", "love"])
    far, plain = seed >= FIRST_FAR_RECORD, seed >= FIRST_PLAIN_RECORD

    def happens(chance):
        return rng.random() < chance and not plain

    middle, modes = path(rng, wave, 0.2 * far + 0.25 * plain, far)
    half = rng.uniform(1.1, 1.7) if plain else rng.uniform(0.55, 1.6)
    inside = np.abs(LOG_FREQUENCY - middle) < half
    slowness, slowest = np.median(modes[0][inside]), modes[0][inside].max()
    cycles = log_uniform(rng, 12 if plain else 4, 50 if rng.random() < 0.7 else 150) * np.sqrt(slowness / slowest)
    cycles *= rng.uniform(1, 2.2) if far else 1
    time = cycles / np.exp(middle)
    distance, latest = time / slowness, time * slowest / slowness
    delta = np.exp(-middle - half) / rng.uniform(3, 7)
    size = 2 ** int(np.ceil(np.log2((6 * latest + 30 * np.exp(half - middle)) / delta)))
    f, times = np.fft.rfftfreq(size, delta).clip(1e-9), delta * np.arange(size)
    x = np.log(f) - middle

    def smooth(length):
        return np.interp(x + middle, LOG_FREQUENCY, wander(rng, LOG_FREQUENCY.size, length))

    def arrival(delay):
        return np.exp(-2j * np.pi * (cumulative_trapezoid(delay, f, initial=0) + rng.random()))

    def scaled(part, whole, low, high):
        peaks = [np.abs(np.fft.ifft(spectrum, size)).max() for spectrum in (whole, part)]
        return part * log_uniform(rng, low, high) * peaks[0] / max(peaks[1], 1e-3 * peaks[0])

    def scattered(start, decay):
        return np.fft.rfft(rng.normal(size=size) * np.exp(-times / decay) * (times > start) * (times < times[-1] / 2))

    source = expit(log_uniform(rng, 4, 40) * (x + half)) * expit(log_uniform(rng, 4, 40) * (half - x))
    tilt = rng.uniform(-1.2, 1.2) * x.clip(-3) + rng.choice([0, 0.1, 0.3]) * smooth(rng.uniform(2, 6))
    source *= np.exp(tilt * (0.25 if plain else 1))
    loss = np.pi * f * min(1 / log_uniform(rng, 15, 600), 1.5 / cycles) * (rng.random() < (0.3 if plain else 0.8))
    delays = [distance * np.interp(x + middle, LOG_FREQUENCY, mode) for mode in modes]
    trains = []
    for delay in delays:
        known = np.isfinite(delay)
        onset = np.clip((x - x[known.argmax()]) / rng.uniform(0.1, 0.7), 0, 1) * known
        delay = np.nan_to_num(delay)
        trains.append(source * onset**2 * (3 - 2 * onset) * np.exp(-loss * delay) * arrival(delay))
    spectrum = direct = trains[0]
    if happens(0.1):  # a node of the source's radiation
        spectrum = spectrum * np.tanh((x - rng.uniform(-half, half)) / rng.uniform(0.05, 0.4))
    for train, chance, most in zip(trains[1:], (0.65, 0.15), (8 if far else 4, 1), strict=False):
        if rng.random() < chance and np.abs(train).max() > 0.05 * np.abs(direct).max():
            shape = np.exp(rng.uniform(-0.3, 1.2) * x.clip(-3) + rng.choice([0, 0.3]) * smooth(5))
            if far and rng.random() < (0.8 if plain else 0.4):  # excited as the fundamental is
                shape = 1
            spectrum = spectrum + scaled(
                train * shape,
                direct,
                0.3 if plain else 0.07,
                most if rng.random() < 0.93 - 0.2 * far else 40 if far else 30,
            )
    if happens(0.25):  # a hole, and often a faster arrival past it
        edge, width, sharp = rng.uniform(-0.4, 0.7) * half, rng.uniform(0.02, 0.25), log_uniform(rng, 0.02, 0.1)
        past = expit((x - edge - width) / sharp)
        spectrum = spectrum * (expit((edge - width - x) / sharp) + past * rng.choice([0, rng.random(), 1]))
        if rng.random() < 0.7:
            delay = np.interp(edge, x, delays[0]) * rng.uniform(0.55, 0.92) * np.exp(rng.normal(0, 0.04) * x.clip(-2))
            spectrum = spectrum + log_uniform(rng, 0.2, 2.5) * np.abs(direct) * past * arrival(delay)
    for _ in range(rng.choice(4, p=[0.75, 0.1, 0.1, 0.05]) * (not plain)):  # body waves, or a correlation's precursors
        pulse = np.abs(direct) * np.exp(rng.uniform(0, 1.5) * x.clip(-3))
        delay = np.full(f.size, distance * modes[0][inside].min() * rng.uniform(0.2, 0.9))
        spectrum = spectrum + scaled(pulse * arrival(delay), direct, 0.03, 0.7)
    if far and happens(0.1):  # a glitch, or an air wave
        pulse = source * arrival(np.full(f.size, time * rng.uniform(1.1, 2.5)))
        spectrum = spectrum + scaled(pulse, direct, 0.2, 3)
    if wave == "love" and rng.random() < 0.15:  # Rayleigh motion on the transverse component
        delay = np.nan_to_num(delays[0]) * np.exp(rng.uniform(0.08, 0.25) + 0.04 * smooth(8))
        spectrum = spectrum + scaled(np.abs(direct) * arrival(delay), direct, 0.03, 0.3)
    if happens(0.07):  # the same train by a longer path
        longer = np.abs(direct) * arrival(np.nan_to_num(delays[0]) * rng.uniform(1.1, 1.6))
        spectrum = spectrum + scaled(longer, direct, 0.1, 0.6)
    if happens(0.3):  # paths beside the direct one, which ripple every real spectrum
        ripple = smooth(rng.uniform(1, 3)) + 1j * smooth(rng.uniform(1, 3))
        spectrum = spectrum * (1 + log_uniform(rng, 0.03, 0.2) * ripple)
    if rng.random() < (0.45 if not plain else 0.8 if spectrum is direct else 0.05):
        coda = spectrum * scattered(rng.uniform(0, 0.06) * time, log_uniform(rng, 0.1, 1) * time)
        coda *= np.exp(rng.uniform(-0.5 * far, 1) * x.clip(-3))
        spectrum = spectrum + scaled(coda, spectrum, 0.08 if far else 0.03, 0.55)
    if happens(0.2):  # an aftershock, whose spectrum may be another
        colour = np.exp(
            rng.choice([0, 0.5]) * rng.random() * x.clip(-3) - 2j * np.pi * f * time * rng.uniform(0.08, 1.4)
        )
        spectrum = spectrum + scaled(spectrum * colour, spectrum, 0.07, 0.85)

    colour = np.exp(rng.uniform(-1.2, 0.3) * x.clip(-2.5) + rng.choice([0, 0.5]) * smooth(4))
    noise = np.fft.rfft(rng.normal(size=size)) * (colour if rng.random() < 0.75 else np.abs(direct))
    level = log_uniform(rng, 0.002, 0.2) if rng.random() < 0.9 else 1e-5
    signal = np.fft.irfft(spectrum)
    data = signal + np.fft.irfft(noise) * level * np.abs(signal).max() / np.fft.irfft(noise * (np.abs(x) < half)).std()
    before = int(rng.choice([0, 0.5, 1]) * time / delta)
    end = latest * rng.uniform(1.3, 4) + 4 * np.exp(half - middle)
    if happens(0.12):
        end = rng.uniform(0.95 * time, 1.15 * latest)
    header = {"delta": delta, "starttime": ORIGIN - before * delta, "channel": "HHT" if wave == "love" else "HHZ"}
    options = {"distance": distance, "origin_time": ORIGIN}
    if rng.random() < 0.12:
        options["alpha"] = log_uniform(rng, 10, 100)
    if rng.random() < 0.08:
        options["vmax"] = rng.uniform(1.05, 1.5) / modes[0][inside].min()
    if rng.random() < 0.08 or 1 / slowest < np.clip(3.5 * np.sqrt(distance), 40, 1200):
        options["vmin"] = rng.uniform(0.5, 0.9) / slowest
    trace = Trace(np.roll(data, before)[: before + int(end / delta)], header)
    return trace, options, lambda frequency: 1 / np.interp(np.log(frequency), LOG_FREQUENCY, modes[0])

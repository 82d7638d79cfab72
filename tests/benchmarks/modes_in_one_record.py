"""How often `ftan` marks a wrong point as valid, on random records from 30 m to 12,000 km. It needs disba.

Usage: modes_in_one_record.py [FIRST_SEED [COUNT]]. It uses only the public interface. A valid point is wrong if it is
off by over 5% and by over three standard errors, and right otherwise.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
from disba import DispersionError, PhaseDispersion
from lone_pairs import ground, log_uniform
from obspy import Trace, UTCDateTime
from scipy.interpolate import CubicSpline
from scipy.special import expit

import obspy_dispersion as od

# The ground, the distances (m), the frequencies (Hz) and Q.
SCALES = {
    "soil": ("soil", (30, 300), (2, 100), (15, 60)),
    "basin": ("basin", (3e3, 50e3), (0.05, 5), (40, 200)),
    "regional": ("crust", (150e3, 2000e3), (0.008, 0.5), (150, 600)),
    "teleseismic": ("crust", (2500e3, 12000e3), (0.005, 0.12), (150, 600)),
}
CHANCES = {"overtone": 0.5, "coda": 0.4, "aftershock": 0.2, "hole": 0.2, "cut short": 0.1}
ORIGIN = UTCDateTime(2020, 1, 1)


def true_modes(rng, kind, wave, band):
    """The wavenumber (cycles/m) of modes 0 and 1, as splines in frequency. Mode 1 is None if it is not in the band."""
    frequency = np.geomspace(band[0] / 2, band[1] * 2, 100)
    while True:
        thickness, vs = ground(rng, kind)
        vp = np.maximum(vs * rng.uniform(1.7, 2.0 if kind != "crust" else 1.8), 1.5 * (rng.random() < 0.5))
        model = PhaseDispersion(thickness, vp, vs, 1.74 * vp**0.25, dc=float(vs.min() / 500))
        try:
            found = [model(1 / frequency[::-1], mode=mode, wave=wave) for mode in (0, 1)]
        except DispersionError:
            continue
        modes = [
            CubicSpline(1 / mode.period[::-1], 1e-3 / (mode.period * mode.velocity)[::-1], extrapolate=False)
            if mode.period.size > 20
            else None
            for mode in found
        ]
        # A root finder that skips to another mode leaves a group velocity that no ground has.
        if found[0].period.size == frequency.size and all(
            np.all((1 / mode(mode.x, 1) > 200 * vs.min()) & (1 / mode(mode.x, 1) < 1100 * vs.max()))
            for mode in modes
            if mode is not None
        ):
            return modes


def case(seed):
    """A trace, its distance and wave, the true modes, and the names of what it holds besides the fundamental."""
    rng = np.random.default_rng(seed)
    scale, wave = list(SCALES)[seed % 4], ("rayleigh", "love")[seed // 4 % 2]
    kind, distances, band, quality = SCALES[scale]
    modes = true_modes(rng, kind, wave, band)
    distance, quality = log_uniform(rng, *distances), log_uniform(rng, *quality)
    holds = [name for name, chance in CHANCES.items() if rng.random() < chance]

    # The source's band is two to four octaves wide, and lies where the path is 1.5 to 200 cycles long.
    grid = np.geomspace(*band, 200)
    cycles = distance * modes[0](grid)
    low = grid[min(np.searchsorted(cycles, log_uniform(rng, 1.5, 10)), 110)]
    high = min(low * 2 ** rng.uniform(2, 4), max(grid[np.searchsorted(cycles[:-1], 200)], 4 * low), band[1])
    arrivals = distance * modes[0](np.geomspace(low, high, 50), 1)
    typical, latest = np.median(arrivals), arrivals.max()
    delta = 1 / (5 * high)
    size = 2 * int(4 * latest / delta + 20 / low / delta)
    f, times = np.fft.rfftfreq(size, delta).clip(1e-9), delta * np.arange(size)
    middle = np.sqrt(low * high)
    source = expit(10 * np.log(f / low)) * expit(-10 * np.log(f / high)) * (f / middle) ** rng.uniform(-1, 1)

    def train(mode):
        loss = np.exp(-np.pi * f * distance * mode(f, 1) / quality)
        onset = np.sin(np.pi / 2 * np.clip(2 * np.log(f / mode.x[0]), 0, 1)) ** 2  # it fades in above its cut-off
        return np.nan_to_num(source * onset * loss * np.exp(-2j * np.pi * (distance * mode(f) + rng.random())))

    def peak(spectrum):
        return np.abs(np.fft.ifft(spectrum, size)).max()

    direct = train(modes[0])
    spectrum = direct.copy()
    if "overtone" in holds and modes[1] is not None and modes[1].x[0] < high / 1.5:
        overtone = train(modes[1]) * (f / middle) ** rng.uniform(0, 1)
        spectrum += overtone * log_uniform(rng, 0.1, 3) * peak(direct) / peak(overtone)
    else:
        holds, modes = [name for name in holds if name != "overtone"], [modes[0], None]
    if "hole" in holds:
        # The modes die out at a hole. Beyond it a faster, hardly dispersed arrival leads, and they may come back.
        centre, width = low * (high / low) ** rng.uniform(0.45, 0.8), rng.uniform(0.05, 0.2)
        beyond = expit((np.log(f / centre) - width) / 0.03)
        spectrum *= expit(-(np.log(f / centre) + width) / 0.03) + beyond * rng.choice([0, 0.3, 1])
        time = distance * modes[0](centre, 1) / rng.uniform(1.1, 1.6)
        lag = time * (f + rng.uniform(-0.05, 0.05) * f * (np.log(f / centre) - 1))
        spectrum += log_uniform(rng, 0.3, 2) * np.abs(direct) * beyond * np.exp(-2j * np.pi * lag)
    if "coda" in holds:
        scatterers = rng.normal(size=size) * np.exp(-times / (typical * rng.uniform(0.2, 0.8)))
        coda = spectrum * np.fft.rfft(scatterers * (times > 0.03 * typical) * (times < times[-1] / 2))
        spectrum += coda * log_uniform(rng, 0.05, 0.5) * peak(spectrum) / peak(coda)
    if "aftershock" in holds:
        spectrum *= 1 + log_uniform(rng, 0.1, 0.8) * np.exp(-2j * np.pi * f * typical * rng.uniform(0.1, 1.2))
    noise = np.fft.rfft(rng.normal(size=size)) * np.maximum(f / middle, 0.1) ** rng.uniform(-1, 0)
    in_band = np.fft.irfft(noise * ((f > low) & (f < high))).std()
    before = int(typical / 2 / delta)
    signal = np.roll(np.fft.irfft(spectrum), before)
    data = signal + np.fft.irfft(noise) * log_uniform(rng, 0.002, 0.1) * np.abs(signal).max() / in_band
    end = rng.uniform(typical, 1.1 * latest) if "cut short" in holds else latest * rng.uniform(1.8, 3.5) + 5 / low
    header = {"delta": delta, "starttime": ORIGIN - before * delta, "channel": "HHT" if wave == "love" else "HHZ"}
    trace = Trace(data[: before + int(end / delta)], header)
    return trace, distance, modes, [scale, wave, *(holds or ["noise alone"])]


def score(curve, mode):
    """The numbers of right and of wrong valid points, and the sum of the right ones' relative errors."""
    frequency, velocity, sigma = (values[curve.valid] for values in (curve.frequency, curve.velocity, curve.sigma))
    true = np.full(frequency.size, np.nan) if mode is None else 1 / mode(frequency, 1)
    right = np.abs(velocity - true) <= np.maximum(0.05 * true, 3 * sigma)
    return right.sum(), (~right).sum(), np.sum((sigma / velocity)[right])


def main(first=1000, count=300):
    warnings.simplefilter("ignore")
    totals = defaultdict(lambda: np.zeros(5))
    for seed in range(first, first + count):
        trace, distance, modes, names = case(seed)
        for number, groups in enumerate([["mode 0", *names], ["mode 1"]]):
            try:
                curve = od.ftan(trace, distance=distance, origin_time=ORIGIN, mode=number)
                right, wrong, error = score(curve, modes[number])
            except od.DispersionError:
                right = wrong = error = 0
            for name in groups:
                totals[name] += 1, wrong > 0, wrong, right, error
    print(f"{'':12} records  wrong curves  wrong points  right points  their mean sigma")
    for name in ["mode 0", *SCALES, "rayleigh", "love", "noise alone", *CHANCES, "mode 1"]:
        records, curves, wrong, right, error = totals[name]
        print(f"{name:12} {records:7.0f} {curves:13.0f} {wrong:13.0f} {right:13.0f} {error / max(right, 1):17.2%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

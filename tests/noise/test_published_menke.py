"""Menke's (2013) example through `aki`, which is never told the true phase."""

import numpy as np
import pytest
from obspy import Stream, Trace, UTCDateTime
from scipy.optimize import least_squares
from scipy.special import j0, j1, jn_zeros, jv
from support import misses

import obspy_dispersion as od

SAMPLES = 1111  # a second apart, so that bins 11 to 111 are his 101 frequencies, to 0.0001 Hz
FREQUENCY = np.arange(11, 112) / SAMPLES
OMEGA = 2 * np.pi * FREQUENCY
BOUNDS = {"vmin": 2800, "vmax": 4200}
PAPER = {"form": "paper", "fmin": FREQUENCY[0], "fmax": FREQUENCY[-1], **BOUNDS}


def truth(frequency):
    return np.interp(frequency, FREQUENCY[[0, -1]], [4000, 3000])


def spectrum(seed=None, kernel=j0):
    clean = 0.9 * kernel(OMEGA * 200e3 / truth(FREQUENCY))
    if seed is None:
        return clean
    return clean + np.convolve(np.random.default_rng(seed).normal(0, 0.1, 101), np.ones(10) / 10)[:101]


def correlation(values, channel="ZZ", delta=1.0, kilometres=200):
    data = np.fft.fftshift(np.fft.irfft(np.append(np.zeros(11), values), SAMPLES))
    lag = -(SAMPLES // 2) * delta
    trace = Trace(data, {"starttime": UTCDateTime(lag), "delta": delta, "channel": channel})
    trace.stats.sac = {"b": lag, "dist": kilometres, "kuser0": "od-corr"}
    return trace


def test_the_paper_form_solves_the_equations_of_the_note():
    """Against SciPy's solver, in the units and with the weights of his script."""
    data = spectrum(seed=3)
    sigma_h = 1000 / 0.5 / (OMEGA[1] - OMEGA[0]) ** 2
    options = {"form": "paper", "frequencies": FREQUENCY, **BOUNDS}
    curve = od.aki(correlation(data), smoothing=sigma_h, **options)
    evidence = curve.diagnostics

    before = np.flatnonzero(data[1:] * data[:-1] < 0)
    omega = (data[before] * OMEGA[before + 1] - data[before + 1] * OMEGA[before]) / (data[before] - data[before + 1])
    crossed = omega * 200 / jn_zeros(0, omega.size + 1)[1:]  # J0's first zero is below the band
    np.testing.assert_allclose(evidence.crossing_velocity, 1000 * crossed)

    def residuals(model):
        return np.append(data - model[-1] * j0(OMEGA * 200 / model[:-1]), 0.5 * np.diff(model[:-1], 2))

    *velocity, amplitude = least_squares(residuals, np.append(curve.velocity / 1000 + 0.003, 1), xtol=1e-12).x
    np.testing.assert_allclose(curve.velocity / 1000, velocity, rtol=3e-4)
    assert evidence.amplitude == pytest.approx(amplitude, rel=1e-3)

    phase = OMEGA * 200 / velocity
    kernel = np.c_[np.diag(amplitude * j1(phase) * phase / velocity), j0(phase)]
    prior = np.r_[0.01 * np.eye(102), np.c_[0.5 * np.diff(np.eye(101), 2, axis=0), np.zeros(99)]]
    inverse = np.linalg.solve(kernel.T @ kernel + prior.T @ prior, kernel.T)[:101]
    np.testing.assert_allclose(evidence.resolution, (inverse @ kernel)[:, :101], atol=0.01)
    noise = 1e-3 * np.sqrt(np.diag(evidence.covariance) / np.sum(inverse**2, axis=1))
    assert noise == pytest.approx(np.std(data - spectrum()), rel=0.35)
    assert np.ptp(noise) < 0.05 * noise.mean()

    assert od.aki(correlation(data), **options).diagnostics.smoothing == pytest.approx(sigma_h, rel=0.15)


@pytest.mark.parametrize(
    ("options", "largest_error"),
    [
        ({"form": "paper", "frequencies": FREQUENCY, **BOUNDS}, 0.014),
        (PAPER | {"technique": "zero-crossings"}, 0.012),
        ({"frequencies": FREQUENCY}, 0.008),
    ],
    ids=["paper", "paper's crossings", "default"],
)
def test_menkes_example(options, largest_error):
    curves = [od.aki(correlation(spectrum(seed)), **options) for seed in range(30)]
    miss = np.concatenate([misses(curve, truth)[curve.valid] for curve in curves])
    sigma = np.concatenate([(curve.sigma / curve.velocity)[curve.valid] for curve in curves])
    error, held = np.sqrt(np.mean(miss**2)), np.mean(np.abs(miss) < 1.96 * sigma)
    print(f"error {error:.2%}, intervals hold {held:.1%}")
    assert np.mean([np.ptp(curve.frequency[curve.valid]) > 0.06 for curve in curves if curve.valid.any()]) > 0.8
    assert sum(curve.valid.any() for curve in curves) >= 28
    assert error < largest_error
    assert 0.88 < held < 0.995


@pytest.mark.parametrize(("channel", "kernel"), [("ZZ", j0), ("TT", lambda x: j0(x) - jv(2, x))])
def test_without_noise_it_is_exact(channel, kernel):
    curve = od.aki(correlation(spectrum(kernel=kernel), channel), **PAPER)
    assert curve.valid.sum() > 20
    assert np.nanmax(np.abs(misses(curve, truth))) < 1e-3
    assert curve.diagnostics.amplitude == pytest.approx(0.9, rel=1e-3)


def test_its_default_smoothing_has_no_scale():
    crust = od.aki(correlation(spectrum(1)), form="paper", frequencies=FREQUENCY, **BOUNDS)
    scaled = correlation(1e-9 * spectrum(1), delta=0.005, kilometres=0.1)
    soil = od.aki(scaled, form="paper", frequencies=200 * FREQUENCY, vmin=280, vmax=420)
    np.testing.assert_allclose(10 * soil.velocity, crust.velocity, rtol=1e-5)


def with_false_crossings():
    data = spectrum()
    peak = 50 + data[50:70].argmax()
    data[peak] = -0.02
    return data


@pytest.mark.parametrize(
    ("data", "bounds", "cause"),
    [
        (spectrum(), {"vmin": 2000}, "numberings of the zero crossings"),
        (spectrum(), {"vmin": 3900}, "No numberings"),
        (-spectrum(), {}, "the wrong way"),
        (with_false_crossings(), {"vmin": 2500}, "added or hidden"),
        (np.random.default_rng(0).normal(size=101), {}, "No numberings"),
    ],
)
def test_a_doubtful_numbering_leaves_no_valid_point(data, bounds, cause):
    curve = od.aki(correlation(data), **PAPER | bounds)
    assert not curve.valid.any()
    assert cause in " ".join(curve.notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vmin": None}, "needs vmin and vmax"),
        ({"fmax": None}, "the band to fit"),
        ({"guide": 3500}, "neither guide"),
        ({"fmin": 0.05, "fmax": 0.0505}, "Widen the band"),
        ({"fmin": 0.05, "fmax": 0.055}, "two or more zero crossings"),
        ({"technique": "zero-crossings", "frequencies": [0.02, 0.09]}, "their own frequencies"),
    ],
)
def test_what_the_paper_form_cannot_do_is_named(options, cause):
    with pytest.raises(od.DispersionError, match=cause):
        od.aki(correlation(spectrum()), **PAPER | options)


def test_measure_fits_each_pair_on_its_own_and_the_result_is_kept_and_drawn():
    traces = [correlation(spectrum(seed)) for seed in (0, 1)]
    curves = od.measure(Stream(traces), **PAPER)
    np.testing.assert_array_equal(curves[1].velocity, od.aki(traces[1], **PAPER).velocity)
    curves.write("pairs.json")
    assert od.read_curves("pairs.json") == curves
    assert curves[0].settings["form"] == "paper"
    assert any("kernels" in ax.get_title("left") for ax in od.CurveSet(curves[0]).plot().axes)

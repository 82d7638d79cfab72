"""The plain f-k peak against ObsPy's, and Yokoi's slides against closed forms."""

import numpy as np
import obspy
import pytest
from obspy.signal.array_analysis import array_processing
from scipy.optimize import brentq
from scipy.special import j0, j1, jv
from support import misses

import obspy_dispersion as od
from obspy_dispersion.synthetic import noise, ring

HALF_SPACE = od.VelocityModel([10], [326.3, 326.3], [565.2, 565.2], [2000, 2000])  # Rayleigh waves of 300 m/s


def waves(places, back_azimuths, incoherent=0.0):
    """Plane waves of 300 m/s and equal power. Each has the record to itself for a time, so none interferes."""
    frequency = np.fft.rfftfreq(4000, 1 / 50)
    source = np.sqrt(4000) * np.exp(2j * np.pi * np.random.default_rng(0).random(frequency.size))
    toward = np.c_[np.sin(np.radians(back_azimuths)), np.cos(np.radians(back_azimuths))]
    stream = obspy.Stream()
    for index, (x, y) in enumerate(places):
        data = np.fft.irfft(source * np.exp(2j * np.pi * np.outer(toward @ [x, y], frequency) / 300)).ravel()
        data += np.sqrt(incoherent) * np.random.default_rng(index + 1).normal(size=data.size)
        header = {"station": f"S{index}", "channel": "HHZ", "sampling_rate": 50}
        stream += obspy.Trace(data, header | {"coordinates": {"x": x / 1000, "y": y / 1000, "elevation": 0}})
    return stream


ALL_SIDES = np.arange(0, 360, 22.5) + 5


def three_beams():
    """The plain curve, the default one, and ObsPy's back azimuth and slowness."""
    stream = waves(ring(20, 7), [*ALL_SIDES, *[120] * 5])
    options = {"beamformer": "conventional", "frequencies": [5], "weighting": "none", "screen": False}
    plain, stable = od.fk(stream, form="paper", **options), od.fk(stream, **options)
    start, end = stream[0].stats.starttime, stream[0].stats.endtime
    # ObsPy picks in each window, so its one window is the whole record. It tapers 11% of each end.
    length = end - start
    for trace in stream:
        trace.trim(start - length / 7, end + length / 7, pad=True, fill_value=0)
    start, end = stream[0].stats.starttime, stream[0].stats.endtime
    ((*_, back_azimuth, slowness),) = array_processing(
        stream,
        win_len=end - start - 2,
        win_frac=1,
        sll_x=-3.0,
        slm_x=-2.4,
        sll_y=1.3,
        slm_y=1.85,
        sl_s=0.02,
        semb_thres=-1,
        vel_thres=-1,
        frqlow=4.85,
        frqhigh=5.15,
        stime=start + 0.5,
        etime=end - 0.5,
        prewhiten=0,
        coordsys="xy",
    )
    return plain, stable, back_azimuth, slowness


def test_the_plain_peak_is_obspys_and_the_default_is_not():
    plain, stable, back_azimuth, slowness = three_beams()
    assert plain.velocity[0] == pytest.approx(1000 / slowness, rel=0.005)
    assert plain.back_azimuth[0] == pytest.approx(back_azimuth % 360, abs=1)
    assert plain.velocity[0] > 1.02 * stable.velocity[0]
    assert abs(stable.velocity[0] - 300) < abs(plain.velocity[0] - 300) < 2 * plain.sigma[0]


def plain_kr(s):
    return brentq(lambda kr: (j0(kr) / j1(kr)) ** 2 - s, 0.01, 2.4)


def test_the_plain_ratio_on_a_triangle_has_its_closed_form():
    frequency = np.array([3, 5, 7])
    kr, orders = 2 * np.pi * frequency * 10 / 300, 3 * np.arange(-5, 6)[:, None]
    s = np.sum(jv(orders, kr) ** 2, axis=0) / np.sum(jv(orders + 1, kr) ** 2, axis=0)
    spectra = od.cross_spectra(waves(ring(10, 3, centre=False), ALL_SIDES), weighting="none", screen=False)
    plain, stable = (od.cca(spectra, form=form, frequencies=frequency) for form in ("paper", "stable"))
    np.testing.assert_allclose(plain.diagnostics.coefficient[0], s, rtol=0.02)
    np.testing.assert_allclose(plain.velocity, 300 * kr / list(map(plain_kr, s)), rtol=0.005)
    np.testing.assert_allclose(stable.velocity, 300, rtol=0.005)
    assert plain.velocity[-1] < 0.98 * 300
    assert np.all(np.abs(plain.velocity - 300) < 2 * plain.sigma)


def test_the_plain_ratio_of_one_plane_wave_is_the_slides_sum_and_its_bias_is_owned():
    places = np.array(ring(10, 3, centre=False))
    azimuth = np.arctan2(*places.T)
    motion = np.exp(2j * np.pi * 5 * 10 / 300 * np.cos(azimuth - np.radians(10)))
    s = np.abs(motion.sum() / (motion @ np.exp(-1j * azimuth))) ** 2
    curve = od.cca(waves(places, [10] * 4), form="paper", frequencies=[5])
    assert curve.velocity[0] == pytest.approx(2 * np.pi * 5 * 10 / plain_kr(s), rel=0.005)
    assert 0.08 * 300 < abs(curve.velocity[0] - 300) < 2 * curve.sigma[0]
    assert not curve.valid[0]


def test_the_slides_correction_for_noise_is_the_root_of_chos_quadratic():
    spectra = od.cross_spectra(waves(ring(5, 5), [*ALL_SIDES] * 6, incoherent=0.05), weighting="none", screen=False)
    options = {"frequencies": [4, 6]}
    corrected, raw = (od.cca(spectra, form="paper", noise_correction=on, **options) for on in (True, False))
    rho = od.spac(spectra, **options).diagnostics.coefficient[0]
    coherence = rho**2 / raw.diagnostics.order0_share[0]
    a, b, c = -(rho**2), rho**2 / coherence - 2 * rho**2 - 1 / 5, rho**2 * (1 / coherence - 1)
    epsilon = (-b - np.sqrt(b**2 - 4 * a * c)) / (2 * a)
    np.testing.assert_allclose(corrected.diagnostics.noise_ratio[0], epsilon, rtol=1e-3)
    np.testing.assert_allclose(epsilon, 0.05, rtol=0.15)
    np.testing.assert_allclose(corrected.velocity, 300, rtol=0.015)
    kr = 2 * np.pi * raw.frequency * 5 / 300
    s = (j0(kr) ** 2 + 0.05 / 5) / (j1(kr) ** 2 + 0.05 / 5)
    np.testing.assert_allclose(raw.velocity, 300 * kr / list(map(plain_kr, s)), rtol=0.015)


@pytest.mark.parametrize(
    ("places", "back_azimuths", "options"),
    [
        (ring(10, 3, centre=False), ALL_SIDES, {"method": "cca", "frequencies": [6, 7, 8]}),
        (
            ring(20, 7),
            [*ALL_SIDES, *[120] * 5],
            {"method": "fk", "beamformer": "conventional", "frequencies": [4.5, 5, 5.5]},
        ),
    ],
)
def test_predict_respects_the_form_also_from_a_file(places, back_azimuths, options):
    spectra = od.cross_spectra(waves(places, back_azimuths), weighting="none", screen=False)
    measured, predicted = [], []
    for form in ("paper", "stable"):
        od.measure(spectra, form=form, **options).write(f"{form}.json")
        (curve,) = od.read_curves(f"{form}.json")
        measured.append(curve.velocity)
        predicted.append(od.predict(HALF_SPACE, curve).velocity)
    assert np.abs(np.divide(*measured) - 1).max() > 0.03
    # As ratios, since the model's wavefield also holds body waves.
    np.testing.assert_allclose(np.divide(*predicted), np.divide(*measured), rtol=0.012)


@pytest.mark.parametrize("method", ["fk", "cca"])
@pytest.mark.parametrize(("radius", "velocity"), [(4, 150), (30, 900)])
def test_the_plain_forms_keep_honest_errors(method, radius, velocity):
    data = noise(ring(radius, 5), velocity, seconds=400, back_azimuth=70, spread=60, incoherent=0.02)
    (curve,) = od.measure(*data, method=method, form="paper")
    assert curve.valid.sum() >= 6
    assert not np.any(np.abs(misses(curve, velocity)) > 3.5 * curve.sigma / curve.velocity)

from functools import cache
from itertools import combinations

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0, jv

import obspy_dispersion as od
from obspy_dispersion.microtremor.fj_transform import frequency_bessel
from obspy_dispersion.picking.finish import flags_of
from obspy_dispersion.picking.overtones import MeasuredRidge, number_ridges
from obspy_dispersion.results.points import Points

pytestmark = pytest.mark.usefixtures("one_thread")
NODES = np.random.default_rng(3).uniform(0, 100, (30, 2))


def fundamental(frequency):
    return 170 + 250 / (1 + (frequency / 5) ** 2)


def overtone(frequency):
    return 1.55 * fundamental(frequency)


def misses(curve, truth):
    return np.abs(curve.velocity / truth(curve.frequency) - 1)[curve.valid]


@cache
def two_modes():
    stream, inventory = od.synthetic.noise(NODES, fundamental, seconds=600)
    for trace, weaker in zip(stream, od.synthetic.noise(NODES, overtone, seconds=600, seed=1)[0], strict=True):
        trace.data = trace.data + 0.5 * weaker.data
    return stream, inventory


@cache
def measured():
    return od.measure(*two_modes())


def correlations(length=1.0, time=1.0, component="ZZ"):
    """Aki's closed form for both modes, on `NODES` stretched by `length`, with periods stretched by `time`."""
    frequency = np.fft.rfftfreq(1024, 0.02)
    band = np.exp(-((frequency / 19) ** 8)) * -np.expm1(-((frequency / 1.5) ** 4))
    rng = np.random.default_rng(0)
    stream = obspy.Stream()
    for first, second in combinations(range(24), 2):
        distance = np.hypot(*(NODES[first] - NODES[second]))
        kr = np.array([2 * np.pi * frequency * distance / mode(frequency) for mode in (fundamental, overtone)])
        spectrum = [1, 0.3] @ (j0(kr) - (component == "TT") * jv(2, kr)) + 0.03 * rng.normal(size=frequency.size)
        data = rng.lognormal() * np.fft.fftshift(np.fft.irfft(spectrum * band))[1:]
        trace = obspy.Trace(data, {"delta": 0.02 * time, "station": f"S{second}", "channel": component})
        trace.stats.starttime -= 511 * trace.stats.delta
        trace.stats.sac = {"b": -511 * trace.stats.delta, "dist": distance * length / 1000, "kevnm": f"S{first}"}
        stream.append(trace)
    return stream


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.01, 1e4), st.floats(5, 15), st.floats(0.1, 1))
def test_the_fit_gives_each_wave_its_power_and_no_side_lobe(scale, cycles, weaker):
    distance = scale * np.random.default_rng(0).uniform(0, 1, 400)
    wavenumber = 2 * np.pi * cycles / scale * np.array([1, 0.6])
    coherence = [1, weaker] @ j0(np.outer(wavenumber, distance))
    spectrum = frequency_bessel(coherence[None], distance, 0, 2 * wavenumber[0])
    near = np.abs(spectrum.wavenumber - wavenumber[:, None]) < np.pi / scale
    assert near @ spectrum.power[0] == pytest.approx([1, weaker], abs=0.06)
    assert spectrum.power[0][~near.any(axis=0)].max() < 0.02


def test_measure_adds_each_mode_after_the_effective_curves():
    curves = measured()
    assert curves[0].method == "combined"
    assert [(curve.method, curve.mode, curve.effective) for curve in curves[-2:]] == [
        ("fj", 0, False),
        ("fj", 1, False),
    ]
    for curve, truth in zip(curves[-2:], (fundamental, overtone), strict=True):
        assert curve.valid.sum() >= 12
        assert misses(curve, truth).max() < 0.03
        assert np.all(np.abs(curve.velocity - truth(curve.frequency))[curve.valid] < 3 * curve.sigma[curve.valid])
    assert curves.average() == curves[:-2].average()


def test_a_mode_that_is_not_there_says_so():
    curve = od.fj(od.cross_spectra(*two_modes()), mode=2)
    assert curve.mode == 2
    assert np.all(curve.flags & od.Flag.NO_MODE)
    assert "shows 2 modes" in curve.notes[-1]


@pytest.mark.parametrize(("length", "time", "component"), [(1, 1, "ZZ"), (3000, 200, "ZZ"), (30, 10, "TT")])
def test_correlations_give_both_modes_at_any_scale(length, time, component):
    curves = od.measure(correlations(length, time, component), method="fj", data_type="correlation")
    assert [(curve.mode, curve.wave) for curve in curves] == [
        (mode, "love" if component == "TT" else "rayleigh") for mode in (0, 1)
    ]
    for curve, truth in zip(curves, (fundamental, overtone), strict=True):
        assert curve.valid.sum() >= 8
        assert misses(curve, lambda f, truth=truth: truth(f * time) * length / time).max() < 0.03


def test_a_band_does_not_renumber_the_modes():
    curve = od.fj(correlations(), data_type="correlation", mode=1, frequencies=[14, 15])
    assert curve.valid.all()
    assert curve.velocity == pytest.approx(overtone(curve.frequency), rel=0.02)


def test_love_waves_are_parted_from_the_rayleigh_waves_beside_them():
    data = od.synthetic.noise(NODES[:20], fundamental, love_velocity=lambda f: 1.25 * fundamental(f), seconds=400)
    curves = od.measure(*data, method="fj", wave="love")
    assert curves[0].valid.sum() >= 12
    assert misses(curves[0], lambda f: 1.25 * fundamental(f)).max() < 0.03
    assert not any(curve.valid.any() for curve in curves[1:])


@pytest.mark.parametrize(
    ("layout", "back_azimuth"),
    [
        (10.0 * np.indices((5, 5)).reshape(2, -1).T, 0),
        (10.0 * np.indices((5, 5)).reshape(2, -1).T, 40),
        (NODES, 110),
        ([(4 * i, 0) for i in range(20)], 35),
    ],
    ids=["along a grid", "across a grid", "scattered", "line"],
)
def test_a_beam_and_its_aliases_are_no_overtone(layout, back_azimuth):
    beam = {"back_azimuth": back_azimuth, "spread": 3, "directional_share": 0.7}
    curves = od.measure(*od.synthetic.noise(layout, 200, seconds=300, **beam), method="fj")
    assert misses(curves[0], lambda f: 200).max(initial=0) < 0.05
    assert not any(curve.valid.any() for curve in curves[1:])


def test_incoherent_noise_has_no_mode():
    assert not od.fj(*od.synthetic.noise(NODES[:16], 300, seconds=300, incoherent=1e6)).valid.any()


def ridge(velocity, leading=True):
    velocity = np.asarray(velocity, float)
    points = Points(velocity, 0.005 * velocity, np.zeros(velocity.size, int))
    return MeasuredRidge(points, np.full(velocity.size, leading), np.zeros(velocity.size, bool))


def doubted(*ridges):
    return [np.broadcast_to(flags_of(mode.doubts) > 0, 10).sum() for mode in number_ridges(ridges)]


def test_a_number_in_doubt_is_flagged():
    falling = np.linspace(300, 200, 10)
    assert doubted(ridge(falling), ridge(1.5 * falling, False)) == [0, 0]
    assert doubted(ridge(falling), ridge(2.2 * falling, False)) == [0, 10]  # a mode may lie between
    assert doubted(ridge(falling), ridge(0.7 * falling, False)) == [10, 10]  # a faint ridge below
    assert doubted(ridge([260, 240, 220, 210, 200, 200, 200, 220, 225, 230])) == [3]  # it steps to an overtone
    assert doubted(ridge(falling), ridge(np.linspace(100, 150, 10), False)) == [0]  # an alias


def test_bad_input_names_its_cause():
    stream, inventory = two_modes()
    with pytest.raises(od.DispersionError, match=r"fj needs .*10"):
        od.fj(stream[:6], inventory)
    with pytest.raises(od.DispersionError, match="45 or more pairs"):
        od.fj(correlations()[:20], data_type="correlation")
    with pytest.raises(od.DispersionError, match="no option 'overlap'"):
        od.fj(correlations(), data_type="correlation", overlap=0.2)
    with pytest.raises(od.DispersionError, match="It is for method='fj'"):
        od.measure(stream, inventory, mode=1)


def test_the_modes_are_saved_and_drawn():
    measured().write("modes.json")
    curves = od.read_curves("modes.json")
    assert curves == measured()
    panel = next(ax for ax in curves.plot("modes.png").axes if "Bessel" in ax.get_title(loc="left"))
    picks = {line.get_label(): line.get_ydata() for line in panel.lines}
    for curve in curves.select(method="fj"):
        assert picks[f"mode {curve.mode}"] == pytest.approx(curve.velocity[curve.valid])


def test_an_inversion_counts_a_ridge_once():
    from obspy_dispersion.inversion.target import make_target

    curves = measured()
    blend, *modes = make_target(curves).observed
    assert modes == list(curves.select(method="fj"))
    assert np.array_equal(blend.valid, curves[0].valid & ~modes[0].valid)
    assert 0 < blend.valid.sum() < curves[0].valid.sum()

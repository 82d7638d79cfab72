"""Rovers, narrow peaks and lines, against the velocity that the wavefield was made with."""

import numpy as np
import obspy
import pytest
from support import assert_matches, assert_same, codes, misses, soil

import obspy_dispersion as od
from obspy_dispersion.microtremor.response import response_of
from obspy_dispersion.synthetic import noise, ring

pytestmark = pytest.mark.usefixtures("one_thread")


def in_turn(places, velocity=soil, session=500, **field):
    """The first place records throughout, and each of the others in a session of its own."""
    whole, inventory = noise(places, velocity, seconds=session * (len(places) - 1), **field)
    start = whole[0].stats.starttime
    rover = [trace.slice(start + session * (n + 0.03), start + session * (n + 1)) for n, trace in enumerate(whole[1:])]
    return obspy.Stream([whole[0], *rover]), inventory


def assert_honest(curve):
    assert not np.any(np.abs(curve.velocity - soil(curve.frequency))[curve.valid] > 3 * curve.sigma[curve.valid])


@pytest.mark.parametrize(
    ("places", "band"),
    [
        (ring(10, 3), (5, 10)),
        ([(0, 0), (10, 0), (0, 10)], (5, 10)),
        ([(0, 0), (10, 0), (5.5, 9), (-4.5, 8)], (5, 10)),
        (ring(4, 3) + ring(14, 4, centre=False), (4, 18)),
    ],
)
def test_a_rover_gives_the_curve(places, band):
    curves = od.measure(*in_turn(places, back_azimuth=40, spread=30, directional_share=0.4))
    for curve in (curves[0], curves.select(method="spac")[0]):
        assert_matches(curve, soil, band, error=0.03)
        assert curve.effective
        assert not curve.rejected
        assert any("in turn" in note for note in curve.notes)


def test_a_rover_at_another_scale():
    def truth(frequency):
        return 4 * soil(frequency * 10)

    data = in_turn(ring(400, 4), truth, session=5000, sampling_rate=5, sensors=[0.01] * 5)
    assert_matches(od.spac(*data), truth, (0.5, 1), error=0.03)


def test_a_stored_rovers_fit_reads_a_known_wavenumber(tmp_path):
    od.spac(*in_turn([(0, 0), (10, 0), (0, 11.5)])).write(tmp_path / "rover.json")
    (fit,) = od.read_curves(tmp_path / "rover.json")[0].fits
    wavenumber = np.geomspace(0.05, 0.25, 9)
    found, _ = response_of(fit, np.arange(9), wavenumber, "rayleigh", 1)(np.eye(9)[None])
    assert np.exp(found[0]) == pytest.approx(wavenumber, rel=1e-3)


@pytest.mark.parametrize("fault", ["reversed", "incoherent", "mis-timed"])
def test_one_bad_session_is_left_out(fault):
    stream, inventory = in_turn(ring(10, 5), session=300)
    if fault == "mis-timed":
        stream[2].stats.starttime += 1
    else:
        stream[2].data = -stream[2].data if fault == "reversed" else stream[2].data[::-1]
    curve = od.measure(stream, inventory)[0]
    assert codes(curve.rejected) == {"S02"}
    assert fault in curve.rejected[stream[2].id]
    assert_matches(curve, soil, (5, 10), error=0.03)


def test_a_rover_wired_the_other_way_is_refused():
    stream, inventory = in_turn(ring(10, 3))
    stream[0].data = -stream[0].data
    with pytest.raises(od.DispersionError, match="reversed polarity"):
        od.measure(stream, inventory)


def test_noise_that_turns_between_sessions_is_in_sigma():
    """Each spoke has the noise along it, which is the worst case."""
    places = ring(10, 3)
    _, inventory = in_turn(places)
    stream = obspy.Stream()
    for index, (east, north) in enumerate(places[1:], start=1):
        field = {"back_azimuth": np.degrees(np.arctan2(east, north)), "spread": 25, "directional_share": 0.6}
        whole, _ = in_turn(places, seed=index, **field)
        stream.extend([whole[0].slice(whole[index].stats.starttime, whole[index].stats.endtime), whole[index]])
    assert_honest(od.spac(stream, inventory))


def test_a_rover_in_unrelated_noise_gives_no_valid_point():
    stream, inventory = in_turn(ring(10, 3))
    for seed, trace in enumerate(stream):
        trace.data = np.random.default_rng(seed).normal(0, 1e3, len(trace))
    assert not od.spac(stream, inventory).valid.any()


def bump(trace, centre, width):
    return np.exp(-(((np.fft.rfftfreq(len(trace), trace.stats.delta) - centre) / width) ** 2))


@pytest.mark.parametrize(("centre", "width", "gain"), [(4.6, 0.12, 12), (7, 0.03, 30), (9, 0.25, 4)])
def test_a_narrow_peak_of_waves_is_measured(centre, width, gain):
    stream, inventory = noise(ring(10, 4), soil, seconds=600, back_azimuth=70, spread=30, directional_share=0.5)
    plain = od.measure(stream, inventory)[0]
    for trace in stream:
        trace.data = np.fft.irfft(np.fft.rfft(trace.data) * (1 + gain * bump(trace, centre, width)))
    curve = od.measure(stream, inventory)[0]
    assert_matches(curve, soil, (0.9 * centre, 1.1 * centre), error=0.05, span=1)
    assert_same(curve, plain, 0.025)
    assert not any("hum" in note for note in curve.notes)


@pytest.mark.parametrize("places", [ring(10, 4), ring(8, 3, centre=False)])
@pytest.mark.parametrize("speed", [np.inf, 900])
def test_hum_as_wide_as_such_a_peak_is_left_out_and_named(places, speed):
    stream, inventory = noise(places, soil, seconds=600)
    source = np.fft.rfft(np.random.default_rng(0).normal(0, 12 * stream[0].data.std(), len(stream[0])))
    for trace, (east, _) in zip(stream, places, strict=True):
        delay = np.exp(-2j * np.pi * np.fft.rfftfreq(len(trace), trace.stats.delta) * east / speed)
        trace.data = trace.data + np.fft.irfft(source * bump(trace, 6, 0.12) * delay)
    curves = od.measure(stream, inventory)
    assert np.nanmax(np.abs(misses(curves[0], soil))[np.abs(curves[0].frequency - 6) < 1]) < 0.05
    assert any("at 6 Hz were left out as hum" in note for note in curves[0].notes)
    assert not np.any(curves.select(method="esac")[0].diagnostics.coherence == 0)


@pytest.mark.parametrize("back_azimuth", [90, 125])
@pytest.mark.parametrize("offsets", [(0, 40, 90), (0, 4, 9, 16, 26, 40)])
def test_a_lines_sigma_allows_for_direction_on_every_route(offsets, back_azimuth):
    spectra = od.cross_spectra(*noise([(x, 0) for x in offsets], soil, back_azimuth=back_azimuth, spread=8), fmax=19)
    curves = [*od.measure(spectra), od.esac(spectra)]
    if len(offsets) == 3:
        curves += [*od.measure(spectra, method="aki"), *od.measure(spectra.to_stream())]
    assert any(curve.valid.any() for curve in curves)
    for curve in curves:
        assert any("along a line" in note for note in curve.notes)
        assert_honest(curve)


def test_the_pairs_of_a_sparse_line_do_not_average_their_common_error_away():
    curve = od.measure(*noise([(0, 0), (20, 0), (40, 0)], soil, back_azimuth=90))[0]
    assert curve.method == "average"
    assert curve.valid.sum() >= 15
    assert_honest(curve)


def test_noise_that_all_channels_share_is_told():
    stream, inventory = noise(ring(10, 4), soil, seconds=400)
    shared = np.random.default_rng(0).normal(0, stream[0].data.std(), len(stream[0]))
    for trace in stream:
        trace.data = trace.data + shared
    with pytest.warns(od.DispersionWarning, match=r"About [45]\d% of the power reaches every sensor at once"):
        od.measure(stream, inventory)


def test_a_triangle_is_not_called_a_line():
    curves = od.measure(*noise(ring(40, 3, centre=False), soil), method="aki")
    assert not any("line" in note for curve in curves for note in curve.notes)

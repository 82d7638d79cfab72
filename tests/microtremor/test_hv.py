"""H/V on noise whose ratio is known, with the faults that field records have."""

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.signal.konnoohmachismoothing import konno_ohmachi_smoothing_window
from shaped_noise import START, add_hum, resonance, shaped

import obspy_dispersion as od
from obspy_dispersion.numerics.smoothing import konno_ohmachi

pytestmark = pytest.mark.filterwarnings("error::obspy_dispersion.DispersionWarning")
SITE = resonance(2.0)


@pytest.fixture(scope="module")
def plain():
    return od.hv(shaped(SITE))


def inventory(angles, gains=(None, None, None)):
    channels = [
        Channel(code, "", 10, 20, 0, 0, azimuth=azimuth, dip=dip, response=gain and flat_response(gain))
        for (code, (azimuth, dip)), gain in zip(angles.items(), gains, strict=True)
    ]
    return Inventory([Network("XX", [Station("A", 10, 20, 0, channels=channels)])])


def flat_response(gain):
    return Response.from_paz([], [], gain, input_units="M/S", output_units="COUNTS")


def test_the_smoothing_is_obspys_main_lobe():
    frequency = np.arange(1, 2000) / 60
    weights = konno_ohmachi(frequency, np.array([0.5, 7.3, 1e-3]), 40)
    for row, centre in zip(weights, (0.5, 7.3), strict=False):
        theirs = konno_ohmachi_smoothing_window(frequency, centre, 40.0)
        theirs[np.abs(40 * np.log10(frequency / centre)) > np.pi] = 0
        np.testing.assert_allclose(row, theirs / theirs.sum(), atol=1e-12)
    assert not weights[2].any()


def test_the_curve_is_the_ratio_of_mean_amplitudes(plain):
    """The mean of a chi distribution with four degrees of freedom, over that with two, is 3 / √8."""
    away = plain.valid & (plain.frequency > 4)
    score = (plain.ratio - 3 / np.sqrt(8) * SITE(plain.frequency))[away] / plain.sigma[away]
    assert 0.6 < np.sqrt(np.mean(score**2)) < 1.4
    assert plain.amplitude == pytest.approx(5, rel=0.12)
    assert len(plain.criteria) == 9
    assert all(plain.criteria.values())
    assert plain.settings["smoothing"] == 40


def test_the_error_of_f0_holds_from_deep_basins_to_thin_soil():
    scores = []
    for seed, f0 in enumerate(np.geomspace(0.2, 20, 24)):
        stream = shaped(resonance(f0, 4, 0.2), seconds=round(max(400 / f0, 200)), rate=np.ceil(10 * f0), seed=seed)
        curve = od.hv(stream)
        scores.append((curve.f0 - f0) / curve.f0_sigma)
    assert np.mean(np.abs(scores) < 1.96) > 0.87
    assert np.std(scores) > 0.3


@pytest.mark.parametrize("ratio", [np.ones_like, resonance(2, 1.6), lambda f: 1 + 2 / (1 + f**2 / 4) * (f > 0.16)])
def test_no_f0_without_a_clear_peak(ratio):
    curve = od.hv(shaped(ratio), fmin=0.3)
    assert np.isnan([curve.f0, curve.f0_sigma, curve.amplitude]).all()
    assert curve.valid.all()


def test_f0_is_the_lower_of_two_peaks_and_the_band_chooses():
    stream = shaped(lambda f: resonance(1, 4)(f) * resonance(6, 7)(f))
    assert od.hv(stream).f0 == pytest.approx(1, rel=0.05)
    assert od.hv(stream, fmin=3).f0 == pytest.approx(6, rel=0.05)


@pytest.mark.parametrize("components", ["N", "Z", "NE", "ZNE"])
@pytest.mark.parametrize(("frequency", "wander"), [(0.61, 0), (1.3, 0.015), (2.4, 0), (12.5, 0.015)])
def test_hum_is_no_peak(plain, frequency, wander, components):
    curve = od.hv(add_hum(shaped(SITE), frequency, 5, components, wander))
    assert curve.f0 == pytest.approx(plain.f0, rel=0.02)
    assert np.abs(curve.ratio / plain.ratio - 1)[curve.valid].max() < 0.2
    assert any("hum" in note for note in curve.notes)


def test_a_sharp_resonance_is_no_hum():
    for f0 in (0.4, 1.5, 9):
        assert od.hv(shaped(resonance(f0, 8, 0.03), seconds=1800)).f0 == pytest.approx(f0, rel=0.03)


def test_transients_and_gaps_cost_only_their_windows(plain):
    stream = shaped(SITE)
    stream[1].data[20000:20200] += 300 * np.random.default_rng(1).normal(size=200)
    stream = stream.cutout(START + 800, START + 850)
    curve = od.hv(stream, window_length=plain.settings["window_length"])
    assert plain.windows - 8 <= curve.windows <= plain.windows - 4
    assert np.median(np.abs(curve.ratio / plain.ratio - 1)[curve.valid]) < 0.03


@settings(max_examples=6)
@given(st.floats(0, 360), st.floats(-12, 9), st.sampled_from(["12", "RT", "XY"]), st.floats(0, 1e5))
def test_azimuth_units_codes_and_clock_change_nothing(plain, azimuth, exponent, letters, delay):
    stream = shaped(SITE)
    cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    stream[1].data, stream[2].data = [[cos, sin], [-sin, cos]] @ np.array([stream[1].data, stream[2].data])
    for trace, letter in zip(stream, "Z" + letters, strict=True):
        trace.data *= 10**exponent
        trace.stats.update({"channel": "HH" + letter, "starttime": START + delay})
    before = stream.copy()
    np.testing.assert_allclose(od.hv(stream).ratio, plain.ratio, rtol=2e-3)
    assert stream == before


def oblique():
    stream = shaped(SITE)
    up, north, east = (trace.data for trace in stream)
    angles = {"HHU": (0, -35.26), "HHV": (120, -35.26), "HHW": (240, -35.26)}
    for trace, (code, (azimuth, dip)) in zip(stream, angles.items(), strict=True):
        azimuth, dip = np.radians([azimuth, dip])
        trace.data = np.cos(dip) * (north * np.cos(azimuth) + east * np.sin(azimuth)) - up * np.sin(dip)
        trace.stats.channel = code
    return stream, inventory(angles)


def test_oblique_axes(plain):
    stream, listed = oblique()
    np.testing.assert_allclose(od.hv(stream, listed).ratio, plain.ratio, rtol=2e-3)
    with pytest.raises(od.DispersionError, match="orientation is not known"):
        od.hv(stream)
    stream[1].data *= 0.1
    with pytest.warns(od.DispersionWarning, match="oblique channels differ"):
        assert not od.hv(stream, listed).valid.any()


def test_responses_are_removed(plain):
    stream, gains = shaped(SITE), (4e8, 1e7, 2e9)
    for trace, gain in zip(stream, gains, strict=True):
        trace.data *= gain
    listed = inventory({"HHZ": (0, -90), "HHN": (0, 0), "HHE": (90, 0)}, gains)
    np.testing.assert_allclose(od.hv(stream, listed).ratio, plain.ratio, rtol=2e-3)


@pytest.mark.parametrize("gain", [0.01, 8])
def test_a_faulty_horizontal_is_named_and_not_used(plain, gain):
    stream = shaped(SITE)
    stream[2].data *= gain
    with pytest.warns(od.DispersionWarning, match="HHE is dead or has a wrong gain"):
        curve = od.hv(stream)
    assert curve.f0 == pytest.approx(2, rel=0.04)
    assert np.median(curve.ratio / plain.ratio) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("gain", [0.01, 0.2, 8])
def test_a_faulty_vertical_leaves_no_valid_point(gain):
    stream = shaped(SITE)
    stream[0].data *= gain
    with pytest.warns(od.DispersionWarning, match="wrong gain"):
        curve = od.hv(stream)
    assert not curve.valid.any()
    assert np.isnan(curve.f0)


def test_the_sensors_own_noise_is_flagged_and_makes_no_peak():
    curve = od.hv(shaped(resonance(0.5, 8, 0.3), level=lambda f: 1 / (1 + (1.2 / f) ** 6), floor=0.1))
    assert np.all(curve.flags[curve.frequency < 0.5] & od.Flag.INSTRUMENT)
    assert curve.valid[curve.frequency > 1].all()
    assert not abs(curve.f0 - 0.5) > 2 * curve.f0_sigma


@pytest.mark.parametrize("slope", [-1, -0.3, 0.3, 1])
def test_a_sloping_spectrum_has_no_floor(slope):
    curve = od.hv(shaped(SITE, level=lambda f: np.maximum(f, 0.02) ** slope), fmin=0.2)
    assert curve.valid.all()


def test_tilt_is_flagged():
    curve = od.hv(shaped(lambda f: np.hypot(SITE(f), (0.3 / np.maximum(f, 0.02)) ** 2), seconds=2400))
    assert np.all(curve.flags[curve.frequency < 0.22] & od.Flag.INSTRUMENT)
    assert curve.valid[curve.frequency > 0.4].all()
    assert curve.f0 == pytest.approx(2, rel=0.04)


def test_a_record_too_short_for_f0_says_so_and_gives_no_overtone():
    curve = od.hv(shaped(lambda f: resonance(0.7, 6)(f) * resonance(4, 4)(f), seconds=160))
    assert np.isnan(curve.f0)
    assert np.all(curve.flags[curve.frequency < 1.2] & od.Flag.FEW_WINDOWS)
    assert "over 5 min" in " ".join(curve.notes)


def array(*peaks):
    streams = (shaped(resonance(f0), seconds=600, seed=index, station=f"S{index}") for index, f0 in enumerate(peaks))
    return sum(streams, obspy.Stream())


def test_an_array_gives_the_mean_of_its_sound_stations():
    stream = array(2, 2, 2, 2, 2)
    stream.remove(stream.select(station="S4", component="N")[0])
    stream.select(station="S3", component="Z")[0].data *= 0.45
    with pytest.warns(od.DispersionWarning, match="S3.*times the other stations"):
        curve = od.hv(stream)
    assert list(curve.by_station) == ["S0", "S1", "S2", "S3"]
    assert {name.split(".")[1] for name in curve.rejected} == {"S3", "S4"}
    mean = np.prod([curve.by_station[name].ratio for name in ("S0", "S1", "S2")], axis=0) ** (1 / 3)
    np.testing.assert_allclose(curve.ratio[curve.valid], mean[curve.valid])
    assert curve.f0 == pytest.approx(2, abs=2 * curve.f0_sigma)


def test_ground_that_is_not_flat_is_said_to_be_so():
    with pytest.warns(od.DispersionWarning, match="not flat.* at S0 .* at S2"):
        curve = od.hv(array(1.7, 2, 2.4))
    assert curve.f0_sigma > 0.1 * curve.f0


def spoilt(change):
    stream = shaped(SITE, seconds=120)
    change(stream)
    return stream


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda stream: stream.pop(), {}, "three components.*HHN, HHZ"),
        (lambda stream: stream.pop(0), {}, "three components.*HHE, HHN"),
        (lambda stream: stream[1].data.fill(3), {}, "HHN: dead"),
        (lambda stream: stream[1].data.put(5, np.nan), {}, "HHN has NaN"),
        (lambda stream: stream[1].stats.update({"starttime": START + 900}), {}, "overlap in time"),
        (lambda stream: stream.trim(endtime=START + 0.1), {}, "longer record"),
        (len, {"window_length": 500}, "shorten window_length"),
        (len, {"fmax": 40}, "Nyquist"),
        (len, {"smoothing": 0.2}, "from 5 to 200"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, options, message):
    with pytest.raises(od.DispersionError, match=message):
        od.hv(spoilt(change), **options)


@pytest.mark.parametrize(
    "options",
    [{"window_length": 120}, {"window_length": 50}, {"frequencies": [2]}, {"smoothing": 200}, {"fmin": 1e-3}],
    ids=str,
)
def test_extreme_options_give_no_valid_point_without_an_error(options):
    curve = od.hv(shaped(SITE, seconds=120), **options)
    assert np.all(curve.sigma[curve.valid] > 0)
    assert np.all(np.abs(np.log(curve.ratio / SITE(curve.frequency)))[curve.valid] < 0.7)


def test_unlike_lengths_and_rates():
    stream = shaped(resonance(1))
    stream[0].trim(START + 100.013, START + 1000)
    stream[2].resample(25, window=None)
    assert od.hv(stream).f0 == pytest.approx(1, rel=0.05)


def test_thorndon_wharf_agrees_with_geopsy(data):
    ours = od.hv(obspy.read(data / "thorndon_hv/UT.STN11.A2_C50.miniseed"), fmin=0.3)
    theirs = od.read_hv(data / "thorndon_hv/UT_STN11_c050.hv")
    assert ours.f0 == pytest.approx(theirs.f0, abs=2 * ours.f0_sigma)
    assert np.median(np.abs(ours.ratio / np.interp(ours.frequency, theirs.frequency, theirs.ratio) - 1)) < 0.03

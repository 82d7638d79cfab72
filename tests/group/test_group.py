import sys

import numpy as np
import pytest
from obspy import Trace, UTCDateTime
from obspy.core.event import Event, Magnitude
from support import EVENT, METRES_PER_DEGREE, assert_matches, crust, group_of, misses, places, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic import earthquake, origin

BOTH = pytest.mark.parametrize("estimator", [od.ftan, od.ifa])
BAND = (1 / 60, 1 / 20)


def record(modes=crust, distance=1e7, **options):
    return (*earthquake(places((0, 0), distance=distance), modes, **options), EVENT)


def overtone(frequency):
    return 4900 + 2 / (frequency + 0.01)


@BOTH
@pytest.mark.parametrize("strength", [0.15, 2.5])
@pytest.mark.parametrize(("speed", "size"), [(1, 1), (0.1, 0.001)])
def test_a_weak_and_a_dominant_overtone_at_two_scales(estimator, strength, speed, size):
    rate = speed / size
    modes = [lambda f, mode=mode: speed * mode(f / rate) for mode in (crust, overtone)]
    data = record(
        modes,
        1e7 * size,
        amplitudes=[1, strength],
        fmin=rate / 120,
        fmax=rate / 12,
        noise_level=0.01,
        sensors=[rate / 120],
    )
    for number, mode in enumerate(modes):
        curve = estimator(*data, mode=number)
        assert (curve.kind, curve.mode) == ("group", number)
        assert_matches(curve, group_of(mode), np.multiply(BAND, rate), error=0.004, span=0.85, limit=0.02)


@pytest.mark.parametrize("distance", [1e6, 2e6])
def test_a_dominant_overtone_that_hides_the_fundamentals_long_periods_is_not_taken_for_it(distance):
    curve = od.ftan(*record([crust, overtone], distance, amplitudes=[1, 3], noise_level=0.01))
    assert np.all(np.abs(misses(curve, group_of(crust)))[curve.valid] < 0.03)
    assert curve.valid.sum() >= 10


@pytest.mark.parametrize("strength", [8, 30])
def test_a_fundamental_far_weaker_than_its_overtone_is_found_or_in_doubt_until_vmax_decides(strength):
    data = record([crust, overtone], amplitudes=[1, strength], noise_level=0.01)
    for curve in od.measure(*data, mode=0):
        assert np.all(np.abs(misses(curve, group_of(crust)))[curve.valid] < 0.03)
        assert curve.valid.sum() >= 10 or "vmin or vmax" in curve.notes[-1]
    assert_matches(od.ftan(*data, vmax=4400), group_of(crust), BAND, error=0.004)


@pytest.mark.parametrize("strength", [0.1, 0.6])
def test_an_aftershock_is_not_taken_for_the_fundamental(strength):
    stream, inventory, event = record(seconds=8000)
    stream[0].data = stream[0].data + strength * np.roll(stream[0].data, round(1100 * stream[0].stats.sampling_rate))
    assert_matches(od.ftan(stream, inventory, event), group_of(crust), BAND, error=0.003)


@pytest.mark.parametrize("seed", range(6))
def test_a_strong_coda_is_not_taken_for_the_fundamental(seed):
    stream, inventory, event = record(distance=4e6, seconds=8000)
    direct, times = stream[0].data.astype(float), stream[0].times()
    scatterers = np.random.default_rng(seed).normal(size=times.size) * np.exp(-times / 900) * (times > 30)
    coda = np.fft.irfft(np.fft.rfft(direct) * np.fft.rfft(scatterers), times.size)
    stream[0].data = direct + 0.35 * coda * np.abs(direct).max() / np.abs(coda).max()
    span = 0.1 if seed == 3 else 0.7  # that coda could hide a weaker fundamental, so the long periods are in doubt
    assert_matches(od.ftan(stream, inventory, event), group_of(crust), BAND, error=0.01, span=span)


def test_a_little_rayleigh_motion_after_the_love_waves_raises_no_doubt():
    stream, _, event = record([crust, overtone], amplitudes=[0.1, 1])
    stream[0].stats.channel = "HHT"
    assert_matches(
        od.ftan(stream, distance=1e7, origin_time=event.time), group_of(overtone), BAND, error=0.003, limit=0.03
    )


def test_the_same_train_by_a_longer_path_is_not_taken_for_the_fundamental():
    data = record([crust, lambda f: crust(f) / 1.3], amplitudes=[1, 0.4])
    assert_matches(od.ftan(*data), group_of(crust), BAND, error=0.003)


@BOTH
def test_sixty_metres_of_soil(estimator):
    assert_matches(estimator(*record(soil, 60, fmin=5, fmax=40)), group_of(soil), (16, 35), error=0.02)


@BOTH
def test_a_mode_that_is_not_there_says_so(estimator):
    with pytest.warns(od.DispersionWarning, match="Mode 1 is not in this record"):
        curve = estimator(*record(noise_level=0), mode=1)
    assert np.all(curve.flags & od.Flag.NO_MODE)
    assert np.isnan(curve.velocity).all()


@pytest.mark.parametrize("seed", range(8))
def test_pure_noise_gives_no_valid_point(seed):
    stream, inventory, event = record()
    stream[0].data = np.random.default_rng(seed).normal(size=stream[0].stats.npts)
    assert not any(curve.valid.any() for curve in od.measure(stream, inventory, event))


@BOTH
def test_error_bars_hold(estimator):
    scores = []
    for seed in range(12):
        curve = estimator(*record(distance=(5e5, 2e6, 8e6)[seed % 3], noise_level=0.15, seed=seed))
        scores.extend((np.abs(misses(curve, group_of(crust))) * curve.velocity / curve.sigma)[curve.valid])
    assert np.mean(np.array(scores) < 1.96) > 0.9
    assert np.median(scores) > 0.2


def test_the_phase_matched_pass_sharpens_the_picks_and_isolates_the_mode():
    data, alone = record([crust, overtone], 5e6), record(crust, 5e6, noise_level=0)
    plain, matched = od.ftan(*data), od.ftan(*data, phase_matched=True)
    assert np.nanmedian(np.abs(misses(matched, group_of(crust)))) < np.nanmedian(np.abs(misses(plain, group_of(crust))))
    isolated = matched.diagnostics.isolated_trace()
    expected = od.equalize(*alone[:2])[0]
    common = np.interp(expected.times(), isolated.times() + (isolated.stats.starttime - EVENT.time), isolated.data)
    assert np.corrcoef(common, expected.data)[0, 1] > 0.97


def test_the_instruments_group_delay_is_removed():
    data = record(distance=1e6, sensors=[1 / 40], noise_level=1e-4)
    corrected, raw = od.ftan(*data), od.ftan(*data, response=False)
    assert corrected.at(1 / 35) == pytest.approx(group_of(crust)(1 / 35), rel=0.005)
    assert raw.at(1 / 35) < 0.98 * group_of(crust)(1 / 35)


def test_a_centroid_is_preferred_and_a_hypocentre_widens_the_error():
    stream, inventory, centroid = record(distance=2.5e6)
    centroid, early = centroid.copy(), origin(0, 0, EVENT.time - 20)
    centroid.origin_type = "centroid"
    event = Event(origins=[early, centroid], magnitudes=[Magnitude(mag=7.6)], preferred_origin_id=early.resource_id)
    assert_matches(od.ftan(stream, inventory, event), group_of(crust), BAND, error=0.003)
    event.origins.pop()
    assert_matches(od.ftan(stream, inventory, event), group_of(crust), BAND, error=0.03, limit=0.01)


def test_distance_and_origin_time_stand_for_an_event():
    stream, _, _ = record()
    curve = od.ftan(stream[0], distance=1e7, origin_time=EVENT.time, fmin=1 / 70)
    assert_matches(curve, group_of(crust), BAND, error=0.003)
    assert "group delay" in curve.notes[0]


def test_love_waves():
    assert_matches(od.ftan(*record(3300, love_velocity=crust), wave="love"), group_of(crust), BAND, error=0.003)


def test_flags_for_a_hole_a_near_path_and_modes_that_overlap():
    stream, inventory, event = record(noise_level=0.01)
    spectrum, frequency = np.fft.rfft(stream[0].data), np.fft.rfftfreq(stream[0].stats.npts, stream[0].stats.delta)
    stream[0].data = np.fft.irfft(spectrum * np.tanh((frequency - 1 / 30) / 0.006))
    holed = od.ftan(stream, inventory, event)
    assert np.isnan(holed.at(1 / 30))
    assert np.isfinite(holed.at([1 / 20, 1 / 55])).all()
    near = od.ftan(*record(distance=3e5))
    assert not near.valid[near.period > 45].any()
    assert np.any(near.flags & od.Flag.LONG_WAVELENGTH)
    crowded = od.ftan(*record([3600, 4050], 3e6))
    assert np.any(crowded.flags & od.Flag.MODE_OVERLAP)


def correlation(causal, acausal):
    sides = [
        od.equalize(*record(speed, 4e5, fmin=1 / 30, fmax=1 / 4, seconds=600)[:2])[0] for speed in (causal, acausal)
    ]
    trace = Trace(
        np.concatenate([sides[1].data[:0:-1], sides[0].data]), {"delta": sides[0].stats.delta, "channel": "ZZ"}
    )
    trace.stats.starttime = UTCDateTime(0) - (sides[0].stats.npts - 1) * trace.stats.delta
    trace.stats.sac = {
        "evla": 0,
        "evlo": 0,
        "stla": 0,
        "stlo": 4e5 / METRES_PER_DEGREE,
        "b": float(trace.stats.starttime),
    }
    return trace


def test_either_side_of_a_correlation_or_a_one_sided_one():
    trace = correlation(3000, 3600)
    assert od.ftan(trace, side="causal").at(0.1) == pytest.approx(3000, rel=0.002)
    assert od.ftan(trace, side="acausal").at(0.1) == pytest.approx(3600, rel=0.002)
    assert od.ftan(correlation(3000, 3000)).settings["side"] == "symmetric"
    assert od.ftan(trace.slice(UTCDateTime(0)), data_type="correlation").at(0.1) == pytest.approx(3000, rel=0.002)


@BOTH
def test_bad_input_names_its_cause(estimator):
    stream, inventory, event = record()
    gapped = stream.slice(None, event.time + 2900) + stream.slice(event.time + 2950)
    constant = stream.copy()
    constant[0].data[:] = 3
    for arguments, options, cause in [
        ((stream,), {"origin_time": event.time}, "no distance"),
        ((stream,), {"distance": 1e7}, "no origin time"),
        ((stream.slice(None, event.time + 1500), inventory, event), {}, "misses the surface waves"),
        ((constant, inventory, event), {}, "constant"),
        ((gapped, inventory, event), {}, "gap in the wave train"),
    ]:
        with pytest.raises(od.DispersionError, match=cause):
            estimator(*arguments, **options)


def test_measure_gives_both_methods_for_each_mode():
    curves = od.measure(*record([crust, overtone]))
    assert [(curve.method, curve.mode) for curve in curves] == [("ftan", 0), ("ifa", 0), ("ftan", 1), ("ifa", 1)]
    assert sum("image" in ax.get_title("left") for ax in curves.plot().axes) == 2
    curves.write("a.json")
    assert od.read_curves("a.json") == curves


def test_measure_flags_both_methods_where_they_differ(monkeypatch):
    monkeypatch.setattr(sys.modules[od.ifa.__module__], "group_velocity", lambda distance, time: 1.03 * distance / time)
    curves = od.measure(*record())
    clash = curves[0].flags & od.Flag.DISAGREEMENT
    assert clash.any()
    np.testing.assert_array_equal(clash, curves[1].flags & od.Flag.DISAGREEMENT)


def test_one_bad_station_does_not_stop_the_rest():
    stream, inventory = earthquake(places((0, 0), (1e5, 0)), crust)
    stream[0].data[:] = 0
    with pytest.warns(od.DispersionWarning, match="S00"):
        curves = od.measure(stream, inventory, EVENT, method="ftan")
    assert [curve.valid.any() for curve in curves] == [False, True]
    assert "constant" in curves[0].rejected["XX.S00..HHZ"]


def test_the_command_on_a_sac_file(saved_figures):
    trace = record()[0][0]
    trace.stats.sac = {"evla": 0, "evlo": 0, "stla": 0, "stlo": 1e7 / METRES_PER_DEGREE, "o": 0}
    trace.write("a.sac", format="SAC")
    assert main(["measure", "a.sac", "--method", "ifa", "--output", "a.json", "--plot", "a.png"]) == 0
    assert saved_figures["a.png"].axes[1].get_title("left").startswith("IFA image")
    assert_matches(od.read_curves("a.json")[0], group_of(crust), BAND, error=0.005)
    record()[0].write("a.mseed", format="MSEED")
    bare = ["--method", "ftan", "--distance", "1e7", "--origin-time", str(EVENT.time), "--phase-matched"]
    assert main(["measure", "a.mseed", *bare, "--output", "b.json"]) == 0
    assert od.read_curves("b.json")[0].settings["phase_matched"]
    assert_matches(od.read_curves("b.json")[0], group_of(crust), BAND, error=0.005)

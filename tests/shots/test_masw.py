import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lines import OFFSETS, PLACES, as_seg2, assert_true, blow, soil

import obspy_dispersion as od
from obspy_dispersion.numerics.spread import cylindrical_steering, phase_shift
from obspy_dispersion.results.curveset import independent


def added(first, second, factor=1.0):
    total = first.copy()
    for trace, other in zip(total, second, strict=True):
        trace.data = trace.data + factor * other.data
    return total


@pytest.mark.parametrize(("length", "speed"), [(0.125, 0.5), (1, 1), (12, 5)])
def test_any_scale_needs_no_settings(length, speed):
    pace = speed / length

    def truth(frequency):
        return speed * soil(frequency / pace)

    stream = blow(length * OFFSETS, truth, seconds=1.2 / pace, sampling_rate=500 * pace, peak_frequency=30 * pace)
    curve = od.masw(stream)
    assert_true(curve, truth, least=30)
    assert curve.effective
    assert curve.wavelength[curve.valid].max() <= length * OFFSETS.mean()
    assert curve.flags[curve.frequency < 8 * pace][-1] & od.Flag.NEAR_FIELD


@pytest.mark.parametrize(
    "offsets",
    [np.geomspace(3, 60, 20), PLACES - 15.3, np.abs(PLACES - 23), OFFSETS[::-1]],
    ids=["uneven", "source inside", "source in the middle", "far end"],
)
def test_any_layout(offsets):
    assert_true(od.masw(blow(offsets)))


def test_a_geophone_at_the_source_is_named():
    stream = blow(np.where(PLACES == 20, 0.01, PLACES - 20))
    stream[10].stats.distance = 0
    curve = od.masw(stream)
    assert list(curve.rejected) == ["XX.G10..GPZ"]
    assert_true(curve, least=15)


@pytest.mark.parametrize("spacing", [4, 6, 9])
def test_the_ridge_is_followed_to_one_spacing_and_no_alias_is_valid(spacing):
    curve = od.masw(blow(5 + spacing * np.arange(16), seconds=2, peak_frequency=45, noise=1e-4))
    assert_true(curve, least=12)
    assert spacing <= curve.wavelength[curve.valid].min() < 1.15 * spacing


def test_an_alias_is_not_valid_though_its_wave_never_shows():
    stream = blow(5 + 6 * np.arange(16), 120, seconds=2, peak_frequency=45, noise=0)
    stream.filter("highpass", freq=30, corners=12, zerophase=True)
    curve = od.masw(added(stream, blow(5 + 6 * np.arange(16), 120, seconds=2, noise=1e4), 1e-6))
    assert not np.any(curve.valid & (np.abs(curve.velocity - 120) > 5))


def test_both_sides_of_a_step_between_modes_are_valid():
    slow = blow(velocity=160, noise=1e-3).filter("lowpass", freq=25, corners=8, zerophase=True)
    fast = blow(velocity=260, noise=1e-3).filter("highpass", freq=25, corners=8, zerophase=True)
    curve = od.masw(added(slow, fast))
    assert curve.at([10, 20, 32, 60]) == pytest.approx([160, 160, 260, 260], rel=0.02)


def test_the_sound_of_the_blow_is_flagged_but_ground_of_its_speed_is_not():
    sound = blow(velocity=340, peak_frequency=110, noise=0).filter("highpass", freq=60, zerophase=True)
    curve = od.masw(added(blow(peak_frequency=20), sound, 0.3))
    assert_true(curve)
    assert np.count_nonzero(curve.flags & od.Flag.AIR_WAVE) > 8
    assert_true(od.masw(blow(velocity=340)), lambda frequency: 340, least=28)


def test_errors_hold_and_are_not_padded():
    curves = [od.masw(blow(seed=seed, noise=0.25)) for seed in range(10)]
    scores = np.concatenate([np.abs((c.velocity - soil(c.frequency)) / c.sigma)[c.valid] for c in curves])
    assert scores.size > 200
    assert np.mean(scores < 1.96) > 0.92
    assert np.median(scores) > 0.3


def test_noise_gives_no_valid_point_though_it_travels_along_the_line():
    generator = np.random.default_rng(0)
    frequency = np.fft.rfftfreq(600, 1 / 500)
    for own in (0.1, 100):
        stream = blow()
        wave = np.fft.rfft(generator.normal(size=600))
        for trace in stream:
            passing = np.fft.irfft(wave * np.exp(-2j * np.pi * frequency * trace.stats.distance / 250))
            trace.data = passing + own * generator.normal(size=600)
        curve = od.masw(stream)
        assert not curve.valid.any()
        assert "noise" in curve.notes[-1]


def test_faulty_traces_are_left_out_and_named():
    stream = blow()
    stream[1].data = np.clip(stream[1].data, *np.quantile(stream[1].data, [0.03, 0.97]))
    stream[5].data[:] = 0
    stream[9].data *= -1
    stream[14].data = np.random.default_rng(1).normal(size=600)
    stream[20].data[7] = np.nan
    before = stream.copy()
    curve = od.masw(stream)
    words = {1: "clipped", 5: "dead", 9: "reversed", 14: "noisy", 20: "NaN"}
    assert sorted(curve.rejected) == [stream[index].id for index in words]
    assert all(word in curve.rejected[stream[index].id] for index, word in words.items())
    assert_true(curve)
    assert stream[:20] == before[:20]


@pytest.mark.parametrize("rows", [range(16, 24), range(1, 23, 2), [0, 2, 3, 7, 9, 12, 13, 15, 18, 21]])
def test_many_reversed_traces_are_left_out(rows):
    stream = blow()
    for row in rows:
        stream[row].data *= -1
    curve = od.masw(stream)
    assert sorted(curve.rejected) == [stream[row].id for row in rows]
    assert_true(curve)


def test_blows_are_aligned_and_a_false_trigger_is_named():
    blows = [blow(seed=seed, noise=0.3) for seed in range(5)]
    for trace, wild in zip(blows[1], blows[3], strict=True):
        trace.data = np.roll(trace.data, -9)
        wild.data = np.random.default_rng(int(wild.stats.distance)).normal(0, 5, 600)
    curve = od.masw(sum(blows, obspy.Stream()))
    assert list(curve.rejected) == ["blow 4"]
    assert any("blow 2 was 18 ms late" in note for note in curve.notes)
    assert_true(curve, least=28)
    single = od.masw(blows[0])
    noisy = single.valid & (single.sigma > 0.01 * single.velocity)  # elsewhere the floor is most of the error
    assert np.median((curve.sigma / single.sigma)[noisy]) < 0.7


def test_traces_of_unlike_length_start_and_rate():
    stream = blow(seconds=2)
    stream[3].data = stream[3].data[:700]
    stream[8].trim(stream[8].stats.starttime + 0.02)
    stream[12].resample(1000, window=None)
    stream[23].data = stream[23].data[:170]
    assert_true(od.masw(stream), least=30, error=0.002)


def test_a_record_that_ends_too_soon_misleads_nowhere():
    assert_true(od.masw(blow(seconds=0.3)), least=5, error=0.02)


def test_a_long_record_is_cut_to_its_blow():
    stream = blow(seconds=2)
    for index, trace in enumerate(stream):
        quiet = np.random.default_rng(index).normal(0, 0.01, 30000)
        trace.data = np.concatenate([quiet, trace.data, quiet])
    assert_true(od.masw(stream), least=30)


@pytest.fixture(scope="module")
def both_ends():
    forward = [as_seg2(blow(PLACES + 6, seed=seed), -6) for seed in (0, 1)]
    reverse = [as_seg2(blow(PLACES - 52, lambda f: 1.06 * soil(f), seed), 52) for seed in (2, 3)]
    stream = sum([*forward, *reverse], obspy.Stream())
    return stream, od.measure(stream)


def test_the_first_curve_holds_the_spread_of_the_sources(both_ends):
    lead, *sources = both_ends[1]
    assert [curve.settings["blows"] for curve in both_ends[1]] == [4, 2, 2]
    assert_true(sources[0])
    assert lead.at(20) == pytest.approx(1.03 * soil(20), rel=0.005)
    assert np.all((lead.sigma / lead.velocity)[lead.valid] > 0.029)
    modelled = sum(fit.weight * fit.velocity for fit in lead.fits)
    assert modelled[lead.valid] == pytest.approx(lead.velocity[lead.valid])


def test_nothing_counts_twice(both_ends):
    curves = both_ends[1]
    other = od.measure(blow(seed=9), data_type="shot")
    assert list(independent(curves + other)) == [curves[0], other[0]]
    assert len(independent(curves[1:])) == 2
    assert curves.average().sigma[curves[0].valid] == pytest.approx(curves[0].sigma[curves[0].valid])


@settings(max_examples=4)
@given(st.randoms(use_true_random=False), st.sampled_from([1e-25, -1, 1e9]))
def test_the_order_and_the_unit_of_the_traces_do_not_matter(both_ends, random, gain):
    stream, curves = both_ends[0].copy(), both_ends[1]
    random.shuffle(stream.traces)
    for trace in stream:
        trace.data = gain * trace.data.astype(float)
    assert od.masw(stream).at([12, 25, 50]) == pytest.approx(curves[0].at([12, 25, 50]), rel=1e-3)


def test_curves_survive_their_files(both_ends):
    curves = both_ends[1]
    curves.write("shots.json")
    curves.write("shots.csv")
    assert od.read_curves("shots.json") == curves
    assert len(independent(od.read_curves("shots.json"))) == 1
    (table,) = independent(od.read_curves("shots.csv"))
    curves[1:].write("sources.csv")
    assert len(independent(od.read_curves("sources.csv"))) == 2
    assert table.effective
    assert np.array_equal(table.flags, curves[0].flags)
    assert table.velocity == pytest.approx(curves[0].velocity)


def test_the_figure_has_each_sources_gather_and_image(both_ends):
    titles = [ax.get_title("left") for ax in both_ends[1].plot().axes]
    assert {f"{kind} of the source at {x} m" for kind in ("Gather", "Image") for x in (-6, 52)} <= set(titles)


def test_a_band_changes_no_value():
    whole, part = od.masw(blow()), od.masw(blow(), fmin=20, fmax=24)
    assert part.valid.all()
    assert part.velocity == pytest.approx(whole.at(part.frequency))


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_picks_on_layered_ground_are_peaks_of_the_image_and_near_the_mode(wave):
    model = od.VelocityModel([4, 10], [150, 220, 400])
    stream = blow(velocity=model, wave=wave, noise=0, peak_frequency=20)
    curve = od.masw(stream, fmin=12, fmax=45)
    assert curve.wave == wave
    assert_true(curve, od.forward(model, curve.frequency, wave=wave).at, error=0.02)
    fit, data = curve.fits[0], np.array([trace.data for trace in stream])
    for row in fit.rows_at(curve.frequency[curve.valid]):
        spectrum = data @ np.exp(-2j * np.pi * fit.frequency[row] * stream[0].times())
        wavenumber = 2 * np.pi * fit.frequency[row] / fit.velocity[row] * np.array([0.997, 1, 1.003])
        image = phase_shift(
            spectrum / abs(spectrum), fit.trace_weight[row], cylindrical_steering(fit.offset, wavenumber)
        )
        assert image.argmax() == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_field_shots_agree_with_the_published_curve(data):
    curves = od.measure(obspy.read(str(data / "wghs_shots/*.dat")))
    published = od.read_curves(data / "wghs_ring/rayleigh_phase.csv")[0]
    assert len(curves) == 3
    assert not curves[0].rejected
    assert not curves[0].notes  # the first breaks of all the blows are within 2 ms
    assert_true(curves[0], published.at, least=28, error=0.025)


def test_another_programs_gather_steps_to_an_overtone_and_back(data):
    curve = od.masw(obspy.read(data / "simulated_shots/model_3.su"))
    model = od.VelocityModel([2, 4, 8], [80, 180, 120, 360], [360, 1000, 1400, 1400], [1800] * 4)
    for frequency in (6.5, 25):
        assert curve.at(frequency) == pytest.approx(od.forward(model, [frequency]).velocity[0], rel=0.04)
    assert curve.at(12) > 1.3 * od.forward(model, [12]).velocity[0]


def test_traces_that_end_before_the_waves_are_not_called_reversed():
    stream = blow()
    for trace in stream[12:]:
        trace.data = trace.data[:60]
    curve = od.masw(stream)
    assert set(curve.rejected.values()) == {"it ends before the waves have passed"}

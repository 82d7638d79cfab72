import contextlib
import csv

import numpy as np
import obspy
import pytest
from obspy import Stream, Trace, UTCDateTime
from scipy.special import hankel2, j0, jn_zeros, jv
from support import assert_matches, crust, misses, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.noise.crossings import find_crossings
from obspy_dispersion.numerics.tapers import band_pass
from obspy_dispersion.synthetic import noise

pytestmark = pytest.mark.usefixtures("one_thread")
NETWORK = [(0, 0), (120e3, 10e3), (40e3, 90e3), (200e3, 150e3), (-80e3, 60e3)]
FIELD = {"seconds": 4 * 86400, "sampling_rate": 1, "fmin": 1 / 50, "fmax": 0.25, "incoherent": 0.3}


def correlation(distance, velocity=crust, band=(1 / 60, 1 / 4), kernel=j0, level=0.002, seed=0, channel="ZZ"):
    frequency = np.fft.rfftfreq(4001)[1:]
    spectrum = kernel(2 * np.pi * frequency * distance / velocity(frequency)) * band_pass(
        frequency, band[0] / 1.5, *band, 1.2 * band[1]
    )
    spectrum += level * np.random.default_rng(seed).normal(size=frequency.size)
    trace = Trace(
        np.fft.fftshift(np.fft.irfft(np.append(0, spectrum), 4001)),
        {"starttime": UTCDateTime(0) - 2000, "channel": channel},
    )
    trace.stats.sac = {"evla": 0, "evlo": 0, "stla": 0, "stlo": distance / 111319.49, "b": -2000}
    return trace


def test_false_and_missing_crossings_do_not_renumber_the_rest():
    phase = np.linspace(1, 40, 2000)
    spectrum = j0(phase) + 0.4 * np.exp(-(((phase - 10.2) / 0.2) ** 2)) + 0.3 * np.exp(-(((phase - 22.8) / 2) ** 4))
    crossings = find_crossings(phase, spectrum, phase + 0.3, horizontal=False)
    assert set(jn_zeros(0, 12)[[0, 1, 2, 3, 4, 9, 10, 11]]) <= set(crossings.phase)
    assert np.abs(crossings.frequency - crossings.phase).max() < 1
    assert crossings.phase.size == len(set(crossings.phase)) < 13


@pytest.mark.parametrize("distance", [60e3, 300e3, 1000e3])
@pytest.mark.parametrize("options", [{}, {"crossing_constraint": True}, {"technique": "zero-crossings"}])
def test_the_closed_form(distance, options):
    curve = od.aki(correlation(distance), **options)
    assert curve.valid.sum() >= 6
    assert np.nanmedian(np.abs(misses(curve, crust))) < 0.002
    assert not np.any(np.abs(misses(curve, crust)) > 3.5 * curve.sigma / curve.velocity)


def test_zero_crossings_cannot_be_had_at_chosen_frequencies():
    with pytest.raises(od.DispersionError, match="their own frequencies"):
        od.aki(correlation(300e3), technique="zero-crossings", frequencies=[0.08, 0.1])


def test_the_evidence():
    curve = od.aki(correlation(300e3))
    evidence = curve.diagnostics
    assert evidence.variance_reduction > 0.98
    assert evidence.resolution.sum(axis=1)[3:-3] == pytest.approx(1, abs=0.02)
    assert np.all(
        np.sqrt(np.diag(evidence.covariance))[5:-5]
        <= np.interp(evidence.fitted_frequency, curve.frequency, curve.sigma)[5:-5]
    )
    titles = " ".join(ax.get_title("left") for ax in od.CurveSet(curve).plot().axes)
    assert all(word in titles for word in ("Spectrum", "Branches", "kernels", "against distance"))


def test_transverse_correlations_flag_their_first_two_crossings():
    def both_waves(x):
        return 0.6 * (j0(x) - jv(2, x)) + 0.4 * (j0(1.1 * x) + jv(2, 1.1 * x))

    curve = od.aki(correlation(100e3, kernel=both_waves, channel="TT"))
    assert curve.wave == "love"
    assert not curve.valid[2 * np.pi * 100e3 * curve.frequency / crust(curve.frequency) < 6].any()
    assert_matches(curve, crust, (1 / 18, 1 / 5), error=0.005)


def test_an_undecided_branch_is_flagged_and_bounds_or_a_network_decide_it():
    short_periods = correlation(400e3, band=(1 / 7, 1 / 4))
    alone = od.aki(short_periods)
    assert not alone.valid.any()
    assert np.any(alone.flags & od.Flag.AMBIGUOUS)
    assert np.isfinite(alone.diagnostics.branches).any(axis=1).sum() >= 3
    nearer = correlation(150e3, band=(1 / 7, 1 / 4))
    assert_matches(od.aki(nearer, vmin=3000, vmax=3250), crust, (1 / 6.5, 1 / 4.2), error=0.002)
    curves = od.measure(Stream([nearer, *(correlation(distance) for distance in (90e3, 200e3, 310e3))]))
    assert_matches(curves[0], crust, (1 / 6.5, 1 / 4.2), error=0.002)


def test_a_pair_with_no_signal_never_stops_the_batch():
    flat, empty = correlation(2e5), correlation(2e5, kernel=np.zeros_like, level=1)
    flat.data[:] = 0
    with pytest.warns(od.DispersionWarning, match="constant"):
        curves = od.measure(Stream([flat, correlation(2e5), empty]))
    assert [curve.valid.any() for curve in curves] == [False, True, False]
    assert "constant" in curves[0].notes[0]
    assert "No usable signal" in curves[2].notes[0]


@pytest.mark.parametrize("distance", [25, 80])
def test_tens_of_metres_of_soft_ground(distance):
    assert_matches(od.measure(*noise([(0, 0), (distance, 0)], soil, seconds=3600))[0], soil, (7, 18), error=0.01)


@pytest.fixture(scope="module")
def network():
    return noise(NETWORK, crust, love_velocity=lambda f: 1.1 * crust(f), **FIELD)


@pytest.fixture(scope="module")
def spectra(network):
    return od.cross_spectra(*network, wave="love")


def test_a_sparse_network_gives_the_average_then_its_pairs(network):
    curves = od.measure(*network)
    assert [curve.method for curve in curves] == ["average"] + ["aki"] * 10
    assert "too sparse" in str(curves)
    assert_matches(curves[0], crust, (1 / 30, 1 / 5), error=0.003)
    curves.write("paths.csv", format="tomography")
    with open("paths.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(curve.valid.sum() for curve in curves[1:])
    assert (rows[0]["station_2"], float(rows[0]["x_m_2"]), rows[0]["latitude_2"]) == ("XX.S01..HHZ", 120e3, "")
    assert float(rows[0]["velocity_m_s"]) == pytest.approx(crust(1 / float(rows[0]["period_s"])), rel=0.02)


def test_radial_and_transverse_are_rotated_after_stacking(spectra):
    assert spectra.components == ("ZZ", "RR", "TT")
    assert_matches(od.measure(spectra, wave="love")[0], lambda f: 1.1 * crust(f), (1 / 20, 1 / 5), error=0.004)
    assert_matches(od.measure(spectra, component="RR")[0], crust, (1 / 20, 1 / 5), error=0.004)


@pytest.mark.parametrize(
    "options", [{"weighting": "whiten"}, {"normalization": "one-bit"}, {"normalization": "running-mean"}]
)
def test_each_normalisation_keeps_the_phase_and_the_rings_refuse_it(network, options):
    stream = network[0].select(station="S0[02]")
    assert_matches(
        od.aki(stream, network[1], wave="love", **options), lambda f: 1.1 * crust(f), (1 / 15, 1 / 5), error=0.006
    )
    weighted = od.cross_spectra(*noise(od.synthetic.ring(10, 3), soil, seconds=200), **options)
    assert options.items() <= weighted.settings.items()
    for estimator in (od.spac, od.cca):
        with pytest.raises(od.DispersionError, match="biases"):
            estimator(weighted)


def test_windows_with_an_earthquake_are_rejected(network):
    stream = network[0].select(station="S0[01]", component="Z").copy()
    quiet = od.cross_spectra(stream, network[1], window_length=1200)
    for trace in stream:
        trace.data[100_000:101_000] += 40 * stream[0].data[:1000]
    shaken = od.cross_spectra(stream, network[1], window_length=1200)
    assert 2 <= quiet.windows[0, 1] - shaken.windows[0, 1] <= 4
    assert np.abs(shaken.coherence(0, 1) - quiet.coherence(0, 1)).max() < 0.03


def test_a_positive_lag_is_travel_from_the_first_station_and_zero_lag_is_exact():
    stream, inventory = noise([(0, 0), (600, 0)], 300, back_azimuth=270)
    (trace,) = od.cross_spectra(stream, inventory).to_stream()
    assert trace.stats.starttime + trace.times()[trace.data.argmax()] == UTCDateTime(2)
    stream[1].data = stream[0].data
    (trace,) = od.cross_spectra(stream, inventory).to_stream(max_lag=5)
    assert trace.data.argmax() == trace.stats.npts // 2
    assert trace.stats.starttime == UTCDateTime(-5)


def test_correlations_survive_sac_with_the_headers_that_other_programs_expect(network):
    stream = network[0].select(station="S0[01]", component="Z").copy()
    for trace, (x, y) in zip(stream, NETWORK, strict=False):
        trace.stats.coordinates = {"latitude": y / 110574, "longitude": x / 111319.5}
    od.cross_spectra(stream).to_stream()[0].write("a.sac", format="SAC")
    (trace,) = obspy.read("a.sac")
    sac = trace.stats.sac
    assert (sac.evla, sac.kevnm, sac.kstnm, sac.o) == (0, "S00", "S01", 0)
    assert (sac.b, sac.dist, sac.user0) == pytest.approx((-sac.e, 120.4, 4), rel=0.01)
    assert_matches(od.measure(trace)[0], crust, (1 / 20, 1 / 5), error=0.004)


def test_local_pairs_survive_sac_too(spectra):
    spectra.to_stream("ZZ")[0].write("a.sac", format="SAC")
    assert od.aki(obspy.read("a.sac")).distance == pytest.approx(np.hypot(120e3, 10e3))


@pytest.mark.parametrize("relation", ["equipartition", "equal-amplitude"])
def test_the_greens_function_has_the_analytic_phase(relation):
    (green,) = od.green_function(correlation(300e3, level=1e-4), relation=relation)
    frequency = np.fft.rfftfreq(green.stats.npts)
    band = (frequency > 1 / 30) & (frequency < 1 / 5)
    analytic = -1j / 4 * hankel2(0, 2 * np.pi * frequency[band] * 300e3 / crust(frequency[band]))
    assert np.abs(np.angle(np.fft.rfft(green.data)[band] / analytic)).max() < 0.05
    assert green.stats.starttime == UTCDateTime(0)
    assert green.stats.snr > 100
    assert abs(green.stats.asymmetry) < 1e-6


def test_aki_refuses_a_greens_function_for_a_correlation_also_once_saved():
    green = od.green_function(correlation(300e3))
    green.write("green.sac", format="SAC")
    for data in (green, obspy.read("green.sac")):
        with pytest.raises(od.DispersionError, match="quarter cycle"):
            od.aki(data, data_type="correlation")


def test_a_one_sided_correlation_needs_its_data_type_and_has_no_asymmetry():
    trace = correlation(300e3).slice(UTCDateTime(0))
    with pytest.raises(od.DispersionError, match='data_type="correlation"'):
        od.measure(Stream([trace]))
    assert np.isnan(od.green_function(trace)[0].stats.asymmetry)


def test_a_band_with_no_crossing_says_so():
    curve = od.aki(correlation(300e3), technique="zero-crossings", fmin=0.0500, fmax=0.0501)
    assert not curve.valid.any()
    assert "No zero crossing" in curve.notes[-1]


def test_a_soil_velocity_that_rises_with_frequency_widens_the_error():
    def slow(frequency):
        return crust(frequency) / 10

    def drifting(frequency):
        return slow(frequency) * (1 + 0.1 * np.logaddexp(0, 4 * np.log(frequency / 0.12)) / 4)

    sound, drifted = (
        od.aki(correlation(15e3, velocity), frequencies=[0.05, 0.24], guide=340, vmin=200)
        for velocity in (slow, drifting)
    )
    assert drifted.velocity[1] == pytest.approx(drifting(0.24), rel=0.005)
    assert drifted.sigma[0] == pytest.approx(sound.sigma[0], rel=0.2)
    assert sound.sigma[1] < 1
    assert drifted.velocity[1] - slow(0.24) < 3 * drifted.sigma[1]


@pytest.mark.parametrize(
    ("options", "cause"), [({"distance": 30}, "in metres"), ({"vmax": 4.5}, "m/s, not km/s"), ({"guide": 3.2}, "guide")]
)
def test_kilometres_for_metres_warn(options, cause):
    with pytest.warns(od.DispersionWarning, match=cause), contextlib.suppress(od.DispersionError):
        od.aki(correlation(300e3), **options)


def test_a_correlations_saved_settings_serve_aki():
    correlation(300e3).write("a.sac", format="SAC")
    assert main(["measure", "a.sac", "--method", "ftan", "--output", "a.json"]) == 0
    assert (
        main(["measure", "a.sac", "--settings", "a.json", "--method", "aki", "--guide", "3300", "--output", "b.json"])
        == 0
    )
    assert_matches(od.read_curves("b.json")[0], crust, (1 / 25, 1 / 6), error=0.003)


def test_lags_too_short_for_the_path_are_named_and_the_warnings_are_few():
    short = correlation(300e3).slice(UTCDateTime(-60), UTCDateTime(60))
    with pytest.warns(od.DispersionWarning) as caught:
        curves = od.measure(Stream([correlation(100e3), *[short] * 9]))
    assert all("lags end at 60 s" in curve.notes[0] for curve in curves[1:])
    assert len(caught) == 6
    assert "4 more" in str(caught[-1].message)


def test_an_option_of_another_method_names_it():
    with pytest.raises(od.DispersionError, match="method='ftan' or 'ifa'"):
        od.measure(Stream([correlation(300e3)]), side="causal")


def test_the_sides_of_a_greens_function():
    trace = correlation(300e3)
    trace.data[:2000] /= 2
    causal, acausal, symmetric = (od.green_function(trace, side=side)[0] for side in ("causal", "acausal", "symmetric"))
    np.testing.assert_allclose(symmetric.data, (causal.data + acausal.data) / 2, atol=1e-9)
    assert causal.stats.asymmetry == pytest.approx(0.6, abs=0.01)


def test_cross_spectra_round_trip_without_pickles(spectra):
    spectra.write("a.npz")
    assert od.read_cross_spectra("a.npz") == spectra
    with np.load("a.npz", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)
    assert len(spectra.plot().lines) == 10


def test_stored_cross_spectra_keep_opening(request):
    spectra = od.read_cross_spectra(request.path.parents[1] / "samples/cross_spectra_v1.npz")
    assert spectra.coherence("S00", "S01").real == pytest.approx(j0(2 * np.pi * spectra.frequency * 10 / 300), abs=0.15)


def test_a_request_too_large_for_memory_is_refused_with_its_size():
    data, stream = np.random.default_rng(0).integers(-999, 999, 2_000_000, np.int32), Stream()
    for index in range(1000):
        stream += Trace(data, {"station": f"S{index}", "sampling_rate": 100, "coordinates": {"x": index, "y": 0}})
    with pytest.raises(od.DispersionError, match=r"\d GB of memory.*Lower fmax"):
        od.cross_spectra(stream, window_length=3600, fmax=40)

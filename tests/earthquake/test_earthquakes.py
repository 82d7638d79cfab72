import numpy as np
import pytest
from obspy import Stream
from obspy.core.event import Catalog, Event
from obspy.geodetics import gps2dist_azimuth
from support import EVENT, assert_matches, assert_same, codes, crust, misses, places, soil

import obspy_dispersion as od
from obspy_dispersion.cli.main import main
from obspy_dispersion.synthetic import earthquake, origin

NETWORK = [
    (0, 0),
    (90e3, 10e3),
    (170e3, -20e3),
    (40e3, 80e3),
    (130e3, 90e3),
    (20e3, -70e3),
    (110e3, -85e3),
    (200e3, 50e3),
]
BAND = (1 / 80, 1 / 16)


def network(**options):
    return earthquake(places(*NETWORK), crust, **options)


def test_the_papers_delay_of_eight_samples_over_ten_kilometres():
    stream, inventory = earthquake(places((0, 0), (10e3, 0)), crust, sampling_rate=1, noise_level=0)
    stream[1].data = np.roll(stream[0].data, 8)
    for technique in ("correlogram", "phase-comparison"):
        assert_matches(od.two_station(stream, inventory, EVENT, technique=technique), 1250, BAND, error=5e-4)


@pytest.mark.parametrize(("near", "far"), [(9451.57e3, 10007.54e3), (5000e3, 5050e3)])
def test_the_papers_dispersed_trains_by_both_techniques(near, far):
    data = earthquake(places((near, 0), (far, 0), distance=0), crust, sampling_rate=0.5, noise_level=0)
    curves = [
        od.two_station(*data, EVENT, technique=name, fmin=BAND[0], fmax=BAND[1])
        for name in ("correlogram", "phase_comparison")
    ]
    for curve in curves:
        assert curve.valid.all()
        assert np.abs(misses(curve, crust)).max() < 0.002
        assert curve.distance == pytest.approx(far - near)
    assert_same(*curves, 0.001)


def test_an_abrupt_cut_ripples_and_tapering_removes_it():
    stream, inventory = earthquake(places((0, 0), (556e3, 0), distance=9451e3), crust, noise_level=0)
    stream.trim(EVENT.time + 2000, EVENT.time + 3300)  # through the short-period waves
    options = {"fmin": 1 / 100, "fmax": 1 / 45, "technique": "phase-comparison", "guide": crust}
    cut, tapered = (od.two_station(stream, inventory, EVENT, taper=taper, **options) for taper in (False, True))
    ripple, left = (np.std(curve.velocity / crust(curve.frequency)) for curve in (cut, tapered))
    assert ripple > 5 * left
    assert left < 3e-4


def test_intervals_hold_and_no_valid_point_is_a_cycle_off():
    """The long trial is benchmarks/earthquake_errors.py."""
    generator, scores = np.random.default_rng(0), {"two_station": [], "tripartite": []}
    for seed in range(50):
        size, level = generator.choice([20e3, 80e3, 250e3, 600e3]), generator.choice([0.01, 0.05, 0.2])
        offsets = np.array([(0, 0), (1, 0.1), (0.4, 0.8), (0.5, -0.7), (0.9, 0.9)])[: (2, 3, 2, 5)[seed % 4]]
        data = earthquake(places(*size * offsets), crust, noise_level=level, seed=seed)
        curve = (od.two_station if len(offsets) == 2 else od.tripartite)(*data, EVENT)
        miss = np.abs(misses(curve, crust))[curve.valid]
        assert np.all(miss * size / curve.wavelength[curve.valid] < 0.25)
        scores[curve.method].extend(miss / (curve.sigma / curve.velocity)[curve.valid])
    for values in scores.values():
        assert len(values) > 600
        assert np.mean(np.array(values) < 1.96) >= 0.9


def test_an_oblique_pair_is_projected():
    assert_matches(od.two_station(*earthquake(places((0, 0), (300e3, 90e3)), crust), EVENT), crust, BAND, error=0.001)


def test_an_undecided_branch_is_flagged_until_a_guide_decides_it():
    data = earthquake(places((0, 0), (1500e3, 0)), crust, fmin=1 / 14, fmax=1 / 8)
    blind = od.two_station(*data, EVENT)
    assert not blind.valid.any()
    assert np.all(blind.flags[(blind.period > 9) & (blind.period < 14)] & od.Flag.AMBIGUOUS)
    assert len(blind.diagnostics.branches) > 2
    near = earthquake(places((0, 0), (250e3, 0)), crust, fmin=1 / 14, fmax=1 / 8)
    assert_matches(od.two_station(*near, EVENT, guide=lambda f: 1.02 * crust(f)), crust, (1 / 14, 1 / 9), error=0.002)


def test_a_strong_overtone_stays_out():
    data = earthquake(places(*NETWORK[:4], distance=8e6), [crust, 5200], amplitudes=[1, 0.8])
    assert_matches(od.tripartite(*data, EVENT), crust, (1 / 60, 1 / 16), error=0.002)


def test_waves_off_the_great_circle_give_their_direction_and_project_the_pairs():
    truth = origin(8, 0)
    stream, inventory = earthquake(places(*NETWORK), crust, truth, sensors=[1 / 120, 1 / 30, 1 / 8, 1 / 60] * 2)
    curves = od.measure(stream, inventory, EVENT)
    assert [curve.method for curve in curves] == ["tripartite", "average"]
    middle = np.mean(places(*NETWORK), axis=0)
    assert curves[0].back_azimuth[curves[0].valid] == pytest.approx(gps2dist_azimuth(8, 0, *middle)[2], abs=0.5)
    for curve in curves:
        assert_matches(curve, crust, BAND, error=0.002)


def test_the_curvature_of_a_near_wavefront_drops_out():
    assert_matches(
        od.tripartite(*earthquake(places(*NETWORK, distance=600e3), crust), EVENT), crust, (1 / 40, 1 / 16), error=0.002
    )


def test_a_transient_needs_no_event():
    curve = od.tripartite(*network())
    assert_matches(curve, crust, BAND, error=0.003)
    assert curve.back_azimuth[curve.valid] == pytest.approx(270, abs=1)


def test_a_shot_on_soft_ground():
    data = earthquake(places((0, 0), (12, 1), (5, 9), (7, -8), distance=150), soil, fmin=4, fmax=30)
    assert_matches(od.measure(*data, EVENT)[0], soil, (8, 25), error=0.005)
    assert_matches(od.two_station(data[0][:2], data[1], EVENT), soil, (8, 25), error=0.005)


def test_love_waves_and_a_missing_horizontal():
    stream, inventory = earthquake(places(*NETWORK), 3300, love_velocity=crust)
    stream.remove(stream.select(station="S03", component="E")[0])
    curve = od.measure(stream, inventory, EVENT, wave="love")[0]
    assert "component is missing" in curve.rejected["XX.S03..HHN"]
    assert_matches(curve, crust, BAND, error=0.002)


def reverse(stream, inventory):
    stream[2].data *= -1


def mistime(stream, inventory):
    stream[2].stats.starttime += 5


def end_early(stream, inventory):
    stream[2].trim(endtime=EVENT.time + 1100)


def leave_gap(stream, inventory):
    stream += stream[2].slice(EVENT.time + 1540)
    stream[2].trim(endtime=EVENT.time + 1500)


def fill_gap(stream, inventory):
    stream[2].data[3000:3200] = 0


def clip(stream, inventory):
    stream[2].data = stream[2].data.clip(*np.array([-1, 1]) * stream[2].data.max() // 2)


def lose_response(stream, inventory):
    inventory[0][2][0].response = None


def record_noise(stream, inventory):
    stream[2].data = np.random.default_rng(0).normal(0, 1e4, stream[2].stats.npts)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (reverse, "reversed"),
        (mistime, "disagrees"),
        (end_early, "does not cover"),
        (leave_gap, "gap"),
        (fill_gap, "gap"),
        (clip, "clipping"),
        (lose_response, "no response"),
        (record_noise, "noise"),
    ],
)
def test_a_bad_station_is_left_out_with_its_reason(spoil, cause):
    stream, inventory = network(sampling_rate=2)
    spoil(stream, inventory)
    before = stream.copy()
    for curve in od.measure(stream, inventory, EVENT):
        assert codes(curve.rejected) == {"S02"}
        assert cause in curve.rejected["XX.S02..HHZ"]
        assert_matches(curve, crust, BAND, error=0.002)
    assert stream == before


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("size", [15e3, 100e3])
def test_a_reversed_sensor_among_few_gives_no_valid_point(count, size):
    stream, inventory = earthquake(places(*size * np.array([(0, 0), (1, 0.1), (0.4, 0.9)])[:count]), crust)
    stream[1].data *= -1
    assert not any(curve.valid.any() for curve in od.measure(stream, inventory, EVENT))


def test_a_mistimed_station_is_found_among_five():
    stream, inventory = earthquake(places(*NETWORK[:5]), crust)
    stream[2].stats.starttime += 3
    assert codes(od.tripartite(stream, inventory, EVENT).rejected) == {"S02"}


def test_no_station_is_blamed_where_either_of_two_could_be_mistimed():
    stream, inventory = earthquake(places((0, 0), (90e3, 0), (180e3, 0), (40e3, 80e3), (150e3, 70e3)), crust)
    stream[3].stats.starttime += 3
    curve = od.tripartite(stream, inventory, EVENT)
    assert not curve.rejected
    assert not curve.valid.any()


def test_a_spike_in_the_train_is_mended():
    stream, inventory = earthquake(places(*NETWORK[:2]), crust, sampling_rate=5)
    stream[0].data[7500] = 300 * stream[0].data.max()
    assert_matches(od.two_station(stream, inventory, EVENT), crust, BAND, error=0.002)


def test_records_that_all_end_before_the_waves():
    stream, inventory = network()
    with pytest.raises(od.DispersionError, match="misses the surface waves"):
        od.measure(stream.slice(None, EVENT.time + 800), inventory, EVENT)


def test_unsuitable_layouts():
    with pytest.raises(od.DispersionError, match="across the path"):
        od.two_station(*earthquake(places((0, 0), (5e3, 100e3)), crust), EVENT)
    line = earthquake(places((0, 0), (100e3, 0), (220e3, 0)), crust)
    with pytest.raises(od.DispersionError, match="collinear"):
        od.tripartite(*line, EVENT)
    assert_matches(od.measure(*line, EVENT)[0], crust, BAND, error=0.002)
    thin = od.tripartite(*earthquake(places((0, 0), (100e3, 8e3), (220e3, 0)), crust), EVENT)
    assert np.all(thin.flags & od.Flag.GEOMETRY)


def test_noise_alone_gives_no_valid_point():
    stream, inventory = network()
    for seed, trace in enumerate(stream):
        trace.data = np.random.default_rng(seed).normal(size=trace.stats.npts)
    assert not any(curve.valid.any() for curve in od.measure(stream, inventory, EVENT))


def test_the_command_its_figures_and_its_settings():
    stream, inventory = network()
    Stream(stream[:4]).write("a.mseed", format="MSEED")
    inventory.write("a.xml", format="STATIONXML")
    Catalog([Event(origins=[EVENT])]).write("event.xml", format="QUAKEML")
    command = ["measure", "a.mseed", "--inventory", "a.xml"]
    assert main([*command, "--event", "event.xml", "--method", "cross-correlation", "--output", "a.json"]) == 0
    assert main([*command, "--settings", "a.json", "--output", "b.json"]) == 0
    pairs = od.read_curves("b.json")
    assert pairs == od.read_curves("a.json")
    titles = " ".join(
        ax.get_title("left") for curves in (pairs, od.measure(stream, inventory, EVENT)) for ax in curves.plot().axes
    )
    assert all(word in titles for word in ("Records", "Stations", "Power", "Correlogram", "Branches", "Direction"))

import numpy as np
import obspy
import pytest
from obspy import UTCDateTime
from support import assert_matches, codes, field_survey, reference

import obspy_dispersion as od
from obspy_dispersion.cli.main import main

MISWIRED = {"BIRD", "HODGE", "PAULI"}


@pytest.mark.parametrize(("wave", "band"), [("rayleigh", (1 / 80, 1 / 25)), ("love", (1 / 70, 1 / 30))])
def test_el_salvador(data, wave, band):
    folder = data / "el_salvador_2012"
    for curve in od.measure(*field_survey(folder, "responses/*.pz"), wave=wave):
        assert_matches(curve, reference(folder / f"{wave}_phase.csv"), band, error=0.012, limit=0.04)
        assert codes(curve.rejected) >= MISWIRED
        assert len(curve.stations) >= 14


def test_el_salvador_from_the_command_line(data):
    folder = data / "el_salvador_2012"
    assert (
        main(["measure", str(folder / "waveforms"), "--inventory", str(folder / "responses"), "--output", "a.csv"]) == 0
    )
    assert od.read_curves("a.csv")[0].at(1 / 50) == pytest.approx(4101, rel=0.015)


def test_ifa_and_ftan_agree_on_el_salvador(data):
    stream, inventory = field_survey(data / "el_salvador_2012", "responses/*.pz")
    sound = obspy.Stream([trace for trace in stream if trace.stats.station not in MISWIRED])
    curves = [od.measure(sound, inventory, method=method, fmin=1 / 60, fmax=1 / 25) for method in ("ftan", "ifa")]
    differences = np.concatenate(
        [np.abs(a.velocity / b.velocity - 1)[a.valid & b.valid] for a, b in zip(*curves, strict=True)]
    )
    assert differences.size > 240
    assert np.median(differences) < 0.015
    assert np.mean(differences < 0.02) >= 0.85


@pytest.mark.parametrize(
    ("estimator", "files", "band", "error"),
    [
        (od.ftan, "utah_pair/*.SAC", (1 / 22, 1 / 7), 0.01),
        (od.ftan, "illinois_pair/*.WSTK", (1 / 19, 1 / 3), 0.015),
        (od.ifa, "illinois_pair/*.WSTK", (1 / 15, 1 / 4), 0.03),
    ],
)
def test_group_velocity_of_correlations(data, estimator, files, band, error):
    truth = reference((data / files).parent / "rayleigh_group.csv")
    assert_matches(estimator(obspy.read(str(data / files))), truth, band, error=error, limit=0.05)


@pytest.mark.parametrize("name", ["weak_overtone", "strong_overtone"])
def test_two_modes(data, name):
    curves = od.measure(obspy.read(str(data / f"two_modes/{name}.sac")))
    assert len(curves) == 4
    for curve in curves:
        truth = reference(data / f"two_modes/rayleigh_group_mode{curve.mode}.csv")
        assert_matches(curve, truth, (1 / 55, 1 / 22), error=0.005, span=0.8, limit=0.04)


@pytest.mark.parametrize("velocity", [3650, 3450, 3300])
def test_a_record_cut_as_the_surface_waves_begin_gives_no_body_wave_for_them(data, velocity):
    stream, inventory = field_survey(data / "el_salvador_2012", "responses/*.pz")
    for code in ("Z53A", "NHSC"):
        whole = od.ftan(stream.select(station=code), inventory)
        curve = od.ftan(
            stream.select(station=code).slice(None, whole.event.time + whole.distance / velocity), inventory
        )
        assert np.any(curve.flags & od.Flag.TRUNCATED)
        assert np.all(np.abs(curve.velocity / whole.at(curve.frequency) - 1)[curve.valid] < 0.05)


def test_a_short_period_overtone_costs_the_fundamental_no_long_periods(data):
    stream, inventory = field_survey(data / "el_salvador_2012", "responses/*.pz")
    equalized = od.equalize(stream.select(station="Z53A"), inventory, fmax=0.2)
    assert np.isfinite(od.ftan(equalized, inventory, wave="love").at([1 / 100, 1 / 70, 1 / 50])).all()


def test_an_epicentre_in_the_wrong_hemisphere_gives_no_valid_point(data):
    stream, inventory = field_survey(data / "el_salvador_2012", "responses/*.pz")
    wrong = od.synthetic.origin(-12.278, -88.528, UTCDateTime("2012-08-27T04:37:20"))
    curves = od.measure(stream, inventory, wrong)
    assert not any(curve.valid.any() for curve in curves)
    assert "Check the event" in curves[0].notes[-1]


def test_tibet_names_a_wrong_response_and_its_pairs_agree_with_the_network(data):
    survey = field_survey(data / "tibet_2004", "responses/*")
    network = od.measure(*survey)[0]
    assert any("YA.MC19" in note for note in network.notes)
    pairs = od.measure(*survey, method="two_station")
    assert sum(pair.valid.sum() for pair in pairs) > 1500
    for pair in pairs:
        miss = np.abs(pair.velocity - network.at(pair.frequency))
        assert not np.any(pair.valid & (miss > 0.08 * pair.velocity) & (miss > 3 * pair.sigma))

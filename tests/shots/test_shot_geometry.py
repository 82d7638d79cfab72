from pathlib import Path

import numpy as np
import obspy
import pytest
from lines import OFFSETS, PLACES, as_seg2, assert_true, blow, soil, unnamed, write_segy

import obspy_dispersion as od
from obspy_dispersion.cli.main import main

SCALAR = "scalar_to_be_applied_to_all_coordinates"
OFFSET = "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group"


def table(rows, header="station,x,y"):
    lines = [f"G{index:02d},{first:.9f},{second:.9f}" for index, (first, second) in enumerate(rows)]
    Path("line.csv").write_text("\n".join([header, *lines]))
    return obspy.read_inventory("line.csv")


def test_seg2_in_feet_with_a_delay():
    curve = od.measure(as_seg2(blow(), -6 / 0.3048, PLACES / 0.3048, UNITS="FEET", DELAY="-0.05"))[0]
    assert_true(curve)
    assert curve.diagnostics.times[0] < 0


@pytest.mark.parametrize(
    "header",
    [
        {SCALAR: -100, "source_coordinate_x": 50000, "group_coordinate_x": 50000 + 100 * OFFSETS},
        {SCALAR: 2, "group_coordinate_y": OFFSETS / 2},
        {
            SCALAR: -100,
            "system": 2,
            "group_coordinate_x": 60 * OFFSETS / 0.3048,
            "group_coordinate_y": 80 * OFFSETS / 0.3048,
        },
        {SCALAR: -10000, "coordinate_units": 2, "group_coordinate_x": OFFSETS / 30.922 * 10000},
        {OFFSET: -OFFSETS},
    ],
    ids=["dividing scalar", "multiplying scalar", "feet", "seconds of arc", "offsets alone"],
)
def test_segy(header):
    write_segy(blow(), "a.sgy", **header)
    assert_true(od.measure(obspy.read("a.sgy"))[0], error=0.002)


def test_blank_headers_are_named_and_the_arguments_mend_them():
    write_segy(blow(), "a.sgy")
    for stream in (obspy.read("a.sgy"), as_seg2(blow(), 0, 0 * PLACES)):
        with pytest.raises(od.DispersionError, match=r"headers are zero.*offsets"):
            od.measure(stream)
        assert_true(od.measure(stream, offsets=OFFSETS)[0])
        assert od.masw(stream + stream, offsets=OFFSETS).settings["blows"] == 2
        assert_true(od.measure(stream, table(np.c_[PLACES, 0 * PLACES]), source=-6, match="order")[0])


@pytest.mark.parametrize(("true", "stated", "scale"), [(52, -6, 1), (21, -6, 1), (-6, 23, 1), (-6, -6, 1000)])
def test_a_geometry_that_the_arrivals_contradict_is_not_believed(true, stated, scale):
    wrong = as_seg2(blow(PLACES - true, seed=1), scale * stated, scale * PLACES)
    with pytest.raises(od.DispersionError, match="arrivals contradict"):
        od.measure(wrong)
    with pytest.warns(od.DispersionWarning, match="arrivals contradict"):
        curves = od.measure(wrong + as_seg2(blow(PLACES + 10), -10))
    assert_true(curves[0])
    assert len(curves[0].rejected) == 1


def test_a_source_left_at_zero_is_named():
    with pytest.warns(od.DispersionWarning, match="source at zero"):
        od.masw(as_seg2(blow(), 0))
    with pytest.warns(od.DispersionWarning, match="too soon"):
        od.masw(as_seg2(blow(), 0, 500 + PLACES))
    write_segy(blow(), "a.sgy", group_coordinate_x=500 + PLACES, **{OFFSET: OFFSETS})
    with pytest.warns(od.DispersionWarning, match="offsets are used"):
        assert_true(od.masw(obspy.read("a.sgy")), error=0.002)


def test_sources_with_an_inventory():
    inventory = table(np.c_[0.6 * PLACES, 0.8 * PLACES])
    curves = od.measure(blow() + blow(PLACES - 56, seed=1), inventory, source=[(-3.6, -4.8), (33.6, 44.8)])
    assert len(curves) == 3
    assert_true(curves[2])
    degrees = table(np.c_[45 + PLACES / 111132, 7 + 0 * PLACES], "station,latitude,longitude")
    assert_true(od.masw(blow(), degrees, source=(45 - 6 / 111132, 7)), error=0.002)


def test_distances_alone_tell_the_two_ends_apart():
    forward, reverse = blow(), blow(OFFSETS[::-1], seed=1)
    assert len(od.measure(forward + reverse, method="masw")) == 3
    assert len(od.measure(unnamed(forward + reverse), offsets=[*OFFSETS, *OFFSETS[::-1]])) == 3


def test_a_rolled_spread_is_another_source():
    stream = as_seg2(blow(), -6) + as_seg2(blow(seed=1), 4, PLACES + 10)
    assert len(od.measure(stream)) == 3


def test_love_waves_from_a_beam_struck_on_each_end():
    first, second = blow(wave="love"), blow(wave="love", seed=1)
    for trace in second:
        trace.data *= -1
    curve = od.masw(first + second)
    assert (curve.wave, curve.settings["blows"]) == ("love", 2)
    assert_true(curve, least=30)
    assert od.masw(as_seg2(first, -6), wave="love").wave == "love"
    with pytest.raises(od.DispersionError, match="need transverse geophones"):
        od.masw(blow(), wave="love")


def test_three_components_are_turned_across_the_line():
    stream = blow()
    for across, along in zip(blow(velocity=120), blow(velocity=300), strict=True):
        for letter, (t, r) in {"N": (-0.6, 0.8), "E": (0.8, 0.6)}.items():
            stream += across.copy()
            stream[-1].data, stream[-1].stats.channel = t * across.data + r * along.data, f"GP{letter}"
    inventory = table(np.c_[0.6 * PLACES, 0.8 * PLACES])
    assert_true(od.masw(stream, inventory, source=(-3.6, -4.8)))
    assert_true(od.masw(stream, inventory, source=(-3.6, -4.8), wave="love"), lambda frequency: 120)


def test_unlike_geophones_are_equalized():
    corners = [4.5] * 12 + [14] * 12
    _, inventory = od.synthetic.noise(np.c_[PLACES, 0 * PLACES], 200, seconds=1, sampling_rate=500, sensors=corners)
    stream = blow()
    for trace, station in zip(stream, inventory[0], strict=True):
        trace.stats.update({"station": station.code, "channel": "HHZ"})
        gain = station[0].response.get_evalresp_response(trace.stats.delta, 2048)[0]
        trace.data = np.fft.irfft(np.fft.rfft(trace.data, 2048) * gain)[:600]
    assert_true(od.masw(stream, inventory, source=-6), error=0.002)
    assert od.masw(stream, inventory, source=-6, response=False).at(14) > 1.03 * soil(14)


def test_noise_with_a_stale_source_position_is_noise():
    stream, inventory = od.synthetic.noise(np.c_[PLACES, 0 * PLACES][:8], 200, seconds=120)
    for trace in stream:  # a lorry passes
        trace.data[3000:3300] *= 30
    curves = od.measure(as_seg2(stream, -6, PLACES[:8]), inventory, match="order", method="esac", response=False)
    assert curves[0].settings["data_type"] == "noise"


@pytest.mark.parametrize(
    ("stream", "options", "words"),
    [
        (blow()[:1], {}, "4 or more geophones"),
        (unnamed(blow()), {}, "no geometry.*Pass offsets"),
        (blow(), {"offsets": OFFSETS[:12]}, "12 offsets for 24 traces"),
        (blow(), {"offsets": "far"}, "list of distances"),
        (blow(), {"offsets": np.ones(24)}, "4 or more offsets"),
        (blow(), {"source": (0, 0)}, "Pass an inventory"),
        (blow(), {"source": [(0, 0), (9, 0)]}, "2 positions for 1 blow"),
        (blow(), {"source": 0, "offsets": OFFSETS}, "not both"),
        (blow(), {"fmax": 400}, "Nyquist"),
    ],
)
def test_bad_input_is_refused_with_its_cause(stream, options, words):
    with pytest.raises(od.DispersionError, match=words):
        od.masw(stream, **options)


def test_the_command_takes_offsets_and_repeats_its_run():
    write_segy(blow(), "a.sgy")
    assert main(["measure", "a.sgy", "--offsets", "6:50:2", "52", "--output", "a.json"]) == 0
    assert main(["measure", "a.sgy", "--settings", "a.json", "--output", "b.json"]) == 0
    assert od.read_curves("a.json")[0].velocity.tolist() == od.read_curves("b.json")[0].velocity.tolist()
    table(np.c_[PLACES, 0 * PLACES])
    placed = ["--inventory", "line.csv", "--match", "order", "--source", "-6", "0"]
    assert main(["measure", "a.sgy", "--settings", "a.json", *placed, "--output", "c.json"]) == 0
    assert main(["measure", "a.sgy", "--settings", "c.json", *placed[:2], "--output", "d.json"]) == 0
    assert_true(od.read_curves("d.json")[0])
    assert main(["measure", "a.sgy", "--offsets", "6:51:2"]) == 1


def test_the_command_keeps_each_files_unit():
    write_segy(blow(), "a.sgy", system=2, group_coordinate_x=100 * OFFSETS / 0.3048, **{SCALAR: -100})
    assert main(["measure", "a.sgy", "--output", "a.json"]) == 0
    assert_true(od.read_curves("a.json")[0])

import numpy as np
import obspy
import pytest
from support import assert_matches, codes, field_survey, misses, reference

import obspy_dispersion as od

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize(
    ("site", "method", "band", "span", "error"),
    [
        ("wghs_ring", "auto", (3.5, 9), 0.9, 0.04),
        ("wghs_cross", "auto", (3, 8), 0.8, 0.045),
        ("wghs_ring", "spac", (3.2, 4.6), 0.8, 0.05),
        ("wghs_ring", "cca", (3, 3.9), 0.6, 0.05),
        ("wghs_ring", "fk", (4, 7.9), 0.8, 0.05),
    ],
)
def test_wghs(data, site, method, band, span, error):
    curve = od.measure(*field_survey(data / site, "coordinates.txt"), method=method)[0]
    assert_matches(curve, reference(data / site / "rayleigh_phase.csv"), band, span=span, error=error, limit=0.12)
    assert len(curve.stations) >= 8


@pytest.mark.parametrize(("wave", "band", "error"), [("rayleigh", (2.3, 13), 0.02), ("love", (2.5, 9), 0.03)])
def test_sesame(data, wave, band, error):
    curve = od.measure(*field_survey(data / "sesame_m21", "coordinates.csv"), wave=wave)[0]
    assert_matches(curve, reference(data / f"sesame_m21/{wave}_phase.csv"), band, span=0.85, error=error, limit=0.12)


def test_two_reversed_sensors_do_not_hide_each_other(data):
    stream, inventory = field_survey(data / "wghs_cross", "coordinates.txt")
    stream = stream.select(component="Z").copy()
    for trace in stream.select(station="STN19") + stream.select(station="STN20"):
        trace.data *= -1
    assert codes(od.esac(stream, inventory).rejected) == {"STN19", "STN20"}


def test_sesames_headers_hold_metres(data):
    with pytest.raises(od.DispersionError, match="look like metres"):
        od.measure(field_survey(data / "sesame_m21", "coordinates.csv")[0])


def test_the_other_layouts_coordinates_give_no_valid_point(data):
    (stream, _), (_, inventory) = (field_survey(data / site, "coordinates.txt") for site in ("wghs_ring", "wghs_cross"))
    with pytest.warns(od.DispersionWarning, match="Check the coordinates"):
        curves = od.measure(stream, inventory)
    assert not curves[0].valid.any()


def test_single_pairs_on_soft_ground_carry_their_warning(data):
    off = []
    for site in ("wghs_ring", "wghs_cross"):
        truth = reference(data / site / "rayleigh_phase.csv")
        for curve in od.measure(*field_survey(data / site, "coordinates.txt"), method="aki"):
            assert not curve.valid.any() or "20% off" in curve.notes[-1]
            off.extend(np.abs(misses(curve, truth)))
    off = np.array(off)[np.isfinite(off)]
    print(f"{off.size} points: median {np.median(off):.1%}, {np.mean(off > 0.2):.0%} over 20%")
    assert np.median(off) < 0.08


def test_coordinates_in_reverse_order_are_not_blamed_on_a_clock(data, tmp_path):
    stream, _ = field_survey(data / "wghs_ring", "coordinates.txt")
    rows = [line.split() for line in (data / "wghs_ring" / "coordinates.txt").read_text().splitlines()]
    path = tmp_path / "coordinates.txt"
    path.write_text("".join(f"{own[0]} {other[1]} {other[2]}\n" for own, other in zip(rows, rows[::-1], strict=True)))
    with pytest.warns(od.DispersionWarning) as told:
        od.measure(stream.select(component="Z"), obspy.read_inventory(path))
    assert [str(item.message).endswith("Check the coordinates.") for item in told] == [True]

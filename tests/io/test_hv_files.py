"""H/V curves in and out, and the text formats of single stations."""

import io
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.io.hv import is_hv_file
from obspy_dispersion.io.sesame_ascii import is_sesame_ascii, read_sesame_ascii
from obspy_dispersion.io.tromino import is_tromino, read_tromino

pytestmark = pytest.mark.filterwarnings("error::obspy_dispersion.DispersionWarning")
SAMPLES = Path(__file__).parents[1] / "samples"
COUNTS = np.array([[11, 12, 13, 1400], [-21, -22, -23, -2400], [31, 32, 33, 3400]])
RECORDS = {"record.saf": (COUNTS, 62.5, "counts"), "record_tromino.dat": (COUNTS / 1e4, 128, "mm/s")}
READERS = {"record.saf": read_sesame_ascii, "record_tromino.dat": read_tromino}
CURVE_FILES = ("hv_v1.json", "hv_v1.csv", "hv_geopsy.hv")


def edited(name, *changes, encoding="cp1252"):
    text = (SAMPLES / name).read_text("cp1252")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path(name).write_bytes(text.encode(encoding))
    return name


def test_a_curve_from_ones_own_numbers():
    curve = od.HVCurve([4, 1, 2, 8], [1, 2, 6, np.nan], 0.2, f0=2)
    assert curve.ratio[:3].tolist() == [2, 6, 1]
    assert curve.valid.tolist() == [True, True, True, False]
    assert curve.amplitude == 6


@pytest.mark.parametrize(
    "change",
    [{"frequency": [0, 1]}, {"ratio": [1]}, {"ratio": [1, -1]}, {"sigma": -1}, {"f0": -2}, {"f0": "2"}, {"ratio": "a"}],
    ids=str,
)
def test_numbers_that_are_no_curve_are_refused(change):
    with pytest.raises(od.DispersionError, match=next(iter(change))[:8]):
        od.HVCurve(**{"frequency": [1, 2], "ratio": [3, 1]} | change)


@pytest.mark.parametrize("name", CURVE_FILES)
def test_each_sample_opens_and_is_written_again(name):
    curve, whole = od.read_hv(SAMPLES / name), od.read_hv(SAMPLES / "hv_v1.json")
    assert is_hv_file(SAMPLES / name)
    assert curve.frequency[curve.valid].tolist() == [0.5, 1, 2, 4, 8]
    np.testing.assert_allclose(curve.ratio[curve.valid], whole.ratio[whole.valid], rtol=1e-5)
    np.testing.assert_allclose(curve.spread[curve.valid], whole.spread[whole.valid], rtol=1e-3)
    assert curve.f0 == pytest.approx(2, rel=0.03)
    assert list(curve.by_station) == ([] if name.endswith(".hv") else ["A", "B"])
    curve.write(name)
    again = od.read_hv(name)
    assert again == curve or name.endswith(".hv")
    np.testing.assert_allclose(again.sigma, curve.sigma, rtol=1e-3)


@pytest.mark.parametrize("suffix", ["json", "csv", "hv"])
@pytest.mark.parametrize("peak", [{}, {"f0": 1.25, "f0_sigma": 0.125}], ids=["no f0", "f0"])
def test_ones_own_curve_keeps_its_errors(suffix, peak):
    curve = od.HVCurve([0.625, 1.25, 2.5], [1.125, 4.125, 1.375], [0.1, 0.4, 0.1], **peak)
    curve.write(f"own.{suffix}")
    again = od.read_hv(f"own.{suffix}")
    np.testing.assert_allclose(again.sigma, curve.sigma, rtol=1e-4)
    np.testing.assert_allclose([again.f0, again.f0_sigma], [curve.f0, curve.f0_sigma])


def test_ones_own_table():
    Path("own.csv").write_text("Site 4\n\nFrequency [Hz];H/V;Error [%]\n0,5;1,5;10\n1;4;5\n")
    curve = od.read_hv("own.csv")
    np.testing.assert_allclose([curve.ratio, curve.sigma], [[1.5, 4], [0.15, 0.2]])


def test_other_files_are_not_taken_for_hv_or_for_records():
    others = [path for path in SAMPLES.iterdir() if path.is_file()]
    assert {path.name for path in others if is_hv_file(path)} == set(CURVE_FILES)
    assert [path.name for path in others if is_sesame_ascii(path)] == ["record.saf"]
    assert [path.name for path in others if is_tromino(path)] == ["record_tromino.dat"]
    with pytest.raises(od.DispersionError, match="not obspy-dispersion hv"):
        od.read_hv(SAMPLES / "curves_v2.json")


@pytest.mark.parametrize("name", ["hv_v1.json", "hv_v1.csv"])
def test_a_later_version_is_refused(name):
    change = ('"version":1', '"version":9') if name.endswith("json") else (",hv,1\n", ",hv,9\n")
    with pytest.raises(od.DispersionError, match="Upgrade"):
        od.read_hv(edited(name, change))


@pytest.mark.parametrize("name", RECORDS)
@pytest.mark.parametrize(
    ("changes", "encoding"),
    [
        ([], "cp1252"),
        ([("\n", "\r\n")], "utf-8-sig"),
        ([("\n", "\r")], "utf-16"),
        ([(" ", "\t"), ("\n", "\t\n\n")], "utf-8"),
        ([(".", ",")], "cp1252"),
    ],
)
def test_obspy_reads_the_records_however_they_were_saved(name, changes, encoding):
    samples, rate, unit = RECORDS[name]
    path = edited(name, *changes, encoding=encoding)
    for stream in (obspy.read(path), obspy.read(io.BytesIO(Path(path).read_bytes()))):
        assert [trace.stats.channel for trace in stream] == ["Z", "N", "E"]
        np.testing.assert_array_equal([trace.data for trace in stream], samples)
        assert (stream[0].stats.sampling_rate, stream[0].stats.units) == (rate, unit)
        assert stream[0].stats.starttime == obspy.UTCDateTime(2024, 5, 1, 10 if "saf" in name else 18, 3, 7.25)


def test_a_tromino_gives_its_place_and_needs_no_titles():
    stream = read_tromino(edited("record_tromino.dat", ("NS         EW         Z\n", "")))
    assert dict(stream[0].stats.coordinates) == {"latitude": -41.25, "longitude": 174.75, "elevation": 12.5}
    np.testing.assert_array_equal([trace.data for trace in stream], COUNTS / 1e4)


def test_the_ids_say_which_column_is_which():
    stream = read_sesame_ascii(edited("record.saf", ("CH0_ID = V", "CH0_ID=S E"), ("CH2_ID = E", "CH2_ID=EHZ")))
    assert [trace.data[0] for trace in stream] == [31, -21, 11]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("12 -22 32", "12 -22"), "line 14"),
        (("11 -21 31", "11 -2l 31"), "line 13"),
        (("13 -23", "nan -23"), "line 15"),
        (("62.5", "0"), "SAMP_FREQ"),
        (("CH1_ID = N", "CH1_ID = Z"), "twice"),
    ],
)
def test_a_damaged_record_is_refused_with_the_place(change, message):
    with pytest.raises(od.DispersionError, match=message):
        obspy.read(edited("record.saf", change))


def test_a_record_that_was_cut_short_is_read_with_a_warning():
    with pytest.warns(od.DispersionWarning, match="cut short"):
        assert len(obspy.read(edited("record.saf", (" 3400\n", "")))[0]) == 3


@pytest.mark.filterwarnings("ignore::obspy_dispersion.DispersionWarning")
@pytest.mark.parametrize("name", [*RECORDS, *CURVE_FILES])
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('\n\t ,.;=#-19eN"{:', max_size=4))))
def test_damage_gives_a_result_or_our_error(name, edits):
    content = (SAMPLES / name).read_bytes()
    for share, length, text in edits[:4]:
        at = int(share * len(content))
        content = content[:at] + text.encode() + content[at + length :]
    Path("damaged").write_bytes(content)
    assert {is_hv_file("damaged"), is_tromino("damaged"), is_sesame_ascii("damaged")} <= {True, False}
    with suppress(od.DispersionError):
        result = READERS.get(name, od.read_hv)("damaged")
        assert str(result)
        assert name in CURVE_FILES or all(np.isfinite(trace.data).all() for trace in result)


def test_the_readers_load_nothing_heavy():
    modules = "import obspy_dispersion.io.sesame_ascii, obspy_dispersion.io.tromino"
    script = f"import sys; {modules}; assert not {{'scipy', 'matplotlib'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_field_samples(data):
    saf, tromino = (obspy.read(data / "formats" / name) for name in ("sesame_ascii.saf", "tromino_first_lines.dat"))
    assert [trace.data[0] for trace in saf] == [11940, -11239, -11261]
    assert [trace.data[0] for trace in tromino] == [-0.00180056, -0.00534066, -0.00747692]
    assert tromino[0].stats.starttime == obspy.UTCDateTime(2023, 7, 20, 1, 24, 39)

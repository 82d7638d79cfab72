"""Whatever is done to a valid file, its reader gives a result or a DispersionError."""

import gzip
import io
import json
import re
import shutil
import tarfile
import zipfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import obspy
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from obspy.clients.filesystem.sds import Client as Sds

import obspy_dispersion as od
from obspy_dispersion.archive.cache import Cache
from obspy_dispersion.archive.output import save_output
from obspy_dispersion.archive.store import Store
from obspy_dispersion.io.coordinates import is_coordinate_table, read_coordinate_table
from obspy_dispersion.io.polezero import is_pole_zero_file, read_pole_zero_file
from obspy_dispersion.io.yao import is_yao_correlation, read_yao_correlation
from obspy_dispersion.synthetic.recording import START

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAMPLES = Path(__file__).parents[1] / "samples"
CURVE = od.DispersionCurve([2, 4, 8], [620.5, 410, 255], [30, 15, 6])
MODEL = od.VelocityModel([4.5, 20], [150, 320, 900], [400, 1500, 2100], [1750, 1900, 2200])
POLE_ZERO = b"""* NETWORK   (KNETWK): IU
* STATION    (KSTNM): ANMO
* CHANNEL   (KCMPNM): BHZ
* START             : 2012-03-12T20:28:00
* LATITUDE          : 34.945981
* LONGITUDE         : -106.457133
* DIP               : 0
* SAMPLE RATE       : 20.0
* INPUT UNIT        : M
ZEROS 3
POLES 2
-0.037 0.037
-0.037 -0.037
CONSTANT 4e9
"""
WORDS = [
    *(b"", b"0", b"-1", b"1e99", b"1e-320", b"1e999", b"9" * 30, b"nan", b"inf", b"1,250", b"1.250,5", b"#REF!"),
    *(b"null", b"\0", b"\xff\xfe", b"\xe9", b'"', b",", b";", b"\t", b"\r", b"\n", b"[", b"{", b"<", "²".encode()),
]
VALUES = [None, True, 0, -1, 1.5, 1e308, 10**400, "", "text", [], [[]], [None], [0, "a"], {}, {"$float": "nan"}]
PLACE = st.integers(0, 2**20)
EDITS = st.lists(
    st.tuples(st.sampled_from(["word", "number", "insert", "byte", "cut", "drop", "repeat"]), PLACE, PLACE),
    min_size=1,
    max_size=3,
)
SWAPS = st.lists(
    st.tuples(st.lists(PLACE, min_size=1, max_size=5), st.sampled_from([..., *VALUES])), min_size=1, max_size=2
)
fuzz = settings(derandomize=True, max_examples=40, suppress_health_check=list(HealthCheck))


def read_stations(path):
    assert is_coordinate_table(path) in (True, False)
    return read_coordinate_table(path)


def read_responses(path):
    assert is_pole_zero_file(path) in (True, False)
    return read_pole_zero_file(path)


def read_correlation(path):
    assert is_yao_correlation(path) in (True, False)
    return read_yao_correlation(path)


def written(item, format):
    item.write("valid", format)
    return Path("valid").read_bytes()


def sample(name):
    return (SAMPLES / name).read_bytes()


FILES = {
    "local": (read_stations, lambda: b'station,x [m],y [m],z\nUT.A,0,0,1\n"B",10.5,-3,\nC,-4,"1,250.5",2\n'),
    "degrees": (read_stations, lambda: b"Survey\nnet;sta;lat;lon\nUT;A;35,5;139,25\nUT;B;35,6;139,5\n"),
    "projected": (read_stations, lambda: b"# EPSG:32633\nname easting northing\nA 500000 4982950\n"),
    "no header": (read_stations, lambda: b"UT_A\t0\t0\nUT_B\t-18.25\t7.05\n"),
    "pole-zero": (read_responses, lambda: POLE_ZERO),
    "user's curve": (od.read_curves, lambda: b"period [s];slowness [s/km];error [%];mode\n0,5;2;5;0\n0,25;4;5;0\n"),
    "csv": (od.read_curves, lambda: sample("curves_v1.csv")),
    **{
        format: (od.read_curves, lambda format=format: written(CURVE, format))
        for format in ("target", "geopsy", "surf96", "swprepost")
    },
    "paths": (od.read_curves, lambda: sample("paths_v1.csv")),
    "map": (od.read_map, lambda: sample("map_v1.json")),
    "yao": (read_correlation, lambda: b"117.9 31.6 62\n117.5 31.7\n" + b"".join(b"%d 1.5 -2\n" % n for n in range(12))),
    "geopsy model": (od.read_model, lambda: written(MODEL, "geopsy")),
    "model96": (od.read_model, lambda: written(MODEL, "model96")),
    "curves": (od.read_curves, lambda: sample("curves_v1.json")),
    "calibration": (od.read_calibration, lambda: sample("calibration_v1.json")),
    "inversion": (od.read_inversion, lambda: sample("inversion_v1.json")),
    "cross-spectra": (od.read_cross_spectra, lambda: sample("cross_spectra_v1.npz")),
}


def mutated(content, edits):
    for kind, place, choice in edits:
        at, word, lines = place % (len(content) + 1), WORDS[choice % len(WORDS)], content.splitlines(True)
        if kind in ("word", "number"):
            pattern = rb"[\w.+-]+" if kind == "word" else rb"\d[\d.e+-]*"
            spans = [match.span() for match in re.finditer(pattern, content)] or [(0, 0)]
            start, end = spans[place % len(spans)]
            content = content[:start] + word + content[end:]
        elif kind == "insert":
            content = content[:at] + word + content[at:]
        elif kind == "byte":
            content = content[:at] + bytes([choice % 256]) + content[at + 1 :]
        elif kind == "cut":
            content = content[:at]
        elif lines:
            lines[place % len(lines)] *= 2 if kind == "repeat" else 0
            content = b"".join(lines)
    return content


def swapped(content, swaps):
    """Still JSON, with a value replaced, or removed for an Ellipsis."""
    document = json.loads(content)
    for path, value in swaps:
        node = document
        for step in path:
            if not isinstance(node, dict | list) or not node:
                break
            keys = list(node) if isinstance(node, dict) else range(len(node))
            keys = [key for key in keys if key not in ("format", "version", "written_by")] or keys
            parent, key = node, keys[step % len(keys)]
            node = parent[key]
        if value is ...:
            del parent[key]
        else:
            parent[key] = json.loads(json.dumps(value))
    return json.dumps(document).encode()


def survives(read, content):
    Path("damaged").write_bytes(content)
    with suppress(od.DispersionError):
        result = read("damaged")
        with np.errstate(all="ignore"):  # a speed of 1e-320 is a number, however useless
            repr(result)


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes(name):
    if name == "projected":
        pytest.importorskip("pyproj")
    read, make = FILES[name]
    Path("valid").write_bytes(content := make())
    read("valid")

    @fuzz
    @given(EDITS)
    def check(edits):
        survives(read, mutated(content, edits))

    check()


@pytest.mark.parametrize("name", ["curves", "calibration", "inversion", "map"])
@fuzz
@given(SWAPS)
def test_valid_json_of_the_wrong_shape(name, swaps):
    read, make = FILES[name]
    survives(read, swapped(make(), swaps))


@fuzz
@given(EDITS)
def test_damaged_xml_in_a_sound_target(edits):
    with tarfile.open(fileobj=io.BytesIO(written(CURVE, "target"))) as tar:
        xml = mutated(tar.extractfile("contents.xml").read().decode("utf-16").encode(), edits)
    member = tarfile.TarInfo("contents.xml")
    member.size = len(xml)
    survives(od.read_curves, gzip.compress(member.tobuf() + xml + bytes(2048), 1))


@fuzz
@given(SWAPS)
def test_a_damaged_header_in_sound_cross_spectra(swaps):
    with np.load(SAMPLES / "cross_spectra_v1.npz") as archive:
        arrays = dict(archive)
    arrays["header"] = np.frombuffer(swapped(arrays["header"].tobytes(), swaps), np.uint8)
    np.savez(content := io.BytesIO(), **arrays)
    survives(od.read_cross_spectra, content.getvalue())


@fuzz
@given(PLACE, EDITS)
def test_a_damaged_array_in_sound_cross_spectra(place, edits):
    content = io.BytesIO()
    with zipfile.ZipFile(SAMPLES / "cross_spectra_v1.npz") as valid, zipfile.ZipFile(content, "w") as damaged:
        names = valid.namelist()
        for name in names:
            damaged.writestr(name, mutated(valid.read(name), edits if name == names[place % len(names)] else []))
    survives(od.read_cross_spectra, content.getvalue())


@pytest.mark.parametrize("change", [{"misfit": None}, {"misfit": 10**400}, {"depth_range": [1]}, {"notes": [1]}])
def test_an_inversion_with_a_wrong_type_is_refused_on_reading(change):
    Path("damaged").write_text(json.dumps(json.loads(sample("inversion_v1.json")) | change))
    with pytest.raises(od.DispersionError, match="damaged, or not an inversion"):
        od.read_inversion("damaged")


@pytest.mark.parametrize(
    ("read", "name"),
    [(od.read_hv, "hv_v1.json"), (od.read_curves, "curves_v2.json"), (od.read_inversion, "inversion_v2.json")],
)
@fuzz
@given(SWAPS)
def test_newer_json_of_the_wrong_shape(read, name, swaps):
    survives(read, swapped(sample(name), swaps))


def damaged_copy(folder, record, damage):
    """The sample folder, in which one JSON record has had bytes edited or values swapped."""
    shutil.rmtree("copy", ignore_errors=True)
    (path,) = Path(shutil.copytree(SAMPLES / folder, "copy")).glob(record)
    path.write_bytes((mutated if isinstance(damage[0][0], str) else swapped)(path.read_bytes(), damage))
    return path


@pytest.mark.parametrize("folder", ["cache_v1", "cache_v2"])
@fuzz
@given(EDITS | SWAPS)
def test_a_damaged_cache_gives_its_download_or_none(folder, damage):
    damaged_copy(folder, "*/request.json", damage)
    cache = Cache("copy", json.loads(sample("cache_v2/27ed926ea3de361e/request.json"))["request"])
    assert cache.record.exists()
    download, _ = cache.load()
    if download is not None:
        listed = json.loads(cache.record.read_text("utf-8", "replace")).get("files", ["version 1 counts samples"])
        if any(name != "stations.xml" for name in listed):  # a record may be edited to list no waveforms
            assert [trace.data.tolist() for trace in download.stream] == [list(range(20))]
        assert all(isinstance(text, str) for text in (*download.missing.values(), *download.unsettled))


@fuzz
@given(EDITS | SWAPS)
def test_a_damaged_manifest_never_costs_a_users_file(damage):
    damaged_copy("download_v1", ".obspy-dispersion.json", damage)
    Path("copy/waveforms/mine.mseed").write_text("mine")
    download = obspy.read("copy/waveforms/XX*"), obspy.read_inventory("copy/stations.xml", "STATIONXML")
    with suppress(od.DispersionError):
        save_output(Path("copy"), *download, None)
    assert Path("copy/waveforms/mine.mseed").read_text() == "mine"
    assert obspy.read("copy/waveforms/XX*")[0].data.tolist() == download[0][0].data.tolist()


@pytest.mark.parametrize("record", ["settings.json", "2024*.json"])
@pytest.mark.parametrize("folder", ["store_v1", "store_v2"])
def test_a_damaged_store_gives_its_stack_or_our_error(folder, record):
    _, inventory = od.synthetic.noise([(0, 0), (10, 0)], 300, seconds=10)
    stored = od.read_cross_spectra(SAMPLES / folder / "2024-01-01_0_0.npz")
    client = SimpleNamespace(get_waveforms=Sds(".").get_waveforms)  # it has no data, and no files to compare

    @fuzz
    @given(EDITS | SWAPS)
    def check(damage):
        damaged_copy(folder, record, damage)
        with suppress(od.DispersionError):
            spectra = od.correlate_archive(client, inventory, START, START + 900, store="copy")
            np.testing.assert_array_equal(spectra.coherence(0, 1), stored.coherence(0, 1))

    check()


@pytest.mark.parametrize("change", [{"overlap": None}, {"window_length": 1e308}, {"stations": 3}, {"station_block": 0}])
def test_a_stores_damaged_settings_are_named(change):
    record = json.loads(sample("store_v2/settings.json"))
    Path("settings.json").write_text(json.dumps(record | {"settings": record["settings"] | change}))
    with pytest.raises(od.DispersionError, match=r"settings\.json"):
        Store(".").settings()

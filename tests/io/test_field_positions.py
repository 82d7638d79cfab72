"""Positions as field crews bring them: hemispheres, minutes and seconds, GPX and KML."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import read_stations
from obspy_dispersion.ingest.metadata import station_sensor
from obspy_dispersion.io.coordinates import is_coordinate_table, read_coordinate_table

pytestmark = pytest.mark.filterwarnings("error::obspy_dispersion.DispersionWarning")
seeded = settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))

PLACE = (-(33 + 24 / 60 + 36 / 3600), -(70 + 37 / 60 + 30 / 3600))  # -33.41, -70.625
GPX = """<?xml version="1.0" encoding="UTF-8"?><!-- <saved> -->
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><metadata><name>survey</name></metadata>
<wpt lat="-33.41" lon="-70.625"><ele>520.5</ele><name>A01</name><extensions><x:name>no</x:name></extensions></wpt>
<wpt lon="-70.5" lat="-33.5"><name><![CDATA[UT.A02]]></name></wpt>
<trk><name>walk</name><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>"""
KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>survey</name><Folder>
<Placemark><name>A01</name><LookAt><longitude>5</longitude></LookAt><Point><coordinates>
  -70.625,-33.41,520.5 </coordinates></Point></Placemark>
<Placemark><name>road</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
<Placemark><name>UT.A02</name><Point><coordinates>-70.5, -33.5</coordinates></Point></Placemark>
</Folder></Document></kml>"""


def save(content):
    Path("places").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "places"


def sensors(inventory):
    return [station_sensor(network, station) for network in inventory for station in network]


def read(content):
    return sensors(obspy.read_inventory(save(content)))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "name,lat,N/S,lon,E/W\nA,33.41,S,70.625,W",
        "name,NS,lat,EW,lon\nA,s,33.41,w,70.625",
        "name,lat,lon,lat_dir,lon_dir\nA,33.41,70.625,South,West",
        "name,lat,hem,lon,hem\nA,-33.41,S,-70.625,W",
        "name,lat,,lon,\nA,33.41,S,70.625,W",
        "name,lat,lon,hemisphere\nA,33.41,70.625,SW",
        "name lat N/S lon E/W\nA 33.41 S 70.625 W",
        "name,Lat (S),Lon (W)\nA,33.41,70.625",
        "name,Latitude (°S),Longitude [°W]\nA,33.41,70.625",
        "name,Lat °S,lon_W\nA,33.41,70.625",
        "name,Lat (°S),Lon (°W)\nA,-33.41,-70.625",
        "name,Lat (°N),Lon (°E)\nA,-33.41,-70.625",
        "name,lat,lon\nA,33.41S,70.625 °W",
        "name,lat,lon\nA,S33 24.600,W070 37.500",
        "name;lat;lon\nA;S 33° 24,6';W 70° 37,5'",
        "name,lat,lon\nA,33°24'36\"S,70°37'30\"W",
        'name,lat,lon\nA,"33°24\'36.0""S","70°37\'30.0""W"',
        "name,lat,lon\nA,33º 24′ 36″ S,70˚ 37’ 30” W",
        "name,lat,lon\nA,33°24'36''S,70°37'30''W".encode("cp1252"),
        "name,lat (DMS),lon (DMS)\nA,-33:24:36,-70 37 30",
        "name,lat,lon\nA,33d24m36sS,-70d37m30s",
        "name,lat,lon\nA,33-24-36S,70W37.50",
        "観測点,緯度,経度\nA,南緯33度24分36秒,西経70度37分30秒",
        "name,lat,N/S,lon,E/W\nA,3324.600,S,07037.500,W",
        "name,lat,N/S,lon,E/W\nA,3324.6,S,7037.5,W",
        "name,lat (ddmm.mmm),lon (dddmm.mmm)\nA,-3324.6,-7037.5",
        "name,lat_deg,lat_min,lat_sec,N/S,lon_deg,lon_min,lon_sec,E/W\nA,33,24,36,S,70,37,30,W",
        "name,lat_deg,lon_deg,lat_min,lon_min\nA,-33,-70,24.6,37.5",
        "name,LatS,Longitude West\nA,33.41,70.625",
        "name,LatDeg,LatMin,LonDeg,LonMin\nA,-33,24.6,-70,37.5",
        "name,lat [deg],lat [min],lon [deg],lon [min]\nA,-33,24.6,-70,37.5",
        "name,Latitude,,,Longitude,,\n,deg,min,sec,deg,min,sec\nA,-33,24,36,-70,37,30",
        "name,Latitude,,,Longitude,,\nA,-33,24,36,-70,37,30",
        "name,x,y\nA,70.625°W,33.41°S",
        "name lat lon z\nA S33 24.600 W70 37.500 12",
        "name lat lon\nA 33°24'36\"S 70°37'30\"W",
        "Name\tDescription\tPosition\tAltitude\nA\twet\tS33 24.600 W70 37.500\t520 m",
        "A S33 24.600 W70 37.500 12",
        "A 33 24 36 S 70 37 30 W",
        "A,33.41,S,70.625,W",
        "A\t70.625W\t33.41S",
    ],
)
def test_a_position_reads_the_same_in_any_notation(content):
    (found,) = read(content)
    assert (found.latitude, found.longitude, found.x) == (pytest.approx(PLACE[0]), pytest.approx(PLACE[1]), None)


@seeded
@given(
    st.integers(-90 * 36000, 90 * 36000),
    st.integers(-179 * 36000, 179 * 36000),
    st.sampled_from(["{h}{d} {m} {s}", "{d}°{m:02}′{s:04.1f}″{h}", "{sign}{d}:{m}:{s}", "{d} {minutes:.7f} {h}"]),
)
def test_any_angle_is_read_back(north, east, form):
    def written(tenths, letters):
        d, rest = divmod(abs(tenths), 36000)
        parts = {"d": d, "m": rest // 600, "s": rest % 600 / 10, "minutes": rest / 600}
        return form.format(h=letters[tenths < 0], sign="-" * (tenths < 0), **parts)

    content = f"name,lat,lon\nA,{written(north, 'NS')},{written(east, 'EW')}"
    (found,) = sensors(read_coordinate_table(save(content)))
    assert (found.latitude, found.longitude) == pytest.approx((north / 36000, east / 36000), abs=1e-8)


@pytest.mark.parametrize(
    "content",
    [
        "name,lat,lon\nA,-0 30,-0°15'",
        "name,lat,lon\nA,0 30 S,W0 15",
        "name,lat,min,lon,min\nA,-0,30,-0,15",
        "name,lat,N/S,lon,E/W\nA,0030.000,S,00015.000,W",
    ],
)
def test_the_sign_holds_within_a_degree_of_zero(content):
    (found,) = read(content)
    assert (found.latitude, found.longitude) == (-0.5, -0.25)


def test_other_columns_of_letters_change_no_sign():
    (found,) = read("name,lat,lon,z,soil,NS,EW\nA,33.5,70.5,3,S,1021,1022")
    assert (found.latitude, found.longitude) == (33.5, 70.5)
    (found,) = read("name,easting,northing,hemisphere\nA,350000,6300000,S")
    assert found.y == 6300000
    with pytest.warns(od.DispersionWarning, match="'type' is passed over"):
        assert read("name,lon,lat,type\nA,70.5,33.5,S")[0].latitude == 33.5


@pytest.mark.parametrize("header", ["", "name,lat,N/S,lon,E/W\n"])
def test_north_and_east_are_not_titles(header):
    found = read(header + "A,35.5,N,139.5,E\nB,35.6,N,139.6,E")
    assert [(item.latitude, item.longitude) for item in found] == [(35.5, 139.5), (35.6, 139.6)]


def test_no_row_is_gained_or_lost_in_silence_with_no_header():
    with pytest.warns(od.DispersionWarning, match="line 3: 'Total'"):
        assert len(read("A\t0\t0\nB\t5\t2\nTotal\t5\t2")) == 2
    with pytest.warns(od.DispersionWarning, match="line 1: taken for a title"):
        assert len(read("A\tn/a\t0\nB\t5\t2\nC\t0\t0")) == 2


def test_offsets_take_their_directions():
    (found,) = read("name,x,E/W,y,N/S\nA,12,W,5,S")
    assert (found.x, found.y) == (-12, -5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("name,lat,lon\nA,33 74.0 S,70 36.0 W", "line 2: latitude must be"),
        ("name,lat,lon\nA,70.6 W,33.4 S", "line 2: .*swapped"),
        ("name,lat,lon\nA,33.4 S,70.6 O", "line 2: O is east in German"),
        ("name,lat,lon\nA,33.4 S,70.6 W\nB,33.5,70.7 W", "line 3: latitude has no hemisphere"),
        ("name,lat,N/S,lon,E/W\nA,33.4,S,70.6,W\nB,33.5,,70.7,W", "line 3: column 'N/S' must say"),
        ("name,lat,N/S,lon,E/W\nA,33.4N,S,70.6,W", "line 2: .*hemisphere is given as S"),
        ("name,lat (dms),lon (dms)\nA,33.2436,70.3730", "line 2: .*no minutes"),
        ("name,lat,N/S,lon,E/W\nA,120.5,N,35.2,E", "line 2: .*not degrees"),
        ("name,lat,N/S,lon,E/W\nA,3384.6,S,7037.5,W", "line 2: 3384.6 is neither"),
    ],
)
def test_a_doubtful_angle_is_refused_by_its_line(rows, cause):
    with pytest.raises(od.DispersionError, match=f"places, {cause}"):
        read(rows)


@pytest.mark.parametrize(
    "content",
    [
        "ANMO 34.9459 -106.4572\nHRV 42.5064 -71.5583\nCOR 44.5855 -123.3046",
        "A 37.1231 -8.2514\nB 60.7353 10.8251\nC 41.0712 29.0625",
        "A 34.95 -106.46 1850\nB -33.15 -70.68 720\nC 36.54 138.2 405",
        "A 253.5428 34.9459\nB 288.4417 42.5064",
    ],
)
def test_a_wide_network_in_degrees_is_not_taken_for_metres(content):
    with pytest.raises(od.DispersionError, match="degrees or metres"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "A 34.9459 -106.4572\nB -33.1528 20.6862\nC 36.5457 138.2041",
        "A 34.95 -106.46\nB 42.51 -71.56",
        "name,x,y\nA,-106.4572,34.9459\nB,-71.5583,42.5064",
    ],
)
def test_what_may_be_degrees_warns(content):
    with pytest.warns(od.DispersionWarning, match="could be degrees"):
        read(content)


@pytest.mark.parametrize("header", ["", "station x y\n"])
@pytest.mark.parametrize("radius", [0.5, 5, 40, 85, 500])
@pytest.mark.parametrize("decimals", [1, 3, 6, 15])
def test_local_layouts_stay_silent(header, radius, decimals):
    ring = radius * np.exp(2j * np.pi * (np.arange(5) / 5 + 0.03))
    for layout in (ring, np.append(ring[:3], 0), ring - ring[0], radius * (1 + np.arange(4) / 7) + 0j):
        rows = (f"S{at} {place.real:.{decimals}f} {place.imag:.{decimals}f}\n" for at, place in enumerate(layout))
        found = sensors(read_coordinate_table(save(header + "".join(rows))))
        assert found[1].x == pytest.approx(layout[1].real, abs=0.06)


WAYPOINTS = {
    "gpx": GPX.encode(),
    "gpx in UTF-16": GPX.encode("utf-16"),
    "gpx in Shift-JIS": GPX.replace("UTF-8", "Shift_JIS").replace("walk", "道").encode("shift_jis"),
    "a route": GPX.replace("wpt", "rtept").replace("</metadata>", "</metadata><rte>").replace("<trk>", "</rte><trk>"),
    "kml": KML.encode("utf-8-sig"),
    "kmz": zipped({"files/": b"", "files/pin.png": b"\x89PNG\r\n\x1a\n" + bytes(99), "doc.kml": KML}),
}


@pytest.mark.parametrize("form", WAYPOINTS)
def test_waypoints(form):
    path = save(WAYPOINTS[form])
    in_memory = io.BytesIO(Path(path).read_bytes())
    for inventory in (obspy.read_inventory(path), obspy.read_inventory(in_memory), read_stations([path])):
        assert [(item.id, item.latitude, item.longitude, item.elevation) for item in sensors(inventory)] == [
            (".A01..", -33.41, -70.625, 520.5),
            ("UT.A02..", -33.5, -70.5, 0),
        ]


def test_a_zip_of_other_metadata_is_left_to_obspy():
    assert len(read(zipped({"a.csv": "name,x,y\nA,0,0", "b.csv": "name,x,y\nB,5,5", "map.kml": KML}))) == 4


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<gpx><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>', ": holds no waypoints"),
        (GPX.replace("<name>A01</name>", ""), ", line 3: the station has no name"),
        (GPX[:300], ": damaged"),
        ('<!DOCTYPE kml [<!ENTITY a "A01">]>' + KML.replace("A01", "&a;"), ": declares XML entities"),
        (('<!DOCTYPE kml [<!ENTITY a "A01">]>' + KML).encode("utf-16"), ": declares XML entities"),
        (zipped({"doc.kml": '<!DOCTYPE kml [<!ENTITY a "A01">]>' + KML}), ": declares XML entities"),
    ],
    ids=range(6),
)
def test_faulty_waypoints_are_refused(content, cause):
    with pytest.raises(od.DispersionError, match=f"places{cause}"):
        read(content)


@seeded
@given(
    st.sampled_from([GPX.encode(), KML.encode(), WAYPOINTS["kmz"], b"name,lat,min,N/S,lon\nA,33,24.6,S,W70 37 30\n"]),
    st.integers(0, 600),
    st.integers(0, 9),
    st.binary(max_size=3),
)
def test_damage_gives_stations_or_a_refusal(content, place, length, insert):
    place %= len(content)
    path = save(content[:place] + insert + content[place + length :])
    assert is_coordinate_table(path) in (True, False)
    with suppress(od.DispersionError):
        read_coordinate_table(path)


def test_decimal_commas_in_kml_are_refused():
    with pytest.raises(od.DispersionError, match=r"line 5.*decimal commas"):
        obspy.read_inventory(save(KML.replace("-70.5, -33.5", "-70,5,-33,5")))


def test_the_main_file_of_a_kmz_is_the_one_at_its_top():
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.writestr("files/old.kml", KML.replace("A01", "OLD"))
        archive.writestr("doc.kml", KML)
    assert sensors(obspy.read_inventory("a.kmz")) == sensors(obspy.read_inventory(save(KML)))

"""Station tables and curve tables in xlsx."""

import io
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import obspy
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import read_result, read_stations
from obspy_dispersion.ingest.metadata import station_sensor
from obspy_dispersion.io.coordinates import is_coordinate_table, read_coordinate_table

pytestmark = pytest.mark.filterwarnings("error::obspy_dispersion.DispersionWarning")

STATIONS = [["station", "x", "y"], ["A1", 0, 0.5], [2, 1250.75, -7.125], ["C3", "-18,25", 2300]]
EXPECTED = [("A1", 0, 0.5), ("2", 1250.75, -7.125), ("C3", -18.25, 2300)]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(*sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save("a.xlsx")
    return "a.xlsx"


def rewritten(path, part, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if name == part else content)
    return path


def places(inventory):
    found = (station_sensor(network, station) for network in inventory for station in network)
    return [(sensor.id.strip("."), sensor.x, sensor.y) for sensor in found]


def test_every_way_of_opening_a_workbook():
    path = workbook(STATIONS)
    for source in (path, Path(path), "*.xlsx", io.BytesIO(Path(path).read_bytes())):
        assert places(obspy.read_inventory(source)) == EXPECTED
    assert places(obspy.read_inventory(path, "COORDINATES")) == places(read_stations([path])) == EXPECTED
    assert "--.C3" in str(obspy.read_inventory(path))


@pytest.mark.parametrize(
    "sheets",
    [
        [[["Notes"], ["calm day", 3]], STATIONS],
        [[["Survey of May"], [], *([None, None, *row, "wet\nground"] for row in STATIONS)]],
        [[[None, *row] for row in STATIONS[1:]]],
        [[[";".join(str(cell).replace(",", ".") for cell in row)] for row in STATIONS]],
    ],
    ids=["notes first", "title and margin", "no header", "text in one column"],
)
def test_the_table_is_found(sheets):
    assert places(obspy.read_inventory(workbook(*sheets))) == EXPECTED


def test_a_sheet_that_misstates_its_size_is_read_whole():
    path = rewritten(workbook(STATIONS), SHEET, lambda xml: re.sub(rb'ref="A1:C4"', b'ref="A1:C2"', xml))
    assert places(obspy.read_inventory(path)) == EXPECTED


def test_a_second_table_is_mentioned_unless_it_is_hidden():
    old = [STATIONS[0], ["Z", 1, 1]]
    with pytest.warns(od.DispersionWarning, match="sheet 'Sheet' is read, and not the later"):
        assert places(obspy.read_inventory(workbook(STATIONS, old))) == EXPECTED
    path = workbook(old, STATIONS, edit=lambda book: setattr(book.active, "sheet_state", "hidden"))
    assert places(obspy.read_inventory(path)) == EXPECTED


def test_formats_that_carry_meaning():
    def edit(book):
        book.active["A2"].number_format = "000"

    rows = [["name", "lat", "lon"], [7, timedelta(hours=33, minutes=24, seconds=36), timedelta(hours=70.625)]]
    station = obspy.read_inventory(workbook(rows, edit=edit))[0][0]
    assert (station.code, station.latitude, station.longitude) == ("007", pytest.approx(33.41), 70.625)


@pytest.mark.parametrize("cell", ["#REF!", "=1+1", datetime(2024, 5, 12)])
def test_a_cell_with_no_number_is_named(cell):
    with pytest.raises(od.DispersionError, match=r"a.xlsx, sheet 'Sheet', line 3: elevation must be a number"):
        obspy.read_inventory(workbook([["name", "x", "y", "z"], [], ["A", 0, 0, cell]]))


def test_a_curve_table_with_merged_modes_and_percentages():
    def edit(book):
        book.active.merge_cells("A3:A4")
        for row in (2, 3, 4):
            book.active.cell(row, 4).number_format = "0%"

    rows = [["mode", "f [Hz]", "v [km/s]", "error [%]"], [0, 2, 1.125, 0.04], [1, 4, 0.8, 0.05], [None, 8, 0.5, 0.02]]
    for curves in (od.read_curves(workbook(rows, edit=edit)), read_result("a.xlsx")):
        fundamental, overtone = curves
        assert (fundamental.mode, overtone.mode) == (0, 1)
        np.testing.assert_allclose([fundamental.velocity, fundamental.sigma], [[1125], [45]])
        np.testing.assert_allclose(
            [overtone.frequency, overtone.velocity, overtone.sigma], [[4, 8], [800, 500], [40, 10]]
        )


def test_a_workbook_of_something_else():
    Path("xy.csv").write_text("station,x,y\nA,0,0\n")
    path = workbook([["item", "cost"], ["fuel", 30]])
    with pytest.raises(od.DispersionError, match=r"a.xlsx: no stations found"):
        obspy.read_inventory(path)
    with pytest.raises(od.DispersionError, match=r"a.xlsx: no dispersion curve found"):
        od.read_curves(path)
    assert places(read_stations([path, "xy.csv"])) == [("A", 0, 0)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: b'<!DOCTYPE worksheet [<!ENTITY a "1">]>' + xml, "declares XML entities"),
        (lambda xml: xml + b" " * 2**26, "unpacks to more"),
    ],
)
def test_a_workbook_that_would_swell_is_refused(change, cause):
    path = rewritten(workbook(STATIONS), SHEET, change)
    for read in (read_coordinate_table, od.read_curves):
        with pytest.raises(od.DispersionError, match=f"a.xlsx: {cause}"):
            read(path)


@pytest.mark.filterwarnings("ignore::obspy_dispersion.DispersionWarning")
@settings(derandomize=True, max_examples=30, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from([SHEET, "xl/workbook.xml"]), st.integers(0, 1200), st.sampled_from([b"", b"9", b"<", b"-"]))
def test_damage_gives_stations_or_a_refusal(part, place, insert):
    path = rewritten(workbook(STATIONS), part, lambda xml: xml[:place] + insert + xml[place + 1 :])
    assert is_coordinate_table(path) in (True, False)
    with suppress(od.DispersionError):
        read_coordinate_table(path)


def test_a_text_table_does_not_load_the_workbook_library():
    Path("xy.csv").write_text("station,x,y\nA,0,0\n")
    script = "import obspy, sys; obspy.read_inventory('xy.csv'); assert 'openpyxl' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_zero_that_stands_for_a_formulas_value_is_refused_until_it_is_computed():
    path = workbook([*STATIONS, ["D", "=B2-B2", 5]])
    rewritten(path, SHEET, lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))  # as XlsxWriter does
    with pytest.raises(od.DispersionError, match=r"line 5.*#CALC!"):
        obspy.read_inventory(path)
    rewritten(path, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    assert places(obspy.read_inventory(path))[-1] == ("D", 0, 5)


@pytest.mark.parametrize(("style", "value"), [("0.0%", 0.05), ("0.0%_ ", 0.05), ("0\\%", 5), ('0"%"', 5)])
def test_a_percent_sign_scales_only_where_the_spreadsheet_scales(style, value):
    rows = [["frequency", "velocity", "error [%]"], [5, 200, value]]
    path = workbook(rows, edit=lambda book: setattr(book.active["C2"], "number_format", style))
    assert od.read_curves(path)[0].sigma == pytest.approx([10])


def test_a_title_on_two_lines_as_excel_escapes_it():
    path = workbook([["station", "x_x000D_\n[km]", "y_x000D_\n[km]"], ["A", 1, 2]])
    assert places(obspy.read_inventory(path)) == [("A", 1000, 2000)]


def test_rows_out_of_order_are_not_lost_in_silence():
    path = rewritten(workbook(STATIONS), SHEET, lambda xml: xml.replace(b'<row r="3"', b'<row r="9"'))
    with pytest.raises(od.DispersionError, match="out of order"):
        read_coordinate_table(path)

"""The sheets of an xlsx workbook, as text for the one table reader."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

from obspy_dispersion.core.errors import FormatError, silenced, warn
from obspy_dispersion.io.markup import parse_xml, refuse_entities
from obspy_dispersion.io.table import Table
from obspy_dispersion.io.text import TWO_WAYS
from obspy_dispersion.io.zipped import WORKBOOK_PART, open_zipped

SHEET_COLUMNS = 256  # columns further right are not read (by judgement)
SHEET_ROWS = 2**20  # Excel's own limit

Cells = dict[int, dict[int, str]]  # by row and column, from 1


def workbook_table(content: bytes, name: str, parse: Callable[[str, str], Table | None]) -> Table | None:
    """The first table that `parse` finds in a visible sheet's text. One with a header comes before one without."""
    found = (parse(text, f"{name}, sheet {title!r}") for title, text in _sheets(content, name))
    tables = [table for table in found if table is not None and table.rows]
    tables = [table for table in tables if table.columns] or tables
    if len(tables) > 1:
        warn(f"{tables[0].name} is read, and not the later sheets with such a table. To read another, move it first")
    return tables[0] if tables else None


def _sheets(content: bytes, name: str) -> list[tuple[str, str]]:
    from openpyxl.reader.excel import ExcelReader

    sheets = []
    with open_zipped(content, name) as archive, silenced():  # openpyxl warns of styles that it does not keep
        for member in archive.infolist():
            refuse_entities(archive.read(member), name)
        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        reader.read()
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets() if sheet.state == "visible"}
        calculation = parse_xml(archive.read(WORKBOOK_PART), name).find("calcPr")
        pending = calculation is not None and calculation.get("fullCalcOnLoad") in ("1", "true")
        for sheet in reader.wb.worksheets:
            if sheet.title in parts:
                cells = _values(sheet)
                root = parse_xml(archive.read(parts[sheet.title]), name)
                _require_order(root, name)
                _show_uncomputed(cells, root, pending)
                _fill_merged(cells, root)
                sheets.append((sheet.title, "".join(_lines(cells))))
    return sheets


def _require_order(root: Element, name: str) -> None:
    """openpyxl passes over a row that comes after a later one."""
    numbers = [float(row.attrib["r"]) for row in root.iterfind("sheetData/row[@r]")]
    if any(later <= earlier for earlier, later in pairwise([0, *numbers])):
        raise FormatError(f"{name}: the rows of a sheet are out of order. Open it in a spreadsheet, and save it again")


def _values(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # some programs state a sheet's size as one cell
    cells: Cells = {}
    for number, row in zip(range(1, SHEET_ROWS + 1), sheet.iter_rows(), strict=False):
        if shown := {cell.column: _shown(cell) for cell in row[:SHEET_COLUMNS] if cell.value is not None}:
            cells[number] = shown
    return cells


def _shown(cell: Any) -> str:
    """A cell's text, with all its digits, and with what its format adds to the meaning."""
    value = cell.value
    if isinstance(value, timedelta):  # how a spreadsheet holds degrees, minutes and seconds
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value < timedelta(0))}{minutes // 60:.0f}:{minutes % 60:.0f}:{seconds:.6f}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub(r"([\r\n\t]|_x000[9AD]_)+", " ", str(value))  # openpyxl leaves Excel's escapes as they are
    try:
        style = cell.number_format or ""
    except IndexError:  # a workbook with no styles
        style = ""
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):  # a sign that is quoted or escaped is only shown
        return f"{100 * value:.15g}%"
    if value % 1 == 0:
        return f"{value:.0f}".zfill(len(style) if set(style) == {"0"} else 0)  # station 001
    text = repr(value)
    return text + "0" if TWO_WAYS.fullmatch(text) else text


def _show_uncomputed(cells: Cells, root: Element, pending: bool) -> None:
    """A formula that a script wrote has no value until a spreadsheet saves it. It must not pass for an empty cell.

    XlsxWriter stores 0 for it, and marks the workbook's calculation as `pending`.
    """
    from openpyxl.utils import coordinate_to_tuple

    for node in root.iterfind("sheetData/row/c[f][@r]"):
        row, column = coordinate_to_tuple(node.attrib["r"])
        value = node.findtext("v")
        uncomputed = (pending and value == "0") or (not value and node.get("t") != "str")
        if uncomputed and row <= SHEET_ROWS and column <= SHEET_COLUMNS:
            cells.setdefault(row, {})[column] = "#CALC!"


def _fill_merged(cells: Cells, root: Element) -> None:
    """A label that is merged down a column, such as a mode or a network, holds for each of its rows."""
    from openpyxl.utils import range_boundaries

    for node in root.iterfind("mergeCells/mergeCell"):
        column, top, _, bottom = range_boundaries(node.attrib["ref"])
        if top and bottom and column in cells.get(top, {}):
            for row in range(top + 1, min(bottom, max(cells)) + 1):
                if row in cells:
                    cells[row][column] = cells[top][column]


def _lines(cells: Cells) -> Iterator[str]:
    """A line for each row, so that a line's number is its row's."""
    left = min((min(row) for row in cells.values()), default=1)
    previous = 0
    for number, row in sorted(cells.items()):
        line = io.StringIO()
        csv.writer(line, delimiter="\t").writerow(row.get(column, "") for column in range(left, max(row) + 1))
        yield "\n" * (number - previous - 1) + line.getvalue()
        previous = number

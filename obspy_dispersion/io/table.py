"""The one table reader: stations and curves, from spreadsheets, GPS units and editors."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from obspy_dispersion.core.errors import FormatError, warn
from obspy_dispersion.ingest.units import LENGTH_UNITS
from obspy_dispersion.io.angles import join_position, parse_angle
from obspy_dispersion.io.text import TWO_WAYS, group_mark, lines_of, parse_number, plain_number, unguard

DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("#", "%", "//", "!", "```")
SUMMARIES = ("total", "totals", "grand total", "average")
SHEET_ERRORS = ("#DIV/0!", "#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!")
HEADER_LINES = 200  # a header further down than this is not looked for (by judgement)
LONGEST_LINE = 100_000  # characters; a text with a longer line is not a table (by judgement)
MISSING = ("", "nan", "na", "n/a", "#n/a", "-", "--", "null", "none")
UNIT_WORDS = (
    r"km/s(?:ec)?|m/s(?:ec)?|s/km|s/m|ft/s|km[_ ]s|m[_ ]s|kmps|mps|"
    r"km|cm|mm|m|met(?:er|re)s?|ft|feet|deg(?:rees?)?|dd|hz|ms|s|sec|%"
)
METRES = {unit: LENGTH_UNITS[unit] for unit in ("km", "cm", "mm", "ft", "feet")}
METRES |= dict.fromkeys(("", "m", "meter", "meters", "metre", "metres", "masl", "m asl", "m a.s.l."), 1.0)
UNDER_HEADER = rf"[(\[]?({UNIT_WORDS}|min(?:ute)?s?|seconds?|n/s|e/w|[°'′\"″]|[-=:]*)[)\]]?"


class RowError(FormatError):
    """A fault in one row of what is plainly a table."""


class Column(NamedTuple):
    place: int
    unit: str
    title: str


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return unguard(self.cells[place]) if place < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, Column]  # by role; empty if the file has no header
    rows: list[Row]
    preamble: str  # titles and comments
    delimiter: str
    header: Row = field(default_factory=lambda: Row(0, []))

    def error(self, row: Row | None, cause: str) -> FormatError:
        return (
            FormatError(f"{self.name}: {cause}") if row is None else RowError(f"{self.name}, line {row.line}: {cause}")
        )

    def _cell(self, row: Row, role: str) -> str:
        column = self.columns.get(role)
        return row.cell(column.place) if column else ""

    def text(self, row: Row, role: str) -> str:
        if (cell := self._cell(row, role)) in SHEET_ERRORS:
            raise self.error(row, f"{role} is the spreadsheet error {cell}. Mend the formula, or delete the row")
        return cell

    def value(self, row: Row, cell: str) -> float | None:
        """The number in a cell. Whether 1,250 is 1250 or 1.25 is settled by the table's other numbers."""
        text = plain_number(cell)
        if not (match := TWO_WAYS.fullmatch(text)):
            return parse_number(text)
        mark = match[1]
        if mark not in self._meanings:
            raise self.error(
                row,
                f"{cell!r} could be {text.replace(mark, '')} or {text.replace(mark, '.')}. "
                "Write the numbers with a decimal point and no thousands separator",
            )
        return float(text.replace(mark, self._meanings[mark]))

    @cached_property
    def _meanings(self) -> dict[str, str]:
        """What a point and a comma stand for, "." or nothing, where the numbers that read only one way agree."""
        places = {column.place for column in self.columns.values()}
        cells = {cell for row in self.rows for at, cell in enumerate(row.cells) if at in places or not places}
        decimal, grouping, ambiguous = set(), set(), set()
        for text in map(plain_number, cells):
            if match := TWO_WAYS.fullmatch(text):
                ambiguous.add(match[1])
            elif parse_number(text) is not None:
                grouping |= {group_mark(text)} & set(".,")
                decimal |= set(text) & set(".,") - {group_mark(text)}
        if decimal or grouping:
            return dict.fromkeys(decimal - grouping, ".") | dict.fromkeys(grouping - decimal, "")
        if self.delimiter == ";" and ambiguous == {","}:
            warn(f"{self.name}: its commas could separate thousands, and are read as decimal, as is usual with ';'")
            return {",": "."}
        return {".": "."}

    def number(self, row: Row, role: str, *, required: bool = True) -> float:
        """NaN for an empty cell that is not required."""
        cell = self._cell(row, role)
        in_percent = role in self.columns and self.columns[role].unit == "%"
        value = self.value(row, cell.removesuffix("%") if in_percent else cell)
        if value is None and (required or cell.lower() not in MISSING):
            raise self.error(row, f"{role} must be a number, not {cell[:40]!r}" if cell else f"{role} is missing")
        return float("nan") if value is None else value

    def quantity(self, row: Row, role: str, units: Mapping[str, float], *, required: bool = True) -> float:
        """In SI, by the cell's own unit, as in '520 m', or else by the column's."""
        own = re.fullmatch(r"(.*\d) ?([a-z]+)", self._cell(row, role))
        if own and own[2] in units and (value := self.value(row, own[1])) is not None:
            return value * units[own[2]]
        return self.number(row, role, required=required) * self.scale(role, units)

    def scale(self, role: str, units: Mapping[str, float]) -> float:
        """The factor that brings a column to SI."""
        column = self.columns.get(role, Column(0, "", ""))
        if column.unit not in units:
            known = ", ".join(filter(None, units))
            raise self.error(None, f"column {column.title!r} is in {column.unit!r}; {role} may be in {known}")
        return units[column.unit]


def split_title(title: str) -> tuple[str, str]:
    """A column's name, as bare letters and digits, and its unit: 'X [m]', 'x (m)' and 'x_m' are all x in m."""
    text = unicodedata.normalize("NFKC", title).strip().lower().replace("°", " deg")
    if re.fullmatch(r"n[\s_/-]+s", text):  # a hemisphere, and not north in seconds
        return "ns", ""
    match = re.fullmatch(r"(.+?)\s*[(\[{]\s*(.*?)\s*[)\]}]", text) or re.fullmatch(
        rf"(.+?)(?: in |[\s_/,.-]+)({UNIT_WORDS})", text
    )
    name, unit = match.groups() if match else (text, "")
    unit = re.sub(r"^(k?m)(?:[_ ]s|ps|/sec|[ .]?s\^?[-−]1)$", r"\1/s", unit)
    return re.sub(r"[\W_]", "", name), unit


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if re.search(r"\S[ \t]+\S", line):  # between ordinary spaces, a no-break one groups digits
            line = re.sub(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))", "\0", line)
        line = re.sub(r'(\d[\'′’] ?[\d.,]+)"', r"\1″", line)  # seconds of arc open no quotation
        # A unit in brackets belongs to the word before it.
        words = re.findall(r'"[^"]*"|[^\s"]+(?:\s+[(\[][^)\]]*[)\]])?', line)
        return [word.strip('"').strip().replace("\0", "\u00a0") for word in words]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str, delimiter: str) -> bool:
    marked = line.lstrip(' \t"').startswith(COMMENT_MARKS)
    return marked and next(filter(None, _cells(line, delimiter)), "") not in SHEET_ERRORS


def _errors_as_numbers(cells: list[str]) -> list[str]:
    """With a number for each spreadsheet error, so that a damaged row is not taken for a title."""
    return ["1" if cell in SHEET_ERRORS else cell for cell in cells]


def _has_number(row: Row) -> bool:
    """Or an angle. A name such as S01 reads as one, so two are asked for."""
    if any(parse_number(cell) is not None for cell in _errors_as_numbers(row.cells)):
        return True
    words = [word for cell in row.cells for word in cell.split()]
    return sum(parse_angle(cell) is not None for cell in row.cells) > 1 or len(join_position(words)) < len(words)


def _roles(cells: list[str], names: Mapping[str, tuple[str, ...]]) -> dict[str, Column]:
    """Each role's column. Where several could serve, the one with the name listed first."""
    titles = [split_title(cell[:100]) for cell in cells]
    columns = {}
    for role, aliases in names.items():
        found = [(aliases.index(name), index) for index, (name, _) in enumerate(titles) if name in aliases]
        if found:
            index = min(found)[1]
            columns[role] = Column(index, titles[index][1], cells[index])
    return columns


def _rows(lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    """A quoted cell may hold line breaks."""
    number = first
    while number < len(lines):
        start = number
        line = lines[start]
        number += 1
        if _is_comment(line, delimiter):
            continue
        if delimiter != " " and re.search(rf'(^|{re.escape(delimiter)})"([^"]|"")*$', line) and line.count('"') % 2:
            end = next((at for at in range(number, min(number + 20, len(lines))) if lines[at].count('"') % 2), None)
            if end is not None:
                line = " ".join(lines[start : end + 1])
                number = end + 1
        if cells := _cells(line[:LONGEST_LINE], delimiter):
            yield Row(start + 1, cells)


def parse_table(
    text: str,
    name: str,
    names: Mapping[str, tuple[str, ...]],
    is_header: Callable[[Mapping[str, Column]], bool],
    is_data: Callable[[list[str]], bool],
) -> Table | None:
    """The table under the first header that `is_header` accepts, or else from the first row that `is_data` does.

    `names` gives the column names of each role. None if the text holds no such table.
    """
    lines = lines_of(text)
    if any(len(line) > LONGEST_LINE for line in lines):
        return None
    start = lines[:HEADER_LINES]
    for number, line in enumerate(start):
        bare = re.sub(r'^\s*("?)(?:#+|%|//|!)[ ]*(?![,;\t|])', r"\1", line)
        for delimiter in DELIMITERS:
            header = _cells(bare, delimiter)
            # The N and E of a row's hemispheres read like titles.
            if is_header(columns := _roles(header, names)) and not is_data(header):
                rows = [row for row in _rows(lines, number + 1, delimiter) if row.cells != header]
                # A title can read like a header; a real one has numbers under it.
                if not rows or any(_has_number(row) for row in rows[:2]):
                    if rows and is_header(_roles(rows[0].cells, names)) and not _has_number(rows[0]):
                        break
                    preamble = "\n".join(lines[: number + 1])
                    return _with_units(Table(name, columns, rows, preamble, delimiter, Row(number + 1, header)))
    for number, line in enumerate(start):
        tables = [
            Table(name, {}, list(_rows(lines, number, delimiter)), "\n".join(lines[:number]), delimiter)
            for delimiter in DELIMITERS
            if not _is_comment(line, delimiter) and is_data(_errors_as_numbers(_cells(line, delimiter)))
        ]
        if tables:
            table = _only_reading(tables, is_data)
            _warn_of_mistyped_row(table, lines[:number])
            return replace(table, rows=_without_summary(name, table.rows))
    return None


def _warn_of_mistyped_row(table: Table, above: list[str]) -> None:
    """With no header, a first row with a typo reads like a title."""
    for number, line in enumerate(above, 1):
        cells = [] if _is_comment(line, table.delimiter) else _cells(line, table.delimiter)
        values = [cell for cell in cells[1:] if cell.lower() not in (*MISSING, "inf")]
        if len(cells) == len(table.rows[0].cells) and values and all(re.search(r"\d", cell) for cell in values):
            warn(f"{table.name}, line {number}: taken for a title, as not all of its values are numbers")


def _only_reading(tables: list[Table], is_data: Callable[[list[str]], bool]) -> Table:
    """With no header, '10 200' between tabs is one number or two. Only one way may fit every row."""
    first, *others = [
        table
        for table in tables
        if all(len(row.cells) == len(table.rows[0].cells) and is_data(row.cells) for row in table.rows)
    ] or tables[:1]
    for other in others:
        for row, other_row in zip(first.rows, other.rows, strict=False):
            if len(row.cells) != len(other_row.cells):
                raise first.error(row, "a space could separate thousands or columns. Add a header")
    return first


def _without_summary(name: str, rows: list[Row]) -> list[Row]:
    if len(rows) > 1 and (label := rows[-1].cells[0]).lower().rstrip(":") in SUMMARIES:
        warn(f"{name}, line {rows[-1].line}: {label!r} is taken for a summary of the table, and passed over")
        return rows[:-1]
    return rows


def _with_units(table: Table) -> Table:
    """Take in a row of units, or drop a rule, under the header. Drop a total, and refuse rows that have spilled."""
    rows = table.rows
    titles = table.header.cells
    # A title may span columns, such as degrees, minutes and seconds. The last then spans as many as the one before it.
    spanned = len(list(takewhile(lambda title: not title, titles[-2::-1])))
    width = len(titles) + spanned
    columns = dict(table.columns)
    if rows and all(re.fullmatch(UNDER_HEADER, cell.lower()) for cell in rows[0].cells):
        width = max(width, len(rows[0].cells))
        for role, column in table.columns.items():
            unit = table.text(rows[0], role).lower().strip("()[]-=:").replace("°", "deg")
            columns[role] = column._replace(unit=unit or column.unit)
        rows = rows[1:]
    rows = _without_summary(table.name, rows)
    if table.delimiter == " ":
        rows = [row._replace(cells=join_position(row.cells)) if len(row.cells) > width else row for row in rows]
    # A split number pushes another into the last column, if that holds remarks, or else past it.
    remarks = all(column.place < width - 1 for column in columns.values())
    last = width - 1 if remarks else width
    for row in rows:
        if len(row.cells) > width and any(parse_number(cell) is not None for cell in row.cells[last : width + 1]):
            raise table.error(
                row,
                f"{len(row.cells)} cells under a header of {width}. "
                "Are there decimal commas, thousands separators, or spaces in a name?",
            )
    return replace(table, columns=columns, rows=rows)

"""Text as editors and spreadsheets save it."""

import codecs
import re
import unicodedata

from obspy_dispersion.core.errors import FormatError

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


def decode(content: bytes, name: str) -> str:
    """By the byte-order mark; else UTF-16, UTF-8, Shift-JIS and Windows-1252 are tried in that order."""
    encoding = next((encoding for mark, encoding in MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = content.decode(encoding, "replace") if encoding else _decode_unmarked(content)
    if "\0" in text:
        raise FormatError(f"{name}: not a text file. Save a spreadsheet as CSV")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _decode_unmarked(content: bytes) -> str:
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        japanese = content.decode("cp932", "replace")
    # An accented letter and its neighbour also decode as one kanji; real Japanese comes in runs.
    if "\ufffd" not in japanese[:-1] and re.search("[\u3040-\u30ff\u4e00-\u9fff]{2}", japanese):
        return japanese
    return content.decode("cp1252", "replace")


def lines_of(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text)


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or comma, or None. Python's float() would also take 1_0 and inf."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-").removesuffix("°")
    if text.count(",") == 1 and "." not in text:
        text = text.replace(",", ".")
    if not NUMBER.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if abs(value) < 1e100 else None


def guard(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + text if text.lstrip("' ").startswith(FORMULA_STARTS) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip("' ").startswith(FORMULA_STARTS) else text

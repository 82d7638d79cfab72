"""Documents that are zip archives: workbooks and KMZ."""

import inspect
import io
import os
import re
import tarfile
import zipfile
import zlib
from functools import lru_cache
from typing import Any

from obspy_dispersion.core.errors import FormatError
from obspy_dispersion.io.files import MEGABYTE, read_start

ZIP = b"PK\x03\x04"
WORKBOOK_PART = "xl/workbook.xml"
TEMPORARY_NAME = re.compile(r"obspy-[a-z0-9_]{8}\.\w+")  # of the copy that ObsPy makes of a URL or an open file
UNZIPPED_LIMIT = 64 * MEGABYTE  # a document that unpacks to more is refused (by judgement)


def main_part(source: Any) -> str | None:
    """The member that makes a path or an open file a workbook or a KMZ. None for any other file."""
    try:
        with zipfile.ZipFile(source) as archive:
            names = archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None
    if WORKBOOK_PART in names:
        return WORKBOOK_PART
    # An archive of metadata may have a map among its files; a KMZ has only pictures beside its own.
    maps = [name for name in names if name.lower().endswith(".kml")]
    has_metadata = any(name.lower().endswith((".xml", ".csv")) for name in names)
    # The main one is at the top level, wherever it comes in the archive.
    return min(maps, key=lambda name: name.count("/")) if maps and not has_metadata else None


def open_zipped(content: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > UNZIPPED_LIMIT:
        raise FormatError(f"{name}: unpacks to more than the {UNZIPPED_LIMIT // MEGABYTE} MB that such a file may have")
    return archive


def _archive_being_unpacked() -> str | None:
    """The file whose members ObsPy is handing to its plug-ins, if it is.

    ObsPy unpacks any zip archive, and gives a plug-in each member alone, as a temporary file. The archive's name is
    to be had only from the call that unpacks it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "uncompress_file" and frame.f_globals["__name__"].startswith("obspy."):
            path = frame.f_locals.get("filename")
            return path if isinstance(path, str) else None
        frame = frame.f_back
    return None


def document_being_unpacked() -> str | None:
    """The workbook or KMZ that ObsPy is unpacking, if it is. A sheet means nothing without the other members."""
    path = _archive_being_unpacked()
    return path if path and main_part(path) else None


def original_name(source: Any) -> str | None:
    """The name that a file had before ObsPy unpacked it. None for a file with no name, and for a tar's member."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    archive = _archive_being_unpacked()
    if not isinstance(name, str):
        return None
    if archive is None or archive == name:
        return None if TEMPORARY_NAME.fullmatch(os.path.basename(name)) else name
    if zipfile.is_zipfile(archive):
        content = read_start(name, os.path.getsize(name))
        return _members(archive, os.stat(archive).st_mtime_ns).get((len(content), zlib.crc32(content)))
    return None if tarfile.is_tarfile(archive) or TEMPORARY_NAME.fullmatch(os.path.basename(archive)) else archive


@lru_cache(maxsize=1)
def _members(archive: str, modified: int) -> dict[tuple[int, int], str]:
    """Their names by size and checksum. `modified` keeps the cache from outliving the file."""
    with zipfile.ZipFile(archive) as opened:
        return {(member.file_size, member.CRC): member.filename for member in opened.infolist()}


def stands_for(source: Any, document: str) -> bool:
    """Whether `source` is the document or its main part: the one call, of those for its members, that reads it."""
    if source == document:
        return True
    with zipfile.ZipFile(document) as archive, archive.open(main_part(document) or "") as part:
        return part.read(MEGABYTE) == read_start(source, MEGABYTE)

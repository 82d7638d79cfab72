"""Read files within a size limit, and write them whole or not at all."""

import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

from obspy_dispersion.core.checks import choose
from obspy_dispersion.core.errors import DispersionError, FileAccessError, FormatError, silenced
from obspy_dispersion.io.text import decode, lines_of

PathName = str | PathLike[str]
MEGABYTE = 2**20  # bytes
RECOGNITION_BYTES = 2**16  # a format is recognised from so much of the file's start (by judgement)


def name_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | PathLike) else str(getattr(source, "name", "the file"))


def chosen_format(path: PathName, format: str | None, suffixes: Mapping[str, Iterable[str]], what: str) -> str:
    """The format in which `path` would be written. `suffixes` has those of each format."""
    if format is not None:
        return choose("format", format, suffixes)
    by_suffix = {suffix: name for name, own in suffixes.items() for suffix in own}
    if (suffix := Path(path).suffix.lower()) not in by_suffix:
        raise FormatError(
            f"{path}: the suffix names no format of {what}. Use {', '.join(by_suffix)}, or give the format"
        )
    return by_suffix[suffix]


def read_start(source: Any, size: int) -> bytes:
    """Up to `size` bytes from a path or an open file."""
    try:
        if hasattr(source, "read"):
            content = source.read(size)
            return content.encode() if isinstance(content, str) else bytes(content)
        with open(os.fspath(source), "rb") as file:
            return file.read(min(size, os.fstat(file.fileno()).st_size or size))
    except OSError as error:
        raise FileAccessError(
            f"{name_of(source)}: cannot be read ({error.strerror or error}). Check the path"
        ) from error


def first_lines(start: bytes, name: str) -> str:
    """The text of a file's first RECOGNITION_BYTES, without a last line that they cut short."""
    text = decode(start[:RECOGNITION_BYTES], name)
    return text if len(start) < RECOGNITION_BYTES else "\n".join(lines_of(text)[:-1]) or text


def read_bytes(source: Any, limit: int, check_start: Callable[[bytes], object] | None = None) -> bytes:
    """`check_start` sees the start of a long file, and may refuse it before the rest is read."""
    size = os.path.getsize(source) if isinstance(source, str | PathLike) and os.path.isfile(source) else 0
    if check_start and RECOGNITION_BYTES < size <= limit:
        with silenced():  # reading will warn
            check_start(read_start(source, RECOGNITION_BYTES))
    if size > limit or len(content := read_start(source, limit + 1)) > limit:
        raise FormatError(f"{name_of(source)}: larger than the {limit // MEGABYTE} MB that such a file may have")
    return content


@contextmanager
def atomic(path: PathName) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except DispersionError:
        raise
    except OSError as error:
        raise FileAccessError(f"{path}: cannot be written ({error.strerror or error}). Check the folder") from error
    finally:
        if partial.exists():
            partial.unlink()


def write_bytes(path: PathName, content: bytes) -> None:
    with atomic(path) as file:
        file.write(content)


@contextmanager
def parsing(source: Any, what: str) -> Iterator[None]:
    """Whatever a damaged file makes a parser raise becomes a FormatError that names the file."""
    try:
        yield
    except (FormatError, FileAccessError):
        raise
    except DispersionError as error:
        raise FormatError(f"{name_of(source)}: {error}") from error
    except Exception as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200] or type(error).__name__
        raise FormatError(f"{name_of(source)}: damaged, or not {what} ({cause})") from error

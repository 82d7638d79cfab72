"""From the names on a command line to ObsPy objects."""

import glob
import logging
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import obspy
from obspy import Catalog, Inventory, Stream

import obspy_dispersion as od
from obspy_dispersion.core.errors import DispersionError, FileAccessError, FormatError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.ingest.shot_headers import keep_measurement_system
from obspy_dispersion.io.files import read_start
from obspy_dispersion.io.hv import is_hv_file
from obspy_dispersion.io.maps import is_map_file
from obspy_dispersion.io.sac import read_unrecognised_sac
from obspy_dispersion.io.zipped import main_part

logger = logging.getLogger(__name__)

EXIT_PARTIAL = 3  # a job finished without some of its data; 1 is a failure, and argparse takes 2

Result = od.CurveSet | od.VelocityModel | od.Inversion | od.CrossSpectra | od.VelocityMap | od.HVCurve


def files_named(names: Sequence[str]) -> Iterator[Path]:
    """Folders and wildcards are expanded here, as Windows shells do not."""
    for name in names:
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
        if not matches:
            raise FileAccessError(f"{name}: no such file or folder. Check the path")
        for path in map(Path, matches):
            yield from _visible_files(path) if path.is_dir() else [path]


def _visible_files(folder: Path) -> Iterator[Path]:
    for item in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in item.relative_to(folder).parts)
        if not hidden and item.is_file():
            yield item


def _read_each(names: Sequence[str], read: Callable[[str], Any], what: str, progress: bool = False) -> list[Any]:
    """Files that cannot be read are named and skipped, unless nothing else is there."""
    contents, unreadable = [], []
    for path in with_progress(list(dict.fromkeys(files_named(names))), f"reading {what}", progress):
        try:
            with warnings.catch_warnings():
                # The package undoes the rounding of SAC's sample spacing that ObsPy warns of.
                warnings.filterwarnings("ignore", "Sample spacing read from SAC")
                warnings.filterwarnings("ignore", "Many companies use custom defined SEG2")
                warnings.filterwarnings("ignore", "Non-zero value found in Trace's 'DELAY'")  # it is applied
                contents.append(read(glob.escape(str(path))))
        except DispersionError:
            raise
        except Exception as error:  # ObsPy's readers raise anything
            cause = f"not {what} in a format that ObsPy reads" if "Unknown format" in str(error) else str(error)
            unreadable.append(f"{path}: {cause}")
    if not contents:
        raise FormatError(unreadable[0] if len(unreadable) == 1 else f"found no {what} in {', '.join(names[:3])}")
    for failure in unreadable:
        logger.warning("skipped %s", failure)
    return contents


def _read_stream(pattern: str) -> Stream:
    try:
        return keep_measurement_system(obspy.read(pattern))
    except Exception:  # ObsPy's readers raise anything
        if stream := read_unrecognised_sac(glob.glob(pattern)[0]):
            return stream
        raise


def read_waveforms(names: Sequence[str], progress: bool = False) -> Stream:
    return Stream([trace for stream in _read_each(names, _read_stream, "waveforms", progress) for trace in stream])


def read_stations(names: Sequence[str] | None, outputs: Sequence[str | None] = ()) -> Inventory | None:
    """None of `outputs` may be a file that is read, as a table in a folder of metadata could be."""
    if not names:
        return None

    def read(pattern: str) -> Inventory:
        paths = glob.glob(pattern)
        # ObsPy would unpack a workbook or a KMZ whatever its size.
        inventory = obspy.read_inventory(pattern, check_compression=not any(map(main_part, paths)))
        check_outputs(outputs, paths)
        return inventory

    parts = _read_each(names, read, "station metadata")
    return Inventory([network for part in parts for network in part], source="obspy-dispersion")


def read_event(name: str | None) -> Catalog | None:
    if name is None:
        return None
    catalog = Catalog([event for part in _read_each([name], obspy.read_events, "events") for event in part])
    if not catalog:
        raise FormatError(f"{name}: holds no event")
    return catalog


def read_result(path: str) -> Result:
    """Whatever of ours, or of the supported formats, the file holds."""
    if is_hv_file(path):
        return od.read_hv(path)
    start = read_start(path, 4096).replace(b"\0", b"")
    if start.startswith(b"PK"):
        return od.read_curves(path) if main_part(path) else od.read_cross_spectra(path)
    if b"obspy-dispersion inversion" in start[:200]:
        return od.read_inversion(path)
    if is_map_file(path):
        return od.read_map(path)
    unmarked = start.lstrip(b"\xef\xbb\xbf\xff\xfe")  # with no byte-order mark
    lines = [line.strip() for line in unmarked.splitlines()]
    first = next((line for line in lines if line and not line.startswith(b"#")), b"")
    return od.read_model(path) if first.isdigit() or first.upper().startswith(b"MODEL.") else od.read_curves(path)


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None] = ()) -> None:
    """Fail before the work, not after it."""
    places = [Path(output).resolve() for output in filter(None, outputs)]
    for output in filter(None, outputs):
        if places.count(Path(output).resolve()) > 1:
            raise FileAccessError(f"{output}: is named for two outputs. Give each its own file")
        if not Path(output).resolve().parent.is_dir():
            raise FileAccessError(f"{output}: its folder does not exist. Create it first")
        if os.path.exists(output) and any(
            os.path.exists(name) and os.path.samefile(name, output) for name in filter(None, inputs)
        ):
            raise FileAccessError(f"{output}: is also an input, and would be overwritten. Choose another name")

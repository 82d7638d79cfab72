"""The hv command."""

from argparse import ArgumentParser, Namespace
from textwrap import fill
from typing import Any

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs, read_stations, read_waveforms
from obspy_dispersion.cli.options import add_shared, with_flags
from obspy_dispersion.core.public import options_of
from obspy_dispersion.core.settings import only
from obspy_dispersion.io.hv import HV_FORMATS, hv_format_for
from obspy_dispersion.results.hv_curve import CLARITY_CRITERIA, RELIABILITY_CRITERIA, peak_text

HV_FLAGS = ("fmin", "fmax", "starttime", "endtime", "window_length", "smoothing", "vertical", "response")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [--inventory FILE [FILE ...]] [options]"
    parser.add_argument("files", nargs="+", metavar="FILE", help="three components: files, folders or wildcards")
    add_shared(parser, "inventory", "vertical", "fmin", "fmax", "starttime", "endtime", "window-length")
    parser.add_argument("--smoothing", type=float, metavar="B", help="Konno and Ohmachi's constant (default: 40)")
    add_shared(parser, "no-response")
    parser.add_argument("--settings", metavar="FILE", help="repeat the run of a result saved as JSON")
    parser.add_argument("--output", metavar="FILE", help="save the curve (.json, .csv, .hv)")
    parser.add_argument("--format", metavar="F", help=f"of --output: {', '.join(HV_FORMATS)}")
    parser.add_argument("--plot", metavar="FILE", help="save the figure (.png, .pdf, .svg)")


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output, arguments.plot], [*arguments.files, *(arguments.inventory or ())])
    if arguments.output:
        hv_format_for(arguments.output, arguments.format)
    if arguments.plot:
        from obspy_dispersion.plotting.style import figure_format  # Matplotlib takes longer to load than H/V to run

        figure_format(arguments.plot)
    options = with_flags(_saved_options(arguments.settings) if arguments.settings else {}, arguments, HV_FLAGS)
    progress = not arguments.quiet
    stream = read_waveforms(arguments.files, progress)
    inventory = read_stations(arguments.inventory, [arguments.output])
    curve = od.hv(stream, inventory, progress=progress, **options)
    if arguments.output:
        curve.write(arguments.output, arguments.format)
    if arguments.plot:
        curve.plot(arguments.plot)
    print(describe_hv(curve))


def _saved_options(path: str) -> dict[str, Any]:
    settings = od.read_hv(path).settings
    if not settings:
        raise od.DispersionError(f"{path}: holds no settings. Only a result of hv saved as JSON does")
    return only(settings, options_of(od.hv))


def describe_hv(curve: od.HVCurve) -> str:
    lines = [repr(curve)]
    for title, names in (("reliable curve", RELIABILITY_CRITERIA), ("clear peak", CLARITY_CRITERIA)):
        if curve.criteria:
            failed = [name for name in names if not curve.criteria[name]]
            which = f" (not {', '.join(failed)})" if failed else ""
            lines.append(f"SESAME's criteria for a {title}: {len(names) - len(failed)} of {len(names)}{which}")
    width = max(map(len, curve.by_station), default=0)
    lines += [f"  {name:<{width}}  {peak_text(station)}" for name, station in curve.by_station.items()]
    lines += [f"Left out {name}: {reason}" for name, reason in curve.rejected.items()]
    return "\n".join([*lines, *(fill(note, 120) for note in curve.notes)])

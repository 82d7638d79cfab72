"""The measure command."""

from argparse import ArgumentParser, Namespace

import numpy as np

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs, read_event, read_stations, read_waveforms
from obspy_dispersion.cli.options import add_shared, check_title, with_flags
from obspy_dispersion.cli.replay import for_form, saved_run
from obspy_dispersion.cli.tables import describe
from obspy_dispersion.core.checks import canonical
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.settings import only
from obspy_dispersion.dispatch.measure import GENERAL_OPTIONS
from obspy_dispersion.dispatch.methods import METHODS
from obspy_dispersion.io.curves import FORMATS, format_for
from obspy_dispersion.io.text import parse_number
from obspy_dispersion.plotting.report import write_report
from obspy_dispersion.plotting.style import figure_format

MOST_OFFSETS = 100_000  # in a range; more is a slip of the keyboard (by judgement)
MEASURE_FLAGS = (
    "method",
    "form",
    "wave",
    "fmin",
    "fmax",
    "vmin",
    "vmax",
    "starttime",
    "endtime",
    "window_length",
    "response",
    "mode",
    "distance",
    "data_type",
    "match",
    "vertical",
    "block_length",
    "side",
    "origin_time",
    "phase_matched",
    "back_azimuth",
    "source",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [--inventory FILE [FILE ...]] [--event FILE] [options]"
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="waveform files, folders or wildcards; or cross-spectra (.npz)"
    )
    add_shared(parser, "inventory")
    parser.add_argument("--event", metavar="FILE", help="one earthquake, in QuakeML or any format that ObsPy reads")
    parser.add_argument("--method", metavar="M", help=f"auto (the default), {', '.join(METHODS)}")
    published = ", ".join(name for name, method in METHODS.items() if "form" in method.options())
    parser.add_argument("--form", metavar="F", help=f"stable (the default), or paper: as published, for {published}")
    parser.add_argument("--wave", metavar="W", help="rayleigh or love")
    parser.add_argument("--mode", type=int, metavar="N", help="for group velocity; 0 is the fundamental")
    parser.add_argument("--distance", type=float, metavar="M", help="metres, where the headers do not give it")
    parser.add_argument("--origin-time", metavar="T", help="UTC, for group velocity with no event")
    parser.add_argument(
        "--side", metavar="S", help="of a correlation, for group velocity: symmetric, causal or acausal"
    )
    parser.add_argument("--phase-matched", action="store_const", const=True, help="ftan: isolate the mode first")
    parser.add_argument("--back-azimuth", type=float, metavar="DEG", help="in place of the great circle")
    parser.add_argument("--guide", metavar="V", help="m/s, or a file with a rough curve; it only chooses the branch")
    parser.add_argument("--data-type", metavar="TYPE", help="noise, shot, earthquake or correlation")
    parser.add_argument(
        "--offsets",
        nargs="+",
        action="extend",
        metavar="M",
        help="of shots: each trace's metres from the source, or FIRST:LAST:STEP; --offsets=-9:37:2 if it is negative",
    )
    parser.add_argument(
        "--source",
        nargs="+",
        action="append",
        type=float,
        metavar="X",
        help="of shots: X, X Y or LATITUDE LONGITUDE; once, or once for each blow",
    )
    parser.add_argument("--match", metavar="HOW", help="order: traces with no codes follow the stations of the table")
    add_shared(parser, "vertical", "fmin", "fmax")
    parser.add_argument("--vmin", type=float, metavar="V", help="lowest velocity, m/s")
    parser.add_argument("--vmax", type=float, metavar="V", help="highest velocity, m/s")
    add_shared(parser, "starttime", "endtime", "window-length", "block-length", "no-response")
    parser.add_argument("--calibration", metavar="FILE", help="from the huddle command")
    parser.add_argument("--settings", metavar="FILE", help="repeat the run of a result saved as JSON")
    parser.add_argument("--output", metavar="FILE", help="save the curves; the suffix chooses the format")
    parser.add_argument("--format", metavar="F", help=f"of --output: {', '.join(FORMATS)}")
    parser.add_argument("--plot", metavar="FILE", help="save the summary figure (.png, .pdf, .svg)")
    parser.add_argument("--report", metavar="FILE", help="also invert, and save a self-contained HTML page")
    add_shared(parser, "title")


def run(arguments: Namespace) -> None:
    check_outputs(
        [arguments.output, arguments.plot, arguments.report],
        [*arguments.files, *(arguments.inventory or ()), arguments.calibration, arguments.event, arguments.guide],
    )
    check_title(arguments)
    if arguments.output:
        format_for(arguments.output, arguments.format)
    if arguments.plot:
        figure_format(arguments.plot)
    options, event = saved_run(arguments.settings) if arguments.settings else ({}, None)
    if (method := canonical(arguments.method)) in METHODS:  # the saved run's other estimators had options of their own
        options = only(options, (*METHODS[method].options(options.get("data_type")), *GENERAL_OPTIONS))
    if arguments.offsets or arguments.source:  # either replaces the saved geometry
        options |= {"offsets": None, "source": None}
    if arguments.form:
        options = for_form(options, arguments.form)
    options = with_flags(options, arguments, MEASURE_FLAGS)
    if arguments.offsets:
        options["offsets"] = [offset for word in arguments.offsets for offset in _offsets(word)]
    if arguments.calibration:
        options["calibration"] = od.read_calibration(arguments.calibration)
    if arguments.guide:
        options["guide"] = parse_number(arguments.guide) or od.read_curves(arguments.guide)[0]
    progress = not arguments.quiet
    if len(arguments.files) == 1 and arguments.files[0].lower().endswith(".npz"):
        stream = od.read_cross_spectra(arguments.files[0])
        options = {name: value for name, value in options.items() if stream.settings.get(name) != value}
    else:
        stream = read_waveforms(arguments.files, progress)
    inventory = read_stations(arguments.inventory, [arguments.output])
    curves = od.measure(stream, inventory, read_event(arguments.event) or event, progress=progress, **options)
    if arguments.output:
        curves.write(arguments.output, arguments.format)
    if arguments.plot:
        curves.plot(arguments.plot)
    print(describe(curves))
    if arguments.report:
        _report(arguments.report, curves, arguments.title, progress)


def _offsets(word: str) -> list[float]:
    """A number, or FIRST:LAST:STEP with both ends."""
    numbers = [number for part in word.split(":") if (number := parse_number(part)) is not None]
    if len(numbers) == 1 and ":" not in word:
        return numbers
    if len(numbers) == 3 == word.count(":") + 1 and numbers[2]:
        first, last, step = numbers
        steps = abs((last - first) / step)
        if steps < MOST_OFFSETS and abs(steps - round(steps)) < 1e-6:
            return np.linspace(first, last, round(steps) + 1).tolist()
    raise OptionError(f"--offsets takes metres, or FIRST:LAST:STEP with a whole number of steps; not {word!r}")


def _report(path: str, curves: od.CurveSet, title: str | None, progress: bool) -> None:
    """Invert the curves and write the report. If they cannot be inverted, the report says why."""
    remark = ""
    try:
        inversion = od.invert(curves, progress=progress)
    except od.DispersionError as error:
        inversion = None
        remark = f"There is no profile: {error}."
    write_report(path, curves, inversion, remark, title)
    print(f"\n{remark or inversion}")

"""The invert command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs
from obspy_dispersion.cli.options import add_shared, check_title
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import FormatError, OptionError, warn
from obspy_dispersion.core.public import options_of
from obspy_dispersion.core.settings import only
from obspy_dispersion.io.curves import format_for
from obspy_dispersion.io.hv import is_hv_file
from obspy_dispersion.io.models import model_format
from obspy_dispersion.plotting.report import write_report
from obspy_dispersion.plotting.style import figure_format


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="curves or H/V in any supported format, a survey to a file"
    )
    parser.add_argument("--method", metavar="M", help="auto (the default), dix, power-law or anneal")
    parser.add_argument("--layers", type=int, metavar="N", help="layers above the half-space")
    parser.add_argument(
        "--bounds",
        nargs="+",
        action="append",
        metavar=("NAME", "LOW HIGH"),
        help="of vs (m/s), thickness (m) or poisson: one pair for all layers, or one for each. "
        "Give it after FILE, once for each name",
    )
    parser.add_argument("--poisson", type=float, metavar="R", help="fix Poisson's ratio")
    parser.add_argument("--water-table", type=float, metavar="M", help="its depth in m, or inf for dry ground")
    parser.add_argument("--density", type=float, metavar="D", help="fix the density, kg/m3")
    parser.add_argument("--iterations", type=int, metavar="N", help="for anneal: steps in each chain")
    parser.add_argument("--depths", type=float, nargs="+", metavar="M", help="for dix: of the interfaces, m")
    parser.add_argument("--damping", type=float, metavar="D", help="for dix: in place of its smooth prior")
    parser.add_argument("--kernel", metavar="K", help="for dix: power-law or uniform")
    parser.add_argument("--reference-depth", type=float, metavar="M", help="for power-law: its depth z0, m")
    parser.add_argument("--seed", type=int, metavar="N", help="of the random starts")
    parser.add_argument("--settings", metavar="FILE", help="repeat the run of a saved inversion")
    parser.add_argument(
        "--mean-vs", type=float, nargs="+", default=[], metavar="M", help="also print the mean Vs to these depths, m"
    )
    parser.add_argument(
        "--output", metavar="FILE", help="save the whole result (.json), or the central model (.mod, .txt)"
    )
    parser.add_argument(
        "--fundamental", metavar="FILE", help="save the points that are the fundamental mode (.target, .disp, ...)"
    )
    parser.add_argument("--plot", metavar="FILE", help="save the figure (.png, .pdf, .svg)")
    parser.add_argument("--report", metavar="FILE", help="save a self-contained HTML page")
    add_shared(parser, "title")


def _bounds(groups: list[list[str]]) -> dict[str, Any]:
    bounds = {}
    for name, *numbers in groups:
        try:
            pairs = np.array(numbers, float).reshape(-1, 2).tolist()
        except ValueError:
            pairs = []
        if not pairs:
            raise OptionError("--bounds takes a name and pairs of numbers, as in --bounds vs 100 900")
        bounds[name] = pairs[0] if len(pairs) == 1 else pairs
    return bounds


def _options(arguments: Namespace) -> dict[str, Any]:
    """Those of a saved inversion, with the flags over them."""
    names = [name for name in (*options_of(od.invert), "method") if name != "progress"]
    saved = only(od.read_inversion(arguments.settings).settings, names) if arguments.settings else {}
    flags = vars(arguments) | {"bounds": arguments.bounds and _bounds(arguments.bounds)}
    return saved | {name: flags[name] for name in names if flags[name] is not None}


def _read_surveys(files: list[str]) -> dict[str, od.CurveSet | od.HVCurve]:
    """Under each file's name. Its folder is no concern of a client's, unless only that tells two files apart."""
    paths: dict[Path, str] = {}
    for file in files:
        if Path(file).resolve() in paths:
            warn(f"{file} is given twice, and is used once.")
        paths.setdefault(Path(file).resolve(), file)
    names = [Path(file).name for file in paths.values()]
    surveys = {}
    for name, file in zip(names, paths.values(), strict=True):
        survey = od.read_hv(file) if is_hv_file(file) else od.read_curves(file)
        if not len(survey):
            raise FormatError(f"{file}: holds no curve. Leave it out")
        surveys[name if names.count(name) == 1 else file] = survey
    return surveys


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output, arguments.fundamental, arguments.plot, arguments.report], arguments.files)
    check_title(arguments)
    whole = not arguments.output or arguments.output.lower().endswith(".json")
    if not whole:
        model_format(arguments.output, None)
    if arguments.fundamental:
        format_for(arguments.fundamental, None)
    if arguments.plot:
        figure_format(arguments.plot)
    depths = [positive("each depth of --mean-vs", depth) for depth in arguments.mean_vs]
    surveys = _read_surveys(arguments.files)
    inversion = od.invert(list(surveys.values()), progress=not arguments.quiet, **_options(arguments))
    if arguments.fundamental:  # first, as it alone may be refused
        inversion.fundamental().write(arguments.fundamental)
    if arguments.output:
        (inversion if whole else inversion.model).write(arguments.output)
    if arguments.plot:
        inversion.plot(arguments.plot)
    if arguments.report:
        write_report(arguments.report, surveys, inversion, title=arguments.title)
    print(inversion)
    for depth in depths:
        low, high = inversion.mean_vs_interval(depth)
        print(f"Mean Vs to {depth:g} m: {inversion.mean_vs(depth):.0f} m/s (90%: {low:.0f} - {high:.0f})")

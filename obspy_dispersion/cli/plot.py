"""The plot command."""

from argparse import ArgumentParser, Namespace

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import Result, check_outputs, read_result
from obspy_dispersion.io.hv import is_hv_file


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="one result, or several files of curves")
    parser.add_argument("--output", "--plot", required=True, metavar="FILE", help="the figure (.png, .pdf, .svg)")


def _read(files: list[str]) -> Result:
    if len(files) == 1:
        return read_result(files[0])
    if ratios := next(filter(is_hv_file, files), None):
        raise od.DispersionError(f"{ratios}: holds H/V, which has a figure of its own. Plot it alone")
    return od.CurveSet(curve for path in files for curve in od.read_curves(path))


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output], arguments.files)
    result = _read(arguments.files)
    if isinstance(result, od.CurveSet | od.Inversion):
        result.plot(arguments.output)
    else:
        result.plot(ax=arguments.output)
    print(result)

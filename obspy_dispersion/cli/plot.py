"""Draw saved curves, a model, an inversion or cross-spectra."""

from argparse import ArgumentParser, Namespace

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs, read_result
from obspy_dispersion.plotting.style import new_figure, save_figure


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="one result, or several files of curves")
    parser.add_argument("--output", "--plot", required=True, metavar="FILE", help="the figure (.png, .pdf, .svg)")


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output], arguments.files)
    files = arguments.files
    result = (
        read_result(files[0])
        if len(files) == 1
        else od.CurveSet(curve for path in files for curve in od.read_curves(path))
    )
    if isinstance(result, od.CurveSet | od.Inversion):
        result.plot(arguments.output)
    else:
        figure = new_figure((7, 6), on_screen=False)
        result.plot(ax=figure.subplots())
        save_figure(figure, arguments.output)
    print(result)

"""Draw the summary figure of saved curves."""

from argparse import ArgumentParser, Namespace

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="curves in any supported format")
    parser.add_argument("--output", "--plot", required=True, metavar="FILE", help="the figure (.png, .pdf, .svg)")


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output], arguments.files)
    curves = od.CurveSet(curve for path in arguments.files for curve in od.read_curves(path))
    curves.plot(arguments.output)
    print(curves)

"""The convert command."""

from argparse import ArgumentParser, Namespace

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs, read_result
from obspy_dispersion.io.curves import FORMATS
from obspy_dispersion.io.hv import HV_FORMATS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="FILE", help="curves, H/V, a map, a model, or an inversion (best model)")
    parser.add_argument("output", metavar="OUTPUT", help="the suffix chooses the format")
    formats = f"for curves {', '.join(FORMATS)}; for H/V {', '.join(HV_FORMATS)}"
    parser.add_argument("--format", metavar="F", help=f"{formats}; for a map json, csv; for a model geopsy, model96")
    parser.add_argument("--curve", type=int, metavar="N", help="only this curve of the file, counting from 0")


def run(arguments: Namespace) -> None:
    check_outputs([arguments.output], [arguments.source])
    result = read_result(arguments.source)
    if isinstance(result, od.CrossSpectra):
        raise od.DispersionError(f"{arguments.source}: holds cross-spectra. Measure them first")
    if arguments.curve is not None:
        if not isinstance(result, od.CurveSet) or not 0 <= arguments.curve < len(result):
            raise od.DispersionError(f"{arguments.source}: has no curve {arguments.curve}")
        result = result[arguments.curve : arguments.curve + 1]
    (result.model if isinstance(result, od.Inversion) else result).write(arguments.output, arguments.format)

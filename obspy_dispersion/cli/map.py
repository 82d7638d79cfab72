"""The map command."""

from argparse import ArgumentParser, Namespace

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import check_outputs, files_named
from obspy_dispersion.cli.tables import MOST_ROWS, point_table
from obspy_dispersion.core.checks import positive
from obspy_dispersion.core.errors import OptionError
from obspy_dispersion.core.progress import with_progress
from obspy_dispersion.io.curves import format_for
from obspy_dispersion.io.maps import map_format
from obspy_dispersion.plotting.style import figure_format


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] (--period S [S ...] | --frequency F [F ...]) [options]"
    parser.add_argument("files", nargs="+", metavar="FILE", help="curves of pairs: JSON, or a table of paths")
    when = parser.add_mutually_exclusive_group(required=True)
    when.add_argument("--period", nargs="+", type=float, metavar="S", help="seconds; a map for each")
    when.add_argument("--frequency", nargs="+", type=float, metavar="F", help="Hz; a map for each")
    parser.add_argument("--wave", metavar="W", help="rayleigh or love, if the files hold both")
    parser.add_argument("--kind", metavar="K", help="phase or group, if the files hold both")
    parser.add_argument("--mode", type=int, metavar="N", help="if the files hold several; 0 is the fundamental")
    parser.add_argument(
        "--output", metavar="FILE", help="save the map: .json, or .csv for GMT and QGIS. {} stands for each S or F"
    )
    parser.add_argument("--plot", metavar="FILE", help="save the figure (.png, .pdf, .svg); {} as in --output")
    parser.add_argument(
        "--at", nargs=2, type=float, metavar=("LAT", "LON"), help="print the curve of this place; X Y on a local map"
    )
    parser.add_argument("--curve", metavar="FILE", help="save that curve, for the invert command")


def run(arguments: Namespace) -> None:
    name = "period" if arguments.period else "frequency"
    values = [positive(f"--{name}", value) for value in dict.fromkeys(getattr(arguments, name))]
    outputs, plots = (_names(pattern, values) for pattern in (arguments.output, arguments.plot))
    files = [str(path) for path in dict.fromkeys(files_named(arguments.files))]
    check_outputs([*outputs, *plots, arguments.curve], files)
    if arguments.curve and not arguments.at:
        raise OptionError("--curve saves the curve of a place. Add --at LAT LON")
    if arguments.curve:
        format_for(arguments.curve, None)
    if arguments.output:
        map_format(arguments.output)
    if arguments.plot:
        figure_format(arguments.plot)
    curves = od.CurveSet(curve for path in files for curve in od.read_curves(path))
    chosen = curves.select(wave=arguments.wave, kind=arguments.kind, mode=arguments.mode)
    if curves and not chosen:
        raise OptionError(f"none of the {len(curves)} curves has that --wave, --kind and --mode")
    frequencies = [1 / value if arguments.period else value for value in values]
    maps = [od.velocity_map(chosen, frequency) for frequency in with_progress(frequencies, "maps", not arguments.quiet)]
    for result, output in zip(maps, outputs, strict=False):
        result.write(output)
    for result, plot in zip(maps, plots, strict=False):
        result.plot(plot)
    notes = [note for note in maps[0].notes if all(note in result.notes for result in maps)]
    print("\n".join([*map(str, maps), *notes]) if len(maps) > 1 else _described(maps[0]))
    if arguments.at:
        first, second = arguments.at
        curve = od.local_curve(maps, first, second) if maps[0].geographic else od.local_curve(maps, x=first, y=second)
        if arguments.curve:
            curve.write(arguments.curve)
        print("", point_table(curve), *curve.notes, sep="\n")


def _names(pattern: str | None, values: list[float]) -> list[str]:
    if pattern and len(values) > 1 and "{}" not in pattern:
        raise OptionError(f"{pattern}: each map needs its own file. Put {{}} in the name, as in map_{{}}.png")
    return [pattern.replace("{}", f"{value:g}") for value in values] if pattern else []


def _described(result: od.VelocityMap) -> str:
    outliers = [f"Left out {name}: {reason}" for name, reason in result.rejected.items()]
    if len(outliers) > MOST_ROWS:
        outliers[MOST_ROWS - 1 :] = [f"... and {len(outliers) - MOST_ROWS + 1} more, which the map's JSON names"]
    return "\n".join([str(result), *outliers, *result.notes])

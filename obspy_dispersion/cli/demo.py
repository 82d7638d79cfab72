"""The demo command."""

from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from obspy import Inventory, Stream
from obspy.core.util import AttribDict
from scipy.interpolate import PchipInterpolator

import obspy_dispersion as od
from obspy_dispersion.cli.inputs import read_stations, read_waveforms
from obspy_dispersion.cli.tables import describe
from obspy_dispersion.core.arrays import Array
from obspy_dispersion.ingest.shot_headers import SEGY_OFFSET
from obspy_dispersion.io.files import atomic
from obspy_dispersion.plotting.legends import place_legend
from obspy_dispersion.plotting.profiles import draw_profile, plot_inversion, shown_depth
from obspy_dispersion.plotting.report import write_report
from obspy_dispersion.plotting.style import REJECTED, save_figure
from obspy_dispersion.plotting.summary import plot_summary

# Soft soil on stiffer ground, made up for the demo (by judgement).
SITE = od.VelocityModel([6, 18], [160, 280, 600], [320, 560, 1200], 1900)
# Its fundamental Rayleigh mode, which stands in for the whole wavefield where the invert extra is missing.
SITE_FREQUENCY = (0.5, 1, 2, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 10, 12, 15, 20, 28, 40)
SITE_VELOCITY = (547, 533, 502, 464, 442, 415, 374, 322, 286, 265, 242, 228, 205, 182, 163, 153, 150, 149)
# The same soil on rock, for the whole investigation that the invert extra allows (by judgement).
SITE_ON_ROCK = od.VelocityModel([6, 18], [160, 280, 1200], [320, 560, 2400], [1900, 1900, 2200])
SHOT_OFFSETS = range(4, 40, 2)  # m; a short line, for the top metres


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default="dispersion-demo", help="where to write (default: %(default)s)")


def true_velocity(frequency: Array) -> Array:
    log_velocity = PchipInterpolator(np.log(SITE_FREQUENCY), np.log(SITE_VELOCITY))
    within_table = np.clip(frequency, SITE_FREQUENCY[0], SITE_FREQUENCY[-1])
    return np.exp(log_velocity(np.log(within_table)))


def run(arguments: Namespace) -> None:
    folder = Path(arguments.folder)
    (folder / "waveforms").mkdir(parents=True, exist_ok=True)
    has_extra = find_spec("disba") is not None
    positions = od.synthetic.ring(6, 3) + od.synthetic.ring(20, 6, centre=False)
    stream, inventory = od.synthetic.noise(
        positions,
        SITE if has_extra else true_velocity,
        seconds=1800,
        back_azimuth=250,
        spread=20,
        directional_share=0.4,
        sensors=[1.0, 4.5] * 5,
    )
    stream[7].data *= -1
    files = [str(folder / "waveforms" / f"{trace.id}.mseed") for trace in stream]
    for trace, path in zip(stream, files, strict=True):
        with atomic(path) as file:
            trace.write(file, format="MSEED")
    _save_stations(inventory, folder / "stations.xml")
    print(f"Wrote 30 minutes of noise at {len(stream)} unlike sensors to {folder}. S07 is wired backwards.\n")

    curves = od.measure(read_waveforms(files), read_stations([str(folder / "stations.xml")]))
    curves.write(folder / "curves.json")
    frequency = curves[0].frequency
    truth = od.predict(SITE, curves[0]).velocity if has_extra else true_velocity(frequency)
    figure = plot_summary(curves, on_screen=False)
    shown = np.where(curves[0].valid, truth, np.nan)
    figure.axes[0].plot(frequency, shown, c=REJECTED, lw=1, label="truth")
    place_legend(figure.axes[0])
    save_figure(figure, folder / "summary.png")
    print(describe(curves, truth))
    print(f"\nSaved {folder / 'curves.json'} and {folder / 'summary.png'}")
    if not has_extra:
        print('For the Vs profile too, install the invert extra. From a clone: pip install -e ".[invert]"')
        return
    _investigate(folder, progress=not arguments.quiet)


def _save_stations(inventory: Inventory, path: Path) -> None:
    with atomic(path) as file:
        inventory.write(file, format="STATIONXML")


def _saved(stream: Stream, path: Path, format: str) -> Stream:
    """As it is read back, so that the commands give the same from the file."""
    with atomic(path) as file:
        stream.write(file, format=format)
    return read_waveforms([str(path)])


def _measure_shot(folder: Path) -> od.CurveSet:
    stream = od.synthetic.shot(SHOT_OFFSETS, SITE_ON_ROCK, seconds=1)
    for trace in stream:
        trace.stats.su = AttribDict(trace_header={SEGY_OFFSET: round(trace.stats.distance)})
    return od.measure(_saved(stream, folder / "shot.su", "SU"))


def _measure_noise(folder: Path) -> tuple[od.CurveSet, od.HVCurve]:
    """Three components on a small ring give both the curve and H/V."""
    stream, inventory = od.synthetic.noise(od.synthetic.ring(10, 5), SITE_ON_ROCK, true_hv=True, seconds=600)
    stream = _saved(stream, folder / "noise.mseed", "MSEED")
    _save_stations(inventory, folder / "stations.xml")
    return od.measure(stream, inventory, method="esac"), od.hv(stream, inventory)


def _investigate(folder: Path, progress: bool) -> None:
    """A hammer shot, an array and H/V, inverted together for one report."""
    records = folder / "site"
    records.mkdir(exist_ok=True)
    shots = _measure_shot(records)
    array, hv = _measure_noise(records)
    surveys: dict[str, od.CurveSet | od.HVCurve] = {"shots.json": shots, "array.json": array, "hv.json": hv}
    for name, survey in surveys.items():
        survey.write(records / name)
    print(f"\nWrote a second site, of dry soil on rock, to {records}: a hammer shot, and three components on a ring.")
    print(*map(repr, (shots[0], array[0], hv)), sep="\n")
    inversion = od.invert(list(surveys.values()), water_table=np.inf, progress=progress)
    figure = plot_inversion(inversion, on_screen=False)
    draw_profile(figure.axes[0], SITE_ON_ROCK, shown_depth(inversion), c=REJECTED, ls="--", label="truth")
    place_legend(figure.axes[0])
    save_figure(figure, folder / "profile.png")
    write_report(folder / "site.html", surveys, inversion, title="A synthetic site")
    print(f"\n{inversion}")
    print(f"The true Vs30 is {SITE_ON_ROCK.vs30:.0f} m/s, and rock is at {SITE_ON_ROCK.depth[-1]:.0f} m.")
    print(f"\nSaved {folder / 'profile.png'} and the report, {folder / 'site.html'}")

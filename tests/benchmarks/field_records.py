"""The public records against their references, with the default settings."""

import csv
import sys
import tempfile
import zipfile
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import obspy
from tabulation import main, percent
from timing import data_folder

import obspy_dispersion as od

sys.path.append(str(Path(__file__).parents[1]))
from support import codes, field_survey, misses, reference

DATA = data_folder()
METADATA = {
    "wghs_ring": "coordinates.txt",
    "wghs_cross": "coordinates.txt",
    "sesame_m21": "coordinates.csv",
    "el_salvador_2012": "responses/*.pz",
    "tibet_2004": "responses/*",
}
SESAME = od.VelocityModel([25], [200, 1000], [500, 2000], [1900, 2500])
SHOT_MODELS = {
    name: od.VelocityModel([2, 4, 8], vs, [360, 1000, 1400, 1400], [1800] * 4)
    for name, vs in {"model_1": [80, 120, 180, 360], "model_3": [80, 180, 120, 360]}.items()
}


def survey(name):
    return field_survey(DATA / name, METADATA[name])


@cache
def measured(name, **options):
    return od.measure(*survey(name), **options)


@cache
def shot(name):
    return od.measure(obspy.read(DATA / f"simulated_shots/{name}.su"))


def read(files):
    return obspy.read(str(DATA / files))


def published(name, kind="rayleigh_phase"):
    return reference(DATA / name / f"{kind}.csv")


def exact(model, mode=0):
    return lambda frequency: od.forward(model, frequency, mode=mode).velocity


def periods(shortest, longest):
    return 1 / longest, 1 / shortest


def band_text(low, high, in_seconds):
    ends = (1 / high, 1 / low) if in_seconds else (low, high)
    return "–".join(f"{end:.0f}" if end >= 10 else f"{end:.2g}" for end in ends) + (" s" if in_seconds else " Hz")


def compare(curve, truth, band):
    """The share of the band, in log frequency, whose nearest point is valid; and the valid points' errors in it."""
    nearest_is_valid = np.interp(np.geomspace(*band, 500), curve.frequency, curve.valid, left=0, right=0) >= 0.5
    errors = np.abs(misses(curve, truth))[(curve.frequency >= band[0]) & (curve.frequency <= band[1])]
    return nearest_is_valid.mean(), errors[np.isfinite(errors)]


def single_curves():
    """The records, the curve's title, the curve, its reference, and the band in which they are compared."""
    wghs = published("wghs_ring")
    yield "wghs_ring", "combined", measured("wghs_ring")[0], wghs, (3.5, 9)
    for method, band in {"spac": (3.2, 4.6), "cca": (3, 4), "fk": (4, 8)}.items():
        yield "wghs_ring", f"`{method}`", measured("wghs_ring", method=method)[0], wghs, band
    yield "wghs_cross", "combined", measured("wghs_cross")[0], published("wghs_cross"), (3, 8)
    yield "wghs_shots", "`masw`, both ends", od.measure(read("wghs_shots/*.dat"))[0], wghs, (14, 42)

    name = "sesame_m21"
    yield name, "Rayleigh", measured(name)[0], published(name), (2.3, 13)
    yield name, "Love", measured(name, wave="love")[0], published(name, "love_phase"), (2.5, 9)
    for mode, band in enumerate([(3, 12), (5.5, 9)]):
        yield name, f"`fj`, mode {mode}", od.fj(*survey(name), mode=mode), exact(SESAME, mode), band

    name = "simulated_shots"
    yield name, "`masw`, model 1", shot("model_1")[0], exact(SHOT_MODELS["model_1"]), (8, 36)
    stepping = shot("model_3")[0]
    yield name, "model 3, against `predict`", stepping, od.predict(SHOT_MODELS["model_3"], stepping).velocity, (8, 36)

    name = "el_salvador_2012"
    yield name, "Rayleigh", measured(name)[0], published(name), periods(25, 80)
    yield name, "Love", measured(name, wave="love")[0], published(name, "love_phase"), periods(30, 70)
    name = "tibet_2004"
    yield name, "average of pairs", measured(name).select(method="average")[0], published(name), periods(27, 50)

    name, pair = "utah_pair", read("utah_pair/*.SAC")
    yield name, "`ftan`", od.ftan(pair), published(name, "rayleigh_group"), periods(7, 22)
    yield name, "`aki`", od.aki(pair), published(name), periods(7, 22)
    name, pair = "illinois_pair", read("illinois_pair/*.WSTK")
    yield name, "`ftan`", od.ftan(pair), published(name, "rayleigh_group"), periods(3, 19)
    yield name, "`ifa`", od.ifa(pair), published(name, "rayleigh_group"), periods(4, 15)

    for method in ("ftan", "ifa"):
        curve = getattr(od, method)(read("two_modes/weak_overtone.sac"), mode=1)
        truth = published("two_modes", "rayleigh_group_mode1")
        yield "two_modes", f"`{method}`, the weak overtone", curve, truth, periods(22, 55)


def curve_rows():
    for name, title, curve, truth, band in single_curves():
        covered, errors = compare(curve, truth, band)
        in_seconds = band[1] < 1
        valid = band_text(*curve.frequency[curve.valid][[0, -1]], in_seconds) if curve.valid.any() else "none"
        yield name, title, valid, band_text(*band, in_seconds), percent(covered, 0), percent(np.median(errors))


def picks_of(file):
    """{the leading columns: a curve}, of a table that ends in frequency and velocity."""
    picks = defaultdict(list)
    for *key, frequency, velocity in list(csv.reader((DATA / file).read_text().splitlines()))[1:]:
        picks[*key].append((float(frequency), float(velocity)))
    return {key: od.DispersionCurve(*np.transpose(sorted(rows))) for key, rows in picks.items() if len(rows) > 1}


def picked_pairs():
    """The records, the title, each pair's curve with its picks, and the band within which the picks count."""
    picks = picks_of("sweden/phase.csv")
    for component, wave in {"zz": "Rayleigh", "tt": "Love"}.items():
        files = sorted((DATA / "sweden" / component).iterdir())
        curves = zip(files, od.measure(obspy.Stream([obspy.read(file)[0] for file in files])), strict=True)
        pairs = [(curve, picks[file.name,]) for file, curve in curves if (file.name,) in picks]
        yield "sweden", f"`aki`, {wave}", pairs, (0, np.inf)

    with zipfile.ZipFile(DATA / "feidong/correlations.zip") as archive, tempfile.TemporaryDirectory() as folder:
        traces = {Path(name).stem: obspy.read(archive.extract(name, folder))[0] for name in archive.namelist()}
    network = dict(zip(traces, od.measure(obspy.Stream(traces.values())), strict=True))
    picks = picks_of("feidong/picks.csv")
    for title, kind, curve_of in (
        ("`aki`, as a network", "phase", network.get),
        ("`aki`, each alone", "phase", lambda pair: od.aki(traces[pair])),
        ("`ftan`", "group", lambda pair: od.ftan(traces[pair])),
    ):
        yield "feidong", title, [(curve_of(pair), picks[pair, of]) for pair, of in picks if of == kind], (0.3, 0.7)


def pair_rows():
    for name, title, pairs, (low, high) in picked_pairs():
        bands = [(max(low, picks.frequency[0]), min(high, picks.frequency[-1])) for _, picks in pairs]
        compared = [
            compare(c, picks.at, band) for (c, picks), band in zip(pairs, bands, strict=True) if band[0] < band[1]
        ]
        covered, errors = zip(*compared, strict=True)
        band = band_text(low, high, in_seconds=False) if low else "each pair's picks"
        cells = percent(np.mean(covered), 0), percent(np.median(np.concatenate(errors)))
        yield name, f"{title}; {len(compared)} pairs", "", band, *cells


def mean_vs_text(curves, depth=30):
    result = od.invert(curves)
    return "{:.0f} m/s ({:.0f} to {:.0f})".format(result.mean_vs(depth), *result.mean_vs_interval(depth))


def profile_rows():
    for name in ("wghs_ring", "wghs_cross"):
        yield name, "Vs30", mean_vs_text(measured(name)), ""
    yield "sesame_m21", "Vs30", mean_vs_text(measured("sesame_m21")), f"{SESAME.vs30:.0f} m/s"
    truth = f"{SHOT_MODELS['model_3'].mean_vs(14):.0f} m/s"
    yield "simulated_shots", "Mean Vs to 14 m, model 3", mean_vs_text(shot("model_3"), 14), truth


def hv_rows():
    def f0_text(curve):
        return f"{curve.f0:.3f} ± {curve.f0_sigma:.3f} Hz" if np.isfinite(curve.f0) else "none"

    ours, theirs = od.hv(read("thorndon_hv/*.miniseed")), od.read_hv(DATA / "thorndon_hv/UT_STN11_c050.hv")
    difference = ours.ratio / np.interp(ours.frequency, theirs.frequency, theirs.ratio, left=np.nan, right=np.nan) - 1
    yield "thorndon_hv", "f0", f0_text(ours), f"{theirs.f0:.3f} Hz"
    yield "thorndon_hv", "H/V: median difference", percent(np.nanmedian(np.abs(difference[ours.valid]))), ""
    for name in ("wghs_ring", "wghs_cross"):
        yield name, "f0", f0_text(od.hv(*survey(name))), ""


def map_rows():
    paths = od.read_curves(DATA / "yunnan_paths/paths.csv")
    maps = np.loadtxt(DATA / "yunnan_paths/maps.csv", delimiter=",", skiprows=1)
    for period in (8, 20):
        _, latitude, longitude, theirs = maps[maps[:, 0] == period].T
        ours = od.velocity_map(paths, 1 / period).at(latitude, longitude)
        cell = f"{np.corrcoef(ours, theirs)[0, 1]:.2f}; {np.median(np.abs(ours / theirs - 1)):.1%}"
        yield "yunnan_paths", f"The map at {period} s: correlation; median difference", cell, ""


def trouble_rows():
    for name in ("wghs_ring", "wghs_cross"):
        off = np.abs(np.concatenate([misses(curve, published(name)) for curve in measured(name, method="aki")]))
        off = off[np.isfinite(off)]
        cell = f"{np.median(off):.1%}; {np.mean(off > 0.2):.0%}"
        yield name, "Single pairs by `aki`: median error; points over 20% off", cell, ""
    for name, options in (("el_salvador_2012", {}), ("el_salvador_2012", {"wave": "love"}), ("tibet_2004", {})):
        curve = measured(name, **options)[0]
        left_out = codes(curve.rejected) - {station.code for station in curve.stations}
        named = {station.code for station in curve.stations if f".{station.code}" in " ".join(curve.notes)}
        cell = "; ".join(", ".join(sorted(group)) or "none" for group in (left_out, named))
        yield name, f"{curve.wave.title()}: stations left out; named in the notes", cell, ""
    (curve,) = od.measure(read("california_day/*.ms"), obspy.read_inventory(str(DATA / "california_day/*.xml")))
    yield "california_day", "Valid points", curve.valid.sum(), ""


def named(*groups):
    return [[f"`{name}`", *cells] for rows in groups for name, *cells in rows]


def tables():
    others = named(profile_rows(), hv_rows(), map_rows(), trouble_rows())
    return {
        "curves": [["Records", "Curve", "Valid", "Compared", "Covered", "Error"], *named(curve_rows(), pair_rows())],
        "others": [["Records", "Quantity", "Result", "Reference"], *others],
    }


if __name__ == "__main__":
    main(tables)

"""Each method's evidence, in each of its forms, comes back from JSON as its own class."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import obspy_dispersion as od
from obspy_dispersion.io.document import restore
from obspy_dispersion.results.diagnostics import Diagnostics


@cache
def ring():
    return (od.cross_spectra(*od.synthetic.noise(od.synthetic.ring(10, 5), 300, seconds=300), fmax=20),)


@cache
def earthquake(*places):
    event = od.synthetic.origin(0, 0)
    return *od.synthetic.earthquake(places, lambda frequency: 4200 - 1e4 * frequency, event), event


DATA = {
    "cca": ring,
    "fk": ring,
    "fj": lambda: od.synthetic.noise(np.random.default_rng(0).uniform(0, 80, (24, 2)), 300, seconds=200),
    "masw": lambda: (od.synthetic.shot(range(6, 54, 2), 200),),
    "aki": lambda: od.synthetic.noise([(0, 0), (40, 0)], 250, seconds=600),
    "tripartite": lambda: earthquake((0, 45), (0.4, 45.5), (-0.4, 45.5)),
    "two_station": lambda: earthquake((0, 45), (0, 47)),
    "ifa": lambda: earthquake((0, 45)),
    "ftan": lambda: earthquake((0, 45)),
}
PAPER = ("cca", "fk", "aki", "two_station", "ifa")


@pytest.mark.filterwarnings("ignore::obspy_dispersion.DispersionWarning")
@pytest.mark.parametrize(
    ("method", "options"),
    [*((name, {}) for name in ("fj", "masw", "tripartite", "two_station", "ftan"))]
    + [(name, {"form": "paper"}) for name in PAPER],
)
def test_a_curve_comes_back_whole(method, options):
    band = {"fmin": 8, "fmax": 14} if method in ("cca", "fk", "fj", "masw", "aki") else {"fmin": 0.02, "fmax": 0.04}
    band |= {"vmin": 150, "vmax": 400} if method == "aki" else {}
    curve = getattr(od, method)(*DATA[method](), **band, **options)
    curve.write("a.json")
    (again,) = od.read_curves("a.json")
    assert isinstance(again.diagnostics, Diagnostics)
    assert again == curve


def test_evidence_from_before_a_field_was_added_keeps_its_class(monkeypatch):
    monkeypatch.setattr(Diagnostics, "types", {})

    @dataclass(frozen=True, eq=False)
    class Grown(Diagnostics):
        old: int
        new: int = 7

    assert restore({"$type": "Grown", "old": 1}) == Grown(1, 7)
    assert restore({"$type": "Grown", "new": 1}) == {"new": 1}

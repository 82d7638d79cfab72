"""The demo finds its own truth, and the examples of the README and the manual print what their pages show."""

import re
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import manual
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from support import assert_matches

import obspy_dispersion as od
from obspy_dispersion.cli.demo import SITE, SITE_ON_ROCK
from obspy_dispersion.cli.main import main
from obspy_dispersion.plotting.style import REJECTED

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as printed:
        patch.chdir(folder)
        assert main(["demo"]) == 0
    (folder / "printed.txt").write_text(printed.getvalue(), "utf-8")
    return folder


def test_the_demo_finds_its_own_truth(demo, monkeypatch):
    monkeypatch.chdir(demo)
    assert "truth (m/s)" in Path("printed.txt").read_text("utf-8")
    curve = od.read_curves("dispersion-demo/curves.json")[0]
    assert_matches(curve, od.predict(SITE, curve).at, (3, 18), error=0.015)
    assert list(curve.rejected) == ["XX.S07..HHZ"]
    curves_panel = plt.imread("dispersion-demo/summary.png")[:600, :700, :3]
    assert np.count_nonzero(np.abs(curves_panel - to_rgb(REJECTED)).max(axis=2) < 0.1) > 200  # the line of the truth
    shots = od.read_curves("dispersion-demo/site/shots.json")[0]
    assert_matches(shots, od.predict(SITE_ON_ROCK, shots).at, (15, 50), error=0.015)
    findings = dict(re.findall(r"<dt>(.*?)</dt>\s*<dd>([\d.]+)", Path("dispersion-demo/site.html").read_text("utf-8")))
    assert float(findings["Vs30"]) == pytest.approx(SITE_ON_ROCK.vs30, rel=0.04)
    assert float(findings["Depth to rock"]) == pytest.approx(24, rel=0.15)
    assert float(findings["Resonance f0"]) == pytest.approx(1 / (4 * (6 / 160 + 18 / 280)), rel=0.3)


def test_without_its_hv_the_demos_array_is_not_fitted_by_a_wrong_step_between_modes(demo):
    surveys = [od.read_curves(demo / "dispersion-demo/site" / name) for name in ("shots.json", "array.json")]
    result = od.invert(surveys, layers=2, water_table=float("inf"))
    assert result.vs30 == pytest.approx(SITE_ON_ROCK.vs30, rel=0.03)
    assert result.misfit < 0.7
    shots = result.fundamental()[0]  # its points are more exact than any model is
    assert shots.valid.sum() > 0.7 * surveys[0][0].valid.sum()


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_the_examples_print_and_draw_what_the_page_shows(page, demo):
    shutil.copytree(demo, ".", dirs_exist_ok=True)
    text = page.read_text("utf-8")
    for shown, printed in zip(manual.outputs(text), manual.outputs(manual.refreshed(text)), strict=True):
        assert manual.reads_the_same(shown, printed), f"Run tests/manual.py. It shows\n{shown}and prints\n{printed}"
    for name, picture in manual.figures(page).items():
        made, kept = (plt.imread(path).shape for path in (name, picture))
        assert kept[0] / kept[1] == pytest.approx(made[0] / made[1], rel=0.01)


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("Vs30  252 m/s, 3 layers, misfit 0.5", True),
        ("Vs30 270 m/s, 3 layers, misfit 0.4", False),
        ("Vs30 250 m/s, 4 layers, misfit 0.4", False),
        ("Vs30 250 m/s, 3 layers, misfit 0.6", False),
        ("Vs30 250 km/s, 3 layers, misfit 0.4", False),
        ("Vs30 250 m/s, 3 layers", False),
    ],
)
def test_stale_output_is_told_from_rounding(printed, same):
    assert manual.reads_the_same("Vs30 250 m/s, 3 layers, misfit 0.4", printed) == same


def test_every_picture_of_the_manual_is_small_and_comes_from_an_example():
    pictures = {picture for page in manual.PAGES for picture in manual.figures(page).values()}
    assert set(manual.ROOT.glob("docs/**/*.png")) == pictures
    assert max(picture.stat().st_size for picture in pictures) < 150e3


def test_the_manual_explains_every_flag():
    text = (manual.ROOT / "docs/flags.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", text, re.M)) == set(od.Flag.__members__)


def test_the_bibliography_holds_every_paper_that_is_cited():
    bibliography = manual.ROOT / "docs/bibliography.md"
    listed = re.findall(r"^- (.*?)\((\d{4})\)", bibliography.read_text("utf-8"), re.M)
    files = {*manual.ROOT.glob("docs/*.md"), *manual.ROOT.glob("obspy_dispersion/**/*.py")} - {bibliography}
    citation = re.compile(r"\b([A-Z][a-zö]{1,}|SESAME)(?: and others)?(?:'s)?,?\s\(?((?:19[5-9]|20[012])\d)(?=[);.,])")
    cited = {found for file in files for found in citation.findall(file.read_text("utf-8"))}
    missing = {(name, year) for name, year in cited if not any(name in by and year == of for by, of in listed)}
    assert len(cited) > 20
    assert missing == set()


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {od.__version__}\n" in (manual.ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (.*)", (manual.ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1] == od.__version__

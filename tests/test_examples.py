"""The demo finds its own truth, and every example in the README and the manual runs, in order, in its folder."""

import re
import shlex
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import assert_matches

import obspy_dispersion as od
from obspy_dispersion.cli.demo import SITE, SITE_ON_ROCK
from obspy_dispersion.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """The README's installing commands are run by .ci/run, and the FDSN example by test_fetch.py."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, code) for language, code in blocks if not code.startswith("python3 -m venv")]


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
    assert plt.imread("dispersion-demo/summary.png").std() > 0.05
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


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, demo):
    shutil.copytree(demo, ".", dirs_exist_ok=True)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line)
            assert program == "obspy-dispersion"
            assert main(arguments) == 0, line


@pytest.mark.parametrize(("page", "names"), [("flags.md", od.Flag.__members__), ("api.md", od.__all__)])
def test_the_manual_covers_every_flag_name_and_option(page, names):
    text = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []

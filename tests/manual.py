"""Runs the examples of the README and the manual, and puts what they print and draw back into the pages.

Usage: python tests/manual.py [PAGE...]. With no page it refreshes them all.

A page's `python` and `sh` blocks run in order, in a folder that holds the demo. An `output` block shows what the
example before it printed, or only its first lines if the block ends in "...". The picture `figures/arrays-site.png` is
the `site.png` that the examples of arrays.md save. A `py` block needs a data centre, and test_fetch.py runs it.
"""

import re
import shlex
import shutil
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import obspy_dispersion as od
from obspy_dispersion.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs/figures"
BLOCK = re.compile(r"^```(python|sh|output)\n(?!python3 -m venv)(.*?)^```", re.M | re.S)  # .ci/run tries the installing
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if BLOCK.search(page.read_text("utf-8"))
]
FIGURE_WIDTH = 1000  # pixels
FIGURE_COLOURS = 96
NUMBER = re.compile(r"\d+(?:\.(\d+))?")
# Another processor or library release rounds otherwise, and a search then ends on a neighbouring model.
NUMBER_TOLERANCE = 0.05
MISFIT_TOLERANCE = 0.15  # in standard errors


def printed_by(language, code, names):
    """What a user sees of one example, with our warnings."""
    with redirect_stdout(StringIO()) as screen, redirect_stderr(screen), warnings.catch_warnings():
        warnings.simplefilter("default", od.DispersionWarning)
        warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
        if language == "python":
            exec(compile(code, "example", "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line)
            assert program == "obspy-dispersion"
            assert main(arguments) == 0, f"{line}\n{screen.getvalue()}"
    return "".join(line.rstrip() + "\n" for line in screen.getvalue().splitlines())


def refreshed(text):
    """Run a page's examples in the present folder, and return it with what they print now."""
    names, printed = {}, ""

    def replacement(block):
        nonlocal printed
        if block[1] == "output":
            lines = printed.splitlines(keepends=True)
            if block[2].endswith("...\n"):
                lines[block[2].count("\n") - 1 :] = ["...\n"]
            return f"```output\n{''.join(lines)}```"
        printed = printed_by(block[1], block[2], names)
        return block[0]

    return BLOCK.sub(replacement, text)


def outputs(text):
    return [code for language, code in BLOCK.findall(text) if language == "output"]


def reads_the_same(shown, printed):
    """The same words, and numbers that differ by no more than the tolerance or one in their last decimal."""
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", printed).split():
        return False
    for old, new in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True):
        last_place = 10.0 ** -len(old[1]) if old[1] else 0 if int(old[0]) < 5 else 1
        slack = MISFIT_TOLERANCE if shown[: old.start()].endswith("misfit ") else 1.001 * last_place
        if abs(float(new[0]) - float(old[0])) > max(NUMBER_TOLERANCE * float(old[0]), slack):
            return False
    return True


def figures(page):
    """Each picture that this page's examples make: the name that they save it under, and its place in the manual."""
    names = re.findall(rf"figures/{page.stem}-([\w-]+\.png)\)", page.read_text("utf-8"))
    return {name: FIGURES / f"{page.stem}-{name}" for name in names}


def save_small(source, destination):
    image = Image.open(source).convert("RGB")
    image.thumbnail((FIGURE_WIDTH, 2 * FIGURE_WIDTH), Image.Resampling.LANCZOS)
    image.quantize(FIGURE_COLOURS, Image.Quantize.FASTOCTREE).save(destination, optimize=True)


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    FIGURES.mkdir(exist_ok=True)
    with TemporaryDirectory() as demo:
        with chdir(demo):
            printed_by("sh", "obspy-dispersion demo", {})
        for page in pages:
            with TemporaryDirectory() as folder, chdir(folder):
                shutil.copytree(demo, ".", dirs_exist_ok=True)
                page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
                for name, destination in figures(page).items():
                    save_small(name, destination)
            print(page.relative_to(ROOT))

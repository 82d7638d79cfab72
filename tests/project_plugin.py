"""What the tests and the docstrings' examples share. pyproject.toml loads it."""

import os
from pathlib import Path

import pytest

# The tests run side by side, one to a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

# A file's tests all go to one worker, which then builds what they share only once. The longest files go first, so that
# the workers end together. The second needs nothing from numba, so that two workers do not compile the same code.
LONGEST_FILES = (
    "tests/test_examples.py",
    "tests/archive/test_archive.py",
    "tests/inversion/test_effective.py",
    "tests/maps/test_maps.py",
    "tests/cli/test_field_site.py",
)


def pytest_configure():
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
    settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    rank = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: rank.get(item.nodeid.partition("::")[0], len(rank)))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="module")
def one_thread():
    """For files of heavy work. The other workers have the other cores, so threads would only add to its cost."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture
def saved_figures(monkeypatch):
    """The figures that are written, by the name of the file, so that a test can see what a command drew."""
    from obspy_dispersion.plotting import style

    figures, names = {}, []
    atomic, savefig = style.atomic, style.Figure.savefig

    def opening(path):
        names.append(Path(path).name)
        return atomic(path)

    def saving(figure, file, **options):
        if names:  # a report's pictures have no file
            figures[names.pop()] = figure
        savefig(figure, file, **options | {"dpi": 40})

    monkeypatch.setattr(style, "atomic", opening)
    monkeypatch.setattr(style.Figure, "savefig", saving)
    return figures


@pytest.fixture(scope="session")
def data(pytestconfig):
    """The folder of field records."""
    folder = os.environ.get("OBSPY_DISPERSION_DATA", "")
    path = Path(pytestconfig.invocation_params.dir, folder)
    if not folder or not (path / "wghs_ring").is_dir():
        pytest.skip("set OBSPY_DISPERSION_DATA to the folder of field records (see docs/validation.md)")
    return path


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("OBSPY_DISPERSION_NO_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which this run does not allow: {report.longrepr}"
    return report

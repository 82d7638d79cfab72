import sys
from pathlib import Path

import pytest

from obspy_dispersion.ground.compiled import import_compiled


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is placed by XDG_CACHE_HOME")
def test_a_read_only_install_with_no_home_compiles_all_the_same(monkeypatch):
    numba = pytest.importorskip("numba")
    Path("cached.py").write_text("import numba\n@numba.njit(cache=True)\ndef twice(x):\n    return 2 * x\n")
    Path("__pycache__").touch()  # a file, so that not even root can write there
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("__pycache__").absolute()))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(RuntimeError, match="cannot cache"):
        __import__("cached")
    assert import_compiled("cached", "a test").twice(21) == 42
    assert numba.config.CACHE_DIR == ""

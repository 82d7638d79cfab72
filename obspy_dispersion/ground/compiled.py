"""Load the code that numba compiles, and say so when it must be compiled first."""

import atexit
import logging
import shutil
import tempfile
import threading
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from obspy_dispersion.core.errors import import_extra

logger = logging.getLogger(__name__)
_LOADING = threading.RLock()


def import_compiled(module: str, purpose: str) -> ModuleType:
    """A module whose functions numba caches. It refuses to define them if it can write to none of its folders."""
    try:
        return import_extra(module, "invert", purpose)
    except RuntimeError:
        config: Any = import_module("numba.core.config")
    with _LOADING:
        usual, config.CACHE_DIR = config.CACHE_DIR, _temporary_cache()
        try:
            return import_extra(module, "invert", purpose)
        finally:
            config.CACHE_DIR = usual


@cache
def _temporary_cache() -> str:
    """This process's own, as numba runs whatever it finds in a cache."""
    logger.warning("numba cannot write its cache, so each run compiles anew. Set NUMBA_CACHE_DIR to a folder of yours")
    folder = tempfile.mkdtemp(prefix="obspy-dispersion-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def kernel() -> ModuleType:
    with _LOADING:
        return _loaded()


@cache
def _loaded() -> ModuleType:
    purpose = "the wavefield of a layered model"
    import_extra("numba", "invert", purpose)
    events = import_module("numba.core.event")

    class Notice(events.Listener):  # type: ignore[name-defined]
        """numba starts a compilation only if its cache does not have the code."""

        given = False

        def on_start(self, event: Any) -> None:
            if not self.given:
                logger.warning("compiling the wavefield's kernel, which takes some seconds and is done only once")
            self.given = True

        def on_end(self, event: Any) -> None:
            pass

    module = import_compiled("obspy_dispersion.ground.kernel", purpose)
    half_space, none = np.ones((4, 1)), np.empty(0)
    with events.install_listener("numba:compile", Notice()):
        module.surface_minors(half_space, none, none, 1 + 0j, False)
        module.minor_gradients(
            half_space, none, none, 1 + 0j, False, np.empty((0, 5), complex), np.empty(0, np.int64), False
        )
    return module

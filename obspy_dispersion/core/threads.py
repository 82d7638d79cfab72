"""Threads and executors."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from obspy_dispersion.core.errors import OptionError

Item = TypeVar("Item")
Result = TypeVar("Result")


_ON_EXECUTOR = ContextVar("on_executor", default=False)
CPU_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")  # Linux: the processor time allowed in each period, then that period


def cores() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers it, as it does for NumPy's BLAS."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container sees all its host's cores, and may have a quota of far fewer
        quota, period = map(int, CPU_QUOTA_FILE.read_text().split())
        available = min(available, math.ceil(quota / period))
    limit = "1" if _ON_EXECUTOR.get() else os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(available, int(limit))) if limit.isdigit() else available


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which is found only once it is loaded

    return ThreadpoolController().select(user_api="blas")


class _OneBlasThread:
    """Holds BLAS to one thread while any pool of ours runs, as its own threads would fight ours for the cores.

    The limit is the whole process's, so the first pool sets it and the last one restores what the user had.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pools = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._pools:
                self._limit = _blas().limit(limits=1)
            self._pools += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._pools -= 1
            if not self._pools:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def _thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    with ONE_BLAS_THREAD, ThreadPoolExecutor(threads) as pool:
        yield pool


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over all cores. It pays for NumPy and SciPy work, which releases the interpreter lock."""
    items = list(items)
    threads = min(cores(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with _thread_pool(threads) as pool:
        return list(pool.map(function, items))


def side_by_side(here: Callable[[Item], Result], beside: Callable[[Item], Result], item: Item) -> tuple[Result, Result]:
    """Two jobs on one item, the second in a thread if there is a core for it."""
    if cores() == 1:
        return here(item), beside(item)
    with _thread_pool(1) as pool:
        second = pool.submit(beside, item)
        return here(item), second.result()


def _one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    """An executor already has a worker for each core."""
    token = _ON_EXECUTOR.set(True)
    try:
        return function(item)
    finally:
        _ON_EXECUTOR.reset(token)


def map_on(executor: Any, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, from a `concurrent.futures` executor, a Dask client, or with None this process.

    Only a few more items than there are workers are under way, so finished results never pile up.
    """
    if executor is None:
        yield from map(function, items)
        return
    if hasattr(executor, "get_executor"):
        workers = sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    elif hasattr(executor, "submit"):
        workers = getattr(executor, "_max_workers", None) or cores()
    else:
        raise OptionError(
            f"executor must be a concurrent.futures executor or a Dask client, not {type(executor).__name__}"
        )
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(executor.submit(_one_thread, function, item))
            if len(running) > 2 * max(workers, 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except Exception as error:
        # Dask's words for a task that kills each worker that it reaches, and for a cluster that restarts.
        if isinstance(error, CancelledError) or type(error).__name__ == "KilledWorker":
            raise BrokenExecutor(str(error)) from error
        raise
    finally:
        for future in running:
            future.cancel()

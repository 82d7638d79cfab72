"""Every core for work that holds the interpreter lock, as many small array operations do.

`multiprocessing` cannot be the default of a library: spawning runs a script with no `__main__` guard again, and
forking is unsafe beside a notebook's threads. So each worker is a fresh interpreter that imports only this package.
The caller's process works too. It waits for no worker to start, and does whatever one of them fails to do.
"""

import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple

from obspy_dispersion.core.threads import ONE_BLAS_THREAD, cores, map_on

# Items of some 10 ms for each process. With fewer, the work is over before a worker has made its imports
# (by judgement).
LEAST_ITEMS_PER_PROCESS = 50
ITEMS_PER_BATCH = 6  # enough to outweigh sending them, and few enough that all processes end together (by judgement)
BATCHES_AHEAD = 4  # for each process, so that none runs dry while the caller's is busy (by judgement)
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The pipe for results is set aside first, so that nothing that an import prints can get into it.
WORKER_PROGRAM = """
import os, sys
results = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = sys.argv[1:]
from obspy_dispersion.core.processes import serve
serve(sys.stdin.buffer, results)
"""

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or the like on other processes


@contextmanager
def shared_out(executor: Any, count: int, preload: Callable[..., Any]) -> Iterator[Mapper]:
    """A `map` for about `count` items: on the user's executor, or with None on as many cores as they can keep busy.

    A worker imports the module of `preload` before it takes any work.
    """
    processes = min(cores(), count // LEAST_ITEMS_PER_PROCESS)
    with ONE_BLAS_THREAD:
        if executor is not None or processes < 2 or not _may_start_workers():
            yield partial(map_on, executor)
            return
        team = _Team(preload)
        try:
            for _ in range(processes - 1):
                team.start_worker()
            yield team.map
        finally:
            team.close()


def _may_start_workers() -> bool:
    """Whether the other cores are ours to take, and workers would do just what this process does."""
    if multiprocessing.parent_process() or threading.current_thread() is not threading.main_thread():
        return False  # within the user's own pool or Dask worker, whose fellows have the other cores
    if logging.getLogger("obspy_dispersion").isEnabledFor(logging.DEBUG):
        return False  # a worker's log would be lost
    # In a frozen program, or one that embeds Python, the executable is that program itself.
    return Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)


class _Batch(NamedTuple):
    function: Callable[[Any], Any]
    items: list[Any]
    outcome: Future[list[Any] | None]  # None if the caller's process must do these items when their turn comes


class _Team:
    """Worker processes, each fed by a thread from one queue, from which the caller's thread takes work too."""

    def __init__(self, preload: Callable[..., Any]) -> None:
        self._preload = preload
        self._waiting: SimpleQueue[_Batch | None] = SimpleQueue()
        self._workers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def start_worker(self) -> None:
        with suppress(OSError):  # if the system allows no more processes, those that there are do the work
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", WORKER_PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
            )
            feeder = threading.Thread(target=self._feed, args=(process,), daemon=True)
            self._workers.append((process, feeder))
            with suppress(RuntimeError):  # or no more threads
                feeder.start()

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Results in order. Only a few batches are drawn from `items` ahead of them."""
        remaining = iter(items)
        under_way: deque[_Batch] = deque()
        while some := list(islice(remaining, ITEMS_PER_BATCH)):
            under_way.append(_Batch(function, some, Future()))
            self._waiting.put(under_way[-1])
            if len(under_way) >= BATCHES_AHEAD * (len(self._workers) + 1):
                yield from self._results(under_way.popleft())
        while under_way:
            yield from self._results(under_way.popleft())

    def _results(self, batch: _Batch) -> Iterable[Any]:
        """Those of this batch. Until they are in, this process takes on any batch that waits."""
        while not batch.outcome.done():
            try:
                other = self._waiting.get_nowait()
            except Empty:
                break
            assert other is not None
            other.outcome.set_result([other.function(item) for item in other.items])
        results = batch.outcome.result()
        return map(batch.function, batch.items) if results is None else results

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        """Pass batches to one worker, until the team closes or that worker fails in any way."""
        assert process.stdin and process.stdout
        tasks, answers = process.stdin, process.stdout
        with suppress(Exception):
            _send(self._preload, tasks)
            _receive(answers)
            while batch := self._waiting.get():
                results = None
                try:
                    _send((batch.function, batch.items), tasks)
                    results = _receive(answers)
                finally:
                    batch.outcome.set_result(results)

    def close(self) -> None:
        for process, _ in self._workers:
            process.kill()  # it holds nothing, and may still be making its imports
            self._waiting.put(None)
        for process, feeder in self._workers:
            if feeder.is_alive():
                feeder.join()
            with suppress(OSError), process:  # closes its pipes, in which a batch may be stuck
                pass
            process.wait()


def serve(tasks: IO[bytes], answers: IO[bytes]) -> None:
    """A worker's life. It ends with an EOFError if the caller's process is gone.

    A batch that raises or warns is handed back, so that the user gets the error or warning in their own process.
    """
    _receive(tasks)
    _send("ready", answers)
    while True:
        function, items = _receive(tasks)
        results = None
        with suppress(Exception), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            results = [function(item) for item in items]
        _send(None if caught else results, answers)


def _send(value: Any, pipe: IO[bytes]) -> None:
    """As one block: each read or write of a feeder must wait its turn for the interpreter lock."""
    message = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    size = int.from_bytes(pipe.read(8))
    return pickle.loads(pipe.read(size))

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from obspy_dispersion.core import processes, threads
from obspy_dispersion.core.processes import shared_out

MANY = 2 * processes.LEAST_ITEMS_PER_PROCESS


@pytest.fixture
def started(monkeypatch, caplog):
    """The workers that a test starts, on a machine that seems to have two cores."""
    caplog.set_level(logging.INFO, "obspy_dispersion")
    workers, start = [], subprocess.Popen
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setattr(processes, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **kw: workers.append(start(*args, **kw)) or workers[-1])
    yield workers
    assert all(worker.returncode is not None for worker in workers)


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def task(caller, mark, mishap, item):
    """The caller waits until a worker has had an item. That first item alone meets the mishap."""
    if os.getpid() == caller:
        wait_for(lambda: mark.exists() and mark.read_text())
    elif not mark.exists():
        mark.write_text(str(item))
        print("not a result")
        if mishap == "dies":
            os._exit(1)
    if mishap == "warns" and item == int(mark.read_text()):
        warnings.warn("take care", stacklevel=1)
    if mishap == "raises" and item == int(mark.read_text()):
        raise KeyError("no such thing")
    return item, os.getpid()


def run(folder, mishap=None):
    with shared_out(None, MANY, preload=wait_for) as mapper:
        items, doers = zip(*mapper(partial(task, os.getpid(), folder / "mark", mishap), range(MANY)), strict=True)
    assert items == tuple(range(MANY))
    return set(doers)


def test_a_worker_shares_the_items_and_they_keep_their_order(started, tmp_path):
    assert started == [] and run(tmp_path) - {os.getpid()} == {started[0].pid}


def test_the_caller_does_the_items_of_a_worker_that_dies(started, tmp_path):
    assert run(tmp_path, "dies") == {os.getpid()}


def test_a_workers_warning_reaches_the_caller_once(started, tmp_path):
    with pytest.warns(UserWarning, match="take care") as caught:
        run(tmp_path, "warns")
    assert len(caught) == 1


def test_a_workers_error_reaches_the_caller(started, tmp_path):
    with pytest.raises(KeyError, match="no such thing"):
        run(tmp_path, "raises")


def negated(count=MANY):
    with shared_out(None, count, preload=abs) as mapper:
        return list(mapper(int.__neg__, range(count))) == [-item for item in range(count)]


@pytest.mark.parametrize("name", ["python-that-is-missing", "qgis"])
def test_the_work_is_done_with_no_interpreter_to_start(started, monkeypatch, tmp_path, name):
    (tmp_path / "qgis").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(tmp_path / name))
    assert negated()
    assert not started


def test_the_work_is_done_if_a_worker_cannot_make_its_imports(started, monkeypatch):
    monkeypatch.setattr(processes, "WORKER_PROGRAM", "import no_such_module")
    assert negated()
    assert len(started) == 1


def test_small_jobs_a_users_threads_and_debugging_start_no_workers(started, caplog):
    assert negated(MANY - 1)
    with ThreadPoolExecutor(1) as pool:  # as in a Dask worker
        assert pool.submit(negated).result()
    with caplog.at_level(logging.DEBUG, "obspy_dispersion"):
        assert negated()
    assert not started


def test_a_users_own_pool_starts_no_workers(started):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert not pool.submit(processes._may_start_workers).result()
    assert processes._may_start_workers()


def test_the_user_or_a_containers_quota_limits_the_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "CPU_QUOTA_FILE", tmp_path / "cpu.max")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.cores() == 64
    for quota, expected in (("max", 64), ("50000", 1), ("350000", 4)):
        threads.CPU_QUOTA_FILE.write_text(f"{quota} 100000\n")
        assert threads.cores() == expected
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert threads.cores() == 2


UNGUARDED_SCRIPT = """
import itertools, operator, os, signal, time
from obspy_dispersion.core import processes
signal.signal(signal.SIGINT, signal.default_int_handler)
print("begun", flush=True)
processes.cores = lambda: 2
with processes.shared_out(None, 1000, preload=abs) as mapper:
    doers = mapper(operator.call, itertools.repeat(os.getpid))
    print(next(doer for doer in doers if time.sleep(0.001) or doer != os.getpid()), flush=True)
    time.sleep(60)
"""


def has_ended(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    return True


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the worker in /proc")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_script_with_no_guard_runs_once_and_leaves_no_orphan(tmp_path, ending):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as user:
        assert user.stdout.readline() == "begun\n"
        worker = int(user.stdout.readline())
        assert not has_ended(worker)
        user.send_signal(getattr(signal, ending))
        printed, errors = user.communicate()
    wait_for(lambda: has_ended(worker))
    assert not printed
    assert errors.count("Traceback") == (ending == "SIGINT")

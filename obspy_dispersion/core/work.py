"""Threads and progress bars."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers it, as it does for NumPy's BLAS."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(available, int(limit))) if limit.isdigit() else available


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None) -> list[Result]:
    """Map over all cores. It pays for NumPy and SciPy work, which releases the interpreter lock."""
    threads = threads or cores()
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def with_progress(items: Iterable[Item], label: str, show: bool, total: int | None = None) -> Iterable[Item]:
    """A bar that appears only on a terminal, and only once the work has taken a second."""
    if not show:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, disable=None, delay=1, leave=False)

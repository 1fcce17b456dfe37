"""What the backends share: the interface, and results in order with bounded memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

BACKLOG = 3  # results that may wait for an earlier, slower task, for each task under way

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Pool(Protocol):
    """Workers that each run one task at a time."""

    def size(self) -> int:
        """How many tasks may be under way at once."""

    def start(self, number: int, function: Callable[[Any], Any], task: Any) -> None:
        """Hand a task to the workers."""

    def finished(self) -> tuple[int, Any]:
        """Wait for any task and give its number and result, or raise what it raised."""


def in_order(pool: Pool, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """Yield `function(task)` for each task. A failure is raised at once, not in its turn."""
    waiting = enumerate(tasks)
    results: dict[int, Any] = {}
    running = due = 0
    while True:
        size = pool.size()
        while running < size and len(results) < BACKLOG * size:
            if (entry := next(waiting, None)) is None:
                break
            pool.start(entry[0], function, entry[1])
            running += 1
        if due in results:
            yield results.pop(due)
            due += 1
        elif running:
            number, results[number] = pool.finished()
            running -= 1
        else:
            return


def available_cores() -> int:
    """The cores that this process may really run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def use_one_thread() -> None:
    """Keep BLAS and OpenMP to one thread: those loaded, those to come, and in child processes.

    `scipy.fft` uses one thread unless asked for more.
    """
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    threadpool_limits(1)

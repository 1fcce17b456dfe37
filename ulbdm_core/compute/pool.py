"""What the backends share: results in order with bounded memory, and one thread for a worker."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Submit = Callable[[Callable[[], Any]], Future[Any]]
# Gives each executor's `submit`, with the number of tasks that it may have under way. It is asked
# again every second, for workers may come and go, and it raises if they are lost.
Pool = Callable[[], Mapping[Submit, int]]

BACKLOG = 3  # results that may wait for an earlier, slower task, for each task under way


def in_order(pool: Pool, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
    """Yield `function(task)` for each task. A failure is raised at once, not in its turn."""
    waiting = enumerate(tasks)
    running: dict[Future[Any], tuple[int, Submit]] = {}
    results: dict[int, Any] = {}
    due = 0
    while True:
        places = Counter(pool())
        free = places - Counter(submit for _, submit in running.values())
        if len(results) < BACKLOG * places.total():
            for submit, (number, task) in zip(free.elements(), waiting, strict=False):
                running[submit(partial(function, task))] = number, submit
        if due in results:
            yield results.pop(due)
            due += 1
        elif running:
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                results[running.pop(future)[0]] = future.result()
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
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    threadpool_limits(1)

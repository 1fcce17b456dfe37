"""The order and the backlog, on a pool whose tasks end in any order."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ulbdm_core.compute.pool import BACKLOG, in_order


class Pool:
    """Each wait ends the one task that `choose` picks."""

    def __init__(self, size, choose):
        self.workers, self.choose, self.running, self.started = size, choose, [], 0

    def submit(self, call):
        assert len(self.running) < self.workers
        self.running.append((Future(), call))
        self.started += 1
        return self.running[-1][0]

    def wait(self, futures, **_):
        future, call = self.running.pop(self.choose(len(self.running)))
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)
        return SimpleNamespace(done=[future])

    def results(self, function, tasks, count=None):
        with patch("ulbdm_core.compute.pool.wait", self.wait):
            found = in_order(lambda: {self.submit: self.workers}, function, tasks)
            return list(itertools.islice(found, count))


@settings(derandomize=True, max_examples=60)
@given(st.integers(1, 5), st.integers(0, 60), st.randoms(use_true_random=False))
def test_results_come_in_order(size, count, random):
    results = Pool(size, random.randrange).results(lambda x: x * x, range(count))
    assert results == [x * x for x in range(count)]


def test_a_slow_first_task_holds_back_the_rest():
    pool = Pool(3, lambda running: running - 1)  # the oldest task ends last
    assert pool.results(str, itertools.count(), 1) == ["0"]
    assert 3 < pool.started <= 3 * (BACKLOG + 2)


def test_a_failure_does_not_wait_for_its_turn():
    pool = Pool(2, lambda running: running - 1)
    with pytest.raises(ZeroDivisionError):
        pool.results(lambda x: 1 / x, [1, 0, 2, 3], 1)
    assert pool.started == 2


def test_one_thread_holds_for_libraries_loaded_before_and_after():
    script = (
        "import numpy, threadpoolctl\n"
        "from ulbdm_core.compute.pool import use_one_thread\n"
        "use_one_thread()\n"
        "import scipy.linalg\n"
        "print({library['num_threads'] for library in threadpoolctl.threadpool_info()})"
    )
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"{1}\n"

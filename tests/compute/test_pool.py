"""The order and the backlog, on a pool whose tasks end in any order."""

import itertools
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ulbdm_core.compute.pool import BACKLOG, in_order


class Pool:
    def __init__(self, size, choose):
        self.workers, self.choose, self.running, self.started = size, choose, [], 0

    def size(self):
        return self.workers

    def start(self, number, function, task):
        assert len(self.running) < self.workers
        self.running.append((number, function, task))
        self.started += 1

    def finished(self):
        number, function, task = self.running.pop(self.choose(len(self.running)))
        return number, function(task)


@settings(derandomize=True, max_examples=60)
@given(st.integers(1, 5), st.integers(0, 60), st.randoms(use_true_random=False))
def test_results_come_in_order(size, count, random):
    results = in_order(Pool(size, random.randrange), lambda x: x * x, range(count))
    assert list(results) == [x * x for x in range(count)]


def test_a_slow_first_task_holds_back_the_rest():
    pool = Pool(3, lambda running: running - 1)  # the oldest task ends last
    assert next(in_order(pool, str, itertools.count())) == "0"
    assert 3 < pool.started <= 3 * (BACKLOG + 2)


def test_a_failure_does_not_wait_for_its_turn():
    pool = Pool(2, lambda running: running - 1)
    with pytest.raises(ZeroDivisionError):
        next(in_order(pool, lambda x: 1 / x, [1, 0, 2, 3]))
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

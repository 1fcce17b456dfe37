"""MPI ranks, through `mpi4py.futures`. All ranks are started together, and none is spawned.

Two things are added to its `MPICommExecutor`. That keeps the first rank for handing out tasks, so
two ranks would be no faster than one: here the first also computes, in a thread. And after a
failure it waits for the tasks under way, as does Python's exit: here all ranks are aborted.
"""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from ulbdm_core.compute.pool import Pool
from ulbdm_core.errors import UserError

REPORT_SECONDS = 2  # from a failure to the abort, in which the caller reports the error


def _abort(world: Any) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    world.Abort(1)


@contextmanager
def mpi_pool(ranks: int) -> Iterator[Pool | None]:
    """The pool on the first rank. The others work until it leaves, and then get None."""
    try:
        from mpi4py import MPI, futures
    except (ImportError, RuntimeError) as error:
        raise UserError(
            "`compute.backend` is mpi, but mpi4py finds no MPI library. Load your site's MPI "
            "module, or run `pip install mpich`."
        ) from error
    if (size := MPI.COMM_WORLD.size) != ranks:
        raise UserError(
            f"The MPI world size is {size}, but {ranks} ranks were asked for: the launcher does "
            "not fit the MPI library. Set `compute.mpi_launcher`, to `srun --mpi=pmi2` for MPICH, "
            "`srun --mpi=pmix` for Open MPI, or that library's own `mpiexec`."
        )
    # The seconds between polls. A long message moves only while its sender polls, so the default of
    # 1 ms limits it to some 15 MB/s. Only the first rank's polling takes time from a task.
    os.environ.setdefault("MPI4PY_FUTURES_BACKOFF", "0" if MPI.COMM_WORLD.rank else "1e-4")
    executors = ExitStack()  # closed only on success, since closing waits for every task
    try:
        others: Any = executors.enter_context(futures.MPICommExecutor(MPI.COMM_WORLD))
        own = executors.enter_context(ThreadPoolExecutor(1))
        yield None if others is None else lambda: {own.submit: 1, others.submit: ranks - 1}
    except BaseException:
        threading.Timer(REPORT_SECONDS, _abort, [MPI.COMM_WORLD]).start()
        raise
    executors.close()

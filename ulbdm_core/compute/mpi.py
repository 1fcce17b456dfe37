"""MPI ranks. Every rank computes; the first also hands out the tasks and takes the results.

The first rank computes in a second thread, so that no other rank waits for its task to end. Only
main threads call MPI. A failure on any rank is raised on the first, and aborts all of them when
that one exits.
"""

import atexit
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

import mpi4py

from ulbdm_core.errors import UserError

POLL_SECONDS = 0.001  # a blocking receive would spin on a core

_Order = tuple[int, Callable[[Any], Any], Any]  # number, function, task
_Outcome = tuple[int, int, Any, Exception | None]  # rank, number, result, error


def _carry_out(rank: int, order: _Order) -> _Outcome:
    number, function, task = order
    try:
        return rank, number, function(task), None
    except Exception as error:
        error.add_note(f"On MPI rank {rank}:\n{traceback.format_exc()}")
        try:
            return rank, number, None, pickle.loads(pickle.dumps(error))
        except Exception:
            return rank, number, None, RuntimeError(traceback.format_exc())


class MpiPool:
    """A `Pool` of all ranks, seen from the first."""

    def __init__(self, world: Any) -> None:
        self._world = world
        self._free = list(range(world.size))
        self._own: SimpleQueue[_Outcome] = SimpleQueue()

    def size(self) -> int:
        """The world size."""
        return int(self._world.size)

    def start(self, number: int, function: Callable[[Any], Any], task: Any) -> None:
        """Send a task to a free rank."""
        order, rank = (number, function, task), self._free.pop()
        if rank:
            self._world.send(order, dest=rank)
        else:
            threading.Thread(
                target=lambda: self._own.put(_carry_out(0, order)), daemon=True
            ).start()

    def finished(self) -> tuple[int, Any]:
        """Wait for any rank."""
        rank, number, result, error = self._next_outcome()
        if error is not None:
            raise error
        self._free.append(rank)
        return number, result

    def _next_outcome(self) -> _Outcome:
        while not self._world.iprobe():
            try:
                return self._own.get(timeout=POLL_SECONDS)
            except Empty:
                continue
        outcome: _Outcome = self._world.recv()
        return outcome


def _serve(world: Any) -> None:
    while True:
        while not world.iprobe(source=0):
            time.sleep(POLL_SECONDS)
        if (order := world.recv(source=0)) is None:
            return
        world.send(_carry_out(world.rank, order), dest=0)


def _abort(world: Any) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    world.Abort(1)


def join_world(ranks: int) -> Any:
    """MPI's world, which must have this many ranks."""
    mpi4py.rc.thread_level = "funneled"
    try:
        from mpi4py import MPI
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
    return MPI.COMM_WORLD


@contextmanager
def mpi_pool(ranks: int) -> Iterator[MpiPool | None]:
    """The pool on the first rank. The others work until it leaves, and then get None."""
    world = join_world(ranks)
    try:
        if world.rank:
            _serve(world)
            yield None
        else:
            yield MpiPool(world)
            for rank in range(1, ranks):
                world.send(None, dest=rank)
    except BaseException:
        atexit.register(_abort, world)  # after the caller has reported the error
        raise

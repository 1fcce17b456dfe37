"""Dask workers: a cluster of the job's own on loopback, or a scheduler that is already running."""

import logging
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, Future, KilledWorker, LocalCluster, wait
from threadpoolctl import threadpool_limits

from ulbdm_core.errors import UserError

CONNECT_SECONDS = 15
FIRST_WORKER_SECONDS = 600  # a scheduler's workers may still be in a batch queue

_LOOPBACK = "127.0.0.1"
_SETTINGS: dict[str, Any] = {
    # A task that kills its worker would kill the next one too.
    "distributed.scheduler.allowed-failures": 0,
    # A worker that is deep in one long NumPy call is silent but not dead.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.limit": "1 hour",
    # Dask's watch over itself would take a tenth of the job's cores.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's setting hands freed arrays back to the system, and every new one pays page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def _run(folder: Path, function: Callable[[Any], Any], task: Any) -> Any:
    """Run a task on one thread, where the job's relative paths hold."""
    os.chdir(folder)
    with threadpool_limits(1):
        return function(task)


class DaskPool:
    """A `Pool` of a client's workers."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._running: dict[Future, int] = {}

    def size(self) -> int:
        """Two for each thread, so that none idles while its last result travels."""
        return 2 * max(1, sum(self._client.nthreads().values()))

    def start(self, number: int, function: Callable[[Any], Any], task: Any) -> None:
        """Submit a task."""
        key = f"ulbdm-{uuid.uuid4().hex}"
        call = partial(_run, Path.cwd(), function, task)  # keeps Dask from looking into the task
        self._running[self._client.submit(call, key=key)] = number

    def finished(self) -> tuple[int, Any]:
        """Wait for any task."""
        future = next(iter(wait(list(self._running), return_when="FIRST_COMPLETED").done))
        try:
            return self._running.pop(future), future.result()
        except KilledWorker:
            raise UserError(
                "A Dask worker was killed, most often for lack of memory. Run again, with more "
                "memory or fewer `compute.workers`."
            ) from None


@contextmanager
def local_pool(workers: int) -> Iterator[DaskPool]:
    """One-thread worker processes that listen on loopback and end with the job."""
    with (
        dask.config.set(_SETTINGS),
        tempfile.TemporaryDirectory(prefix="ulbdm-dask-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({"temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            # Dask always opens these ports; without routes they serve nothing.
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        try:
            yield DaskPool(client)
        except BaseException:
            # Closing politely would wait for the tasks that are still running.
            for nanny in list(cluster.workers.values()):
                nanny.auto_restart = False
                if nanny.pid:
                    with suppress(psutil.NoSuchProcess):
                        psutil.Process(nanny.pid).kill()
            raise


@contextmanager
def remote_pool(address: str) -> Iterator[DaskPool]:
    """The workers of a running scheduler, which goes on afterwards."""
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UserError(
            f"`compute.scheduler`: no Dask scheduler answers at {address}. Start one with "
            "`dask scheduler` and give its address as tcp://host:port, or remove the key."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError as error:
            raise UserError(
                f"`compute.scheduler`: {address} has had no worker for {FIRST_WORKER_SECONDS} s. "
                f"Start some with `dask worker {address} --nthreads 1`."
            ) from error
        yield DaskPool(client)

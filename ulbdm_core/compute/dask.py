"""Dask workers: a cluster of the job's own on loopback, or a scheduler that is already running."""

import asyncio
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, KilledWorker, LocalCluster, Security, rpc
from threadpoolctl import threadpool_limits

from ulbdm_core.compute.pool import Pool, Submit
from ulbdm_core.errors import UserError

CONNECT_SECONDS = 15
SILENT_SECONDS = 120  # after which a scheduler that does not answer counts as lost
WORKER_SECONDS = 600  # without any worker; a scheduler's workers may still be in a batch queue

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


def _run(folder: Path, call: Callable[[], Any]) -> Any:
    """Run a task on one thread, where the job's relative paths hold."""
    os.chdir(folder)
    with threadpool_limits(1):
        return call()


@contextmanager
def _pool(client: Client, address: str) -> Iterator[Pool]:
    """The client's workers. The loss of those, or of their scheduler, is a `UserError`."""
    executor = client.get_executor(pure=False)
    lost = UserError(
        f"The Dask scheduler at {address} has stopped answering, or has dropped this job's tasks. "
        "Check the one that `compute.scheduler` names, if any, and run again."
    )

    def submit(call: Callable[[], Any]) -> Future[Any]:
        return executor.submit(partial(_run, Path.cwd(), call))

    def threads() -> int:
        if client.status != "running":
            raise lost
        try:
            return sum(client.nthreads(callback_timeout=SILENT_SECONDS).values())
        except OSError as error:
            raise lost from error

    def places() -> dict[Submit, int]:
        deadline = time.monotonic() + WORKER_SECONDS
        if not (count := threads()):
            print(f"Waiting up to {WORKER_SECONDS} s for a Dask worker at {address}.", flush=True)
        while not count:
            if time.monotonic() > deadline:
                raise UserError(
                    f"`compute.scheduler`: {address} has had no worker for {WORKER_SECONDS} s. "
                    f"Start some with `dask worker {address} --nthreads 1`."
                )
            time.sleep(0.5)
            count = threads()
        return {submit: 2 * count}  # so that no thread idles while its last result travels

    try:
        yield places
    except CancelledError as error:
        raise lost from error
    except KilledWorker:
        raise UserError(
            "A Dask worker was killed, most often for lack of memory. Run again, with more "
            "memory or fewer `compute.workers`."
        ) from None


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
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
        _pool(client, cluster.scheduler_address) as pool,
    ):
        try:
            yield pool
        except BaseException:
            # Closing politely would wait for the tasks that are still running.
            for nanny in list(cluster.workers.values()):
                nanny.auto_restart = False
                if nanny.pid:
                    with suppress(psutil.NoSuchProcess):
                        psutil.Process(nanny.pid).kill()
            raise


async def _require_scheduler(address: str) -> None:
    """Ask who listens there. `Client` would wait for ever on a port that is open but silent."""
    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        kind = (await asyncio.wait_for(server.identity(), CONNECT_SECONDS))["type"]
    if kind != "Scheduler":
        raise ConnectionError(f"{address} is a Dask {kind}")


@contextmanager
def remote_pool(address: str) -> Iterator[Pool]:
    """The workers of a running scheduler, which goes on afterwards."""
    try:
        asyncio.run(_require_scheduler(address))
        client = Client(address, timeout=CONNECT_SECONDS)
    except Exception as error:  # Dask has no one kind of error for a bad address
        raise UserError(
            f"`compute.scheduler`: no Dask scheduler answers at {address}. Start one with "
            "`dask scheduler` and give its address as tcp://host:port, or remove the key."
        ) from error
    with client, _pool(client, address) as pool:
        yield pool

"""The serial and Dask backends, with real worker processes."""

import json
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest
from helpers_compute import run_tasks

from ulbdm_core.compute import dask
from ulbdm_core.compute.backends import open_mapper
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.errors import UserError

SQUARES = [number**2 for number in range(20)]


@pytest.mark.parametrize(("backend", "workers"), [("serial", 2), ("dask", 1), ("mpi", 1)])
def test_one_worker_starts_nothing(backend, workers):
    with open_mapper(ComputeConfig(backend=backend), workers) as mapper:
        assert mapper is map


@pytest.mark.slow
def test_local_cluster():
    done = run_tasks({"backend": "dask"}, "square", 2)
    assert (done.returncode, done.stderr) == (0, "")
    results = json.loads(done.stdout)
    assert [result["value"] for result in results] == SQUARES
    assert len({result["pid"] for result in results}) == 2
    assert {result["threads"] for result in results} == {1}
    assert {address for result in results for address in result["listens"]} == {"127.0.0.1"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "message"), [("mistake_1", "noise.txt is empty."), ("killed_1", "worker was killed")]
)
def test_a_failing_worker_ends_the_job(task, message):
    done = run_tasks({"backend": "dask"}, task, 2)
    assert done.returncode == 1
    assert message in done.stderr.splitlines()[-1]
    assert done.stderr.splitlines()[-1].startswith("UserError")


@pytest.mark.slow
def test_no_worker_outlives_a_killed_job():
    assert run_tasks({"backend": "dask"}, "killed_parent", 2).returncode == -signal.SIGKILL


@pytest.mark.slow
def test_running_scheduler_is_used_and_left_running(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        done = run_tasks({"scheduler": cluster.scheduler_address}, "square", 1, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        results = json.loads(done.stdout)
        assert [result["value"] for result in results] == SQUARES
        assert {result["pid"] for result in results} == {cluster.workers[0].pid}
        assert {(result["folder"], result["threads"]) for result in results} == {(str(tmp_path), 1)}
        assert len(cluster.scheduler.workers) == 1


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
@pytest.mark.parametrize(
    "address",
    [
        "tcp://127.0.0.1:{port}",
        "127.0.0.1:{port}",
        "tls://127.0.0.1:{port}",
        "http://127.0.0.1:{port}",
        "tcp://127.0.0.1:{port}/status",
        "tcp://tcp://127.0.0.1:{port}",
        "tcp://127.0.0.1:port",
    ],
)
def test_wrong_address(monkeypatch, address, listening):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as other:
        other.bind(("127.0.0.1", 0))
        if listening:
            other.listen()
        compute = ComputeConfig(scheduler=address.format(port=other.getsockname()[1]))
        with pytest.raises(UserError, match="no Dask scheduler answers"), open_mapper(compute, 1):
            pass


SERVER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(sys.argv[1], **where) if sys.argv[1:] else Scheduler(**where) as server:
        print(server.address, flush=True)
        await server.finished()

asyncio.run(main())
"""


@contextmanager
def server(*scheduler):
    """The process and address of a scheduler, or of a worker of the given one."""
    command = [sys.executable, "-c", SERVER, *scheduler]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.fixture
def impatient(monkeypatch):
    for name in ("CONNECT_SECONDS", "SILENT_SECONDS", "WORKER_SECONDS"):
        monkeypatch.setattr(dask, name, 3)


def sleep_on(address, seconds):
    with open_mapper(ComputeConfig(scheduler=address), 1) as mapper:
        return list(mapper(time.sleep, [seconds] * 4))


@pytest.mark.slow
def test_a_scheduler_without_workers(impatient, capsys):
    with server() as (_, address), pytest.raises(UserError, match="no worker for 3 s"):
        sleep_on(address, 0)
    assert capsys.readouterr().out == f"Waiting up to 3 s for a Dask worker at {address}.\n"


@pytest.mark.slow
def test_a_late_worker_is_used(capsys):
    with server() as (_, address), open_mapper(ComputeConfig(scheduler=address), 1) as mapper:
        with subprocess.Popen([sys.executable, "-c", SERVER, address]) as worker:
            try:
                assert list(mapper(abs, [-1, -2, -3])) == [1, 2, 3]
            finally:
                worker.kill()
        assert "Waiting" in capsys.readouterr().out


@pytest.mark.slow
def test_the_address_of_a_worker(impatient):
    with (
        server() as (_, scheduler),
        server(scheduler) as (_, address),
        pytest.raises(UserError, match="no Dask scheduler answers"),
    ):
        sleep_on(address, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "fate", "message"),
    [
        ("worker", signal.SIGKILL, "no worker for 3 s"),
        ("scheduler", signal.SIGKILL, "stopped answering"),
        ("scheduler", signal.SIGSTOP, "stopped answering"),
    ],
)
def test_a_loss_in_mid_job(impatient, victim, fate, message):
    with server() as (scheduler, address), server(address) as (worker, _):
        process = {"worker": worker, "scheduler": scheduler}[victim]
        threading.Timer(1.5, process.send_signal, [fate]).start()
        started = time.monotonic()
        with pytest.raises(UserError, match=message):
            sleep_on(address, 600)
        assert time.monotonic() - started < 30

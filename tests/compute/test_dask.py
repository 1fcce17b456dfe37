"""The serial and Dask backends, with real worker processes."""

import json
import signal
import socket

import pytest
from helpers_compute import run_tasks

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


def test_absent_scheduler(monkeypatch):
    monkeypatch.setattr("ulbdm_core.compute.dask.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        compute = ComputeConfig(scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(UserError, match=r"compute\.scheduler"), open_mapper(compute, 1):
            pass

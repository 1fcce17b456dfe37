"""The MPI backend under mpiexec."""

import json
import sys
from pathlib import Path

import pytest
from helpers_compute import run_tasks

pytestmark = [pytest.mark.cluster, pytest.mark.slow]

MPI = {"backend": "mpi"}


def mpiexec(ranks):
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


def test_every_rank_computes():
    done = run_tasks(MPI, "square", 3, mpiexec(3))
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert [result["value"] for result in results] == [number**2 for number in range(20)]
    assert len({result["pid"] for result in results}) == 3
    assert {result["threads"] for result in results} == {1}


@pytest.mark.parametrize("launcher", [[], mpiexec(3)], ids=["none", "three"])
def test_wrong_world_size(launcher):
    done = run_tasks(MPI, "square", 2, launcher)
    assert done.returncode != 0
    assert "2 ranks were asked for" in done.stderr
    assert "compute.mpi_launcher" in done.stderr


@pytest.mark.parametrize("task", ["mistake_0", "mistake_1", "killed_0", "killed_1"])
def test_a_failure_on_either_rank_ends_both(task):
    done = run_tasks(MPI, task, 2, mpiexec(2))
    assert done.returncode != 0
    assert ("UserError: noise.txt is empty." in done.stderr) == task.startswith("mistake")

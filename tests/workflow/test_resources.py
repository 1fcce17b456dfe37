"""What a job asks for."""

import pytest

from ulbdm_core.bands.cost import Cost
from ulbdm_core.compute import backends
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.errors import UserError
from ulbdm_core.workflow.resources import band_workers, memory_mb, runtime_minutes
from ulbdm_core.workflow.slurm import status_command


@pytest.mark.parametrize(
    ("section", "seconds", "tasks", "cores", "workers"),
    [
        ({}, 3, 20, 8, 1),  # not worth starting Dask
        ({}, 3000, 1, 8, 1),
        ({}, 3000, 20, 8, 8),
        ({}, 3000, 20, 0, 1),  # more bands than cores
        ({}, 3000, 20, None, 5),
        ({}, 3e5, 20, None, 8),
        ({"workers": 4}, 3, 3, 8, 3),
        ({"backend": "serial", "workers": 4}, 3000, 20, 8, 1),
        ({"scheduler": "tcp://127.0.0.1:8786"}, 3000, 20, 8, 1),
        ({"backend": "mpi"}, 3, 20, None, 2),
        ({"backend": "mpi", "nodes": 3}, 3, 20, None, 3),
        ({"backend": "mpi", "workers": 6}, 3, 20, None, 6),
    ],
)
def test_workers(section, seconds, tasks, cores, workers):
    assert band_workers(ComputeConfig(**section), Cost(seconds, 500, 0), tasks, cores) == workers


def test_requests_cover_the_cost_and_grow_with_each_attempt():
    cost = Cost(seconds=36000, memory_mb=1500, disk_bytes=0)
    assert 4 * 1500 < memory_mb(cost, 4, 1) < memory_mb(cost, 4, 2) < memory_mb(cost, 4, 3)
    assert 600 / 4 < runtime_minutes(cost, 4, 1) < runtime_minutes(cost, 4, 2)


def test_only_the_mpi_backend_needs_mpi(monkeypatch):
    monkeypatch.setattr(backends, "find_spec", lambda name: None)
    backends.require_backend(ComputeConfig(backend="dask"))
    with pytest.raises(UserError, match="pip install mpi4py"):
        backends.require_backend(ComputeConfig(backend="mpi"))
    monkeypatch.undo()
    with pytest.raises(UserError, match="no-such-launcher is not found"):
        backends.require_backend(ComputeConfig(backend="mpi", mpi_launcher="no-such-launcher -x"))


@pytest.mark.parametrize(("status", "command"), [(0, "sacct"), (1, "squeue")])
def test_sacct_is_used_where_there_is_accounting(tmp_path, monkeypatch, status, command):
    (tmp_path / "sacct").write_text(f"#!/bin/sh\nexit {status}\n")
    (tmp_path / "sacct").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert status_command() == command

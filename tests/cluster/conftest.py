"""These tests start Slurm jobs and MPI ranks, so they run only inside `local-slurm run`."""

import os
import shutil
from pathlib import Path

import pytest
from helpers_workflow import Folder, small_search


@pytest.fixture(scope="session", autouse=True)
def _private_cluster():
    """Never a real cluster: local-slurm marks the folder that holds its configuration."""
    mark = Path(os.environ.get("SLURM_CONF", "absent")).with_name(".local-slurm")
    if not (mark.exists() and shutil.which("sbatch")):
        reason = "needs the private Slurm of `make test-cluster` (../shared/local-slurm, as root)"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def serial(_private_cluster, tmp_path_factory):
    """The undisturbed serial search."""
    path = tmp_path_factory.mktemp("serial")
    return Folder(path, small_search(path)).compute()


@pytest.fixture
def folder(serial, tmp_path):
    """The same search, not yet begun."""
    return Folder(tmp_path, serial.settings)

"""These tests start Slurm jobs and MPI ranks, so they run only inside `local-slurm run`."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def _private_cluster():
    """Never a real cluster: local-slurm marks the folder that holds its configuration."""
    mark = Path(os.environ.get("SLURM_CONF", "absent")).with_name(".local-slurm")
    if not (mark.exists() and shutil.which("sbatch")):
        reason = "needs the private Slurm of `make test-cluster` (../shared/local-slurm, as root)"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)

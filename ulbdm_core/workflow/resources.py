"""What each job asks for: workers, memory and time from its size, and how its ranks start."""

import math
import shlex
import shutil
import sys
from pathlib import Path

from ulbdm_core.bands.cost import Cost
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.errors import UserError

SNAKEMAKE_MB = 400  # on a node, two Snakemake processes wait round each job
MEMORY_MARGIN = 1.5
TIME_MARGIN = 4.0
START_MINUTES = 10

LOCAL_SHARE = 10.0  # CPU seconds of work that pay for starting one more Dask worker
CLUSTER_SHARE = 600.0  # CPU seconds for each worker of a Slurm job
CLUSTER_WORKERS = 8  # wider jobs wait long in the queue


def memory_mb(cost: Cost, workers: int, attempt: int) -> int:
    """Megabytes for a job's workers on one node."""
    return math.ceil(attempt * (SNAKEMAKE_MB + workers * MEMORY_MARGIN * cost.memory_mb))


def runtime_minutes(cost: Cost, workers: int, attempt: int) -> int:
    """The time limit, which doubles with each attempt."""
    return math.ceil(
        2 ** (attempt - 1) * (START_MINUTES + TIME_MARGIN * cost.seconds / 60 / workers)
    )


def band_workers(compute: ComputeConfig, cost: Cost, tasks: int, cores: int | None) -> int:
    """The processes of one band job. `cores` is its share of a local run, and None on a cluster."""
    if compute.backend == "serial" or (compute.backend == "dask" and compute.scheduler):
        return 1
    if compute.workers != "auto":
        return compute.workers if compute.backend == "mpi" else min(compute.workers, tasks)
    if cores is not None:
        worthwhile = tasks if compute.backend == "mpi" else int(cost.seconds / LOCAL_SHARE)
        return max(1, min(tasks, cores, worthwhile))
    workers = min(math.ceil(cost.seconds / CLUSTER_SHARE), CLUSTER_WORKERS)
    if compute.backend == "mpi":
        return max(min(max(workers, 2), tasks), compute.nodes or 1)
    return max(1, min(workers, tasks))


def mpi_launcher(compute: ComputeConfig, on_cluster: bool) -> str:
    """The command that starts MPI ranks."""
    if compute.mpi_launcher:
        return compute.mpi_launcher
    if on_cluster:
        return "srun --mpi=pmi2"
    own = Path(sys.executable).with_name("mpiexec")  # the environment need not be on PATH
    return shlex.quote(str(own)) if own.exists() else "mpiexec"


def require_launcher(launcher: str) -> None:
    """Refuse a launcher that is not there."""
    try:
        program = shlex.split(launcher)[0]
    except (ValueError, IndexError):
        program = launcher
    if not shutil.which(program):
        raise UserError(
            f"`compute.backend` is mpi, but the launcher {program} is not found. Load your site's "
            "MPI module, run `pip install mpich`, or set `compute.mpi_launcher`."
        )

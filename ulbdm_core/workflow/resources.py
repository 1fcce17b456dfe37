"""What each job asks for: workers, memory and time from its size, and how its ranks start."""

import math
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ulbdm_core.bands.cost import Cost, band_cost
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.compute import ComputeConfig
from ulbdm_core.workflow.slurm import uses_slurm

SNAKEMAKE_MB = 400  # on a node, two Snakemake processes wait round each job
MEMORY_MARGIN = 1.5
TIME_MARGIN = 8.0  # a node may be three times as slow, and shared
START_MINUTES = 10

LOCAL_SHARE = 10.0  # CPU seconds of work that pay for starting one more Dask worker
CLUSTER_SHARE = 600.0  # CPU seconds for each worker of a cluster job
CLUSTER_WORKERS = 8  # wider jobs wait long in the queue


def memory_mb(cost: Cost, workers: int, attempt: int) -> int:
    """Megabytes for a job's workers on one node."""
    return math.ceil(attempt * (SNAKEMAKE_MB + workers * MEMORY_MARGIN * cost.memory_mb))


def runtime_minutes(cost: Cost, workers: int, attempt: int) -> int:
    """The time limit, which doubles with each attempt."""
    minutes = START_MINUTES + TIME_MARGIN * cost.seconds / 60 / workers
    return math.ceil(2 ** (attempt - 1) * minutes)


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


def request(compute: ComputeConfig, cost: Callable[[Any], Cost]) -> dict[str, Any]:
    """The resources of a rule whose jobs have one worker. `cost` takes its wildcards."""
    settings = {"slurm_account": compute.account, "slurm_partition": compute.partition}
    return {key: value for key, value in settings.items() if value} | {
        "mem_mb": lambda wildcards, attempt: memory_mb(cost(wildcards), 1, attempt),
        "runtime": lambda wildcards, attempt: runtime_minutes(cost(wildcards), 1, attempt),
    }


@dataclass(frozen=True)
class BandJobs:
    """What band jobs ask for. MPI ranks are tasks on Slurm, and cores of one node elsewhere."""

    workflow: Any
    compute: ComputeConfig
    plan: Plan

    @property
    def _as_tasks(self) -> bool:
        executor = getattr(self.workflow.executor_plugin, "name", "")
        return self.compute.backend == "mpi" and uses_slurm(executor)

    def _cost(self, wildcards: Any) -> Cost:
        return band_cost(self.plan, int(wildcards.number))

    def _workers(self, wildcards: Any) -> int:
        cores = None
        if self.workflow.local_exec and not self.workflow.remote_exec:
            cores = self.workflow.resource_settings.cores or 1
            if self.compute.backend != "mpi":  # side by side, bands need no Dask
                cores //= len(self.plan.bands)
        tasks = len(range(*self.plan.bands[int(wildcards.number)].subbands))
        return band_workers(self.compute, self._cost(wildcards), tasks, cores)

    def _tasks(self, wildcards: Any) -> int | None:
        return ranks if self._as_tasks and (ranks := self._workers(wildcards)) > 1 else None

    def threads(self, wildcards: Any) -> int:
        """The cores of a job on one node, or of each of its tasks."""
        return 1 if self._tasks(wildcards) else self._workers(wildcards)

    def _memory(self, wildcards: Any, attempt: int) -> int:
        """For each node; any of them may get all the ranks that the others can spare."""
        elsewhere = (self.compute.nodes or 1) - 1 if self._tasks(wildcards) else 0
        return memory_mb(self._cost(wildcards), self._workers(wildcards) - elsewhere, attempt)

    def resources(self) -> dict[str, Any]:
        """Snakemake drops those that turn out None."""
        return request(self.compute, self._cost) | {
            "mem_mb": self._memory,
            "runtime": lambda wildcards, attempt: runtime_minutes(
                self._cost(wildcards), self._workers(wildcards), attempt
            ),
            "tasks": self._tasks,
            "nodes": lambda wildcards: self._tasks(wildcards) and self.compute.nodes,
            "mpi": lambda wildcards: self._tasks(wildcards) and self._mpi_launcher,
        }

    @property
    def _mpi_launcher(self) -> str:
        own = Path(sys.executable).with_name("mpiexec")  # the environment need not be on PATH
        mpiexec = shlex.quote(str(own)) if own.exists() else "mpiexec"
        return self.compute.mpi_launcher or ("srun --mpi=pmi2" if self._as_tasks else mpiexec)

    def workers(self, wildcards: Any, threads: int, resources: Any) -> int:
        """The workers that a job has, which Snakemake's options may have changed."""
        return int(resources.tasks) if resources.get("mpi") else threads

    def launcher(self, wildcards: Any, threads: int, resources: Any) -> str:
        """What stands before the command of a job with several ranks."""
        ranks = self.workers(wildcards, threads, resources)
        if self.compute.backend != "mpi" or ranks == 1:
            return ""
        # Without the variable, srun lets the other ranks wait for one that has died.
        return f"SLURM_KILL_BAD_EXIT=1 {resources.get('mpi') or self._mpi_launcher} -n {ranks}"

"""Name a process, and tell later whether it still lives, here or on a Slurm node."""

import os
import socket
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass

import psutil

_ACTIVE = frozenset({"PENDING", "CONFIGURING", "RUNNING", "SUSPENDED", "REQUEUED"})


@dataclass(frozen=True)
class Process:
    """`created`, a Unix time, tells it from a later process with the same number."""

    host: str
    pid: int
    created: float
    slurm_job: str | None

    @classmethod
    def current(cls) -> "Process":
        """This process."""
        job = os.environ.get("SLURM_JOB_ID")
        return cls(socket.gethostname(), os.getpid(), psutil.Process().create_time(), job)

    def alive(self, slurm: dict[str, str]) -> bool | None:
        """None if there is no telling. `slurm` comes from `slurm_states`."""
        if self.host == socket.gethostname():
            try:
                process = psutil.Process(self.pid)
                same = abs(process.create_time() - self.created) < 5
                return same and process.status() != psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return False
        return slurm[self.slurm_job] in _ACTIVE if self.slurm_job in slurm else None


def _ask(*command: str) -> dict[str, str] | None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.replace("|", " ").split() for line in done.stdout.splitlines())
    return {row[0]: row[1] for row in rows if len(row) > 1}


def slurm_states(processes: Iterable[Process]) -> dict[str, str]:
    """Their Slurm jobs' states: ENDED if Slurm has forgotten, absent if it does not answer."""
    jobs = {process.slurm_job for process in processes if process.slurm_job}
    if not jobs or (states := _ask("squeue", "-h", "-t", "all", "-o", "%A|%T")) is None:
        return {}
    if forgotten := jobs - set(states):
        states |= _ask("sacct", "-nXP", "-o", "JobIDRaw,State", "-j", ",".join(forgotten)) or {}
    return {job: states.get(job, "ENDED") for job in jobs}

"""What Snakemake's Slurm plugin leaves to us."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

_TOOLS = ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun")
_ALLOCATION = "ULBDM_ALLOCATION"


def status_command() -> str:
    """For the profile: sacct where there is accounting, since squeue soon forgets a job."""
    if not shutil.which("sacct"):
        return "squeue"
    failed = subprocess.run(["sacct", "-nX", "-j", "1"], capture_output=True).returncode
    return "squeue" if failed else "sacct"


def keep_slurm_conf(folder: Path) -> None:
    """The plugin drops SLURM_CONF in jobs. Scripts in `folder`, first on PATH, put it back."""
    if configuration := os.environ.get("SLURM_CONF"):
        for tool in filter(None, map(shutil.which, _TOOLS)):
            script = folder / Path(tool).name
            words = shlex.join(["env", f"SLURM_CONF={configuration}", tool])
            script.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            script.chmod(0o755)
        os.environ["PATH"] = f"{folder.absolute()}{os.pathsep}{os.environ['PATH']}"


def uses_slurm(executor: str) -> bool:
    """Whether this Snakemake, which has that executor, submits to Slurm or runs in its job.

    In a job, the plugin starts a second Snakemake and hides the job's nodes from it. An `mpiexec`
    needs them, so the first hands them on here.
    """
    if executor == "slurm-jobstep":
        given = {key: value for key, value in os.environ.items() if key.startswith("SLURM_")}
        os.environ[_ALLOCATION] = json.dumps(given)
    os.environ.update(json.loads(os.environ.get(_ALLOCATION, "{}")))
    return executor == "slurm" or _ALLOCATION in os.environ

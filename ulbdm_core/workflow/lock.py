"""One controller for each output folder.

Snakemake's own lock belongs to the working directory, and any run that ends there removes it.
"""

import json
from dataclasses import asdict
from pathlib import Path

from ulbdm_core.errors import UserError
from ulbdm_core.files import FORMAT_VERSION
from ulbdm_core.workflow.places import state_path
from ulbdm_core.workflow.processes import Process, slurm_states
from ulbdm_core.workflow.receipts import read_json


def _lock_path(output: str) -> Path:
    return state_path(output, "lock")


def describe_lock(output: str) -> str | None:
    """Who holds the lock and what to do about it, or None if nobody does."""
    if not _lock_path(output).exists():
        return None
    cure = (
        "Let any of its jobs end, or cancel them (`ulbdm status` and `squeue` list them). Then "
        "repeat your command once with --unlock, and again without."
    )
    if "holder" not in (content := read_json(_lock_path(output))):
        return f"{output} has a stale lock. {cure}"
    holder = Process(**content["holder"])
    who = f"process {holder.pid} on {holder.host}"
    alive = holder.alive(slurm_states([holder]))
    if alive:
        return f"{output} is locked by a run that is still going ({who}). Wait for it or stop it."
    if alive is None:
        return f"{output} is locked by {who}. If that run is dead, the lock is stale. {cure}"
    return f"{output} has a stale lock: the run that held it ({who}) was killed. {cure}"


def refuse_if_locked(output: str) -> None:
    """Raise a `UserError` if the folder is locked."""
    if description := describe_lock(output):
        raise UserError(description)


def lock(output: str) -> None:
    """Take the lock, or say who has it."""
    path = _lock_path(output)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise UserError(describe_lock(output) or f"{output} was locked. Try again.") from None
    try:
        holder = asdict(Process.current())
        path.write_text(json.dumps({"format_version": FORMAT_VERSION, "holder": holder}))
    except OSError:
        path.unlink()
        raise


def unlock(output: str) -> None:
    """Give up the lock."""
    _lock_path(output).unlink(missing_ok=True)


def break_lock(output: str) -> None:
    """Remove another's lock, unless its holder is known to be alive."""
    if "holder" in (content := read_json(_lock_path(output))):
        holder = Process(**content["holder"])
        if holder.alive(slurm_states([holder])):
            refuse_if_locked(output)
    unlock(output)

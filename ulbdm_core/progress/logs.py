"""A job's log is also the record of its fate: lines of `label: text` among whatever else it says.

The job writes `started`, `progress` and `error`, and the shell round it `exit status`.
"""

import json
import signal
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from ulbdm_core.progress.processes import Process, slurm_states

_SLURM_CAUSES = {
    "CANCELLED": "was cancelled",
    "TIMEOUT": "reached its time limit",
    "OUT_OF_MEMORY": "ran out of memory",
    "NODE_FAIL": "lost its node",
    "PREEMPTED": "was preempted",
}
_LABELS = ("started", "progress", "error", "finished", "exit status")


def note(label: str, text: str) -> None:
    """Add one line to this job's log, which is its standard error."""
    sys.stderr.write(f"{label}: {' '.join(text.split())}\n")
    sys.stderr.flush()


def note_start() -> None:
    """Say which process this job is."""
    note("started", json.dumps(asdict(Process.current())))


@dataclass(frozen=True)
class Fate:
    """What became of a job whose file is not there: `detail` is its progress or its cause."""

    running: bool
    detail: str


@dataclass(frozen=True)
class _Log:
    process: Process | None
    notes: dict[str, str]
    last_words: str


def _read(path: Path) -> _Log:
    notes: dict[str, str] = {}
    last_words = ""
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        label, _, text = line.partition(": ")
        if label == "progress" or (label in _LABELS and label not in notes):
            notes[label] = text
        elif label not in _LABELS and line.strip():
            last_words = line.strip()
    try:
        return _Log(Process(**json.loads(notes["started"])), notes, last_words)
    except (KeyError, TypeError, ValueError):
        return _Log(None, notes, last_words)


def _cause(log: _Log, slurm: dict[str, str]) -> str:
    job = log.process.slurm_job if log.process else None
    if (state := slurm.get(job or "")) in _SLURM_CAUSES:
        return f"Its Slurm job {job} {_SLURM_CAUSES[state]}."
    if "error" in log.notes:
        return log.notes["error"]
    status = log.notes.get("exit status", "")
    if status in ("", str(128 + signal.SIGKILL), str(signal.SIGKILL.value)):
        return "It was killed (SIGKILL): by hand, with its machine, or for lack of memory."
    if log.process is None:
        return f"It did not start: {log.last_words or f'exit status {status}'}"
    return f"It ended with exit status {status}. {log.last_words}".strip()


def fates(paths: list[Path]) -> dict[Path, Fate]:
    """The fates that these logs tell. A job that has not started or that ended well has none."""
    logs = {path: _read(path) for path in paths if path.is_file()}
    slurm = slurm_states(log.process for log in logs.values() if log.process)
    found = {}
    for path, log in logs.items():
        if "exit status" in log.notes or "error" in log.notes:
            found[path] = Fate(False, _cause(log, slurm))
        elif log.process and "finished" not in log.notes:
            if log.process.alive(slurm) is False:
                found[path] = Fate(False, _cause(log, slurm))
            else:
                found[path] = Fate(True, log.notes.get("progress", f"on {log.process.host}"))
    return found

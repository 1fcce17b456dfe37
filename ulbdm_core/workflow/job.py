"""What every script of the workflow does round its one library call.

with open_job() as job:
    search_band(job.config, job.plan, int(job.name))
"""

import argparse
import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ulbdm_core.bands.plan import Plan
from ulbdm_core.compute.pool import Mapper, available_cores, use_one_thread
from ulbdm_core.config.root import Config
from ulbdm_core.progress.failures import cause, stop, unraisable
from ulbdm_core.progress.logs import note, note_start
from ulbdm_core.workflow.snapshot import read_snapshot

PROGRESS_SECONDS = 20.0  # between a job's lines on the terminal


@dataclass(frozen=True)
class Job:
    """The search as the controller fixed it, what this job is to make, and its workers."""

    snapshot: Path
    config: Config
    plan: Plan
    name: str
    workers: int


@contextmanager
def open_job(settings: str = "brief") -> Iterator[Job]:
    """Read the command line and the snapshot, and put the job's fate in its log."""
    parser = argparse.ArgumentParser()
    parser.add_argument("snapshot", type=Path)
    parser.add_argument("name", nargs="?")
    parser.add_argument("workers", nargs="?", type=int, default=1)
    arguments = parser.parse_args()
    note_start()
    node = os.environ.get("SLURMD_NODENAME", os.uname().nodename)
    note("cores", f"{available_cores()} on {node}, for {arguments.workers} worker(s)")
    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    config, plan = (read_snapshot(arguments.snapshot, member) for member in (settings, "plan"))
    folders = " or ".join(filter(None, [config.output, config.store]))
    sys.unraisablehook = partial(unraisable, folders)
    use_one_thread()
    try:
        yield Job(arguments.snapshot, config, plan, arguments.name, arguments.workers)
    except Exception as error:
        note("error", cause(error, folders))
        sys.exit(1)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    note("finished", f"{time.process_time():.1f} s of CPU, {megabytes:.0f} MB in this process")


def with_progress(mapper: Mapper, name: str) -> Mapper:
    """A mapper that counts its results in the log, and now and then on the terminal."""

    def counting(function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        shown, tasks = time.monotonic(), list(tasks)
        for done, result in enumerate(mapper(function, tasks), 1):
            note("progress", f"{done} of {len(tasks)} sub-bands")
            if time.monotonic() - shown >= PROGRESS_SECONDS:
                print(f"{name}: {done} of {len(tasks)} sub-bands", flush=True)
                shown = time.monotonic()
            yield result

    return counting

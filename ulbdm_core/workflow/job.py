"""What every script of the workflow does round its one library call.

A job never reads the user's file, which may have been edited. It reads the controller's snapshot:
a ZIP archive of pickles, from which it loads only its own chunk's list of input files.
"""

import atexit
import gc
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ulbdm_core.bands.plan import Plan
from ulbdm_core.compute.pool import use_one_thread
from ulbdm_core.config.root import Config
from ulbdm_core.progress.job_log import logged_fate

SNAPSHOT = "ULBDM_SNAPSHOT"  # the environment variable that names it


def write_snapshot(path: Path, config: Config, plan: Plan) -> None:
    """Members: "plan", "config", "brief" (the same less `files`), the budget for "downloads", and
    each chunk's recipe."""
    channels = {name: c.model_copy(update={"files": None}) for name, c in config.channels.items()}
    brief = config.model_copy(update={"channels": channels})
    members: dict[str, Any] = {
        "config": config,
        "brief": brief,
        "plan": replace(plan, store=plan.store.brief()),
    }
    members["downloads"] = plan.store.downloads(config.limits.max_download_gb)
    with ZipFile(path, "w") as archive:
        for name, value in (members | plan.store.recipes).items():
            archive.writestr(name, pickle.dumps(value))
    os.environ[SNAPSHOT] = str(path)


def read_snapshot(member: str) -> Any:
    """One member."""
    with ZipFile(os.environ[SNAPSHOT]) as archive:
        return pickle.loads(archive.read(member))


@contextmanager
def open_job(settings: str = "brief", workers: int = 1) -> Iterator[tuple[Config, Plan]]:
    """The search as the controller fixed it. The job's fate goes into its log."""
    atexit.register(gc.freeze)  # Python's last collection would take a tenth of a short job
    config = read_snapshot(settings)
    with logged_fate(" or ".join(filter(None, [config.output, config.store])), workers):
        use_one_thread()
        yield config, read_snapshot("plan")

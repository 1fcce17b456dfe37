"""The settings and the plan as the controller fixed them, safe from edits to the user's file.

It is a ZIP archive of pickles, so that a job loads only its own chunk's list of input files.
"""

import pickle
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config


def write_snapshot(path: Path, config: Config, plan: Plan) -> None:
    """Members: "plan", "config", "brief" (the same less `files`), and each chunk's recipe."""
    channels = {name: c.model_copy(update={"files": None}) for name, c in config.channels.items()}
    members = plan.store.recipes | {
        "plan": replace(plan, store=plan.store.without_recipes()),
        "config": config,
        "brief": config.model_copy(update={"channels": channels}),
    }
    with ZipFile(path, "w") as archive:
        for name, value in members.items():
            archive.writestr(name, pickle.dumps(value))


def read_snapshot(path: Path, member: str) -> Any:
    """One member."""
    with ZipFile(path) as archive:
        return pickle.loads(archive.read(member))

"""The workflow's own files in a run's output folder."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ulbdm_core.errors import UserError

# Snakemake reads braces as wildcards, and its Slurm plugin hands the others to a shell.
_UNSAFE = re.compile(r'[{}$`"\\\x00-\x1f]')


def check_output(output: str) -> None:
    """Refuse an output folder that the workflow cannot use."""
    if unsafe := _UNSAFE.search(output):
        raise UserError(
            f"`output` ({output}) holds {unsafe[0]!r}, which Snakemake cannot pass to its jobs. "
            'Choose a path with none of { } $ ` " \\; variables are not expanded.'
        )
    path = Path(output).absolute()
    nearest = next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise UserError(f"`output`: {nearest} is not a folder. Choose another path.")


def state_path(output: str | Path, name: str) -> Path:
    """A file of bookkeeping."""
    return Path(output) / "state" / name


def settings_path(output: str | Path) -> Path:
    """The configuration as the running jobs read it, safe from edits to the user's file."""
    return state_path(output, "config.json")


def log_path(output: str | Path, job: str) -> Path:
    """A job's log. The job of a chunk or a band is named as its file is, without the suffix."""
    return Path(output) / "logs" / f"{job}.log"


def search_path(output: str | Path, model: str) -> Path:
    """The gathered file that stands for all of a model's."""
    return Path(output) / model / "search.h5"


def figure_folders(output: str | Path, models: Iterable[str]) -> list[Path]:
    """Where the report saves the figures of the run and of these models."""
    return [Path(output) / name / "figures" for name in ("", *models)]


def report_path(output: str | Path) -> Path:
    """The report."""
    return Path(output) / "report.html"

"""Where a search keeps its files, in its `output` folder."""

from pathlib import Path


def settings_path(output: str | Path, stage: str, origin: str) -> Path:
    """The settings of a stage. The name changes just when the stage must be made again."""
    return Path(output, "settings", f"{stage}_{origin}.json")


def index_path(output: str | Path) -> Path:
    """The index through which a band finds its frequencies in the store's chunks."""
    return Path(output, "index.h5")


def band_path(output: str | Path, number: int) -> Path:
    """One band's results."""
    return Path(output, "bands", f"band_{number:05d}.h5")


def part_path(output: str | Path, number: int) -> Path:
    """One injection job's trials."""
    return Path(output, "injections", f"injection_{number:05d}.h5")


def trials_path(output: str | Path, model: str) -> Path:
    """All trials of a model."""
    return Path(output, model, "injections.h5")


def log_path(output: str | Path, job: str) -> Path:
    """A job's log. The job of a chunk or a band is named as its file is, without the suffix."""
    return Path(output, "logs", f"{job}.log")

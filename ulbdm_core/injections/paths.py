"""Where a campaign keeps its files."""

from pathlib import Path


def part_path(output: str | Path, index: int) -> Path:
    """One job's trials."""
    return Path(output) / "injections" / f"injection_{index:05d}.h5"


def trials_path(output: str | Path, model: str) -> Path:
    """All trials of a model. It stands for the tables beside it too."""
    return Path(output) / model / "injections.h5"

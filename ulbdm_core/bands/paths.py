"""Where a run keeps its files."""

from pathlib import Path


def plan_path(output: str | Path) -> Path:
    """The plan: inventories, chunks and bands."""
    return Path(output) / "plan.json"


def chunk_path(output: str | Path, index: int) -> Path:
    """One channel's Fourier bins for one stretch of time."""
    return Path(output) / "store" / f"chunk_{index:05d}.h5"


def store_path(output: str | Path) -> Path:
    """The index through which a band finds its frequencies in every chunk."""
    return Path(output) / "store" / "index.h5"


def band_path(output: str | Path, index: int) -> Path:
    """One band's results."""
    return Path(output) / "bands" / f"band_{index:05d}.h5"

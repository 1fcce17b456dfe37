"""A band job on half a year with sixty lines to the hertz, beside the same data without lines."""

from pathlib import Path
from typing import Any

from benchmarks.band import with_store
from benchmarks.inputs import SITES
from benchmarks.measure import in_fresh_process
from benchmarks.rehearsal_data import MODEL, Rehearsal
from ulbdm_core.bands.jobs import search_band


def settings(folder: Path, frequency: int, lines: int) -> dict[str, Any]:
    """One hertz of the long rehearsal's data. It holds one signal."""
    data = Rehearsal(183, frequency, 1, lines)
    return {
        "output": str(folder / f"lines_{frequency}_{lines}"),
        "channels": {name: data.channel(folder, name) for name in SITES},
        "search": {"models": [MODEL], "fmin": frequency, "fmax": frequency + 1, "band_width": 1},
    }


def run(folder: Path) -> dict[str, Any]:
    """The two take turns."""
    found = {}
    for frequency in (30, 300, 1500):
        runs = [with_store(settings(folder, frequency, lines)) for lines in (0, 60)]
        usages = [in_fresh_process(search_band, *each, 0) for each in 2 * runs]
        clean, forest = (sum(usage.cpu for usage in usages[i::2]) / 2 for i in (0, 1))
        found[f"{frequency} Hz"] = {
            "cpu_seconds": forest,
            "over_clean": forest / clean,
            "memory_mb": max(usage.memory_mb for usage in usages),
        }
    return found

"""The share of a band job's time that the Earth's orbit takes, in the standard halo."""

from pathlib import Path
from statistics import median

from benchmarks.band import settings, with_store
from benchmarks.measure import in_fresh_process
from ulbdm_core.bands.jobs import search_band

ROUNDS = 5


def run(folder: Path) -> dict[str, float]:
    """One hertz of O3a, with the orbit and without it in turns."""
    found = {}
    for frequency in (30, 100, 300, 1500):
        chosen = settings(folder, frequency)
        runs = [with_store(chosen | {"halo": {"orbit": orbit}}) for orbit in (True, False)]
        seconds = [in_fresh_process(search_band, *each, 0).cpu for each in ROUNDS * runs]
        found[f"{frequency} Hz"] = 1 - median(seconds[1::2]) / median(seconds[::2])
    return found

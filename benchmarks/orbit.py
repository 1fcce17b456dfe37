"""The share of a band job's time that the Earth's orbit takes, in the standard halo."""

from pathlib import Path

from benchmarks.band import settings, with_store
from benchmarks.measure import in_fresh_process
from ulbdm_core.bands.jobs import search_band

ROUNDS = 7


def run(folder: Path) -> dict[str, float]:
    """One hertz of O3a, with the orbit and without it in turns. The quickest of each counts,
    for the time that fresh memory takes varies by more than the orbit's."""
    found = {}
    for frequency in (30, 100, 300, 1500):
        chosen = settings(folder, frequency)
        runs = [with_store(chosen | {"halo": {"orbit": orbit}}) for orbit in (True, False)]
        seconds = [in_fresh_process(search_band, *each, 0).cpu for each in ROUNDS * runs]
        found[f"{frequency} Hz"] = 1 - min(seconds[1::2]) / min(seconds[::2])
    return found

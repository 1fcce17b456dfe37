"""The share of a band job's time that the Earth's orbit takes, in the standard halo."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.band import settings, with_store
from benchmarks.measure import in_fresh_process
from ulbdm_core.bands.jobs import search_band
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config

ROUNDS = 10


def _on_one_core(job: tuple[Config, Plan]) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    search_band(*job, 0)


def _at(folder: Path, frequency: float) -> dict[str, list[float]]:
    """The mean share and its standard error, of all CPU time and of user time alone."""
    moving = settings(folder, frequency)
    still = moving | {"halo": {"orbit": False}, "output": moving["output"] + "_still"}
    jobs, job = [with_store(moving), with_store(still)], partial(in_fresh_process, _on_one_core)
    with ThreadPoolExecutor(2) as pool:
        pairs = [list(pool.map(job, jobs)) for _ in range(ROUNDS)]
    found = {}
    for name in ("cpu", "user"):
        shares = [1 - getattr(off, name) / getattr(on, name) for on, off in pairs]
        found[name] = [float(np.mean(shares)), float(np.std(shares, ddof=1) / ROUNDS**0.5)]
    return found


def run(folder: Path) -> dict[str, dict[str, list[float]]]:
    """One hertz of O3a, with the orbit and without it. The two jobs share one core at the same
    time, for the machine's speed changes from second to second by more than the orbit costs."""
    return {f"{f} Hz": _at(folder, f) for f in (10, 20, 30, 100, 300, 1000, 1500)}

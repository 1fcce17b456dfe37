"""How often one band job opens a file of the store, and how much memory it takes."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.band import settings, with_store
from benchmarks.measure import peak_memory_mb
from ulbdm_core.bands.jobs import search_band
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config


def _count(config: Config, plan: Plan) -> tuple[int, float]:
    opened: list[str] = []
    sys.addaudithook(lambda event, args: opened.append(str(args[0])) if event == "open" else None)
    search_band(config, plan, 0)
    return sum("chunk_" in path for path in opened), peak_memory_mb()


def run(folder: Path) -> dict[str, float]:
    """10 Hz of O3a at 300 Hz. Each sub-band reads a part of each chunk."""
    config, plan = with_store(settings(folder, 300, width=10))
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        opens, memory = fresh.submit(_count, config, plan).result()
    reads = len(plan.design.subbands) * len(plan.store.chunks)
    stored = sum(chunk.path(plan.store.folder).stat().st_size for chunk in plan.store.chunks)
    return {
        "chunks": len(plan.store.chunks),
        "reads": reads,
        "opens": opens,
        "reads_per_open": reads / opens,
        "memory_mb": memory,
        "band_in_store_mb": stored / 1e6,
    }

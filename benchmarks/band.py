"""One band job on the O3a segment lists, beside the FFT floor."""

import shutil
from pathlib import Path
from typing import Any

from benchmarks.inputs import SITES, o3a_channel, planned
from benchmarks.measure import fft_floor, in_fresh_process
from ulbdm_core.config.root import Config
from ulbdm_core.data.store import open_store, read_accounts
from ulbdm_core.errors import UserError
from ulbdm_core.search.cost import band_cost
from ulbdm_core.search.jobs import condition_chunk, index_store, search_band
from ulbdm_core.search.paths import store_path
from ulbdm_core.search.plan import Plan

MODELS = ("dark_photon_b", "dilaton_acceleration", "spin2")


def settings(
    folder: Path, frequency: float, width: int = 1, repeats: int = 1, models: int = 1
) -> dict[str, Any]:
    """A search of one band, on files that this writes if need be."""
    centre = {"center_frequency": frequency + width / 2}
    rate = 2 if width == 1 else 12
    return {
        "output": str(folder / f"band_{frequency}_{width}_{repeats}"),
        "channels": {name: o3a_channel(folder, name, rate, repeats) | centre for name in SITES},
        "search": {
            "models": list(MODELS[:models]),
            "fmin": frequency,
            "fmax": frequency + width,
            "band_width": width,
        },
        # As many files as a store from 10 to 2000 Hz has.
        "conditioning": {"chunk_duration": 32768},
    }


def with_store(chosen: dict[str, Any]) -> tuple[Config, Plan]:
    """Condition the data, unless that was done."""
    config, plan = planned(chosen)
    try:
        open_store(store_path(config.output), plan.store_origin)
    except UserError:
        for index in range(len(plan.chunks)):
            condition_chunk(config, plan, index)
        index_store(config, plan)
    return config, plan


def _case(
    folder: Path, frequency: float, width: int, repeats: int, models: int
) -> dict[str, float]:
    config, plan = with_store(settings(folder, frequency, width, repeats, models))
    usages = [
        in_fresh_process(search_band, config, plan, 0) for _ in range(3 if width == repeats else 1)
    ]
    usage, predicted = sorted(usages)[len(usages) // 2], band_cost(plan, 0)
    floor = fft_floor(width * (plan.end - plan.start) * len(SITES))
    store = store_path(config.output)
    live = sum(account.used_seconds for account in read_accounts(store).values())
    return {
        "cpu_seconds": usage.cpu,
        "floor_seconds": floor,
        "over_floor": usage.cpu / floor,
        "memory_mb": usage.memory_mb,
        "predicted_seconds": predicted.seconds,
        "predicted_memory_mb": predicted.memory_mb,
        "store_over_live": sum(p.stat().st_size for p in store.parent.iterdir())
        / (8 * width * live),
    }


def run(folder: Path) -> dict[str, Any]:
    """At each frequency: one model, three, ten times the bandwidth and ten times the span."""
    found = {}
    for frequency in (30, 300, 1500):
        base = found[f"{frequency} Hz"] = _case(folder, frequency, 1, 1, 1)
        for name, case in (("3 models", (1, 1, 3)), ("10 Hz", (10, 1, 1)), ("5 years", (1, 10, 1))):
            other = found[f"{frequency} Hz, {name}"] = _case(folder, frequency, *case)
            other["over_base"] = other["cpu_seconds"] / base["cpu_seconds"]
        for output in folder.glob(f"band_{frequency}_*"):
            shutil.rmtree(output)
    return found

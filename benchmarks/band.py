"""One band job on the O3a segment lists, beside the FFT floor."""

from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.inputs import SITES, condition, o3a_channel, planned
from benchmarks.measure import Usage, fft_floor, in_fresh_process
from ulbdm_core.bands.cost import scan_cost
from ulbdm_core.bands.jobs import index_store, search_band
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.paths import index_path
from ulbdm_core.store.index import read_accounts

MODELS = ("dark_photon_b", "dilaton_acceleration", "spin2")
# Hz, repeats of O3a, and models
CASES = {"base": (1, 1, 1), "3 models": (1, 1, 3), "10 Hz": (10, 1, 1), "5 years": (1, 10, 1)}
TURNS = 2 * ("base", "3 models", "10 Hz", "base", "3 models", "5 years")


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
    condition(config, plan)
    index_store(config, plan)
    return config, plan


def _store_over_live(config: Config, plan: Plan) -> float:
    live = sum(each.used_seconds for each in read_accounts(index_path(config.output)).values())
    size = sum(path.stat().st_size for path in plan.store.folder.iterdir())
    return size / (8 * (plan.high - plan.low) * live)


def _at(folder: Path, frequency: float, names: list[str]) -> dict[str, dict[str, float]]:
    """The cases take turns, so that a machine whose speed drifts slows them all alike."""
    runs = {name: with_store(settings(folder, frequency, *CASES[name])) for name in names}
    usages: dict[str, list[Usage]] = {name: [] for name in names}
    floors = []
    for name in (turn for turn in TURNS if turn in names):
        usages[name].append(in_fresh_process(search_band, *runs[name], 0))
        floors.append(fft_floor(1))
    found = {}
    for name, (config, plan) in runs.items():
        seconds, predicted = fmean(usage.cpu for usage in usages[name]), scan_cost(plan, 0)
        samples = (plan.high - plan.low) * (plan.end - plan.start) * len(SITES)
        found[name] = {
            "cpu_seconds": seconds,
            "over_floor": seconds / (fmean(floors) * samples),
            "over_base": seconds / fmean(usage.cpu for usage in usages["base"]),
            "memory_mb": max(usage.memory_mb for usage in usages[name]),
            "predicted_seconds": predicted.seconds,
            "predicted_memory_mb": predicted.memory_mb,
            "store_over_live": _store_over_live(config, plan),
        }
    return found


def run(folder: Path) -> dict[str, Any]:
    """One model and three; at 300 Hz also ten times the bandwidth and ten times the span."""
    cases = {30: ["base", "3 models"], 300: list(CASES), 1500: ["base", "3 models"]}
    return {f"{frequency} Hz": _at(folder, frequency, names) for frequency, names in cases.items()}

"""What all of O3a from 10 to 2000 Hz would cost, by the planner's model. Nothing is run."""

from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

from benchmarks.inputs import O3A, SITES
from benchmarks.measure import SHARED
from ulbdm_core.bands.cost import band_cost, chunk_cost, gather_cost
from ulbdm_core.bands.planning import make_plan
from ulbdm_core.config.load import parse_config
from ulbdm_core.formats.base import Piece
from ulbdm_core.strain.inventory import Inventory
from ulbdm_core.strain.samples import InputFile
from ulbdm_core.tables.intervals import duration, read_segments

RATE = 16384  # the 4096 Hz files are flat only up to 1600 Hz


def _inventory(name: str) -> Inventory:
    live = read_segments(SHARED / "segments" / f"o3a_{name}_times.dat")
    piece = Piece(name, name, Fraction(O3A[0]), Fraction(RATE), RATE * (O3A[1] - O3A[0]))
    return Inventory(
        name, Fraction(RATE), None, 0.0, (0, RATE / 2), (10, 5000), live, duration(live), {},
        {name: InputFile("", 0, 0)}, (piece,),
    )  # fmt: skip


def run(folder: Path) -> dict[str, float]:
    """One model, H1 and L1."""
    channels = {name: {"files": name} for name in SITES}
    search = {"models": ["dark_photon_b"], "fmin": 10, "fmax": 2000}
    config = parse_config({"output": str(folder / "o3a"), "channels": channels, "search": search})
    with patch("ulbdm_core.store.supply.kept_inventory", lambda name, *_: _inventory(name)):
        plan = make_plan(config)
    chunks = [chunk_cost(plan, chunk) for chunk in plan.store.chunks]
    bands = [band_cost(plan, index) for index in range(len(plan.bands))]
    return {
        "masses": plan.masses,
        "conditioning_jobs": len(chunks),
        "conditioning_core_hours": sum(cost.seconds for cost in chunks) / 3600,
        "band_jobs": len(bands),
        "band_core_hours": sum(cost.seconds for cost in bands) / 3600,
        "store_reads": len(plan.design.subbands) * len(chunks),
        "store_opens": len(bands) * len(chunks),
        "store_gb": sum(cost.disk_bytes for cost in chunks) / 1e9,
        "results_gb": sum(cost.disk_bytes for cost in [*bands, gather_cost(plan)]) / 1e9,
        "memory_mb": max(cost.memory_mb for cost in chunks + bands),
    }

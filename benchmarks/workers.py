"""Two workers beside one, with Dask and with MPI, on a band of 10 Hz of O3a."""

import shutil
import sys
from pathlib import Path

import yaml

from benchmarks.band import settings
from benchmarks.measure import command

WORKERS = {"serial": 1, "dask": 2, "mpi": 2}
ROUNDS = 2


def run(folder: Path) -> dict[str, float]:
    """The wall time of the band's job as Snakemake measures it, starting the workers included."""
    chosen = settings(folder, 300, width=10) | {
        "output": str(folder / "workers"),
        "conditioning": {},
    }
    output, seconds = Path(chosen["output"]), dict.fromkeys(WORKERS, 0.0)
    for backend, workers in ROUNDS * list(WORKERS.items()):
        compute = {"compute": {"backend": backend, "workers": workers}}
        (folder / "workers.yaml").write_text(yaml.safe_dump(chosen | compute))
        shutil.rmtree(output / "bands", ignore_errors=True)
        command([sys.executable, "-m", "ulbdm_core", "run", "workers.yaml", "-c2"], folder)
        (table,) = output.rglob("band_*.tsv")
        seconds[backend] += float(table.read_text().splitlines()[1].split()[0]) / ROUNDS
    speed_ups = {f"{name}_speed_up": seconds["serial"] / seconds[name] for name in ("dask", "mpi")}
    return {f"{name}_seconds": value for name, value in seconds.items()} | speed_ups

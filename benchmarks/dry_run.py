"""How long Snakemake takes to build the graph of 500 time chunks and 2,000 bands.

Run as `python -m benchmarks.dry_run`. The input is 500 small files of real format, so the time
includes indexing them and planning the search.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import yaml

CHUNKS = 500
BANDS = 2000
_CHUNK_SECONDS = 512
_RATE = 16


def _write_search(folder: Path) -> None:
    """Heterodyned noise, one file for each chunk."""
    rng = np.random.default_rng(0)
    for index in range(CHUNKS):
        with h5py.File(folder / f"H1_{index:03d}.hdf5", "w") as file:
            # The first segment starts before the data, so a full last file would add a chunk.
            seconds = _CHUNK_SECONDS if index < CHUNKS - 1 else _CHUNK_SECONDS // 2
            noise = 1e-22 * rng.normal(size=2 * _RATE * seconds).view(complex)
            series = file.create_dataset("H1:NOISE", data=noise)
            start = 1238166018 + index * _CHUNK_SECONDS
            series.attrs.update(x0=start, dx=1 / _RATE, xunit="s", name="H1:NOISE")
    settings = {
        "output": "out",
        "channels": {"H1": {"files": "H1_*.hdf5", "center_frequency": 100}},
        "search": {
            "models": ["dark_photon_b"],
            "fmin": 96,
            "fmax": 104,
            "band_width": 8 / BANDS,
            "segment_duration": _CHUNK_SECONDS / 4,
        },
        "conditioning": {"chunk_duration": _CHUNK_SECONDS},
    }
    (folder / "search.yaml").write_text(yaml.safe_dump(settings))


def measure() -> dict[str, float]:
    """The jobs in the graph, and the wall and CPU seconds of `ulbdm run --dry-run`."""
    with tempfile.TemporaryDirectory() as folder:
        _write_search(Path(folder))
        command = [sys.executable, "-m", "ulbdm_core", "run", "search.yaml", "--dry-run"]
        started, before = time.perf_counter(), os.times()
        text = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.STDOUT)
        wall, after = time.perf_counter() - started, os.times()
    jobs = dict(re.findall(r"(?m)^(\w+) +(\d+)$", text))
    return {
        "chunks": int(jobs["condition"]),
        "bands": int(jobs["search_band"]),
        "wall_seconds": wall,
        "cpu_seconds": sum(after[2:4]) - sum(before[2:4]),
    }


def main() -> None:
    """Print the measurement."""
    print(
        "Dry run of {chunks} time chunks and {bands} bands: {wall_seconds:.1f} s "
        "({cpu_seconds:.1f} s of CPU)".format(**measure())
    )


if __name__ == "__main__":
    main()

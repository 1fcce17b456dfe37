"""The whole workflow on small input: its fixed cost, and what a narrow band of O3a adds to that."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import fmean
from typing import Any

import yaml

from benchmarks.inputs import O3A, SITES, o3a_channel
from benchmarks.measure import SHARED, command, fft_floor

FIRST_RELEASE, TREE = "ba34188", Path(__file__).resolve().parents[1]
ROUNDS, WIDTH = 3, 0.8


def _seconds(tree: Path, folder: Path, channels: dict[str, Any], low: float, high: float) -> float:
    """The CPU time of `ulbdm run` on one core, with the code in that `tree`."""
    search = {"models": ["dark_photon_b"], "fmin": low, "fmax": high}
    settings = {"output": str(folder / "small"), "channels": channels, "search": search}
    (folder / "small.yaml").write_text(yaml.safe_dump(settings))
    shutil.rmtree(folder / "small", ignore_errors=True)
    words = [sys.executable, "-m", "ulbdm_core", "run", "small.yaml", "-c1"]
    return command(words, folder, os.environ | {"PYTHONPATH": str(tree)})[0]


def _first_release(folder: Path) -> Path:
    (tree := folder / FIRST_RELEASE).mkdir(exist_ok=True)
    files = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=TREE)
    subprocess.run(["tar", "x"], input=files, cwd=tree, check=True)
    return tree


def run(folder: Path) -> dict[str, float]:
    """The fixed cost is that of 5 Hz of the 32 s around GW150914. The cases take turns."""
    short = {
        name: {"files": str(SHARED / "strain" / f"?-{name}_LOSC_4_V2-*-32.hdf5")} for name in SITES
    }
    narrow = {name: o3a_channel(folder, name, 1, 1) | {"center_frequency": 300} for name in SITES}
    cases = {
        "first_release": (_first_release(folder), folder, short, 100, 105),
        "fixed": (TREE, folder, short, 100, 105),
        "narrow": (TREE, folder, narrow, 300 - WIDTH / 2, 300 + WIDTH / 2),
    }
    for tree in (TREE, folder / FIRST_RELEASE):  # as installing does
        command([sys.executable, "-m", "compileall", "-q", "ulbdm_core"], tree)
    samples = WIDTH * (O3A[1] - O3A[0]) * len(SITES)
    rounds = [
        [*(_seconds(*case) for case in cases.values()), fft_floor(samples)] for _ in range(ROUNDS)
    ]
    first, fixed, whole, floor = map(fmean, zip(*rounds, strict=True))
    return {
        "first_release_seconds": first,
        "fixed_seconds": fixed,
        "fixed_over_first_release": fixed / first,
        "narrow_seconds": whole,
        "narrow_less_fixed_over_floor": (whole - fixed) / floor,
    }

"""Conditioning beside `lalpulsar_MakeSFTs`, on the same frames and band."""

import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.inputs import FILE_SECONDS, O3A, condition, planned
from benchmarks.measure import command, in_fresh_process
from ulbdm_core.bands.cost import chunk_cost

FILES, LOW = 2, 10
HIGH = {4096: 1600, 16384: 5000}  # Hz, for each sample rate


def _write_frame(path: Path, name: str, start: int, rate: int) -> None:
    from gwpy.timeseries import TimeSeries

    samples = 1e-21 * np.random.default_rng(start).standard_normal(FILE_SECONDS * rate)
    TimeSeries(samples, t0=start, sample_rate=rate, name=name, channel=name).write(path)


def _condition(settings: dict[str, object]) -> None:
    condition(*planned(settings))


def _at(folder: Path, rate: int) -> dict[str, float]:
    tag, high = f"{rate // 1024}KHZ_R1", HIGH[rate]
    name = f"H1:GWOSC-{tag}_STRAIN"
    starts = range(O3A[0], O3A[0] + FILES * FILE_SECONDS, FILE_SECONDS)
    paths = {start: folder / f"H-H1_GWOSC_O3a_{tag}-{start}-{FILE_SECONDS}.gwf" for start in starts}
    for start, path in paths.items():
        if not path.exists():
            _write_frame(path, name, start, rate)
    cache, output = folder / "frames.lcf", folder / "frames"
    cache.write_text(
        "".join(f"H H1 {t} {FILE_SECONDS} file://localhost{p}\n" for t, p in paths.items())
    )
    output.mkdir(exist_ok=True)
    options = {
        "frame-cache": cache, "channel-name": name, "gps-start-time": starts.start,
        "gps-end-time": starts.stop, "sft-duration": 2048, "high-pass-freq": 7,
        "start-freq": LOW, "band": high - LOW, "window-type": "tukey", "window-param": 0.001,
        "sft-write-path": output, "observing-run": 0,
    }  # fmt: skip
    program = Path(sys.executable).with_name("lalpulsar_MakeSFTs")
    theirs, _ = command([program, *(f"--{key}={value}" for key, value in options.items())], folder)
    settings = {
        "output": str(output),
        "channels": {"H1": {"files": str(cache)}},
        "search": {"models": ["dark_photon_b"], "fmin": LOW, "fmax": high},
    }
    ours, plan = in_fresh_process(_condition, settings), planned(settings)[1]
    predicted = [chunk_cost(plan, chunk) for chunk in plan.store.chunks]
    shutil.rmtree(output)
    return {
        "cpu_seconds": ours.cpu,
        "make_sfts_seconds": theirs,
        "over_make_sfts": ours.cpu / theirs,
        "memory_mb": ours.memory_mb,
        "predicted_seconds": sum(cost.seconds for cost in predicted),
        "predicted_memory_mb": max(cost.memory_mb for cost in predicted),
    }


def run(folder: Path) -> dict[str, dict[str, float]]:
    """Ours includes indexing the files and planning."""
    return {f"{rate} Hz": _at(folder, rate) for rate in HIGH}

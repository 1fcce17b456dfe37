"""Time and peak memory of the gather and the report, on synthetic band files.

    python -m benchmarks.gather [--masses 3e7] [--bands 100] [--candidates 1e5] [--models 1]

The gather and the report run in a fresh process. Beside them stands the time to copy the
gathered search.h5 and flush it to disk, which no gather can beat.
"""

import argparse
import json
import multiprocessing
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from benchmarks.measure import peak_memory_mb
from ulbdm_core.bands.band_file import NOISE, BandResult, write_band
from ulbdm_core.bands.plan import Band, Plan
from ulbdm_core.config.root import Config
from ulbdm_core.followup import CANDIDATE_COLUMNS
from ulbdm_core.paths import band_path
from ulbdm_core.physics.models import MODELS
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.search.design import Design
from ulbdm_core.search.scan import COUPLING_RATIOS, ZONE, Scan
from ulbdm_core.search.subbands import RunTimes, SubBand
from ulbdm_core.store.layout import Layout
from ulbdm_core.store.manifest import Manifest
from ulbdm_core.store.selection import Selection

LOW, HIGH = 10.0, 2000.0  # Hz
START, DURATION = 1238166018.0, 183 * 86400.0
SUBBAND = 100_000  # masses


def _asd(frequency: np.ndarray) -> np.ndarray:
    return 4e-24 * np.sqrt(1 + (45 / frequency) ** 8 + (frequency / 450) ** 2)


def _panel(rng: np.random.Generator) -> dict[str, Any]:
    steps = np.arange(1.0, 65)

    def values() -> dict[str, list[float]]:
        return {name: rng.gamma(8, 1 / 8, 64).round(3).tolist() for name in ("H1", "L1")}

    bars = {key: rng.random(3).tolist() for key in ("snr", "expected", "sigma")}
    growth = {key: np.sqrt(steps).round(3).tolist() for key in ("snr", "expected")}
    return {
        "spectrum": {"offset": (1e-5 * steps).tolist(), "power": values(), "expected": values()},
        "channels": {"name": ["H1", "L1", "cross"], **bars},
        "growth": {"time": (START + DURATION * steps / 64).tolist(), **growth},
    }


def _subband(
    rng: np.random.Generator, subband: SubBand, lines: float, models: list[str]
) -> BandResult:
    """Correlated Gaussian noise, with a share `lines` of its masses at vetoed candidates' peaks."""
    frequency = subband.frequencies
    snr = np.convolve(rng.standard_normal(subband.count + 4), np.full(5, 5**-0.5), "valid")
    peaks = 20 * np.sort(
        rng.choice(subband.count // 20, round(lines * subband.count), replace=False)
    )
    snr[peaks] = 7 + rng.pareto(1.5, len(peaks))
    sensitivity = _asd(frequency)
    columns = {
        "frequency": frequency,
        "snr": snr,
        "log10_p": special.log_ndtr(-snr) / np.log(10),
        "threshold": np.full(subband.count, 6.2),
        "sensitivity": sensitivity,
        "upper_limit": sensitivity * np.sqrt(np.logaddexp(0, snr + 1.8)),
        "expected_limit": 1.4 * sensitivity,
        "flags": np.zeros(subband.count),
        "channels_used": np.full(len(snr), 3),
    }
    rows = [
        dict(zip(CANDIDATE_COLUMNS, rng.random(len(CANDIDATE_COLUMNS)).tolist(), strict=True))
        | dict.fromkeys(("frequency", "frequency_low", "frequency_high"), frequency[peak])
        | {"mass": PLANCK * frequency[peak], "snr": snr[peak], "status": "vetoed"}
        | {"reason": "one channel", "panel": _panel(rng) if number < 20 else None}
        for number, peak in enumerate(peaks)
    ]
    ratios, fraction = [1.03, 1.19, 1.4, 1.65, 1.93], special.ndtr(COUPLING_RATIOS**2 - 6.2)
    scan = Scan(columns, np.array([(subband.low, subband.high, 1e4, ratios, fraction)], ZONE), rows)
    noise = np.zeros(32, NOISE)
    noise["frequency"] = np.linspace(subband.low, subband.high, 32, endpoint=False)
    noise["asd"] = noise["measured_asd"] = _asd(noise["frequency"])
    return BandResult({f"{model}/coherent": scan for model in models}, {"H1": noise, "L1": noise})


def _subbands(band: Band) -> Iterator[SubBand]:
    count = -(-band.masses // SUBBAND)
    edges = np.geomspace(band.low, band.high, count + 1).tolist()
    for index, (low, high) in enumerate(pairwise(edges)):
        yield SubBand(low, high, (band.masses + index) // count)


def write_bands(
    output: Path, masses: int, bands: int, candidates: int, models: int
) -> tuple[Config, Plan]:
    """A run like O3a from 10 to 2000 Hz whose band jobs have finished."""
    names = sorted(MODELS, key=lambda name: name != "dark_photon_b")[:models]
    config = Config.model_validate(
        {
            "output": str(output),
            "channels": {name: {"files": f"{name}.hdf5"} for name in ("H1", "L1")},
            "search": {"models": names, "fmin": LOW, "fmax": HIGH},
        }
    )
    edges = np.geomspace(LOW, HIGH, bands + 1).tolist()
    planned = tuple(Band(*ends, masses // bands, (0, 0), "synthetic") for ends in pairwise(edges))
    design = Design(
        RunTimes(START, START + DURATION, DURATION, DURATION),
        Layout(Fraction(START), Fraction(256), 1.0, LOW, HIGH),
        tuple(subband for band in planned for subband in _subbands(band)),
        2048.0,
    )
    rng = np.random.default_rng(0)
    for index, band in enumerate(planned):
        parts = (_subband(rng, subband, candidates / masses, names) for subband in _subbands(band))
        write_band(band_path(output, index), band.origin, parts)
    store = Selection(output, Manifest(design.layout, (LOW, HIGH), {}), {})
    return config, Plan(store, design, planned, models)


def _measure(config: Config, plan: Plan) -> dict[str, float]:
    """Imports are timed too, since each job pays for them."""
    started = time.perf_counter(), time.process_time()
    from ulbdm_core.results.gather import gather

    gather(config, plan)
    gathered = time.perf_counter()
    from ulbdm_core.report.page import write_report

    page = write_report(config, plan)
    return {
        "gather_seconds": gathered - started[0],
        "report_seconds": time.perf_counter() - gathered,
        "cpu_seconds": time.process_time() - started[1],
        "peak_memory_mb": peak_memory_mb(),
        "report_mb": page.stat().st_size / 1e6,
    }


def _copy_seconds(path: Path) -> float:
    started = time.perf_counter()
    with path.open("rb") as source, path.with_suffix(".copy").open("wb") as copy:
        shutil.copyfileobj(source, copy, 2**22)
        copy.flush()
        os.fsync(copy.fileno())
    return time.perf_counter() - started


def run(
    masses: int = 30_000_000, bands: int = 100, candidates: int = 100_000, models: int = 1
) -> dict[str, float]:
    """Measure one case in a temporary folder, which needs 90 bytes per mass and model."""
    case = {"masses": masses, "bands": bands, "candidates": candidates, "models": models}
    with tempfile.TemporaryDirectory() as folder:
        config, plan = write_bands(Path(folder), **case)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            measured = fresh.submit(_measure, config, plan).result()
        copy = models * _copy_seconds(Path(folder) / config.search.models[0] / "search.h5")
    return case | {
        name: round(value, 2) for name, value in (measured | {"copy_seconds": copy}).items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for option in ("masses", "bands", "candidates", "models"):
        parser.add_argument(f"--{option}", type=lambda text: int(float(text)))
    chosen = {name: value for name, value in vars(parser.parse_args()).items() if value is not None}
    print(json.dumps(run(**chosen), indent=2))

"""Files for the benchmarks: simulated noise in real formats, with real gaps and spectra."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from benchmarks.measure import SHARED
from ulbdm_core.bands.jobs import condition_chunk
from ulbdm_core.bands.plan import Plan
from ulbdm_core.bands.planning import make_plan
from ulbdm_core.config.load import parse_config
from ulbdm_core.config.root import Config
from ulbdm_core.files import atomic
from ulbdm_core.results.superseded import create_store
from ulbdm_core.simulate.noise import drifting_level, noise_stream
from ulbdm_core.tables.curves import read_noise_curve
from ulbdm_core.tables.intervals import read_segments

O3A = 1238166018, 1253977218
SITES = ("H1", "L1")
RATE, FILE_SECONDS = 4096, 4096


def planned(settings: dict[str, Any]) -> tuple[Config, Plan]:
    """A configuration and its plan."""
    config = parse_config(settings)
    return config, make_plan(config)


def condition(config: Config, plan: Plan) -> None:
    """Make the chunks that are not there."""
    create_store(config, plan.store)
    for chunk in plan.store.chunks:
        if not chunk.path(plan.store.folder).exists():
            condition_chunk(plan, plan.store.choices[chunk.channel.channel].recipes[chunk.name])


def o3a_channel(folder: Path, name: str, rate: int, repeats: int) -> dict[str, Any]:
    """Complex noise with a drifting level and glitches, live as in O3a, `repeats` times over."""
    span, path = O3A[1] - O3A[0], folder / f"{name}_{rate}Hz_{repeats}.hdf5"
    live = np.array(read_segments(SHARED / "segments" / f"o3a_{name}_times.dat"))
    np.savetxt(path.with_suffix(".txt"), np.vstack([live + span * n for n in range(repeats)]), "%d")
    if not path.exists():
        rng, count = np.random.default_rng(SITES.index(name)), rate * span * repeats
        level = drifting_level(0.15, 2e4, rng)
        with atomic(path) as temporary, h5py.File(temporary, "w") as file:
            series = file.create_dataset(f"{name}:STRAIN", (count,), np.complex64)
            series.attrs.update(x0=float(O3A[0]), dx=1 / rate)
            for first in range(0, count, 2**20):
                noise = rng.standard_normal(2**21, np.float32).view(np.complex64).reshape(-1, 256)
                noise *= 1e-23 * level((first + 256 * np.arange(len(noise))) / rate)[:, None]
                noise = noise.ravel()
                noise[rng.integers(len(noise), size=len(noise) // (3600 * rate))] *= 100
                series[first : first + len(noise)] = noise[: count - first]
    return {"files": str(path), "segments": str(path.with_suffix(".txt"))}


def gwosc_files(folder: Path, name: str, seconds: int) -> list[Path]:
    """Strain with the site's O3 spectrum, in files like GWOSC's: 4096 s each, and compressed."""
    curve = read_noise_curve(SHARED / "noise" / f"aligo_O3actual_{name}.txt")
    blocks = noise_stream(curve.psd, 64 * RATE, RATE, np.random.default_rng(SITES.index(name)))
    paths = []
    for start in range(O3A[0], O3A[0] + seconds, FILE_SECONDS):
        duration = min(FILE_SECONDS, O3A[0] + seconds - start)
        paths.append(folder / f"{name[0]}-{name}_GWOSC_O3a_4KHZ_R1-{start}-{duration}.hdf5")
        if paths[-1].exists():
            continue
        with atomic(paths[-1]) as temporary, h5py.File(temporary, "w") as file:
            file["meta/Detector"] = name.encode()
            samples = np.concatenate([next(blocks) for _ in range(duration // 64)])
            strain = file.create_dataset(
                "strain/Strain", data=samples, chunks=(16384,), compression=1
            )
            strain.attrs.update(
                Xstart=start, Xspacing=1 / RATE, Npoints=len(samples), Xunits="second",
                Yunits="", Ylabel="Strain",
            )  # fmt: skip
            file["quality/simple/DQmask"] = np.ones(duration, "u4")
            file["quality/simple/DQShortnames"] = np.array(["DATA"], "S")
    return paths

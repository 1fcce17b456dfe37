"""Run one job in a fresh process, and say what it cost."""

import multiprocessing
import os
import resource
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ulbdm_core.compute.pool import use_one_thread

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


class Usage(NamedTuple):
    """User and system seconds, user seconds alone, wall seconds, and the peak resident memory."""

    cpu: float
    user: float
    wall: float
    memory_mb: float


def peak_memory_mb() -> float:
    """Unlike getrusage, this does not count what the parent held when it forked."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _timed(function: Callable[..., Any], arguments: Sequence[Any]) -> Usage:
    use_one_thread()
    before = time.process_time(), os.times().user, time.perf_counter()
    function(*arguments)
    after = time.process_time(), os.times().user, time.perf_counter()
    cpu, user, wall = np.subtract(after, before).tolist()
    return Usage(cpu, user, wall, peak_memory_mb())


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Usage:
    """The call alone, with nothing cached; starting Python and its imports are not timed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, arguments).result()


def command(
    words: Sequence[str | Path], folder: Path, env: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The CPU and wall seconds of a command with all its children."""
    before, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return cpu, time.perf_counter() - wall


def fft_floor(samples: float) -> float:
    """CPU seconds of `scipy.fft.fft` on that many complex64 samples, in blocks of 2^18."""
    block = np.random.default_rng(0).standard_normal(2**19, np.float32).view(np.complex64)
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(32):
            fft.fft(block)
        rounds.append(time.process_time() - start)
    return float(np.median(rounds)) / 32 * samples / 2**18

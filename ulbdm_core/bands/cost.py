"""What each job will cost, roughly, on one core of the machine in docs/performance.md."""

import math
import timeit
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ulbdm_core.bands.plan import Plan
from ulbdm_core.physics.halo import standard_halo
from ulbdm_core.physics.line import line_of
from ulbdm_core.search.subbands import RunScales, SubBand
from ulbdm_core.store.manifest import Record

_STANDARD = standard_halo()
_FFT_SECONDS = 5.1e-4  # for those of `slowness`
# Of the exact size. Steady noise takes 0.17, and each doubling of all bins over the quietest noise
# 1/32 more, so this holds until the typical bin of the whole run is ten times too loud.
_COMPACT = 0.3
_LINES_PER_HZ, _REHEARSED_SECONDS = 10, 1.1e7  # of benchmarks/long_rehearsal.py
_EXAMINED = 0.3  # of its lines need the likelihood


@dataclass(frozen=True)
class Cost:
    """CPU seconds, one worker's peak memory, and the size of what the job writes."""

    seconds: float
    memory_mb: float
    disk_bytes: float


def slowness() -> float:
    """How many times as long as that machine this one takes, judged by a few FFTs."""
    rows = np.ones((64, 4096), np.complex64)
    return min(timeit.repeat(lambda: scipy.fft.fft(rows), number=1, repeat=400)) / _FFT_SECONDS


def chunk_cost(plan: Plan, chunk: Record) -> Cost:
    """Of conditioning one chunk."""
    channel, layout = chunk.channel, plan.design.layout
    samples = float(layout.duration * channel.sample_rate)
    size = 8.0 * len(chunk.segments) * len(layout.stored_bins(channel))
    each = 52e-9 if channel.center_frequency is None else 28e-9  # real strain comes compressed
    each += 8e-9 * bool(channel.releases)  # a download is written, and its sum taken
    seconds = 0.7 + (1e-3 + each * samples) * len(chunk.segments)
    memory = 150 + (size + 45 * samples) / 1e6
    if plan.store.manifest.precision == "compact":
        return Cost(seconds + 6e-9 * size, memory + _COMPACT * size / 1e6, _COMPACT * size + 3e4)
    return Cost(seconds, memory, size + 3e4)


def _subbands(plan: Plan, index: int) -> Iterator[tuple[SubBand, float, float]]:
    """A band's sub-bands, each with the samples in one channel's FFTs, and in the longest."""
    design = plan.design
    run_scales = RunScales(design.run, line_of(_STANDARD))
    for subband in design.subbands[slice(*plan.bands[index].subbands)]:
        low, high = run_scales.data_range(
            subband.low, subband.high, run_scales.noise_scales(subband.high)
        )
        rate = high - low + 6 / float(design.layout.overlap)
        eras = (RunScales(era, run_scales.line) for era in run_scales.eras(subband.low))
        samples = [1.2 * rate * era.period(subband.low) for era in eras]
        yield subband, sum(samples), max(samples)


def scan_cost(plan: Plan, index: int) -> Cost:
    """Of searching one band whose data have no lines, with the standard halo."""
    channels, compact = len(plan.store.choices), plan.store.manifest.precision == "compact"
    chunks = sum(len(choice.chunks) for choice in plan.store.choices.values())
    seconds, largest = 0.7, 0.0
    for subband, samples, held in _subbands(plan, index):
        zones = 1 + (subband.high - subband.low) / subband.low / 0.03
        seconds += 45e-9 * samples * channels
        seconds += compact * (10e-9 * samples * channels + 100e-6 * chunks)
        seconds += plan.scans * (42e-9 * samples + 200e-9 * subband.count + 0.05 * zones)
        largest = max(largest, held)
    memory = 180 + largest * (30 + 12 * channels) / 1e6
    return Cost(seconds, memory, 34.0 * plan.bands[index].masses * plan.scans + 1e5)


def lines_per_hz(plan: Plan) -> float:
    """The candidates that a plan allows for, since it cannot know the data's lines.

    A shorter run shows fewer. The square root is a guess, between none and the long rehearsal's.
    """
    return _LINES_PER_HZ * min(1.0, math.sqrt(plan.design.run.live / _REHEARSED_SECONDS))


def line_seconds(plan: Plan, index: int) -> float:
    """What lines add to a band: a second estimate of the noise, and the candidates' follow-up."""
    channels, extent, seconds = len(plan.store.choices), line_of(_STANDARD).extent, 0.0
    for subband, samples, _ in _subbands(plan, index):
        lines = lines_per_hz(plan) * (subband.high - subband.low)
        seconds += min(lines, 1) * 35e-9 * samples * channels * plan.scans / plan.models
        modes = plan.design.run.span * extent(subband.high)
        each = (0.01 + 0.9e-3 * modes**0.6) * channels * (0.8 + 0.2 * plan.models)  # with rivals
        seconds += min(_EXAMINED * lines, plan.max_follow_ups) * plan.models * each
    return seconds


def band_cost(plan: Plan, index: int) -> Cost:
    """Of one band's job. A follow-up's matrices lie in memory beside the sub-band's spectra."""
    scan, largest = scan_cost(plan, index), max(held for *_, held in _subbands(plan, index))
    following = 550 + 12 * len(plan.store.choices) * largest / 1e6 if plan.max_follow_ups else 0
    seconds = scan.seconds + line_seconds(plan, index)
    return Cost(seconds, max(scan.memory_mb, following), scan.disk_bytes)


def gather_cost(plan: Plan) -> Cost:
    """Of the gather and the report, which hold all candidates but only a slice of the bank."""
    masses, lines = plan.masses * plan.scans, lines_per_hz(plan) * (plan.high - plan.low)
    return Cost(4.5 * plan.scans + 0.27e-6 * masses, 500 + 5e-3 * lines, 56.0 * masses + 5e6)

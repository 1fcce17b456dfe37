"""One sub-band of runs that last for years: its memory, and the cost of gaps.

Conditioning years of strain would take an hour, so the store is a stand-in that hands out random
bins for the O3a segment lists. All after the reading of files is the band job's own code.
"""

import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

import ulbdm_core as ulbdm
from benchmarks.inputs import O3A, SITES
from benchmarks.measure import SHARED, in_fresh_process
from ulbdm_core.arrays import Array
from ulbdm_core.bands.kernel import Channel, Search, search_subband
from ulbdm_core.config.search import SearchConfig
from ulbdm_core.physics.line import line_of
from ulbdm_core.search.design import Design
from ulbdm_core.search.subbands import RunScales, RunTimes
from ulbdm_core.statistic.time_blocks import require_warm
from ulbdm_core.store.channel_bins import ChannelBins
from ulbdm_core.store.layout import Layout, live_segments
from ulbdm_core.store.live import LiveTime
from ulbdm_core.tables.intervals import read_segments

LISTS = {"H1": "H1", "L1": "L1", "V1": "H1"}
MODEL = "dark_photon_b"


def _read(
    segments: Array, seed: int, first: int, stop: int, wanted: range
) -> Iterator[tuple[Array, Array]]:
    segments = segments[(segments >= wanted.start) & (segments < wanted.stop)]
    for part in np.array_split(segments, 1 + len(segments) // 64):
        parts = np.random.default_rng([seed, *part[:1].clip(0)]).random(
            (stop - first, 2 * len(part)), np.float32
        )
        yield part, (parts - np.float32(0.5)).view(np.complex64)


def one_subband(frequency: float, names: Sequence[str], halves: Sequence[int]) -> float:
    """The CPU seconds per Hz for the sub-band above `frequency`, with O3a repeated in these
    `halves` of a year."""
    shifts = (O3A[1] - O3A[0]) * np.array(halves)[:, None, None]
    paths = (SHARED / "segments" / f"o3a_{LISTS[name]}_times.dat" for name in names)
    live = [(np.array(read_segments(path)) + shifts).reshape(-1, 2) for path in paths]
    run = RunTimes.of([times.tolist() for times in live])
    signal = ulbdm.make_signal(MODEL, names)
    layout = Layout(
        Fraction(int(run.start) - 256), Fraction(256), 2.0, frequency - 1, frequency + 2
    )
    stored = range(int(layout.low * layout.duration), int(layout.high * layout.duration))
    channels = {}
    for index, (name, times) in enumerate(zip(names, live, strict=True)):
        steps = LiveTime(np.c_[times - float(layout.epoch), np.ones((len(times), 2))])
        read = partial(_read, live_segments(times.tolist(), layout.epoch, layout.overlap), index)
        bins = ChannelBins(stored, (0.0, 8192.0), steps, read, mask=steps)
        channels[name] = Channel(bins, None, [], [(0.0, 8192.0)])
    subbands = RunScales(run, line_of(signal.halo)).subbands(frequency, frequency + 1, 0.03)
    settings = SearchConfig(models=[MODEL], fmin=frequency, fmax=frequency + 1, max_follow_ups=0)
    design = Design(run, layout, tuple(subbands), float(layout.hop))
    require_warm(signal, run.ends, frequency, frequency)  # as the plan has done
    started = time.process_time()
    search_subband(Search(settings, design, [signal], channels), subbands[0])
    return (time.process_time() - started) / (subbands[0].high - subbands[0].low)


def five_years(frequency: float) -> float:
    """The peak MB for three detectors."""
    return in_fresh_process(one_subband, frequency, list(LISTS), range(10)).memory_mb


def far_apart(frequency: float) -> float:
    """Two half-years with four years between them, over the two alone."""
    seconds = [one_subband(frequency, SITES, each) for each in 3 * ([0], [0, 9], [9])]
    first, apart, second = np.median(np.reshape(seconds, (3, 3)), axis=0)
    return float(apart / (first + second))


def run() -> dict[str, Any]:
    """From the lowest frequency at which LIGO is calibrated."""
    return {
        f"{frequency} Hz": {
            "far_apart": far_apart(frequency),
            "five_years_mb": five_years(frequency),
        }
        for frequency in (10, 30, 300, 1500)
    }

"""Which of a sub-band's masses cannot be trusted."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.noise.whiten import Whitened
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.subband_data import SubBandData
from ulbdm_core.strain.blocks import ranges
from ulbdm_core.tables.intervals import Intervals, subtract
from ulbdm_core.tables.lines import KnownLine

_LEAST_BIAS = 0.4  # standard deviations
_FEWEST_TRIALS = 30
Row = dict[str, Any]  # a candidate


def _masses(data: SubBandData, low: float, high: float, pad: float) -> slice:
    """The masses whose line's centre is within `pad` of a range in Hz."""
    centre = data.run_scales.line.centre(1.0)
    return slice(*(data.subband.below(edge / centre) for edge in (low - pad, high + pad)))


def channel_flags(
    data: SubBandData,
    channel: Whitened,
    resolution: float,
    lines: Sequence[KnownLine],
    trusted: Intervals,
    filtered: Sequence[tuple[float, float]],
) -> Array:
    """Flags that hold for every model, from one channel's noise, its `lines`, and the Hz that are
    `trusted` and `filtered` in it."""
    subband, line = data.subband, data.run_scales.line
    flags = np.zeros(subband.count, np.uint16)
    half = line.extent(subband.high) / 2 + resolution

    def mark(flag: Flag, low: float, high: float, pad: float) -> None:
        flags[_masses(data, low, high, pad)] |= np.uint16(flag)

    for low, high in filtered:
        mark(Flag.FILTERED, low, high, half)
    for known in lines:
        if known.high > subband.low - half and known.low < line.centre(subband.high) + half:
            mark(Flag.KNOWN_LINE, known.low, known.high, half)
    for low, high in subtract([(subband.low, subband.high)], trusted):
        flags[subband.below(low) : subband.below(high)] |= np.uint16(Flag.ROLL_OFF)
    mark(Flag.ROLL_OFF, 0.0, channel.band[0], half)
    mark(Flag.ROLL_OFF, channel.band[1], 2 * subband.high, half)
    for first, stop in ranges(channel.rough):
        low, high = channel.frequencies[[first, stop - 1]]
        mark(Flag.ROUGH_NOISE, low, high, resolution)
    if channel.quiet_spell:
        flags |= np.uint16(Flag.QUIET_SPELL)
    return flags


def _lines(data: SubBandData, channel: Whitened) -> Iterator[tuple[slice, float]]:
    """The masses and the height of each of the channel's lines, with its flanks. These stay below
    the threshold, but are not noise."""
    for first, stop in ranges(channel.line):
        low, high = channel.frequencies[[first, stop - 1]]
        yield _masses(data, low, high, channel.flank), channel.height[first]


def line_heights(data: SubBandData) -> Array:
    """For each channel and mass, the height of the line on it, or 0 if none is beyond doubt."""
    heights = np.zeros((len(data.channels), data.subband.count), np.float32)
    for row, channel in zip(heights, data.channels, strict=True):
        for masses, height in _lines(data, channel):
            row[masses] = np.maximum(row[masses], height)
    return heights


def under_lines(data: SubBandData, channel: Whitened, candidates: Sequence[Row]) -> Array:
    """Which masses lie on the lines that the `channel` shows at the `candidates`."""
    subband, found = data.subband, np.zeros(data.subband.count, bool)
    peaks = sorted(subband.below(row["frequency"] - subband.step / 2) for row in candidates)
    for masses, _ in _lines(data, channel) if peaks else ():
        found[masses] |= bisect_left(peaks, masses.start) < bisect_left(peaks, masses.stop)
    return found


def flag_flanks(flags: Array, data: SubBandData, candidates: Sequence[Row]) -> None:
    """Flag the flanks of vetoed `candidates`, where they are not also those of a survivor.

    Each is told the Hz of those that lie `beyond` the sub-band, which only the gather can flag.
    """
    vetoed, survived = (
        np.any([under_lines(data, channel, rows) for channel in data.channels], axis=0)
        for rows in ([c for c in candidates if c["status"] == s] for s in ("vetoed", "survived"))
    )
    flags[vetoed & ~survived] |= np.uint16(Flag.DETECTED_LINE)
    subband, centre = data.subband, data.run_scales.line.centre(1.0)
    ends = [
        (channel.frequencies[[first, stop - 1]] + [-channel.flank, channel.flank]) / centre
        for channel in (data.channels if candidates else ())
        for first, stop in ranges(channel.line)
    ]
    for low, high in (pair.tolist() for pair in ends):
        parts = [[low, subband.low]] * (low < subband.low and not survived[0])
        parts += [[subband.high, high]] * (high > subband.high and not survived[-1])
        for row in candidates if parts else ():
            if row["status"] == "vetoed" and low <= row["frequency"] <= high:
                row.setdefault("beyond", []).extend(parts)


def flag_bias(columns: dict[str, Array], data: SubBandData, line_width: float) -> None:
    """Flag a sub-band whose typical mass off the lines is unlike noise,

    A wrong `asd` does that, and so does noise that is correlated between channels. A peak far above
    the bias is left unflagged: the bias cannot explain it, and may be its leakage. One trial is
    `line_width` Hz.
    """
    frequency, clean = columns["frequency"], (columns["flags"] & ~np.uint16(Flag.EMPTY_LIMIT)) == 0
    for channel in data.channels:
        for first, stop in ranges(channel.line):
            low, high = channel.frequencies[[first, stop - 1]]
            clean[_masses(data, low, high, line_width / 2)] = False
    trials = (frequency[-1] - frequency[0]) / line_width * clean.mean()
    if trials < _FEWEST_TRIALS:
        return
    sample = np.flatnonzero(clean)[:: 1 + len(clean) // 2**14]
    bias = scipy.special.ndtri(10 ** float(np.median(columns["log10_p"][sample])))
    if abs(bias) > max(_LEAST_BIAS, 5 * math.sqrt(math.pi / 2 / trials)):
        loud = 10 * (columns["threshold"] + abs(np.median(columns["snr"][sample])))
        columns["flags"][columns["snr"] < loud] |= np.uint16(Flag.BIASED_BACKGROUND)

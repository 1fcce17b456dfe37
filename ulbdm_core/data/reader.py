"""Read a channel's live samples as contiguous blocks, whatever the files' format."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.data.inventory import Inventory
from ulbdm_core.data.timeline import Run
from ulbdm_core.errors import UserError

# Exact zeros are a gap if they last this long and this many samples.
_ZERO_SECONDS = 1
_ZERO_SAMPLES = 16
# The share of a range that is kept for the next one to begin with.
_KEPT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Block:
    """Finite samples without a gap, from the exact GPS time `start`. They are the caller's own.

    For SFTs, `window` is what the samples have already been multiplied by.
    """

    start: Fraction
    samples: Array
    window: Array | None = None


class Reader:
    """Reads any range, and is fastest when ranges ascend and overlap by at most a quarter."""

    def __init__(self, inventory: Inventory) -> None:
        self._channel = inventory.channel
        self._stretches = inventory.stretches
        self._starts = [float(run.time(first)) for run, first, _ in self._stretches]
        self._ends = [float(run.time(last)) for run, _, last in self._stretches]
        self._decoder = inventory.decoder()
        self._zeros = max(math.ceil(_ZERO_SECONDS * inventory.sample_rate), _ZERO_SAMPLES)
        self._kept: list[tuple[Run, int, Array]] = []

    def read(self, start: float, end: float) -> list[Block]:
        """Every live sample with start <= t < end, split at NaN, infinities and long zeros."""
        start, end = float(start), float(end)
        keep_from = end - _KEPT_SHARE * (end - start) if math.isfinite(end - start) else math.inf
        blocks, kept = [], []
        touching = slice(bisect_right(self._ends, start), bisect_left(self._starts, end))
        try:
            for run, low, high in self._stretches[touching]:
                first, last = max(low, run.index_from(start)), min(high, run.index_from(end))
                if first >= last:
                    continue
                samples, window = self._decode(run, first, last)
                for begin, stop in self._good_ranges(samples, run, first, (low, high)):
                    part = None if window is None else window[begin:stop]
                    blocks.append(Block(run.time(first + begin), samples[begin:stop], part))
                if window is None and (tail := max(first, run.index_from(keep_from))) < last:
                    kept.append((run, tail, samples[tail - first :].copy()))
        except UserError as error:
            raise UserError(f"channels.{self._channel}: {error}") from error
        self._kept = kept
        return blocks

    def _decode(self, run: Run, first: int, last: int) -> tuple[Array, Array | None]:
        samples = np.empty(last - first, self._decoder.dtype)
        window = np.empty(last - first) if self._decoder.baseband else None
        done = 0
        for known_run, index, known in self._kept:
            if known_run is run and index <= first < index + len(known):
                part = known[first - index : last - index]
                done = len(part)
                samples[:done] = part
        if done < len(samples):
            self._decoder.fill(run, first + done, samples[done:], window)
        return samples, window

    def _good_ranges(
        self, samples: Array, run: Run, first: int, stretch: tuple[int, int]
    ) -> list[tuple[int, int]]:
        with np.errstate(invalid="ignore", over="ignore"):
            finite = np.isfinite(samples.sum())
        # Any long run of zeros holds one of these samples, or reaches the range's end.
        if finite and samples[:: self._zeros].all() and samples[-1]:
            return [(0, len(samples))]
        good = np.isfinite(samples)
        for begin, stop in _ranges(samples == 0):
            missing = self._zeros - (stop - begin)
            # Zeros at an edge are judged by their whole run, wherever the range was cut.
            if missing > 0 and begin == 0:
                before = self._decode_within(run, first - missing, first, stretch)
                missing -= _leading_zeros(before[::-1])
            if missing > 0 and stop == len(samples):
                after = self._decode_within(run, first + stop, first + stop + missing, stretch)
                missing -= _leading_zeros(after)
            if missing <= 0:
                good[begin:stop] = False
        return _ranges(good)

    def _decode_within(self, run: Run, first: int, last: int, stretch: tuple[int, int]) -> Array:
        return self._decode(run, max(first, stretch[0]), min(last, stretch[1]))[0]


def _ranges(mask: Array) -> list[tuple[int, int]]:
    """[begin, stop) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _leading_zeros(samples: Array) -> int:
    return int(np.argmax(samples != 0)) if samples.any() else len(samples)

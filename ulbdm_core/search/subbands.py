"""Sub-bands: the unit of work, each with its own noise estimate and evenly spaced masses.

Sub-bands follow from the run and the halo alone. A band is any range of their masses, so no result
depends on how wide the bands are or on who computes which sub-band.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.noise.coarse import NoiseScales
from ulbdm_core.physics.line import Line
from ulbdm_core.statistic.bank import bank_step
from ulbdm_core.statistic.fast import kernel_margin
from ulbdm_core.statistic.time_blocks import LAG_FADE
from ulbdm_core.store.grid import Grid, make_grid
from ulbdm_core.store.layout import Layout

_SAMPLES = 2**22.5  # in a sub-band's FFT, where its margins allow
_NARROWEST = 0.3  # Hz, where memory allows: each sub-band reads from every chunk of the store
_MOST_SAMPLES = 2**23  # keeps three channels under 1 GB; a sub-band's noise window shrinks to fit
_CONTEXT_SAMPLES = 2**17  # the least that following the noise in time should rest on
_DAY = 86400.0
_LONGEST_RUN = 400 * _DAY  # that is searched as one era
_ERA = 200 * _DAY  # the longest of those into which a longer run is cut
_BREAK = 60 * _DAY  # without data, after which a new era starts
_LEAST_LIVE = 2 * _DAY  # of a channel in an era, to estimate its noise there
_LONGEST_REACH = _BREAK  # a signal that stays coherent for longer needs the run in one piece
_IN_BLOCKS = 60 * _DAY  # the orbit all but always needs time blocks in a longer run
_BLOCKS_MARGIN = 4 * _DAY  # of empty time, in which the outer blocks' windows fall to 0
WIDEST = 0.05  # of the frequency: the noise's changes in time are alike over this much


@dataclass(frozen=True)
class SubBand:
    """`count` masses between `low` and `high` Hz, half a step from either edge."""

    low: float
    high: float
    count: int

    @property
    def step(self) -> float:
        """The Hz from one mass to the next."""
        return (self.high - self.low) / self.count

    @property
    def frequencies(self) -> Array:
        """The masses' Compton frequencies in Hz."""
        return self.low + self.step * (np.arange(self.count) + 0.5)

    def below(self, frequency: float) -> int:
        """How many masses lie below `frequency`."""
        return min(max(math.ceil((frequency - self.low) / self.step - 0.5), 0), self.count)


@dataclass(frozen=True)
class RunTimes:
    """The GPS `start` and `end` of all data, the `live` seconds, and the length of the `stretch` in
    which a live second typically lies. Of several channels, the least of each counts. A run of
    years is divided into `eras`."""

    start: float
    end: float
    live: float
    stretch: float
    eras: tuple["RunTimes", ...] = ()

    @classmethod
    def of(cls, live: Sequence[Sequence[tuple[float, float]]]) -> "RunTimes":
        """From each channel's ascending GPS intervals of live data."""
        rows = [np.array(times, float) for times in live]
        eras = [_times_of(rows, *ends) for ends in pairwise(_era_edges(rows))]
        return replace(_times_of(rows), eras=tuple(eras) if len(eras) > 1 else ())

    @property
    def ends(self) -> tuple[float, float]:
        """The start and the end."""
        return self.start, self.end

    @property
    def span(self) -> float:
        """Seconds from start to end."""
        return self.end - self.start


def _within(live: Sequence[Array], start: float, end: float) -> list[Array]:
    """The intervals between those times, of the channels that have any."""
    clipped = (times.clip(start, end) for times in live)
    kept = (times[times[:, 1] > times[:, 0]] for times in clipped)
    return [times for times in kept if len(times)]


def _times_of(live: Sequence[Array], start: float = -np.inf, end: float = np.inf) -> RunTimes:
    live = _within(live, start, end)
    lengths = [np.diff(times).ravel() for times in live]
    start, end = min(times[0, 0] for times in live), max(times[-1, 1] for times in live)
    stretch = min(float(each @ each / each.sum()) for each in lengths)
    return RunTimes(float(start), float(end), min(float(each.sum()) for each in lengths), stretch)


def _era_edges(live: Sequence[Array]) -> list[float]:
    """Cut at every long break, and divide what is still too long evenly, but for where a channel
    would be left with too little data on one side."""
    every = np.concatenate(live)
    starts, ends = np.sort(every, axis=0).T
    breaks = np.flatnonzero(starts[1:] - ends[:-1] >= _BREAK)
    cuts: list[float] = []
    for start, end in zip(starts[[0, *(breaks + 1)]], ends[[*breaks, -1]], strict=True):
        count = math.ceil((end - start) / _ERA) if end - start > _LONGEST_RUN else 1
        cuts += np.linspace(start, end, count, endpoint=False).tolist()

    def enough(start: float, end: float) -> bool:
        seconds = [np.diff(times).sum() for times in _within(live, start, end)]
        return min(seconds, default=0) >= _LEAST_LIVE

    edges = cuts[:1]
    for cut in cuts[1:]:
        if enough(edges[-1], cut) and enough(cut, np.inf):
            edges.append(cut)
    return [*edges, float(ends[-1])]


@dataclass(frozen=True)
class RunScales:
    """The time and frequency scales that a run and a halo's line set at each frequency."""

    run: RunTimes
    line: Line

    def eras(self, frequency: float) -> tuple[RunTimes, ...]:
        """The parts of the run that are searched one after the other."""
        divided = self.run.eras and self.line.reach / frequency < _LONGEST_REACH
        return self.run.eras if divided else (replace(self.run, eras=()),)

    def _hardest(self, frequency: float) -> RunTimes:
        """A stand-in for all eras: as long as the longest, with as little data as any."""
        eras = self.eras(frequency)
        live, stretch = min(era.live for era in eras), min(era.stretch for era in eras)
        return RunTimes(0.0, max(era.span for era in eras), live, stretch)

    def reach(self, frequency: float) -> float:
        """The longest lag that counts, in seconds."""
        return min(self._hardest(frequency).span, self.line.reach / frequency)

    def period(self, frequency: float) -> float:
        """The shortest long FFT, in seconds. No lag wraps around it, unless the run is one to be
        cut into time blocks, whose own FFTs leave that room."""
        span, faded = self._hardest(frequency).span, (1 + LAG_FADE) * self.reach(frequency)
        if self.line.drifts and span > _IN_BLOCKS:
            return span + min(faded, _BLOCKS_MARGIN)
        return max(span + faded, 2.001 * faded)

    def noise_scales(self, frequency: float) -> NoiseScales:
        """Windows for the noise that hold about 40 times a signal's modes, or at least 128."""
        run, extent = self._hardest(frequency), self.line.extent(frequency)
        # A channel that is live for a moment of a long run must make do with fewer values.
        spacing = min(1 / run.live, _SAMPLES / run.span / 256)
        # Gaps spread a signal over the inverse of a stretch, which the hole should cover.
        hole = extent + min(3 / run.stretch, 3 * extent + 64 * spacing)
        side = min(8 * extent, max(3 * extent, _MOST_SAMPLES / run.span / 8)) + 64 * spacing
        return NoiseScales(max(extent / 6, 1 / run.span), extent + 3 * spacing, hole, side)

    def for_channel(self, stretches: Array) -> "RunScales":
        """The scales of one channel alone, whose `stretches` are rows of (start, end)."""
        own = _times_of([stretches])
        return replace(self, run=replace(self.run, live=own.live, stretch=own.stretch))

    def incoherent_scales(self, frequency: float, duration: float) -> NoiseScales:
        """A sum over segments of that `duration` resolves less, so its noise lies further away."""
        scales = self.noise_scales(frequency)
        return NoiseScales(
            max(scales.resolution, 1 / duration),
            scales.signal + 1 / duration,
            scales.hole + 3 / duration,
            max(scales.side, 32 / duration),
        )

    def _needs(self, low: float, high: float, scales: NoiseScales) -> tuple[float, float]:
        """The range in Hz that the numerator and the noise estimate read for those masses."""
        noise = scales.signal / 2 + scales.hole + scales.side
        sidebands, reach = self.line.extent(0.0), self.reach(high)
        bottom = low - kernel_margin(self.line, low, reach)[0] - sidebands
        top = high + kernel_margin(self.line, high, reach)[1] + sidebands
        return min(bottom, self.line.centre(low) - noise), max(top, self.line.centre(high) + noise)

    def data_range(self, low: float, high: float, scales: NoiseScales) -> tuple[float, float]:
        """The frequencies that a sub-band from `low` to `high` Hz reads."""
        bottom, top = self._needs(low, high, scales)
        context = min(_CONTEXT_SAMPLES / self._hardest(low).span, WIDEST * low / 2)
        extra = max(0.0, context - (top - bottom)) / 2
        return bottom - extra, top + extra

    def grid(self, subband: SubBand, layout: Layout, scales: NoiseScales, era: RunTimes) -> Grid:
        """The sub-band's time grid in one of the `eras`."""
        low, high = self.data_range(subband.low, subband.high, scales)
        period = RunScales(era, self.line).period(subband.low)
        if era.ends == self.run.ends:
            return make_grid(layout, low, high, era.end, period)
        hops = max(0, math.floor((era.start - layout.epoch - layout.overlap) / layout.hop))
        layout = replace(layout, epoch=layout.start(hops))
        # A narrow band rings on beyond the data. That belongs to this era, half-way to the next.
        before = max((each.end for each in self.run.eras if each.end <= era.start), default=-np.inf)
        after = min((each.start for each in self.run.eras if each.start >= era.end), default=np.inf)
        first = max(era.start - float(layout.overlap), (before + era.start) / 2)
        last = min(era.end + float(layout.overlap), (era.end + after) / 2)
        kept = max(first - float(layout.epoch), 0.0), last - float(layout.epoch)
        return replace(make_grid(layout, low, high, era.end, period), hops=hops, kept=kept)

    def _width(self, frequency: float) -> float:
        bottom, top = self._needs(frequency, frequency, self.noise_scales(frequency))
        period, margins = self.period(frequency), top - bottom
        ample = max(min(max(_SAMPLES / period, _NARROWEST), WIDEST * frequency), 4 * margins)
        return max(min(ample, _MOST_SAMPLES / period - margins), margins)

    def subbands(self, low: float, high: float, mismatch: float) -> list[SubBand]:
        """Sub-bands that cover `low` to `high` Hz with masses that lose at most `mismatch`."""
        subbands = []
        while low < high:
            # The last two share what is left, so that neither is a sliver.
            left = (high - low) / self._width(low)
            edge = high if left <= 1.2 else low + (high - low) / max(left, 2)
            step = bank_step(self.line, mismatch, low, self.run.span)
            subbands.append(SubBand(low, edge, math.ceil((edge - low) / step)))
            low = edge
        return subbands

"""Add signals to a search's conditioned channels, before any noise estimate or gate sees them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.bands.kernel import Search
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.simulate.waves import Waves
from ulbdm_core.store.channel_bins import ChannelBins
from ulbdm_core.store.grid import Grid
from ulbdm_core.store.live import LiveTime
from ulbdm_core.store.narrowband import Narrowband

_PADDING = 0.125  # of the series, on each side, over which a signal fades to make it periodic
_MARGIN = 48  # bins over which that fade spreads a wave
# From a channel's index, a grid and the channel on it, to the signals there, in its `unit`.
Addend = Callable[[int, Grid, Narrowband], Array]


@dataclass(frozen=True, eq=False)
class Signals:
    """Realisations of the field, each a sum of plane waves, and the coupling of each."""

    waves: Sequence[Waves]
    couplings: Array

    def series(self, channel: int, origin: float, start: float, step: float, count: int) -> Array:
        """The signals' sum z, as `count` samples that are `step` seconds apart from GPS `start`.

        The channel holds Re[z exp(2 pi i origin (t - start))], with `origin` in Hz.
        Each signal is evaluated only as finely as its own line needs, and one FFT joins them.
        """
        size = scipy.fft.next_fast_len(math.ceil((1 + 2 * _PADDING) * count))
        period, duration = size * step, count * step
        padding, spectrum = (period - duration) / 2, np.zeros(size, complex)
        for waves, coupling in zip(self.waves, self.couplings, strict=True):
            line = line_of(waves.signal.halo)
            below = _MARGIN + math.ceil(line.extent(0.0) * period)
            points = scipy.fft.next_fast_len(
                2 * below + int(3 * line.high * waves.frequency * period)
            )
            times = np.arange(points) * period / points
            times[times > duration + padding] -= period
            fade = ramp(1 + np.minimum(times, duration - times) / padding)
            offset = (waves.frequency - origin) * period
            first = math.floor(offset) - below
            turns = (offset - first) * times / period + waves.frequency * (start - waves.epoch) % 1
            z = coupling * fade * waves.envelope(channel, start + times)
            bins = scipy.fft.fft(z * np.exp(2j * np.pi * turns), norm="forward")
            np.add.at(spectrum, (first + np.arange(points)) % size, bins)
        return np.asarray(scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)[:count])


@dataclass(frozen=True, eq=False)
class _Injected(ChannelBins):
    parts: Callable[[Grid], tuple[Narrowband, Array]]  # the data, and the signals
    factor: float

    def narrowband(self, grid: Grid) -> Narrowband:
        data, signals = self.parts(grid)
        return replace(data, samples=data.samples + np.float32(self.factor) * signals)


def tapered(signals: Signals, epoch: float) -> Addend:
    """The signals as conditioning would have left them: with the data's gaps, tapers and fade."""

    def addend(channel: int, grid: Grid, data: Narrowband) -> Array:
        taper = LiveTime(data.live.steps[:, [0, 1, 2, 2]]).on_grid(grid.step, grid.count)
        start = epoch + grid.start
        z = signals.series(channel, grid.origin, start, grid.step, grid.count) * taper / data.unit
        spectrum = scipy.fft.fft(z.astype(np.complex64), grid.length)
        spectrum *= data.fade.gain(grid.origin + np.arange(grid.length) / grid.period)
        return np.asarray(scipy.fft.ifft(spectrum, overwrite_x=True))

    return addend


def conditioned(signals: Search) -> Addend:
    """The channels of a search that holds nothing but the signals."""

    def addend(channel: int, grid: Grid, data: Narrowband) -> Array:
        own = list(signals.channels.values())[channel].bins.narrowband(grid)
        return own.samples * np.float32(own.unit / data.unit)

    return addend


def injector(search: Search, addend: Addend) -> Callable[[float], Search]:
    """From a factor on the signals to the search with them. Each part is computed only once."""
    channels = list(search.channels.values())

    @cache
    def parts(channel: int, grid: Grid) -> tuple[Narrowband, Array]:
        data = channels[channel].bins.narrowband(grid)
        return data, addend(channel, grid, data)

    def injected(factor: float) -> Search:
        replaced = {}
        for index, (name, channel) in enumerate(search.channels.items()):
            bins = _Injected(**vars(channel.bins), parts=partial(parts, index), factor=factor)
            replaced[name] = replace(channel, bins=bins)
        return replace(search, channels=replaced)

    return injected

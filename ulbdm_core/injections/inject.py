"""Add signals to a search's conditioned channels, before any noise estimate or gate sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.bands.kernel import Search
from ulbdm_core.injections.signals import Signals
from ulbdm_core.store.channel_bins import ChannelBins
from ulbdm_core.store.grid import Grid
from ulbdm_core.store.live import LiveTime
from ulbdm_core.store.narrowband import Narrowband

# From a channel's index, a grid and the channel on it, to the signals there, in its `unit`.
Addend = Callable[[int, Grid, Narrowband], Array]


@dataclass(frozen=True, eq=False)
class _Replaced(ChannelBins):
    made: Callable[[Grid], Narrowband]

    def narrowband(self, grid: Grid) -> Narrowband:
        return self.made(grid)


def tapered(signals: Signals, epoch: float) -> Addend:
    """The signals as conditioning would have left them: with the data's gaps, tapers and fade."""

    def addend(channel: int, grid: Grid, data: Narrowband) -> Array:
        taper = LiveTime(data.live.steps[:, [0, 1, 2, 2]]).on_grid(grid.step, grid.count)
        z = signals.series(channel, grid.origin, epoch, grid.step, grid.count) * taper / data.unit
        spectrum = fft.fft(z.astype(np.complex64), grid.length)
        spectrum *= data.fade.gain(grid.origin + np.arange(grid.length) / grid.period)
        return np.asarray(fft.ifft(spectrum, overwrite_x=True))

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

    def made(channel: int, factor: float, grid: Grid) -> Narrowband:
        data, signals = parts(channel, grid)
        return replace(data, samples=data.samples + np.float32(factor) * signals)

    def injected(factor: float) -> Search:
        replaced = (
            replace(each, bins=_Replaced(**vars(each.bins), made=partial(made, index, factor)))
            for index, each in enumerate(channels)
        )
        return replace(search, channels=dict(zip(search.channels, replaced, strict=True)))

    return injected

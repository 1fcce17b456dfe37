"""A conditioned channel, on disk or in memory, and the account of its seconds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.store.condition import Conditioned
from ulbdm_core.store.grid import Grid
from ulbdm_core.store.layout import Layout
from ulbdm_core.store.live import LiveTime
from ulbdm_core.store.narrowband import Narrowband, assemble
from ulbdm_core.strain.inventory import Inventory


@dataclass(frozen=True, eq=False)
class Account:
    """Seconds of input: used, or left out for a reason. `live` has rows of GPS (start, end)."""

    input_seconds: float
    used_seconds: float
    left_out: dict[str, float]
    live: Array


@dataclass(frozen=True, eq=False)
class ChannelBins:
    """`read(first, stop)` yields (segment indices, bins as (bin, segment)) for a part of `stored`,
    counted from its start. The channel's samples represent `band` Hz."""

    stored: range
    band: tuple[float, float]
    live: LiveTime
    read: Callable[[int, int], Iterable[tuple[Array, Array]]]

    def narrowband(self, grid: Grid) -> Narrowband:
        """The channel on that grid."""
        bins = range(max(grid.bins.start, self.stored.start), min(grid.bins.stop, self.stored.stop))
        parts = self.read(bins.start - self.stored.start, bins.stop - self.stored.start)
        return assemble(grid, bins, parts, self.live, self.band)


def live_time(channel: Inventory, pieces: Array) -> LiveTime:
    """The weights in time of conditioned `pieces`."""
    if len(pieces) == 0:
        raise UserError(
            f"channels.{channel.channel} has no usable data: all of it is NaN, constant, or in "
            "stretches shorter than twice conditioning.taper. Check its `files`."
        )
    # A sample is booked as the time up to the next, but tells of the time around itself.
    half = float(0.5 / channel.sample_rate)
    return LiveTime(pieces - np.array([half, half, 0, 0]))


def in_memory(channel: Inventory, layout: Layout, data: Conditioned) -> ChannelBins:
    """A channel whose segments were all conditioned at once."""
    return ChannelBins(
        layout.stored_bins(channel),
        channel.band,
        live_time(channel, data.pieces),
        lambda first, stop: [(data.segments, data.bins[:, first:stop].T)],
    )


def account_for(channel: Inventory, layout: Layout, pieces: Array, too_short: float) -> Account:
    """Add what conditioning found to what the inventory knew."""
    live = LiveTime(pieces).stretches
    used = float(np.sum(live[:, 1] - live[:, 0]))
    unusable = channel.input_seconds - sum(channel.left_out.values()) - used - too_short
    left_out = dict(channel.left_out)
    for reason, seconds in (("NaN or constant", unusable), ("shorter than two tapers", too_short)):
        if abs(seconds) > 1e-4:
            left_out[reason] = left_out.get(reason, 0.0) + seconds
    return Account(channel.input_seconds, used, left_out, live + float(layout.epoch))

"""Lay out a search from the channels' times and sample rates, and refuse what cannot work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.data.curves import NoiseCurve
from ulbdm_core.data.grid import edge_width
from ulbdm_core.data.inventory import Inventory
from ulbdm_core.data.layout import HOP, LENGTH, Layout, choose_overlap
from ulbdm_core.errors import UserError
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.plan_file import Design
from ulbdm_core.search.tiling import Run, Tile, Tiling
from ulbdm_core.statistic.bank import bank_step

_FEWEST_BINS = 16  # of a segment, for the incoherent sum


def _check_channel(channel: Inventory, low: float, high: float, taper: float) -> None:
    bottom, top = channel.band
    if channel.center_frequency is None and high > top:
        raise UserError(
            f"search.fmax ({high:g} Hz) is above the Nyquist frequency of channels."
            f"{channel.channel} ({top:g} Hz). Lower it, or give data of a higher sample rate."
        )
    if low < bottom or high > top:
        raise UserError(
            f"search.fmin to fmax ({low:.9g} to {high:.9g} Hz) leaves the band of channels."
            f"{channel.channel}, {bottom:.9g} to {top:.9g} Hz. Narrow the search."
        )
    longest = max(end - start for start, end in channel.live)
    if longest < 2 * taper and taper * channel.sample_rate >= 8:
        raise UserError(
            f"The longest stretch of channels.{channel.channel} lasts {longest:g} s, less than its "
            f"two tapers of {taper:g} s. Give longer data, or shorten conditioning.taper."
        )


def _widen(layout: Layout, tiling: Tiling, tiles: Sequence[Tile], duration: float) -> Layout:
    """Store all that any tile reads for either statistic, rounded so that small changes keep it."""
    below = above = 0.0
    for tile in tiles:
        scales = tiling.incoherent_scales(tile.high, duration)
        low, high = tiling.data_range(tile.low, tile.high, scales)
        edge = edge_width(layout, high - low) + float((LENGTH + 4) / layout.duration)
        below, above = max(below, layout.low - low + edge), max(above, high + edge - layout.high)
    below, above = (2 ** (math.ceil(4 * math.log2(margin)) / 4) for margin in (below, above))
    return replace(layout, low=layout.low - below, high=layout.high + above)


def make_design(
    search: SearchConfig,
    conditioning: ConditioningConfig,
    limits: LimitsConfig,
    channels: Sequence[Inventory],
    signals: Sequence[Signal],
    curves: Mapping[str, NoiseCurve | None],
) -> Design:
    """The store's layout and the bank's tiles."""
    low, high = search.frequency_range
    taper = conditioning.taper_at(low)
    for signal in signals:
        signal.check(low, high)
    for channel in channels:
        _check_channel(channel, low, high, taper)
        if (curve := curves[channel.channel]) is not None:
            curve.require(low, high)

    live = [channel.live for channel in channels]
    run = Run.of(live)
    tiling = Tiling(run, line_of(signals[0].halo))
    # Summing the tiles of an absurd bank would itself take too long, so bound it from below first.
    masses = (high - low) / bank_step(tiling.line, search.max_mismatch, high, run.span)
    if masses <= limits.max_masses:
        tiles = tuple(tiling.tiles(low, high, search.max_mismatch))
        masses = sum(tile.count for tile in tiles)
    if masses > limits.max_masses:
        raise UserError(
            f"The bank needs at least {masses:.3g} masses, and limits.max_masses is "
            f"{limits.max_masses:.3g}. Narrow the search, or raise "
            "that or search.max_mismatch."
        )

    asked = None if search.segment_duration == "auto" else search.segment_duration
    overlap = choose_overlap([channel.sample_rate for channel in channels], live, high - low, asked)
    segment_duration = min(asked or float(HOP * overlap), run.span)
    narrowest = min(channel.band[1] - channel.band[0] for channel in channels)
    if search.incoherent and segment_duration * narrowest < _FEWEST_BINS:
        raise UserError(
            f"The incoherent sum needs {_FEWEST_BINS} bins in a segment, and the data are only "
            f"{narrowest:g} Hz wide. Raise search.segment_duration to "
            f"{_FEWEST_BINS / narrowest:g} s."
        )
    layout = Layout(math.floor(run.start) - overlap, overlap, taper, low, high)
    return Design(run, _widen(layout, tiling, tiles, segment_duration), tiles, segment_duration)

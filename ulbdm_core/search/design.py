"""Lay out a search from the channels' times and sample rates, and refuse what cannot work."""

import math
from collections.abc import Mapping, Sequence

from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.data.curves import NoiseCurve
from ulbdm_core.data.inventory import Inventory
from ulbdm_core.data.layout import GUARD_BINS, HOP, LENGTH, Layout, choose_overlap
from ulbdm_core.errors import UserError
from ulbdm_core.physics.halo import standard_halo
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.plan_file import Design
from ulbdm_core.search.tiling import Run, Tiling
from ulbdm_core.statistic.bank import bank_step

_TAPER_CYCLES = 20
_FEWEST_BINS = 16  # of a segment, for the incoherent sum
_STANDARD = standard_halo()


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


def _stored_range(
    tilings: Sequence[Tiling], low: float, high: float, duration: float
) -> list[float]:
    """All that any tile reads for either statistic, rounded so that small changes keep the store."""
    below = max(
        low - t.data_range(low, low, t.incoherent_scales(low, duration))[0] for t in tilings
    )
    above = max(
        t.data_range(high, high, t.incoherent_scales(high, duration))[1] - high for t in tilings
    )
    below, above = (2 ** (math.ceil(2 * math.log2(x)) / 2) for x in (below, above))
    return [low - below, high + above]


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
    taper = max(1.0, _TAPER_CYCLES / low) if conditioning.taper == "auto" else conditioning.taper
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
            f"{limits.max_masses:.3g}. Narrow the search, or raise search.max_mismatch or that limit."
        )

    asked = None if search.segment_duration == "auto" else search.segment_duration
    overlap = choose_overlap([channel.sample_rate for channel in channels], live, high - low, asked)
    segment_duration = min(asked or float(HOP * overlap), run.span)
    narrowest = min(channel.band[1] - channel.band[0] for channel in channels)
    if search.incoherent and segment_duration * narrowest < _FEWEST_BINS:
        raise UserError(
            f"The incoherent sum needs {_FEWEST_BINS} bins in a segment, and the data are only "
            f"{narrowest:g} Hz wide. Raise search.segment_duration to {_FEWEST_BINS / narrowest:g} s."
        )
    tilings = [tiling, Tiling(run, line_of(_STANDARD))]
    bottom, top = _stored_range(tilings, low, high, segment_duration)
    guard = float((GUARD_BINS + LENGTH + 2) / (LENGTH * overlap))
    layout = Layout(math.floor(run.start) - overlap, overlap, taper, bottom - guard, top + guard)
    return Design(run, layout, tiles, segment_duration)

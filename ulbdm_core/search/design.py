"""Lay out a search from the channels' times and sample rates, and refuse what cannot work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.errors import UserError
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subbands import RunScales, RunTimes, SubBand
from ulbdm_core.statistic.bank import bank_step
from ulbdm_core.store.grid import edge_width
from ulbdm_core.store.layout import HOP, LENGTH, Layout, choose_overlap
from ulbdm_core.strain.inventory import Inventory
from ulbdm_core.tables.curves import NoiseCurve

_FEWEST_BINS = 16  # of a segment, for the incoherent sum


@dataclass(frozen=True)
class Design:
    """What the data's times and the search's range fix, before any sample is read.

    `segment_duration` is that of the incoherent sum; the store's is `layout.hop`.
    """

    run: RunTimes
    layout: Layout
    subbands: tuple[SubBand, ...]
    segment_duration: float

    @property
    def masses(self) -> int:
        """The size of the bank."""
        return sum(subband.count for subband in self.subbands)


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


def _widen(
    layout: Layout, run_scales: RunScales, subbands: Sequence[SubBand], duration: float
) -> Layout:
    """Store all that any sub-band reads for either statistic."""
    below = above = 0.0
    for subband in subbands:
        scales = run_scales.incoherent_scales(subband.high, duration)
        low, high = run_scales.data_range(subband.low, subband.high, scales)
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
    """The store's layout and the bank's sub-bands."""
    low, high = search.frequency_range
    taper = conditioning.taper_at(low)
    for signal in signals:
        signal.check(low, high)
    for channel in channels:
        _check_channel(channel, low, high, taper)
        if (curve := curves[channel.channel]) is not None:
            curve.require(low, high)

    live = [channel.live for channel in channels]
    run = RunTimes.of(live)
    run_scales = RunScales(run, line_of(signals[0].halo))
    # Summing the sub-bands of an absurd bank would take too long, so first bound it from below.
    masses = (high - low) / bank_step(run_scales.line, search.max_mismatch, high, run.span)
    if masses <= limits.max_masses:
        subbands = tuple(run_scales.subbands(low, high, search.max_mismatch))
        masses = sum(subband.count for subband in subbands)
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
    return Design(
        run, _widen(layout, run_scales, subbands, segment_duration), subbands, segment_duration
    )

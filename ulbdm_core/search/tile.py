"""Search one tile: from its channels' bins to results and candidates for every model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.search import SearchConfig
from ulbdm_core.data.channel_bins import ChannelBins
from ulbdm_core.data.coarse import NoiseScales
from ulbdm_core.data.curves import NoiseCurve
from ulbdm_core.data.lines import KnownLine
from ulbdm_core.data.noise import Whitened, whiten
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.coherent import coherent_scan
from ulbdm_core.search.flagging import data_flags, flag_bias
from ulbdm_core.search.followup import Context, follow_up
from ulbdm_core.search.incoherent import incoherent_scan, incoherent_trials, sum_segments
from ulbdm_core.search.inference import Inference
from ulbdm_core.search.plan_file import Design
from ulbdm_core.search.results import NOISE, BandResult, Scan
from ulbdm_core.search.subband import SubBand
from ulbdm_core.search.tiling import Tile, Tiling

_NOISE_ROWS = 32  # per tile and channel


@dataclass(frozen=True, eq=False)
class Channel:
    """All that a search knows of a channel. Its response is flat within `trusted` Hz."""

    bins: ChannelBins
    curve: NoiseCurve | None
    lines: list[KnownLine]
    trusted: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Search:
    """A search whose data are conditioned. `channels` are in the order of the signals'."""

    settings: SearchConfig
    design: Design
    signals: Sequence[Signal]
    channels: Mapping[str, Channel]

    @property
    def tiling(self) -> Tiling:
        """The run's scales."""
        return Tiling(self.design.run, line_of(self.signals[0].halo))

    @property
    def inference(self) -> Inference:
        """What is asked of each distribution."""
        return Inference.of(self.settings, self.design.masses)


def _load(
    search: Search, tile: Tile, scales_of: Callable[[Tiling], NoiseScales]
) -> tuple[SubBand, Array]:
    """Read, weight and transform the tile's data, one channel at a time, and flag its masses."""
    tiling, layout, gate = search.tiling, search.design.layout, search.settings.gate_threshold
    planned, whitened = scales_of(tiling), []
    grid, channels = tiling.grid(tile, layout, planned), search.channels.values()
    for channel in channels:
        # Gaps that only the samples showed may call for a wider window than was planned.
        scales = scales_of(tiling.for_channel(channel.bins.live.stretches))
        scales = replace(
            scales,
            hole=min(scales.hole, planned.hole + planned.side / 2),
            side=min(scales.side, planned.side),
        )
        whitened.append(whiten(channel.bins.narrowband(grid), grid, scales, channel.curve, gate))
    data = SubBand(tile, tiling, grid, float(layout.epoch), whitened)
    lines, trusted = [each.lines for each in channels], [each.trusted for each in channels]
    return data, data_flags(data, planned.resolution, lines, trusted)


def _noise_rows(tile: Tile, channel: Whitened) -> Array:
    rows = np.zeros(_NOISE_ROWS, NOISE)
    rows["frequency"] = np.linspace(tile.low, tile.high, 2 * _NOISE_ROWS + 1)[1::2]
    for name, psd in (("asd", channel.psd), ("measured_asd", channel.measured)):
        rows[name] = np.sqrt(np.interp(rows["frequency"], channel.frequencies, psd))
    rows["gated_seconds"] = channel.gated_seconds
    return rows


def _coherent(search: Search, tile: Tile) -> BandResult:
    scales_of = partial(Tiling.noise_scales, frequency=tile.high)
    (data, flags), scans = _load(search, tile, scales_of), {}
    lines = {name: channel.lines for name, channel in search.channels.items()}
    for signal in search.signals:
        scan = coherent_scan(data, signal, search.inference)
        scan.columns["flags"] |= flags
        flag_bias(scan.columns, scales_of(search.tiling).signal)
        context = Context(
            signal=signal,
            rivals=tuple(other for other in search.signals if other is not signal),
            cut=data.cut,
            span=search.design.run.span,
            known_lines=lines,
            max_follow_ups=search.settings.max_follow_ups,
            band=data.band,
        )
        candidates = follow_up(scan.columns, context)
        scans[f"{signal.model.name}/coherent"] = replace(scan, candidates=candidates)
    noise = zip(search.channels, data.channels, strict=True)
    return BandResult(scans, {name: _noise_rows(tile, channel) for name, channel in noise})


def _incoherent(search: Search, tile: Tile) -> dict[str, Scan]:
    design = search.design
    scales_of = partial(
        Tiling.incoherent_scales, frequency=tile.high, duration=design.segment_duration
    )
    data, flags = _load(search, tile, scales_of)
    sums, scans = sum_segments(data, design.segment_duration), {}
    inference = Inference.of(search.settings, incoherent_trials(design, search.tiling))
    for signal in search.signals:
        scan = scans[f"{signal.model.name}/incoherent"] = incoherent_scan(sums, signal, inference)
        scan.columns["flags"] |= flags
        flag_bias(scan.columns, scales_of(search.tiling).signal)
    return scans


def search_tile(search: Search, tile: Tile) -> BandResult:
    """Every model's results for the tile's masses."""
    result = _coherent(search, tile)
    if search.settings.incoherent:
        result.scans.update(_incoherent(search, tile))
    return result

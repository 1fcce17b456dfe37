"""Search one tile: from its channels' bins to results and candidates for every model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.search import SearchConfig
from ulbdm_core.data.channel_bins import ChannelBins
from ulbdm_core.data.curves import NoiseCurve
from ulbdm_core.data.lines import KnownLine
from ulbdm_core.data.noise import NoiseScales, Whitened, whiten
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.coherent import coherent_scan
from ulbdm_core.search.flags import Flag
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


def load_subband(search: Search, tile: Tile, scales: NoiseScales) -> SubBand:
    """Read, weight and transform the tile's data, one channel at a time."""
    tiling, layout, gate = search.tiling, search.design.layout, search.settings.gate_threshold
    grid = tiling.grid(tile, layout, scales)
    channels = [
        whiten(channel.bins.narrowband(grid), grid, scales, channel.curve, gate)
        for channel in search.channels.values()
    ]
    return SubBand(tile, tiling, grid, float(layout.epoch), channels)


def _data_flags(search: Search, data: SubBand, scales: NoiseScales) -> Array:
    """Flags that hold for every model."""
    tile, line = data.tile, data.tiling.line
    flags = np.zeros(tile.count, np.uint16)
    half = line.extent(tile.high) / 2 + scales.resolution

    def mark(flag: Flag, low: float, high: float, pad: float) -> None:
        """Flag the masses whose line's centre is within `pad` of a range."""
        first, stop = (tile.below(edge / line.centre(1.0)) for edge in (low - pad, high + pad))
        flags[first:stop] |= np.uint16(flag)

    for channel, whitened in zip(search.channels.values(), data.channels, strict=True):
        for known in channel.lines:
            if known.high > tile.low - half and known.low < line.centre(tile.high) + half:
                mark(Flag.KNOWN_LINE, known.low, known.high, half)
        flags[: tile.below(channel.trusted[0])] |= np.uint16(Flag.ROLL_OFF)
        flags[tile.below(channel.trusted[1]) :] |= np.uint16(Flag.ROLL_OFF)
        mark(Flag.ROLL_OFF, 0.0, whitened.band[0], half)
        mark(Flag.ROLL_OFF, whitened.band[1], 2 * tile.high, half)
        edges = np.flatnonzero(np.diff(whitened.rough, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            low, high = whitened.frequencies[[first, stop - 1]]
            mark(Flag.ROUGH_NOISE, low, high, scales.resolution)
    return flags


def _noise_rows(tile: Tile, channel: Whitened) -> Array:
    rows = np.zeros(_NOISE_ROWS, NOISE)
    rows["frequency"] = np.linspace(tile.low, tile.high, 2 * _NOISE_ROWS + 1)[1::2]
    for name, psd in (("asd", channel.psd), ("measured_asd", channel.measured)):
        rows[name] = np.sqrt(np.interp(rows["frequency"], channel.frequencies, psd))
    rows["gated_seconds"] = channel.gated_seconds
    return rows


def _coherent(search: Search, tile: Tile) -> BandResult:
    scales = search.tiling.noise_scales(tile.high)
    data = load_subband(search, tile, scales)
    flags, scans = _data_flags(search, data, scales), {}
    lines = {name: channel.lines for name, channel in search.channels.items()}
    for signal in search.signals:
        scan = coherent_scan(data, signal, search.inference)
        scan.columns["flags"] |= flags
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
    scales = search.tiling.incoherent_scales(tile.high, design.segment_duration)
    sums = sum_segments(load_subband(search, tile, scales), design.segment_duration)
    flags, scans = _data_flags(search, sums.data, scales), {}
    inference = Inference.of(search.settings, incoherent_trials(design, search.tiling))
    for signal in search.signals:
        scan = scans[f"{signal.model.name}/incoherent"] = incoherent_scan(sums, signal, inference)
        scan.columns["flags"] |= flags
    return scans


def search_tile(search: Search, tile: Tile) -> BandResult:
    """Every model's results for the tile's masses."""
    result = _coherent(search, tile)
    if search.settings.incoherent:
        result.scans.update(_incoherent(search, tile))
    return result

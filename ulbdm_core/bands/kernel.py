"""Search one sub-band: from its channels' bins to results and candidates for every model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.bands.band_file import NOISE, BandResult
from ulbdm_core.config.search import SearchConfig
from ulbdm_core.followup import Context, follow_up
from ulbdm_core.noise.coarse import NoiseScales
from ulbdm_core.noise.whiten import Whitened, whiten
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.choice import Choice, combine, members
from ulbdm_core.search.coherent import coherent_scan, coherent_snrs
from ulbdm_core.search.design import Design
from ulbdm_core.search.era_data import EraData, Loaded
from ulbdm_core.search.flagging import channel_flags, flag_bias, flag_flanks
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.incoherent import (
    incoherent_scan,
    incoherent_snrs,
    incoherent_trials,
    sum_segments,
)
from ulbdm_core.search.inference import Inference
from ulbdm_core.search.scan import Scan
from ulbdm_core.search.subband_data import SubBandData
from ulbdm_core.search.subbands import RunScales, RunTimes, SubBand
from ulbdm_core.store.channel_bins import ChannelBins
from ulbdm_core.tables.curves import NoiseCurve
from ulbdm_core.tables.intervals import Intervals
from ulbdm_core.tables.lines import KnownLine

_NOISE_ROWS = 32  # per sub-band and channel
_ByModel = dict[str, list[Any]]  # of `Measured`, or a subclass
_ToScan = Callable[[SubBand, Sequence[list[Any]], Inference], Scan]


@dataclass(frozen=True, eq=False)
class Channel:
    """All that a search knows of a channel. It is calibrated and flat in `trusted` Hz."""

    bins: ChannelBins
    curve: NoiseCurve | None
    lines: list[KnownLine]
    trusted: Intervals


@dataclass(frozen=True, eq=False)
class Search:
    """A search whose data are conditioned. `channels` are in the order of the signals'."""

    settings: SearchConfig
    design: Design
    signals: Sequence[Signal]
    channels: Mapping[str, Channel]

    @property
    def run_scales(self) -> RunScales:
        """The run's scales."""
        return RunScales(self.design.run, line_of(self.signals[0].halo))

    @property
    def inference(self) -> Inference:
        """What is asked of each distribution."""
        return Inference.of(self.settings, self.design.masses)


def _load(
    search: Search,
    scales_of: Callable[[RunScales], NoiseScales],
    subband: SubBand,
    era: RunTimes,
    wanted: Sequence[int],
) -> Loaded:
    """Read, weight and transform the sub-band in one era, for the `wanted` channels that it has."""
    run_scales, layout = search.run_scales, search.design.layout
    planned, own = scales_of(run_scales), RunScales(era, run_scales.line)
    grid, gate = run_scales.grid(subband, layout, planned, era), search.settings.gate_threshold
    whitened, present = [], []
    for index, channel in enumerate(search.channels.values()):
        live = channel.bins.live.later(grid.start, grid.kept)
        if index not in wanted or not len(live.steps):
            continue
        # Gaps that only the samples showed may call for a wider window than was planned.
        scales = scales_of(own.for_channel(live.stretches))
        scales = replace(
            scales,
            hole=min(scales.hole, planned.hole + planned.side / 2),
            side=min(scales.side, planned.side),
        )
        whitened.append(whiten(channel.bins.narrowband(grid), grid, scales, channel.curve, gate))
        present.append(index)
    return SubBandData(subband, own, grid, float(layout.start(grid.hops)), whitened), present


def _noise_rows(subband: SubBand, channel: Whitened) -> Array:
    rows = np.zeros(_NOISE_ROWS, NOISE)
    rows["frequency"] = np.linspace(subband.low, subband.high, 2 * _NOISE_ROWS + 1)[1::2]
    for name, psd in (("asd", channel.psd), ("measured_asd", channel.measured)):
        rows[name] = np.sqrt(np.interp(rows["frequency"], channel.frequencies, psd))
    rows["gated_seconds"] = channel.gated_seconds
    return rows


def _only(signal: Signal, channels: Sequence[int]) -> Signal:
    """The signal in the channels of these indices."""
    kept = tuple(signal.detectors[index] for index in channels)
    return signal if len(kept) == len(signal.detectors) else replace(signal, detectors=kept)


def _coherent_snrs(search: Search, data: SubBandData, channels: list[int]) -> _ByModel:
    return {s.model.name: coherent_snrs(data, _only(s, channels)) for s in search.signals}


def _incoherent_snrs(search: Search, data: SubBandData, channels: list[int]) -> _ByModel:
    sums = sum_segments(data, search.design.segment_duration)
    return {s.model.name: incoherent_snrs(sums, _only(s, channels)) for s in search.signals}


class _Statistics:
    """One statistic of one sub-band, for any set of its channels, given by their bits.

    `snrs` gives every model's in one era, so that one reading of it serves them all. `data` has the
    channels' noise, and `flags` a row for each.
    """

    def __init__(
        self,
        search: Search,
        subband: SubBand,
        scales_of: Callable[[RunScales], NoiseScales],
        snrs: Callable[[Search, SubBandData, list[int]], _ByModel],
    ) -> None:
        planned, load = scales_of(search.run_scales), partial(_load, search, scales_of)
        eras = self.eras = EraData(subband, search.run_scales, len(search.channels), load)
        self.search, self.width, self.all = search, planned.signal, (1 << len(search.channels)) - 1
        self._snrs = cache(lambda used: eras.each(members(used), partial(snrs, search)))
        self._snrs(self.all)
        self.data = eras.outline()
        self.flags = np.array(
            [
                channel_flags(
                    self.data, own, planned.resolution, c.lines, c.trusted, c.bins.filtered
                )
                for own, c in zip(self.data.channels, search.channels.values(), strict=True)
            ]
        )

    def _part(self, used: int) -> SubBandData:
        return replace(self.data, channels=[self.data.channels[index] for index in members(used)])

    def scan(self, to_scan: _ToScan, inference: Inference, signal: Signal, used: int) -> Scan:
        eras = [era[signal.model.name] for era in self._snrs(used)]
        scan = to_scan(self.data.subband, eras, inference)
        scan.columns["flags"] |= np.bitwise_or.reduce(self.flags[members(used)])
        flag_bias(scan.columns, self._part(used), self.width)
        return scan

    def coherent(self, signal: Signal, used: int) -> Scan:
        return self.scan(coherent_scan, self.search.inference, signal, used)

    def context(self, signal: Signal, used: int) -> Context:
        search, kept, channels = self.search, members(used), list(self.search.channels.items())
        return Context(
            signal=_only(signal, kept),
            rivals=tuple(_only(other, kept) for other in search.signals if other is not signal),
            cut=partial(self.eras.cut, kept),
            powers=partial(self.eras.powers, kept),
            span=search.design.run.span,
            known_lines={channels[index][0]: channels[index][1].lines for index in kept},
            max_follow_ups=search.settings.max_follow_ups,
            band=self._part(used).band,
        )


def contexts(search: Search, subband: SubBand) -> Callable[[Signal, int], Context]:
    """What the follow-up of a sub-band is given, for a signal and the bits of its channels."""
    scales_of = partial(RunScales.noise_scales, frequency=subband.high)
    return _Statistics(search, subband, scales_of, _coherent_snrs).context


def _flagging(found: _Statistics, signal: Signal) -> Scan:
    """Every mass uses every channel, and has the flags of all."""
    scan = found.coherent(signal, found.all)
    candidates = follow_up(scan.columns, found.context(signal, found.all))
    flag_flanks(scan.columns["flags"], found.data, candidates)
    return replace(scan, candidates=candidates)


def _dropping(found: _Statistics, signal: Signal) -> Scan:
    """Search with the best channels of each mass, and again wherever that shows one a line."""
    choice, candidates = Choice(found.data, found.flags), []
    scan_of = cache(partial(found.coherent, signal))
    while task := choice.next():
        used, masses = task
        rows = follow_up(scan_of(used).columns, found.context(signal, used), masses)
        candidates += choice.learn(used, masses, rows, list(found.search.channels))
    scan = combine(scan_of, choice.used(), choice.flags)
    return replace(scan, candidates=sorted(candidates, key=lambda row: row["frequency"]))


def _coherent(search: Search, subband: SubBand) -> BandResult:
    scales_of = partial(RunScales.noise_scales, frequency=subband.high)
    found = _Statistics(search, subband, scales_of, _coherent_snrs)
    scan = _dropping if search.settings.on_line == "drop_channel" else _flagging
    scans = {f"{signal.model.name}/coherent": scan(found, signal) for signal in search.signals}
    noise = zip(search.channels, found.data.channels, strict=True)
    return BandResult(scans, {name: _noise_rows(subband, channel) for name, channel in noise})


def _incoherent(search: Search, subband: SubBand, coherent: dict[str, Scan]) -> dict[str, Scan]:
    """Each mass uses the channels that the `coherent` scan chose, and knows of its lines."""
    design = search.design
    scales_of = partial(
        RunScales.incoherent_scales, frequency=subband.high, duration=design.segment_duration
    )
    found, scans = _Statistics(search, subband, scales_of, _incoherent_snrs), {}
    inference = Inference.of(search.settings, incoherent_trials(design, search.run_scales))
    scan_of = partial(found.scan, incoherent_scan, inference)
    for signal in search.signals:
        chosen = coherent[f"{signal.model.name}/coherent"].columns
        if search.settings.on_line == "drop_channel":
            scan = combine(partial(scan_of, signal), chosen["channels_used"], found.flags)
        else:
            scan = scan_of(signal, found.all)
        scan.columns["flags"] |= chosen["flags"] & np.uint16(Flag.DETECTED_LINE)
        scans[f"{signal.model.name}/incoherent"] = scan
    return scans


def search_subband(search: Search, subband: SubBand) -> BandResult:
    """Every model's results for the sub-band's masses."""
    result = _coherent(search, subband)
    if search.settings.incoherent:
        result.scans.update(_incoherent(search, subband, result.scans))
    return result

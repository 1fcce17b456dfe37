"""The incoherent sum (Eq. 83) of one model over a sub-band, as an SNR with thresholds and limits.

Segments lie on one grid from the start of an era. Each gives one bin at the middle of the line, or
as many as the line is wide. With B bins in all, SNR = (d' N^-1 d - B) / sqrt(B).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.noise.whiten import Whitened
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.design import Design
from ulbdm_core.search.eras import Measured, in_common, joint_channels, joint_dof, joint_spectrum
from ulbdm_core.search.inference import FEWEST_DOF, Inference, blend
from ulbdm_core.search.scan import Scan, join_scans
from ulbdm_core.search.subband_data import SubBandData
from ulbdm_core.search.subbands import RunScales, SubBand
from ulbdm_core.statistic.bank import bank_step
from ulbdm_core.statistic.power_sum import captured, lag_window, look_up, strongest, summed_power
from ulbdm_core.statistic.tails import incoherent_distribution
from ulbdm_core.statistic.traces import first_moments, first_trace
from ulbdm_core.statistic.zone import Zone

_ZONE = 0.02  # of the frequency, over which one distribution serves
_SHORTEST = 0.1  # of the fullest segment: less live time than this is left out
_PARTS = 8  # of a segment per inverse line width, in which its gaps are resolved
_WHOLE = 0.9  # of a segment: with less live time its neighbouring bins are not independent


def incoherent_trials(design: Design, run_scales: RunScales) -> int:
    """The size of the bank that the sum would need on its own, which resolves much less."""
    line, duration = run_scales.line, design.segment_duration
    trials = sum((s.high - s.low) / bank_step(line, 0.03, s.low, duration) for s in design.subbands)
    return min(design.masses, math.ceil(trials))


@dataclass(frozen=True, eq=False)
class Sums:
    """The channels' power less its mean in noise, summed over `segments` of `duration` seconds,
    over `rate` Hz from `origin`. `data` keeps only those segments' weights, and `windows` has each
    channel's `lag_window`."""

    data: SubBandData
    origin: float
    rate: float
    excess: Array
    segments: Array
    duration: float
    bins: int
    windows: Array


@dataclass(frozen=True, eq=False)
class Summed(Measured):
    """One era's sum over so many `bins`. Each channel's bins have `seen` so much of Tr[N^-1 H],
    which together is that `share` of it."""

    bins: int
    seen: Array
    share: float


def _segments(data: SubBandData, channel: Whitened, first: int, count: int, size: int) -> Array:
    """The whitened series in rows of `size`, from exactly `count` bins, so that it is white."""
    period, start = data.grid.period, data.run_scales.run.start - data.epoch
    turns = np.arange(count) * (start + period / count / 2) / period
    series = scipy.fft.ifft(channel.spectra[2][first : first + count] * np.exp(2j * np.pi * turns))
    rows = min(count // size, math.ceil(data.run_scales.run.span * count / period / size))
    return np.asarray(series[: rows * size].reshape(rows, size))


def sum_segments(data: SubBandData, duration: float) -> Sums:
    """Cut the sub-band into segments, and sum their power at every frequency."""
    spectra, grid, line = data.spectra, data.grid, data.run_scales.line
    low, high = data.band
    size = int((high - low) * duration)
    count = int(size * spectra.period / duration)
    first = round(((low + high) / 2 - spectra.origin) * spectra.period - count / 2)
    duration = size * spectra.period / count
    rows = [_segments(data, channel, first, count, size) for channel in data.channels]
    edges = data.run_scales.run.start - data.epoch + duration * np.arange(len(rows[0]) + 1)
    variances = [data.weighted_seconds(index, edges) for index in range(len(rows))]
    lives = [np.diff(channel.live.seconds_before(edges)) for channel in data.channels]

    bins = max(1, round(duration * data.subband.low / line.coherence))
    used = [live > _WHOLE * duration for live in lives]
    broken = any(live[u].sum() < live.sum() / 2 for live, u in zip(lives, used, strict=True))
    if bins == 1 or broken:
        bins, used = 1, [live > _SHORTEST * live.max() for live in lives]
    used = [u & (variance > 0) for u, variance in zip(used, variances, strict=True)]
    excess = sum(summed_power(r[u], v[u]) for r, v, u in zip(rows, variances, used, strict=True))
    origin, rate = spectra.origin + first / spectra.period, count / spectra.period
    which = np.searchsorted(edges[1:-1], grid.step * np.arange(grid.count), "right")
    channels = [
        replace(c, weights=c.weights * u[which]) for c, u in zip(data.channels, used, strict=True)
    ]
    parts = math.ceil(_PARTS * duration * line.extent(data.subband.high))
    fine = np.linspace(edges[0], edges[-1], parts * len(rows[0]) + 1)
    windows = [
        lag_window(data.weighted_seconds(index, fine).reshape(-1, parts)[u])
        for index, u in enumerate(used)
    ]
    kept, segments = replace(data, channels=channels), np.sum(used, axis=1)
    return Sums(kept, origin, rate, np.asarray(excess), segments, duration, bins, np.array(windows))


def _zone_snrs(sums: Sums, signal: Signal, first: int, stop: int) -> Summed:
    data, subband, line = sums.data, sums.data.subband, sums.data.run_scales.line
    low, high = subband.low + first * subband.step, subband.low + stop * subband.step
    frequencies = subband.frequencies[first:stop]
    psd = data.psd(signal, frequencies)
    zone = Zone(signal, data.exposure, data.angle, np.median(psd, axis=1), low, high)
    spread = (np.arange(sums.bins) - (sums.bins - 1) / 2) / sums.duration
    nodes, seen = np.array([low, (low + high) / 2, high]), []
    harmonics = signal.harmonics
    for node in nodes:
        comb = sums.windows, sums.duration, (line.mean * node, sums.bins), data.grid.rate
        moments = [
            first_moments(share, harmonics, captured(correlation, harmonics, node, *comb))
            for share, correlation in zone.views
        ]
        seen.append(first_trace(np.sum(moments, axis=0), zone.coefficients(node)))
    share = seen[1].sum() / zone.means(zone.coefficients(nodes[1])).sum()

    dof = data.noise_dof(sums.segments, low, high)
    bins = sums.bins * int(sums.segments.sum())
    in_noise = incoherent_distribution([1.0], bins, noise_dof=max(dof, FEWEST_DOF))
    deviation = math.sqrt(bins) * in_noise.inflation
    at = frequencies * (1 + line.mean) - sums.origin
    excess = sum(look_up(sums.excess, (at + x) / sums.rate) for x in spread)
    response = sum(
        np.interp(frequencies, nodes, trace) * channel.gain**2 * reference / own
        for trace, channel, reference, own in zip(
            np.transpose(seen), data.channels, zone.psd, psd, strict=True
        )
    )
    snr, sensitivity = np.divide(excess, deviation), np.sqrt(deviation / response)
    return Summed(zone, first, snr, sensitivity, dof, bins, seen[1], share)


def incoherent_snrs(sums: Sums, signal: Signal) -> list[Summed]:
    """The SNRs of one era, zone by zone."""
    subband = sums.data.subband
    count = min(subband.count, math.ceil((subband.high - subband.low) / (_ZONE * subband.low)))
    edges = np.linspace(0, subband.count, count + 1).round().astype(int).tolist()
    return [_zone_snrs(sums, signal, *ends) for ends in pairwise(edges)]


def incoherent_scan(subband: SubBand, eras: Sequence[list[Summed]], inference: Inference) -> Scan:
    """Every column for the sub-band's masses. Flags are only those of the statistic itself."""
    scans = []
    for common in in_common(eras):
        zone, bins = common.zone(subband), np.array([era.bins for era in common.eras])
        middle, weights = (zone.low + zone.high) / 2, np.sqrt(bins / bins.sum())
        spectra = [strongest(*era.zone.spectrum(middle), era.share) for era in common.eras]
        traces = [values @ counts for values, counts in spectra]
        values, counts = joint_spectrum(spectra, weights * common.responses / traces)
        dof = joint_dof(bins, [era.dof for era in common.eras])
        distribution = incoherent_distribution(
            values, int(bins.sum()), counts, max(dof, FEWEST_DOF), inference.gaussian
        )
        zones, pairs = zip(*((era.zone, np.diag(era.seen)) for era in common.eras), strict=True)
        signal, shares = joint_channels(zones, pairs, weights * common.responses)
        tables = inference.tables(distribution, signal, middle, shares)
        own = subband.frequencies[common.first : common.stop]
        scans.append(blend([tables], zone, dof, own, *common.columns(weights)))
    return join_scans(scans)

"""A sub-band's data, whitened and transformed once for every model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ulbdm_core.arrays import Array, phasors
from ulbdm_core.noise.whiten import Whitened
from ulbdm_core.physics.detectors import SIDEREAL_DAY, sidereal_angle
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subbands import RunScales, SubBand
from ulbdm_core.statistic.block_spectra import Spectra
from ulbdm_core.statistic.traces import Exposure
from ulbdm_core.store.grid import Grid
from ulbdm_core.store.long_fft import long_ifft

_CUT_OVERSAMPLING = 16


def exposure_step(run_scales: RunScales, frequency: float) -> float:
    """Seconds over which neither the signal nor the antenna patterns change much."""
    return min(0.5 / run_scales.line.extent(frequency), SIDEREAL_DAY / 48, run_scales.run.span / 64)


@dataclass(frozen=True, eq=False)
class Cutout:
    """A narrow slice of every channel, on one coarse time grid: the input of a follow-up.

    It is noise-weighted data, heterodyned at `frequency` and summed over bins of `step` seconds.
    If channel I holds Re[z_I(t) exp(2 pi i frequency (t - times[0]))] plus noise, then

        data[I, k] = weights[I, k] * (mean of z_I over bin k) + noise of variance weights[I, k],

    independent between bins and channels. A weight is live seconds / (2 * one-sided PSD), and 0 in
    a gap. `times` are the bins' centres in GPS seconds, evenly spaced.
    """

    frequency: float
    step: float
    times: Array
    data: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class SubBandData:
    """The `channels` of one sub-band on their `grid`, whose time 0 is at GPS `epoch`."""

    subband: SubBand
    run_scales: RunScales
    grid: Grid
    epoch: float
    channels: Sequence[Whitened]

    @cached_property
    def spectra(self) -> Spectra:
        """The channels' long FFTs, as the numerator takes them."""
        grid = self.grid
        return Spectra(
            [channel.spectra for channel in self.channels],
            grid.origin + 2 * grid.days / grid.period,
            grid.period,
            self.run_scales.reach(self.subband.low),
            self.epoch,
            grid.days,
        )

    @cached_property
    def angle(self) -> float:
        """The sidereal angle at time 0 that, with the grid's rate, is right in mid-run."""
        middle = (self.run_scales.run.start + self.run_scales.run.end) / 2
        return float(sidereal_angle(middle)) - self.grid.rate * (middle - self.epoch)

    @cached_property
    def exposure(self) -> Exposure:
        """The channels' weights in coarse bins of time."""
        grid = self.grid
        factor = max(1, int(exposure_step(self.run_scales, self.subband.high) / grid.step))
        starts = np.arange(0, grid.count, factor)
        seconds = np.array([np.add.reduceat(c.weights, starts) for c in self.channels], float)
        first, step = (factor - 1) / 2 * grid.step, factor * grid.step
        reach, run = self.spectra.reach, self.run_scales.run.ends
        return Exposure(seconds * grid.step, first, step, grid.rate, reach, self.epoch, run)

    @property
    def band(self) -> tuple[float, float]:
        """The range in Hz that is intact in every channel."""
        return max(c.band[0] for c in self.channels), min(c.band[1] for c in self.channels)

    def psd(self, signal: Signal, frequencies: Array) -> Array:
        """Each channel's noise under masses at `frequencies`, over its squared table gain."""
        lines = frequencies * (1 + self.run_scales.line.mean)
        psd = np.array([np.interp(lines, c.frequencies, c.psd) for c in self.channels])
        return psd / signal.table_gains(frequencies) ** 2 if any(signal.transfers) else psd

    def noise_variance(self, shares: Array, frequencies: Array) -> Array:
        """The relative variance of the noise estimate under masses at `frequencies`, for a
        statistic whose mean in noise comes from the channels in these `shares`."""
        lines = frequencies * (1 + self.run_scales.line.mean)
        errors = [np.interp(lines, c.frequencies, 1 / c.dof) for c in self.channels]
        return np.asarray((shares / shares.sum()) ** 2 @ errors)

    def noise_dof(self, shares: Array, low: float, high: float) -> float:
        """The independent values behind that estimate, typically, between `low` and `high` Hz."""
        variance = float(np.median(self.noise_variance(shares, np.linspace(low, high, 33))))
        return 1 / variance if variance else math.inf

    def weighted_seconds(self, channel: int, edges: Array) -> Array:
        """A channel's weight between each two of the times `edges`."""
        return self.channels[channel].weight_between(edges / self.grid.step) * self.grid.step

    def powers(self, low: float, high: float) -> Array:
        """Each channel's power over its noise, in the long FFT's bins from `low` to `high` Hz."""
        ends = np.clip([low, high], *self.band) - self.spectra.origin
        bins = slice(*np.rint(ends * self.spectra.period).astype(int))
        noise = [channel.weight_totals[-1] * self.grid.step for channel in self.channels]
        return np.abs([c.spectra[2][bins] for c in self.channels]) ** 2 / np.array(noise)[:, None]

    def cut(self, frequency: float, step: float) -> Cutout:
        """The data around `frequency`, in bins of about `step` seconds."""
        spectra, run = self.spectra, self.run_scales.run
        bins = scipy.fft.next_fast_len(max(1, round(spectra.period / step)))
        step, centre = spectra.period / bins, round((frequency - spectra.origin) * spectra.period)
        count = min(bins, math.ceil(run.span / step))
        return self.cut_at(spectra.origin + centre / spectra.period, run.start, step, count)

    def cut_at(self, frequency: float, start: float, step: float, count: int) -> Cutout:
        """The data at exactly that `frequency`, in `count` bins from the GPS time `start`.

        The bins may reach beyond the era. Their edges are rounded to a sixteenth of a step.
        """
        spectra, run = self.spectra, self.run_scales.run
        period, centre = spectra.period, round((frequency - spectra.origin) * spectra.period)
        size = _CUT_OVERSAMPLING * scipy.fft.next_fast_len(max(1, round(period / step)))
        first, fine = run.start - self.epoch, period / size
        last = min(size, _CUT_OVERSAMPLING * math.ceil(run.span / fine / _CUT_OVERSAMPLING))
        edges = np.rint((start - run.start + step * np.arange(count + 1)) / fine).clip(0, last)
        held = np.flatnonzero(np.diff(edges))
        edges = edges[held[0] : held[-1] + 2].astype(int)
        # The long FFT has its phase from the epoch, and the cutout from its own first bin.
        delay = start - self.epoch + step / 2
        missing = spectra.origin + centre / period - frequency
        phases = np.exp(2j * np.pi * (frequency * delay % 1 + missing * (delay + step * held)))
        data, weights = (np.zeros((len(self.channels), count), kind) for kind in (complex, float))
        for index, channel in enumerate(self.channels):
            low, high = (round((edge - spectra.origin) * period) for edge in channel.band)
            offsets = np.arange(max(low - centre, -size // 2), min(high - centre, size // 2))
            narrow = np.zeros(size, np.complex64)
            turns = (offsets * ((first + fine / 2) / period) % 1).astype(np.float32)
            narrow[offsets] = channel.spectra[2][centre + offsets] * phasors(turns)
            series = long_ifft(narrow)[: edges[-1]]
            sums = np.add.reduceat(series, edges[:-1]).astype(complex)
            psd = np.interp(frequency, channel.frequencies, channel.psd)
            scale = channel.gain / math.sqrt(2 * psd)
            data[index, held] = sums * scale * phases
            weights[index, held] = self.weighted_seconds(index, first + fine * edges) * scale**2
        return Cutout(frequency, step, start + step * (np.arange(count) + 0.5), data, weights)

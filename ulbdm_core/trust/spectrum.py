"""A coarse spectrum of a channel's whole band, in which a filter or a wrong unit shows.

The store keeps only the searched frequencies, and a filter that dims those by a tenth is plain to
see only further out. So conditioning measures this as the samples pass.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.strain.blocks import Block
from ulbdm_core.strain.inventory import Inventory

VALUES = 40  # independent ones in a smoothed bin, which is then good to 10 % in amplitude
_FEWEST_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The logarithm of the PSD between `edges` in Hz, from that many `seconds` of data."""

    edges: Array
    log_psd: Array
    seconds: float

    @property
    def centres(self) -> Array:
        """Of the bins, in Hz."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def values(self) -> Array:
        """The independent values in each bin; the window costs 40 % of them."""
        return 0.6 * self.seconds * np.diff(self.edges)

    def smooth_asd(self) -> Array:
        """Without its lines: a running median over 8 % in frequency, or a tenth of a narrow band.

        A median leaves any steady slope as it is, so it does not blur a filter's edge.
        """
        edges, count = self.edges, len(self.log_psd)
        hertz = np.minimum(0.04 * self.centres, (edges[-1] - edges[0]) / 20)
        half = np.maximum(hertz / np.diff(edges), VALUES / 2 / self.values)
        half = np.minimum(half, 0.1 * self.centres / np.diff(edges))
        sizes = 2 ** np.rint(np.log2(half.clip(2, count / 4))).astype(int)
        smooth = np.empty(count)
        for size in np.unique(sizes):
            median = scipy.ndimage.median_filter(self.log_psd, 2 * size + 1, mode="mirror")
            smooth[sizes == size] = median[sizes == size]
        return np.exp(smooth / 2)


def bin_edges(channel: Inventory) -> Array:
    """In Hz: at least 1,024 bins, as wide as 1/8 Hz or 0.1 % of their frequency."""
    low, high = channel.band
    if channel.center_frequency is not None or high <= 128:
        return np.linspace(low, high, 1025)
    logarithmic = np.geomspace(125, high, round(1000 * np.log(high / 125)) + 1)
    return np.append(np.arange(0, 125, 0.125), logarithmic)


def _periodogram(block: Block, channel: Inventory, edges: Array) -> Array:
    """The one-sided PSD, 2 |FFT(w h)|^2 / (rate sum w^2), averaged in each bin."""
    count, rate = len(block.samples), float(channel.sample_rate)
    window = ramp(np.minimum(np.arange(count) + 0.5, np.arange(count, 0, -1) - 0.5) * 4 / count, 4)
    energy = np.sum((window if block.window is None else window * block.window) ** 2)
    if channel.center_frequency is None:
        power = 2 * np.abs(scipy.fft.rfft((block.samples - block.samples.mean()) * window)) ** 2
        first = 0.0
    else:  # h = Re z has half the power of z
        power = np.abs(scipy.fft.fftshift(scipy.fft.fft(block.samples * window))) ** 2 / 2
        first = channel.center_frequency - count // 2 * rate / count
    return binned(power, first, rate / count, edges) / (rate * energy)


def binned(values: Array, first: float, step: float, edges: Array) -> Array:
    """The means between `edges` of values from `first` Hz on; the nearest where there is none."""
    starts = np.rint((edges[:-1] - first) / step).astype(int).clip(0, len(values) - 1)
    stop = max(starts[-1] + 1, min(round((edges[-1] - first) / step), len(values)))
    return np.add.reduceat(values[:stop], starts) / np.maximum(np.diff(starts, append=stop), 1)


def probe(blocks: Iterable[Block], channel: Inventory) -> Spectrum:
    """Of the start of each block, long enough for 16 Fourier frequencies in the narrowest bin."""
    edges, rate, parts = bin_edges(channel), float(channel.sample_rate), []
    for block in blocks:
        count = min(len(block.samples), round(16 * rate / (edges[1] - edges[0])))
        if count >= _FEWEST_SAMPLES:
            window = None if block.window is None else block.window[:count]
            with np.errstate(all="ignore"):
                power = _periodogram(
                    Block(block.start, block.samples[:count], window), channel, edges
                )
            parts.append(Spectrum(edges, np.log(power.clip(1e-300, 1e300)), count / rate))
    return average(parts, channel)


def average(parts: list[Spectrum], channel: Inventory) -> Spectrum:
    """In the logarithm, so that one glitch hides nothing."""
    edges, seconds = bin_edges(channel), sum(part.seconds for part in parts)
    total = sum((part.seconds * part.log_psd for part in parts), np.zeros(len(edges) - 1))
    return Spectrum(edges, total / (seconds or 1.0), seconds)

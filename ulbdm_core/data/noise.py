"""Weight a sub-band by its noise, given or estimated, and take its long FFT.

Estimated noise is (a level in time, from all of the sub-band's frequencies) times (a shape in
frequency, from all times). The shape is measured on the weighted data, so errors of the level cost
a little sensitivity but bias nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.data.curves import NoiseCurve
from ulbdm_core.data.grid import Grid
from ulbdm_core.data.levels import is_quiet_spell, weigh
from ulbdm_core.data.live import LiveTime
from ulbdm_core.data.long_fft import long_fft, long_ifft
from ulbdm_core.data.narrowband import Fade, Narrowband
from ulbdm_core.data.shape import Shape, Window, estimate_shape

_LINE_SHARE = 0.01  # of the noise power: more than this in lines would steer weights and gates


@dataclass(frozen=True)
class NoiseScales:
    """In Hz: the spectrum's `resolution`, a `signal`'s width, the `hole` left on each side of it,
    and the `side` beyond that from which its noise is estimated."""

    resolution: float
    signal: float
    hole: float
    side: float


@dataclass(frozen=True, eq=False)
class Whitened:
    """One channel of a sub-band, weighted, and divided by sqrt(2 psd) in frequency.

    `spectra[m + 2]` is its transform after multiplying by exp(-i m rate t), from bin 2 days on; in
    noise each has the variance `weights`.sum() * step. A signal is weighted by `gain` * `weights`.
    `psd` (one-sided, where the weight is 1), `measured` (the data's own), `dof` (independent values
    in the estimate; infinite for given noise) and `rough` are given at `frequencies`.
    """

    spectra: tuple[Array, ...]
    live: LiveTime
    weights: Array
    gain: float
    band: tuple[float, float]
    frequencies: Array
    psd: Array
    measured: Array
    dof: Array
    rough: Array
    gated_seconds: float
    quiet_spell: bool


@dataclass(frozen=True)
class _Coarse:
    """Groups of `width` bins of the long FFT; the groups in `intact` hold undisturbed data."""

    grid: Grid
    fade: Fade
    width: int
    intact: slice
    window: Window

    @cached_property
    def _centres(self) -> Array:
        bins = self.width * np.arange(self.grid.length // self.width) + (self.width - 1) / 2
        return self.grid.origin + bins / self.grid.period

    @property
    def frequencies(self) -> Array:
        return self._centres[self.intact]

    def _groups(self, spectrum: Array) -> Array:
        return spectrum[: len(spectrum) // self.width * self.width].reshape(-1, self.width)

    def power(self, spectrum: Array) -> Array:
        parts = self._groups(spectrum).view(np.float32)
        power = np.einsum("ij,ij->i", parts, parts).astype(float) / self.width
        return power * self.fade.undo(self._centres) ** 2

    def unfade(self, spectrum: Array) -> None:
        fade, grid = self.fade, self.grid
        for start in (fade.low, fade.high - fade.width):
            first, stop = (
                math.ceil((start + x - grid.origin) * grid.period) for x in (0, fade.width)
            )
            for low in range(max(first, 0), min(stop, grid.length), 2**15):
                bins = np.arange(low, min(low + 2**15, stop, grid.length))
                spectrum[low : low + len(bins)] *= fade.undo(grid.origin + bins / grid.period)

    def extend(self, values: Array) -> Array:
        """From the intact groups to all."""
        total = self.grid.length // self.width
        return np.pad(values, (self.intact.start, total - self.intact.stop), "edge")

    def scale(self, spectrum: Array, factors: Array) -> None:
        self._groups(spectrum).view(np.float32)[...] *= factors.astype(np.float32)[:, None]
        spectrum[len(factors) * self.width :] = 0

    def dof(self, weights: Array) -> tuple[float, float, float]:
        """Independent values in a group, a signal's width and a side: power averaged over a width
        in frequency is the sum of the powers in stretches of time as long as its inverse."""

        def binned(values: Array, size: float) -> Array:
            starts = np.arange(0, len(values), max(1, round(size)))
            return np.add.reduceat(values, starts).astype(float)

        def count(sums: Array, size: int) -> float:
            """Averaged over where the stretches start, lest one short lock count as two."""
            totals = np.cumsum(np.pad(sums, size))
            sliding = totals[size:] - totals[:-size]
            return float(size * sums.sum() ** 2 / (sliding @ sliding))

        longest = self.grid.length / self.width
        size = max(1, round(longest / self.window.signal / 4))
        sums = binned(weights, size)
        narrow, wide = (max(1, round(longest / size / n)) for n in (1, self.window.signal))
        return (
            count(sums, narrow),
            count(sums, wide),
            count(binned(weights, longest / self.window.side), 1),
        )

    def shape(self, power: Array, weights: Array) -> tuple[Shape, float]:
        """The estimate, and the independent values in a full window."""
        dof = self.dof(weights)
        return estimate_shape(self.frequencies, power[self.intact], self.window, dof), 2 * dof[2]


def _coarse(grid: Grid, data: Narrowband, scales: NoiseScales) -> _Coarse:
    width = max(1, round(scales.resolution * grid.period))
    per_hz = grid.period / width
    low, high = ((edge - grid.origin) * per_hz for edge in data.band)
    sizes = (math.ceil(hz * per_hz) for hz in (scales.signal, scales.hole, scales.side))
    first = math.ceil(low)
    return _Coarse(
        grid, data.fade, width, slice(first, max(first + 1, math.floor(high))), Window(*sizes)
    )


def _ceiling(power: Array, shape: Shape, coarse: _Coarse) -> tuple[Array, Array]:
    """The smooth noise in every group, and the same with the lines on top."""
    smooth = coarse.extend(shape.power)
    line = power > 10 * smooth
    line[coarse.intact] = shape.line
    return smooth, np.where(line, np.maximum(power, smooth), smooth)


def _transform(data: Narrowband, gains: Array) -> Array:
    series = np.empty_like(data.samples)
    np.multiply(data.samples[: len(gains)], gains, out=series[: len(gains)])
    series[len(gains) :] = 0
    return long_fft(series)


def _weights(
    data: Narrowband, probe: Array, live: Array, coarse: _Coarse, gate_threshold: float | None
) -> tuple[Array, Array, float, float]:
    """The data's gains, the noise's weights, the signal's gain over those, and gated seconds."""
    grid = coarse.grid
    occupied = min(data.band[1] - data.band[0], data.fade.high - data.fade.low - data.fade.width)
    occupied *= grid.step
    gains, gated, gates = weigh(probe[: grid.count], live, occupied, gate_threshold)
    weights = gains * live
    total = float(weights.sum())
    signal = total - float(weights[gated] @ (1 - gates))
    noise = total - float(weights[gated] @ (1 - gates**2))
    gains[gated] *= gates
    weights[gated] *= gates**2
    return gains, weights, signal / noise, float(live[gated] @ (1 - gates)) * grid.step


def whiten(
    data: Narrowband,
    grid: Grid,
    scales: NoiseScales,
    curve: NoiseCurve | None,
    gate_threshold: float | None,
) -> Whitened:
    """With a `curve` the noise is taken as given: nothing is estimated and nothing gated."""
    coarse = _coarse(grid, data, scales)
    weights = live = data.live.on_grid(grid.step, grid.count)
    gains, gain, gated = np.ones(grid.count, np.float32), 1.0, 0.0
    if curve is None:
        gains, weights, gain, gated = _weights(data, data.samples, live, coarse, gate_threshold)
    spectrum = _transform(data, gains)
    power = coarse.power(spectrum)
    shape, dof = coarse.shape(power, weights)

    smooth, ceiling = _ceiling(power, shape, coarse)
    if curve is None and (
        ceiling.sum() > (1 + _LINE_SHARE) * smooth.sum() or smooth.max() > 10 * smooth.min()
    ):
        # Lines, a loud signal or a steep spectrum would set the level. Look again without them.
        del spectrum, gains, weights
        spectrum = long_fft(data.samples.copy())
        power = coarse.power(spectrum)
        smooth, ceiling = _ceiling(power, coarse.shape(power, live)[0], coarse)
        coarse.scale(spectrum, np.sqrt(np.median(smooth) * smooth) / ceiling)
        probe = long_ifft(spectrum)
        del spectrum
        gains, weights, gain, gated = _weights(data, probe, live, coarse, gate_threshold)
        del probe
        spectrum = _transform(data, gains)
        shape, dof = coarse.shape(coarse.power(spectrum), weights)

    # The transform is spectrum * unit * step, and its variance 2 psd * the weighted seconds.
    to_psd = data.unit**2 * grid.step / (2 * float(weights.sum()))
    measured = shape.power * to_psd
    if curve is None:
        dofs = np.maximum(dof * shape.filled, 2.0)
        # It is 1 / psd that must be unbiased.
        psd, rough = measured * dofs / (dofs - 1), shape.rough
    else:
        psd, rough = curve.psd(coarse.frequencies), np.zeros(len(measured), bool)
        dofs = np.full(len(psd), np.inf)
    factors = coarse.extend(data.unit * grid.step / np.sqrt(2 * psd))
    coarse.scale(spectrum, factors)
    coarse.unfade(spectrum)

    spectra = []
    for m in range(-2, 3):
        if grid.days or m == 0:
            spectra.append(spectrum[(m + 2) * grid.days :])
            continue
        turn = np.exp(-1j * m * grid.rate * grid.step * np.arange(grid.count))
        spectra.append(_transform(data, (gains * turn).astype(np.complex64)))
        coarse.scale(spectra[-1], factors)
        coarse.unfade(spectra[-1])
    return Whitened(
        tuple(spectra), data.live, weights, gain * data.live.gain, data.band, coarse.frequencies,
        psd, measured, dofs, rough, gated, is_quiet_spell(gains, weights),
    )  # fmt: skip

"""Weight a sub-band by its noise, given or estimated, and take its long FFT.

Estimated noise is (a level in time, from all of the sub-band's frequencies) times (a shape in
frequency, from all times). The shape is measured on the weighted data, so errors of the level cost
a little sensitivity but bias nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.noise.coarse import Coarse, NoiseScales, coarse_bins
from ulbdm_core.noise.imprint import gate_imprint, level_imprint
from ulbdm_core.noise.levels import is_quiet_spell, weigh
from ulbdm_core.noise.shape import Shape
from ulbdm_core.store.grid import Grid
from ulbdm_core.store.live import LiveTime
from ulbdm_core.store.long_fft import long_fft, long_ifft
from ulbdm_core.store.narrowband import Narrowband
from ulbdm_core.tables.curves import NoiseCurve

_STRIDE = 16
_LINE_SHARE = 0.01  # of the noise power: more than this in lines would steer weights and gates


@dataclass(frozen=True, eq=False)
class Whitened:
    """One channel of a sub-band, weighted, and divided by sqrt(2 psd) in frequency.

    `spectra[m + 2]` is its transform after multiplying by exp(-i m rate t), from bin 2 days on; in
    noise each has the variance `weights`.sum() * step. A signal is weighted by `gain` * `weights`.
    `psd` (one-sided, where the weight is 1), `measured` (the data's own), `dof` (independent values
    in the estimate; infinite for given noise), and `rough`, `line` and `height` (see
    `Shape`) are given at `frequencies`. A line's `flank` is in Hz.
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
    line: Array
    height: Array
    flank: float
    gated_seconds: float
    quiet_spell: bool

    @cached_property
    def weight_totals(self) -> Array:
        """The sum of the weights before every `_STRIDE` samples, and last of all."""
        sums = np.add.reduceat(self.weights, np.arange(0, len(self.weights), _STRIDE))
        return np.append(0, np.cumsum(sums, dtype=float))

    def weight_between(self, edges: Array) -> Array:
        """The sum of the weights between each two `edges`, which count samples."""
        position = np.clip(edges + 0.5, 0, len(self.weights))
        block = (position // _STRIDE).astype(int)
        totals, within = self.weight_totals[block], (position - block * _STRIDE).astype(np.float32)
        offsets = np.arange(_STRIDE)
        shares = np.clip(within[:, None] - offsets.astype(np.float32), 0, 1)
        weights = self.weights.take(block[:, None] * _STRIDE + offsets, mode="clip")
        return np.asarray(np.maximum(np.diff(totals + np.einsum("ij,ij->i", weights, shares)), 0))


def _ceiling(power: Array, shape: Shape, coarse: Coarse) -> tuple[Array, Array]:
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


@dataclass(frozen=True, eq=False)
class _Weighting:
    """The data's `gains`, the noise's `weights`, the signal's `gain` over those, and the factor
    that they `imprint` on the spectrum."""

    gains: Array
    weights: Array
    gain: float = 1.0
    gated_seconds: float = 0.0
    imprint: Array | float = 1.0


def _weighting(
    data: Narrowband, probe: Array, live: Array, coarse: Coarse, gate_threshold: float | None
) -> _Weighting:
    grid = coarse.grid
    occupied = min(data.band[1] - data.band[0], data.fade.high - data.fade.low - data.fade.width)
    occupied *= grid.step
    line = coarse.window.signal * coarse.width / grid.length
    gains, gated, gates, own_share = weigh(
        probe[: grid.count], live, occupied, line, gate_threshold
    )
    weights = gains * live
    total = float(weights.sum())
    signal = total - float(weights[gated] @ (1 - gates))
    noise = total - float(weights[gated] @ (1 - gates**2))
    imprint = level_imprint(coarse, own_share) * gate_imprint(coarse, weights, gated, gates)
    gains[gated] *= gates
    weights[gated] *= gates**2
    seconds = float(live[gated] @ (1 - gates)) * grid.step
    return _Weighting(gains, weights, signal / noise, seconds, imprint)


def whiten(
    data: Narrowband,
    grid: Grid,
    scales: NoiseScales,
    curve: NoiseCurve | None,
    gate_threshold: float | None,
) -> Whitened:
    """Apply the paper's N^-1 to one channel: weights in time, then 1 / sqrt(2 psd) in frequency.

    The other root of the PSD goes with the signal's coefficients. With a `curve` the noise is taken
    as given: nothing is estimated and nothing gated.
    """
    coarse = coarse_bins(grid, data, scales)
    live = data.live.on_grid(grid.step, grid.count)
    if curve is None:
        weighting = _weighting(data, data.samples, live, coarse, gate_threshold)
    else:
        weighting = _Weighting(np.ones(grid.count, np.float32), live)
    spectrum = _transform(data, weighting.gains)
    power = coarse.power(spectrum)
    shape, dof = coarse.shape(power, weighting.weights, weighting.imprint)

    smooth, ceiling = _ceiling(power, shape, coarse)
    if curve is None and (
        ceiling.sum() > (1 + _LINE_SHARE) * smooth.sum() or smooth.max() > 10 * smooth.min()
    ):
        # Lines, a loud signal or a steep spectrum would set the level. Look again without them.
        del spectrum, weighting
        spectrum = long_fft(data.samples.copy())
        power = coarse.power(spectrum)
        smooth, ceiling = _ceiling(power, coarse.shape(power, live)[0], coarse)
        coarse.scale(spectrum, np.sqrt(np.median(smooth) * smooth) / ceiling)
        probe = long_ifft(spectrum)
        del spectrum
        weighting = _weighting(data, probe, live, coarse, gate_threshold)
        del probe
        spectrum = _transform(data, weighting.gains)
        shape, dof = coarse.shape(coarse.power(spectrum), weighting.weights, weighting.imprint)
    gains, weights = weighting.gains, weighting.weights

    # The transform is spectrum * unit * step, and its variance 2 psd * the weighted seconds.
    to_psd = data.unit**2 * grid.step / (2 * float(weights.sum()))
    measured = shape.power * to_psd
    if curve is None:
        values, dofs = np.maximum(dof * np.array([shape.filled, shape.worth]), 2.0)
        # It is 1 / psd that must be unbiased.
        psd, rough = measured * values / (values - 1), shape.rough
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
        spectra=tuple(spectra),
        live=data.live,
        weights=weights,
        gain=weighting.gain * data.live.gain,
        band=data.band,
        frequencies=coarse.frequencies,
        psd=psd,
        measured=measured,
        dof=dofs,
        rough=rough,
        line=shape.line,
        height=shape.height,
        flank=coarse.flank(weights),
        gated_seconds=weighting.gated_seconds,
        quiet_spell=is_quiet_spell(gains, weights),
    )

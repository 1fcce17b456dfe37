"""The traces and eigenvalues of N^-1 H over a zone: masses that share their channel weights.

They are smooth in mass, so they are computed at the zone's ends and middle and interpolated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.physics.components import Correlation
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.traces import Exposure, first_trace, second_trace

_MOST_DENSE = 400  # rows
_FINE_ROWS = 128  # a small problem is sampled more finely than its line needs
_PROBED_MODES = 2e4  # effective modes times probes; the third cumulant is then good to about 1 %
_BLOCK = 256  # bins; a run with over twice _PROBED_MODES is probed in some of its blocks


@dataclass(frozen=True, eq=False)
class Zone:
    """Masses from `low` to `high` Hz, in channels of one-sided `psd` with the given exposure.

    A response table may be as uneven as the noise, so `psd` is divided by its square instead.
    `angle` is the sidereal angle at the exposure's time 0.
    """

    signal: Signal
    exposure: Exposure
    angle: float
    psd: Array
    low: float
    high: float

    def coefficients(self, frequency: float) -> Array:
        """The signal's c[I, p] over each channel's sqrt(2 psd), with the Earth as at time 0."""
        turn = np.exp(1j * self.angle * self.signal.harmonics)
        scale = self.signal.table_gains(np.array([frequency])) * np.sqrt(2 * self.psd)[:, None]
        return self.signal.coefficients(frequency) * turn / scale

    @cached_property
    def _at_zero(self) -> Array:
        return np.asarray(self.signal.correlation(np.zeros(1))[0])

    def means(self, coefficients: Array) -> Array:
        """Each channel's share of Tr[N^-1 H] at unit coupling."""
        return first_trace(self.exposure, coefficients, self.signal.harmonics, self._at_zero)

    @cached_property
    def _overlap_nodes(self) -> list[Array]:
        found = []
        for frequency in sorted({self.low, (self.low + self.high) / 2, self.high}):
            coefficients = self.coefficients(frequency)
            means = self.means(coefficients)
            coefficients = coefficients / np.sqrt(np.where(means > 0, means, 1))[:, None]
            kernel = self.signal.correlation(frequency * self.exposure.lags)
            found.append(second_trace(self.exposure, coefficients, self.signal.harmonics, kernel))
        return found

    def variances(self, frequency: float, means: Array) -> Array:
        """Each pair of channels' share of Tr[(N^-1 H)^2], given the `means` at that frequency."""
        if self.low == self.high:
            return self._overlap_nodes[0] * np.outer(means, means)
        x = 2 * (frequency - self.low) / (self.high - self.low) - 1
        below, middle, above = self._overlap_nodes
        overlap = middle + x * (above - below) / 2 + x**2 * ((above + below) / 2 - middle)
        return overlap * np.outer(means, means)

    def spectrum(self, frequency: float) -> tuple[Array, Array]:
        """The eigenvalues of N^-1 H, or modes, which settle every probability (see `tails`).

        They are in units of sqrt(Tr[(N^-1 H)^2]), and come with how often each occurs. A long run
        has too many to diagonalise, so Lanczos quadrature with seeded random probes, scaled to the
        two traces, stands in for them. Ours (docs/method.md, Probabilities).
        """
        exposure, signal, coefficients = self.exposure, self.signal, self.coefficients(frequency)
        harmonics, correlation = signal.harmonics, signal.correlation
        means = self.means(coefficients)
        variance = float(self.variances(frequency, means / means.sum()).sum())  # at a mean of 1
        coefficients, modes = coefficients / math.sqrt(means.sum()) / variance**0.25, 1 / variance
        extent = line_of(signal.halo).extent(frequency)
        live = int(np.count_nonzero(exposure.seconds))
        factor = max(1, min(int(1 / (extent * exposure.step)), live // _FINE_ROWS))
        weights, centroids = _merge(exposure, factor)
        channel, which = np.nonzero(weights > 0)
        if len(channel) <= _MOST_DENSE:
            times = centroids[channel, which]
            turns = np.exp(1j * exposure.rate * times[:, None] * harmonics)
            patterns = coefficients[channel] * turns * np.sqrt(weights[channel, which])[:, None]
            values = np.linalg.eigvalsh(correlation.covariance(patterns, frequency * times))
            values = values[values > 1e-9 * values[-1]]
            return values, np.ones(len(values))

        rng, kept = np.random.default_rng(0), np.arange(weights.shape[1])
        if modes > 2 * _PROBED_MODES:
            kept = _some_blocks(weights, 2 * _PROBED_MODES / modes, rng)
        step, bins, weights = factor * exposure.step, len(kept), weights[:, kept]
        times = exposure.first + (factor - 1) * exposure.step / 2 + step * kept
        turns = np.exp(1j * exposure.rate * times * harmonics[:, None]).astype(np.complex64)
        lags = step * np.arange(min(bins, int(exposure.reach / step) + 2))
        multiply = _operator(np.sqrt(weights), coefficients, turns, frequency * lags, correlation)
        probes = int(np.clip(_PROBED_MODES / modes, 1, max(1, 2**17 // bins)))
        quarter_turns = rng.integers(4, size=(probes, *weights.shape))
        start = np.array([1, 1j, -1, -1j], np.complex64)[quarter_turns] * (weights > 0)
        values, counts = _lanczos(multiply, start, 4 if modes > 1e4 else 6 if modes > 1e3 else 10)
        values, counts = values[values > 0], counts[values > 0]
        first, second = counts @ values, counts @ values**2
        return values * first / second / math.sqrt(modes), counts * modes * second / first**2


def _merge(exposure: Exposure, factor: int) -> tuple[Array, Array]:
    """Weights in bins `factor` times as long, and their centroids in time."""
    starts = np.arange(0, exposure.seconds.shape[1], factor)
    weights = np.add.reduceat(exposure.seconds, starts, axis=1)
    moments = np.add.reduceat(exposure.seconds * exposure.times, starts, axis=1)
    return weights, moments / np.where(weights > 0, weights, 1)


def _some_blocks(weights: Array, share: float, rng: np.random.Generator) -> Array:
    """The bins of that `share` of the blocks with any weight."""
    starts = np.arange(0, weights.shape[1], _BLOCK)
    starts = starts[np.add.reduceat(weights.sum(axis=0), starts) > 0]
    chosen = np.sort(rng.choice(starts, math.ceil(share * len(starts)), replace=False))
    bins = (chosen[:, None] + np.arange(_BLOCK)).ravel()
    return np.asarray(bins[bins < weights.shape[1]])


def _operator(
    roots: Array, mixing: Array, turns: Array, cycles: Array, correlation: Correlation
) -> Callable[[Array], Array]:
    """Multiply by N^-1/2 H N^-1/2 on an even grid. Vectors are (probes, channels, bins)."""
    bins = roots.shape[1]
    length = fft.next_fast_len(bins + len(cycles))
    # Components differ in size by powers of the velocity; single precision needs them alike.
    size = np.sqrt(np.abs(np.diagonal(correlation(np.zeros(1))[0])))
    size[size == 0] = 1.0
    matrices = (correlation.matrices / np.outer(size, size)).astype(np.complex64)
    mixing = (mixing * size).astype(np.complex64)
    shapes = fft.hfft(correlation.profiles(cycles), length).astype(np.float32)
    back, roots = turns.conj(), roots.astype(np.float32)

    def multiply(vectors: Array) -> Array:
        spectra = fft.fft((mixing.conj().T @ (roots * vectors)) * back, length)
        mixed = sum(shape * (m @ spectra) for shape, m in zip(shapes, matrices, strict=True))
        return roots * (mixing @ (fft.ifft(mixed, overwrite_x=True)[..., :bins] * turns))

    return multiply


def _lanczos(multiply: Callable[[Array], Array], start: Array, steps: int) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule for the spectrum, as the vector `start` sees it."""
    matrix = np.zeros((steps + 1, steps + 1))
    previous, vector = np.zeros_like(start), start / math.sqrt(np.vdot(start, start).real)
    for step in range(steps):
        product = multiply(vector) - float(matrix[step, step - 1]) * previous
        matrix[step, step] = np.vdot(vector, product).real
        product -= float(matrix[step, step]) * vector
        matrix[step + 1, step] = math.sqrt(np.vdot(product, product).real)
        previous, vector = vector, product / float(matrix[step + 1, step])
    nodes, vectors = np.linalg.eigh(matrix[:steps, :steps])
    return nodes, vectors[0] ** 2

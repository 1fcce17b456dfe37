"""Parts of a candidate's SNR beside what a signal would give, for the table and the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.followup.batches import Covariances
from ulbdm_core.followup.covariance import autocorrelation
from ulbdm_core.followup.evidence import Evidence

BEST_FIT = "Best-fitting signal"
_POINTS = 64


@dataclass(frozen=True)
class Part:
    """The `snr` from some terms of the statistic. A signal that gives the observed total would
    give `expected` there, give or take `sigma` from the noise and the field's random amplitude.
    Data of all zeros would give -`offset`."""

    snr: float
    expected: float
    sigma: float
    offset: float


@dataclass(frozen=True, eq=False)
class Parts:
    """The cutout's `total` SNR, and its parts. `cross` is None if no channels are correlated.

    `excess` and `variance` hold what each sample adds to the numerator and to its variance.
    """

    total: float
    channels: dict[str, Part]
    cross: Part | None
    excess: Array
    variance: Array


def _square(matrices: Array) -> float:
    """The sum of the traces of the matrices' squares."""
    return float(np.einsum("bij,bji->", matrices, matrices).real)


def _traces(kernel: Array, signal: Array, data: Array, strength: float) -> list[float]:
    """What some blocks add to the sums that `_part` takes."""
    form = np.vdot(data, kernel @ data.reshape(*kernel.shape[:2], 1)).real
    spread = _square(kernel + strength * (kernel @ signal))
    return [_square(kernel), float(form), float(np.einsum("bii->", kernel).real), spread]


def _part(sums: Array, strength: float) -> Part:
    square, form, trace, spread = sums.tolist()
    norm = math.sqrt(square)
    return Part((form - trace) / norm, strength * norm, math.sqrt(spread) / norm, trace / norm)


def split_snr(evidence: Evidence, coupling: float | None = None) -> Parts:
    """The SNR by channel, between channels, and by time.

    What a part is expected to be is for a signal of that `coupling`, if one is given.
    """
    scale, channels = evidence.modes.scale, evidence.blocks.data.shape[2]

    def by_sample(batch: Covariances) -> Array:
        signal = (batch.square * scale).astype(np.complex64)
        data, diagonal = batch.data.reshape(len(signal), -1), np.einsum("bii->bi", signal).real
        earlier = np.tril(signal, -1)
        excess = diagonal * (np.abs(data) ** 2 - 1)
        excess += 2 * np.real(data.conj() * (earlier @ data[:, :, None])[:, :, 0])
        variance = diagonal**2 + 2 * np.sum(np.abs(earlier) ** 2, axis=2)
        return np.asarray(np.reshape([excess, variance], (2, -1, channels)).sum(axis=2))

    excess, variance = np.hstack([*map(by_sample, evidence.covariances)])
    strength = max(float(excess.sum() / variance.sum()), 0.0)
    strength = strength if coupling is None else coupling**2 / scale

    def traces(batch: Covariances) -> Iterator[list[float]]:
        """Of each channel, and last of the terms between them."""
        for own in map(batch.of_channel, evidence.channels.values()):
            kernel = own.square * scale
            yield _traces(kernel, kernel, own.data, strength)
        signal = (batch.square * scale).astype(np.complex64)
        channel = np.arange(signal.shape[1]) % channels
        yield _traces(signal * (channel[:, None] != channel), signal, batch.data, strength)

    *sums, between = np.sum([list(traces(batch)) for batch in evidence.covariances], axis=0)
    parts = {name: _part(own, strength) for name, own in zip(evidence.channels, sums, strict=True)}
    cross = _part(between, strength) if between[0] > 1e-6 * variance.sum() else None
    return Parts(float(excess.sum() / math.sqrt(variance.sum())), parts, cross, excess, variance)


def _short(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def _spectrum(evidence: Evidence, coupling: float | None) -> dict[str, Any]:
    cutout, frequency = evidence.wide, evidence.frequency
    if coupling is None:
        frequency += evidence.fit.shift[0]
        coupling = math.sqrt(evidence.fit.strength[0] * evidence.modes.scale)
    size = scipy.fft.next_fast_len(2 * len(cutout.times))
    offsets = scipy.fft.fftshift(scipy.fft.fftfreq(size, cutout.step))
    near = np.flatnonzero(np.abs(offsets) <= 1 / evidence.cutout.step)
    width = math.ceil(len(near) / _POINTS)
    shown = near[: len(near) // width * width].reshape(-1, width)

    def binned(values: Array) -> Array:
        return np.asarray(scipy.fft.fftshift(values)[shown].mean(axis=1))

    reach = 2 + evidence.context.line.reach / frequency / cutout.step
    lags = cutout.step * np.arange(int(min(len(cutout.times), reach)))
    lagged = autocorrelation(evidence.context.signal, frequency, lags, evidence.velocities)
    lagged *= np.exp(2j * np.pi * (frequency - cutout.frequency) * lags)
    lagged *= coupling**2 * np.where(lags, 2, 1)
    power, expected = {}, {}
    for name, i in evidence.channels.items():
        weights = cutout.weights[i]
        pairs = scipy.fft.irfft(np.abs(scipy.fft.rfft(weights, size)) ** 2, size)[: len(lags)]
        power[name] = _short(
            binned(np.abs(scipy.fft.fft(cutout.data[i], size)) ** 2) / weights.sum()
        )
        expected[name] = _short(
            1 + binned(scipy.fft.fft(lagged[i] * pairs, size).real) / weights.sum()
        )
    centres = offsets[shown].mean(axis=1) + cutout.frequency - evidence.frequency
    return {"offset": _short(centres), "power": power, "expected": expected}


def _growth(evidence: Evidence, parts: Parts, coupling: float | None) -> dict[str, Any]:
    blocks = evidence.blocks
    times = (blocks.starts[:, None] + blocks.lags + blocks.step / 2).ravel()
    wide = evidence.wide
    times = np.minimum(times, wide.times[0] - wide.step / 2 + evidence.context.span)
    live = np.flatnonzero(parts.variance > 0)
    shown = live[np.unique(np.linspace(0, len(live) - 1, _POINTS).astype(int))]
    excess, variance = (np.cumsum(values)[shown] for values in (parts.excess, parts.variance))
    total = parts.total
    if coupling is not None:
        total = coupling**2 / evidence.modes.scale * math.sqrt(variance[-1])
    return {
        "time": times[shown].round(3).tolist(),
        "snr": _short(excess / np.sqrt(variance)),
        "expected": _short(total * np.sqrt(variance / variance[-1])),
    }


def panel(evidence: Evidence, parts: Parts, coupling: float | None = None) -> dict[str, Any]:
    """What a diagnostic figure shows, as lists of at most 64 numbers.

    "spectrum": {"offset": Hz from the row's frequency, "power": {channel: power over the noise's},
        "expected": {channel: the same for the best-fitting signal}}
    "channels": {"name": the channels, then "cross" if there are such terms; "snr", "expected",
        "sigma": for each, as in `Part`}
    "growth": {"time": GPS, "snr": from the data up to then, "expected": for a lasting signal}

    With a `coupling`, the signal is one of that coupling at this very mass.
    """
    bars = {**parts.channels, **({"cross": parts.cross} if parts.cross else {})}
    values = np.array([(part.snr, part.expected, part.sigma) for part in bars.values()]).T
    columns = dict(zip(("snr", "expected", "sigma"), map(_short, values), strict=True))
    return {
        "spectrum": _spectrum(evidence, coupling),
        "channels": {"name": list(bars), **columns},
        "growth": _growth(evidence, parts, coupling),
    }

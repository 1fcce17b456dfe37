"""Parts of a candidate's SNR beside what a signal would give, for the table and the report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ulbdm_core.arrays import Array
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


def _part(kernel: Array, signal: Array, data: Array, strength: float) -> Part:
    norm = math.sqrt(_square(kernel))
    form = float(np.vdot(data, kernel @ data[:, :, None]).real) / norm
    offset = float(np.einsum("bii->", kernel).real) / norm
    spread = math.sqrt(_square(kernel + strength * (kernel @ signal)))
    return Part(form - offset, strength * norm, spread / norm, offset)


def split_snr(evidence: Evidence, coupling: float | None = None) -> Parts:
    """The SNR by channel, between channels, and by time.

    What a part is expected to be is for a signal of that `coupling`, if one is given.
    """
    count, length, channels = evidence.blocks.data.shape
    covariances = (evidence.covariances * evidence.modes.scale).astype(np.complex64)
    signal = covariances.reshape(count, length * channels, -1)
    data = evidence.blocks.data.reshape(count, -1)
    diagonal = np.einsum("bii->bi", signal).real
    earlier = np.tril(signal, -1)
    excess = diagonal * (np.abs(data) ** 2 - 1)
    excess += 2 * np.real(data.conj() * (earlier @ data[:, :, None])[:, :, 0])
    variance = (diagonal**2 + 2 * np.sum(np.abs(earlier) ** 2, axis=2)).astype(float)
    strength = max(float(excess.sum() / variance.sum()), 0.0)
    strength = strength if coupling is None else coupling**2 / evidence.modes.scale

    parts = {}
    for name, i in evidence.channels.items():
        own = evidence.covariances[:, :, i, :, i] * evidence.modes.scale
        parts[name] = _part(own, own, evidence.blocks.data[:, :, i], strength)
    between = (covariances * ~np.eye(channels, dtype=bool)[:, None]).reshape(signal.shape)
    correlated = _square(between) > 1e-6 * variance.sum()
    cross = _part(between, signal, data, strength) if correlated else None
    by_sample = (values.reshape(-1, channels).sum(axis=1) for values in (excess, variance))
    return Parts(float(excess.sum() / math.sqrt(variance.sum())), parts, cross, *by_sample)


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

"""Likelihood ratios against noise of instrumental tones in one channel of a cutout.

A tone s(t) in noise-weighted data y of weights w has ln L = sum of 2 Re(conj(s) y) - w |s|^2. Each
ratio is averaged over the tone's free parameters, or charged for them, so that it is a fair rival
to the signal. Frequencies are in cycles per sample. Ours (docs/candidates.md, Vetoes).
"""

import itertools
import math
from functools import cache

import numpy as np
import scipy

from ulbdm_core.arrays import Array

_MOST_TONES = 6  # enough for the five sidereal harmonics of a source in the sky
_TABLE = 2**14
_DUTIES = (1.0, 0.5, 0.15, 0.03)
_STATES = 16  # of the phase, and of its advance per sample
_MOST_SAMPLES = 3000  # longer series are tracked only after summing samples, which bounds the cost
_LEVELS = np.array([0.9, 1.3])  # the tone's power, over the mean excess
_WALKS = ((0.03, 0.05), (0.15, 0.1), (0.5, 0.15), (0.01, 0.7))  # variances per sample, in states


def periodogram(data: Array, weights: Array) -> tuple[Array, Array]:
    """Frequencies, and the power of a tone at each, which is 1 on average in noise."""
    size = scipy.fft.next_fast_len(2 * len(data))
    return scipy.fft.fftfreq(size), np.abs(
        scipy.fft.fft(data / math.sqrt(weights.sum()), size)
    ) ** 2


def loudest_tone(data: Array, weights: Array, cycle: float) -> tuple[float, complex]:
    """The frequency and amplitude of the best steady tone within a Fourier bin of `cycle`."""
    index = np.arange(len(data))
    edges = index[:: max(1, len(data) // 64)]
    sums = np.add.reduceat(data * np.exp(-2j * np.pi * cycle * index), edges)
    middles, offset = (edges + np.append(edges[1:], len(data)) - 1) / 2, 0.0
    for reach in (0.4, 0.05, 0.006):
        trials = offset + np.linspace(-reach, reach, 17) / len(data)
        offset = trials[np.argmax(np.abs(np.exp(-2j * np.pi * np.outer(trials, middles)) @ sums))]
    total = np.exp(-2j * np.pi * offset * middles) @ sums
    return float(cycle + offset), complex(total / weights.sum())


def steady(data: Array, weights: Array) -> float:
    """ln L of one steady tone, or of a few if that is larger."""
    residual, total = data.copy(), 0.0
    for count in range(_MOST_TONES):
        cycles, power = periodogram(residual, weights)
        cycle, amplitude = loudest_tone(residual, weights, cycles[np.argmax(power)])
        height = abs(amplitude) ** 2 * weights.sum()
        # The price of its amplitude and phase, and of its frequency among all that can be told.
        gain = height - 1 - 1.5 * math.log1p(height) - math.log(len(data))
        if count and gain <= 0:
            break
        total += gain
        residual -= amplitude * weights * np.exp(2j * np.pi * cycle * np.arange(len(data)))
    return float(total)


@cache
def _bessel() -> Array:
    """ln I_0(x) - x + ln(1 + x) / 2 at even steps of x / (1 + x). The nearest is within 2e-5."""
    x = 1 / (1 - (np.arange(_TABLE) + 0.5) / _TABLE) - 1
    return np.asarray(np.log(scipy.special.i0e(x) * np.sqrt(1 + x)), np.float32)


def _log_rice(power: Array, expected: Array) -> Array:
    """ln L = ln I_0(2 sqrt(power expected)) - expected, for a tone of unknown phase."""
    x = 2 * np.sqrt(power * expected)
    rest = _bessel().take((_TABLE * (1 - 1 / (1 + x))).astype(np.int32), mode="clip")
    return np.asarray(rest + x - np.log(1 + x) / 2 - expected)


def _block_spectra(data: Array, weights: Array, length: int) -> tuple[Array, Array]:
    """The periodogram of each block of `length` samples that has data, and the block's weight."""
    padding = (0, -len(data) % length)
    totals = np.pad(weights, padding).reshape(-1, length).sum(axis=1)
    blocks = np.pad(data, padding).reshape(-1, length)[totals > 0]
    totals = totals[totals > 0]
    spectra = scipy.fft.fft((blocks / np.sqrt(totals)[:, None]).astype(np.complex64), 2 * length)
    return np.abs(spectra) ** 2, totals / totals.mean()


def _haunts(excess: Array) -> Array:
    """Columns of distributions over frequency, from flat to sharp, about where the excess is."""
    size = len(excess)
    distance = scipy.fft.fftfreq(size, 1 / size)
    found = []
    for width in size / 3.0 ** np.arange(max(1, math.ceil(math.log(size, 3)))):
        shape = np.exp(-0.5 * (distance / width) ** 2)
        centre = np.argmax(scipy.fft.irfft(scipy.fft.rfft(excess) * scipy.fft.rfft(shape), size))
        found.append(np.roll(shape, centre) / shape.sum())
    return np.array(found, np.float32).T


def wandering(data: Array, weights: Array, longest: int) -> float:
    """ln L of a tone that keeps its amplitude, and its phase and frequency for a while.

    In each block of time, of up to `longest` samples, it is off, or on at a frequency drawn
    anew from about one place.
    """
    trials = []
    lengths = [4**n for n in range(12) if 4**n <= max(longest, 1)]
    for length in lengths:
        power, totals = _block_spectra(data, weights, length)
        haunts = _haunts(totals @ (power - 1))
        price = np.log(haunts.max(axis=0) * len(haunts) * haunts.shape[1])
        excess = float(np.max(totals @ (power - 1) @ (haunts / haunts.max(axis=0)))) / 2
        mean = max(excess / len(totals), 1 / math.sqrt(len(totals)))
        if mean < 0.25:
            continue  # too faint in such short blocks to differ from a Gaussian line
        for boost in (0.7, 1.4, 3.0, 8.0, 30.0):
            logs = _log_rice(power, (boost * mean * totals[:, None]).astype(np.float32))
            top = logs.max(axis=1, keepdims=True)
            on = np.log(np.exp(np.maximum(logs - top, -60)) @ haunts).astype(float) + top
            for duty in _DUTIES:
                ratios = on if duty == 1 else np.logaddexp(math.log1p(-duty), math.log(duty) + on)
                trials.append(np.logaddexp.reduce(ratios.sum(axis=0) - price))
    return float(np.logaddexp.reduce(trials) - math.log(len(trials))) if trials else 0.0


def steady_amplitude(power: Array, weights: Array, pattern: Array) -> float:
    """ln L of a tone's fixed amplitude against a signal's random one, from the power alone.

    `pattern` is in proportion to the signal's mean power in each sample. The samples count as
    independent, which the caller has to correct.
    """
    excess = float(np.mean(power)) - 1
    if excess < 0.3:
        return 0.0
    totals = 1 + np.outer([0.5, 0.7, 1, 1.4], excess * pattern / pattern.mean())
    signal = np.max(-np.sum(power / totals + np.log(totals), axis=1))
    shares = weights / weights.mean()
    typical = float(np.average(power / shares, weights=power * shares))
    trials = []
    for level, jitter in itertools.product((0.5, 0.65, 0.8, 1.0), (0.005, 0.04)):
        expected = level * typical * shares
        noise = 1 + jitter * expected
        on = _log_rice(power / noise, expected / noise) - power / noise - np.log(noise)
        duty = min(excess / (level * typical), 0.96)
        between = math.log(0.02) - power / (1 + expected / 2) - np.log1p(expected / 2)
        off = np.logaddexp(math.log(0.98 - duty) - power, between)
        trials.append(np.logaddexp(math.log(duty) + on, off).sum())
    return float(max(trials) - signal)


def _diffusion(variance: float) -> Array:
    """Transition probabilities of a random walk on the ring of states."""
    decay = np.exp(variance * (np.cos(2 * np.pi * scipy.fft.rfftfreq(_STATES)) - 1))
    row = np.maximum(scipy.fft.irfft(decay), 1e-9)
    return np.asarray(scipy.linalg.circulant(row) / row.sum(), np.float32)


def _forward(data: Array, weights: Array, excess: float) -> Array:
    """ln L for each walk and each level."""
    index = np.arange(_STATES)
    amplitudes = np.outer(np.sqrt(_LEVELS * excess), np.sinc(scipy.fft.fftfreq(_STATES)))[
        :, :, None
    ]
    along = np.real(np.outer(data, np.exp(-2j * np.pi * index / _STATES)))[:, None, None]
    amplitudes, along, weights = (x.astype(np.float32) for x in (amplitudes, along, weights))
    logs = amplitudes * (2 * along - amplitudes * weights[:, None, None, None])
    top = logs.max(axis=(2, 3), keepdims=True)
    emissions = np.exp(np.maximum(logs - top, -25))

    in_frequency = np.array([_diffusion(variance) for variance, _ in _WALKS])[:, None]
    in_phase = np.array([_diffusion(variance) for _, variance in _WALKS])[:, None]
    advance = _STATES * index[:, None] + (index - index[:, None]) % _STATES
    state = np.full((len(_WALKS), len(_LEVELS), _STATES, _STATES), _STATES**-2, np.float32)
    totals = np.empty((len(data), *state.shape[:2]), np.float32)
    for emission, total in zip(emissions, totals, strict=True):
        flat = (in_frequency @ state @ in_phase * emission).reshape(*total.shape, -1)
        flat.sum(axis=2, out=total)
        state = flat.take(advance, axis=2) / total[:, :, None, None]
    return np.asarray(np.log(totals).sum(axis=0, dtype=float) + top.sum(axis=0)[:, 0, 0])


def tracked(data: Array, weights: Array, longest: int) -> float:
    """ln L of a tone whose frequency strays continuously, summed over all its paths.

    This hidden Markov model of phase and frequency tells a signal from a faint line that wanders
    over just a signal's width. It tries sums of 1, 3, 9, ... samples, up to `longest`.
    """
    unit = weights.mean()
    data, weights = data / math.sqrt(unit), weights / unit
    trials = []
    for factor in (3**n for n in range(12) if 3**n <= longest and len(data) >= 24 * 3**n):
        if len(data) > _MOST_SAMPLES * factor:
            continue
        # Centre on the frequency, in radians per sample, at which such sums hold most power.
        size = max(factor, 2)
        spectra = scipy.fft.fft(data[: len(data) // size * size].reshape(-1, size), 8 * size)
        centre = 2 * np.pi * np.argmax(np.sum(np.abs(spectra) ** 2, axis=0)) / (8 * size)
        edges = np.arange(0, len(data), factor)
        sums = np.add.reduceat(data * np.exp(-1j * centre * np.arange(len(data))), edges)
        totals = np.add.reduceat(weights, edges)
        excess = float(np.sum(np.abs(sums) ** 2 - totals) / (totals @ totals))
        # Fainter tones cannot be followed; louder ones give themselves away by their amplitude.
        if 0.2 < excess * factor < 30:
            trials += list(_forward(sums, totals, excess).ravel() - math.log(factor))
    return float(np.logaddexp.reduce(trials) - math.log(len(trials))) if trials else 0.0

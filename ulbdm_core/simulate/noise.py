"""Detector noise: coloured and Gaussian, with a drifting level, glitches, lines and gaps.

A complex series z stands for Re[z exp(2 pi i center_frequency t)], so noise of one-sided PSD S
gives it a two-sided PSD of 2 S. Times are in seconds, from any zero.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy

from ulbdm_core.arrays import Array

Series = Callable[[Array], Array]  # of times

_SINUSOIDS = 8


def coloured_noise(
    psd: Callable[[Array], Array],
    count: int,
    sample_rate: float,
    rng: np.random.Generator,
    center_frequency: float | None = None,
) -> Array:
    """`count` samples with that one-sided PSD: real, or complex about `center_frequency`."""
    size = scipy.fft.next_fast_len(count, real=True)
    if center_frequency is None:
        gain = np.sqrt(psd(scipy.fft.rfftfreq(size, 1 / sample_rate)) * sample_rate / 2)
        return np.asarray(
            scipy.fft.irfft(scipy.fft.rfft(rng.standard_normal(size)) * gain, size)[:count]
        )
    gain = np.sqrt(psd(center_frequency + scipy.fft.fftfreq(size, 1 / sample_rate)) * sample_rate)
    white = rng.standard_normal(2 * size).view(complex)
    return np.asarray(scipy.fft.ifft(white * gain, norm="ortho")[:count])


def noise_stream(
    psd: Callable[[Array], Array],
    block: int,
    sample_rate: float,
    rng: np.random.Generator,
    center_frequency: float | None = None,
) -> Iterator[Array]:
    """Endless `coloured_noise`, `block` samples at a time, cross-faded at constant power."""
    rise = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(block) + 0.5) / block) ** 2)
    old = coloured_noise(psd, 2 * block, sample_rate, rng, center_frequency)
    while True:
        new = coloured_noise(psd, 2 * block, sample_rate, rng, center_frequency)
        yield old[block:] * rise[::-1] + new[:block] * rise
        old = new


def _slow_cycles(timescale: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Angular frequencies and phases of sinusoids with periods of 1 to 4 `timescale`."""
    periods = timescale * 4 ** rng.random(_SINUSOIDS)
    return 2 * np.pi / periods, rng.uniform(0, 2 * np.pi, _SINUSOIDS)


def drifting_level(drift: float, timescale: float, rng: np.random.Generator) -> Series:
    """A factor on the ASD, whose logarithm has the standard deviation `drift`."""
    rates, phases = _slow_cycles(timescale, rng)
    scale = drift * math.sqrt(2 / _SINUSOIDS)
    return lambda times: np.exp(scale * np.cos(times[:, None] * rates + phases).sum(axis=1))


def glitches(
    rate: float, loudness: float, width: float, start: float, end: float, rng: np.random.Generator
) -> Series:
    """A factor on the noise at ascending times: 1, but for bursts of about `width` seconds.

    They come at `rate` per second, and peak at between 1 and `loudness` times the ASD, evenly in
    the logarithm.
    """
    centres = np.sort(rng.uniform(start, end, rng.poisson(rate * (end - start))))
    heights = loudness ** rng.random(len(centres)) - 1

    def factor(times: Array) -> Array:
        found = np.ones(len(times))
        firsts, lasts = (np.searchsorted(times, centres + side * width) for side in (-1, 1))
        for i in np.flatnonzero(lasts > firsts):
            near = slice(firsts[i], lasts[i])
            found[near] += heights[i] * np.cos(np.pi / 2 * (times[near] - centres[i]) / width) ** 2
        return found

    return factor


def switch(
    duty_cycle: float, mean_on: float, start: float, end: float, rng: np.random.Generator
) -> Series:
    """Whether something is on, which it is for `mean_on` seconds at a time on average.

    It starts on, and is on for `duty_cycle` of the time in the long run.
    """
    means = np.array([mean_on, mean_on * (1 / duty_cycle - 1)])
    edges = np.array([start])
    while edges[-1] < end:
        edges = np.append(edges, edges[-1] + np.cumsum(rng.exponential(means, (256, 2))))
    return lambda times: np.searchsorted(edges[1:], times, side="right") % 2 == 0


def instrumental_line(
    start: float,
    end: float,
    rng: np.random.Generator,
    wander: float = 0.0,
    duty_cycle: float = 1.0,
    timescale: float = 3600.0,
) -> Series:
    """The complex envelope of a line of unit amplitude and random phase.

    Its frequency strays by `wander` Hz rms, and it is on for `duty_cycle` of the time; both change
    over `timescale` seconds.
    """
    rates, phases = _slow_cycles(timescale, rng)
    depths = 2 * np.pi * wander * math.sqrt(2 / _SINUSOIDS) / rates
    phase = rng.uniform(0, 2 * np.pi)
    on = switch(duty_cycle, timescale, start, end, rng)

    def envelope(times: Array) -> Array:
        strayed = np.sin((times[:, None] - start) * rates + phases) @ depths if wander else 0.0
        return np.asarray(on(times) * np.exp(1j * (phase + strayed)))

    return envelope

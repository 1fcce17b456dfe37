"""Simulate a signal, in noise or alone."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ulbdm_core.api.arguments import Noise, curve_of, per_channel
from ulbdm_core.checks import Finite, Gps, Hertz, Seconds, Seed, checked, require_memory
from ulbdm_core.errors import UserError
from ulbdm_core.physics.fourier import Centre, Series
from ulbdm_core.physics.signal import Signal
from ulbdm_core.simulate.noise import coloured_noise
from ulbdm_core.simulate.waves import plane_waves


class Simulated(Series):
    """A series that is known to be made up."""


@checked
def simulate_signal(
    signal: Signal,
    frequency: Hertz,
    coupling: Finite,
    *,
    start: Gps,
    duration: Seconds,
    sample_rate: Hertz,
    center_frequency: Centre | None = None,
    asd: Noise | Mapping[str, Noise] | None = None,
    seed: Seed | None = None,
) -> dict[str, Series]:
    """One realisation of plane waves of that Compton `frequency` in Hz, in each channel.

    The series last `duration` seconds from GPS `start`. With a `center_frequency` they are complex,
    and a low `sample_rate` will do. `asd`, as for `run_search`, adds Gaussian noise.
    """
    size = duration * sample_rate
    cure = "Shorten `duration`, or give a `center_frequency` and a low `sample_rate`."
    require_memory(size * (48 + 8 * len(signal.detectors)), f"{size:.3g} samples", cure)
    if not (count := round(size)):
        raise UserError("`duration` is shorter than one sample. Raise it or `sample_rate`.")
    centre = center_frequency or 0.0
    if abs(frequency - centre) >= sample_rate / 2:
        raise UserError(
            f"{sample_rate:g} samples a second around {centre:g} Hz cannot hold {frequency:g} Hz. "
            "Raise sample_rate, or give a center_frequency near the signal."
        )
    signal.check(frequency, frequency)
    rng = np.random.default_rng(seed)
    waves = plane_waves(signal, frequency, rng, epoch=start)
    elapsed = np.arange(count) / sample_rate
    offset = float(Fraction(str(frequency)) - Fraction(str(centre)))
    carrier = coupling * np.exp(2j * np.pi * (offset * elapsed % 1))
    found: dict[str, Series] = {}
    for index, noise in enumerate(per_channel(asd, signal, "asd")):
        channel = signal.detectors[index]
        samples = waves.envelope(index, start + elapsed) * carrier
        samples = samples.real.copy() if center_frequency is None else samples
        if noise is not None:
            psd = curve_of(noise, channel, toy=True).psd
            samples += coloured_noise(psd, count, sample_rate, rng, center_frequency)
        found[channel.name] = Simulated(samples, start, sample_rate, center_frequency, start)
    return found

"""Plant signals and lines in heterodyned data, and see what the whole search makes of them."""

import math
from dataclasses import dataclass, replace

import h5py
import numpy as np
from helpers_followup import START, line_shape, log_uniform, random_setting, real_world, signal_of
from scipy.interpolate import CubicSpline

from ulbdm_core import Series, coherence_time, run_search
from ulbdm_core.errors import UserError
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.simulate import noise
from ulbdm_core.simulate.waves import plane_waves

PULSAR = 108.8571594


@dataclass
class Bench:
    """Complex `data` for each channel, to be searched from `low` to `high` Hz."""

    signal: Signal
    data: dict[str, Series]
    low: float
    high: float

    def __post_init__(self):
        self.quiet = self.search(self.data)
        self.tau = coherence_time(self.low)

    def search(self, data):
        return run_search(data, self.signal, self.low, self.high)

    def _envelopes(self, rng, kind, frequency, sites):
        """Functions of GPS time, at unit coupling or with about that much power."""
        if kind == "signal":
            real, gains = real_world(self.signal, rng)
            waves = plane_waves(real, frequency, rng)
            return [lambda t, i=i, g=g: g * waves.envelope(i, t) for i, g in enumerate(gains)]
        day = START + np.linspace(0, 86164, 8, endpoint=False)
        power = np.mean(np.diag(self.signal.covariance(frequency, np.zeros(8, int), day)).real)
        shape, found = line_shape(rng, kind, self.tau), []
        for series in list(self.data.values())[:sites]:
            end = series.start + len(series.samples) / series.sample_rate
            line = noise.instrumental_line(series.start, end, rng, **shape)
            size = np.sqrt(power / shape.get("duty_cycle", 1)) * log_uniform(rng, 0.85, 1.2)
            found.append(lambda t, line=line, size=size: size * line(t))
        return found

    def trial(self, rng, kind, frequencies):
        """For each planted thing that crossed the threshold: its SNR, and whether it survived."""
        data = dict(self.data)
        for frequency in frequencies:
            at = np.searchsorted(self.quiet.frequency, frequency)
            snr = log_uniform(rng, self.quiet.threshold[at], 2000)
            coupling = self.quiet.sensitivity[at] * np.sqrt(snr)
            envelopes = self._envelopes(rng, kind, frequency, rng.integers(1, len(data) + 1))
            for (name, series), envelope in zip(data.items(), envelopes, strict=False):
                times = series.start + np.arange(len(series.samples)) / series.sample_rate
                carrier = np.exp(
                    2j * np.pi * (frequency - series.center_frequency) * (times - START)
                )
                data[name] = replace(
                    series, samples=series.samples + coupling * envelope(times) * carrier
                )
        rows, outcomes = self.search(data).candidates, []
        for frequency in frequencies:
            reach = 2 / self.tau if kind == "signal" else 30 / self.tau
            near = [row for row in rows if abs(row["frequency"] - frequency) < reach]
            if near:
                survived = any(row["status"] == "survived" for row in near)
                outcomes.append((max(row["snr"] for row in near), survived))
        return outcomes


def simulated_bench(rng, plants):
    """Drifting, glitchy, gappy noise, and frequencies far apart at which to plant."""
    signal, frequency, span, duty_cycle, stretch = random_setting(rng)
    spacing = 25 * line_of(signal.halo).extent(frequency)
    rate = spacing * (plants + 16)
    seconds = np.arange(int(span * rate)) / rate
    data = {}
    for channel in signal.detectors:
        samples = noise.coloured_noise(lambda f: 1e-46 + 0 * f, len(seconds), rate, rng, frequency)
        samples *= noise.drifting_level(0.1, 1e5, rng)(seconds)
        samples *= noise.glitches(20 / span, 30, 1 / rate, 0, span, rng)(seconds)
        samples[~noise.switch(duty_cycle, stretch, 0, span, rng)(seconds)] = np.nan
        data[channel.name] = Series(samples, START, rate, frequency, START)
    half = spacing * plants / 2
    places = frequency - half + spacing * (np.arange(plants) + rng.uniform(0.4, 0.6, plants))
    return Bench(signal, data, frequency - half, frequency + half), places


def long_bench(real_data):
    """Months of real O1 noise in H1 and L1, with the hardware-injected pulsar at its centre."""
    data = {}
    for name in ("H1", "L1"):
        with h5py.File(real_data / "long" / f"{name}_O1_108Hz_complex.hdf5") as file:
            series = file[f"{name}:STRAIN"]
            data[name] = Series(series[()], series.attrs["x0"], 1 / series.attrs["dx"], PULSAR)
    return Bench(signal_of("dark_photon_b", data), data, PULSAR - 0.006, PULSAR + 0.006)


def short_search(rng, length, real, snrs=(15, 2000)):
    """One signal in a run of `length` coherence times, in one to three channels of unequal noise,
    half of the time with gaps. Returns the candidates within its width."""
    model = rng.choice(["dark_photon_b", "dark_photon_b", "spin2", "dilaton_acceleration", "axion"])
    names = [("H1",), ("H1", "L1"), ("H1", "L1"), ("H1", "L1", "V1")][rng.integers(4)]
    signal, frequency = signal_of(str(model), names), log_uniform(rng, 30, 1500)
    tau, start = coherence_time(frequency), START + rng.integers(86164)
    span = length * tau
    width = line_of(signal.halo).extent(frequency) + 2 / span
    rate, centre = (math.ceil(3 * frequency), None) if real else (1000 * width, frequency)
    seconds = np.arange(int(span * rate)) / rate
    psds = [1e-46 * log_uniform(rng, 1, 3) for _ in names]
    duty_cycle, data = rng.choice([1, rng.uniform(0.6, 0.9)]), {}
    for name, psd in zip(names, psds, strict=True):
        samples = noise.coloured_noise(lambda f, s=psd: s + 0 * f, len(seconds), rate, rng, centre)
        samples[~noise.switch(duty_cycle, span / 5, 0, span, rng)(seconds)] = np.nan
        data[name] = Series(samples, start, rate, centre, start)

    low, high = frequency - rng.uniform(20, 30) * width, frequency + 25 * width
    quiet = run_search(data, signal, low, high, max_follow_ups=0)
    coupling = np.median(quiet.sensitivity) * np.sqrt(log_uniform(rng, *snrs))
    true, gains = real_world(signal, rng)
    waves, knots = (
        plane_waves(true, frequency, rng),
        np.linspace(0, span, 50 + int(8 * span * width)),
    )
    for i, series in enumerate(data.values()):
        z = coupling * gains[i] * CubicSpline(knots, waves.envelope(i, start + knots))(seconds)
        series.samples[:] += np.real(z * np.exp(2j * np.pi * frequency * seconds)) if real else z
    rows = run_search(data, signal, low, high).candidates
    return [row for row in rows if abs(row["frequency"] - frequency) < width]


def short_fates(rng, count, length, real, snrs=(15, 2000)):
    """The row of each of `count` signals that crossed the threshold."""
    fates = []
    while len(fates) < count:
        try:
            rows = short_search(rng, length, real, snrs)
        except UserError as error:
            if "two tapers" not in str(error):
                raise
            continue
        if rows:
            fates.append(max(rows, key=lambda row: (row["status"] == "survived", row["snr"])))
    return fates

"""Heterodyned runs with planted signals and lines, searched simply, as input for the follow-up.

That simple search leaves out the Earth's orbit.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ulbdm_core.followup import Context, follow_up
from ulbdm_core.physics.detectors import SIDEREAL_DAY, detector
from ulbdm_core.physics.halo import coherence_time, standard_halo
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.models import MODELS
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subband_data import Cutout
from ulbdm_core.simulate import noise
from ulbdm_core.simulate.waves import plane_waves

START = 1.24e9


def signal_of(model, names, halo=None):
    quantity = {"quantity": "delta_c"} if model == "axion" else {}
    channels = tuple(detector(name, **quantity) for name in names)
    return Signal(MODELS[model], channels, halo or standard_halo(orbit=False))


@dataclass
class Run:
    """Noise of one-sided PSD 1 around `frequency`, to which `z` adds whatever is planted."""

    signal: Signal
    frequency: float
    span: float
    rng: np.random.Generator
    duty_cycle: float = 0.75
    stretch: float = 3e4
    threshold: float = 7.0
    oversampling: int = 32
    z: np.ndarray = field(init=False)

    def __post_init__(self):
        self.tau = coherence_time(self.frequency)
        self.extent = line_of(self.signal.halo).extent(self.frequency)
        count = int(self.oversampling * max(self.span * self.extent, 16))
        self.step = self.span / count
        self.seconds = self.step * (np.arange(count) + 0.5)
        self.weights = np.array([self._weights() for _ in self.signal.detectors])
        self.z = np.zeros(self.weights.shape, complex)
        white = self.rng.standard_normal((len(self.z), 2 * count)).view(complex)
        self.noise = white * np.sqrt(self.weights / 2)
        self.prepare()

    def _weights(self):
        live = noise.switch(self.duty_cycle, self.stretch, 0, self.span, self.rng)(self.seconds)
        level = noise.drifting_level(0.1, 1e5, self.rng)(self.seconds)
        return live * self.step / (2 * level**2)

    def prepare(self):
        """The statistic's kernel in lag, and its mean and standard deviation in noise."""
        signal, count = self.signal, len(self.seconds)
        self.lags = self.step * np.arange(min(count, int(4 * self.tau / self.step)))
        self.size = fft.next_fast_len(max(count + 2 * len(self.lags), 6 * len(self.lags)))
        self.profiles = signal.correlation.profiles(self.frequency * self.lags)
        self.turns = np.exp(2j * np.pi / SIDEREAL_DAY * np.outer(signal.harmonics, self.seconds))
        self.patterns = np.array(
            [
                signal.patterns(self.frequency, np.array([i]), np.array([START]))[0]
                for i in range(len(self.z))
            ]
        )
        own = self.patterns[:, :, None] * self.turns
        total = signal.correlation(np.zeros(1))[0]
        self.mean = np.sum(np.sum(own * (total @ own.conj()), axis=1).real * self.weights)
        # Tr[(N^-1 H)^2] from rows of H at times that are spread evenly over the run.
        rows = np.linspace(0, count, 50)[1:].astype(int) - count // 100 - 1
        matrices = np.tensordot(self.profiles[:, ::4], signal.correlation.matrices, (0, 0))
        found = 0.0
        for row in rows:
            earlier = np.arange(row, -1, -4)[: len(matrices)]
            right = np.einsum("lpq,jql->lpj", matrices[: len(earlier)], own[:, :, earlier].conj())
            squares = np.abs(own[:, :, row] @ right) ** 2 * self.weights[:, earlier].T[:, None]
            by_lag = squares.sum(axis=2) @ self.weights[:, row]
            found += 4 * (2 * by_lag.sum() - by_lag[0])
        self.deviation = np.sqrt(found * count / len(rows))
        self.sensitivity = self.deviation**-0.5

    def _numerator(self, data):
        parts = fft.fft((self.patterns.conj().T @ data) * self.turns.conj(), self.size)
        forms = np.array(
            [np.sum(parts * (m @ parts.conj()), axis=0).real for m in self._matrices()]
        )
        lagged = fft.fft(forms)[:, : len(self.lags)] / self.size * self.profiles
        lagged = lagged.sum(axis=0) * np.where(self.lags, 2, 1)
        size = fft.next_fast_len(6 * len(self.lags))
        offsets = fft.fftshift(fft.fftfreq(size, self.step))
        inside = np.abs(offsets) < 0.3 / self.step
        return offsets[inside], fft.fftshift(fft.ifft(lagged, size, norm="forward").real)[inside]

    def _matrices(self):
        return self.signal.correlation.matrices.conj()

    def add_signal(self, snr, offset=0.0, signal=None, gains=1.0):
        """A signal whose mean SNR would be `snr`. Returns its coupling."""
        waves = plane_waves(signal or self.signal, self.frequency + offset, self.rng)
        z = np.array([waves.envelope(i, START + self.seconds) for i in range(len(self.z))])
        coupling = self.sensitivity * np.sqrt(snr)
        self.z += coupling * z * np.exp(2j * np.pi * offset * self.seconds) * np.c_[gains]
        return coupling

    def add_line(self, snr, offset=0.0, amplitudes=(1.0,), **shape):
        """Independent lines in the first channels, which together give a peak of `snr`."""
        z = np.zeros_like(self.z)
        for row, amplitude in zip(z, amplitudes, strict=False):
            row += amplitude * noise.instrumental_line(0, self.span, self.rng, **shape)(
                self.seconds
            )
        self.add(snr, z * np.exp(2j * np.pi * offset * self.seconds))

    def add(self, snr, z):
        """Any series, scaled to give a peak of `snr`."""
        peak = self._numerator(z * self.weights)[1].max()
        self.z += z * np.sqrt(snr * self.deviation / peak) if peak > 0 else 0

    def cut(self, frequency, step):
        factor = max(1, round(step / self.step))
        turn = np.exp(-2j * np.pi * (frequency - self.frequency) * self.seconds)
        edges = np.arange(0, len(self.seconds), factor)
        data = np.add.reduceat((self.z * self.weights + self.noise) * turn, edges, 1)
        times = START + self.step * (edges + factor / 2)
        weights = np.add.reduceat(self.weights, edges, 1)
        return Cutout(frequency, factor * self.step, times, data, weights)

    def columns(self):
        offsets, numerator = self._numerator(self.z * self.weights + self.noise)
        snr = (numerator - self.mean) / self.deviation
        return {
            "frequency": self.frequency + offsets,
            "snr": snr.astype(np.float32),
            "log10_p": -snr.astype(np.float32),
            "threshold": np.full(len(snr), self.threshold, np.float32),
        }

    def powers(self, low, high):
        at = self.frequency + np.fft.fftfreq(len(self.seconds), self.step)
        spectra = np.fft.fft(self.z * self.weights + self.noise)[:, (at >= low) & (at < high)]
        return abs(spectra) ** 2 / self.weights.sum(axis=1)[:, None]

    def context(self, rivals=(), known_lines=None, max_follow_ups=20, screened=False):
        """Unless it is `screened`, even a plain tone gets the likelihood."""
        band = (self.frequency - 0.5 / self.step, self.frequency + 0.5 / self.step)
        lines = known_lines or {}
        powers = self.powers if screened else lambda low, high: None
        return Context(
            self.signal, rivals, self.cut, self.span, lines, max_follow_ups, band, powers
        )

    def candidates(self, **settings):
        return follow_up(self.columns(), self.context(**settings))


def log_uniform(rng, low, high):
    return float(low * (high / low) ** rng.random())


def random_setting(rng):
    """A signal in one or two channels, a frequency, a span, a duty cycle and a stretch."""
    model = rng.choice(["dark_photon_b", "dark_photon_b", "spin2", "dilaton_acceleration", "axion"])
    names = [("H1",), ("H1", "L1"), ("H1", "L1"), ("L1", "V1")][rng.integers(4)]
    frequency = log_uniform(rng, 30, 1500)
    span = coherence_time(frequency) * log_uniform(rng, 50, 200)
    stretch = min(log_uniform(rng, 1e4, 5e4), span / 6)
    return signal_of(str(model), names), frequency, span, rng.uniform(0.6, 0.9), stretch


def random_run(rng):
    signal, frequency, span, duty_cycle, stretch = random_setting(rng)
    return Run(signal, frequency, span, rng, duty_cycle, stretch)


def real_world(signal, rng):
    """The signal with the halo's speeds off by 5 %, and channel gains off by 3 %, both rms."""
    halo = standard_halo(
        0.4, *(np.array([220, 232]) * rng.normal(1, 0.05, 2)), orbit=signal.halo.orbit
    )
    return Signal(signal.model, signal.detectors, halo), rng.normal(1, 0.03, len(signal.detectors))


def plant_signal(run, snr):
    real, gains = real_world(run.signal, run.rng)
    run.add_signal(snr, run.rng.uniform(-1, 1) / run.tau, real, gains)


def line_shape(rng, kind, tau):
    """Wanders of 0.03 to 3 / tau_c rms, over 2 to 30 tau_c; on for 10 to 70 % of the time."""
    timescale = tau * log_uniform(rng, 2, 30)
    return {
        "steady": {},
        "wandering": {"wander": log_uniform(rng, 0.03, 3) / tau, "timescale": timescale},
        "intermittent": {"duty_cycle": rng.uniform(0.1, 0.7), "timescale": timescale},
    }[kind]


def plant_line(run, snr, kind, sites):
    amplitudes = [1.0, log_uniform(run.rng, 0.7, 1.4)][:sites]
    run.add_line(
        snr, run.rng.uniform(-1, 1) / run.tau, amplitudes, **line_shape(run.rng, kind, run.tau)
    )


def survivors(rows):
    return [row for row in rows if row["status"] == "survived"]

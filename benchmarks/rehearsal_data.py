"""Half a year of troubled data: O3a's live times, drift, glitches, lines and planted signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import ulbdm_core as ulbdm
from benchmarks.inputs import O3A, SITES
from benchmarks.measure import SHARED
from ulbdm_core.arrays import Array
from ulbdm_core.files import atomic
from ulbdm_core.simulate.noise import Series, drifting_level, instrumental_line
from ulbdm_core.simulate.waves import plane_waves
from ulbdm_core.tables.intervals import Intervals, intersect, read_segments

MODEL, ASD = "dark_photon_bl", 1e-23
_ROW = 32  # seconds over which an envelope is a straight line at most
_ROWS = 512  # made at once
_Tone = tuple[float, Series]  # Hz, and the envelope at seconds from the start


def _scaled(factor: float, envelope: Callable[[Array], Array]) -> Series:
    return lambda times: factor * envelope(times)


@dataclass(frozen=True)
class Rehearsal:
    """The first `days` of O3a, `width` Hz wide from `low` Hz. The `seed` decides all the rest."""

    days: float
    low: int
    width: int
    lines_per_hz: int = 10
    seed: int = 0

    @property
    def span(self) -> int:
        """In seconds."""
        return min(round(86400 * self.days), O3A[1] - O3A[0])

    def live(self, name: str) -> Intervals:
        """A site's real live times."""
        whole = read_segments(SHARED / "segments" / f"o3a_{name}_times.dat")
        return intersect(whole, ((O3A[0], O3A[0] + self.span),))

    @cached_property
    def signals(self) -> list[tuple[float, float]]:
        """Frequencies and couplings: one in each 2 Hz, at mean SNRs of 15 to 300."""
        rng, count = np.random.default_rng([self.seed, 0]), math.ceil(self.width / 2)
        hertz = self.low + self.width * (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count
        live, high = {name: self.live(name) for name in SITES}, self.low + self.width
        reach = ulbdm.forecast(dict.fromkeys(SITES, ASD), live, MODEL, self.low, high, points=2)
        snr = rng.permutation(np.geomspace(15, 300, count))
        couplings = np.interp(hertz, reach.frequency, reach.sensitivity) * np.sqrt(snr)
        return list(zip(hertz.tolist(), couplings.tolist(), strict=True))

    def _lines(self, name: str) -> list[_Tone]:
        """A third are at either site alone, and a third at both. Of every ten, two wander and one
        is on half the time. Their power over that of a Fourier bin of the whole run has a long
        tail from 2,000 upwards. None lies on a signal."""
        rng, count = np.random.default_rng([self.seed, 1]), self.lines_per_hz * self.width
        hertz = self.low + self.width * rng.random(2 * count)
        apart = np.abs(hertz[:, None] - np.array(self.signals)[:, 0]).min(axis=1)
        hertz = hertz[apart > 1e-5 * self.low][:count]
        amplitudes = ASD * np.sqrt(2 * 2e3 * (1 - rng.random(count)) ** -2.5 / self.span)
        kinds: list[dict[str, Any]] = [{"wander": 1e-5}, {"wander": 1e-4}, {"duty_cycle": 0.5}]
        kinds += [{}] * 7
        rng = np.random.default_rng([self.seed, 2, SITES.index(name)])
        line = partial(instrumental_line, 0, self.span, rng, timescale=86400)
        return [
            (hertz[i], _scaled(amplitudes[i], line(**kinds[i % 10])))
            for i in range(count)
            if i % 3 != SITES.index(name)
        ]

    def _planted(self, name: str) -> list[_Tone]:
        signal, tones = ulbdm.make_signal(MODEL, list(SITES)), []
        times = np.arange(0, self.span + 1e5 / self.low, 2.5e4 / self.low)  # 0.014 coherence times
        for number, (hertz, coupling) in enumerate(self.signals):
            rng = np.random.default_rng([self.seed, 3, number])
            waves = plane_waves(signal, hertz, rng, self.span, O3A[0])
            envelope = coupling * waves.envelope(SITES.index(name), O3A[0] + times)
            tones.append((hertz, partial(np.interp, xp=times, fp=envelope)))
        return tones

    def _write(self, series: h5py.Dataset, name: str, rate: int, centre: float) -> None:
        """The noise drifts by 15 %. A glitch comes each minute, with an SNR of 7 to 10,000."""
        rng = np.random.default_rng([self.seed, 4, SITES.index(name)])
        level, tones = drifting_level(0.15, 2e4, rng), self._planted(name) + self._lines(name)
        sloped = slice(len(self.signals))  # the lines' envelopes change too slowly to need it
        offsets = np.array([hertz for hertz, _ in tones]) - centre
        seconds, sigma = np.arange(_ROW * rate) / rate, ASD * math.sqrt(rate)
        carriers = np.exp(2j * np.pi * np.outer(offsets, seconds))
        carriers = np.vstack([carriers, carriers[sloped] * seconds / _ROW]).astype(np.complex64)
        for start, end in np.array(self.live(name), int) - O3A[0]:
            for first in range(start // _ROW, -(-end // _ROW), _ROWS):
                edges = _ROW * np.arange(first, min(first + _ROWS, -(-end // _ROW)) + 1.0)
                shape = len(edges) - 1, 2 * len(seconds)
                noise = rng.standard_normal(shape, np.float32).view(np.complex64)
                noise *= level(edges[:-1]).astype(np.float32)[:, None]
                where = rng.integers(noise.size, size=rng.poisson(np.ptp(edges) / 60))
                sizes = (7 * (1 - rng.random(len(where))) ** -0.8).clip(None, 1e4)
                noise.flat[where] += sizes * np.exp(2j * np.pi * rng.random(len(where)))
                envelopes = np.column_stack([envelope(edges) / sigma for _, envelope in tones])
                turns = np.exp(2j * np.pi * np.outer(edges[:-1], offsets))
                slopes = turns[:, sloped] * np.diff(envelopes[:, sloped], axis=0)
                weights = np.hstack([turns * envelopes[:-1], slopes])
                noise += weights.astype(np.complex64) @ carriers
                place = first * len(seconds)
                samples = sigma * noise.ravel()[: len(series) - place]
                series[place : place + len(samples)] = samples

    def channel(self, folder: Path, name: str) -> dict[str, Any]:
        """A site's keys. Its samples are written unless they are there; gaps take no room."""
        rate, centre = 2 ** math.ceil(math.log2(self.width + 2)), self.low + self.width / 2
        path = (
            folder
            / f"{name}_{self.span}s_{self.low}+{self.width}Hz_{self.lines_per_hz}_{self.seed}.hdf5"
        )
        np.savetxt(segments := path.with_suffix(".txt"), self.live(name), "%d")
        if not path.exists():
            with atomic(path) as temporary, h5py.File(temporary, "w") as file:
                series = file.create_dataset(f"{name}:STRAIN", (rate * self.span,), np.complex64)
                series.attrs.update(x0=float(O3A[0]), dx=1 / rate)
                self._write(series, name, rate, centre)
        heterodyne = {"center_frequency": centre, "reference_time": O3A[0]}
        return {"files": str(path), "segments": str(segments), "simulated": True, **heterodyne}

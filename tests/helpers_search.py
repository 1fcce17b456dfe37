"""Synthetic runs for tests of the search: gaps, unruly noise and many signals at once."""

from dataclasses import dataclass, replace

import numpy as np
from helpers_inputs import write_gwpy

import ulbdm_core as ulbdm
from ulbdm_core import dense
from ulbdm_core.bands.jobs import condition_chunk, index_store, search_band
from ulbdm_core.config.load import parse_config
from ulbdm_core.physics.orbit import velocities_at
from ulbdm_core.progress.products import Products, checked_plan
from ulbdm_core.results.gather import gather
from ulbdm_core.results.superseded import create_store
from ulbdm_core.simulate.noise import coloured_noise, drifting_level, glitches, switch
from ulbdm_core.simulate.waves import plane_waves

START = 1260000000
ASD = 1e-23
PAPERS_HALO = ulbdm.standard_halo(orbit=False)
_SECTIONS = ("conditioning", "halo", "limits", "store", "time")


def live_times(series):
    """(start, end) of each stretch without NaN."""
    edges = np.flatnonzero(np.diff(np.isfinite(series.samples), prepend=False, append=False))
    return series.start + edges.reshape(-1, 2) / series.sample_rate


@dataclass
class Synthetic:
    """Complex data around `frequency`. `levels` scale each channel's ASD, and are NaN in gaps."""

    frequency: float
    rate: float
    slope: float
    data: dict
    levels: dict

    def psd(self, f):
        return ASD**2 * (f / self.frequency) ** self.slope

    @property
    def times(self):
        return np.arange(len(next(iter(self.levels.values())))) / self.rate

    def plant(self, signal, frequencies, couplings, rng):
        """Add one independent signal at each frequency."""
        times = self.times
        for frequency, coupling in np.broadcast(frequencies, couplings):
            waves = plane_waves(signal, frequency, rng, epoch=START)
            carrier = coupling * np.exp(2j * np.pi * (frequency - self.frequency) * times)
            for index, series in enumerate(self.data.values()):
                series.samples[:] += waves.envelope(index, START + times) * carrier

    def search(self, model, share=0.8, **settings):
        """Search that share of the band."""
        low, high = (self.frequency + side * share * self.rate / 2 for side in (-1, 1))
        return ulbdm.run_search(self.data, model, low, high, **settings)

    def copy(self):
        data = {name: replace(s, samples=s.samples.copy()) for name, s in self.data.items()}
        return replace(self, data=data)


def synthetic(channels, frequency, duration, rate, rng, duty=1.0, stretches=10, unruly=False):
    """White noise with gaps; if `unruly`, sloped as f^-2 in ASD, drifting, and with glitches."""
    run = Synthetic(frequency, rate, -4.0 if unruly else 0.0, {}, {})
    count = round(duration * rate)
    times = np.arange(count) / rate
    knots = np.linspace(0, duration, 2001)
    for name in channels:
        noise, level = coloured_noise(run.psd, count, rate, rng, frequency), np.ones(count)
        if unruly:
            level = np.interp(times, knots, drifting_level(0.3, duration / 8, rng)(knots))
            # One in a thousand samples, up to 300 times the noise.
            noise *= glitches(1e-3 * rate, 300, 1 / rate, 0, duration, rng)(times)
        if duty < 1:
            level[~switch(duty, duty * duration / stretches, 0, duration, rng)(times)] = np.nan
        run.levels[name] = level
        run.data[name] = ulbdm.Series(noise * level, START, rate, frequency, START)
    return run


def ideal_sensitivity(run, signal, frequency):
    """With the noise known at every moment and no glitches, from the dense matrix in time."""
    count = len(run.times)
    modes = count / run.rate / ulbdm.coherence_time(frequency)
    bins = int(max(64, 8 * modes, count / run.rate / 3000))
    starts = np.linspace(0, count, bins, endpoint=False).astype(int)
    weights = np.array([np.add.reduceat(np.nan_to_num(x**-2), starts) for x in run.levels.values()])
    weights /= 2 * run.rate * run.psd(frequency)
    times = START + (np.arange(bins) + 0.5) * count / run.rate / bins
    # Far lags count for nothing, so a long run is summed in overlapping blocks.
    total, block, reach = 0.0, 96, 64
    for first in range(0, bins, block):
        near = np.arange(max(0, first - reach), min(bins, first + block + reach))
        channel, index = (x.ravel() for x in np.meshgrid(range(len(weights)), near))
        seen = signal.seen_from(*velocities_at([times[near].mean()]))
        patterns = signal.patterns(frequency, channel, times[index])
        power = np.abs(seen.covariance(patterns, frequency * (times[index] - START))) ** 2
        weight = weights[channel, index]
        total += (weight * ((index >= first) & (index < first + block))) @ power @ weight
    return total**-0.25


def standard_error(values, blocks=20):
    """Of the mean of values that are correlated with their neighbours."""
    return np.std([part.mean() for part in np.array_split(values, blocks)], ddof=1) / blocks**0.5


def sample_bins(data, frequency):
    """One segment for each sample and one bin in it, so that the dense form misses nothing."""
    segments = [
        dense.Segment(
            name, series.start + (index - 0.5) / series.sample_rate, 1 / series.sample_rate
        )
        for name, series in data.items()
        for index in np.flatnonzero(np.isfinite(series.samples))
    ]
    return dense.Bins(segments, np.arange(len(segments)), np.full(len(segments), frequency))


def signal_of(case):
    """The signal of a row of the reference values."""
    changes = {"quantity": "delta_c"} if case["model"] == "axion" else {}
    channels = [ulbdm.detector(name, **changes) for name in case["channels"]]
    return ulbdm.make_signal(case["model"], channels, halo=PAPERS_HALO)


def run_jobs(output, channels, model="dark_photon_b", **search):
    """The workflow's jobs, one after the other in this process."""
    sections = {key: search.pop(key) for key in _SECTIONS if key in search}
    search = {"models": [model], **search}
    config = parse_config(
        {"output": str(output), "channels": channels, "search": search, **sections}
    )
    compute(config)
    return ulbdm.load_results(output / model)


def fill_store(config):
    """The jobs up to the index. Gives the plan, and the names of the chunks that were made."""
    plan = checked_plan(config)
    store = plan.store
    absent = [chunk.name for chunk in store.chunks if not chunk.path(store.folder).exists()]
    if absent:
        create_store(config, store)
    for name in absent:
        condition_chunk(plan, store.recipes[name])
    Products(config, plan).begin("search")
    index_store(config, plan)
    return plan, absent


def compute(config):
    """All jobs but the report. Gives the names of the chunks that were made."""
    plan, made = fill_store(config)
    for index in range(len(plan.bands)):
        search_band(config, plan, index)
    gather(config, plan)
    return made


def write_channels(folder, data, **keys):
    """Save series as gwpy does, and return the `channels` section that reads them."""
    channels = {}
    for name, series in data.items():
        path = folder / f"{name.replace(':', '_')}.hdf5"
        write_gwpy(path, series.samples, series.start, series.sample_rate, f"{name}:DATA")
        heterodyne = {
            "center_frequency": series.center_frequency,
            "reference_time": series.reference_time,
        }
        channels[name] = {
            "files": str(path),
            **(heterodyne if series.center_frequency else {}),
            **keys,
        }
    return channels

"""Split a run into jobs, each with the fingerprint of all that its result depends on."""

import hashlib
import math
import shutil
from bisect import bisect_left, bisect_right
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from ulbdm_core import __version__
from ulbdm_core.bands.cost import band_cost, chunk_cost, gather_cost
from ulbdm_core.bands.plan_file import Band, Chunk, Plan
from ulbdm_core.config.root import Config
from ulbdm_core.config.setup import known_lines_of, noise_curve, signals_of
from ulbdm_core.errors import UserError
from ulbdm_core.files import fingerprint
from ulbdm_core.search.design import Design, make_design
from ulbdm_core.store.condition import read_padding
from ulbdm_core.store.layout import Layout, live_segments
from ulbdm_core.strain.inventory import Inventory

__all__ = ["Plan", "lay_out", "make_plan"]

_CHUNK_BYTES = 5e8  # of bins, which a conditioning job holds in memory
_CHUNK_SAMPLES = 2**29  # read by one conditioning job
_BAND_SAMPLES = 2**28  # bandwidth times span of one band job: a few minutes


def _chunks(channel: Inventory, layout: Layout, duration: float | str) -> list[Chunk]:
    most = _CHUNK_BYTES / (8 * len(layout.stored_bins(channel)))
    if isinstance(duration, str):
        duration = float(_CHUNK_SAMPLES / channel.sample_rate)
    per_chunk = max(1, int(min(most, duration / layout.hop)))
    segments = live_segments(channel.live, layout.epoch, layout.overlap)
    padding = read_padding(layout, channel.sample_rate)
    settings = {key: str(value) for key, value in asdict(layout).items()}
    chunks = []
    for part in np.split(segments, np.flatnonzero(np.diff(segments // per_chunk)) + 1):
        indices = tuple(part.tolist())
        start, end = layout.start(indices[0]), layout.start(indices[-1]) + layout.duration
        data = channel.origin(float(start) - padding, float(end) + padding)
        origin = fingerprint(channel.channel, settings, indices, data)
        chunks.append(Chunk(channel.channel, indices, origin))
    return chunks


def _band_edges(design: Design, width: float | str) -> list[float]:
    low, high = design.subbands[0].low, design.subbands[-1].high
    if not isinstance(width, str):
        count = math.ceil((high - low) / width - 1e-9)
        if count > 1e5:
            raise UserError(f"search.band_width gives {count} jobs. Raise it, or set it to auto.")
        return [low + width * index for index in range(max(count, 1))] + [high]
    count = math.ceil((high - low) * design.run.span / _BAND_SAMPLES)
    edges = [subband.low for subband in design.subbands]
    chosen = {bisect_right(edges, target) - 1 for target in np.linspace(low, high, count, False)}
    return [edges[index] for index in sorted(chosen)] + [high]


def _bands(design: Design, width: float | str, settings: str) -> tuple[Band, ...]:
    lows = [subband.low for subband in design.subbands]
    ranges: list[list[float]] = []
    for low, high in pairwise(_band_edges(design, width)):
        subbands = design.subbands[bisect_right(lows, low) - 1 : bisect_left(lows, high)]
        masses = sum(subband.below(high) - subband.below(low) for subband in subbands)
        # A band too narrow to hold a mass joins its neighbour.
        if ranges and not (masses and ranges[-1][2]):
            ranges[-1][1:] = high, ranges[-1][2] + masses
        else:
            ranges.append([low, high, masses])
    return tuple(
        Band(
            low, high, int(masses), (bisect_right(lows, low) - 1, bisect_left(lows, high)),
            fingerprint(settings, low, high),
        )
        for low, high, masses in ranges
    )  # fmt: skip


def _search_settings(config: Config, inventories: dict[str, Inventory], store: str) -> str:
    """The fingerprint of everything that a band depends on, its own range aside."""
    files = [config.halo.file]
    for channel in config.channels.values():
        files += [channel.asd if isinstance(channel.asd, str) else None, channel.response]
    contents = [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files if file]
    lines = {name: list(map(repr, found)) for name, found in known_lines_of(config).items()}
    sections = config.model_dump(
        mode="json",
        include={"channels", "search", "halo", "conventions"},
        exclude={
            "search": {"band_width"},
            "channels": {"__all__": {"files", "segments", "lines"}},
        },
    )
    trusted = [(name, found.trusted, found.live) for name, found in inventories.items()]
    return fingerprint(__version__, sections, contents, lines, trusted, store)


def _check_size(config: Config, plan: Plan) -> None:
    limits, output = config.limits, Path(config.output).absolute()
    store = sum(chunk_cost(plan, index).disk_bytes for index in range(len(plan.chunks)))
    if limits.max_store_gb is not None and store > limits.max_store_gb * 1e9:
        raise UserError(
            f"The band store needs {store / 1e9:.3g} GB, and limits.max_store_gb is "
            f"{limits.max_store_gb:g}. Narrow the search, or raise that limit."
        )
    bands = [band_cost(plan, index) for index in range(len(plan.bands))]
    memory = max(band.memory_mb for band in bands) / 1e3
    if memory > limits.max_worker_gb:
        raise UserError(
            f"A worker needs {memory:.3g} GB, and limits.max_worker_gb is "
            f"{limits.max_worker_gb:g}. Lengthen search.segment_duration, split the run at its "
            "long gaps, or raise that limit."
        )
    needed = store + sum(band.disk_bytes for band in bands) + gather_cost(plan).disk_bytes
    written = sum(path.stat().st_size for path in output.glob("*/*.h5"))
    free = shutil.disk_usage(next(path for path in (output, *output.parents) if path.exists())).free
    if needed > free + written:
        raise UserError(
            f"The run needs {needed / 1e9:.3g} GB, and the disk of output ({config.output}) has "
            f"{free / 1e9:.3g} GB free. Make room, choose another output, or narrow the search."
        )


def lay_out(config: Config, inventories: dict[str, Inventory]) -> Plan:
    """The plan, whether or not this machine can hold the run."""
    search = config.search
    signals = list(signals_of(config).values())
    curves = {name: noise_curve(name, channel) for name, channel in config.channels.items()}
    channels = list(inventories.values())
    design = make_design(search, config.conditioning, config.limits, channels, signals, curves)
    duration = config.conditioning.chunk_duration
    chunks = [chunk for channel in channels for chunk in _chunks(channel, design.layout, duration)]
    # In order of time, so that data added at the end of a run renumber no earlier chunk.
    chunks.sort(key=lambda chunk: chunk.segments[0])
    accounts = [(channel.input_seconds, channel.left_out) for channel in channels]
    store_origin = fingerprint([chunk.origin for chunk in chunks], accounts)
    bands = _bands(design, search.band_width, _search_settings(config, inventories, store_origin))
    scans = len(signals) * (1 + search.incoherent)
    return Plan(dict(inventories), design, tuple(chunks), store_origin, bands, scans)


def make_plan(config: Config, inventories: dict[str, Inventory]) -> Plan:
    """Plan the run. Every mistake that shows without reading the strain is a `UserError`."""
    plan = lay_out(config, inventories)
    _check_size(config, plan)
    return plan

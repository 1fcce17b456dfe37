"""Search arrays in memory with the code that the workflow runs."""

import os
from collections.abc import Mapping
from typing import Any

from ulbdm_core.api.arguments import Noise, curve_of, make_signal, per_channel, section
from ulbdm_core.bands.band_file import join
from ulbdm_core.bands.kernel import Channel, Search, search_subband
from ulbdm_core.config.search import ConditioningConfig, LimitsConfig, SearchConfig
from ulbdm_core.errors import UserError
from ulbdm_core.physics.fourier import Series
from ulbdm_core.physics.signal import Signal
from ulbdm_core.results.model_results import Results, results_from_scan
from ulbdm_core.search.design import make_design
from ulbdm_core.store.channel_bins import in_memory
from ulbdm_core.store.condition import condition
from ulbdm_core.store.layout import live_segments
from ulbdm_core.strain.memory import memory_channel
from ulbdm_core.tables.lines import read_lines


def _series(name: str, data: Any) -> list[Series]:
    if isinstance(data, Series):
        return [data]
    if hasattr(data, "t0") and hasattr(data, "sample_rate"):
        return [Series(data.value, data.t0.to_value("s"), data.sample_rate.to_value("Hz"))]
    if isinstance(data, list | tuple) and data:
        return [series for part in data for series in _series(name, part)]
    raise UserError(
        f"The data of {name} must be a Series(samples, start, sample_rate), a gwpy TimeSeries or "
        f"a list of them, not {type(data).__name__}."
    )


def prepare_search(
    data: Mapping[str, Any],
    signal: Signal,
    settings: SearchConfig,
    conditioning: ConditioningConfig,
    asd: Noise | Mapping[str, Noise] | None,
    lines: str | os.PathLike[str] | Mapping[str, str | os.PathLike[str]] | None = None,
) -> Search:
    """Lay out the search and condition the data."""
    names = [each.name for each in signal.detectors]
    if set(data) != set(names):
        raise UserError(f"The data are of {list(data)}, but the signal's channels are {names}.")
    sources = [memory_channel(name, _series(name, data[name])) for name in names]
    curves = {
        each.name: None if given is None else curve_of(given, each)
        for each, given in zip(signal.detectors, per_channel(asd, signal, "asd"), strict=True)
    }
    inventories = [source.inventory for source in sources]
    design = make_design(settings, conditioning, LimitsConfig(), inventories, [signal], curves)
    layout, channels = design.layout, {}
    for name, source, path in zip(names, sources, per_channel(lines, signal, "lines"), strict=True):
        inventory = source.inventory
        segments = live_segments(inventory.live, layout.epoch, layout.overlap).tolist()
        bins = in_memory(inventory, layout, condition(source.read, inventory, layout, segments))
        known = read_lines(os.fspath(path)) if path else []
        channels[name] = Channel(bins, curves[name], known, inventory.trusted)
    return Search(settings, design, [signal], channels)


def run_search(
    data: Mapping[str, Any],
    model: str | Signal,
    fmin: float,
    fmax: float,
    *,
    asd: Noise | Mapping[str, Noise] | None = None,
    lines: str | os.PathLike[str] | Mapping[str, str | os.PathLike[str]] | None = None,
    taper: float | None = None,
    **settings: Any,
) -> Results:
    """Search for one model at Compton frequencies from `fmin` to `fmax` Hz, on one core.

    `data` maps each channel's name to a `Series`, a gwpy `TimeSeries` or a list of them; NaN is a
    gap. `model` is a name, or the result of `make_signal` for another halo or custom channels.
    `asd` is the known one-sided noise (a number, a file, or a pair of frequencies and values) and
    `lines` a line list, each for all channels or by name. Noise that is not given is estimated.
    `taper` is the configuration's `conditioning.taper`, and further keywords are keys of its
    `search` section, such as `confidence` or `incoherent`.
    """
    signal = make_signal(model, list(data)) if isinstance(model, str) else model
    name = signal.model.name
    chosen = section(SearchConfig, models=[name], fmin=fmin, fmax=fmax, **settings)
    conditioning = section(ConditioningConfig, taper="auto" if taper is None else taper)
    search = prepare_search(data, signal, chosen, conditioning, asd, lines)
    scans = join([search_subband(search, subband) for subband in search.design.subbands]).scans
    coherent, incoherent = scans[f"{name}/coherent"], scans.get(f"{name}/incoherent")
    return results_from_scan(signal, coherent, incoherent, chosen.confidence)

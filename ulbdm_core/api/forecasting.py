"""Forecast the reach of a planned run."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ulbdm_core.api.arguments import Noise, curve_of, make_signal, per_channel, section
from ulbdm_core.config.search import ConditioningConfig, SearchConfig
from ulbdm_core.errors import UserError
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.forecast import Forecast, Times, reach
from ulbdm_core.tables.intervals import coalesce, read_segments

Live: TypeAlias = str | os.PathLike[str] | Sequence[tuple[float, float]]


def _intervals(name: str, live: Live) -> Times:
    if isinstance(live, str | os.PathLike):
        return read_segments(os.fspath(live), channel=name)
    pairs = np.array(live, float)
    if pairs.shape[1:] != (2,) or not np.all(np.isfinite(pairs) & (np.diff(pairs) > 0)):
        raise UserError(f"The `segments` of {name} must be a file, or pairs of GPS start and end.")
    return coalesce(map(tuple, pairs.tolist()))


def forecast(
    asd: Mapping[str, Noise],
    segments: Live | Mapping[str, Live],
    model: str | Signal,
    fmin: float,
    fmax: float,
    *,
    points: int = 50,
    **settings: Any,
) -> Forecast:
    """What a search from `fmin` to `fmax` Hz would reach, at `points` frequencies.

    `asd` maps each channel's name to its one-sided noise: a number, a file, or a pair of
    frequencies and values. `segments` is a segment list or pairs of GPS times, for all channels or
    by name. `model` and further keywords are as for `run_search`.
    """
    signal = make_signal(model, list(asd)) if isinstance(model, str) else model
    search = section(SearchConfig, models=[signal.model.name], fmin=fmin, fmax=fmax, **settings)
    curves, live = [], []
    given = per_channel(asd, signal, "asd"), per_channel(segments, signal, "segments")
    for channel, noise, times in zip(signal.detectors, *given, strict=True):
        if noise is None or times is None:
            raise UserError(f"A forecast needs both `asd` and `segments` for {channel.name}.")
        curves.append(curve_of(noise, channel))
        live.append(_intervals(channel.name, times))
    return reach(signal, curves, live, search, ConditioningConfig().taper_at(fmin), points)

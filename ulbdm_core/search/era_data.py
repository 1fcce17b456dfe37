"""A sub-band's data, of which only one era is in memory at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.noise.whiten import Whitened
from ulbdm_core.search.subband_data import Cutout, SubBandData
from ulbdm_core.search.subbands import RunScales, RunTimes, SubBand

# An era's data for those of the channels that have any, and their indices.
Loaded = tuple[SubBandData, list[int]]
Load = Callable[[SubBand, RunTimes, Sequence[int]], Loaded]
_Result = TypeVar("_Result")


def _without_samples(data: SubBandData) -> SubBandData:
    light = [
        replace(each, spectra=(), weights=each.weights.sum(keepdims=True) * data.grid.step)
        for each in data.channels
    ]
    return replace(data, channels=light)


def _merged(eras: Sequence[Whitened]) -> Whitened:
    """One channel's noise over its eras, whose `weights` are their totals: the mean of 1 / PSD, and
    the lines and rough places of any."""
    first, shares = eras[0], np.concatenate([era.weights for era in eras])

    def rows(name: str) -> Array:
        own = (np.interp(first.frequencies, e.frequencies, getattr(e, name)) for e in eras)
        return np.array(list(own))

    merged: dict[str, Any] = {
        n: shares.sum() / (shares @ rows(n) ** -1) for n in ("psd", "measured")
    }
    merged |= {name: rows(name).any(axis=0) for name in ("rough", "line")}
    return replace(
        first,
        **merged,
        height=rows("height").max(axis=0),
        flank=max(era.flank for era in eras),
        band=(max(era.band[0] for era in eras), min(era.band[1] for era in eras)),
        gated_seconds=sum(era.gated_seconds for era in eras),
        quiet_spell=any(era.quiet_spell for era in eras),
    )


class EraData:
    """A run of one era is read once and kept. Several eras are read again at every use."""

    def __init__(self, subband: SubBand, run_scales: RunScales, channels: int, load: Load) -> None:
        self.subband, self.run_scales, self._load = subband, run_scales, load
        self.eras, self._all = run_scales.eras(subband.low), list(range(channels))
        self._outlines: dict[RunTimes, Loaded] = {}

    @cached_property
    def _kept(self) -> SubBandData:
        return self._load(self.subband, self.eras[0], self._all)[0]

    def _part(self, channels: Sequence[int]) -> SubBandData:
        data = self._kept
        if len(channels) == len(self._all):
            return data
        return replace(data, channels=[data.channels[index] for index in channels])

    def each(
        self, channels: Sequence[int], use: Callable[[SubBandData, list[int]], _Result]
    ) -> list[_Result]:
        """The results of `use` in each era that has data of those channels."""
        if len(self.eras) == 1:
            return [use(self._part(channels), list(channels))]
        found = []
        for era in self.eras:
            data, present = self._load(self.subband, era, channels)
            if len(channels) == len(self._all):
                self._outlines[era] = _without_samples(data), present
            if present:
                found.append(use(data, present))
            del data
        return found

    def outline(self) -> SubBandData:
        """Each channel's noise and lines over the whole run, once `each` has read all channels.

        The samples may be missing.
        """
        if len(self.eras) == 1:
            return self._kept
        eras = list(self._outlines.values())
        channels = [
            _merged([data.channels[present.index(i)] for data, present in eras if i in present])
            for i in self._all
        ]
        return replace(eras[0][0], run_scales=self.run_scales, channels=channels)

    def powers(self, channels: Sequence[int], low: float, high: float) -> Array | None:
        """`SubBandData.powers`, if the run has one long FFT."""
        return self._part(channels).powers(low, high) if len(self.eras) == 1 else None

    def cut(self, channels: Sequence[int], frequency: float, step: float) -> Cutout:
        """`SubBandData.cut` over the whole run. Of each era, only a narrow band is read."""
        if len(self.eras) == 1:
            return self._part(channels).cut(frequency, step)
        run, ends = self.run_scales.run, (self.subband.low, self.subband.high)
        low, high = np.clip([frequency - 2 / step, frequency + 2 / step], *ends)
        count = math.ceil(run.span / step)
        data, weights = (np.zeros((len(channels), count), kind) for kind in (complex, float))
        for era in self.eras:
            own, present = self._load(SubBand(low, high, 1), era, channels)
            if present:
                first, last = (min(int((t - run.start) / step), count - 1) for t in era.ends)
                cut = own.cut_at(frequency, run.start + first * step, step, last + 1 - first)
                rows = [list(channels).index(index) for index in present]
                data[rows, first : last + 1] += cut.data * np.exp(
                    -2j * np.pi * (frequency * step * first % 1)
                )
                weights[rows, first : last + 1] += cut.weights
        return Cutout(frequency, step, run.start + step * (np.arange(count) + 0.5), data, weights)

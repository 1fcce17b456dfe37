"""Decide which times are live, and account for the others."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents, Mask
from ulbdm_core.formats.masks import O4_BITS, is_required
from ulbdm_core.strain.timeline import Chain
from ulbdm_core.tables import intervals
from ulbdm_core.tables.intervals import Intervals, coalesce, subtract

_BY_VALUE = re.compile(r"(.+?)\s*([=&])\s*(\d{1,18})")  # mask=1, or mask&3
_ROUNDING = 1e-6  # seconds


def live_times(
    chains: Sequence[Chain], contents: Sequence[Contents], config: ChannelConfig, channel: str
) -> tuple[Intervals, dict[str, float], list[str]]:
    """The times that pass the segment list and the quality flags, the seconds lost by reason, and
    warnings.

    A second that fails for several reasons counts for the first of them.
    """
    live = available = coalesce(chain.interval() for chain in chains)
    cuts = {}
    if config.segments is not None:
        listed = intervals.read_segments(config.segments, config.segments_flag, channel)
        cuts["outside the segment list"] = subtract(available, listed)
        if not _whole_samples(chains, listed):
            raise UserError(
                f"the segment list {config.segments} (GPS {_extent(listed)}) misses the data "
                f"(GPS {_extent(available)}). Give `segments` for these data's times, or remove it."
            )
    failing, warnings = _failing(contents, config)
    for flag, times in failing.items():
        cuts[f"fails quality flag {flag}"] = times
    left_out = {}
    for reason, times in cuts.items():
        if lost := intervals.intersect(live, times):
            kept = _whole_samples(chains, subtract(live, lost))
            left_out[reason] = intervals.duration(subtract(live, kept))
            live = kept
    if not live:
        reasons = "; ".join(f"{seconds:g} s {reason}" for reason, seconds in left_out.items())
        raise UserError(
            f"nothing is left of {contents[0].pieces[0].path}"
            f"{' and the other files' if len(contents) > 1 else ''}: {reasons}. Choose other "
            "files, or list the flags to require in `quality_flags`."
        )
    return live, left_out, warnings


def stretches(chains: Sequence[Chain], times: Intervals) -> list[tuple[Chain, int, int]]:
    """The samples wholly within `times`, as (chain, first index, index past the last)."""
    found = []
    starts, ends = [start for start, _ in times], [end for _, end in times]
    for chain in chains:
        begins, stops = chain.interval()
        for start, end in times[bisect_right(ends, begins) : bisect_left(starts, stops)]:
            if (first := chain.index_from(start)) < (last := chain.index_until(end)):
                found.append((chain, first, last))
    return found


def _whole_samples(chains: Sequence[Chain], times: Intervals) -> Intervals:
    return coalesce(
        (float(chain.time(first)), float(chain.time(last)))
        for chain, first, last in stretches(chains, times)
    )


def _failing(
    contents: Sequence[Contents], config: ChannelConfig
) -> tuple[dict[str, Intervals], list[str]]:
    """For each required flag, the times at which any file says that it fails; and warnings."""
    failing: dict[str, list[tuple[float, float]]] = {}
    ever_set, emptied = set(), dict[str, list[str]]()
    for file in contents:
        path = file.pieces[0].path
        times = coalesce((float(piece.start), float(piece.end)) for piece in file.pieces)
        if config.quality_flags is None:
            flags = _usual_flags(file.masks, path)
        else:
            flags = [flag.upper() for flag in config.quality_flags]
        for flag in flags:
            verdicts = [(m.times, ok) for m in file.masks if (ok := _passes(m, flag)) is not None]
            if not verdicts:
                held = [name for mask in file.masks for name in mask.bits or [mask.name]]
                raise UserError(
                    f"`quality_flags` asks for {flag}, but {path} has "
                    f"{', '.join(dict.fromkeys(held)) or 'no quality mask'}. Remove or correct "
                    "that flag."
                )
            spans, passes = (np.concatenate(each) for each in zip(*verdicts, strict=True))
            unknown = [(a, b) for a, b in subtract(times, spans.tolist()) if b - a > _ROUNDING]
            failing.setdefault(flag, []).extend([*spans[~passes].tolist(), *unknown])
            if passes.any():
                ever_set.add(flag)
            elif any(np.any(mask.words & 1) for mask in file.masks if flag in mask.bits):
                emptied.setdefault(flag, []).append(path)
    warnings = []
    for flag in O4_BITS if config.quality_flags is None else ():
        if flag in ever_set and flag in emptied:
            warnings.append(
                f"{flag} is unset throughout {some_files(emptied[flag])}, so those data are left "
                "out. To keep them, list the other flags in `quality_flags`."
            )
        elif flag in emptied:
            del failing[flag]
            warnings.append(
                f"{flag} is set nowhere, so it is taken as not filled in and removes no data. To "
                "require it, list it in `quality_flags`."
            )
    return {flag: coalesce(times) for flag, times in failing.items()}, warnings


def some_files(paths: Sequence[str]) -> str:
    """The first path and the number of others, for a message."""
    more = len(paths) - 1
    return paths[0] + (f" and {more:,} more file{'s' * (more > 1)}" if more else "")


def _usual_flags(masks: Sequence[Mask], path: str) -> list[str]:
    flags = list(dict.fromkeys(flag for mask in masks for flag in mask.bits if is_required(flag)))
    for mask in masks:
        injections = mask.bits and all("INJ" in flag for flag in mask.bits)
        if not (injections or any(map(is_required, mask.bits))):
            name = mask.name.rpartition("/")[2]
            beside = f", beside {', '.join(flags)}" if flags else ""
            named = f"its bits ({', '.join(mask.bits)}), " if mask.bits else ""
            raise UserError(
                f"{path} has the mask {name}, and which of its values mean good data is not known. "
                f"Say so in `quality_flags`: list {named}`{name}=1` or `{name}=0` for the good "
                f"value, or `{name}&3` for bits that must be set"
                f"{beside}; or ignore all masks with []."
            )
    return flags


def _passes(mask: Mask, flag: str) -> Array | None:
    """Which of the mask's words pass, if the flag is one of this mask's."""
    if flag in mask.bits:
        return np.asarray((mask.words >> mask.bits[flag]) & 1 == 1)
    rule = _BY_VALUE.fullmatch(flag)
    if not (rule and f"/{mask.name.upper()}".endswith(f"/{rule[1]}")):
        return None
    return np.asarray((mask.words & int(rule[3]) if rule[2] == "&" else mask.words) == int(rule[3]))


def _extent(times: Intervals) -> str:
    return f"{times[0][0]:.13g} to {times[-1][1]:.13g}"

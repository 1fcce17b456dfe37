"""Decide which times are live, and account for the others."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents
from ulbdm_core.strain.timeline import Chain
from ulbdm_core.tables import intervals
from ulbdm_core.tables.intervals import Intervals, coalesce, subtract


def live_times(
    chains: Sequence[Chain], contents: Sequence[Contents], config: ChannelConfig, channel: str
) -> tuple[Intervals, dict[str, float]]:
    """The times that pass the segment list and the quality flags, and the seconds lost by reason.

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
    for flag, times in _failing(contents, config).items():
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
    return live, left_out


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


def _failing(contents: Sequence[Contents], config: ChannelConfig) -> dict[str, Intervals]:
    """For each required flag, the times at which any file says that it fails."""
    failing: dict[str, list[tuple[float, float]]] = {}
    for file in contents:
        if config.quality_flags is None:
            flags = [flag for flag in file.failing if flag == "DATA" or flag.endswith("CAT1")]
        else:
            flags = [flag.upper() for flag in config.quality_flags]
        for flag in flags:
            if flag not in file.failing:
                raise UserError(
                    f"`quality_flags` asks for {flag}, but {file.pieces[0].path} has "
                    f"{', '.join(file.failing) or 'no quality mask'}. Remove or correct that flag."
                )
            failing.setdefault(flag, []).extend(file.failing[flag])
    return {flag: coalesce(times) for flag, times in failing.items()}


def _extent(times: Intervals) -> str:
    return f"{times[0][0]:.13g} to {times[-1][1]:.13g}"

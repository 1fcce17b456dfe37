"""Lists of GPS intervals [start, end): their files and their arithmetic."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from igwn_segments import segment, segmentlist

from ulbdm_core.errors import UserError
from ulbdm_core.tables.segment_files import SegmentList, read_segment_lists

Intervals: TypeAlias = tuple[tuple[float, float], ...]
_Intervals: TypeAlias = Iterable[tuple[float, float]]


def coalesce(times: _Intervals) -> Intervals:
    """The same times as ascending intervals that neither touch nor are empty."""
    return _plain(_listed(times))


def intersect(first: _Intervals, second: _Intervals) -> Intervals:
    """The times in both."""
    return _plain(_listed(first) & _listed(second))


def subtract(first: _Intervals, second: _Intervals) -> Intervals:
    """The times in `first` but not in `second`."""
    return _plain(_listed(first) - _listed(second))


def clip(intervals: Intervals, start: float, end: float) -> Intervals:
    """The part from `start` to `end`; quicker than `intersect` for a long list."""
    first = bisect_right(intervals, start, key=lambda interval: interval[1])
    stop = bisect_left(intervals, end, key=lambda interval: interval[0])
    return tuple((max(a, start), min(b, end)) for a, b in intervals[first:stop])


def duration(times: _Intervals) -> float:
    """The seconds covered, each counted once."""
    return math.fsum(end - start for start, end in coalesce(times))


def read_segments(path: Path | str, flag: str | None = None, channel: str = "") -> Intervals:
    """The times at which a segment list is active and known, coalesced.

    Of several lists in a file it takes that of `flag`, whose version may be left out, or else the
    only one of the `channel`'s detector.
    """
    lists = read_segment_lists(path)
    names = list(lists)
    if flag is not None:
        names = [name for name in names if f"{name}:".upper().startswith(f"{flag}:".upper())]
    elif len(names) > 1 and channel:
        site = re.escape(channel.partition(":")[0])
        names = [name for name in names if re.search(rf"(?i)^[^:]*(?<![a-z]){site}(?!\d)", name)]
    if len(names) != 1 and lists:
        held = ", ".join(name or "one without a name" for name in list(lists)[:20])
        raise UserError(
            f"{path} holds these flags: {held}. "
            "Set `segments_flag` to the one that lists the times to use, or save that one alone."
        )
    chosen = lists[names[0]] if lists else SegmentList()
    if chosen.veto:
        raise UserError(
            f"{path}: {names[0]} is a veto, which is active at bad times, and `segments` lists the "
            "times to use. Give a flag of good times, with the veto subtracted."
        )
    times = intersect(chosen.active, chosen.known or chosen.active)
    if not times:
        raise UserError(f"{path} lists no time at all. Give a list with at least one interval.")
    return times


def _listed(times: _Intervals) -> segmentlist:
    return segmentlist(segment(float(a), float(b)) for a, b in times if b > a).coalesce()


def _plain(times: segmentlist) -> Intervals:
    return tuple((start, end) for start, end in times if end > start)

"""Lists of GPS intervals [start, end): their files and their arithmetic."""

import json
import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from igwn_segments import segment, segmentlist

from ulbdm_core.errors import UserError
from ulbdm_core.tables.table import Table, parse_table
from ulbdm_core.tables.text import read_text

Intervals: TypeAlias = tuple[tuple[float, float], ...]
_Intervals: TypeAlias = Iterable[tuple[float, float]]

_LAYOUT = "GPS `start end`, `start end duration` or `index start end duration`"
_ROUNDED_GPS = re.compile(r"\d[.,]\d{4,8}e\+?0*9", re.IGNORECASE)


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


def read_segments(path: Path | str) -> Intervals:
    """Read a segment list of two, three or four columns, or GWOSC's JSON, and coalesce it."""
    text = read_text(path)
    if re.match(r"\s*(\{|\[\s*[\[\]{])", text):
        times = coalesce(_from_json(text, path))
    else:
        times = coalesce(_from_table(parse_table(text, str(path), 2, _LAYOUT)))
    if not times:
        raise UserError(f"{path} lists no time at all. Give a list with at least one interval.")
    return times


def _listed(times: _Intervals) -> segmentlist:
    return segmentlist(segment(float(a), float(b)) for a, b in times if b > a).coalesce()


def _plain(times: segmentlist) -> Intervals:
    return tuple((start, end) for start, end in times if end > start)


def _from_table(table: Table) -> _Intervals:
    numbers = table.numbers()
    width = numbers.shape[1]
    if width > 4:
        raise table.error(table.rows[0], f"it has {width} numbers. Each row should hold {_LAYOUT}.")
    counts_up = bool(numbers[0, 0] in (0, 1) and np.all(np.diff(numbers[:, 0]) == 1))
    # Of three columns the last is a duration, unless the first counts rows and the last is an end.
    if width == 4 or (width == 3 and counts_up and np.all(numbers[:, 2] >= numbers[:, 1])):
        numbers = numbers[:, 1:]
    start, end = numbers[:, 0], numbers[:, 1]
    rounded = [any(map(_ROUNDED_GPS.fullmatch, row.fields[:width])) for row in table.rows]
    table.require(
        ~np.array(rounded), "a GPS time is rounded, as spreadsheets do. Save all ten digits."
    )
    table.require(end >= start, f"the interval ends before it starts. Rows should hold {_LAYOUT}.")
    if numbers.shape[1] == 3:
        table.require(
            np.abs(end - start - numbers[:, 2]) <= 0.5,
            f"the last number is not end minus start. Rows should hold {_LAYOUT}.",
        )
    return zip(start.tolist(), end.tolist(), strict=True)


def _from_json(text: str, path: Path | str) -> _Intervals:
    try:
        content = json.loads(text, object_hook=_lowered)
    except json.JSONDecodeError as error:
        raise UserError(
            f"{path}, line {error.lineno}: the JSON is broken or cut short ({error.msg}). "
            "Download it again."
        ) from error
    if isinstance(content, dict):
        if content.get("next") or content.get("previous"):
            raise UserError(f"{path} is one page of a longer list. Join all pages in one file.")
        content = content.get("segments", content.get("results"))
    if not isinstance(content, list):
        raise UserError(f'{path} should hold "segments": a list of [start, end] in GPS seconds.')
    return [_json_interval(entry, path) for entry in content]


def _json_interval(entry: Any, path: Path | str) -> tuple[float, float]:
    pair = entry
    if isinstance(entry, dict):
        pair = [entry.get("start"), entry.get("stop", entry.get("end"))]
    with suppress(TypeError, ValueError):
        start, end = map(float, pair if isinstance(pair, list) else ())
        if -math.inf < start <= end < math.inf:
            return start, end
    raise UserError(
        f"{path}: {json.dumps(entry)[:80]} is not an interval. Write [start, end] in GPS seconds."
    )


def _lowered(content: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in content.items()}

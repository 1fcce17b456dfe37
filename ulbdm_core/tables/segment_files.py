"""The forms of a segment list: columns, JSON, what Python prints, LIGO_LW XML and gwpy's HDF5."""

import ast
import io
import json
import math
import re
import reprlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax import SAXException

import numpy as np

from ulbdm_core.errors import UserError
from ulbdm_core.tables.table import Table, parse_table
from ulbdm_core.tables.text import damaged, explained, read_text

_LAYOUT = "GPS `start end`, `start end duration` or `index start end duration`"
_ROUNDED_GPS = re.compile(r"\d[.,]\d{4,8}e\+?0*9", re.IGNORECASE)
_ROUNDED = "a GPS time is rounded, as spreadsheets and NumPy do. Save all ten digits."
_START, _END = r"start|begin|^(from|t_?0)$", r"(?<![a-z])(gps|t|seg)?(end|stop)|^to$"
_COLUMNS = {
    "start_ns": rf"({_START}).*_ns$",
    "end_ns": rf"({_END}).*_ns$",
    "start": _START,
    "end": _END,
    "duration": r"^(dur|len|dt\b)",
    "detector": r"^(ifos?|detectors?)$",
    "flag": r"^flags?$",
}
_SECONDS = {r"ms": 1e-3, r"min(ute)?s?": 60, r"h(rs?|ours?)?": 3600, r"d(ays?)?": 86400}
_HDF5_COLUMNS = ("start_time", "start_time_ns", "end_time", "end_time_ns")
_NUMBER = r"-?\d+\.?\d*(?:[eE][-+]?\d+)?"


@dataclass
class SegmentList:
    """When a flag is `active`, and `known` if the file says. A `veto` is active at bad times."""

    active: list[tuple[float, float]] = field(default_factory=list)
    known: list[tuple[float, float]] = field(default_factory=list)
    veto: bool = False


def read_segment_lists(path: Path | str) -> dict[str, SegmentList]:
    """Every list in a file, by its flag's name. The content shows the form."""
    with explained(path), Path(path).open("rb") as file:
        if file.read(4) == b"\x89HDF":
            return _from_hdf5(path)
    text = read_text(path)
    body = re.sub(r"(?m)^[ \t]*#.*", "", text)
    if re.match(r"\s*<(\?xml|!|LIGO_LW)", text):
        return _from_xml(text, path)
    if re.match(r"\s*(\{|<?\w*[\[(]\s*([\d\[\](){<'\"]|[\w.]+\())", body):
        return _from_objects(_decoded(body, path), "", path)
    return _from_table(parse_table(text, str(path), 2, _LAYOUT))


def _from_table(table: Table) -> dict[str, SegmentList]:
    numbers, titles = table.numbers(), table.titles(_START)
    width, found = numbers.shape[1], table.find(titles, _COLUMNS)
    labels = [found.pop(label) for label in ("detector", "flag") if label in found]
    found = {name: index for name, index in found.items() if index < width}
    if "start" not in found or not found.keys() & {"end", "duration"}:
        if width > 4:
            raise table.error(table.rows[0], f"it has {width} numbers. Rows should hold {_LAYOUT}.")
        counts_up = bool(numbers[0, 0] in (0, 1) and np.all(np.diff(numbers[:, 0]) == 1))
        # Of three columns the last is a duration, unless the first counts rows and it is an end.
        skip = width == 4 or (width == 3 and counts_up and np.all(numbers[:, 2] >= numbers[:, 1]))
        found = dict(zip(("start", "end", "duration"), range(int(skip), width), strict=False))
        titles = [""] * width
    column = {name: numbers[:, index] for name, index in found.items()}
    for unit, seconds in _SECONDS.items() if "duration" in found else ():
        if re.search(rf"(?i)[\W_]{unit}\W*$", titles[found["duration"]]):
            column["duration"] = column["duration"] * seconds
            if "end" in found:  # it is too coarse to check the end by
                del column["duration"]
    start = column["start"] + 1e-9 * column.get("start_ns", 0)
    end = column["end"] + 1e-9 * column.get("end_ns", 0) if "end" in found else None
    end = start + column["duration"] if end is None else end
    rounded = (any(map(_ROUNDED_GPS.fullmatch, row.fields[:width])) for row in table.rows)
    if any(map(_ROUNDED_GPS.search, table.rows.lines)):
        table.require(~np.array(list(rounded)), _ROUNDED)
    table.require(end >= start, f"the interval ends before it starts. Rows should hold {_LAYOUT}.")
    table.require(
        np.abs(end - start - column.get("duration", end - start)) <= 0.5,
        f"the last number, or the duration, is not end minus start. Rows should hold {_LAYOUT}.",
    )
    if len(start) > 1 and start.max() < 1e7 and end.min() > 6e8:
        raise table.error(table.rows[0], f"no start is a GPS time. Rows should hold {_LAYOUT}.")
    lists: dict[str, SegmentList] = defaultdict(SegmentList)
    names = [""] * len(start)
    if labels:
        names = [":".join(":".join(row.fields[at : at + 1]) for at in labels) for row in table.rows]
    for name, first, last in zip(names, start.tolist(), end.tolist(), strict=True):
        lists[name].active.append((first, last))
    return lists


def _decoded(text: str, path: Path | str) -> Any:
    """JSON, or what Python prints for lists, segments and flags, as lists and dictionaries."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
    if _ROUNDED_GPS.search(text):
        raise UserError(f"{path}: {_ROUNDED}")
    text = re.sub(r"\b(?:np|numpy)\.(?:float|int)\d+\(([^()]*)\)", r"\1", text)
    text = re.sub(
        r"\b[\w.]*LIGOTimeGPS\(([\d.]+)(?:, ?(\d+))?\)",
        lambda time: repr(float(time[1]) + 1e-9 * int(time[2] or 0)),
        text,
    )
    pair = rf"(?:\b[sS]egment)?[\[(]\s*({_NUMBER})(?:\s*,\s*|\s+\.\.\.\s+|\s+)({_NUMBER})\s*[\])]"
    text = re.sub(pair + r"(?:\s*,)?", r"[\1, \2],", text)
    text = re.sub(r"<SegmentList\(([^<>]*)\)>", r"\1", text)
    text = re.sub(
        r"(?s)<DataQualityFlag\(([^\n]*),\s*known=(.*?),?\s*active=(.*?),?\s*description=.*?\)>",
        r"{'name': \1, 'known': \2, 'active': \3}",
        text,
    )
    text = re.sub(r"\b(?:segmentlist|SegmentList|array)\(", "(", text)
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return ast.literal_eval(f"({text}\n)")
    raise UserError(
        f"{path}{where}: the list is broken, cut short or nested too deeply. Save or download it "
        "again, in full."
    )


def _from_objects(
    content: Any, name: str, path: Path | str, depth: int = 0
) -> dict[str, SegmentList]:
    if isinstance(content, dict) and depth < 8:
        keys = {str(key).strip().lower(): value for key, value in content.items()}
        if keys.get("next") or keys.get("previous"):
            raise UserError(f"{path} is one page of a longer list. Join all pages in one file.")
        if "active" in keys:
            name = name or _flag_name(*map(keys.get, ("ifo", "name", "version")))
            about = keys.get("metadata")
            veto = isinstance(about, dict) and about.get("active_indicates_ifo_badness") is True
            active, known = keys["active"], keys.get("known") or []
            return {name: SegmentList(_intervals(active, path), _intervals(known, path), veto)}
        if (inner := keys.get("segments", keys.get("results"))) is not None:
            return _from_objects(inner, name, path, depth + 1)
        if "known" in keys or not all(isinstance(each, list | dict) for each in keys.values()):
            raise UserError(
                f'{path} should hold "segments" or "active": a list of [start, end] in GPS seconds.'
            )
        parts = [(_flag_name(name, key), value) for key, value in content.items()]
    elif isinstance(content, list) and content and _is_flag(content[0]) and depth < 8:
        parts = [(name, each) for each in content]
    else:
        return {name: SegmentList(_intervals(content, path))}
    lists: dict[str, SegmentList] = {}
    for key, part in parts:
        for flag, found in _from_objects(part, key, path, depth + 1).items():
            lists[flag if flag not in lists else f"{flag}#{len(lists) + 1}"] = found
    return lists


def _is_flag(content: Any) -> bool:
    return isinstance(content, dict) and "active" in content


def _flag_name(*parts: Any) -> str:
    return ":".join(str(part) for part in parts if part not in (None, ""))


def _intervals(content: Any, path: Path | str) -> list[tuple[float, float]]:
    listed = isinstance(content, list | tuple) and not any(
        isinstance(x, int | float) for x in content
    )
    entries = content if listed else [content]
    return [_interval(entry, path) for entry in entries]


def _interval(entry: Any, path: Path | str) -> tuple[float, float]:
    pair = entry
    if isinstance(entry, dict):
        keys = {str(key).strip().lower(): value for key, value in entry.items()}
        pair = [keys.get("start"), keys.get("stop", keys.get("end"))]
    with suppress(TypeError, ValueError, OverflowError):
        start, end = map(float, pair if isinstance(pair, list | tuple) else ())
        if -math.inf < start <= end < math.inf:
            return start, end
    raise UserError(
        f"{path}: {reprlib.repr(entry)} is not an interval. Write [start, end] in GPS seconds."
    )


def _from_xml(text: str, path: Path | str) -> dict[str, SegmentList]:
    from igwn_ligolw import ligolw, utils

    # The text is decoded already, and igwn-ligolw no longer knows the old type of row identifiers.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", text).replace('"ilwd:char"', '"lstring"')
    # Under other names, tables are read as they stand and not held to today's columns.
    text = re.sub(r'(<(?:Table|Stream)\b[^>]*?Name=")(?:\w+:)?(\w+:table")', r"\1any_\2", text)
    try:
        document = utils.load_fileobj(io.BytesIO(text.encode()))
        tables = {str(table.Name): table for table in document.getElementsByTagName("Table")}
        names = {
            row.segment_def_id: _flag_name(row.ifos, row.name, getattr(row, "version", None))
            for row in tables["any_segment_definer"]
        }
        lists = {name: SegmentList() for name in names.values()}
        for table, part in (("any_segment", "active"), ("any_segment_summary", "known")):
            for row in tables.get(table, ()):
                times = [
                    getattr(row, key) + 1e-9 * (getattr(row, f"{key}_ns", 0) or 0)
                    for key in ("start_time", "end_time")
                ]
                getattr(lists[names[row.segment_def_id]], part).append(_interval(times, path))
    except UserError:
        raise
    except (KeyError, AttributeError, TypeError) as error:
        raise UserError(
            f"{path} lacks the `segment_definer` and `segment` tables of a LIGO_LW segment list, "
            f"or part of them ({error}). Write it with gwpy or igwn-ligolw."
        ) from error
    except (SAXException, ligolw.ElementError, ValueError, RecursionError) as error:
        raise damaged(path, str(error)) from error
    # A query to DQSegDB lists the flags that it asked for, without times, beside its result.
    if any(":RESULT" in name for name in lists):
        return {name: found for name, found in lists.items() if found.active}
    return lists


def _from_hdf5(path: Path | str) -> dict[str, SegmentList]:
    import h5py

    lists: dict[str, SegmentList] = defaultdict(SegmentList)

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and set(_HDF5_COLUMNS) <= set(item.dtype.names or ()):
            start, start_ns, end, end_ns = (item[column] for column in _HDF5_COLUMNS)
            times = np.column_stack([start + 1e-9 * start_ns, end + 1e-9 * end_ns]).tolist()
            group, _, last = name.rpartition("/")
            found = lists[group if last in ("active", "known", "valid") else name]
            (found.known if last in ("known", "valid") else found.active).extend(
                _intervals(times, path)
            )
            found.veto = not item.parent.attrs.get("isgood", True)

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
    if not lists:
        raise UserError(f"{path} holds no segment list as gwpy writes it. Name one that does.")
    return lists

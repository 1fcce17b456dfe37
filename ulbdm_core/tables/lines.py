"""Known instrumental lines: the collaborations' lists of lines and combs, notches, frequencies."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.tables.header import LABEL, leading_labels
from ulbdm_core.tables.table import Row, Table, read_table
from ulbdm_core.tables.units import in_hertz

_MAX_HARMONICS = 1_000_000
_WIDEST = 0.1  # of its frequency, for a number to be taken for a width without a header
_LAYOUT = (
    "a frequency, `frequency, width`, `fmin, fmax`, or the seven numbers of a line list (frequency "
    "or spacing, type, offset, first and last harmonic, left and right width), then a description"
)
_COMB = ("frequency", "type", "offset", "first", "last", "left", "right")
_F = r"(f|freq[a-z]*)?[ _.]?"
_UNIT = r"([ _]?[(\[]?\w?hz[)\]]?)?$"
_COLUMNS = {
    "type": r"type",
    "offset": r"offset",
    "first": r"first",
    "last": r"last",
    "left": r"left|lower.*width",
    "right": r"right|upper.*width",
    "half width": r"half.?width|hwhm",
    "width": rf"width|fwhm|^(bw|df|delta.?f){_UNIT}",
    "fmin": rf"^{_F}(min(imum)?|lo(w|wer)?|start|from)[ _.]?{_F}{_UNIT}",
    "fmax": rf"^{_F}(max(imum)?|hi(gh)?|upper|end|stop|to)[ _.]?{_F}{_UNIT}",
    "frequency": rf"freq|spacing|^(f_?[0c]?|cent(re|er)|line|peak){_UNIT}",
}


@dataclass(frozen=True, order=True)
class KnownLine:
    """The range in Hz that an instrumental line occupies."""

    low: float
    high: float
    description: str


def read_lines(paths: Path | str | Iterable[Path | str] | None) -> list[KnownLine]:
    """The lines of all these files, ascending, with each harmonic of a comb on its own."""
    lines = []
    for path in [paths] if isinstance(paths, Path | str) else paths or ():
        table = read_table(path, 1, _LAYOUT)
        titles = table.titles("|".join(_COLUMNS[name] for name in ("frequency", "fmin")))
        _require_whole_cells(table, titles)
        columns, hertz = _by_header(table, titles), {}
        if not columns:
            columns, titles = _by_numbers(table), [""] * len(_COMB)
        for name in columns.keys() - {"type", "first", "last"}:
            unit = in_hertz(np.ones(1), titles[columns[name]], table.heading, table.path)
            hertz[name] = unit.item()
        for row in table.rows:
            given = {
                name: row.values[index] * hertz.get(name, 1)
                for name, index in columns.items()
                if index < len(row.values)
            }
            words = row.description(max((columns[name] + 1 for name in given), default=0))
            if "type" in columns:
                lines += _comb(table, row, given, words)
            else:
                lines.append(KnownLine(*_range(table, row, columns, given), words))
    return sorted(lines)


def _by_header(table: Table, titles: list[str]) -> dict[str, int]:
    """The columns that the header names, if they make up a layout."""
    most = max(len(row.values) for row in table.rows)
    numeric = ["" if re.match(LABEL, title) else title for title in titles[:most]]
    found = table.find(numeric, _COLUMNS)
    if found.keys() >= set(_COMB):
        return {name: found[name] for name in _COMB}
    if found.keys() >= {"fmin", "fmax"}:
        return {name: found[name] for name in ("fmin", "fmax")}
    if "frequency" not in found or (most >= len(_COMB) and found.keys() & set(_COMB[1:5])):
        return {}
    if found.keys() & {*_COMB[1:5], "fmin", "fmax"} or re.search(
        "(?i)spacing|harmonic", " ".join(numeric)
    ):
        raise table.error(table.rows[0], f"its header fits no list. Rows should hold {_LAYOUT}.")
    return found


def _require_whole_cells(table: Table, titles: list[str]) -> None:
    """Rows may differ in length here, so refuse those in which a number was lost or cut in two."""
    first, lines = table.rows[0], table.rows.lines
    header = table.heading[-1].strip(" \t\"'") if table.heading else ""
    if first.separator == "," and re.match(rf"(?i)freq[a-z]*{_UNIT}", header) and first.values[1:]:
        raise table.error(first, "write the frequency with a decimal point.")
    indents = [lines[row.line - 1].lstrip().startswith((",", ";")) for row in table.rows]
    for row, indented in zip(table.rows, indents, strict=True):
        count = len(row.values)
        cut = re.match(r"[\d.,]+;|\w?Hz[,; ]+\.?\d", row.description(count))
        width = re.search("(?i)width", "".join(titles[count : count + 1])) and row.separator != " "
        shifted = indented and not all(indents) and not leading_labels(header)
        if cut or shifted or (width and any(row.fields[count : count + 1])):
            raise table.error(row, "a cell is empty or is not a plain number. Correct it.")


def _by_numbers(table: Table) -> dict[str, int]:
    """The whole file is of one kind, so that a broken comb or notch cannot pass for another."""
    first, counts = table.rows[0], [len(row.values) for row in table.rows]
    if max(counts) >= len(_COMB):
        return {name: index for index, name in enumerate(_COMB)}
    # A description may begin with a number, as in `60 Hz mains`, but is not just a number.
    if min(counts) > 2 and (counts[0] == len(first.fields) or counts[0] > 3):
        raise table.error(first, f"it has {counts[0]} numbers. Rows should hold {_LAYOUT}.")
    pairs = [row for row in table.rows if len(row.values) > 1]
    if min(counts) == 1 and all(re.match(r"\d+ Hz", row.description(1)) for row in pairs):
        return {"frequency": 0}
    # A width may be the whole or the half, and the half covers both.
    if all(row.values[1] < _WIDEST * row.values[0] for row in pairs):
        return {"frequency": 0, "half width": 1}
    return {"fmin": 0, "fmax": 1}


def _range(
    table: Table, row: Row, columns: dict[str, int], given: dict[str, float]
) -> tuple[float, float]:
    if "fmin" in columns:
        low, high = given.get("fmin", math.nan), given.get("fmax", math.nan)
    else:
        centre = given.get("frequency", math.nan)
        half = given.get("half width", given.get("width", 0.0) / 2)
        low, high = centre - given.get("left", half), centre + given.get("right", half)
        low = max(low, 0.0) if centre > 0 else math.nan
    if not 0 <= low <= high < math.inf:
        raise table.error(
            row, f"{low:g} to {high:g} Hz is not a range. Each row should hold {_LAYOUT}."
        )
    return low, high


def _comb(table: Table, row: Row, given: dict[str, float], description: str) -> list[KnownLine]:
    values = [given.get(name, math.nan) for name in _COMB]
    if not all(map(math.isfinite, values)):
        raise table.error(row, "a line list needs seven finite numbers in each row. Correct it.")
    spacing, kind, offset, first, last, left, right = values
    if kind not in (0, 1, 2):
        raise table.error(
            row, f"the type is {kind:g}. Use 0 (line), 1 (comb) or 2 (comb of growing width)."
        )
    if spacing <= 0 or min(left, right) < 0:
        raise table.error(row, "the frequency must be positive, and the widths not negative.")
    if kind == 0:
        first = last = 1.0
    if not (first.is_integer() and last.is_integer() and 0 <= last - first < _MAX_HARMONICS):
        raise table.error(
            row,
            f"harmonics {first:g} to {last:g} must be whole numbers that ascend, and "
            f"fewer than {_MAX_HARMONICS}.",
        )
    lines = []
    for index in range(int(first), int(last) + 1):
        centre = offset + index * spacing
        scale = abs(index) if kind == 2 else 1
        if centre > 0:
            low = max(centre - scale * left, 0.0)
            lines.append(KnownLine(low, centre + scale * right, description))
    return lines

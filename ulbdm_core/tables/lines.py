"""Known instrumental lines: the collaborations' lists of lines and combs, and notch lists."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ulbdm_core.tables.table import Row, Table, read_table

_COMB_COLUMNS = 7
_MAX_HARMONICS = 1_000_000
_LAYOUT = (
    "`fmin, fmax, description`, or the seven numbers of a line list (frequency or spacing, type, "
    "offset, first and last harmonic, left and right width)"
)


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
        table = read_table(path, 2, _LAYOUT)
        # The whole file is of one kind, so that a broken comb cannot pass for a notch.
        has_combs = any(len(row.values) >= _COMB_COLUMNS for row in table.rows)
        # A description may begin with a number, as in `60 Hz mains`, but is not just a number.
        first, count = table.rows[0], len(table.rows[0].values)
        extra = not has_combs and all(len(row.values) > 2 for row in table.rows)
        if extra and (count == len(first.fields) or count > 3):
            raise table.error(first, f"it has {count} numbers. Rows should hold {_LAYOUT}.")
        for row in table.rows:
            lines += _comb(table, row) if has_combs else [_notch(table, row)]
    return sorted(lines)


def _notch(table: Table, row: Row) -> KnownLine:
    low, high = row.values[:2]
    if not 0 <= low <= high < math.inf:
        raise table.error(
            row, f"{low:g} to {high:g} Hz is not a range. Each row should hold {_LAYOUT}."
        )
    return KnownLine(low, high, row.description(2))


def _comb(table: Table, row: Row) -> list[KnownLine]:
    values = row.values[:_COMB_COLUMNS]
    if len(values) < _COMB_COLUMNS or not all(map(math.isfinite, values)):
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
    description = row.description(_COMB_COLUMNS)
    lines = []
    for index in range(int(first), int(last) + 1):
        centre = offset + index * spacing
        scale = abs(index) if kind == 2 else 1
        if centre > 0:
            low = max(centre - scale * left, 0.0)
            lines.append(KnownLine(low, centre + scale * right, description))
    return lines

"""The one parser for tables of numbers. It reads a row or refuses it, and never skips one."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.tables.header import column_titles, leading_labels, split_fields
from ulbdm_core.tables.text import read_text

_NUMBER = re.compile(
    r"[+-]?((\d+(\.\d*|,\d+)?|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)
_PLAIN = str.maketrans(",dD", ".ee")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_COMMENT = re.compile(r"""^[\s,;"']*(?:[#%]|//)|\s[#%]|(?<=\d)[#%](?=\s*[A-Za-z])""")
_SPREADSHEET_ERROR = re.compile(r"""[\s"]*#(N/A|NAME\?|[A-Z/0]+!|##+(?=[,;\t]\s*[+-]?\d))""")
_STARTS_AS_DATA = re.compile(r"[+-]?[.,]?\d")
_SLIP = re.compile(r"^\D?[\d.,]{3,}$|(?<![\w.])\d+[.,]\d|^(n/?a\b|#)", re.IGNORECASE)
_FILLER = " \t,;\"'\x1a"
_SEPARATORS = (";", "\t", " ", ",")
_BLOCK = 1024  # lines that NumPy is offered at a time


@dataclass(frozen=True)
class Row:
    """One line of data. `values` are its leading fields, as far as they are numbers."""

    line: int
    fields: list[str]
    values: list[float]
    separator: str
    comment: str

    def description(self, columns: int) -> str:
        """The words that follow the first `columns` fields."""
        joint = ", " if self.separator == "," else "; " if self.separator == ";" else " "
        words = joint.join(field for field in self.fields[columns:] if field)
        return f"{words} {self.comment}".strip().lstrip("#% ")


class Rows:
    """A table's rows, like a list. Those that were converted in bulk are split only on demand."""

    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.entries: list[Row | int] = []  # a row, or the line number of one converted in bulk
        self.values: list[list[float] | Array] = []  # by row or by block
        self.split: list[Row] = []

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Row:
        if isinstance(entry := self.entries[index], Row):
            return entry
        return _parse_row(entry, self.lines[entry - 1], "", self.split[0], 0)

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def append(self, row: Row) -> None:
        """Add one row."""
        self.entries.append(row)
        self.values.append(row.values)
        self.split.append(row)

    def append_block(self, start: int) -> bool:
        """Add the block of lines from index `start`, if all are bare numbers like the first row.

        NumPy then reads what `_parse_row` would. Any other block is left to that.
        """
        block, first = self.lines[start : start + _BLOCK], self.split[0]
        filled = [number for number, line in enumerate(block, start + 1) if line.strip()]
        if filled and re.fullmatch(rf"[-+.0-9eEnNaAiIf \t{first.separator}]*", "".join(block)):
            with suppress(ValueError):
                delimiter = None if first.separator == " " else first.separator
                numbers = np.loadtxt(block, delimiter=delimiter, ndmin=2)
                if numbers.shape == (len(filled), len(first.values)):
                    self.entries += filled
                    self.values.append(numbers)
                    return True
        return False


@dataclass(frozen=True)
class Table:
    """The rows of a file, and the comments, title and header that stand above them."""

    path: str
    heading: list[str]
    rows: Rows

    def error(self, row: Row, problem: str) -> UserError:
        """An error that points at one row."""
        return UserError(f"{self.path}, line {row.line}: {problem}")

    def numbers(self, finite: bool = True) -> Array:
        """The numeric columns, of which every row must have equally many."""
        first = self.rows[0]
        for row in self.rows.split:
            if len(row.values) != len(first.values):
                raise self.error(
                    row,
                    f"this row has {len(row.values)} numbers, and line {first.line} has "
                    f"{len(first.values)}. Correct the row that is wrong.",
                )
        numbers = np.vstack(self.rows.values)
        if finite:
            self.require(np.isfinite(numbers).all(axis=1), "every number must be finite.")
        return numbers

    def require(self, good: Array, rule: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise self.error(self.rows[int(np.argmin(good))], rule)

    def titles(self, wanted: str = "") -> list[str]:
        """The columns' names as written, or nothing if no header fits the rows.

        With a pattern, the header is the last line that has such a name.
        """
        first, rows = self.rows[0], self.rows.split[:100]
        counts = {len(row.fields) for row in rows} | {len(first.values)}
        step = self.rows[-1].values[0] - first.values[0]
        numbered = first.values[0] in (0, 1) and step == len(self.rows) - 1
        return column_titles(self.heading, len(first.values), counts, numbered, wanted)

    def names(self) -> list[str]:
        """The columns' names in lower case, or nothing if no header line fits the rows."""
        return [title.lower() for title in self.titles()]

    def find(self, titles: list[str], patterns: Mapping[str, str]) -> dict[str, int]:
        """The column of each quantity that `titles` name. Earlier patterns choose first."""
        found: dict[str, int] = {}
        free = dict(enumerate(titles))
        for quantity, pattern in patterns.items():
            named = [index for index, title in free.items() if re.search(pattern, title, re.I)]
            # A column of words, such as a date beside its GPS time, gives way to one of numbers.
            named = [index for index in named if index < len(self.rows[0].values)] or named[:1]
            if len(named) > 1:
                raise UserError(
                    f"{self.path} has the {quantity} in several columns, by its header: "
                    f"{', '.join(titles[index] for index in named)}. Keep one of them."
                )
            for index in named:
                found[quantity] = index
                del free[index]
        return found


def parse_number(field: str) -> float | None:
    """A field's value, with a decimal point or comma, or None if it is not a number."""
    field = field.replace("\N{MINUS SIGN}", "-")
    return float(field.translate(_PLAIN)) if _NUMBER.fullmatch(field) else None


def read_table(path: Path | str, columns: int, layout: str) -> Table:
    """Read rows that begin with `columns` numbers or more. `layout` describes them in errors."""
    return parse_table(read_text(path), str(path), columns, layout)


def parse_table(text: str, path: str, columns: int, layout: str) -> Table:
    """`read_table` for text that is already decoded."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    table, titles = Table(path, [], Rows(lines)), list[Row]()
    rows, number, labels = table.rows, 0, 0
    while number < len(lines):
        if number % _BLOCK == 0 and rows and rows.append_block(number):
            number += _BLOCK
            continue
        line, number = lines[number], number + 1
        data, comment = line, ""
        if (mark := _COMMENT.search(line)) and not _SPREADSHEET_ERROR.match(line):
            data, comment = line[: mark.start()], line[mark.end() :].strip(_FILLER + "#%")
        if not data.strip(_FILLER):
            if comment and not table.rows:
                table.heading.append(comment)
            continue
        if table.heading and not rows:
            labels = max(map(leading_labels, table.heading[-2:]))
        row = _parse_row(number, data, comment, rows.split[-1] if rows else None, labels)
        if len(row.values) >= columns:
            table.rows.append(row)
        elif (
            rows
            or _STARTS_AS_DATA.match(data.lstrip(_FILLER))
            or (labels and re.search(r"\d{3}", data))
        ):
            raise _unreadable(table, row, data, layout)
        else:
            table.heading.append(data.strip())
            titles.append(row)
    if not table.rows:
        raise UserError(f"{path} has no rows of numbers. Each row should hold {layout}.")
    first = table.rows[0]
    for title in titles:
        # A first row with a slip in its first field must not pass for a header.
        data = lines[title.line - 1]
        start, *rest = split_fields(data, first.separator)[: len(first.values)] or [""]
        if len(first.values) == 1 and not _SLIP.search(start):
            continue
        if len(_values(rest)) == len(first.values) - 1:
            raise _unreadable(table, title, data, layout)
    _check_decimal_commas(table)
    return table


def _unreadable(table: Table, row: Row, data: str, layout: str) -> UserError:
    return table.error(
        row,
        f"cannot read {data.strip()[:80]!r}. Each row should hold {layout}. "
        "Correct it, or put # before it if it is not data.",
    )


def _parse_row(number: int, data: str, comment: str, previous: Row | None, labels: int) -> Row:
    """Split at the separator of the previous row, or else at the one that gives most numbers.

    Up to `labels` words before the numbers move behind them.
    """

    def split(separator: str) -> Row:
        fields = split_fields(data, separator)
        for _ in range(labels):
            if fields and parse_number(fields[0]) is None:
                fields.append(fields.pop(0))
        return Row(number, fields, _values(fields), separator, comment)

    if previous and len((row := split(previous.separator)).values) == len(previous.values):
        return row
    return max(map(split, _SEPARATORS), key=lambda row: len(row.values))


def _values(fields: list[str]) -> list[float]:
    values = []
    for field in fields:
        if (value := parse_number(field)) is None:
            break
        values.append(value)
    return values


def _check_decimal_commas(table: Table) -> None:
    """Refuse commas within numbers unless they can only be decimal marks."""
    if not any("," in "".join(row.fields[: len(row.values)]) for row in table.rows.split):
        return
    fields = [(row, field) for row in table.rows for field in row.fields[: len(row.values)]]
    commas = [(row, field) for row, field in fields if "," in field]
    grouped = [bool(_THOUSANDS.fullmatch(field)) for _, field in commas]
    points = [field for _, field in fields if "." in field]
    doubtful = any(grouped) or any(map(_THOUSANDS.fullmatch, points))
    if all(grouped) or (points and (doubtful or commas[0][0].separator == " ")):
        row, field = commas[0]
        raise table.error(
            row,
            f"the comma in {field!r} may mark decimals or thousands. Write every number with a "
            "decimal point and without thousands separators.",
        )

"""The one parser for tables of numbers. It reads a row or refuses it, and never skips one."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.tables.text import read_text

_NUMBER = re.compile(
    r"[+-]?((\d+(\.\d*|,\d+)?|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII
)
_PLAIN = str.maketrans(",dD", ".ee")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_COMMENT = re.compile(r"""^[\s,;"']*(?:[#%]|//)|\s[#%]|(?<=\d)[#%](?=\s*[A-Za-z])""")
_SPREADSHEET_ERROR = re.compile(r"""[\s"]*#(N/A|NAME\?|[A-Z/0]+!|##+(?=[,;\t]\s*[+-]?\d))""")
_FILLER = " \t,;\"'\x1a"
_SEPARATORS = (";", "\t", " ", ",")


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


@dataclass(frozen=True)
class Table:
    """The rows of a file, and the comments, title and header that stand above them."""

    path: str
    heading: list[str]
    rows: list[Row]

    def error(self, row: Row, problem: str) -> UserError:
        """An error that points at one row."""
        return UserError(f"{self.path}, line {row.line}: {problem}")

    def numbers(self, finite: bool = True) -> Array:
        """The numeric columns, of which every row must have equally many."""
        first = self.rows[0]
        for row in self.rows:
            if len(row.values) != len(first.values):
                raise self.error(
                    row,
                    f"this row has {len(row.values)} numbers, and line {first.line} has "
                    f"{len(first.values)}. Correct the row that is wrong.",
                )
        numbers = np.array([row.values for row in self.rows])
        if finite:
            self.require(np.isfinite(numbers).all(axis=1), "every number must be finite.")
        return numbers

    def require(self, good: Array, rule: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise self.error(self.rows[int(np.argmin(good))], rule)

    def require_first(self, pattern: str, quantity: str) -> None:
        """Refuse a header that names `quantity`, by that pattern, only in a later column."""
        named = [bool(re.search(pattern, name)) for name in self.names()]
        if any(named) and not named[0]:
            raise UserError(
                f"{self.path} has the {quantity} in column {named.index(True) + 1}, by its header. "
                "Move it to column 1."
            )

    def names(self) -> list[str]:
        """The columns' names in lower case, or nothing if no header line fits the rows."""
        if self.heading:
            for separator in (";", "\t", ",", " "):
                fields = _split(self.heading[-1], separator)
                if len(fields) == len(self.rows[0].fields):
                    return [field.lower() for field in fields]
        return []


def parse_number(field: str) -> float | None:
    """A field's value, with a decimal point or comma, or None if it is not a number."""
    field = field.replace("\N{MINUS SIGN}", "-")
    return float(field.translate(_PLAIN)) if _NUMBER.fullmatch(field) else None


def read_table(path: Path | str, columns: int, layout: str) -> Table:
    """Read rows that begin with `columns` numbers or more. `layout` describes them in errors."""
    return parse_table(read_text(path), str(path), columns, layout)


def parse_table(text: str, path: str, columns: int, layout: str) -> Table:
    """`read_table` for text that is already decoded."""
    table = Table(path, [], [])
    titles: list[Row] = []
    for number, line in enumerate(text.replace("\N{NO-BREAK SPACE}", " ").split("\n"), 1):
        data, comment = line, ""
        if (mark := _COMMENT.search(line)) and not _SPREADSHEET_ERROR.match(line):
            data, comment = line[: mark.start()], line[mark.end() :].strip(_FILLER + "#%")
        if not data.strip(_FILLER):
            if comment and not table.rows:
                table.heading.append(comment)
            continue
        row = _parse_row(number, data, comment, table.rows[-1] if table.rows else None)
        if len(row.values) >= columns:
            table.rows.append(row)
        elif table.rows or re.match(r"[+-]?[.,]?\d", data.lstrip(_FILLER)):
            raise _unreadable(table, row, data, layout)
        else:
            table.heading.append(data.strip())
            titles.append(row)
    if not table.rows:
        raise UserError(f"{path} has no rows of numbers. Each row should hold {layout}.")
    first = table.rows[0]
    for title in titles:
        # A first row with a slip in its first field must not pass for a header.
        data = text.split("\n", title.line)[title.line - 1]
        rest = _split(data, first.separator)[1 : len(first.values)]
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


def _parse_row(number: int, data: str, comment: str, previous: Row | None) -> Row:
    """Split at the separator of the previous row, or else at the one that gives most numbers."""

    def split(separator: str) -> Row:
        fields = _split(data, separator)
        return Row(number, fields, _values(fields), separator, comment)

    if previous and len((row := split(previous.separator)).values) == len(previous.values):
        return row
    return max(map(split, _SEPARATORS), key=lambda row: len(row.values))


def _split(data: str, separator: str) -> list[str]:
    if separator == " ":
        return [field.strip("\"'") for field in data.split()]
    fields = data.split(separator)
    if '"' in data and len(data) < csv.field_size_limit():
        fields = next(csv.reader([data], delimiter=separator, skipinitialspace=True))
    fields = [field.strip().strip("\"'").strip() for field in fields]
    filled = [index for index, field in enumerate(fields) if field]
    return fields[filled[0] : filled[-1] + 1] if filled else []


def _values(fields: list[str]) -> list[float]:
    values = []
    for field in fields:
        if (value := parse_number(field)) is None:
            break
        values.append(value)
    return values


def _check_decimal_commas(table: Table) -> None:
    """Refuse commas within numbers unless they can only be decimal marks."""
    fields = [(row, field) for row in table.rows for field in row.fields[: len(row.values)]]
    commas = [(row, field) for row, field in fields if "," in field]
    grouped = [bool(_THOUSANDS.fullmatch(field)) for _, field in commas]
    points = [field for _, field in fields if "." in field]
    doubtful = any(grouped) or any(map(_THOUSANDS.fullmatch, points))
    if commas and (all(grouped) or (points and (doubtful or commas[0][0].separator == " "))):
        row, field = commas[0]
        raise table.error(
            row,
            f"the comma in {field!r} may mark decimals or thousands. Write every number with a "
            "decimal point and without thousands separators.",
        )

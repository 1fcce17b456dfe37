"""Time and strain as text or CSV, by the rules of every table, a batch of lines at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats import columns, units
from ulbdm_core.formats.base import Contents, Fill
from ulbdm_core.formats.masks import is_mask
from ulbdm_core.formats.names import check_mentions, detectors_in
from ulbdm_core.tables.table import Table, parse_table
from ulbdm_core.tables.text import damaged, explained, open_text, text_head

_BATCH_CHARACTERS = 1 << 20
_HEAD_LINES = 1000
_LAYOUT = "a GPS time and the strain"
# How pandas and spreadsheets write a NaN, in a row that is thus missing.
_BLANK_SAMPLE = re.compile(
    r"(?m)^(?:\d{1,8}[,;\t])?\d{9}(?:[\d.]*(,)|[\d.,]*([;\t]))(?:(?:\1|\2)+(?:\d+(?:[.,]0)?)?)?$"
)
_TRUTH = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_WORDS = re.compile(r"^[^#%]*?(?<![\w.])(?!nan|inf)[a-z]", re.IGNORECASE)
_UNIT = re.compile(r"\b(?:y_?|strain |data )?units?\s*[:=][\s\"']*([^,;\"']*)", re.IGNORECASE)
_MENTION = re.compile(r"[\[(]([^\])]+)[\])]|\bin (?:units of )?((?:ADC |\d\S* )?\w+)")


def recognise(path: Path, head: bytes) -> bool:
    """Text with a row of two numbers or more."""
    return bool(text_head(path)) and _head(path) is not None


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """One piece for each unbroken sequence of rows."""
    head = _head(path)
    assert head
    lines, number = head
    above = _table(lines[: number + 1], path, 1).heading
    rows = next(_rows(path))
    width = rows.shape[1]
    words = _WORDS.match(_numeric(lines[number]))
    counts = range(width + 1, width + 5) if words else [width]
    fitting = ((line, h) for line in above[::-1] for n in counts if (h := _headings(line, n)))
    header, headings = next(fitting, ("", [""] * width))
    if words:
        if not header or any(is_mask(h) or "unit" in h.lower() for h in headings[width:]):
            raise UserError(f"{path}, line {number + 1}: a column holds words. Keep only numbers.")
        check_mentions(lines[number], path, channel)
    if not any(map(detectors_in, headings)):
        check_mentions(" ".join(above), path, channel)
    found = [columns.Column(headings[index], rows[:, index]) for index in range(width)]
    stated = [unit for line in above for unit in _UNIT.findall(line) if not units.seconds_in(unit)]
    unit = stated[0] if len(stated) == 1 else ""
    contents = columns.describe(path, channel, config, found, partial(_read, path), unit=unit)
    if contents.pieces and not contents.pieces[0].unit and config.unit is None:
        notes = [line for line in above if line != header]
        mentions = [one or other for line in notes for one, other in _MENTION.findall(line)]
        if doubtful := next(filter(units.is_telling, stated + mentions), None):
            raise UserError(
                f"{path} mentions the unit {doubtful!r} above its rows, but not for which column. "
                "Set `unit` to that of the samples, which may be `strain`."
            )
    return contents


def open_file(path: Path) -> Fill:
    """Parse the file a batch of lines at a time."""
    return columns.open_columns(partial(_read, path))


def _head(path: Path) -> tuple[list[str], int] | None:
    """The first lines, and the index of the first that is a row."""
    with explained(path), open_text(path) as file:
        lines = file.readlines(_BATCH_CHARACTERS // 8)
    for number, line in enumerate(lines):
        if number > _HEAD_LINES and _numeric(line).strip():
            break
        with suppress(UserError):
            parse_table(_numeric(line), str(path), 2, _LAYOUT)
            return lines, number
    return None


def _headings(line: str, count: int) -> list[str] | None:
    """The line's fields, if they are that many and one of them is a time."""
    line = re.sub(r"^\s*columns?\s*[:=]", "", line, flags=re.IGNORECASE)
    glued = r"(?<!gps)\s+(?![\[(])(?![^\[(]*[\])])|(?<=gps)\s+(?!time|sec|[\[(])"
    for separator in ";", "\t", r",(?![^\[(]*[\])])", r"\s\s+(?![\[(])", r'"\s+"', glued, r"\s+":
        parts = re.split(separator, line.strip().rstrip(",;"), flags=re.IGNORECASE)
        fields = [part.strip(" \t\"'") for part in parts]
        while len(fields) > count and not fields[0]:
            del fields[0]
        if separator == "\t" and len(fields) == count - 1 > 1:
            fields.insert(0, "")  # pandas does not name its index
        if len(fields) == count and any(map(columns.is_time, fields)):
            return fields
    return None


def _numeric(text: str) -> str:
    text = _TRUTH.sub(lambda word: "1" if word[1] else "0", text.replace("\ufeff", ""))
    return _BLANK_SAMPLE.sub("", text)


def _table(lines: list[str], path: Path, first: int, model: int = 0) -> Table:
    """Lines from number `first` on. If `model` is given, they follow a copy of that line."""
    try:
        table = parse_table(_numeric("".join(lines)), str(path), 2, _LAYOUT)
        table.numbers(finite=False)
    except UserError as error:

        def moved(line: re.Match[str]) -> str:
            number = int(line[1])
            return f"line {model if model and number == 1 else number + first - 1 - bool(model)}"

        raise UserError(re.sub(r"(?<=[,d] )line (\d+)", moved, str(error))) from error
    return table


def _rows(path: Path) -> Iterator[Array]:
    head = _head(path)
    if head is None:
        raise damaged(path, "it has no rows")
    model, number = head[0][head[1]].rstrip("\n") + "\n", head[1] + 1
    with explained(path), open_text(path) as file:
        for _ in range(number - 1):
            file.readline()
        line = number
        while lines := file.readlines(_BATCH_CHARACTERS):
            # With the first row before it, each batch is held to that row's layout.
            try:
                rows = np.loadtxt([model, *lines], delimiter="," if "," in model else None, ndmin=2)
            except ValueError:
                rows = _table([model, *lines], path, line, number).numbers(finite=False)
            sizes = np.abs(np.nan_to_num(rows[:, -1]))
            if not lines[-1].endswith("\n") and sizes[-1] > 1e6 * sizes[:-1].max() > 0:
                raise damaged(path, "its last number has lost its exponent")
            line += len(lines)
            if len(rows) > 1:
                yield rows[1:]


def _read(path: Path, indices: Sequence[int]) -> Iterator[Sequence[Array]]:
    return ([rows[:, index] for index in indices] for rows in _rows(path))

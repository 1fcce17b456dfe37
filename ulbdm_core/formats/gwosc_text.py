"""GWOSC's text files, gzipped or not: one sample a line, under comments with rate and start."""

import re
from collections.abc import Generator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents, Fill, Piece, Stream
from ulbdm_core.formats.names import only_series
from ulbdm_core.tables.table import parse_number
from ulbdm_core.tables.text import damaged, explained, open_text, text_head

_GAP = r"""[\s,;"]+"""
_VALUE = r"(\d+(?:\.\d+)?)"
_RATE = re.compile(_GAP.join([_VALUE, "samples", "per", "second"]), re.IGNORECASE)
_TIMES = re.compile(_GAP.join(["starting", "GPS", _VALUE, "duration", _VALUE]), re.IGNORECASE)
_DETECTOR = re.compile(rf"for{_GAP}([GHKLV]\d)\b", re.IGNORECASE)
_TIMED_ROW = re.compile(r'(?im)^[ \t"]*(\d{9}|\d[.,]\d+e\+?0?[89]\b)')
_FILLER = " \t\n,;\"'\ufeff\x1a\N{NO-BREAK SPACE}"
_BATCH_CHARACTERS = 1 << 20
# The inventory counts the lines of files up to this size; larger ones are checked as they are read.
_COUNTED_BYTES = 8 << 20


def recognise(path: Path, head: bytes) -> bool:
    """Text whose header gives a sample rate, and whose rows do not begin with a GPS time."""
    text = text_head(path)
    return bool(_RATE.search(text) and not _TIMED_ROW.search(text))


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The times that the header promises."""
    header = text_head(path)
    rate, times = _RATE.search(header), _TIMES.search(header)
    if not (rate and times and (count := round(Fraction(times[2]) * Fraction(rate[1])))):
        raise UserError(
            f"{path} does not say when it starts and ends. Restore GWOSC's header line, "
            "`# starting GPS <start> duration <seconds>`."
        )
    named = _DETECTOR.search(header) or re.match(r"[A-Z]-([A-Z]\d)_", path.name)
    detector = named[1].upper() if named else None
    series = only_series(detector, path, channel, config)
    if path.stat().st_size <= _COUNTED_BYTES and _count_lines(path) < count:
        raise damaged(path, f"it has fewer than the {count} samples that its header promises")
    piece = Piece(str(path), series, Fraction(times[1]), Fraction(rate[1]), count)
    return Contents([piece])


def open_file(path: Path) -> Fill:
    """Parse the file a batch of lines at a time."""
    return Stream(lambda piece: _batches(path, piece.count)).fill


def _count_lines(path: Path) -> int:
    with explained(path), open_text(path) as file:
        return sum(text.count("\n") for text in iter(lambda: file.read(_BATCH_CHARACTERS), ""))


def _batches(path: Path, count: int) -> Generator[Array]:
    """All samples. The last batch is held back until the file is known to end as promised."""
    line, total, held, last_line = 1, 0, np.empty(0), ""
    with explained(path), open_text(path) as file:
        while lines := file.readlines(_BATCH_CHARACTERS):
            values = _parse(lines, path, line, started=total > 0)
            line, total, last_line = line + len(lines), total + len(values), lines[-1]
            if total > count:
                raise UserError(
                    f"{path} has more than the {count} samples that its header promises. "
                    "Keep one GWOSC file per text file, with its own header."
                )
            if len(values):
                yield held
                held = values
    if total < count:
        raise damaged(path, f"it has {total} of the {count} samples that its header promises")
    if not last_line.endswith("\n") and abs(held[-1]) > 1e-9 > np.abs(held[:-1]).max(initial=0):
        raise damaged(path, "its last number has lost its exponent")
    yield held


def _parse(lines: list[str], path: Path, first_line: int, started: bool) -> Array:
    try:
        return np.array(lines, dtype=float)
    except ValueError:
        pass
    values = []
    for number, line in enumerate(lines, first_line):
        word = line.strip(_FILLER)
        if not word or word[0] in "#%":
            continue
        if (value := parse_number(word)) is not None:
            values.append(value)
        elif started or values or re.match(r"[+-]?\.?\d|\S*\de-\d+$", word):
            raise UserError(
                f"{path}, line {number}: cannot read {word[:80]!r}. Each line should hold one "
                "sample. Correct it, or download the file again."
            )
    return np.array(values)

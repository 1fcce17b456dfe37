"""NumPy's .npy and .npz files, a batch of rows at a time. Nothing is ever unpickled."""

import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats import columns, units
from ulbdm_core.formats.base import Contents, Fill, exact_rate, exact_start
from ulbdm_core.formats.masks import is_mask
from ulbdm_core.formats.names import check_mentions
from ulbdm_core.tables.text import damaged, explained

_BATCH_ROWS = 1 << 16
_MAX_COLUMNS = 16
_SCALARS = {
    "start": r"t0|x0|epoch|(gps|t)?_?start(_?time|_?gps)?|gps(_?time)?",
    "step": r"dt|dx|delta_?t",
    "rate": r"fs|s?rate|sampl(e|ing)_?(rate|frequency)",
    "unit": r"y?units?",
    "time unit": r"(x|t|time)_?units?",
    "source": r"name|channel|ifo|det(ector)?",
}


@dataclass(frozen=True)
class _Column:
    """`count` values from byte `offset` of an archive's `member`: of each row of type `row`, the
    part `part`."""

    heading: str
    member: str | None
    offset: int
    row: np.dtype[Any]
    part: Any
    count: int


def recognise(path: Path, head: bytes) -> bool:
    """One array, or a zip archive of arrays."""
    return head.startswith(npy.MAGIC_PREFIX) or (head.startswith(b"PK") and any(_members(path)))


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The times come from a column, or from a start and a spacing."""
    stored, scalars = _contents(path)
    check_mentions(str(scalars.get("source", "")), path, channel)
    time_unit = scalars.get("time unit", "")
    found = []
    for column in stored:
        unit = f" [{time_unit}]" if time_unit and columns.is_time(column.heading) else ""
        first = next(_batches(path, column), np.empty(0))
        found.append(columns.Column(column.heading + unit, first, column.count))
    clock = None
    if not any(columns.is_time(column.heading) for column in stored):
        clock = _clock(scalars, path)
    read, unit = partial(_read, path, stored), str(scalars.get("unit", ""))
    return columns.describe(path, channel, config, found, read, clock, unit)


def open_file(path: Path) -> Fill:
    """Decode the rows in order."""
    return columns.open_columns(partial(_read, path, _contents(path)[0]))


def _clock(scalars: dict[str, Any], path: Path) -> tuple[Fraction, Fraction] | None:
    if "start" not in scalars or not scalars.keys() & {"step", "rate"}:
        return None
    second = units.seconds_in(str(scalars.get("time unit", "")))
    try:
        steps = [float(scalars["step"]) * float(second or math.nan)] if "step" in scalars else []
        steps += [1 / float(scalars["rate"])] if "rate" in scalars else []
        gps = units.gps_seconds(float(scalars["start"]), second or Fraction(1))
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise UserError(f"{path} has a start or spacing that is no number. Save floats.") from error
    rate = exact_rate(steps[-1], path)
    if not math.isclose(steps[0], steps[-1], rel_tol=1e-6):
        raise UserError(f"{path} has a spacing and a sample rate that disagree. Save only one.")
    columns.require_gps(gps, scalars["start's key"], path)
    return exact_start(gps, rate, path), rate


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    try:
        with explained(path), ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if member:
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(member))
            yield file
    except UserError:
        raise
    except (ValueError, zipfile.BadZipFile) as error:
        raise damaged(path, str(error)) from error


def _members(path: Path) -> dict[str | None, int]:
    """The size of each array, by its name in the archive; by None if the file is one array."""
    with _opened(path, None) as file:
        if file.read(2) != b"PK":
            return {None: path.stat().st_size}
        with zipfile.ZipFile(file) as archive:
            listed = archive.infolist()
    return {each.filename: each.file_size for each in listed if each.filename.endswith(".npy")}


def _contents(path: Path) -> tuple[list[_Column], dict[str, Any]]:
    """The columns, and the single values that are known, by their keys in `_SCALARS`."""
    found, scalars = [], dict[str, Any]()
    for member, size in _members(path).items():
        name = re.sub(r"^arr_\d+$", "", (member or "").removesuffix(".npy"))
        key = next(
            (key for key, words in _SCALARS.items() if re.fullmatch(words, name.lower())), ""
        )
        with _opened(path, member) as file:
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, kind = header(file)
            offset, count = file.tell(), math.prod(shape)
            if kind.hasobject:
                if count > 1 or not name or is_mask(name) or key not in ("", "source"):
                    raise UserError(
                        f"{path} holds pickled Python objects{f' in {name}' if name else ''}, "
                        "which can run code when loaded. Save plain numbers and strings."
                    )
            elif size < offset + count * kind.itemsize:
                raise damaged(path, "an array is cut short")
            elif count == 1 and not kind.names:
                value = np.frombuffer(file.read(kind.itemsize), kind)[0]
                # The shortest decimal undoes single precision.
                text = value.decode(errors="replace") if kind.kind == "S" else str(value)
                if key == "start" and kind.itemsize < 8 and kind.kind == "f":
                    raise UserError(f"{path} has {name} in single precision. Save all its digits.")
                if key == "source":
                    text += f" {scalars.get(key, '')}"
                scalars |= {key: text, f"{key}'s key": name}
            elif kind.names or kind.kind in "fciub":
                found += _columns(_Column(name, member, offset, kind, ..., count), shape, fortran)
    return found, scalars


def _columns(array: _Column, shape: tuple[int, ...], fortran: bool) -> list[_Column]:
    """An array's columns, which run along its long axis."""
    member, offset, kind, count = array.member, array.offset, array.row, array.count
    if kind.names:
        fields = [name for name in kind.names if kind[name].kind in "fciub"]
        return [_Column(name, member, offset, kind, name, count) for name in fields]
    if count == max(shape):
        return [array]
    width, length = min(shape), max(shape)
    if len(shape) > 2 or width > _MAX_COLUMNS:
        return []
    if (shape[0] == length) != fortran:
        row = np.dtype((kind, (width,)))
        return [_Column("", member, offset, row, np.s_[:, i], length) for i in range(width)]
    step = length * kind.itemsize
    return [_Column("", member, offset + i * step, kind, ..., length) for i in range(width)]


def _batches(path: Path, column: _Column) -> Iterator[Array]:
    with _opened(path, column.member) as file:
        file.seek(column.offset)
        for done in range(0, column.count, _BATCH_ROWS):
            rows = min(_BATCH_ROWS, column.count - done)
            data = file.read(rows * column.row.itemsize)
            yield np.frombuffer(data, column.row, rows)[column.part]


def _read(path: Path, stored: list[_Column], indices: Sequence[int]) -> Iterator[Sequence[Array]]:
    return zip(*(_batches(path, stored[index]) for index in indices), strict=True)

"""Strain in columns, be they of text, NumPy or HDF5: which is which, and what times they cover."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats import units
from ulbdm_core.formats.base import GPS_TIMES, AbsentError, Contents, Fill, Piece, Stream
from ulbdm_core.formats.masks import is_mask, read_mask
from ulbdm_core.formats.names import check_mentions, choose_series, detectors_in, masks_of
from ulbdm_core.formats.times import even_runs

_TIME = re.compile(
    r"(sample_?)?(t|x|times?|timestamps?|sec(onds)?)|.*gps.*|t(ime)?[_ ].*|.*[_ ]times?"
)
_OTHER_CLOCK = re.compile(r"unix|posix|utc|(?<![a-z])m?jd")
_PARTS = [re.compile(rf"(?<![a-z])({words})(?![a-z])") for words in ("re|real", "im|imag(inary)?")]
_IGNORED = re.compile(r"|index|row|n|unnamed.*|sigma.*|std.*|err.*|uncertainty")
_GPS_EPOCH = 315_964_800  # in Unix time
_HALF = (
    "the complex samples are taken as z in h = Re[z exp(2 pi i f t)]. LALSuite's and CWInPy's "
    "heterodynes write z / 2, which makes limits twice too strong: for those set `unit: 2 strain`, "
    "and otherwise `unit: strain`"
)


@dataclass(frozen=True)
class Column:
    """A column's `heading`, which is blank if it has none, and its `first` few values.

    `count` is its length, if that can differ from the other columns'. `key` is what it is read by,
    if not its index.
    """

    heading: str
    first: Array
    count: int | None = None
    key: str | None = None


# read(keys) gives those columns, a batch of rows at a time.
Read = Callable[[Sequence[Any]], Iterator[Sequence[Array]]]


def name_and_unit(heading: str) -> tuple[str, str]:
    """The parts of `time [s]`, `strain (nm)`, `darm_counts` and the like."""
    if (found := re.fullmatch(r"(.*?)\s*\[(.*)\]", heading)) and not detectors_in(found[2]):
        return found[1], found[2]
    for pattern in r"(.*?)\s*\((.+)\)", r"([^:]*?)(?: in | ?/ ?|[_ ])([^_ /]+)":
        if found := re.fullmatch(pattern, heading):
            timed = _TIME.fullmatch(found[1].lower())
            if units.seconds_in(found[2]) if timed else units.is_telling(found[2]):
                return (heading if "gps" in found[2].lower() else found[1]), found[2]
    return heading, heading if units.is_telling(heading) and not _TIME.fullmatch(heading) else ""


def is_time(heading: str) -> bool:
    """Whether a column is headed like one of times."""
    name = name_and_unit(heading)[0].lower()
    return bool(_TIME.fullmatch(name.partition(" (")[0]) or _OTHER_CLOCK.search(name))


def require_gps(gps: float, heading: str, path: Path) -> None:
    """Refuse a start that is counted from another epoch. `heading` is what the file calls it."""
    future = gps > time.time() - _GPS_EPOCH + 86400 and "gps" not in heading.lower()
    if _OTHER_CLOCK.search(heading.lower()) or future or not GPS_TIMES[0] < gps < GPS_TIMES[1]:
        raise UserError(
            f"{path} starts at {f'{heading} {gps:.13g}'.strip()}, which is no GPS time of an "
            "observation; the Earth's orientation depends on it. Write GPS seconds, not Unix time "
            "or the time since the start. Call them `gps` if they are meant to lie in the future."
        )


def describe(
    path: Path,
    channel: str,
    config: ChannelConfig,
    columns: Sequence[Column],
    read: Read,
    clock: tuple[Fraction, Fraction] | None = None,
    unit: str = "",
) -> Contents:
    """What the columns hold. Without a column of times, `clock` is the start and the rate.

    `unit` is that of samples whose heading gives none.
    """
    keys = [column.key or index for index, column in enumerate(columns)]
    timed = None if clock else _time_column(columns, path)
    headings = _headings(columns, timed, path, config)
    names = {name_and_unit(heading)[0]: index for index, heading in headings.items()}
    if len(names) < len(headings):
        raise UserError(f"{path} has two columns of one name. Give each its own.")
    masks = {name for name, i in names.items() if is_mask(name) or columns[i].first.dtype == bool}
    series = {name: [index] for name, index in names.items() if name not in masks}
    real, imaginary = ([name for name in series if part.search(name.lower())] for part in _PARTS)
    if len(real) == len(imaginary) == 1 and real != imaginary:
        series[real[0]] += series.pop(imaginary[0])
    absent = chosen = ""
    try:
        if len(series) == 1 and not any(":" in name for name in series):
            # `name` may be meant for the frames of the same data, and does no harm.
            config = config.model_copy(update={"name": None})
        chosen = choose_series([*series, *masks], path, channel, config, masks)
    except AbsentError as error:
        if timed is None or not masks:
            raise
        absent = str(error)
    if not detectors_in(chosen):
        check_mentions(path.name, path, channel)
    used = series.get(chosen, [names[chosen]]) if chosen else []
    counts = {columns[i].count for i in (*used, timed) if i is not None}
    if len(counts) > 1:
        raise UserError(f"{path} has times and samples of different lengths. Write it again.")
    if timed is not None:
        second = _second(columns[timed], path)
        rate, runs = even_runs((_seconds(each[0], second) for each in read([keys[timed]])), path)
    else:
        assert clock
        rate, runs = clock[1], [(clock[0], counts.pop() or 0)]
    unit = (used and name_and_unit(headings[used[0]])[1]) or unit
    rows = np.cumsum([0, *(count for _, count in runs)]).tolist()
    address = {"columns": [keys[index] for index in used], "rows": rows[-1]}
    pieces = [
        Piece(str(path), chosen, start, rate, count, address | {"row": row}, unit)
        for (start, count), row in zip(runs, rows, strict=False)
    ]
    found = []
    for name in masks_of(chosen, sorted(masks), list(series), channel, config):
        words = (each[0] for each in read([keys[names[name]]]))
        found.append(read_mask(name, words, spread(name, columns[names[name]].count, pieces), {}))
    if absent:
        return Contents([], masks=found, absent=absent)
    is_complex = len(used) == 2 or columns[used[0]].first.dtype.kind == "c"
    doubts = (_HALF,) if len(used) == 2 and config.unit is None else ()
    return Contents(pieces, is_complex, found, doubts=doubts)


def open_columns(read: Read) -> Fill:
    """Decode a file's rows in order, whichever pieces they fall into."""

    def batches(piece: Piece) -> Iterator[Array]:
        for values in read(piece.address["columns"]):
            yield values[0] + 1j * values[1] if len(values) == 2 else values[0]

    stream = Stream(batches)

    def fill(piece: Piece, first: int, out: Array) -> None:
        rows, address = piece.address["rows"], {"columns": piece.address["columns"]}
        whole = Piece(piece.path, piece.series, Fraction(0), piece.rate, rows, address)
        stream.fill(whole, piece.address["row"] + first, out)

    return fill


def _second(column: Column, path: Path) -> Fraction:
    unit = name_and_unit(column.heading)[1]
    if (second := units.seconds_in(unit)) is None:
        raise UserError(f"{path} gives its times in {unit!r}. Write them as GPS seconds.")
    return second


def _seconds(times: Array, second: Fraction) -> Array:
    return np.asarray(times.real, float) * second.numerator / second.denominator


def _time_column(columns: Sequence[Column], path: Path) -> int:
    """Of the columns that are headed like times, or else of all, the first with GPS times."""
    filled = [index for index, column in enumerate(columns) if len(column.first)]
    if not filled:
        raise AbsentError(f"{path} holds no samples. Leave it out of `files`.")
    named = [index for index in filled if is_time(columns[index].heading)]
    starts = {
        i: float(_seconds(columns[i].first, _second(columns[i], path) if named else Fraction(1))[0])
        for i in named or filled
    }
    timed = next((i for i, gps in starts.items() if GPS_TIMES[0] < gps < GPS_TIMES[1]), None)
    if timed is None and not named and (len(columns) == 1 or columns[0].heading):
        raise UserError(
            f"{path} does not say when its samples were taken. Save a column of GPS times beside "
            "them, or in an .npz file the numbers `t0` and `dt`."
        )
    timed = next(iter(starts)) if timed is None else timed
    require_gps(starts[timed], columns[timed].heading, path)
    return timed


def _headings(
    columns: Sequence[Column], timed: int | None, path: Path, config: ChannelConfig
) -> dict[int, str]:
    """Of the columns that may hold samples or masks. Without a header, their order decides."""
    named = {
        index: column.heading
        for index, column in enumerate(columns)
        if not (_IGNORED.fullmatch(column.heading.lower()) or is_time(column.heading))
    }
    others = [index for index, each in enumerate(columns) if index != timed and not each.heading]
    if not others or (named and (timed is None or columns[timed].heading)):
        return named
    beside = {
        i: name for i, name in named.items() if is_mask(name) or columns[i].first.dtype == bool
    }
    whole = [index for index in others if not np.any(columns[index].first.real % 1 > 0)]
    if len(others) > 1 and timed == 1 and 0 in whole:  # a count of the rows
        others.remove(0)
    masks = [index for index in others[1:] if index in whole and others[0] not in whole]
    samples = [index for index in others if index not in masks]
    names = ["column"]
    if len(samples) > 1:
        if config.center_frequency is None or len(samples) > 3:
            raise UserError(
                f"{path} has {len(columns)} columns and no header. Name them, as in `gps H1 L1`, "
                "or set `center_frequency` if they are time, real part and imaginary part."
            )
        names = ["real", "imag"]  # a further column is the noise level
    return dict(zip(samples, names, strict=False)) | beside | {i: f"mask{i + 1}" for i in masks}


def spread(name: str, count: int | None, pieces: list[Piece]) -> list[Piece]:
    """The times of a mask that has none of its own: it has a word a sample, or one a second."""
    if count in (None, sum(piece.count for piece in pieces)):
        return pieces
    seconds = [piece.count / piece.rate for piece in pieces]
    if count != sum(seconds) or any(each.denominator > 1 for each in seconds):
        raise UserError(
            f"{pieces[0].path}: the mask {name} has neither one value a sample nor one a second. "
            "Write it so, or ignore it with `quality_flags: []`."
        )
    return [
        Piece(piece.path, name, piece.start, Fraction(1), int(each))
        for piece, each in zip(pieces, seconds, strict=True)
    ]

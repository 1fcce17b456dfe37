"""What a format tells about a file, and how it hands over samples."""

import importlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.tables.text import damaged, explained

ADVANCED_ERA = 1_100_000_000  # GPS, between S6 and O1
GWOSC_4KHZ_FLAT = 1600.0  # Hz, up to which GWOSC's strain at 4096 Hz is flat
GPS_TIMES = 5e8, 3e9  # from 1995 to 2075


class AbsentError(UserError):
    """A sound file holds nothing of the channel. Among files that do, it is a gap."""


@dataclass(frozen=True)
class Piece:
    """`count` evenly spaced samples of one series in one file, the first at GPS `start`.

    `address` is whatever else its format needs to find them, in types that JSON holds. A sample is
    `scale` times the stored number plus `bias`, in `unit`.
    """

    path: str
    series: str
    start: Fraction
    rate: Fraction
    count: int
    address: dict[str, Any] = field(default_factory=dict)
    unit: str = ""
    scale: float = 1.0
    bias: float = 0.0

    @property
    def reading(self) -> str:
        """The series and what is done to it: with the file, this decides the samples."""
        plain = (self.scale, self.bias) == (1, 0)
        return self.series if plain else f"{self.series} * {self.scale!r} + {self.bias!r}"

    @property
    def end(self) -> Fraction:
        """The GPS time at which the last sample ends."""
        return self.start + self.count / self.rate


@dataclass(frozen=True)
class Spectrum:
    """The bins and the window that a channel's SFTs share."""

    first_bin: int
    bins: int
    window: str
    window_parameter: float


@dataclass(frozen=True, eq=False)
class Mask:
    """A quality mask, with one of its `words` for each GPS [start, end) in the rows of `times`.

    `bits` has the place of each flag whose name is known. A set bit means that the time passes.
    """

    name: str
    times: Array
    words: Array
    bits: dict[str, int]


@dataclass(frozen=True)
class Contents:
    """What one file holds for one channel.

    `valid` is the range in Hz that the file says is flat. For SFTs, a piece's `count` is its
    number of bins. `doubts` are clauses for the report. Without pieces, `absent` says why.
    """

    pieces: list[Piece]
    is_complex: bool = False
    masks: list[Mask] = field(default_factory=list)
    valid: tuple[float, float] = (0.0, math.inf)
    spectrum: Spectrum | None = None
    doubts: tuple[str, ...] = ()
    absent: str = ""


# fill(piece, first, out) writes the piece's values from index `first` on into all of `out`.
Fill: TypeAlias = Callable[[Piece, int, Array], None]


class Format(NamedTuple):
    """The three functions that read one format."""

    recognise: Callable[[Path, bytes], bool]
    """Whether the file, which begins with these bytes, has this format."""
    describe: Callable[[Path, str, ChannelConfig], Contents]
    """What the file holds for the channel of that name, without decoding its strain."""
    open_file: Callable[[Path], Fill]
    """A function that decodes samples, and is fastest when asked in ascending order."""


class Stream:
    """Random access to samples that can only be decoded in order, one batch at a time."""

    def __init__(self, batches: Callable[[Piece], Iterator[Array]]) -> None:
        self._open = batches
        self._piece: Piece | None = None
        self._batches: Iterator[Array] = iter(())
        self._batch: Array = np.empty(0)
        self._position = 0  # of the batch's first sample

    def fill(self, piece: Piece, first: int, out: Array) -> None:
        """Write the piece's samples from index `first` on into `out`."""
        if piece != self._piece or first < self._position:
            self._piece, self._batches = piece, self._open(piece)
            self._batch, self._position = np.empty(0), 0
        done = 0
        while True:
            part = self._batch[first + done - self._position :][: len(out) - done]
            out[done : done + len(part)] = part
            done += len(part)
            if done == len(out):
                return
            self._position += len(self._batch)
            if (batch := next(self._batches, None)) is None:
                raise damaged(piece.path, f"it has {self._position} of {piece.count} samples")
            self._batch = batch


def first_bytes(path: Path) -> bytes:
    """Enough of a file to see its signature."""
    with explained(path), path.open("rb") as file:
        return file.read(64)


def exact_rate(step: float, path: Path) -> Fraction:
    """The simplest sample rate whose spacing rounds to `step` seconds."""
    if not 0 < step < math.inf:
        raise UserError(f"{path} gives its samples a spacing of {step} s. Write it again.")
    rate = 1 / Fraction(step)
    for digits in range(16):
        simple = rate.limit_denominator(10**digits)
        if abs(simple - rate) <= rate * 1e-15:
            return simple
    return rate


def exact_start(gps: float, rate: Fraction, path: Path) -> Fraction:
    """The time that a float stands for: a whole number of samples, or else its decimal digits."""
    if not math.isfinite(gps):
        raise UserError(f"{path} starts at GPS {gps}. Write it again with its true start.")
    on_grid = round(Fraction(gps) * rate) / rate
    return on_grid if float(on_grid) == gps else Fraction(repr(gps))


@contextmanager
def quiet_lal() -> Iterator[Any]:
    """The module `lal`, kept from printing a stack of its own beside our one message."""
    lal = importlib.import_module("lal")
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield lal
    finally:
        lal.ClobberDebugLevel(level)


@contextmanager
def lal_library(name: str, extra: str, path: Path) -> Iterator[Any]:
    """LALFrame or LALPulsar, which that `extra` installs. Its errors mean a damaged `path`."""
    try:
        library = importlib.import_module(name.lower())
    except ImportError as error:
        raise UserError(
            f"Reading {path} needs LALSuite's {name.lower()}, which cannot be imported ({error}). "
            f"In the ulbdm checkout, run: pip install '.[{extra}]'"
        ) from error
    try:
        with quiet_lal():
            yield library
    except RuntimeError as error:
        raise damaged(path, f"{name} says: {error}") from error

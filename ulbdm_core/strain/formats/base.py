"""What a format tells about a file, and how it hands over samples."""

import importlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeAlias

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.tables.intervals import Intervals
from ulbdm_core.tables.text import explained


@dataclass(frozen=True)
class Piece:
    """`count` evenly spaced samples of one series in one file, the first at GPS `start`.

    `address` is whatever else its format needs to find them, in types that JSON holds.
    """

    path: str
    series: str
    start: Fraction
    rate: Fraction
    count: int
    address: dict[str, Any] = field(default_factory=dict)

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


@dataclass(frozen=True)
class Contents:
    """What one file holds for one channel.

    `failing` has, for each mask bit by name, the times at which it is not set. `valid` is the
    band in Hz that the data's makers vouch for. For SFTs, a piece's `count` is its number of bins.
    """

    pieces: list[Piece]
    is_complex: bool = False
    failing: dict[str, Intervals] = field(default_factory=dict)
    valid: tuple[float, float] = (0.0, math.inf)
    spectrum: Spectrum | None = None


# fill(piece, first, out) writes the piece's values from index `first` on into all of `out`.
Fill: TypeAlias = Callable[[Piece, int, Array], None]


class Format(Protocol):
    """A module that reads one format."""

    def recognise(self, path: Path, head: bytes) -> bool:
        """Whether the file, which begins with `head`, has this format."""

    def describe(self, path: Path, channel: str, config: ChannelConfig) -> Contents:
        """The file's metadata, without decoding its strain."""

    def open_file(self, path: Path) -> Fill:
        """A function that decodes samples, and is fastest when asked in ascending order."""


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


def import_extra(module: str, extra: str, path: Path) -> ModuleType:
    """Import a library that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(
            f"Reading {path} needs LALSuite's {module}, which cannot be imported ({error}). "
            f"In the ulbdm checkout, run: pip install '.[{extra}]'"
        ) from error


@contextmanager
def quiet_lal() -> Iterator[None]:
    """Keep LALSuite from printing a stack of its own beside our one message."""
    lal = importlib.import_module("lal")
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)

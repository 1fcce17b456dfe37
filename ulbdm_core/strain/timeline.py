"""Lay the pieces of a channel's files on one exact time axis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Piece


@dataclass(frozen=True)
class Chain:
    """`count` samples without a gap. Its pieces ascend, each with the index of its first sample."""

    start: Fraction
    rate: Fraction
    count: int
    pieces: tuple[tuple[int, Piece], ...]

    def time(self, index: int) -> Fraction:
        """The GPS time of a sample."""
        return self.start + index / self.rate

    def interval(self) -> tuple[float, float]:
        """The GPS [start, end) that the samples cover."""
        return float(self.start), float(self.time(self.count))

    def index_from(self, gps: float) -> int:
        """The first sample at or after `gps`; one that differs only by rounding counts as at it."""
        return min(max(math.ceil(self._position(gps, -1)), 0), self.count)

    def index_until(self, gps: float) -> int:
        """The number of samples that have ended by `gps`, rounding forgiven."""
        return min(max(math.floor(self._position(gps, 1)), 0), self.count)

    def _position(self, gps: float, nudge: int) -> Fraction:
        if math.isinf(gps):
            return Fraction(0 if gps < 0 else self.count)
        return (Fraction(gps) + nudge * Fraction(math.ulp(gps)) - self.start) * self.rate


def join(pieces: Iterable[Piece]) -> list[Chain]:
    """Join pieces of one sample rate that touch or overlap on a common grid of sample times."""
    groups: list[list[tuple[int, Piece]]] = []
    counts: list[int] = []
    for piece in sorted(pieces, key=lambda piece: (piece.start, piece.path)):
        if groups:
            origin = groups[-1][0][1].start
            position = (piece.start - origin) * piece.rate
            index = round(position)
            # Files keep their start as a float, which can be off by its last digits.
            on_grid = abs(position - index) <= 2 * math.ulp(float(piece.start)) * piece.rate
            if on_grid and index <= counts[-1]:
                groups[-1].append((index, piece))
                counts[-1] = max(counts[-1], index + piece.count)
                continue
            if position < counts[-1]:
                other = max((other for _, other in groups[-1]), key=lambda other: other.end)
                raise UserError(
                    f"{other.path} and {piece.path} overlap from GPS {float(piece.start):.6f}, but "
                    f"their sample times differ by {abs(float(position - index)):.3g} of a sample. "
                    "Keep only one of them in `files`."
                )
        groups.append([(0, piece)])
        counts.append(piece.count)
    return [
        Chain(group[0][1].start, group[0][1].rate, count, tuple(group))
        for group, count in zip(groups, counts, strict=True)
    ]

"""A follow-up's matrices, some blocks of time at once, so that a run of years fits in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ulbdm_core.arrays import Array

_Item = TypeVar("_Item")
_Other = TypeVar("_Other")


@dataclass(frozen=True)
class Batches(Generic[_Item]):
    """What `make` yields. Unless it is small enough to `keep`, every pass makes it again."""

    make: Callable[[], Iterator[_Item]]
    keep: bool

    @cached_property
    def _kept(self) -> list[_Item]:
        return list(self.make())

    def __iter__(self) -> Iterator[_Item]:
        return iter(self._kept) if self.keep else self.make()

    def map(self, function: Callable[[_Item], _Other]) -> "Batches[_Other]":
        """The `function` of each."""
        return Batches(lambda: map(function, self), self.keep)


class Covariances(NamedTuple):
    """Whitened `data` (block, sample, channel), and a signal's N^-1/2 H N^-1/2 in each block as
    `matrices` (block, sample, channel, sample, channel)."""

    data: Array
    matrices: Array

    @property
    def square(self) -> Array:
        """The matrices with samples and channels as one index."""
        size = self.data.shape[1] * self.data.shape[2]
        return self.matrices.reshape(-1, size, size)

    def of_channel(self, index: int) -> "Covariances":
        """That channel alone, in the blocks where it has data."""
        own, live = slice(index, index + 1), self.matrices[:, :, index, :, index].any(axis=(1, 2))
        return Covariances(self.data[live, :, own], self.matrices[:, :, own, :, own][live])

    def with_gains(self, gains: Array) -> "Covariances":
        """With each channel's signal times its complex gain."""
        return Covariances(self.data, self.matrices * np.outer(gains, gains.conj())[:, None])

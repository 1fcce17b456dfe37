"""Random access to samples that can only be decoded from their beginning."""

from collections.abc import Callable, Iterator

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.strain.formats.base import Piece
from ulbdm_core.tables.text import damaged


class Stream:
    """Holds one batch of a piece at a time, and starts again only if asked to go back."""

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

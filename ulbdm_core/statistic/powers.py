"""The quadratic forms X(F)' G_k X(F) of the fast numerator, in every bin of the blocks' spectra.

Each form is a sum of squares with signs, so it takes one product of real matrices. The work is done
a few bins at a time, in buffers that stay in the cache.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ulbdm_core.arrays import Array

_CACHED_BINS = 1536


def _squares(forms: Array) -> tuple[Array, list[Array]]:
    """Rows that combine the real and imaginary parts of X, form after form, and each form's signs.

    A form is the sum of its signs times the squares of its combinations.
    """
    size = forms.shape[1] * forms.shape[2]
    values, vectors = np.linalg.eigh(forms.reshape(-1, size, size))
    kept = np.abs(values) > 1e-9 * np.abs(values).max()
    vectors = vectors.swapaxes(1, 2)[kept] * np.sqrt(np.abs(values[kept]))[:, None]
    # For v = a + i b and X = x + i y, v' X has the parts (a, b) . (x, y) and (-b, a) . (x, y).
    rows = np.stack([vectors, 1j * vectors], axis=1).astype(np.complex64, order="C")
    signs = [np.sign(own[used]).repeat(2) for own, used in zip(values, kept, strict=True)]
    return rows.view(np.float32).reshape(-1, 2 * size), [own.astype(np.float32) for own in signs]


class Powers:
    """Each block's `forms`, (k, channel, m, channel, m), summed over each `group` of bins.

    The powers are those sums, block after block, or their combinations by the rows of `mixing`.
    """

    def __init__(self, forms: Sequence[Array], group: int, mixing: Array | None) -> None:
        self._squares, self._group, self._mixing = list(map(_squares, forms)), group, mixing
        self._count, self._ones = sum(map(len, forms)), np.ones(group, np.float32)
        most = max(self._count, *(max(rows.shape) for rows, _ in self._squares))
        self._buffers = np.empty((3, most * (_CACHED_BINS + group)), np.float32)

    def _buffer(self, which: int, rows: int, bins: int) -> Array:
        return self._buffers[which, : rows * bins].reshape(rows, bins)

    def _of(self, blocks: Array) -> Array:
        """The powers of a few bins."""
        bins = blocks.shape[-1]
        stack = self._buffer(0, blocks[0].size // bins, bins)
        sums = self._buffer(1, self._count, bins)
        targets = iter(sums)
        for inputs, (rows, signs) in zip(blocks, self._squares, strict=True):
            stack.reshape(inputs.shape)[:] = inputs
            squares = np.matmul(rows, stack, out=self._buffer(2, len(rows), bins))
            np.square(squares, out=squares)
            for own in signs:
                np.matmul(own, squares[: len(own)], out=next(targets))
                squares = squares[len(own) :]
        if self._group > 1:
            sums = (sums.reshape(-1, self._group) @ self._ones).reshape(self._count, -1)
        return sums if self._mixing is None else self._mixing @ sums

    def _fill(self, blocks: Array, out: Array) -> None:
        size = math.ceil(out.shape[1] / math.ceil(blocks.shape[-1] / _CACHED_BINS))
        for start in range(0, out.shape[1], size):
            bins = slice(start * self._group, (start + size) * self._group)
            out[:, start : start + size] = self._of(blocks[..., bins])

    def over(self, slices: Iterator[Array], ranges: list[range]) -> Iterator[Array]:
        """The powers, (power, group), in ascending `ranges` that overlap, and 0 beyond the slices.

        The slices, of `BlockSpectra`, start with the first range. A result is valid until the next.
        """
        blocks, first, filled = next(slices), ranges[0].start, 0
        count = self._count if self._mixing is None else len(self._mixing)
        longest = max(map(len, ranges)) + blocks.shape[-1] // self._group
        power = np.empty((count, longest), np.float32)
        for bins in ranges:
            shift, first = bins.start - first, bins.start
            filled = max(filled - shift, 0)
            power[:, :filled] = power[:, shift : shift + filled]
            while blocks.size and filled < len(bins):
                stop = filled + blocks.shape[-1] // self._group
                self._fill(blocks, power[:, filled:stop])
                blocks, filled = next(slices, np.empty(0)), stop
            power[:, filled : len(bins)] = 0
            yield power[:, : len(bins)]

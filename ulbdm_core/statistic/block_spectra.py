"""The spectra of blocks of time, made from the long FFTs a narrow slice at a time.

A slice is taken back to time, cut up by the blocks' windows, and transformed again. That convolves
it with the windows' narrow transforms, so all but a guard at its ends is what the blocks' own FFTs
would hold. Slices fit the cache, and all use the same buffers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ulbdm_core.arrays import Array
from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.physics.orbit import TOP_SPEED
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.physics.units import KM_PER_S
from ulbdm_core.statistic.time_blocks import Kernels, fft_days

_Pieces = Iterator[Sequence[Array]]  # slices of each source's blocks, as (block, bin)
_CACHED_BINS = 4096  # of one block
_TOGETHER = 4  # scipy does so many FFTs at once, for little more than the price of one
_KEPT = 16  # a slice keeps at least so many times what its guards and harmonics lose
_GUARD = 4.0  # over the length of a window's fade


@dataclass(frozen=True, eq=False)
class Spectra:
    """The long FFTs: `values[I][m + 2]` is that of whitened channel I times exp(-i m rate t), where
    rate is the Earth's rotation in rad/s, and t is 0 at GPS `epoch`.

    Bin b is at `origin` + b / `period` Hz. The signal's correlation, or kernel, counts in full up
    to lags of `reach` seconds and then fades. If the period is a whole number of sidereal `days`,
    harmonics are that many bins apart; otherwise `days` is 0.
    """

    values: Sequence[Sequence[Array]]
    origin: float
    period: float
    reach: float
    epoch: float
    days: int


def _copy(source: Array, first: int, target: Array) -> None:
    """Fill `target` from index `first` of `source`, which is taken as 0 beyond its ends."""
    part = source[max(first, 0) : max(first + len(target), 0)]
    if len(part) < len(target):
        target[:] = 0
    target[max(-first, 0) :][: len(part)] = part


@dataclass(frozen=True, eq=False)
class BlockSpectra:
    """The spectra of the blocks of some `kernels`, from the same origin as the long FFTs."""

    spectra: Spectra
    kernels: Kernels

    @property
    def _whole(self) -> bool:
        """Whether the long FFT can serve as it is: for one block, with room for its lags."""
        blocks = self.kernels.blocks
        room = max(blocks.run[1] - blocks.run[0], blocks.fade) + blocks.fade
        return blocks.count == 1 and self.kernels.followed is None and self.spectra.period >= room

    @property
    def _days(self) -> tuple[int, int]:
        """The long FFT and a block's, in one unit of time: a sidereal day, or about that."""
        spectra = self.spectra
        days = spectra.days or fft_days(spectra.period, SIDEREAL_DAY)
        if self._whole:
            return days, days
        return days, fft_days(self.kernels.blocks.period, spectra.period / days)

    @property
    def period(self) -> float:
        """The seconds of a block's FFT."""
        return self.spectra.period * (self._days[1] / self._days[0])

    def slices(self, frequency: float, bins: range, multiple: int) -> Iterator[Array]:
        """The `bins` in ascending slices. Each is a `multiple` long, and the first is the longest.

        A slice is (block, ..., bin). The axes between run over the channels, the signal's sidereal
        harmonics, and the real and imaginary parts. Doppler phases are those of the Compton
        `frequency`. A slice is valid until the next.
        """
        spectra, top = self.spectra, int(self.kernels.signal.harmonics.max())
        # Harmonics that are whole bins apart come from the lowest, with `extra` bins at its end.
        taken = slice(2 - top, 3 - top if spectra.days else 3 + top)
        sources = [values for channel in spectra.values for values in channel[taken]]
        apart = self._days[1]
        extra = 2 * top * apart if spectra.days else 0
        cut = self._uncut if self._whole else partial(self._split, frequency)
        parts = np.empty(0, np.float32)
        for piece in cut(sources, bins, multiple, extra):
            count, length = piece[0].shape
            if parts.shape[-1] != length:
                parts = np.empty((count, len(sources), 2, length), np.float32)
                shifted = sliding_window_view(parts, length - extra, axis=3)[:, :, :, ::apart]
            for index, values in enumerate(piece):
                parts[:, index, 0], parts[:, index, 1] = values.real, values.imag
            yield shifted.swapaxes(2, 3)

    def _uncut(self, sources: list[Array], bins: range, multiple: int, extra: int) -> _Pieces:
        size = multiple * math.ceil(4 * _CACHED_BINS / multiple)
        for first, stop in pairwise([*bins[::size], bins.stop]):
            yield [values[None, first : stop + extra] for values in sources]

    def _windows(
        self, frequency: float, per_day: int, margin: float
    ) -> list[tuple[int, slice, slice, Array]]:
        """Pieces of windows: (block, the block's samples, the slice's samples, their factors).

        The long FFT repeats, so windows must end within the `margin` of empty time around the run.
        Samples wrap around a block's FFT, which keeps the sidereal angle at its time 0.
        """
        blocks, (days, block_days) = self.kernels.blocks, self._days
        step, size = self.spectra.period / (days * per_day), block_days * per_day
        starts = np.array([blocks.extent(block)[0] for block in range(blocks.count)])
        first = np.ceil((starts - self.spectra.epoch) / step).astype(int)[:, None]
        samples = first + (np.arange(size) - first) % size
        gps = self.spectra.epoch + step * samples
        factors = np.array([blocks.window(block, times) for block, times in enumerate(gps)])
        factors *= ramp(1 + np.minimum(gps - blocks.run[0], blocks.run[1] - gps) / margin)
        factors = factors * self.kernels.phases(frequency, gps.ravel()).reshape(gps.shape).conj()
        pieces = []
        for block, row in enumerate(samples % (days * per_day)):
            for a, b in pairwise([0, *(np.flatnonzero(np.diff(row) != 1) + 1), size]):
                values = factors[block, a:b].astype(np.complex64)
                pieces.append((block, slice(a, b), slice(row[a], row[a] + b - a), values))
        return pieces

    def _split(
        self, frequency: float, sources: list[Array], bins: range, multiple: int, extra: int
    ) -> _Pieces:
        spectra, blocks, (days, block_days) = self.spectra, self.kernels.blocks, self._days
        # Widths are in cycles a day, each of which is `days` bins of the long FFT.
        margin = min(spectra.period - (blocks.run[1] - blocks.run[0]), blocks.fade)
        spread = _GUARD / margin
        if self.kernels.followed is not None:
            speed = math.hypot(*self.kernels.followed) + TOP_SPEED / 2
            spread += frequency * speed * TOP_SPEED * KM_PER_S**2
        guard = math.ceil(spread * spectra.period / days)
        lost = 2 * guard + extra // block_days + 1
        kept = min(max(_KEPT * lost, _CACHED_BINS // block_days), len(bins) // block_days + 2)
        width = scipy.fft.next_fast_len(multiple * math.ceil(kept / multiple) + lost)
        kept = (width - lost) // multiple * multiple
        windows = self._windows(frequency, width, margin)

        day, within = divmod(bins.start, block_days)
        firsts = range(day - guard, bins.stop // block_days + 1 - guard, kept)
        batch = min(len(firsts), _TOGETHER // math.gcd(len(sources), _TOGETHER))
        long = np.zeros((batch, len(sources), days * width), np.complex64)
        short = np.empty((batch, len(sources), blocks.count, block_days * width), np.complex64)
        for at in range(0, len(firsts), batch):
            for rows, first in zip(long, firsts[at:], strict=False):
                for row, source in zip(rows, sources, strict=True):
                    _copy(source, first * days, row)
            series = scipy.fft.ifft(long, overwrite_x=True)
            for block, own, taken, factors in windows:
                np.multiply(series[..., taken], factors, out=short[..., block, own])
            found = scipy.fft.fft(short, overwrite_x=True)[..., guard * block_days + within :]
            yield from found[: len(firsts) - at, ..., : kept * block_days + extra]

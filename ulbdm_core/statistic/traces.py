"""Tr[N^-1 H] and Tr[(N^-1 H)^2], the mean and variance in noise of the numerator of Eq. 89.

With w_I(t) the weight of channel I in a bin of time, and H_IJ(t, t') the signal's covariance,

    Tr[N^-1 H]     = sum over I, t         of w_I(t) H_II(t, t)
    Tr[(N^-1 H)^2] = sum over I, J, t, t'  of w_I(t) w_J(t') |H_IJ(t, t')|^2

The second is Eq. 102 for noise that changes in time. H depends only on the lag and on harmonics of
the sidereal angle, so FFTs of the weights give both at a cost linear in the span. With the Earth's
orbit, each block of time adds such a sum for its own H and its share of the times t.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.statistic.time_blocks import TimeBlocks

_CACHED_BINS = 2048


@dataclass(frozen=True, eq=False)
class Exposure:
    """Weighted live seconds of each channel in even bins of time: `seconds` is (channels, bins).

    Bins last `step` seconds, and the first is centred `first` seconds after the long FFT's start.
    Since then the Earth has turned by `rate` * time. Lags beyond `reach` seconds are left out.
    The FFT starts at GPS `epoch`, and `run` has the GPS times of the data's start and end. Sums
    over t count each bin by its `share`.
    """

    seconds: Array
    first: float
    step: float
    rate: float
    reach: float
    epoch: float
    run: tuple[float, float]
    share: Array | float = 1.0
    _divided: dict[tuple[float, ...], list["Exposure"]] = field(default_factory=dict, init=False)

    def in_blocks(self, blocks: TimeBlocks) -> list["Exposure"]:
        """Each block's share, with the times before it that its lags reach."""
        if blocks.count == 1:
            return [self]
        if (key := (blocks.count, blocks.fade, blocks.reach)) not in self._divided:
            found, times = self._divided.setdefault(key, []), self.times
            for block in range(blocks.count):
                start, end = np.subtract(blocks.extent(block), self.epoch)
                first, stop = np.searchsorted(times, [start - blocks.reach, end])
                first = min(first, len(times) - 1)
                bins = slice(first, max(stop, first + 1))
                share = blocks.window(block, self.epoch + times[bins]) ** 2
                own = {"seconds": self.seconds[:, bins], "first": times[first], "share": share}
                found.append(replace(self, **own, reach=blocks.reach))
        return self._divided[key]

    @property
    def times(self) -> Array:
        """The bins' centres, in seconds from the long FFT's start."""
        return self.first + self.step * np.arange(self.seconds.shape[1])

    @cached_property
    def lags(self) -> Array:
        """The lags that matter, in seconds, from 0 up."""
        return self.step * np.arange(min(self.seconds.shape[1], int(self.reach / self.step) + 2))

    @cached_property
    def lag_turns(self) -> Array:
        """exp(i m angle) for m = -2..2, with the angle that the Earth turns in each lag."""
        turns = self._turns(np.arange(len(self.lags)))
        return np.asarray(turns[:5] * turns[2].conj())

    def _turns(self, bins: Array) -> Array:
        """exp(i n angle) for n = 0..8, with the angle that the Earth turns in so many `bins`."""
        return np.vander(np.exp(1j * self.rate * self.step * bins), 9, increasing=True).T

    @cached_property
    def _size(self) -> int:
        """The bins whose correlations are taken together, within the cache."""
        bins = self.seconds.shape[1]
        return math.ceil(bins / max(1, bins // max(_CACHED_BINS, 4 * len(self.lags))))

    def _in_rows(self, seconds: Array) -> Array:
        """As (channels, rows, `_size`)."""
        padded = np.pad(seconds, ((0, 0), (0, -seconds.shape[1] % self._size)))
        return padded.reshape(len(seconds), -1, self._size)

    @cached_property
    def _turning(self) -> tuple[Array, Array]:
        """exp(i n angle) at each row's start, and since then within a row."""
        starts = np.arange(0, self.seconds.shape[1], self._size) + self.first / self.step
        return self._turns(starts), self._turns(np.arange(self._size))

    @cached_property
    def moments(self) -> Array:
        """Sum over t of w_I(t) exp(i d angle) for d = -4..4, with shape (channels, 9)."""
        rows, (starts, within) = self._in_rows(self.seconds * self.share), self._turning
        positive = np.einsum("ibd,db->id", rows @ within[:5].T, starts[:5])
        return np.concatenate([positive[:, :0:-1].conj(), positive], axis=1)

    @cached_property
    def overlaps(self) -> Array:
        """Sum over t of w_I(t) w_J(t - lag) exp(i n angle(t)) for n = 0..8: (I, J, n, lag)."""
        rows, count = self._in_rows(self.seconds), len(self.lags)
        shares = self._in_rows(self.seconds * self.share).astype(np.float32)
        channels, number, size = rows.shape
        length = scipy.fft.next_fast_len(size + count)
        starts, within = (turns.astype(np.complex64) for turns in self._turning)
        # The end of the row before wraps around, to stand at negative times.
        earlier = np.zeros((channels, number, length), np.float32)
        earlier[..., :size], earlier[:, 1:, -count:] = rows, rows[:, :-1, -count:]
        sums = np.zeros((channels, channels, 9, length), np.complex64)
        for row, start in enumerate(starts.T):
            later = scipy.fft.fft(shares[:, row, None] * (start[:, None] * within), length)
            sums += later[:, None] * scipy.fft.fft(earlier[:, row]).conj()[:, None]
        return np.array(scipy.fft.ifft(sums, overwrite_x=True)[..., :count])


def first_moments(exposure: Exposure, harmonics: Array, at_zero: Array) -> Array:
    """The weighted sum over t of the turning components' correlation: (channel, p, q).

    `at_zero` is that correlation at no lag, for all channels or for each.
    """
    return np.asarray(at_zero * exposure.moments[:, 4 + harmonics[:, None] - harmonics])


def first_trace(moments: Array, coefficients: Array) -> Array:
    """Each channel's share of Tr[N^-1 H], from its `first_moments`."""
    return np.einsum("ip,ipq,iq->i", coefficients, moments, coefficients.conj()).real


def second_trace(exposure: Exposure, forms: Array, profiles: Array) -> Array:
    """Each pair of channels' share of Tr[(N^-1 H)^2], from the `Correlation`'s `forms` and its
    `profiles` at the exposure's lags.

    H(t, t - lag) is a sum over d of h_d(lag) exp(i d angle(t)), so the sum of |H|^2 over t needs
    only the exposure's overlaps.
    """
    count, channels = forms.shape[:2]
    mix = np.zeros((channels, channels, 9, count, 5), complex)
    for m in range(5):  # the earlier time's harmonic
        mix[:, :, 4 - m : 9 - m, :, m] = forms[..., m].transpose(1, 3, 2, 0)
    turned = (profiles[:, None] * exposure.lag_turns).reshape(5 * count, -1)
    h = (mix.reshape(-1, len(turned)) @ turned).reshape(channels, channels, 9, -1)
    conjugate, per_lag = h.conj(), np.zeros(h[:, :, 0].shape)
    for n in range(9):
        products = np.sum(h[:, :, n:] * conjugate[:, :, : 9 - n], axis=2)
        per_lag += (2 if n else 1) * (products * exposure.overlaps[:, :, n]).real
    half = per_lag.sum(axis=2) - per_lag[:, :, 0] / 2
    return np.asarray(half + half.T)

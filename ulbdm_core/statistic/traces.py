"""Tr[N^-1 H] and Tr[(N^-1 H)^2], the mean and variance in noise of the numerator of Eq. 89.

With w_I(t) the weight of channel I in a bin of time, and H_IJ(t, t') the signal's covariance,

    Tr[N^-1 H]     = sum over I, t         of w_I(t) H_II(t, t)
    Tr[(N^-1 H)^2] = sum over I, J, t, t'  of w_I(t) w_J(t') |H_IJ(t, t')|^2

The second is Eq. 102 for noise that changes in time. H depends only on the lag and on harmonics of
the sidereal angle, so FFTs of the weights give both at a cost linear in the span.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array

_DIFFERENCES = np.arange(-4, 5)  # m_p - m_q
_BLOCK = 2048  # bins whose correlations are taken together, within the cache


@dataclass(frozen=True, eq=False)
class Exposure:
    """Weighted live seconds of each channel in even bins of time: `seconds` is (channels, bins).

    Bins last `step` seconds, and the first is centred `first` seconds after the long FFT's start.
    Since then the Earth has turned by `rate` * time. Lags beyond `reach` seconds are left out.
    """

    seconds: Array
    first: float
    step: float
    rate: float
    reach: float

    @property
    def times(self) -> Array:
        """The bins' centres, in seconds from the long FFT's start."""
        return self.first + self.step * np.arange(self.seconds.shape[1])

    @cached_property
    def lags(self) -> Array:
        """The lags that matter, in seconds, from 0 up."""
        return self.step * np.arange(min(self.seconds.shape[1], int(self.reach / self.step) + 2))

    def _turns(self, bins: Array) -> Array:
        """exp(i n angle) for n = 0..8, with the angle that the Earth turns in so many `bins`."""
        return np.exp(1j * self.rate * self.step * np.arange(9)[:, None] * bins)

    @cached_property
    def _blocks(self) -> tuple[Array, Array]:
        """`seconds` as (channels, blocks, bins), and exp(i n angle) at each block's start."""
        channels, bins = self.seconds.shape
        size = min(bins, max(_BLOCK, 4 * len(self.lags)))
        blocks = np.pad(self.seconds, ((0, 0), (0, -bins % size))).reshape(channels, -1, size)
        return blocks, self._turns(np.arange(0, bins, size) + self.first / self.step)

    @cached_property
    def moments(self) -> Array:
        """Sum over t of w_I(t) exp(i d angle) for d = -4..4, with shape (channels, 9)."""
        blocks, starts = self._blocks
        within = self._turns(np.arange(blocks.shape[2]))[:5].T
        positive = np.einsum("ibd,db->id", blocks @ within, starts[:5])
        return np.concatenate([positive[:, :0:-1].conj(), positive], axis=1)

    @cached_property
    def overlaps(self) -> Array:
        """Sum over t of w_I(t) w_J(t - lag) exp(i (d - d') angle(t)): (I, J, lag, d, d')."""
        (blocks, starts), count = self._blocks, len(self.lags)
        channels, number, size = blocks.shape
        length = fft.next_fast_len(size + count)
        within = self._turns(np.arange(size)).astype(np.complex64)
        # The end of the block before wraps around, to stand at negative times.
        earlier = np.zeros((channels, number, length), np.float32)
        earlier[..., :size], earlier[:, 1:, -count:] = blocks, blocks[:, :-1, -count:]
        sums = np.zeros((channels, channels, 9, length), complex)
        for block, start in zip(earlier.swapaxes(0, 1), starts.T.astype(np.complex64), strict=True):
            later = fft.fft(block[:, None, :size] * (start[:, None] * within), length)
            sums += later[:, None] * fft.fft(block).conj()[:, None]
        positive = fft.ifft(sums)[..., :count].swapaxes(2, 3)
        both = np.concatenate([positive[..., :0:-1].conj(), positive], axis=-1)
        return both[..., 8 + _DIFFERENCES[:, None] - _DIFFERENCES]


def first_trace(exposure: Exposure, coefficients: Array, harmonics: Array, at_zero: Array) -> Array:
    """Each channel's share of Tr[N^-1 H]. `at_zero` is the components' correlation at no lag."""
    moments = exposure.moments[:, 4 + harmonics[:, None] - harmonics]
    return np.einsum("ip,pq,iq,ipq->i", coefficients, at_zero, coefficients.conj(), moments).real


def second_trace(exposure: Exposure, coefficients: Array, harmonics: Array, kernel: Array) -> Array:
    """Each pair of channels' share of Tr[(N^-1 H)^2]. `kernel` is the correlation at the lags.

    H(t, t - lag) is a sum over d of h_d(lag) exp(i d angle(t)), so the sum of |H|^2 over t needs
    only the exposure's overlaps.
    """
    lags = exposure.lags
    turned = kernel * np.exp(1j * exposure.rate * lags[:, None] * harmonics)[:, None, :]
    select = (harmonics[:, None] - harmonics)[:, :, None] == _DIFFERENCES
    mix = np.einsum("ip,jq,pqd->ijpqd", coefficients, coefficients.conj(), select)
    h = turned.reshape(len(lags), -1) @ mix.reshape(*mix.shape[:2], -1, len(_DIFFERENCES))
    per_lag = np.einsum("ijld,ijlde,ijle->ijl", h, exposure.overlaps, h.conj()).real
    half = per_lag.sum(axis=2) - per_lag[:, :, 0] / 2
    return np.asarray(half + half.T)

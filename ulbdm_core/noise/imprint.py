"""How weights and gates bend the spectrum of a faded sub-band, once the fade is undone.

Each bend is a rise of about 1 % towards the edges, too sharp for a window to follow. Left in, it
would bias the SNR there by 0.2 at 2e4 modes. Ours (docs/method.md, Noise).
"""

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.noise.coarse import Coarse

_LAGS = 32  # samples, beyond which faded noise is not correlated
_CACHED = 2**14  # samples
_POINTS = 1024  # across the sub-band's sample rate


def level_imprint(coarse: Coarse, own_share: float) -> Array:
    """A level measured on faded data weights down the frequencies that the fade lets through."""
    fade = coarse.fade
    passed = fade.bandwidth * coarse.grid.step  # the mean squared gain
    return 1 - own_share * fade.gain(coarse.frequencies).astype(float) ** 2 / passed


def gate_imprint(coarse: Coarse, weights: Array, gated: Array, gates: Array) -> Array | float:
    """Gates spread power from the middle into the faded edges, where undoing the fade magnifies it.

    Gates g(t) = 1 - u(t) multiply the noise's autocorrelation by the sum over t of w g(t) g(t + l),
    for `weights` w. With the fade's gain G(f), the spectrum G^2 so becomes

        G^2 sum of w (1 - 2 u)  +  G^2 convolved with |Fourier transform of sqrt(w) u|^2.
    """
    if not len(gated):
        return 1.0
    grid, holes = coarse.grid, (1 - gates) * np.sqrt(weights[gated], dtype=float)
    # The gates side by side, with the stretches between them shortened to `_LAGS`.
    places = np.cumsum(np.diff(gated, prepend=gated[0]).clip(None, _LAGS))
    packed, products = np.zeros(places[-1] + 1 + _LAGS), np.zeros(_POINTS // 2 + 1)
    packed[places] = holes
    for first in range(0, places[-1] + 1, _CACHED):
        part = packed[first : first + _CACHED + _LAGS - 1]
        products[:_LAGS] += np.correlate(part, part[: len(part) - _LAGS + 1])
    points = grid.origin + np.arange(_POINTS) / (_POINTS * grid.step)
    passed = coarse.fade.gain(points).astype(float) ** 2
    spread = scipy.fft.irfft(scipy.fft.rfft(passed) * products) * coarse.fade.undo(points) ** 2
    kept = float(weights.sum()) - 2 * float(weights[gated] @ (1 - gates))
    imprint = (kept + np.interp(coarse.frequencies, points, spread)) / (kept + products[0])
    return np.asarray(np.maximum(imprint, 0.1))

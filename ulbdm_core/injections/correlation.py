"""The paper's first figure: how four signals in KAGRA lose their correlation with lag."""

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.detectors import detector
from ulbdm_core.physics.halo import Halo
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal

CASES = {
    "Axion": ("axion", detector("K1", quantity="delta_c")),
    "Dilaton, strain": ("dilaton_acceleration", detector("K1")),
    "Dark photon, MICH": ("dark_photon_bl", detector("K1:MICH")),
    "Dark photon, strain": ("dark_photon_bl", detector("K1")),
}


def correlations(halo: Halo, frequency: float, start: float, lags: Array) -> dict[str, Array]:
    """|H(S, S') / H(S, S)| for short segments, S at GPS `start` and S' `lags` seconds before.

    H is the signal's covariance between two segments. This is Fig. 1 of arXiv:2503.04484.
    """
    found = {}
    for label, (model, channel) in CASES.items():
        signal, times = Signal(find_model(model), (channel,), halo), np.append(start, start - lags)
        patterns = signal.patterns(frequency, np.zeros(len(times), int), times)
        kernel = signal.correlation(frequency * np.append(0, lags))
        values = np.abs(np.einsum("p,lpq,lq->l", patterns[0], kernel, patterns.conj()))
        found[label] = values[1:] / values[0]
    return found

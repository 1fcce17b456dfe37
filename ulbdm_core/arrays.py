"""The name of an array's type, and unit phasors."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def phasors(turns: Array) -> Array:
    """exp(2 pi i turns), in their precision. Cosine and sine are quicker than a complex `exp`."""
    angle = 2 * np.pi * turns
    found = np.empty(angle.shape, np.result_type(angle, np.complex64))
    found.real, found.imag = np.cos(angle), np.sin(angle)
    return found

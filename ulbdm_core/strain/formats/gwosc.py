"""What GWOSC's releases have in common, whatever their container: masks and valid bands."""

import re
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.tables.intervals import Intervals, coalesce

# Hz over which the strain is calibrated, after GWOSC's technical details for O1 and O3GK. Initial
# LIGO is trusted only above its seismic wall.
_CALIBRATED = {"K1": (30.0, 1500.0), "G1": (40.0, 6000.0)}
_ADVANCED = (10.0, 5000.0)
_INITIAL = (40.0, 5000.0)
ADVANCED_ERA = 1_100_000_000  # GPS, between S6 and O1


def is_gwosc_name(series: str) -> bool:
    """Whether a series is named as in GWOSC's frames, or as gwpy names GWOSC's HDF5 strain."""
    return bool(re.search(r":(LOSC-|GWOSC-|Strain$)", series))


def calibrated_band(detector: str | None, gps: Fraction) -> tuple[float, float]:
    """The band in Hz over which GWOSC's strain of that detector and time is calibrated."""
    return _CALIBRATED.get(detector or "", _ADVANCED if gps > ADVANCED_ERA else _INITIAL)


def failing_times(
    mask: Array, bits: Mapping[str, int], start: float, step: float, span: tuple[float, float]
) -> dict[str, Intervals]:
    """For each named bit, the GPS times at which it is not set or the mask misses `span`."""
    words = np.nan_to_num(mask).astype(np.int64)
    uncovered = [(span[0], start), (start + len(words) * step, span[1])]
    failing = {}
    for name, bit in bits.items():
        unset = (words >> bit) & 1 == 0
        edges = start + step * np.flatnonzero(np.diff(unset, prepend=False, append=False))
        failing[name.upper()] = coalesce([*zip(edges[::2], edges[1::2], strict=True), *uncovered])
    return failing

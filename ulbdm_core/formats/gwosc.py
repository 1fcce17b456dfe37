"""What GWOSC's releases have in common, whatever their container: names and calibration."""

import math
import re
from fractions import Fraction
from pathlib import Path

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.formats.base import ADVANCED_ERA
from ulbdm_core.formats.names import choose_series, detector_prefix

# Hz over which the strain is calibrated, after GWOSC's technical details for O1 and O3GK. Initial
# LIGO is trusted only above its seismic wall.
_CALIBRATED = {"K1": (30.0, 1500.0), "G1": (40.0, 6000.0)}
_ADVANCED = (10.0, 5000.0)
_INITIAL = (40.0, 5000.0)


def only_series(detector: str | None, path: Path, channel: str, config: ChannelConfig) -> str:
    """The name of a file's only series, which must fit the channel."""
    series = f"{detector}:Strain" if detector else "Strain"
    if config.name is not None:  # it may be meant for the frames of the same data, and does no harm
        config = config.model_copy(update={"name": series})
    return choose_series([series], path, channel, config)


def is_gwosc_name(series: str) -> bool:
    """Whether a series is named as in GWOSC's frames, or as gwpy names GWOSC's HDF5 strain."""
    return bool(re.search(r":(LOSC-|GWOSC-|Strain$)", series))


def calibrated_range(detector: str | None, gps: Fraction) -> tuple[float, float]:
    """The range in Hz over which GWOSC's strain of that detector and time is calibrated."""
    return _CALIBRATED.get(detector or "", _ADVANCED if gps > ADVANCED_ERA else _INITIAL)


def valid_range(series: str, gps: Fraction) -> tuple[float, float]:
    """`calibrated_range` if the series is GWOSC's by its name, and else all frequencies."""
    known = is_gwosc_name(series)
    return calibrated_range(detector_prefix(series), gps) if known else (0.0, math.inf)

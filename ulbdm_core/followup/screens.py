"""Vetoes that need no data beyond the SNR of each mass, and that every cluster faces.

Each returns its reason, or None. To add one, write a function and list it in `SCREENS`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ulbdm_core.followup.context import Context


@dataclass(frozen=True)
class Peak:
    """A cluster, in Hz: its peak's `frequency`, its `width` at a quarter of the height, the
    `widest` that a signal's can be, and the louder `source` whose leakage explains it, if any."""

    frequency: float
    width: float
    widest: float
    source: float | None


def _known_line(peak: Peak, context: Context) -> str | None:
    centre = context.line.centre(peak.frequency)
    reach = context.line.extent(peak.frequency) / 2 + 1 / context.span
    for name, (low, high) in context.line_edges.items():
        for i in np.flatnonzero((low <= centre + reach) & (high >= centre - reach)):
            description = context.known_lines[name][i].description
            return f"known line in {name}" + (f" ({description})" if description else "")
    return None


def _side_peak(peak: Peak, context: Context) -> str | None:
    return None if peak.source is None else f"leakage of the louder peak at {peak.source:.7f} Hz"


def _too_wide(peak: Peak, context: Context) -> str | None:
    return "far wider than a signal can be" if peak.width > peak.widest else None


SCREENS: tuple[Callable[[Peak, Context], str | None], ...] = (_known_line, _side_peak, _too_wide)

"""SNR against frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ulbdm_core.arrays import Array
from ulbdm_core.report import axes


def _tick(value: float, position: float) -> str:
    if value >= 1000 and np.log10(value) % 1 == 0:
        return f"$10^{{{np.log10(value):.0f}}}$"
    return ticker.Formatter.fix_minus(f"{value:g}")


def _scale(ax: Axes, cells: Array) -> None:
    """A linear axis, which turns logarithmic above the threshold if a peak is far above it."""
    threshold = np.nanmax(cells["threshold"], initial=3.0)
    peaks = np.concatenate([cells["peak"][:, 1], cells["flagged_peak"][:, 1]])
    top = np.max(peaks[np.isfinite(peaks)], initial=threshold)
    bottom = np.min(cells["least_snr"][np.isfinite(cells["least_snr"])], initial=-1.0) - 0.5
    if top < 4 * threshold:
        ax.set_ylim(bottom, top + 0.1 * (top - bottom))
        return
    linear = 10.0
    decades = np.log10(max(top, linear) / linear)
    ax.set_yscale("symlog", linthresh=linear, linscale=max(1.0, decades / 2))
    ax.set_ylim(bottom, top * 1.5 * 10 ** (decades / 20))
    steps = (1, 2, 5) if decades < 2 else (1,)
    ticks = [step * 10.0**power for power in range(1, int(decades) + 3) for step in steps]
    ax.yaxis.set_major_locator(ticker.FixedLocator([-5, 0, 5, *ticks]))
    ax.yaxis.set_major_formatter(_tick)
    ax.set_ylabel(f"{ax.get_ylabel()} (log above {linear:g})")


def draw_snr(
    ax: Axes,
    cells: Array,
    holes: axes.Ranges,
    candidates: Sequence[dict[str, Any]],
    label: str = "SNR",
) -> None:
    """Draw the SNR against Hz from `CELL` rows, with the highest and lowest value of every cell."""
    axes.mass_axes(ax, *axes.extent(cells, holes), "frequency")
    ax.set_ylabel(label)
    _scale(ax, cells)
    middle = axes.broken(cells, holes, (cells["low"] + cells["high"]) / 2)
    frequency, peak = axes.broken(cells, holes, cells["peak"]).T
    least = axes.broken(cells, holes, cells["least_snr"])
    ax.fill_between(frequency, least, peak, color="#7fb8d8", linewidth=0)
    ax.plot(frequency, least, color="#7fb8d8", linewidth=0.5)
    ax.plot(frequency, peak, color=axes.BLUE, linewidth=0.6, label="Unflagged masses")
    # A line leaves out a point between two gaps, and a peak above threshold must never be lost.
    loud = cells["peak"][cells["peak"][:, 1] > cells["threshold"]]
    ax.plot(*loud.T, ".", color=axes.BLUE, markersize=2)
    if (cells["trusted"] < cells["masses"]).any():
        style: dict[str, Any] = {"color": axes.GREY, "markersize": 2.5, "zorder": 1.9}
        ax.plot(*cells["flagged_peak"].T, ".", label="Flagged masses", **style)
    threshold = axes.broken(cells, holes, cells["threshold"])
    ax.plot(middle, threshold, color=axes.RED, linewidth=1.1, dashes=(4, 2), label="Threshold")
    for status, marker, colour in (("survived", "o", axes.RED), ("vetoed", "x", "#444444")):
        points = [(row["frequency"], row["snr"]) for row in candidates if row["status"] == status]
        if points:
            style = {"color": colour, "fillstyle": "none", "markersize": 8 if marker == "o" else 4}
            ax.plot(*np.transpose(points), marker, label=status.capitalize(), **style)
    axes.shade_gaps(ax, cells, holes, 1.0)

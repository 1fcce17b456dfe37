"""The noise spectra and the live time."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from ulbdm_core.arrays import Array
from ulbdm_core.report import axes
from ulbdm_core.results.envelope import PIXELS, breaks

_TIME_UNITS = (("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))
_TIME_BINS = 1000


def time_unit(duration: float) -> tuple[str, float]:
    """A unit in which `duration` seconds is at least three, and its length in seconds."""
    return next((unit for unit in _TIME_UNITS if duration >= 3 * unit[1]), _TIME_UNITS[-1])


def _thin(frequency: Array, values: Array, holes: axes.Ranges) -> tuple[Array, Array]:
    """The lowest and highest point of each pixel, with NaN at the holes."""
    if len(frequency) > 2 * PIXELS:
        edges = np.searchsorted(frequency, np.geomspace(frequency[0], frequency[-1], PIXELS)[1:-1])
        parts = np.split(np.arange(len(frequency)), np.unique(edges))
        ends = [part[[values[part].argmin(), values[part].argmax()]] for part in parts if len(part)]
        kept = np.unique(ends)
        frequency, values = frequency[kept], values[kept]
    after = np.flatnonzero(breaks(frequency[:-1], frequency[1:], holes)) + 1
    return np.insert(frequency, after, np.nan), np.insert(values, after, np.nan)


def draw_noise(
    ax: Axes, noise: dict[str, Array], units: dict[str, str], given: set[str], holes: axes.Ranges
) -> None:
    """Each channel's one-sided ASD as used, and as measured where the noise was `given`."""
    ax.set_yscale("log")
    shown = []
    for (name, rows), colour in zip(noise.items(), cycle(axes.COLOURS)):
        unit = f" [{units[name]}]" if len(set(units.values())) > 1 else ""
        lines = {"measured_asd": ", measured", "asd": ", given"} if name in given else {"asd": ""}
        for column, suffix in lines.items():
            usable = rows[np.isfinite(rows[column]) & (rows[column] > 0)]
            if not len(usable):
                continue
            faint = column == "measured_asd"
            ax.plot(
                *_thin(usable["frequency"], usable[column], holes),
                color=colour,
                alpha=0.45 if faint else 1.0,
                linewidth=0.5 if faint or len(usable) > 300 else 1,
                marker="o" if len(usable) < 10 else "",
                markersize=3,
                label=axes.plain(name) + unit + suffix,
            )
            shown += [usable[column].min(), usable[column].max()]
    if shown:
        margin = max(1.3, np.sqrt(4 * min(shown) / max(shown)))
        ax.set_ylim(min(shown) / margin, max(shown) * margin)
        axes.log_ticks(ax.yaxis, *ax.get_ylim())
    common = set(units.values())
    ax.set_ylabel("One-sided ASD" + (f" [{common.pop()}]" if len(common) == 1 else ""))


def draw_live_time(ax: Axes, live: dict[str, Array], start: float, end: float) -> None:
    """One bar per channel, whose height is the live share in each short bin of GPS time."""
    name, unit = time_unit(end - start)
    edges = np.linspace(start, end, _TIME_BINS + 1)
    for row, (intervals, colour) in enumerate(zip(live.values(), cycle(axes.COLOURS))):
        if len(intervals):
            lengths = intervals[:, 1] - intervals[:, 0]
            so_far = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
            share = np.diff(np.interp(edges, intervals.ravel(), so_far.ravel())) / np.diff(edges)
            base, time = -row - 0.35, (edges - start) / unit
            tops = base + 0.7 * np.append(share, share[-1])
            ax.fill_between(time, base, tops, step="post", color=colour, linewidth=0)
    ax.set_yticks(-np.arange(len(live)), [axes.plain(channel) for channel in live])
    ax.set(xlim=(0, (end - start) / unit), ylim=(0.4 - len(live), 0.6))
    ax.set_xlabel(f"Time from GPS {start:.0f} [{name}]")

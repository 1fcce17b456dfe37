"""The figures of an injection campaign, and the paper's figure of correlation against lag."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from ulbdm_core.arrays import Array
from ulbdm_core.injections.summary import LIMITS, Curve
from ulbdm_core.report import axes

_COLOURS = {"coherent": axes.BLUE, "incoherent": axes.ORANGE}
_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "v"))
_DAY = 86400.0


def _columns(curve: Curve, *names: str) -> Array:
    """Columns of injections.csv, without the row of no signal."""
    return np.array([[row[name] for row in curve.rows()[1:]] for name in names])


def _coupling_axis(ax: Axes, levels: Array, label: str) -> None:
    low, high = levels[1] / 1.1, levels[-1] * 1.1
    ax.set(xscale="log", xlim=(low, high), xlabel=f"Injected {label}")
    axes.log_ticks(ax.xaxis, low, high, powers=not 0.01 < low < 1000)


def draw_fractions(ax: Axes, curves: Sequence[Curve], label: str) -> None:
    """Measured detection fractions as points, and predicted ones as lines."""
    durations = dict.fromkeys(curve.segment_duration for curve in curves)
    styles = dict(zip(durations, cycle(_STYLES)))
    for curve in curves:
        colour, (line, marker) = _COLOURS[curve.statistic], styles[curve.segment_duration]
        name, levels = curve.statistic.capitalize(), curve.levels[1:]
        if len(styles) > 1 or curve.statistic == "incoherent":
            name += f", {curve.segment_duration:.4g} s"
        share, low, high = _columns(
            curve, *(f"detection_fraction{e}" for e in ("", "_low", "_high"))
        )
        predicted, survived = _columns(curve, "predicted_fraction", "survived_fraction")
        ax.plot(levels, predicted, line, color=colour, linewidth=1.2)
        bars = {"yerr": (share - low, high - share), "elinewidth": 1, "linestyle": "none"}
        face = colour if line == "-" else "none"
        points = {"marker": marker, "color": colour, "markersize": 4.5, "markerfacecolor": face}
        ax.errorbar(levels, share, **bars, **points)  # type: ignore[arg-type]
        ax.plot([], [], linestyle=line, label=name, **points)  # type: ignore[arg-type]
        if np.isfinite(survived).any():
            ax.plot(levels, survived, "x", color=axes.GREEN, label=f"{name}, after vetoes")
    ax.axhline(0.5, color=axes.GREY, linewidth=0.6, dashes=(2, 2))
    ax.set(ylim=(-0.03, 1.03), ylabel="Detection fraction")
    _coupling_axis(ax, curves[0].levels, label)


def draw_bounds(ax: Axes, curves: Sequence[Curve], label: str, confidence: float) -> None:
    """The median upper limit and its 1 sigma range."""
    ends = []
    for curve in curves:
        colour, levels = _COLOURS[curve.statistic], curve.levels[1:]
        _, low, median, high, _ = _columns(curve, *LIMITS)
        ax.plot(levels, median, ".-", color=colour, label=curve.statistic.capitalize())
        ax.fill_between(levels, low, high, color=colour, alpha=0.25, linewidth=0)
        ends += [value for value in (*low, *median, *high) if 0 < value < np.inf]
    ax.axline((1, 1), (10, 10), color=axes.GREY, linewidth=0.8, dashes=(4, 2), label="Injected")
    bottom, top = min(ends, default=levels[0]) / 1.5, max(ends, default=levels[-1]) * 1.2
    ax.set(yscale="log", ylim=(bottom, top), ylabel=f"{100 * confidence:g} % limit on {label}")
    axes.log_ticks(ax.yaxis, bottom, top, powers=not 0.01 < bottom < 1000)
    _coupling_axis(ax, curves[0].levels, label)


def draw_correlations(
    ax: Axes, lags: Array, correlations: Mapping[str, Array], coherence_time: float
) -> None:
    """In the paper's order of colours."""
    colours = (axes.BLUE, axes.ORANGE, axes.GREEN, axes.RED)
    for (name, values), colour in zip(correlations.items(), colours, strict=True):
        ax.plot(lags / _DAY, values, color=colour, linewidth=1.3, label=name)
    ax.axvline(coherence_time / _DAY, color=axes.GREY, dashes=(2, 2), label="Coherence time")
    ax.set(xlim=(0, lags[-1] / _DAY), ylim=(0, None), xlabel=r"$\bar t_S - \bar t_{S'}$ [days]")
    ax.set(ylabel=r"$|\mathcal{H}_{fS,fS'} \,/\, \mathcal{H}_{fS,fS}|$")

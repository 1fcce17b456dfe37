"""The exclusion plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ulbdm_core.arrays import Array
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.report import axes
from ulbdm_core.report.curves import Curve
from ulbdm_core.results.limit_curve import limit_curve

_CURVE_COLOURS = ("#7b3294", "#8c510a", "#c51b7d", "#01665e")
_CURVE_DASHES = ("-.", "--", ":")


def _middles(cells: Array, holes: axes.Ranges) -> Array:
    return axes.broken(cells, holes, PLANCK * (cells["low"] + cells["high"]) / 2)


def _overlay(ax: Axes, curves: Sequence[Curve], low: float, high: float) -> list[Array]:
    """Draw published curves. Returns their couplings between `low` and `high` Hz."""
    shown = []
    for index, curve in enumerate(curves):
        if (couplings := curve.between(PLANCK * low, PLANCK * high)) is not None:
            ax.plot(
                *couplings,
                color=_CURVE_COLOURS[index % len(_CURVE_COLOURS)],
                linestyle=_CURVE_DASHES[index % len(_CURVE_DASHES)],
                linewidth=1.5,
                label=axes.plain(curve.label),
            )
            shown.append(couplings[1])
    return shown


def draw_limits(
    ax: Axes,
    model: str,
    confidence: float | None,
    statistics: dict[str, Array],
    holes: axes.Ranges,
    curves: Sequence[Curve] = (),
) -> None:
    """Draw observed and expected limits against mass in eV from each statistic's `CELL` rows."""
    cells = statistics["coherent"]
    low, high = axes.extent(cells, holes)
    mass = _middles(cells, holes)
    runs = limit_curve(cells, holes)
    expected = axes.broken(cells, holes, cells["expected"]).T
    observed = axes.broken(cells, holes, cells["median_limit"])
    shown = [*expected, observed, *(run[:, 1] for run in runs)]
    axes.mass_axes(ax, low, high, "mass")
    ax.set_yscale("log")

    curve = np.concatenate([np.vstack([run, [np.nan] * 2]) for run in runs or [np.empty((0, 2))]])
    ax.plot(
        PLANCK * curve[:, 0],
        curve[:, 1],
        color=axes.BLUE,
        linewidth=0.7,
        label="Excluded above, at every unflagged mass",
    )
    averaged = cells["masses"].max() > 1
    label = "Observed, local median" if averaged else "Observed"
    ax.plot(mass, observed, color="black", linewidth=0.5, label=label)
    ax.plot(mass, expected[2], color=axes.RED, linewidth=1.1, dashes=(4, 2), label="Expected")
    for sigma, colour in ((1, "#7fcf8f"), (2, "#ffe680")):
        ax.fill_between(
            mass,
            expected[2 - sigma],
            expected[2 + sigma],
            color=colour,
            linewidth=0,
            zorder=1.5 - sigma / 10,
            label=f"Expected ±{sigma}\N{GREEK SMALL LETTER SIGMA}",
        )
    if "incoherent" in statistics:
        other = statistics["incoherent"]
        shown.append(axes.broken(other, holes, other["expected"][:, 2]))
        style = {"color": axes.PURPLE, "linewidth": 1.4, "label": "Expected, incoherent sum"}
        ax.plot(_middles(other, holes), shown[-1], dashes=(1, 1), **style)  # type: ignore[arg-type]
    published = _overlay(ax, curves, low, high)
    axes.shade_gaps(ax, cells, holes, PLANCK)

    values = np.concatenate(shown + published)
    values = values[np.isfinite(values) & (values > 0)]
    if len(values):
        bottom, top = values.min() / 1.3, values.max() * 1.5
        if np.nanmin(cells["expected"], initial=np.inf) == 0:  # empty Neyman limits
            floors = [np.nanmin(cells["sensitivity"]) / 4, *(part.min() for part in published)]
            bottom = max(bottom, min(floors) / 1.3)
        ax.set_ylim(bottom, top)
        axes.log_ticks(ax.yaxis, bottom, top)
        ax.fill_between(
            PLANCK * curve[:, 0], curve[:, 1], top, color="#dcebf5", linewidth=0, zorder=0.4
        )
    else:
        ax.tick_params("y", which="both", left=False, labelleft=False)
        ax.text(0.5, 0.5, "Every mass is flagged", transform=ax.transAxes, ha="center")
    level = "Upper" if confidence is None else f"{100 * confidence:g}% upper"
    ax.set_ylabel(f"{level} limit on {axes.coupling_label(model)}")

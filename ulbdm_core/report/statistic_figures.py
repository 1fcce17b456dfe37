"""The distribution of p-values, and the detection fraction."""

import numpy as np
from matplotlib.axes import Axes

from ulbdm_core.report import axes
from ulbdm_core.results.findings import Findings
from ulbdm_core.results.tally import LEVELS, allowed_shares
from ulbdm_core.search.scan import COUPLING_RATIOS

_STYLES = {"coherent": (axes.BLUE, "-"), "incoherent": (axes.PURPLE, "--")}


def draw_p_values(ax: Axes, findings: Findings) -> None:
    """The share of masses below each p, and the range that noise allows each statistic."""
    floor = 0.3 / max(findings.coherent.tally.below[0], 30)
    ax.plot([floor, 1], [floor, 1], color="black", linewidth=0.8, label="Expected")
    for statistic, overview in findings.statistics.items():
        counts, (colour, line) = overview.tally, _STYLES[statistic]
        share = np.array(counts.below) / max(counts.below[0], 1)
        observed = np.where(share > 0, share, np.nan)
        ax.plot(LEVELS, observed, line, color=colour, label=f"Observed, {statistic}")
        ax.fill_between(
            LEVELS,
            *np.maximum(allowed_shares(counts), floor / 10),
            color=colour,
            alpha=0.15,
            linewidth=0,
            label=f"Allowed, {statistic}",
        )
    ax.set(xscale="log", yscale="log", xlim=(1, floor), ylim=(floor, 1))
    ax.set(xlabel="Single-mass p-value", ylabel="Share of unflagged masses below it")


def most_sensitive(findings: Findings) -> int | None:
    """The mostly unflagged cell with the best expected limit."""
    cells = findings.coherent.cells
    usable = np.flatnonzero((2 * cells["trusted"] > cells["masses"]) & (cells["sensitivity"] > 0))
    return int(usable[cells["expected"][usable, 2].argmin()]) if len(usable) else None


def draw_detection(ax: Axes, findings: Findings, index: int) -> dict[str, float]:
    """Detection fraction against coupling in one cell. Returns the couplings that give a half."""
    halves, ends = {}, []
    for statistic, overview in findings.statistics.items():
        cell, (colour, line) = overview.cells[index], _STYLES[statistic]
        if not 0 < cell["sensitivity"] < np.inf:
            continue
        coupling = COUPLING_RATIOS * cell["sensitivity"]
        fraction = overview.zones["detection_fraction"][cell["span"]]
        ax.plot(coupling, fraction, f".{line}", color=colour, label=statistic.capitalize())
        ends += [coupling[0], coupling[-1]]
        if fraction[0] < 0.5 < fraction[-1]:
            halves[statistic] = float(np.exp(np.interp(0.5, fraction, np.log(coupling))))
    ax.axhline(0.5, color=axes.GREY, linewidth=0.6, dashes=(2, 2))
    ax.set(xscale="log", xlim=(min(ends), max(ends)), ylim=(-0.02, 1.02))
    ax.set(xlabel=f"Coupling {axes.coupling_label(findings.model)}", ylabel="Detection fraction")
    axes.log_ticks(ax.xaxis, min(ends), max(ends))
    return halves

"""The two main figures, for results in memory. matplotlib is imported on first use."""

from typing import TYPE_CHECKING

from ulbdm_core.results.envelope import envelope
from ulbdm_core.results.model_results import LISTED, Results, prominence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(8, 5), layout="constrained")[1]


def _legend(ax: "Axes") -> None:
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False, fontsize=9)


def plot_limits(results: Results, ax: "Axes | None" = None) -> "Axes":
    """Draw the observed and expected upper limits against mass in eV, and return the axes.

    Without `ax`, a new pyplot figure is made. A large bank is thinned to 1,500 intervals.
    """
    from ulbdm_core.report.limit_figure import draw_limits

    statistics = {"coherent": envelope(results)}
    if results.incoherent is not None:
        statistics["incoherent"] = envelope(results.incoherent)
    ax = _axes(ax)
    draw_limits(ax, results.model, results.confidence, statistics, results.holes)
    _legend(ax)
    return ax


def plot_snr(results: Results, ax: "Axes | None" = None) -> "Axes":
    """Draw the SNR, threshold and foremost candidates against Hz, and return the axes.

    Without `ax`, a new pyplot figure is made. Thinning a large bank keeps every interval's peak.
    """
    from ulbdm_core.report.snr_figure import draw_snr

    ax = _axes(ax)
    foremost = sorted(results.candidates, key=prominence)[:LISTED]
    draw_snr(ax, envelope(results), results.holes, foremost)
    _legend(ax)
    return ax

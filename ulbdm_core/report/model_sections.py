"""The sections that each model gets. Each takes the run and the model, and may return None."""

from matplotlib import rc_context

from ulbdm_core.report import axes
from ulbdm_core.report.blocks import Block, Section, Table, Text, picture
from ulbdm_core.report.limit_figure import draw_limits
from ulbdm_core.report.material import Material
from ulbdm_core.report.snr_figure import draw_snr
from ulbdm_core.report.statistic_figures import draw_detection, draw_p_values, most_sensitive
from ulbdm_core.results import verdict
from ulbdm_core.results.findings import Findings
from ulbdm_core.results.limit_curve import coupling_name
from ulbdm_core.results.tally import SHIFT
from ulbdm_core.search.flags import MEANINGS


def exclusion(run: Material, findings: Findings) -> Section:
    """Observed and expected limits, with the user's curves."""
    cells = {statistic: overview.cells for statistic, overview in findings.statistics.items()}
    curves = [curve for curve in run.curves if curve.model == findings.model]
    ax = axes.new_axes(height=5.2, left=1.15)
    draw_limits(ax, findings.model, findings.confidence, cells, findings.hole_ranges, curves)
    kind = {"cls": "CLs", "neyman": "Neyman"}[run.config.search.limit]
    caption = [
        f"{kind} limits on {coupling_name(findings.model)} for a local density of "
        f"{run.config.halo.density:g} GeV/cm³. The blue curve is limits.txt, the weakest limit "
        "among neighbouring unflagged masses. The bands are the spread of a single mass's limit "
        "in noise.",
    ]
    if findings.survived:
        caption.append("The limit rises at an unflagged surviving candidate.")
    shown = ax.get_legend_handles_labels()[1]
    for curve in curves:
        outside = f"{curve.label} lies outside the searched masses and is not drawn."
        caption.append(curve.note if axes.plain(curve.label) in shown else outside)
    axes.legend_below(ax)
    # Some journals refuse the default Type 3 fonts, but these are too slow for every figure.
    with rc_context({"pdf.fonttype": 42}):
        figure = picture(ax.figure, run.figure_path(findings, "limits"), " ".join(caption))
    return Section("Upper limits", [figure])


def snr(run: Material, findings: Findings) -> Section:
    """SNR against frequency for each statistic, and the count of each flag."""
    blocks: list[Block] = []
    for statistic, overview in findings.statistics.items():
        ax, coherent = axes.new_axes(height=4.2), statistic == "coherent"
        marked = findings.foremost if coherent else []
        draw_snr(ax, overview.cells, findings.hole_ranges, marked, f"{statistic.capitalize()} SNR")
        axes.legend_below(ax, 4)
        caption = (
            f"The highest and lowest {statistic} SNR in each of {len(overview.cells):,} intervals. "
            "Noise crosses the threshold somewhere in this model's bank with a probability of at "
            f"most {run.config.search.false_alarm_probability:g}."
        )
        if len(marked) < findings.survived + findings.vetoed and coherent:
            caption += f" Only the first {len(marked)} candidates are marked."
        name = "snr" if coherent else f"snr_{statistic}"
        blocks.append(picture(ax.figure, run.figure_path(findings, name), caption))
    counts = findings.coherent.tally
    rows = [
        (str(flag.name), f"{count:,}", verdict.percent(count / counts.masses), meaning)
        for flag, meaning in MEANINGS.items()
        if (count := counts.flags.get(str(flag.name)))
    ]
    table = Table(("Flag", "Masses", "Share", "Meaning"), rows)
    return Section(
        "Signal-to-noise ratio", [*blocks, table if rows else Text("No mass is flagged.")]
    )


def p_values(run: Material, findings: Findings) -> Section:
    """Observed p-values against the uniform distribution."""
    blocks: list[Block] = []
    for statistic, overview in findings.statistics.items():
        passed, reason = verdict.calibration(overview.tally)
        prefix = f"{statistic.capitalize()}: " if len(findings.statistics) > 1 else ""
        blocks.append(Text(prefix + reason, "" if passed else "warning"))
    if findings.coherent.tally.independent < 1:
        return Section("Background", blocks)
    ax = axes.new_axes(6.0, 4.8)
    draw_p_values(ax, findings)
    axes.legend_below(ax)
    caption = (
        "Surviving candidates are left out. Neighbouring masses are correlated, so the allowed "
        f"range counts {findings.coherent.tally.correlation_length:.0f} of them as one trial. It "
        f"is about 3\N{GREEK SMALL LETTER SIGMA} wide on each side, and also admits a bias of "
        f"{SHIFT:g}\N{GREEK SMALL LETTER SIGMA} in the SNR."
    )
    blocks.append(picture(ax.figure, run.figure_path(findings, "p_values"), caption))
    return Section("Background", blocks)


def detection(run: Material, findings: Findings) -> Section | None:
    """The predicted detection fraction where the search is most sensitive."""
    index = most_sensitive(findings)
    if index is None:
        return None
    ax = axes.new_axes(6.0, 4.2)
    halves = draw_detection(ax, findings, index)
    axes.legend_below(ax)
    caption = (
        "The predicted share of signals above threshold, near "
        f"{findings.coherent.cells['low'][index]:.6g} Hz, where the search is most sensitive. "
        "It allows for the field's random amplitude."
    )
    if halves:
        couplings = " and ".join(f"{value:.2e} ({name})" for name, value in halves.items())
        caption += f" Half are detected at {couplings}."
    if len(halves) == 2:
        caption += f" The ratio is {halves['incoherent'] / halves['coherent']:.2f}."
    path = run.figure_path(findings, "detection_fraction")
    return Section("Detection fraction", [picture(ax.figure, path, caption)])

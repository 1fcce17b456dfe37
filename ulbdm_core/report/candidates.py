"""The section on a model's candidates."""

from typing import Any

from ulbdm_core.report.blocks import Block, Section, Table, Text, picture
from ulbdm_core.report.candidate_figure import candidate_figure
from ulbdm_core.report.material import Material
from ulbdm_core.results.findings import Findings
from ulbdm_core.results.limit_curve import coupling_name

_HEADER = ("Frequency [Hz]", "Mass [eV]", "SNR", "log₁₀ p", "Status", "Reason")
_GUIDE = (
    " Left: each channel's spectrum. Middle: the SNR from each channel alone and from "
    "cross-channel terms, beside what a signal of this strength would give. Right: the SNR as "
    "data accumulate."
)


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    numbers = f"{row['frequency']:.10g}", f"{row['mass']:.7e}", f"{row['snr']:.1f}"
    return *numbers, f"{row['log10_p']:.1f}", row["status"], row["reason"]


def _caption(row: dict[str, Any], model: str) -> str:
    text = f"{row['frequency']:.10g} Hz, SNR {row['snr']:.1f}, {row['status']}: {row['reason']}."
    if row["status"] == "survived" and row.get("coupling") is not None:
        text += (
            f" Best fit: {coupling_name(model)} = {row['coupling']:.2e} ({row['coupling_low']:.2e} "
            f"to {row['coupling_high']:.2e}) at {row['best_frequency']:.10g} Hz "
            f"({row['best_frequency_low']:.10g} to {row['best_frequency_high']:.10g})."
        )
    return text


def candidates(run: Material, findings: Findings) -> Section:
    """A table of the foremost candidates, and a panel for the first few that were followed up."""
    if not findings.foremost:
        return Section("Candidates", [Text("No mass is above the threshold.")])
    listed = len(findings.foremost)
    shown = (
        f" The first {listed} are listed." if listed < findings.survived + findings.vetoed else ""
    )
    blocks: list[Block] = [
        Text(
            f"{findings.survived:,} survived and {findings.vetoed:,} vetoed.{shown} "
            f"{findings.model}/candidates.csv has every follow-up figure. p is for a single mass."
        ),
        Table(_HEADER, [_cells(row) for row in findings.foremost]),
    ]
    for number, row in enumerate(findings.panels[: run.config.report.panels], 1):
        caption = _caption(row, findings.model) + (_GUIDE if number == 1 else "")
        path = run.figure_path(findings, f"candidate_{number}")
        figure = candidate_figure(row, run.plan.start, run.plan.end)
        blocks.append(picture(figure, path, caption))
    return Section("Candidates", blocks)

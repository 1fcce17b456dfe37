"""`ulbdm export --latex`: each model's paragraph and table of limits, and their references."""

import re
from collections.abc import Iterator

import numpy as np

from ulbdm_core.physics.models import Coupling
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.report import methods
from ulbdm_core.results import verdict
from ulbdm_core.results.envelope import typical
from ulbdm_core.results.findings import Findings
from ulbdm_core.results.finished import Finished
from ulbdm_core.results.limit_curve import LIMITS, rounded_up

ROWS = 8
_NUMBER = r"(?<![\w.])\d(?:\.\d+)?e[-+]\d\d\b"
_SIGNS = {sign: "\\" + sign for sign in "#$%&_{}"} | {sign: f"${sign}$" for sign in "<>|"}
_SIGNS |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
_SIGNS |= {"³": "$^3$", "Λ": r"$\Lambda$", "\N{GREEK SMALL LETTER SIGMA}": r"$\sigma$"}


def typeset(text: str, coupling: Coupling) -> str:
    """Plain text as LaTeX: the coupling, powers of ten and citations set, and the rest escaped."""
    words = {mark: f"\\cite{{{key}}}" for mark, key in methods.CITED.items()}
    words |= {coupling.name: f"${coupling.symbol}$", "1/Lambda": r"$1/\Lambda$"}
    words |= {"1/GeV": "GeV$^{-1}$"}
    whole = "|".join(rf"(?<!\w){re.escape(word)}(?![\w-])" for word in words)

    def convert(match: re.Match[str]) -> str:
        if match["number"]:
            digits, power = match[0].split("e")
            return f"${digits}\\times10^{{{int(power)}}}$"
        return words[match[0]] if match["word"] else _SIGNS.get(match[0], match[0])

    return re.sub(f"(?P<word>{whole})|(?P<number>{_NUMBER})|.", convert, " ".join(text.split()))


def _rows(findings: Findings) -> Iterator[list[str]]:
    pixels = findings.coherent.pixels
    edges = np.geomspace(pixels["low"][0], pixels["high"][-1], ROWS + 1)[1:-1]
    cuts = np.searchsorted(pixels["low"], [*edges, *(hole.high for hole in findings.holes)])
    for part in filter(len, np.split(pixels, np.unique(cuts))):
        limits = [np.nan] * 3
        if not np.isnan(part["weakest_limit"]).all():
            limits = [typical(part, part["expected"][:, 2]), typical(part, part["median_limit"])]
            limits.append(np.nanmax(part["weakest_limit"]))
        yield [
            verdict.span(PLANCK * part["low"][0], PLANCK * part["high"][-1]),
            *(f"{rounded_up(limit, 3):.2e}" if np.isfinite(limit) else "--" for limit in limits),
            verdict.percent(1 - part["trusted"].sum() / part["masses"].sum()),
        ]


def _table(run: Finished, findings: Findings) -> str:
    coupling = findings.coupling
    unit = "" if coupling.unit == "1" else f" in {coupling.unit}"
    caption = (
        f"{verdict.percent(findings.confidence)} {LIMITS[run.config.search.limit]} upper "
        f"limits on {coupling.name}{unit}, rounded up. The expected and typical limits are medians "
        "over single masses. The weakest holds for every unflagged mass of its range."
    )
    header = ["Mass [eV]", "Expected", "Typical", "Weakest", "Flagged"]
    rows = [
        " & ".join(typeset(cell, coupling) for cell in row) + r" \\"
        for row in (header, *_rows(findings))
    ]
    return "\n".join(
        [
            *(r"\begin{table*}", r"\centering\small", f"\\caption{{{typeset(caption, coupling)}}}"),
            *(f"\\label{{tab:{findings.model}}}", r"\begin{tabular}{lcccr}"),
            *(r"\hline", rows[0], r"\hline", *rows[1:], r"\hline"),
            *(r"\end{tabular}", r"\end{table*}", ""),
        ]
    )


def latex_files(run: Finished) -> dict[str, bytes]:
    """By file name."""
    files = {"references.bib": methods.bibtex(run)}
    for model, findings in run.models.items():
        text = typeset(methods.paragraph(run, findings), findings.coupling)
        files[f"{model}_methods.tex"] = text.replace(". ", ".\n").replace("al.\n", "al.\\ ") + "\n"
        files[f"{model}_limits.tex"] = _table(run, findings)
    return {name: text.encode() for name, text in files.items()}

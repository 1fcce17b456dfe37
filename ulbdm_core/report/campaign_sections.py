"""The sections that an injection campaign and the `paper` section add to a model's chapter."""

import math

import numpy as np

from ulbdm_core.config.injections import InjectionsConfig
from ulbdm_core.config.setup import halo_of
from ulbdm_core.errors import UserError
from ulbdm_core.injections.correlation import correlations
from ulbdm_core.injections.schedule import campaign_origin
from ulbdm_core.injections.summary import Curve, curves
from ulbdm_core.injections.trial_file import read_trials
from ulbdm_core.paths import trials_path
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.units import KM_PER_S
from ulbdm_core.report import axes
from ulbdm_core.report.blocks import Block, Section, Table, Text, picture
from ulbdm_core.report.campaign_figures import draw_bounds, draw_correlations, draw_fractions
from ulbdm_core.report.material import Material
from ulbdm_core.results.findings import Findings

_TITLE = "Injections"


def _table(found: list[Curve]) -> Table:
    def shown(value: float) -> str:
        return f"{value:.3g}" if math.isfinite(value) else "off the grid"

    rows = []
    for curve in found:
        half, coverage = curve.half_detection(), min(row["coverage"] for row in curve.rows())
        values = (half[key] for key in ("coupling", "coupling_low", "coupling_high"))
        rows.append(
            (
                curve.statistic.capitalize(),
                f"{curve.segment_duration:.4g} s",
                "{} ({} to {})".format(*map(shown, values)),
                shown(half["predicted_coupling"]),
                f"{100 * coverage:.1f} %",
            )
        )
    return Table(("Statistic", "Segments", "Half detected at", "Predicted", "Least coverage"), rows)


def _introduction(run: Material, settings: InjectionsConfig, found: list[Curve]) -> list[Block]:
    noise = "the run's data" if settings.noise == "data" else "simulated Gaussian noise"
    threshold = "the search's own"
    if settings.false_alarm_per_mass is not None:
        threshold = f"for a false-alarm probability of {settings.false_alarm_per_mass:g} per mass"
    text = (
        f"{settings.realisations:,} plane-wave signals were added to {noise} and searched for at "
        f"each coupling. The threshold is {threshold}."
    )
    if flagged := max(curve.flagged for curve in found):
        text += f" Up to {flagged:,} fell on flagged masses and are not counted."
    blocks: list[Block] = [Text(text)]
    width = line_of(halo_of(run.config.halo)).extent(run.plan.high) + 1 / run.plan.design.run.span
    if (
        settings.noise == "data"
        and 3 * settings.realisations * width > run.plan.high - run.plan.low
    ):
        doubt = "The range is so narrow that signals share their noise: error bars are too small."
        blocks.append(Text(doubt, "warning"))
    return blocks


def injections(run: Material, findings: Findings) -> Section | None:
    """Measured detection fractions beside the predicted ones, and the spread of limits."""
    if (settings := run.config.injections) is None:
        return None
    path, origin = trials_path(run.output, findings.model), campaign_origin(run.config, run.plan)
    try:
        every = list(curves(read_trials(path, origin)))
    except UserError:
        return Section(_TITLE, [Text("The campaign is not finished.", "warning")])
    blocks = _introduction(run, settings, every)
    if not (found := [curve for curve in every if curve.trials.size]):
        return Section(_TITLE, blocks)
    label = "coupling / sensitivity" if settings.relative else axes.coupling_label(findings.model)
    ax = axes.new_axes(6.0, 4.4)
    draw_fractions(ax, found, label)
    axes.legend_below(ax, 2)
    caption = (
        "The share of signals above threshold at the nearest mass of the bank: measured (points, "
        "with 68 % intervals) and predicted (lines)."
    )
    if settings.follow_up:
        caption += " Crosses count surviving candidates, at any mass nearby."
    blocks += [picture(ax.figure, run.figure_path(findings, "injected_fraction"), caption)]
    shortest = list({curve.statistic: curve for curve in found}.values())
    ax = axes.new_axes(6.0, 4.4, left=1.15)
    draw_bounds(ax, shortest, label, findings.confidence)
    axes.legend_below(ax)
    caption = (
        "The median upper limit and the range that holds 68 % of them, with segments of "
        f"{shortest[-1].segment_duration:.4g} s."
    )
    blocks += [picture(ax.figure, run.figure_path(findings, "injected_limits"), caption)]
    return Section(_TITLE, [*blocks, _table(found)])


def correlation(run: Material, findings: Findings) -> Section | None:
    """The paper's first figure, in the first model's chapter."""
    if run.config.paper is None or findings is not run.models[0]:
        return None
    frequency, halo = run.config.paper.frequency, run.config.halo
    coherence_time = 1 / (frequency * (halo.v_vir * KM_PER_S) ** 2)
    lags = np.linspace(0, 2 * coherence_time, 1001)
    ax = axes.new_axes(6.0, 4.4)
    found = correlations(halo_of(halo), frequency, run.plan.start, lags)
    draw_correlations(ax, lags, found, coherence_time)
    axes.legend_below(ax)
    caption = (
        f"The correlation of four signals at {frequency:g} Hz in KAGRA, between a short segment "
        f"at GPS {run.plan.start:.0f} and earlier ones."
    )
    path = run.figure_path(findings, "correlation")
    return Section("Signal correlation", [picture(ax.figure, path, caption)])

"""The table of candidates: one row per cluster, with its figures and its fate."""

import math

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.followup.clusters import absorb_leakage, find_clusters
from ulbdm_core.followup.context import Context
from ulbdm_core.followup.evidence import Evidence, gather_evidence
from ulbdm_core.followup.figures import Parts, panel, split_snr
from ulbdm_core.followup.joining import Row
from ulbdm_core.followup.leakage import leakage_of
from ulbdm_core.followup.vetoes import (
    SCREENS,
    TOO_NARROW,
    VETOES,
    Peak,
    can_tell,
    evidence_for_signal,
    margin,
)
from ulbdm_core.physics.units import PLANCK

_DECISIVE = 5.0  # in ln L

CANDIDATE_COLUMNS = (
    *("frequency", "mass", "snr", "log10_p", "status", "reason", "followed_up", "untested"),
    *("frequency_low", "frequency_high", "width", "max_width"),
    *("channel_snr", "channel_snr_expected", "channel_snr_sigma"),
    *("cross_snr", "cross_snr_expected", "cross_snr_sigma"),
    *("best_frequency", "best_frequency_low", "best_frequency_high"),
    *("best_mass", "best_mass_low", "best_mass_high"),
    *("coupling", "coupling_low", "coupling_high"),
    *("best_model", "ln_l_models", "ln_l_signal", "ln_l_margin"),
    *("annual_drift", "ln_l_drift"),
    *VETOES,
    *("examined", "ln_l_evidence", "sidebands"),
    *("channels", "blamed"),
)


def _listed(values: dict[str, float]) -> str:
    return "; ".join(f"{name}={value:.2f}" for name, value in values.items())


def _drift_in_words(evidence: Evidence) -> str | None:
    """Blocks that are taken as independent overstate a ratio by up to 1 / `kept`."""
    if not evidence.context.signal.halo.orbit:
        return None
    if evidence.drift is None or abs(evidence.drift) * evidence.kept < _DECISIVE:
        return "undecided"
    return "preferred" if evidence.drift > 0 else "disfavoured"


def _figures(evidence: Evidence, parts: Parts) -> Row:
    found, models = evidence.fit, evidence.models
    row: Row = {
        "best_model": max(models, key=lambda name: models[name].log_ratio),
        "ln_l_models": _listed({name: model.log_ratio for name, model in models.items()}),
        "ln_l_signal": found.log_ratio,
        "ln_l_margin": margin(evidence),
        "annual_drift": _drift_in_words(evidence),
        "ln_l_drift": evidence.drift,
    }
    ends = ("", "_low", "_high")
    for end, shift, strength in zip(ends, found.shift, found.strength, strict=True):
        row[f"best_frequency{end}"] = evidence.frequency + shift
        row[f"best_mass{end}"] = PLANCK * (evidence.frequency + shift)
        row[f"coupling{end}"] = math.sqrt(strength * evidence.modes.scale)
    for end, field in (("", "snr"), ("_expected", "expected"), ("_sigma", "sigma")):
        values = {name: getattr(part, field) for name, part in parts.channels.items()}
        row[f"channel_snr{end}"] = _listed(values)
        row[f"cross_snr{end}"] = getattr(parts.cross, field) if parts.cross else None
    return row


def _examine(row: Row, threshold: float, context: Context) -> list[str]:
    """Fill in a row's figures, and return the reasons to veto it."""
    evidence = gather_evidence(context, row["frequency"], row["snr"], threshold)
    parts = split_snr(evidence)
    verdicts = {column: veto(evidence, parts) for column, veto in VETOES.items()}
    row.update(_figures(evidence, parts), panel=panel(evidence, parts), followed_up=True)
    row.update({column: verdict.figure for column, verdict in verdicts.items()})
    row.update(examined=can_tell(evidence, parts))
    row.update(ln_l_evidence=evidence_for_signal(evidence, verdicts))
    row["untested"] = "; ".join(v.untested for v in verdicts.values() if v.untested)
    return [verdict.reason for verdict in verdicts.values() if verdict.reason]


def _why_survived(row: Row) -> str:
    if not row["followed_up"]:
        return "not followed up: louder candidates used up search.max_follow_ups"
    if not row["examined"]:
        return f"no test could examine it; could not test {row['untested']}"
    return f"no veto; could not test {row['untested']}" if row["untested"] else "passed every test"


def follow_up(
    columns: dict[str, Array], context: Context, wanted: Array | None = None
) -> list[Row]:
    """The candidates among evenly spaced masses, in ascending order.

    Only those whose peak is a `wanted` mass get the likelihood.
    """
    snr, threshold, frequency = columns["snr"], columns["threshold"], columns["frequency"]
    if not (snr > threshold).any():
        return []
    snr = np.nan_to_num(snr)
    separation = context.separation(float(frequency[-1]))
    step = float(frequency[1] - frequency[0]) if len(frequency) > 1 else separation
    masses = math.ceil(separation / step)
    clusters = find_clusters(snr, threshold, masses)
    widest = 3 * separation
    if len(clusters) > 1 or clusters[0].width * step > widest:
        leakage = leakage_of(context, frequency[[cluster.peak for cluster in clusters]])
        clusters = absorb_leakage(clusters, snr, frequency, leakage, masses)
        widest = max(widest, separation + 1.5 * leakage.width(0.1))

    screened = []
    for cluster in clusters:
        i = cluster.peak
        source = None if cluster.source is None else float(frequency[cluster.source])
        peak = Peak(float(frequency[i]), cluster.width * step, widest, source)
        row: Row = dict.fromkeys((*CANDIDATE_COLUMNS, "panel"))
        row.update(
            frequency=peak.frequency,
            mass=PLANCK * peak.frequency,
            snr=float(snr[i]),
            log10_p=float(columns["log10_p"][i]),
            followed_up=False,
            examined=False,
            sidebands=0,
            frequency_low=float(frequency[cluster.first]),
            frequency_high=float(frequency[cluster.last]),
            width=peak.width,
            max_width=widest,
            channels="; ".join(detector.name for detector in context.signal.detectors),
            source=source,
            separation=separation,
            at_edge=min(i, len(snr) - 1 - i) <= masses / 4,
        )
        if known := context.known_line(peak.frequency):
            row["known_line"] = [known[1].low, known[1].high]
        reasons = [reason for screen in SCREENS if (reason := screen(peak, context))]
        screened.append((row, reasons, cluster))

    # Unexplained clusters come first. Side peaks and plain tones have no more to show.
    waiting = [one for one in screened if one[2].source is None and TOO_NARROW not in one[1]]
    waiting = [one for one in waiting if wanted is None or wanted[one[2].peak]]
    waiting.sort(key=lambda one: bool(one[1]))
    for row, reasons, cluster in waiting[: context.max_follow_ups]:
        reasons += _examine(row, float(threshold[cluster.peak]), context)
    for row, reasons, _ in screened:
        row["status"] = "vetoed" if reasons else "survived"
        row["reason"] = "; ".join(dict.fromkeys(reasons)) or _why_survived(row)
    return sorted((row for row, _, _ in screened), key=lambda row: row["frequency"])

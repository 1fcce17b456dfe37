"""The vetoes, which are ours (docs/candidates.md). To add one, write a function and list it.

`SCREENS` need no likelihood, and return their reason or None; every cluster faces them.
`VETOES` look at the data around a candidate, and each key is the column for that veto's figure.
Most set an artefact's likelihood against the best configured model's. If the data hold a signal,
the chance that a fairly priced rival wins by ln L = x is at most exp(-x), whatever the number of
modes and the field's random amplitude.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ulbdm_core.followup.context import Context
from ulbdm_core.followup.covariance import coarsened
from ulbdm_core.followup.evidence import Evidence
from ulbdm_core.followup.figures import Part, Parts, split_snr
from ulbdm_core.followup.likelihood import transient
from ulbdm_core.followup.tones import steady_amplitude
from ulbdm_core.physics.calibration import power_tolerance

_MARGIN = 5.0
_TOLERANCE = 0.05  # in ln L for each excited mode: what wrong gains or a wrong halo may cost
_SECOND_LINE = 2.0  # the price in ln L of another channel's frequency and strength
_FEW_AMPLITUDES = 4.0  # independent ones: with fewer, a signal is itself a steady tone
_SHARE_CHANCE = 3e-3
_SPIKE = 25.0
TOO_NARROW = "steady tone, far narrower than a signal can be"


@dataclass(frozen=True)
class Peak:
    """A cluster, in Hz: its peak's `frequency`, its `width` at a quarter of the height, the
    `widest` that a signal's can be, and the louder `source` whose leakage explains it, if any."""

    frequency: float
    width: float
    widest: float
    source: float | None


def _known_line(peak: Peak, context: Context) -> str | None:
    if (known := context.known_line(peak.frequency)) is None:
        return None
    name, line = known
    return f"known line in {name}" + (f" ({line.description})" if line.description else "")


def _side_peak(peak: Peak, context: Context) -> str | None:
    return None if peak.source is None else f"leakage of the louder peak at {peak.source:.7f} Hz"


def _too_wide(peak: Peak, context: Context) -> str | None:
    return "far wider than a signal can be" if peak.width > peak.widest else None


def _too_narrow(peak: Peak, context: Context) -> str | None:
    """Whether most of the power above the noise lies in bins that no signal could fill.

    A signal's power in a Fourier bin is exponential, with a mean of at most `highest`. Gaps, the
    Earth's turning and its orbit only spread it more. So the chance of such a bin is exp(-_SPIKE).
    """
    centre, extent = context.line.centre(peak.frequency), context.line.extent(peak.frequency)
    power = context.powers(centre - extent / 2, centre + extent / 2)
    if power is None or not power.size:
        return None
    excess = np.maximum(np.sum(power - 1, axis=1, keepdims=True), 0)
    width = power.shape[1] * context.line.narrowest(peak.frequency) / extent  # in bins
    highest = 1 + excess / max(width, 1)
    return TOO_NARROW if power[power > _SPIKE * highest].sum() > excess.sum() / 2 else None


SCREENS = _known_line, _side_peak, _too_wide, _too_narrow


@dataclass(frozen=True)
class Verdict:
    """A veto's `figure`, its `reason` if it rejects the candidate, and what it could not test."""

    figure: float | None
    reason: str | None = None
    untested: str | None = None


def margin(evidence: Evidence) -> float:
    """The ln L by which an artefact has to beat the signal.

    Tapers and gaps put a little of a loud signal outside its modes. In a short run that is all the
    structure there is, so an artefact gets no credit for describing it better.
    """
    found = evidence.fit
    refund = found.spill_cost if evidence.amplitudes < _FEW_AMPLITUDES else 0.0
    return _MARGIN + _TOLERANCE * found.excited + refund


def _best_signal(evidence: Evidence) -> float:
    return max(found.log_ratio for found in evidence.models.values())


def _contest(evidence: Evidence, rival: float, reason: str, untested: str | None = None) -> Verdict:
    wins = rival - max(_best_signal(evidence), evidence.recalibrated) > margin(evidence)
    return Verdict(rival, reason if wins else None, untested)


def _if_short(evidence: Evidence, test: str) -> str | None:
    return f"{test} (data too short)" if evidence.amplitudes < _FEW_AMPLITUDES else None


def _in_all_channels(evidence: Evidence, kind: str) -> float:
    """ln L of that kind of artefact in whichever channels show one."""
    ratios = sorted(found[kind] for found in evidence.artefacts.values())
    return float(ratios[-1] + sum(max(ratio - _SECOND_LINE, 0) for ratio in ratios[:-1]))


def _neighbour(evidence: Evidence, parts: Parts) -> Verdict:
    gone = parts.total < max(min(0.7 * evidence.threshold, 0.6 * evidence.snr), evidence.snr / 20)
    if not (evidence.neighbours and gone):
        return Verdict(parts.total)
    # A cutout loses some SNR by itself, so it has to be the subtraction that took the peak away.
    with_neighbours = coarsened(evidence.wide, round(evidence.cutout.step / evidence.wide.step))
    before = split_snr(replace(evidence, cutout=with_neighbours)).total
    reason = f"leakage of the louder peak at {evidence.neighbours[0]:.7f} Hz"
    return Verdict(parts.total, reason if parts.total < 0.6 * before else None)


def _chance_so_unequal(quiet: Part, loud: Part, tolerance: float) -> float:
    """The chance that a signal shares its power so unequally between two channels.

    Each one's power is nearly a gamma variable, so its share follows a beta distribution. Any
    correlation between the channels only evens them out. Calibration may make the loud one
    `tolerance` times louder.
    """
    modes = [((part.expected + part.offset) / part.sigma) ** 2 for part in (quiet, loud)]
    low, high = (
        count * max(part.snr + part.offset, 1e-9) / (part.expected + part.offset)
        for count, part in zip(modes, (quiet, loud), strict=True)
    )
    return float(scipy.special.betainc(*modes, low / (low + high / tolerance)))


def _channel_shares(evidence: Evidence, parts: Parts) -> Verdict:
    pairs = list(itertools.permutations(parts.channels, 2))
    if not pairs:
        return Verdict(None)
    errors, own = evidence.errors, parts.channels
    chance, quiet, loud = min(
        (
            _chance_so_unequal(own[quiet], own[loud], power_tolerance(errors[quiet], errors[loud])),
            quiet,
            loud,
        )
        for quiet, loud in pairs
    )
    chance = min(max(chance * len(pairs), 1e-300), 1.0)
    # Another model may share its power out in another way.
    fits_best = _best_signal(evidence) < evidence.fit.log_ratio + _MARGIN
    reason = f"too weak in {quiet} beside {loud}" if chance < _SHARE_CHANCE and fits_best else None
    return Verdict(math.log10(chance), reason)


def _one_channel(evidence: Evidence, parts: Parts) -> Verdict:
    if len(evidence.channels) == 1:
        return Verdict(None, untested="agreement between channels (only one)")
    best = {name: found["best"] for name, found in evidence.artefacts.items()}
    name = max(best, key=best.__getitem__)
    # Where the others would hardly see a signal, their silence says nothing.
    elsewhere = [part for other, part in parts.channels.items() if other != name]
    if max(part.expected for part in [*elsewhere, *filter(None, [parts.cross])]) < 1:
        untested = f"agreement between channels (only {name} is sensitive)"
        return Verdict(best[name], untested=untested)
    if any(best[other] > _MARGIN for other in best if other != name):
        return Verdict(best[name])
    return _contest(evidence, best[name], f"only in {name}")


def _correlated(parts: Parts) -> bool:
    """Whether a signal would show in the terms between channels."""
    return parts.cross is not None and parts.cross.expected > 1


def _independent(evidence: Evidence, parts: Parts) -> Verdict:
    if len(evidence.channels) == 1:
        return Verdict(None)
    untested = None if _correlated(parts) else "correlation between channels (little expected)"
    ratio = _in_all_channels(evidence, "best")
    if sum(found["best"] > _SECOND_LINE for found in evidence.artefacts.values()) < 2:
        return Verdict(ratio, untested=untested)
    return _contest(evidence, ratio, "independent lines in several channels", untested)


def _steady_tone(evidence: Evidence, parts: Parts) -> Verdict:
    if evidence.kept <= 0.7:
        return Verdict(None, untested="steady tone (this halo's line is too like one)")
    ratio = _in_all_channels(evidence, "steady")
    if untested := _if_short(evidence, "steady tone"):
        return Verdict(ratio, untested=untested)
    return _contest(evidence, ratio, "steady tone")


def _wandering_tone(evidence: Evidence, parts: Parts) -> Verdict:
    ratio = _in_all_channels(evidence, "wandering")
    return _contest(evidence, ratio, "wandering or intermittent tone")


def _line_shape(evidence: Evidence, parts: Parts) -> Verdict:
    ratio = _in_all_channels(evidence, "other_shape")
    return _contest(evidence, ratio, "wrong line shape", _if_short(evidence, "line shape"))


def _persistence(evidence: Evidence, parts: Parts) -> Verdict:
    if len(evidence.blocks.starts) < 2:
        return Verdict(None, untested="persistence (data too short)")
    return _contest(evidence, transient(evidence.modes, evidence.fit), "does not persist")


def _amplitude(evidence: Evidence, parts: Parts) -> Verdict:
    if untested := _if_short(evidence, "random amplitude"):
        return Verdict(None, untested=untested)
    diagonals = (np.einsum("bkiki->bki", batch.matrices) for batch in evidence.covariances)
    ratios, patterns = [], np.concatenate([each.real.copy() for each in diagonals])
    for i in evidence.channels.values():
        weights = evidence.blocks.weights[:, :, i]
        live = weights > 0.05 * np.median(weights[weights > 0])
        power = np.abs(evidence.blocks.data[:, :, i]) ** 2
        ratios.append(steady_amplitude(power[live], weights[live], patterns[live, i]))
    ratio = max(ratios) / (1.5 * evidence.coherent_samples)
    too_steady = ratio > _MARGIN + _TOLERANCE / 2 * evidence.amplitudes
    return Verdict(ratio, "amplitude too steady for a random field" if too_steady else None)


VETOES: dict[str, Callable[[Evidence, Parts], Verdict]] = {
    "cutout_snr": _neighbour,
    "ln_l_one_channel": _one_channel,
    "channel_log10_p": _channel_shares,
    "ln_l_steady_tone": _steady_tone,
    "ln_l_wandering_tone": _wandering_tone,
    "ln_l_other_shape": _line_shape,
    "ln_l_transient": _persistence,
    "ln_l_independent": _independent,
    "ln_amplitude_odds": _amplitude,
}


def can_tell(evidence: Evidence, parts: Parts) -> bool:
    """Whether any veto can tell a plain tone from a signal here: by its course in time, or by its
    correlation between channels."""
    return evidence.amplitudes >= _FEW_AMPLITUDES or _correlated(parts)


def evidence_for_signal(evidence: Evidence, verdicts: dict[str, Verdict]) -> float:
    """ln L of the searched model's fit over the likeliest of noise and the artefacts."""
    rivals = [v.figure or 0.0 for column, v in verdicts.items() if column.startswith("ln_l_")]
    return evidence.recalibrated - max(0.0, *rivals)

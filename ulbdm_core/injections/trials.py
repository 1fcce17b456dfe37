"""Search for one batch of signals at every coupling, and note what became of each."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.bands.kernel import Search, search_subband
from ulbdm_core.config.injections import InjectionsConfig
from ulbdm_core.errors import UserError
from ulbdm_core.injections.inject import Signals, conditioned, injector, tapered
from ulbdm_core.injections.schedule import Batch, durations, generator
from ulbdm_core.injections.trial_file import TRIAL
from ulbdm_core.injections.twin import Twin
from ulbdm_core.results.model_results import cluster_ranges, final_columns
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.incoherent import incoherent_trials
from ulbdm_core.search.inference import Inference
from ulbdm_core.search.scan import COUPLING_RATIOS, Scan
from ulbdm_core.search.subbands import SubBand
from ulbdm_core.simulate.waves import plane_waves

_LOUDEST = 1e5  # times the sensitivity; beyond it single precision loses the noise


def _as_asked(search: Search, settings: InjectionsConfig, model: str) -> Search:
    """The search with the campaign's threshold, and without work that its counts do not need."""
    if settings.false_alarm_per_mass is not None:
        update = {"false_alarm_probability": settings.false_alarm_per_mass}
        one_mass = (replace(search.design.subbands[0], count=1),)
        search = replace(
            search,
            settings=search.settings.model_copy(update=update),
            design=replace(search.design, subbands=one_mass),
        )
    if settings.follow_up:
        return search
    return replace(
        search,
        settings=search.settings.model_copy(update={"max_follow_ups": 0}),
        signals=[signal for signal in search.signals if signal.model.name == model],
    )


def _scans(search: Search, subband: SubBand, model: str) -> dict[str, Scan]:
    scans = search_subband(search, subband).scans
    return {key.partition("/")[2]: scans[key] for key in scans if key.startswith(f"{model}/")}


def _predicted(search: Search, statistic: str, scan: Scan, rows: Array) -> Array:
    """The detection fraction that the search predicts for each row's frequency and coupling.

    Each zone tabulates it against the mean SNR, mu = (coupling / sensitivity)^2. Its normal score,
    Phi^-1(fraction), is nearly linear in log(1 + mu), and is interpolated in that.
    """
    inference = search.inference
    if statistic == "incoherent":
        trials = incoherent_trials(search.design, search.run_scales)
        inference = Inference.of(search.settings, trials)
    ratios = rows["coupling"] / rows["sensitivity"]
    known, wanted = np.log1p(np.append(0, COUPLING_RATIOS) ** 2), np.log1p(ratios**2)
    zones = np.searchsorted(scan.zones["low"], rows["frequency"], "right") - 1
    fractions = np.insert(scan.zones["detection_fraction"][zones], 0, inference.p_single, axis=1)
    scores = scipy.special.ndtri(fractions.clip(1e-300, 1 - 1e-15))
    above, each = np.searchsorted(known, wanted).clip(1, len(known) - 1), np.arange(len(ratios))
    share = (wanted - known[above - 1]) / np.diff(known)[above - 1]
    return scipy.special.ndtr((1 - share) * scores[each, above - 1] + share * scores[each, above])


def _fate(search: Search, scan: Scan, frequency: float) -> tuple[bool, bool, bytes]:
    """Whether a signal is a candidate, whether that survives, and if not, why."""
    reach = search.run_scales.line.extent(frequency) + 2 / search.design.run.span
    near = [
        row
        for row in scan.candidates
        if row["frequency_low"] - reach <= frequency <= row["frequency_high"] + reach
    ]
    if not near or any(row["status"] == "survived" for row in near):
        return bool(near), bool(near), b""
    return True, False, max(near, key=lambda row: row["snr"])["reason"].encode("ascii", "replace")


def _blank_rows(batch: Batch, null: Scan, nearest: Array) -> Array:
    """Rows of `TRIAL` with what the search without any signal, `null`, already tells."""
    flags = final_columns(null.columns, cluster_ranges(null.candidates))["flags"][nearest]
    rows = np.zeros(len(nearest), TRIAL)
    rows["trial"], rows["frequency"] = batch.trials, batch.frequencies
    rows["flags"] = flags & ~np.uint16(Flag.EMPTY_LIMIT)
    rows["sensitivity"] = null.columns["sensitivity"][nearest]
    rows["found"] = rows["survived"] = np.nan
    return rows


def run_batch(
    search: Search, live: Mapping[str, Array], settings: InjectionsConfig, model: str, batch: Batch
) -> Array:
    """Rows of `TRIAL` for a batch of signals. `live` has each channel's GPS intervals."""
    subband, run = search.design.subbands[batch.subband], search.design.run
    grid = settings.grid(model)
    lengths, frequencies = durations(settings, search.design), np.array(batch.frequencies)
    nearest = ((frequencies - subband.low) // subband.step).astype(int).clip(0, subband.count - 1)
    search = _as_asked(search, settings, model)
    searches, twin = [search], None
    if settings.noise == "simulated":
        twin = Twin.of(search, subband, live, lengths[-1])
        rng = generator(settings.seed, "noise", batch.number)
        searches = twin.condition(twin.noise(rng), lengths)
    nulls = [_scans(each, subband, model) for each in searches]

    sensitivity = nulls[0]["coherent"].columns["sensitivity"][nearest].astype(float)
    units = sensitivity if settings.relative else np.ones(len(nearest))
    if (ratio := np.max(grid[-1] * units / sensitivity)) > _LOUDEST:
        raise UserError(
            f"The strongest injection of {model} is {ratio:.2g} times the sensitivity. Keep "
            f"injections.couplings within {_LOUDEST:g} times it, or give coupling_ratios."
        )
    signal = next(each for each in search.signals if each.model.name == model)
    waves = [
        plane_waves(signal, frequency, generator(settings.seed, "signal", i), run.span, run.start)
        for i, frequency in zip(batch.trials, batch.frequencies, strict=True)
    ]
    signals = Signals(waves, grid[-1] * units)
    if twin is None:
        addends = [tapered(signals, float(search.design.layout.epoch))]
    else:
        addends = list(map(conditioned, twin.condition(twin.signals(signals), lengths)))

    found = []
    for each, addend, null, length in zip(searches, addends, nulls, lengths, strict=True):
        injected = injector(each, addend)
        blanks = {name: _blank_rows(batch, scan, nearest) for name, scan in null.items()}
        for level in grid:
            scans = _scans(injected(level / grid[-1]), subband, model) if level else null
            for statistic, scan in scans.items():
                rows = blanks[statistic].copy()
                rows["statistic"], rows["segment_duration"] = statistic, length
                rows["level"], rows["unit"], rows["coupling"] = level, units, level * units
                for name in ("snr", "log10_p", "threshold", "upper_limit"):
                    rows[name] = scan.columns[name][nearest]
                rows["predicted"] = _predicted(each, statistic, null[statistic], rows)
                if settings.follow_up and statistic == "coherent":
                    fates = [_fate(each, scan, f) for f in batch.frequencies]
                    rows["found"], rows["survived"], rows["reason"] = zip(*fates, strict=True)
                found.append(rows)
    return np.concatenate(found)

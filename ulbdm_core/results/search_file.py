"""Fill one model's search.h5 from the band files, a slice at a time.

The file format calls zones "spans": that is the name of their dataset, here and in band files, and
"span" is the field by which a pixel of the envelope points to its zone.
"""

import json
from collections import defaultdict
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from ulbdm_core.config.report import MOST_PANELS
from ulbdm_core.config.root import Config
from ulbdm_core.errors import UserError
from ulbdm_core.followup import CANDIDATE_COLUMNS, merge_candidates
from ulbdm_core.physics.models import MODELS
from ulbdm_core.results.bands import SLICE, BandFile, Columns, Hole, read_rest, read_slices
from ulbdm_core.results.envelope import envelope
from ulbdm_core.results.model_results import (
    DATASETS,
    LISTED,
    Results,
    cluster_ranges,
    flag_vetoed,
    prominence,
    results_in,
    stored_columns,
    table_row,
    write_json,
)
from ulbdm_core.results.tally import tally
from ulbdm_core.search.flags import MEANINGS

Candidate = dict[str, Any]


def _create(group: h5py.Group, model: str, masses: int) -> dict[str, h5py.Dataset]:
    units = dict.fromkeys(DATASETS, "1") | {"frequency": "Hz", "mass": "eV"}
    units |= dict.fromkeys(("sensitivity", "upper_limit", "expected_limit"), MODELS[model].unit)
    group.attrs["units"] = json.dumps(units)
    datasets = {}
    for name, kind in DATASETS.items():
        datasets[name] = group.create_dataset(name, (masses,), kind)
        datasets[name].attrs["units"] = units[name]
    return datasets


def _describe(file: h5py.File, config: Config, model: str, holes: list[Hole]) -> None:
    flags = {flag.value: f"{flag.name}: {meaning}" for flag, meaning in MEANINGS.items()}
    file.attrs.update(
        model=model,
        confidence=config.search.confidence,
        limit=config.search.limit,
        configuration=config.model_dump_json(),
        flag_meanings=json.dumps(flags),
        complete=not holes,
        holes=json.dumps([asdict(hole) for hole in holes]),
    )


def _check_order(band: BandFile, previous: float, scans: Columns) -> float:
    """Refuse a slice that repeats a mass or steps back. Returns its last frequency."""
    frequency = scans["coherent"]["frequency"]
    ascending = np.diff(frequency, prepend=previous) > 0
    if not ascending.all():
        fault = f"repeats a mass or steps back at {float(frequency[ascending.argmin()])} Hz"
    elif any(not np.array_equal(scan["frequency"], frequency) for scan in scans.values()):
        fault = "holds different masses for its two statistics"
    else:
        return float(frequency[-1])
    raise UserError(
        f"{band.path} {fault}. Delete it and run again; if that does not help, report it as a bug."
    )


def _copy(
    file: h5py.File, groups: dict[str, h5py.Group], model: str, bands: list[BandFile]
) -> list[Candidate]:
    """Copy columns, zones and noise. Returns the candidates, only the foremost with panels."""
    masses = sum(band.masses for band in bands)
    datasets = {statistic: _create(group, model, masses) for statistic, group in groups.items()}
    zones, noise = defaultdict(list), defaultdict(list)
    candidates: list[Candidate] = []
    with_panel: list[Candidate] = []
    start, previous = 0, -np.inf
    for band in bands:
        for scans in read_slices(band, model, list(groups)):
            previous = _check_order(band, previous, scans)
            stop = start + len(scans["coherent"]["frequency"])
            for statistic, columns in scans.items():
                for name, values in stored_columns(columns).items():
                    datasets[statistic][name][start:stop] = values
            start = stop
        rest = read_rest(band, model, list(groups))
        for statistic in groups:
            zones[statistic].append(rest.scans[f"{model}/{statistic}"].zones)
        for channel, rows in rest.noise.items():
            noise[channel].append(rows)
        found = rest.scans[f"{model}/coherent"].candidates
        candidates += found
        with_panel += (row for row in found if row.get("panel"))
        with_panel.sort(key=prominence)
        # Twice as many as are shown, since the halves of a cluster are merged later.
        while len(with_panel) > 2 * MOST_PANELS:
            with_panel.pop()["panel"] = None
    for statistic, group in groups.items():
        group["details/spans"] = np.concatenate(zones[statistic])
    write_json(file, "details/channels", list(noise))
    for index, parts in enumerate(noise.values()):
        file[f"details/noise/{index}"] = np.concatenate(parts)
    return candidates


def _write_candidates(file: h5py.File, candidates: list[Candidate]) -> None:
    """All the rows, and apart from them the few that the report needs."""
    rows = [
        {key: row[key] for key in CANDIDATE_COLUMNS if row.get(key) is not None}
        for row in candidates
    ]
    write_json(file, "details/candidates", rows)
    ranked = sorted(candidates, key=prominence)
    survived = sum(row["status"] == "survived" for row in ranked)
    shortlist = {
        "survived": survived,
        "vetoed": len(ranked) - survived,
        "foremost": [table_row(row) for row in ranked[:LISTED]],
        "panels": [row for row in ranked if row.get("panel")][:MOST_PANELS],
    }
    write_json(file, "details/shortlist", shortlist)


def fill_search(
    file: h5py.File,
    config: Config,
    model: str,
    statistics: list[str],
    bands: list[BandFile],
    holes: list[Hole],
) -> dict[str, Results]:
    """Write everything in search.h5. Returns each statistic, with datasets for its columns."""
    _describe(file, config, model, holes)
    groups = {key: file if key == "coherent" else file.create_group(key) for key in statistics}
    candidates = merge_candidates(_copy(file, groups, model, bands))
    _write_candidates(file, candidates)
    vetoed, survived = cluster_ranges(candidates, "vetoed"), cluster_ranges(candidates, "survived")
    found = {}
    for statistic, group in groups.items():
        results = results_in(group, lambda dataset: dataset, candidates=candidates)
        for start in range(0, len(results.flags), SLICE):
            part = slice(start, start + SLICE)
            flags = flag_vetoed(results.frequency[part], results.flags[part], vetoed, survived)
            results.flags[part] = flags
        group["details/envelope"] = envelope(results)
        write_json(group, "details/tally", asdict(tally(results, survived)))
        found[statistic] = results
    return found

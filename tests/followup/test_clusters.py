"""Clusters, the table's rows, and what a follow-up may cost."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers_followup import Run, signal_of, survivors

from ulbdm_core.followup import CANDIDATE_COLUMNS, follow_up, merge_candidates
from ulbdm_core.followup.clusters import find_clusters
from ulbdm_core.physics.halo import coherence_time


@pytest.fixture(scope="module")
def run():
    signal = signal_of("dark_photon_b", ("H1", "L1"))
    found = Run(signal, 200.0, 50 * coherence_time(200.0), np.random.default_rng(1))
    found.add_signal(200)
    return found


@pytest.mark.parametrize(
    ("snr", "expected"),
    [
        ([0, 8, 20, 8, 0], [(2, 1, 3)]),
        ([20, 0, 9, 0, 0, 0, 0, 0], [(0, 0, 2)]),
        ([20, 0, 0, 0, 0, 0, 0, 9], [(0, 0, 0), (7, 7, 7)]),
        ([90, 50, 20, 10, 8, 15, 40, 15], [(0, 0, 3), (6, 4, 7)]),
        ([90, 50, 30, 20, 15, 16, 18, 12], [(0, 0, 7)]),
    ],
)
def test_peaks_are_one_cluster_unless_a_distance_and_a_valley_part_them(snr, expected):
    clusters = find_clusters(np.array(snr, float), np.full(len(snr), 7.0), 3)
    assert [(one.peak, one.first, one.last) for one in clusters] == expected


def test_every_mass_above_threshold_is_in_exactly_one_cluster():
    rng = np.random.default_rng(2)
    for _ in range(100):
        snr = np.convolve(rng.pareto(1.5, 300), np.ones(rng.integers(1, 6)), "same") - 2
        threshold, owners = np.full(300, rng.uniform(0, 10)), np.zeros(300, int)
        for cluster in find_clusters(snr, threshold, int(rng.integers(1, 9))):
            owners[cluster.first : cluster.last + 1] += 1
        assert owners.max() == 1
        assert np.all(owners[snr > threshold] == 1)


def test_a_row_is_plain_json_with_every_column_and_a_panel_that_fits(run):
    (row,) = run.candidates()
    assert json.loads(json.dumps(row, allow_nan=False)) == row
    assert set(CANDIDATE_COLUMNS) < set(row)
    spectrum, growth = row["panel"]["spectrum"], row["panel"]["growth"]
    for name in ("H1", "L1"):
        power, expected = (np.array(spectrum[key][name]) for key in ("power", "expected"))
        assert len(power) == len(spectrum["offset"]) <= 64
        assert np.mean(power / expected) == pytest.approx(1, abs=0.2)
        assert np.std(np.log(power / expected)) < 0.5 * np.std(np.log(power))
    assert growth["snr"][-1] == pytest.approx(row["snr"], rel=0.1)
    assert growth["snr"][32] == pytest.approx(growth["expected"][32], rel=0.4)
    assert row["panel"]["channels"]["name"] == ["H1", "L1", "cross"]


def test_no_data_are_read_when_nothing_is_above_threshold(run):
    columns = run.columns()
    columns["threshold"] += 1e4
    assert follow_up(columns, replace(run.context(), cut=None)) == []


def test_thousands_of_clusters_get_a_bounded_number_of_follow_ups(run):
    cuts = []

    def cut(frequency, step):
        cuts.append(frequency)
        return run.cut(200.0, step)

    snr = np.zeros(600_000, np.float32)
    snr[100::200] = np.linspace(8, 12, 3000)
    columns = {"snr": snr, "log10_p": -snr, "threshold": np.full_like(snr, 7)}
    columns["frequency"] = 200.0 + (np.arange(len(snr)) - len(snr)) * 0.1 / run.tau
    rows = follow_up(columns, replace(run.context(max_follow_ups=2), cut=cut))
    assert len(cuts) == 3  # one shows the gaps
    assert [row["followed_up"] for row in rows] == [False] * 2998 + [True] * 2
    assert all(row["reason"].startswith("not followed up") for row in survivors(rows[:-2]))
    assert len(survivors(rows[:-2])) == 2998


@pytest.mark.parametrize("edge", [-2.0, -0.3, 0.0, 1.5])
def test_a_cluster_cut_by_an_edge_is_joined_again(run, edge):
    columns, (whole,) = run.columns(), run.candidates()
    at = np.searchsorted(columns["frequency"], 200.0 + edge / run.tau)
    rows = [
        row
        for part in (slice(at), slice(at, None))
        for row in follow_up(
            {name: values[part] for name, values in columns.items()}, run.context()
        )
    ]
    assert len(rows) == 2
    (joined,) = merge_candidates(rows)
    for key in ("frequency", "snr", "status", "frequency_low", "frequency_high"):
        assert joined[key] == whole[key]
    far = whole | {key: whole[key] + 20 / run.tau for key in whole if key.startswith("frequency")}
    assert merge_candidates([far, joined]) == [joined, far]

"""Campaigns as a user runs them."""

import csv
import shutil

import numpy as np
import pytest
from helpers_workflow import MODEL, ROOT, Folder, small_search

from ulbdm_core.bands.planning import make_plan
from ulbdm_core.errors import UserError
from ulbdm_core.injections.jobs import gather_injections, inject
from ulbdm_core.injections.trial_file import read_trials
from ulbdm_core.paths import part_path, trials_path

pytestmark = pytest.mark.slow


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A searched run, to which a campaign is then added; and the dates of its earlier files."""
    path = tmp_path_factory.mktemp("a campaign")
    folder = Folder(path, small_search(path / "data"))
    folder.edit(search={"fmin": 49, "fmax": 53})
    before = folder.compute().dates("store/*", "bands/*", "*/search.h5")
    folder.edit(injections={"realisations": 6, "coupling_ratios": [1, 30], "jobs": 2})
    folder.run(folder.ulbdm("run", "--cores", "1"))
    return folder, before


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished[0].output, tmp_path / "out")
    return Folder(tmp_path, finished[0].settings)


def test_adding_a_campaign_searches_nothing_again(finished):
    folder, before = finished
    assert folder.dates("store/*", "bands/*", "*/search.h5") == before
    assert folder.jobs() == {}
    assert "Injection jobs: 2 done" in folder.status()


def test_loud_signals_are_found_and_faint_ones_go_unseen(finished):
    results = finished[0].output / MODEL
    none, faint, loud = table(results / "injections.csv")
    assert [row["coupling"] for row in (none, faint, loud)] == ["0.0", "1.0", "30.0"]
    assert (loud["statistic"], loud["unit"], loud["injections"]) == ("coherent", "sensitivity", "6")
    for name in ("detection_fraction", "found_fraction"):
        assert (float(faint[name]), float(loud[name])) == (0, 1)
    trials = read_trials(results / "injections.h5", None)
    unvetoed = np.mean(trials["reason"][trials["level"] == 30] == b"")
    assert float(loud["survived_fraction"]) == unvetoed > 0.5
    assert 1 < float(table(results / "half_detection.csv")[0]["coupling"]) < 30
    assert "6 plane-wave signals" in (finished[0].output / "report.html").read_text()
    assert len(list(results.glob("figures/injected_*"))) == 4


def test_results_do_not_depend_on_the_jobs(copy):
    expected = trials_path(copy.output, MODEL).with_name("injections.csv").read_text()
    trials = read_trials(trials_path(copy.output, MODEL), None)
    copy.edit(injections={"jobs": 1})
    assert copy.jobs() == {}
    config, plan = copy.config, make_plan(copy.config)
    inject(config, plan, 0)
    gather_injections(config, plan)
    assert trials_path(copy.output, MODEL).with_name("injections.csv").read_text() == expected
    np.testing.assert_array_equal(read_trials(trials_path(copy.output, MODEL), None), trials)


def test_only_what_is_missing_or_changed_is_made(copy):
    summaries = {"gather_injections": 1, "write_report": 1}
    (copy.output / MODEL / "injections.csv").unlink()
    assert copy.jobs() == summaries
    part = part_path(copy.output, 1)
    part.write_bytes(part.read_bytes()[:-100])
    with pytest.raises(UserError, match="is damaged"):
        gather_injections(copy.config, make_plan(copy.config))
    assert copy.jobs() == summaries | {"inject": 1}
    copy.edit(injections={"seed": 5})
    assert copy.jobs() == summaries | {"begin_injections": 1, "inject": 2}


def test_dropping_the_campaign_sets_its_results_aside(copy):
    copy.edit(injections=None)
    assert copy.jobs() == {"begin_injections": 1, "write_report": 1}
    copy.run(copy.ulbdm("run", "--until=begin_injections"))
    assert not list(copy.output.glob("*/*inject*.h5")) + list(copy.output.glob("*/half*"))
    assert len(list(copy.output.glob(f"superseded/*/{MODEL}/*"))) == 3
    assert (copy.output / MODEL / "search.h5").exists()


def test_ratios_given_as_couplings_are_refused(copy):
    copy.edit(injections={"couplings": [2], "coupling_ratios": None})
    with pytest.raises(UserError, match="or give coupling_ratios"):
        inject(copy.config, make_plan(copy.config), 0)


@pytest.mark.campaign
def test_the_papers_experiment(tmp_path):
    folder = Folder(tmp_path, {})
    shutil.copy(ROOT / "config" / "paper.yaml", folder.file)
    folder.run(folder.ulbdm("run", "--cores", "2"))
    results = tmp_path / "results" / "paper" / "dark_photon_bl"
    rows = table(results / "half_detection.csv")
    half = {(row["statistic"], float(row["segment_duration"])): row for row in rows}
    found = {key: float(row["coupling"]) for key, row in half.items()}
    assert found["incoherent", 400] / found["coherent", 400] == pytest.approx(1.72, rel=0.07)
    assert found["incoherent", 100] / found["coherent", 100] == pytest.approx(2.39, rel=0.07)
    assert found["coherent", 100] / found["coherent", 400] == pytest.approx(1, rel=0.03)
    for row in table(results / "injections.csv"):
        p = float(row["predicted_fraction"])
        assert row["injections"] == "1000"
        assert abs(float(row["detection_fraction"]) - p) < 4 * np.sqrt(p * (1 - p) / 1000) + 2e-3
        if float(row["coupling"]):
            assert float(row["coverage"]) == pytest.approx(0.95, abs=4 * np.sqrt(0.0475 / 1000))
    for name in ("correlation", "injected_fraction", "injected_limits"):
        assert (results / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (results / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")

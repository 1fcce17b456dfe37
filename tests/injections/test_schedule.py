"""Which signals are injected, by which job, and what is refused."""

import numpy as np
import pytest
from helpers_campaign import MODEL, make_config
from helpers_workflow import small_search

from ulbdm_core.bands.planning import make_plan
from ulbdm_core.config.load import parse_config
from ulbdm_core.errors import UserError
from ulbdm_core.injections.schedule import schedule


def configured(**injections):
    return make_config(100, 12, injections, max_follow_ups=20)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    settings = small_search(folder) | {"output": str(folder)}
    settings["search"] = {"models": MODEL, "fmin": 94, "fmax": 106}
    return make_plan(parse_config(settings))


def batches(plan, **injections):
    jobs = schedule(configured(**injections), plan)
    return sorted((batch for job in jobs for batch in job.batches), key=lambda batch: batch.number)


def masses(found):
    return {i: f for batch in found for i, f in zip(batch.trials, batch.frequencies, strict=True)}


def test_each_signal_is_in_one_batch_apart_from_the_others(plan):
    found = batches(plan, realisations=300, separation=0.2)
    assert sorted(trial for batch in found for trial in batch.trials) == list(range(300))
    assert {batch.subband for batch in found} == set(range(len(plan.design.subbands))) != {0}
    assert max(len(batch.trials) for batch in found) == 10  # half of max_follow_ups
    for batch in found:
        subband = plan.design.subbands[batch.subband]
        assert subband.low <= min(batch.frequencies) <= max(batch.frequencies) < subband.high
        assert np.all(np.diff(batch.frequencies) > 0.1999)


def test_bank_masses_are_the_banks(plan):
    bank = np.concatenate([subband.frequencies for subband in plan.design.subbands])
    found = np.array(list(masses(batches(plan, masses="bank", realisations=20)).values()))
    assert np.abs(found[:, None] - bank).min(axis=1).max() < 1e-10
    np.testing.assert_allclose(
        np.diff(np.sort(found)), 12 / 20, atol=max(subband.step for subband in plan.design.subbands)
    )


def test_only_the_seed_moves_the_masses(plan):
    first = masses(batches(plan, realisations=30))
    assert batches(plan, jobs=1) == batches(plan, jobs=7)
    assert first.items() <= masses(batches(plan, realisations=60)).items()
    assert not set(first.values()) & set(masses(batches(plan, seed=1)).values())


def test_origins_follow_the_settings(plan):
    changes = [{}, {"seed": 1}, {"coupling_ratios": [2]}, {"noise": "simulated"}, {"jobs": 3}]
    jobs = [job for change in changes for job in schedule(configured(**{"jobs": 2} | change), plan)]
    assert len({job.origin for job in jobs}) == len(jobs) == 11
    assert schedule(configured(jobs=2), plan) == jobs[:2]
    assert schedule(make_config(100, 12), plan) == []


def test_couplings_are_sorted_and_may_be_given_by_model():
    given = configured(couplings={"Dark_Photon_B": ["2e-22", "1e-22", "2e-22"]}).injections
    assert given.grid(MODEL) == [0, 1e-22, 2e-22]
    assert not given.relative


@pytest.mark.parametrize(
    ("injections", "message"),
    [
        ({"couplings": [1e-22], "coupling_ratios": [2]}, "either couplings or coupling_ratios"),
        ({"couplings": []}, "injections.couplings"),
        ({"couplings": {"spin2": [1]}}, "no list for dark_photon_b"),
        ({"couplings": {"dark_foton": [1]}}, "dark_foton"),
        ({"segment_durations": [100]}, "needs `noise: simulated`"),
        ({"segment_durations": [1e4], "noise": "simulated"}, "segment_durations holds 10000 s"),
        ({"separation": 1e-4}, "lets signals overlap"),
        ({"realizations": 5}, "Did you mean `realisations`"),
    ],
)
def test_mistakes_are_refused_before_any_job(plan, injections, message):
    with pytest.raises(UserError, match=message):
        schedule(configured(**injections), plan)

"""The allowance that a plan makes for lines."""

import numpy as np
import pytest
from helpers_search import START, write_channels

import ulbdm_core as ulbdm
from ulbdm_core.bands.cost import band_cost, line_seconds, lines_per_hz, scan_cost
from ulbdm_core.bands.planning import make_plan
from ulbdm_core.cli.plan_text import describe_plan
from ulbdm_core.config.load import parse_config


def planned(folder, days, **search):
    folder.mkdir(exist_ok=True)
    series = ulbdm.Series(np.ones(days * 21600, np.complex64), START, 0.25, 100.0, START)
    search = {"models": ["spin2"], "fmin": 99.9, "fmax": 100.1, **search}
    channels = write_channels(folder, {"H1": series})
    config = parse_config({"output": str(folder / "out"), "channels": channels, "search": search})
    return config, make_plan(config)


def test_a_plan_allows_for_as_many_follow_ups_as_a_search_may_make(tmp_path, monkeypatch):
    monkeypatch.setattr("ulbdm_core.bands.cost._EXAMINED", 1)
    plans = [planned(tmp_path / str(most), 130, max_follow_ups=most)[1] for most in (0, 1, 2, 50)]
    none, one, two, many = (line_seconds(plan, 0) for plan in plans)
    assert len(plans[0].design.subbands) == 1 and lines_per_hz(plans[0]) == 10
    assert 0 < none < one and two - one == pytest.approx(one - none)
    assert many == pytest.approx(two)  # 0.2 Hz hold two lines
    assert band_cost(plans[3], 0).seconds == pytest.approx(scan_cost(plans[3], 0).seconds + many)


def test_a_shorter_run_allows_for_fewer_lines_and_says_so(tmp_path):
    assert "allows for 0.89 lines to the hertz" in describe_plan(*planned(tmp_path, 1))

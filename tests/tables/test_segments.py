"""Segment lists and their arithmetic."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ulbdm_core.errors import UserError
from ulbdm_core.tables.intervals import coalesce, duration, intersect, read_segments, subtract

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
lists = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=6)


def seconds(segments):
    return {t for start, end in segments for t in range(int(start), int(end))}


@seeded
@given(lists, lists)
def test_arithmetic_agrees_with_sets_of_seconds(a, b):
    for result, expected in [
        (coalesce(a), seconds(a)),
        (intersect(a, b), seconds(a) & seconds(b)),
        (subtract(a, b), seconds(a) - seconds(b)),
    ]:
        assert seconds(result) == expected
        assert all(x < y for x, y in pairwise(t for segment in result for t in segment))
    assert duration(a) == len(seconds(a))


@seeded
@given(
    lists.filter(seconds),
    st.sampled_from(["{1} {2}", "{1},{2},{3}", "{0}\t{1}\t{2}", "{0};{1};{2};{3}", "json", "api"]),
)
def test_every_layout_gives_the_same_times(tmp_path_factory, segments, layout):
    segments = [(10**9 + a, 10**9 + b) for a, b in segments]
    text = {
        "json": json.dumps({"Segments": segments}),
        "api": json.dumps(
            {"next": None, "results": [{"start": a, "stop": b} for a, b in segments]}
        ),
    }.get(layout) or "\n".join(layout.format(i, a, b, b - a) for i, (a, b) in enumerate(segments))
    path = tmp_path_factory.getbasetemp() / "segments.txt"
    path.write_text(text, encoding="utf-16")
    assert seconds(read_segments(path)) == seconds(segments)


@pytest.mark.parametrize("name", ["o3a_H1", "o3a_L1", "o3a_V1", "o3gk_G1", "o3gk_K1"])
def test_real_lists_sum_to_their_duration_column(real_data, name):
    path = real_data / "segments" / f"{name}_times.dat"
    assert duration(read_segments(path)) == np.loadtxt(path)[:, 2].sum()


def test_segwizard_sums_to_the_total_in_its_header(real_data):
    assert duration(read_segments(real_data / "segments/segwizard_S4_v10_H1.txt")) == 2161239


def test_gwosc_timeline(real_data):
    segments = read_segments(real_data / "segments/timeline_O1_H1_DATA.json")
    assert (segments[0], segments[-1][1]) == ((1126073529, 1126114861), 1126151217)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1238166018 4531", "line 1: the interval ends before"),
        ("100 200 100\n300 400 7", "line 2: the last number"),
        ("100 200\n300", "line 2: cannot read"),
        ("1 2 3 4 5", "5 numbers"),
        ("20 1126259470\n10 1126259490", "no start is a GPS time"),
        ("ifo,start,end\nH1,n/a,1126259470\nH1,100,200", "line 2: cannot read"),
        ("100 nan", "finite"),
        ("1.23817E+09,1.23818E+09", "rounded"),
        ("# nothing", "no rows"),
        ('{"segments": []}', "no time"),
        ('{"segments": [[1, 2], [3', "cut short"),
        ('{"segments": [[2, 1]]}', "not an interval"),
        ('{"next": "page=2", "results": []}', "one page"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (path := tmp_path / "list").write_text(text)
    with pytest.raises(UserError, match=message):
        read_segments(path)

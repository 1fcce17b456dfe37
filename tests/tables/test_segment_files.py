"""Segment lists as gwpy, igwn-segments and DQSegDB write and print them."""

import gzip
import json

import numpy as np
import pytest
from igwn_segments import segment, segmentlist

from ulbdm_core.errors import UserError
from ulbdm_core.tables.intervals import read_segments

gwpy = pytest.importorskip("gwpy.segments")
T = 1126259446
TIMES = ((T + 4, T + 14.5), (T + 16, T + 24))
FORMATS = {".xml": "ligolw", ".gz": "ligolw", ".json": "json", ".h5": "hdf5"}
OTHER = ((T, T + 2),)


def flag(name="H1:READY:1", active=(TIMES[0], (T + 16, T + 30)), **keys):
    return gwpy.DataQualityFlag(name, active=active, known=[(T, T + 24)], **keys)


def save(path, *flags):
    if path.suffix == ".json":
        rows = [
            dict(ifo=f.ifo, name=f.tag, version=1, known=f.known, active=f.active) for f in flags
        ]
        path.write_text(json.dumps(rows, default=list))
    elif path.suffix == ".txt":
        path.write_text(str(gwpy.DataQualityDict({each.name: each for each in flags})))
    else:
        gwpy.DataQualityDict({each.name: each for each in flags}).write(
            path, format=FORMATS[path.suffix]
        )
    return path


@pytest.mark.parametrize("name", ["a.xml", "a.xml.gz", "a.json", "a.h5"])
def test_a_flag_is_active_only_where_it_is_known(tmp_path, name):
    flag().write(str(tmp_path / name), format=FORMATS[(tmp_path / name).suffix])
    assert read_segments(tmp_path / name) == TIMES


@pytest.mark.parametrize("name", ["a.xml", "a.json", "a.h5", "a.txt"])
def test_several_flags_are_never_merged(tmp_path, name):
    path = save(tmp_path / name, flag(), flag("L1:READY:1", OTHER), flag("L1:LOCKED:1"))
    assert read_segments(path, channel="H1") == TIMES
    assert read_segments(path, "L1:READY", "L1") == OTHER
    for choice in ({}, {"channel": "L1"}, {"channel": "V1"}, {"flag": "L1"}, {"flag": "H1:X"}):
        with pytest.raises(UserError, match=r"L1:LOCKED:1.*segments_flag"):
            read_segments(path, **choice)


@pytest.mark.parametrize("name", ["a.json", "a.h5"])
def test_a_veto_is_not_taken_for_good_times(tmp_path, name):
    flag(isgood=False).write(str(tmp_path / name))
    with pytest.raises(UserError, match="is a veto"):
        read_segments(tmp_path / name)


def test_a_bare_list_in_hdf5(tmp_path):
    gwpy.SegmentList(map(gwpy.Segment, TIMES)).write(tmp_path / "a.h5", path="science")
    assert read_segments(tmp_path / "a.h5") == TIMES


def test_xml_with_the_old_identifiers(tmp_path):
    def table(name, columns, rows):
        tags = "".join(f'<Column Name="{name}:{c}" Type="{t}"/>' for c, t in columns.items())
        stream = f'<Stream Name="{name}:table" Type="Local" Delimiter=",">{rows}</Stream>'
        return f'<Table Name="{name}:table">{tags}{stream}</Table>'

    key, one = {"segment_def_id": "ilwd:char"}, '"segment_definer:segment_def_id:1"'
    definer = f'"segment_definer:segment_def_id:0","H1","READY",{one},"H1","RESULT"'
    text = (
        "<?xml version='1.0'?><LIGO_LW>"
        + table("segment_definer", key | {"ifos": "lstring", "name": "lstring"}, definer)
        + table(
            "segment", key | {"start_time": "int_4s", "end_time": "int_4s"}, f"{one},{T},{T + 2}"
        )
        + "</LIGO_LW>"
    )
    (path := tmp_path / "a").write_bytes(gzip.compress(text.encode()))
    assert read_segments(path) == OTHER
    path.write_text(text[:-30])
    with pytest.raises(UserError, match="truncated"):
        read_segments(path)


@pytest.mark.parametrize("show", [str, repr])
def test_lists_as_python_prints_them(tmp_path, show):
    from gwpy.time import LIGOTimeGPS

    plain, listed = segmentlist(map(segment, TIMES)), gwpy.SegmentList(map(gwpy.Segment, TIMES))
    for each in (
        TIMES,
        list(TIMES),
        [tuple(map(np.float64, pair)) for pair in TIMES],
        plain,
        segmentlist(segment(*map(LIGOTimeGPS, pair)) for pair in TIMES),
        {"H1": plain},
        {"ifo": "H1", "version": 1, "known": segmentlist([segment(T, T + 99)]), "active": plain},
        listed,
        flag(),
    ):
        (path := tmp_path / "a").write_text(f"# science times\n{show(each)}\n")
        assert read_segments(path) == TIMES, show(each)
    path.write_text("\n".join(map(show, plain)))
    assert read_segments(path) == TIMES
    path.write_text(show(np.array(OTHER)))
    assert read_segments(path) == OTHER


@pytest.mark.parametrize(
    "text",
    [
        f"duration,end,start\n2,{T + 2},{T}",
        f"# GPS start  duration\n{T} 2",
        f"[{T}, {T + 2}]",
        f"# stop start\n{T + 2} {T}",
        f"start,duration [ms]\n{T},2000",
        f"id;gps_end;gps_start;snr;range\n7;{T + 2};{T};8;120",
        f"start_time,start_time_ns,end_time,end_time_ns\n{T - 1},1000000000,{T + 2},0",
        f"ifo,start,end\nL1,{T + 5},{T + 9}\nH1,{T},{T + 2}",
        f"start end ifo\n{T + 5} {T + 9} L1\n{T} {T + 2} H1",
        f"# Start of the run\n0 {T} {T + 2} 2",
    ],
)
def test_columns_by_header(tmp_path, text):
    (path := tmp_path / "a").write_text(text)
    assert read_segments(path, channel="H1") == OTHER


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (str(np.array(TIMES)), "rounded"),
        (str(np.arange(T, T + 4000).reshape(-1, 2)), "cut short|not an interval"),
        (str(list(TIMES))[:-1], "cut short"),
        ("[" * 100_000 + "]" * 100_000, "nested too deeply"),
        ('{"a":' * 500 + "[]" + "}" * 500, "not an interval"),
        ('{"known": [[1, 2]]}', "active"),
        ("<?xml version='1.0'?><LIGO_LW></LIGO_LW>", "segment_definer"),
    ],
    ids=range(7),
)
def test_mistakes(tmp_path, text, message):
    (path := tmp_path / "a").write_text(text)
    with pytest.raises(UserError, match=message):
        read_segments(path)

"""Line lists and notch lists."""

import re

import numpy as np
import pytest

from ulbdm_core.errors import UserError
from ulbdm_core.tables.lines import KnownLine, read_lines


@pytest.mark.parametrize(("site", "harmonics"), [("H1", 9), ("L1", 10)])
def test_o1_lists(real_data, site, harmonics):
    path = real_data / f"lines/O1LinesToBeCleaned_{site}_v1.txt"
    lines = read_lines(path)
    mains = [(line.low, line.high) for line in lines if line.description == "Power mains"]
    np.testing.assert_allclose(mains, np.outer(np.arange(1, harmonics + 1), [59.94, 60.06]))
    rows = np.loadtxt(path, comments="%")
    at_zero = (rows[:, 2] == 0) & (rows[:, 3] == 0)
    assert len(lines) == (rows[:, 4] - rows[:, 3] + 1).sum() - at_zero.sum()


def test_o3_notch_list(real_data):
    path = real_data / "lines/Official_O3_HL_notchlist.txt"
    rows = [re.split(" *, *", row.strip()) for row in path.read_text().splitlines()]
    expected = sorted(KnownLine(float(a), float(b), ", ".join(words)) for a, b, *words in rows)
    assert read_lines([path]) == expected


def test_csv_combs_and_notches_together(tmp_path):
    (combs := tmp_path / "combs").write_text(
        "Frequency [Hz],Type (0:line; 1:comb),Offset,First,Last,Left,Right,Comments\n"
        '10,1,0.5,1,2,0.25,0.5,"blinking, LED"\n7,0,0,1,1,1,2,\n'
    )
    (notches := tmp_path / "notches").write_text("59 61 60 Hz mains")
    assert read_lines([notches, combs]) == [
        KnownLine(6, 9, ""),
        KnownLine(10.25, 11, "blinking, LED"),
        KnownLine(20.25, 21, "blinking, LED"),
        KnownLine(59, 61, "60 Hz mains"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("61, 59, reversed", "not a range"),
        ("59 61 mains\n119 l21 mains", "line 2: .* not a range"),
        ("l50.25\n160", "line 1: cannot read"),
        ("Frequency,Comments\nn/a,odd\n160,odd", "line 2: cannot read"),
        ("Frequency,Width\n,0.5\n160,0.5", "line 2: a cell"),
        ("Frequency,Width\n150,O.5\n160,0.5", "line 2: a cell"),
        ("Frequency,Width\n150 Hz,0.5 Hz", "line 2: a cell"),
        ("Frequency;Comments\n1 083,7;odd", "line 2: a cell"),
        ("Frequency [Hz]\n60,75", "decimal point"),
        ("frequency,harmonics\n60,5", "fits no list"),
        ("60 1 0 1 3 0.1 0.1\n1 2 0 1 3 0.1", "line 2: a line list needs seven"),
        ("1 2 0 1 3 0.1", "6 numbers"),
        ("60 3 0 1 3 0.1 0.1", "type is 3"),
        ("60 1 0 3 1 0.1 0.1", "ascend"),
        ("60 1 0 1 1e12 0.1 0.1", "fewer than"),
        ("60 0 0 1 1 -0.1 0.1", "not negative"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (path := tmp_path / "lines").write_text(text)
    with pytest.raises(UserError, match=message):
        read_lines(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("150.25\n160", [(150.25, 150.25), (160, 160)]),
        ("H1\n150.25 # odd\n160 60 Hz sideband", [(150.25, 150.25), (160, 160)]),
        ("Frequency [Hz],Comments\n150.25,\n160,a, b", [(150.25, 150.25), (160, 160)]),
        ("Comments,Frequency [kHz]\nodd one,0.125", [(125, 125)]),
        ("frequency snr\n150 200", [(150, 150)]),
        ("150 0.5 odd\n160", [(149.5, 150.5), (160, 160)]),
        ("Frequency,Width,Comment\n160,,a\n150,0.5,b", [(149.75, 150.25), (160, 160)]),
        ("# width [mHz]  frequency [Hz]\n500 150", [(149.75, 150.25)]),
        ("f0;half width\n150;0,5", [(149.5, 150.5)]),
        ("freq,right width,left width\n150,1,2", [(148, 151)]),
        ("fmax,fmin,description\n61,59,mains", [(59, 61)]),
        ("type,first,last,frequency,offset,right,left\n1,1,2,10,0,1,2", [(8, 11), (18, 21)]),
    ],
)
def test_bare_frequencies_widths_and_headers(tmp_path, text, expected):
    (path := tmp_path / "lines").write_text(text)
    assert [(line.low, line.high) for line in read_lines(path)] == expected

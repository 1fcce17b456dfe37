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
        ("60, 0.1, centre and width", "not a range"),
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

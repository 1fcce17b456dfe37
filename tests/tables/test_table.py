"""The text decoder and the table parser."""

import gzip
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ulbdm_core.errors import UserError
from ulbdm_core.tables.table import parse_table, read_table
from ulbdm_core.tables.text import read_text

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
tables = st.integers(2, 5).flatmap(
    lambda width: st.lists(
        st.lists(st.floats(-1e30, 1e30), min_size=width, max_size=width), min_size=1, max_size=5
    )
)


@seeded
@given(
    rows=tables,
    dialect=st.sampled_from(
        [(s, ".") for s in (" ", "   ", "\t", "\t\t", ",", " , ", ";")]
        + [(s, ",") for s in (";", "; ", "\t", " ")]
    ),
    heading=st.sampled_from(["", "# größe, 1 2 3", "% note", "Run O3 (2019)", "FREQ;ASD", "sep=;"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n", " \n;;\n"]),
    encoding=st.sampled_from(ENCODINGS),
    style=st.sampled_from(["{:.17e}", "{:+.17E}", '"{:.17e}"']),
    zipped=st.booleans(),
)
def test_every_spelling_gives_the_same_numbers(
    tmp_path_factory, rows, dialect, heading, newline, encoding, style, zipped
):
    separator, point = dialect
    lines = [separator.join(style.format(x).replace(".", point) for x in row) for row in rows]
    raw = newline.join([heading, *lines]).encode(encoding)
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(gzip.compress(raw) if zipped else raw)
    np.testing.assert_array_equal(read_table(path, 2, "numbers").numbers(), rows)


@seeded
@given(
    rows=tables.filter(lambda rows: len(rows) > 1),
    separator=st.sampled_from(" \t,;"),
    slip=st.sampled_from(["1.2.3", "l0.5", "1e", "--", "n/a", "1O", "?", "#N/A", "#DIV/0!"]),
    data=st.data(),
)
def test_a_slip_in_any_cell_is_refused(rows, separator, slip, data):
    cells = [[repr(x) for x in row] for row in rows]
    row = data.draw(st.integers(0, len(rows) - 1))
    cells[row][data.draw(st.integers(0, len(rows[0]) - 1))] = slip
    with pytest.raises(UserError, match=rf"line {row + 1}\b"):
        parse_table("\n".join(map(separator.join, cells)), "t", 2, "numbers").numbers()


@seeded
@given(st.text("0123456789.,;eE-+ \t\n\"'#%naif", max_size=60))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        numbers = parse_table(text, "the file", 2, "numbers").numbers()
    except UserError as error:
        assert "the file" in str(error)
    else:
        assert numbers.shape[1] >= 2 and np.isfinite(numbers).all()


@pytest.mark.parametrize("text", ["1,000\t2\n2,000\t3", "1,5;2.500", "1,500;2.5\n1,5;3"])
def test_a_comma_that_may_group_thousands_is_refused(text):
    with pytest.raises(UserError, match="decimals or thousands"):
        parse_table(text, "t", 2, "numbers")


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    (path := tmp_path / "mixed").write_bytes("größe ".encode() + "é".encode("cp1252"))
    assert read_text(path) == "größe é"


def test_fortran_exponents_typeset_signs_and_trailing_comments():
    text = "1.5D+01\N{NO-BREAK SPACE}\N{MINUS SIGN}2 # first\n3 4% second"
    assert parse_table(text, "t", 2, "numbers").numbers().tolist() == [[15, -2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        (b"PK\x03\x04\x00\x00workbook", "not a text file"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "truncated"),
    ],
)
def test_unreadable_files_are_named(tmp_path, content, message):
    path = tmp_path / "input.txt"
    if content:
        path.write_bytes(content)
    with pytest.raises(UserError, match=f"input.txt.*{message}"):
        read_text(path)


def outcome(text):
    try:
        table = parse_table(text, "t", 2, "numbers")
        return repr([table.numbers(finite=False).tolist(), [row.line for row in table.rows]])
    except UserError as error:
        return str(error)


@seeded
@given(
    st.sampled_from(" \t,;"),
    st.lists(
        st.lists(
            st.sampled_from(
                ["1", "-2.", ".5e-3", "NaN", "+inf", "1,5", "1e", "", " 3", "nani", "#a"]
            ),
            max_size=3,
        )
        | st.just(["1.5", "2"]),
        max_size=8,
    ),
)
def test_blocks_are_read_as_their_rows_would_be(separator, rows):
    text = "\n".join(map(separator.join, [["1", "2"], *rows]))
    by_row = outcome(text)
    for size in (1, 2):
        with mock.patch("ulbdm_core.tables.table._BLOCK", size):
            assert outcome(text) == by_row


def test_a_long_table_is_converted_in_bulk_and_its_errors_keep_their_line():
    text = "# f asd\n" + "".join(f"{index} 1e-23\n" for index in range(50_000))
    table = parse_table(text, "t", 2, "numbers")
    assert len(table.rows.split) < 1024
    np.testing.assert_array_equal(table.numbers()[:, 0], np.arange(50_000))
    with pytest.raises(UserError, match="line 40002: odd"):
        table.require(table.numbers()[:, 0] != 40_000, "odd")

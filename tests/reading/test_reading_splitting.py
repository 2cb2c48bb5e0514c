"""Text is cut into the same cells by NumPy as row by row, wherever its blocks end."""

import io
import pickle
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crjax
from crjax.reading.files import fields, mark_records, splitting
from crjax.reading.files.grid import Grid, tidy

DELIMITERS = ",;\t| \0"
WORDS = ["", "0", "1", "a b", " a", "a ", "é", "e\u0301", "\xa0", "\f", "1.20e+01", "123456789"]
ODD = ['"', '""', '="01"', ' "a"', '"a" ', '"a\nb"', "\r", "\n", "\t"]
block_sizes = st.sampled_from([0, 7, 30, 10_000])


@st.composite
def delimited(draw):
    delimiter = draw(st.sampled_from(DELIMITERS))
    inside = st.lists(st.sampled_from([*WORDS, '""', delimiter.strip("\0")]), max_size=3)
    cells = st.sampled_from(WORDS) | inside.map(lambda parts: f'"{"".join(parts)}"')
    cells |= st.sampled_from(ODD if draw(st.booleans()) else [""])
    rows = st.lists(cells, max_size=4).map(delimiter.strip("\0").join)
    ends = st.sampled_from(["\n", "\r\n", "\r"])
    lines = draw(st.lists(st.builds(str.__add__, rows, ends), max_size=6))
    return "".join(lines) + draw(rows), delimiter


@contextmanager
def in_blocks_of(size):
    with patch.object(fields, "LETTERS_AT_ONCE", size):
        yield


def rows_of(blocks):
    """Each as (line, its cells), or else the error."""
    try:
        grid = Grid.of(blocks)
    except crjax.DataError as error:
        return str(error)
    assert grid.texts[0] == ""
    assert len(set(grid.texts)) == len(grid.texts)
    rows = zip(grid.lines, grid.texts[grid.codes], grid.widths, strict=True)
    return [(line, list(cells[:width])) for line, cells, width in rows]


@settings(max_examples=400)
@given(delimited(), block_sizes)
def test_delimited_text_is_cut_as_csv_cuts_it(sample, size):
    text, delimiter = sample
    with patch.object(splitting, "_at_once", return_value=None):
        expected = rows_of(splitting.split(text, delimiter))
    with in_blocks_of(size):
        assert rows_of(splitting.split(text, delimiter)) == expected
    if not isinstance(expected, str):
        plain = splitting.row_reader(io.StringIO(text, newline=""), delimiter)
        tidied = [list(map(tidy, row)) for row in plain]
        assert [cells for _, cells in expected] == list(filter(any, tidied))


@pytest.mark.parametrize("row", ["a,b\r\n", '"a,b",""\n', '"a ""b""",c\n', "a, é\r"])
def test_usual_text_is_cut_at_once(row):
    assert splitting._at_once(row * 2, ",", 1).widths.tolist() == [2, 2]


def test_a_field_too_long_for_csv_is_refused_with_its_line():
    assert "Line 2 cannot be read" in rows_of(splitting.split("a,b\n1," + "x" * 200_000, ","))


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from(["0110", "1", "-2", "1.5", " ", "\t", "\n", ";", ";\n", "0101 1;\n"])
        | st.sampled_from(["", "", " ", "glabel(1)=a;", "\f", "é", "\xa0"]),
        max_size=16,
    ).map("".join),
    block_sizes,
)
def test_mark_records_are_cut_alike_at_once_and_one_by_one(text, size):
    labels, expected_labels = {}, {}
    with patch.object(mark_records, "_at_once", return_value=None):
        expected = rows_of(mark_records.split_records(text, expected_labels))
    with in_blocks_of(size):
        assert rows_of(mark_records.split_records(text, labels)) == expected
    assert labels == expected_labels


def test_a_file_of_many_blocks_reads_as_one():
    matrix = np.random.default_rng(0).random((400, 3)) < 0.6
    matrix[:, 0] |= ~matrix.any(axis=1)
    rows = [f"u{i},{a},{b},{c}," for i, (a, b, c) in enumerate(matrix.astype(int))]
    rows[100] += '"two\nlines"'
    text = "\n".join(["id,d1,d2,d3,remarks", *rows])
    with in_blocks_of(200):
        assert crjax.read(io.StringIO(text)) == crjax.Histories(matrix, names=["d1", "d2", "d3"])
        with pytest.raises(crjax.DataError, match="'u7' comes again in line 403"):
            crjax.read(io.StringIO(text + "\nu7,1,0,0,"))


def test_some_rows_are_pickled_without_the_texts_of_the_rest():
    data = crjax.read(io.StringIO("id,d1,d2\nfirst,1,0\nsecond,1,1\nthird,0,1\n"))
    saved = pickle.dumps(data._records.take(np.array([1])))
    assert b"third" not in saved
    assert pickle.loads(saved).table.frame.id.tolist() == ["second"]

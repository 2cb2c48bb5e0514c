import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crjax
from crjax import DataError, Frequencies, Histories, Removals

CLEAN = "a,b,c,count\n1,0,0,5\n0,1,1,2\n1,1,1,1\n"
TABLE = Histories([[1, 0, 0], [0, 1, 1], [1, 1, 1]], [5, 2, 1], names="abc")


@pytest.fixture
def read(tmp_path):
    def from_text(content, **options):
        path = tmp_path / "survey.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return crjax.read(path, **options)

    return from_text


@pytest.mark.parametrize(
    ("count", "message"),
    [(-1, "negative"), (2.5, "whole numbers"), (np.nan, "missing"), (None, "missing"),
     (np.inf, "exceed"), ("many", "'many'")],
)  # fmt: skip
def test_a_bad_count_names_its_cell(count, message, read):
    with pytest.raises(DataError, match=f"row 2 of the counts.*{message}"):
        Histories([[1, 0], [1, 1]], [3, count])
    frame = pd.DataFrame({"a": [1, 1], "b": [0, 1], "count": [3, count]}, index=["x", "y"])
    with pytest.raises(DataError, match=f"index y, column 'count'.*{message}"):
        crjax.read(frame)
    with pytest.raises(DataError, match=f"line 3, column 'count'.*{message}"):
        read(frame.to_csv(index=False))
    with pytest.raises(DataError, match=f"class 2.*{message}"):
        Frequencies({1: 3, 2: count})
    with pytest.raises(DataError, match=f"pass 2.*{message}"):
        Removals([3, count])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Histories([[1, 0], [2, 1]]), "row 2, column '1' is '2'"),
        (lambda: Histories([[1, 0], [1, np.nan]]), "row 2, column '2' is missing"),
        (lambda: Histories(np.ma.masked_equal([[1, 0], [1, 1]], 0)), "column '2' is missing"),
        (lambda: Histories([[1, 0], [1]]), "Row 2 of the histories has 1 values"),
        (lambda: Histories([1, 0, 1]), "a column per occasion"),
        (lambda: Histories([[1], [1]]), "at least 2 occasions"),
        (lambda: Histories(np.ones((3, 201))), "limit of 200"),
        (lambda: Histories([]), "empty"),
        (lambda: Histories([[0, 0]]), "No unit was seen"),
        (lambda: Histories([[1, 0]], [0]), "No unit was seen"),
        (lambda: Histories([[1, 0]], [1, 2]), "each of the 1 rows"),
        (lambda: Histories([[1, 0]], names=["a", "a"]), "named 'a'"),
        (lambda: Frequencies({0: 4, 1: 2}), "'0' is not a number of captures"),
        (lambda: Frequencies({"2+": 4, 3: 2}), "Only the largest"),
        (lambda: Frequencies({1: 4, "1": 2}), "given twice"),
        (lambda: Frequencies({1: 4, 6: 2}, occasions=5), "5 occasions"),
        (lambda: Frequencies([4, 2]), "mapping"),
        (lambda: Removals([5]), "at least 2 passes"),
    ],
)
def test_malformed_data_name_the_cause(build, message):
    with pytest.raises(DataError, match=message):
        build()


@given(st.lists(st.lists(st.booleans(), min_size=9, max_size=9), min_size=1).filter(np.any))
def test_merging_rows_loses_no_unit(rows):
    data = Histories(rows)
    seen = sorted(row for row in rows if any(row))
    np.testing.assert_array_equal(data.matrix.repeat(data.counts, axis=0), seen)
    assert data.n + (data.unseen or 0) == len(rows)
    assert data.frequencies().n == data.removals().n == data.n


def test_data_cannot_change_after_validation():
    matrix = np.array([[1, 0], [1, 1]], dtype=np.int8)
    data = Histories(matrix)
    matrix[0, 0] = 7
    assert data.matrix[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.counts[0] = -1


def test_reductions(hares):
    assert hares.frequencies().counts.tolist() == [25, 22, 13, 5, 1, 2]
    assert hares.removals().catches.tolist() == [[16, 24, 9, 9, 6, 4]]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "a,b,c\n" + "1,0,0\n" * 5 + "0,1,1\n" * 2 + "1,1,1\n",
        CLEAN.replace("count", " Freq").replace(",", ";").replace("\n", "\r\n"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("\n" + CLEAN.replace("\n", ",\n") + ",,,,\n").encode("utf-8-sig"),
        CLEAN.replace(",5", ",5.0") + "0,0,0,0\n0,0,1,0\n",
    ],
)
def test_layouts_of_one_table(content, read):
    assert read(content) == TABLE


def test_dataframes():
    frame = pd.DataFrame(TABLE.matrix.astype(bool), columns=list("abc"))
    frame["hares"] = pd.array(TABLE.counts, dtype="Int64")
    assert crjax.read(frame, count="hares") == TABLE
    assert crjax.read(frame.assign(tag="x"), count="hares", columns=["a", "b", "c"]) == TABLE


def test_a_file_without_a_header_keeps_its_first_unit(read):
    assert read("1,0,1\n0,1,1\n").n == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("0,1,1,18\n1,0,1,4\n", "Line 1 looks like data"),
        ("0,1,18\n1,0,4\n", "Line 1 looks like data"),
        ("a,b\n1,0\n\n1,0,1\n", "Line 4 has 3 fields"),
        ("a,b\n1,0\n1,\n", "line 3, column 'b' is missing"),
        ("id,a,b\n17,1,0\n", "column 'id' is '17'.*--columns"),
        ("a,a\n1,0\n", "Two columns are named 'a'"),
        (",a,b\n0,1,0\n1,1,1\n", "Column 1 has no name"),
        ("a,b,count,n\n1,0,2,3\n", "both look like counts"),
        ("L,M,N\n1,0,1\n1,1,0\n", "could be the count or an occasion"),
        ("a,b,count\n1,0,1.200\n1,1,7\n", "'1.200'.*whole numbers"),
        ("a;b;count\n1;0;2.000\n1;1;7\n", "'2.000'.*thousands"),
        (CLEAN + "0,0,0,9\n", r"line 5 is all zeros \(9 units.*--complete"),
        ("é,b\n1,0\n".encode("cp1252"), "not UTF-8"),
    ],
)
def test_unreadable_files_name_the_cause(content, message, read):
    with pytest.raises(DataError, match=message):
        read(content)


def test_the_all_zero_row_is_settled_by_an_option(read):
    assert read(CLEAN + "0,0,0,9\n", complete=True).unseen == 9
    assert read(CLEAN + "0,0,0,9\n", complete=False) == TABLE
    with pytest.raises(DataError, match="needs an all-zero history"):
        read(CLEAN, complete=True)


def test_any_text_gives_data_or_a_data_error(read):
    fields = st.sampled_from(["0", "1", "1", "2", "", "a", "count", "captures", '"', "8+", "-1"])

    @given(st.lists(st.lists(fields, min_size=2, max_size=3).map(",".join), max_size=5))
    def check(lines):
        try:
            data = read("\n".join(lines))
        except DataError:
            return
        assert data.n >= 1

    check()


# The totals printed in the papers.
UNITS_SEEN = {
    "downs": 537, "dystrophin": 198, "grizzly_1996": 28, "grizzly_1997": 29, "grizzly_1998": 33,
    "hares": 68, "hepatitis": 271, "hongkong_birds": 220, "influenza": 263 - 140,
    "la_drug_users": 20198, "lsat": 1000 - 3, "lungworm": 196, "needle_exchange": 647,
    "scrapie_2002": 144, "scrapie_2003": 134, "scrapie_2004": 151, "voles": 102,
}  # fmt: skip


def test_bundled_data_sets_are_whole_and_credited():
    assert {name: crjax.datasets.load(name).n for name in crjax.datasets.names()} == UNITS_SEEN
    for name in UNITS_SEEN:
        assert re.search(r"Source: .*\(\d{4}\)", crjax.datasets.describe(name))
    assert crjax.datasets.load("lsat").complete
    assert crjax.datasets.load("voles").occasions == 5
    assert crjax.datasets.load("scrapie_2002").censored_from == 8
    assert crjax.datasets.load("lungworm").catches.shape == (9, 3)
    with pytest.raises(ValueError, match="There are: downs"):
        crjax.datasets.load("../hares")


@pytest.mark.parametrize(
    ("content", "ignored"),
    [
        ("captures,count\n3+,1\n1,2\n", ()),
        ("Captures\n1\n3+\n1\n", ()),
        ("sex,captures\nF,1\nM,3+\nM,1\n", ("sex",)),
        ("site,captures,freq\nA,1,1\nA,3+,1\nB,1,1\nB,2,0\n", ("site",)),
    ],
)
def test_layouts_of_frequencies(content, ignored, read):
    data = read(content, occasions=5)
    assert (data.units(1), data.units(2), data.censored_from, data.censored) == (2, 0, 3, 1)
    assert (data.occasions, data.total_captures, data.ignored_columns) == (5, None, ignored)


def test_layouts_of_removals(read):
    assert read("pass,catch\n2,4\n1,9\n3,0\n").catches.tolist() == [[9, 4, 0]]
    assert read("site,pass2,pass1\nA,0,1\nB,1,1\n").catches.tolist() == [[1, 0], [1, 1]]
    assert "row of totals" in read("pass1,pass2\n9,4\n5,1\n14,5\n").cautions()[0]
    assert read("age,catch\n2,9\n3,4\n").ages.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("captures,count\n1,0.6\n2,0.4\n", {}, "line 2.*not weights or proportions"),
        ("captures,count\n1,6\n0,4\n", {}, "'0' in line 3"),
        ("captures,count\n1,6\n1,4\n", {}, "Class 1 is given twice"),
        ("captures,bears\n1,6\n2,4\n", {}, "Is 'bears' the number of units"),
        ("a,b,captures\n1,0,1\n1,1,2\n1,0,1\n", {}, "also columns of 0 and 1"),
        ("pass,catch\n1,9\n3,4\n", {}, "pass 2 was expected, but line 3 has 3"),
        ("site,pass1,pass2\nA,9,4\nB,5,1\nTotal,14,5\n", {}, "marks line 4 as a total"),
        ("site,captures,bears\nA,1,50\nA,2,20\nB,1,40\n", {}, "Is 'bears' the number"),
        ("pass,catch,effort\n1,100,10\n2,50,5\n", {}, "assume equal effort"),
        ("pass1,pass3\n9,4\n", {}, "where pass 2 should be"),
        (CLEAN, {"occasions": 3}, "applies to frequencies"),
        ("pass,catch\n1,9\n2,4\n", {"complete": True}, "applies to histories"),
    ],
)
def test_doubtful_counts_and_catches_are_refused(content, options, message, read):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_choosing_columns_cannot_lose_the_counts(read):
    content = CLEAN.replace("count", "hares")
    with pytest.raises(DataError, match="Is 'hares' the number of units"):
        read(content, columns=["a", "b", "c"])
    assert read(content, columns=["a", "b", "c"], count=False).n == 3


def test_columns_as_pandas_gives_them(read):
    frame = pd.DataFrame([[1, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert crjax.read(frame, columns=frame.columns[:2]).counts.tolist() == [1, 2]
    with pytest.raises(DataError, match="names that pandas gives"):
        read(frame[[0, 1]].to_csv(index=False))


def test_numbered_occasions_among_covariates(read):
    data = read("y1,y2,y3,y4,sex,age\n1,0,0,1,0,young\n1,0,0,1,1,adult\n")
    assert (data.n, data.occasions, data.ignored_columns) == (2, 4, ("sex", "age"))
    with pytest.raises(DataError, match="line 3, column 'police' is missing"):
        read("y1,y2,y3,y4,police\n1,0,0,1,0\n1,0,0,1,\n1,1,0,0,1\n")

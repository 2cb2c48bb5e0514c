import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crjax
from crjax import DataError, Frequencies, Histories, Removals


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
    with pytest.raises(DataError, match=f"pass 2.*{message.replace('missing', 'a later pass')}"):
        Removals([3, count, 1])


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


@pytest.mark.parametrize("option", ["complete", "day_first", "match_case"])
def test_text_is_not_taken_for_a_switch_of_read(option, read):
    with pytest.raises(DataError, match=f"{option} must be True or False, not 'no'"):
        read("id,date\na,01/02/2024\nb,02/01/2024\n", **{option: "no"})


def test_text_is_not_taken_for_any_other_switch():
    counts = Frequencies({1: 30, 2: 10, 3: 4})
    for option, call in [
        ("separate", crjax.models.Removal),
        ("time", crjax.models.Huggins),
        ("local", partial(crjax.diagnostics.gradient_curve, counts)),
        ("log", crjax.diagnostics.ratio_plot(counts).plot),
    ]:
        with pytest.raises(ValueError, match=f"{option} must be True or False, not 'no'"):
            call(**{option: "no"})
